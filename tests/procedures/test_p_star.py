"""P* from each year's own assessment error."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.loop import Loop, simulate
from operating_models.common.errors import InputError
from operating_models.data.observations import Observations
from operating_models.population.measures import MMB
from procedures.assessment.engine.curvature import variance_along
from procedures.assessment.simple.simple_fit import SimpleFit
from procedures.estimators import assessment
from procedures.estimators.random_walk import smooth
from tests.support import job_for, stock_named

OWN = {"p_star": 0.3, "ofl_sigma": "assessment"}
OPEN = {"alpha": 0.0, "beta": 0.0}


def sigmas(block):
    return np.log(block["abc"] / block["ofl"]) / NormalDist().inv_cdf(0.3)


def simulated(procedure, count=2, years=1, **options):
    return simulate(job_for(procedure, years=years, stock="example-run", **options), 0, count)


def test_a_bare_p_star_takes_a_sigma_of_a_fifth():
    assert_allclose(sigmas(simulated({"kind": "screening", "p_star": 0.3})), 0.2)


def test_the_extra_sigma_adds_in_squares():
    own, both, alone = (
        sigmas(simulated({"kind": kind, **OWN, "extra_sigma": extra}))
        for kind, extra in [("screening", 0), ("screening", 0.3), ("perfect-information", 0.3)]
    )
    assert_allclose(both**2, own**2 + 0.09)
    assert_allclose(alone, 0.3)


@pytest.mark.parametrize("stock", ["example-run", "snow-crab"])
def test_screening_states_the_spread_that_its_ofl_has(stock):
    # One stock is above B_MSY and one on the slope. A small error keeps each on its own side.
    job = job_for({"kind": "screening", "error_cv": 0.02, **OWN}, years=1, stock=stock)
    block = simulate(job, 0, 1000)
    spread = np.log(block["ofl"] / block["ofl_true"]).std()
    assert np.median(sigmas(block)) == pytest.approx(spread, rel=0.12)


@pytest.mark.parametrize("step", [0.0, 0.2])
def test_the_smoothers_errors_add_up_to_its_covariance(step):
    survey, cv = np.array([np.nan, 3, 5, np.nan, 4, 9, np.nan]), np.linspace(0.1, 0.4, 7)
    fit = smooth(survey[None], cv, process_sd=step)
    errors = np.array([fit.error_from(year)[0] for year in range(7)])
    changes = np.diff(np.eye(7), axis=0) / max(step, 1e-5)
    precision = np.diag(np.isfinite(survey) / np.log1p(cv**2)) + changes.T @ changes
    assert_allclose(errors.T @ errors, np.linalg.inv(precision), rtol=1e-4)


def test_the_smoother_states_the_spread_of_limits_from_likely_series():
    job = job_for({"kind": "tier4", **OWN, **OPEN}, years=1)
    loop, chain = Loop(job, np.arange(1)), job.procedure.chain
    stated = sigmas(loop.step())
    seen = Observations(loop.record, job.model.stock.last_year + 1)
    series = chain.estimator.smoothed(seen, MMB).likely_series()
    drawn = chain.limit.by_survey(series, seen.stock, job.procedure.prepared["limit"], np.zeros(1))
    assert stated == pytest.approx(np.log(drawn.ofl).std(), rel=0.05)


def test_the_variance_is_the_true_hessians_however_poor_the_carried_inverse():
    fitted = SimpleFit.of_stock(stock_named("example-run"))
    fit, free = fitted.optimum, fitted.problem.free
    slopes = np.random.default_rng(1).standard_normal(len(free))
    exact = slopes @ np.linalg.solve(fitted.problem.hessian(fit.theta), slopes)
    scales = np.random.default_rng(2).uniform(0.8, 1.2, len(fit.theta))
    poor = replace(fit, inverse_hessian=3 * fit.inverse_hessian * scales * scales[:, None])
    assert variance_along(fitted.evaluator, poor, free, slopes) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("estimator", ["gmacs", "assessment"])
def test_a_refit_states_an_error_that_leaves_it_alone_and_ignores_blocks(estimator):
    procedure = {"kind": "screening", "estimator": estimator}
    job = job_for(procedure | OWN, years=2, stock="example-run")
    both, second = simulate(job, 0, 2), simulate(job, 1, 2)
    assert_array_equal(both["abc"][1:], second["abc"])
    assert ((sigmas(both) > 0.02) & (sigmas(both) < 0.6)).all()
    unbuffered, fixed = (
        simulated(procedure | keys, years=2) for keys in (OWN | {"p_star": 0.5}, {"buffer": 0})
    )
    assert_array_equal(unbuffered["ofl"], fixed["ofl"])


def test_a_failed_fit_takes_the_error_of_its_fallback(monkeypatch):
    refit = assessment._refit

    def failing_first(situation):
        fits, retried, failed = refit(situation)
        return fits, retried, failed | (situation.observations.replicates == 0)

    usual, smoothed = (sigmas(simulated({"kind": kind, **OWN})) for kind in ("tier3", "tier4"))
    monkeypatch.setattr(assessment, "_refit", failing_first)
    assert_allclose(sigmas(simulated({"kind": "tier3", **OWN})), [smoothed[0], usual[1]])


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        ({"kind": "tier5", **OWN}, "needs a Tier 3 or Tier 4 limit"),
        ({"kind": "tier2", **OWN}, "needs a Tier 3 or Tier 4 limit"),
        ({"kind": "tier4", "estimator": lambda data: data.years, **OWN}, "an estimator of ours"),
        ({"kind": "tier4", "p_star": 0.3, "extra_sigma": 0.2}, "extra_sigma adds to"),
        ({"kind": "tier4", "ofl_sigma": "own"}, "ofl_sigma.*assessment"),
        ({"kind": "tier4", "ofl_sigma": -1}, "ofl_sigma"),
    ],
)
def test_what_has_no_error_of_its_own_is_refused(procedure, message):
    with pytest.raises(InputError, match=message):
        job_for(procedure, stock="example-run")


@pytest.mark.slow
def test_the_achieved_chance_of_overfishing_rises_with_p_star(tmp_path):
    chances = [0.1, 0.25, 0.4, 0.49]
    procedure = {"kind": "screening", **OWN, "p_star": chances, "extra_sigma": [0, 0.4]}
    experiment = {
        "stock": "example-run",
        "years": 10,
        "replicates": 200,
        "study": {"kind": "buffers"},
        "procedures": {"p": procedure},
    }
    table = mse.tables.p_star(mse.run(experiment, out=tmp_path, workers=1))
    own, extra = table["achieved"].to_numpy().reshape(4, 2).T
    assert (np.diff(own) > 0).all() and (np.diff(extra) > 0).all() and (extra < own).all()
    # An assessment that knows all its error achieves about what it states.
    assert_allclose(own, chances, atol=0.06)
    assert (table["sigma"][1::2] > 0.4).all()
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "at a P* of 0.25" in page and "Sigma used" in page
