"""Damaged inputs give a result or our own error."""

import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.gmacs_fits import quantities
from operating_models.common.errors import InputError
from procedures.assessment.gmacs.fitting import evaluate_only, fit_run
from procedures.assessment.gmacs.run import open_run
from procedures.assessment.gmacs.saved_fits import fitted_model
from procedures.assessment.gmacs.start_files import pin_text
from tests.edited_runs import copy_inputs, value_lines
from tests.support import EXAMPLE

WORDS = ["0", "1", "2", "3", "5", "-1", "0.5", "14", "1999", "9999", "1e9", "-1e299", "1e-300"]
WORDS += ["nan", "inf", "x", "", "1 1", "99999999999999999999"]


def damaged(data, path):
    lines = value_lines(path)
    for _ in range(data.draw(st.integers(1, 2))):
        at = data.draw(st.integers(0, len(lines) - 1))
        kind = data.draw(st.sampled_from(["word"] * 8 + ["drop", "repeat", "cut"]))
        if kind == "word":
            column = data.draw(st.integers(0, len(lines[at]) - 1))
            lines[at][column] = data.draw(st.sampled_from(WORDS))
        elif kind == "cut":
            lines = lines[: at + 1]
        elif len(lines) > 1:
            lines[at : at + 1] = [lines[at]] * (2 * (kind == "repeat"))
    path.write_text("\n".join(map(" ".join, lines)), "latin-1")


@pytest.fixture(scope="module")
def estimates():
    model = fitted_model(open_run(EXAMPLE))
    return pin_text(model.parameters, model.values, 0.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["example.dat", "example.ctl", "example.prj", "gmacs.dat", "gmacs.par"]
)
@settings(max_examples=25)
@given(data=st.data())
def test_a_damaged_run_is_fitted_or_refused(estimates, name, data):
    with tempfile.TemporaryDirectory() as scratch:
        folder = copy_inputs(EXAMPLE, Path(scratch))
        (folder / "gmacs.par").write_text(estimates)
        damaged(data, folder / name)
        with suppress(InputError):
            run = open_run(folder)
            fit = fit_run(run)
            assert len(fit.theta) == len(run.model.names)
            if fit.converged:
                assert len(quantities(run.model, fit.theta)[0]["mmb"]) > 2


@pytest.mark.parametrize("name", ["bristol-bay-2025", "norton-sound-2024", "tanner-2025"])
@settings(max_examples=10)
@given(data=st.data())
def test_a_damaged_larger_model_is_evaluated_or_refused(gmacs, name, data):
    with tempfile.TemporaryDirectory() as scratch:
        folder = copy_inputs(gmacs / name, Path(scratch))
        damaged(data, data.draw(st.sampled_from(sorted(folder.glob("*.[cd]?[lt]")))))
        with suppress(InputError):
            model = open_run(folder).model
            assert len(evaluate_only(model).theta) == len(model.names)
