"""Programs written for an earlier release go on importing."""

import subprocess
import sys
from importlib import import_module

import pytest

from operating_models import old_names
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


def test_every_renamed_name_is_found_where_it_was():
    for path, names in old_names.RENAMED.items():
        for name in names:
            assert hasattr(import_module(path), name), (path, name)


def test_a_module_answers_to_an_old_name_whether_or_not_it_moved(tmp_path, monkeypatch):
    (tmp_path / "earlier").mkdir()
    for name in ("__init__", "stays", "home", "other_home"):
        (tmp_path / "earlier" / f"{name}.py").write_text("class New: ...")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(old_names.MOVED, "earlier.moved", "home")
    monkeypatch.setitem(old_names.MOVED, "earlier.split", "home stays")
    paths = ["earlier.stays", "earlier.moved", "earlier.split"]
    for path in paths:
        monkeypatch.setitem(old_names.RENAMED, path, {"Old": "earlier.other_home:New"})
    modules = [import_module(path) for path in paths]
    assert "earlier.other_home" not in sys.modules
    for module in modules:
        assert module.Old is sys.modules["earlier.other_home"].New
        assert module.New is not module.Old
        assert not hasattr(module, "Never")
