"""Programs written for an earlier release go on importing."""

import subprocess
import sys
from importlib import import_module

import pytest

from tests.support import ROOT

RELEASED = (ROOT / "tests" / "data" / "released_modules.txt").read_text().split()


def test_every_released_module_imports():
    assert len(RELEASED) > 100
    for name in RELEASED:
        assert import_module(name) is sys.modules[name]


@pytest.mark.parametrize(
    "program",
    [
        "from mse.assessing.assess import Assessed, assess",
        "import procedures.user_code; procedures.user_code.UserCode",
        "from operating_models.gmacs.inputs import Values, find_files, read_layout",
        "import mse, operating_models.errors as old; assert old.InputError is mse.InputError",
    ],
)
def test_an_old_path_works_as_the_first_import(program):
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == 0
