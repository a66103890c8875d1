"""The Tanner crab model against GMACS's own report of it, and Bristol Bay under 2.20.37."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from operating_models.population.history import replay
from procedures.assessment.gmacs.fitted_stock import fitted_stock
from procedures.assessment.gmacs.fitting import fit_near
from procedures.assessment.gmacs.run import open_run
from tests.procedures.assessment.gradients import check_gradient

COMPONENTS = {
    "catch": -182.7919,
    "index": 273.9139,
    "size": 2273.5974,
    "recruitment": 140.6871,
    "growth": 511.0503,
    "ogives": 428.9125,
    "penalties": -4.6480,
}


@pytest.fixture(scope="module")
def tanner(gmacs):
    return open_run(gmacs / "tanner-2026").model


def test_tanner_has_the_objective_of_gmacs_at_its_par_file(tanner):
    evaluator, theta = tanner.evaluator(), tanner.theta_of(tanner.values)
    assert evaluator.evaluate(theta)[0] == pytest.approx(3440.7213, abs=1e-3)
    parts = {name: value for name, value in tanner.parts(evaluator).items() if value}
    assert parts == pytest.approx(COMPONENTS, abs=1e-3)
    check_gradient(evaluator, theta)
    fit = fit_near(tanner)
    assert fit.converged and fit.objective < 3440.7213


def test_tanner_has_the_numbers_and_limits_of_gmacs_in_the_model_and_the_truth(gmacs, tanner):
    table = pd.read_csv(gmacs / "tanner-2026" / "expected" / "N_YXMSZ.csv")
    table = table.sort_values(["year", "sex", "maturity", "shell"], ascending=[1, 0, 1, 1])
    expected = table.iloc[:, 4:].to_numpy().reshape(-1, 2, 2, 2, 32)
    evaluator, theta = tanner.evaluator(), tanner.theta_of(tanner.values)
    evaluator.evaluate(theta)
    stock = fitted_stock(tanner, theta)
    history = replay(stock)
    for numbers in (evaluator.values[tanner.numbers_slots(0)], history.numbers):
        assert_allclose(numbers, expected, rtol=0, atol=1e-6)
    assert history.outcome.mmb[-1] == pytest.approx(99.530, abs=1e-3)
    limits = mse.ofl(stock)
    ours = [limits[name] for name in ("b_msy", "f_msy", "status", "ofl_gmacs")]
    assert_allclose(ours, [43.2187, 1.47466, 1.75646, 47.3726], rtol=1e-5)
    (ogives,) = stock.ogives
    assert np.count_nonzero(ogives.precision) == 136


@pytest.mark.slow
def test_bristol_bay_follows_the_rule_of_37_for_joining_the_sexes(gmacs):
    """The figures are those of a separate trial of the rule, not of GMACS."""
    fit = mse.assess(gmacs / "bristol-bay-2026-inputs", model="gmacs").as_dict()
    assert fit["converged"] and fit["objective"] == pytest.approx(-27802.9, abs=0.1)
    assert (fit["b_msy"], fit["ofl"]) == pytest.approx((18426, 6092), rel=1e-3)
