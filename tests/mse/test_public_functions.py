"""What every public function owes a notebook: help, and whole numbers in any form."""

import ast
import doctest
import inspect
import re
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import mse
from mse.cli import app
from tests.support import PUBLISHED, command

FUNCTIONS = {
    f"{module.__name__}.{name}": function
    for module in (mse, mse.tables, mse.figures)
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
}
STATE = {"procedures": {"state": {"kind": "adfg"}}}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_argument_is_documented_and_the_example_fits_the_signature(name):
    doc, signature = inspect.getdoc(FUNCTIONS[name]), inspect.signature(FUNCTIONS[name])
    entries = re.findall(r"(?m)^    \**([\w, ]+): \S", doc.partition("Example")[0])
    documented = {one for entry in entries for one in entry.split(", ")}
    assert [one for one in signature.parameters if one not in documented] == []
    example = ast.parse("".join(one.source for one in doctest.DocTestParser().get_examples(doc)))
    calls = [
        node
        for node in ast.walk(example)
        if isinstance(node, ast.Call) and ast.unparse(node.func) == name
    ]
    assert calls
    for call in calls:
        signature.bind(*call.args, **{keyword.arg: None for keyword in call.keywords})


def test_whole_numbers_may_be_floats_or_numpys():
    def results(whole):
        model = {"recruitment": {"lag": whole(4), "years": [whole(1990), whole(2010)]}}
        sizes = {"replicates": whole(3), "years": whole(3), "seed": whole(7)}
        experiment = STATE | {"models": {"m": model}}
        return mse.run(experiment, workers=whole(1), block_size=whole(2), **sizes)

    expected = results(int)
    for whole in (float, np.int32, np.float32):
        xr.testing.assert_identical(results(whole), expected)
    assert mse.tables.outlook(expected, years=2.0).equals(mse.tables.outlook(expected, years=2))
    assert len(mse.f35_distribution("snow-crab", draws=2.0, seed=np.int64(1))) >= 2


@pytest.mark.parametrize("name", ["replicates", "years", "seed", "workers", "block_size"])
def test_a_fraction_is_no_whole_number(name):
    with pytest.raises(mse.InputError, match=f"{name} = 2.5 is not allowed. Use a whole number"):
        mse.run(STATE, **{name: 2.5})


def test_a_declared_function_shows_its_arguments_and_refuses_others():
    assert inspect.signature(mse.tier4).parameters["gamma"].default == 1.0
    assert len(inspect.signature(mse.tier4_history).parameters) == 26
    with pytest.raises(TypeError, match="gama"):
        mse.tier4(PUBLISHED / "tanner_crab_tier4.csv", m=0.23, gama=1)


def test_help_lists_each_command_in_a_group():
    said = command("--help").stdout
    groups = re.findall(r"(?m)^([A-Z].*):\n((?:  .*\n)+)", said)
    listed = [name for _, lines in groups for name in re.findall(r"(?m)^  ([a-z][\w-]+)  ", lines)]
    assert sorted(listed) == sorted(one.name for one in app.registered_commands)
    assert len(groups) > 4


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from mse.cli import app; app(['--help'], standalone_mode=False); "
        "sys.exit(len({'numpy', 'pydantic', 'numba'} & {*sys.modules}))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
