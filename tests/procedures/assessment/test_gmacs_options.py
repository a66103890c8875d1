"""Each option against GMACS's own objective, and its gradient against differences."""

import csv
import re

import pytest

from operating_models.common.errors import InputError
from procedures.assessment.gmacs.fitting import evaluate_only
from procedures.assessment.gmacs.run import open_run
from tests.edited_runs import Edit, example
from tests.procedures.assessment.gmacs_options import EXAMPLE_OPTIONS, MATTHEW, OPTIONS, row, sizes
from tests.procedures.assessment.gradients import check_gradient
from tests.support import ROOT

# The totals that GMACS 2.20.22 or .32 printed, started from each edit's point.
with (ROOT / "tests" / "data" / "gmacs_option_totals.csv").open(newline="") as table:
    TOTALS = {line["option"]: float(line["total"]) for line in csv.DictReader(table)}
# GMACS 2.20.32 stops at any deviation on a curve.
UNCHECKED = {"curve deviations", "curve deviations, added"}


@pytest.mark.slow
@pytest.mark.parametrize("option", OPTIONS)
def test_an_option_has_gmacs_objective_and_an_exact_gradient(gmacs, option, tmp_path):
    model = OPTIONS[option].model(tmp_path)
    if option not in UNCHECKED:
        assert evaluate_only(model).objective == pytest.approx(TOTALS[option], abs=1e-3)
    check_gradient(model.evaluator(), model.theta_of(model.values))


@pytest.mark.parametrize("option", EXAMPLE_OPTIONS)
def test_an_option_of_the_example_has_an_exact_gradient(option, tmp_path):
    model = EXAMPLE_OPTIONS[option].model(tmp_path)
    check_gradient(model.evaluator(), model.theta_of(model.values))


@pytest.mark.parametrize(
    ("changes", "total", "noted"),
    [
        ({}, 29968.04055, False),
        ({95: {0: 3}}, 29720.92751, False),
        ({117: {0: 1.5}}, 30215.70681, False),
        ({94: {1: 0.3}}, 90494.56998, True),
        ({88: {0: 145}}, 42237.10875, True),
        ({127: {0: 2}}, 30030.99981, True),
    ],
)
def test_a_start_on_or_outside_its_bounds_goes_to_their_middle(
    gmacs, changes, total, noted, tmp_path
):
    """The totals are those of GMACS 2.20.22 with no start file."""
    run = open_run(Edit(MATTHEW, changes).write(tmp_path))
    assert evaluate_only(run.model).objective == pytest.approx(total, abs=1e-3)
    assert any("middle of its bounds" in note for note in run.notes) == noted


@pytest.mark.parametrize(
    ("edit", "line", "named"),
    [
        (example({14: "1"}), 14, "stock-recruit"),
        (example({68: {11: 1, 12: 2}}), 68, "deviations on molting"),
        (example({70: {9: 1, 10: 2}}), 72, "deviations on natural_mortality"),
        (
            example({75: {1: 9}, 78: {1: 6}, 96: sizes(*range(1, 13)), 97: ""}),
            75,
            "more parameters",
        ),
        (example({80: {1: 0}, 82: {1: 11}}), 75, "at class 11"),
        (example({102: {0: 1}}), 102, "analytic catchability"),
        (example({111: row(0.2, 0.01, 2, prior="2 1 1", then="")}), 111, "prior type 2"),
        (example({117: "1 3 1 1"}), 117, "likelihood type 3"),
        (example({75: {1: 7}, 96: sizes(25, 120, 40, 140), 97: ""}), 75, "curve type 7"),
        (example(data={23: {5: 0}}), 23, "CV of a catch"),
        (example(data={150: {4: 0}}), 150, "index of both sexes"),
    ],
)
def test_a_refusal_names_the_option_with_its_file_and_line(edit, line, named, tmp_path):
    suffix = "ctl" if edit.control else "dat"
    with pytest.raises(InputError, match=rf"\.{suffix}, line {line}: .*{re.escape(named)}"):
        open_run(edit.write(tmp_path))


def test_the_check_of_gradients_can_fail(tmp_path):
    model = EXAMPLE_OPTIONS["peel"].model(tmp_path)
    evaluator = model.evaluator()
    exact = evaluator.evaluate
    evaluator.evaluate = lambda theta: (0.0, exact(theta)[1] * 1.001)
    with pytest.raises(AssertionError):
        check_gradient(evaluator, model.theta_of(model.values))
