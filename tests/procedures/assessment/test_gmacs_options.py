"""Each option against GMACS's own objective, and its gradient against differences."""

import csv
import re

import pytest

from operating_models.common.errors import InputError
from procedures.assessment.gmacs.fitting import evaluate_only
from procedures.assessment.gmacs.run import open_run
from tests.edited_runs import Edit
from tests.procedures.assessment.gmacs_options import BRISTOL, MATTHEW, OPTIONS, row, sizes
from tests.procedures.assessment.gradients import check_gradient
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("gmacs")

# The totals that GMACS 2.20.22 or .32 printed, started from each edit's point.
with (ROOT / "tests" / "data" / "gmacs_option_totals.csv").open(newline="") as table:
    TOTALS = {line["option"]: float(line["total"]) for line in csv.DictReader(table)}
# GMACS 2.20.32 stops at any deviation on a curve.
UNCHECKED = {"curve deviations", "curve deviations, added"}


@pytest.mark.parametrize("option", OPTIONS)
def test_an_option_has_gmacs_objective_and_an_exact_gradient(option, tmp_path):
    model = OPTIONS[option].model(tmp_path)
    if option not in UNCHECKED:
        assert evaluate_only(model).objective == pytest.approx(TOTALS[option], abs=1e-3)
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
def test_a_start_on_or_outside_its_bounds_goes_to_their_middle(changes, total, noted, tmp_path):
    """The totals are those of GMACS 2.20.22 with no start file."""
    run = open_run(Edit(MATTHEW, changes).write(tmp_path))
    assert evaluate_only(run.model).objective == pytest.approx(total, abs=1e-3)
    assert any("middle of its bounds" in note for note in run.notes) == noted


@pytest.mark.parametrize(
    ("edit", "line", "named"),
    [
        (Edit(MATTHEW, {15: "1"}), 15, "stock-recruit"),
        (Edit(MATTHEW, {88: {11: 1, 12: 2}}), 88, "deviations on molting"),
        (Edit(MATTHEW, {93: {9: 1, 10: 2}}), 93, "deviations on natural_mortality"),
        (Edit(MATTHEW, {97: {1: 13}, 113: sizes(1, 2, 3, 4, 5), 114: ""}), 97, "more parameters"),
        (Edit(MATTHEW, {100: {1: 0}, 101: {1: 9}}), 97, "at class 9"),
        (Edit(MATTHEW, {125: {0: 1}}), 125, "analytic catchability"),
        (Edit(MATTHEW, {131: row(0.2, 0.01, 2, prior="2 1 1", then="")}), 131, "prior type 2"),
        (Edit(MATTHEW, {138: "2 3 2"}), 138, "likelihood type 3"),
        (Edit(BRISTOL, {180: {1: 7}, 200: sizes(25, 120, 40, 140), 201: ""}), 180, "curve type 7"),
        (Edit(MATTHEW, data={70: {5: 0}}), 70, "CV of a catch"),
        (Edit(BRISTOL, data={330: {4: 0}}), 330, "index of both sexes"),
    ],
)
def test_a_refusal_names_the_option_with_its_file_and_line(edit, line, named, tmp_path):
    suffix = "ctl" if edit.control else "dat"
    with pytest.raises(InputError, match=rf"\.{suffix}, line {line}: .*{re.escape(named)}"):
        open_run(edit.write(tmp_path))


def test_the_check_of_gradients_can_fail(tmp_path):
    model = OPTIONS["peel"].model(tmp_path)
    evaluator = model.evaluator()
    exact = evaluator.evaluate
    evaluator.evaluate = lambda theta: (0.0, exact(theta)[1] * 1.001)
    with pytest.raises(AssertionError):
        check_gradient(evaluator, model.theta_of(model.values))
