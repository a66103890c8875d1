"""Released functions that took the parts of a fit give what `assess` gives."""

from importlib import import_module

import numpy as np
import pandas as pd
import pytest

import mse
from mse.running.pools import open_pool
from procedures.assessment.simple.fitting import real_data

REFITS = {"peels": 1, "jitters": 0, "profiles": False, "seed": 1}


def released(name):
    return import_module(f"mse.stock_status.fits.{name}")


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-6, atol=1e-9)


def test_those_of_the_simple_model():
    fit = mse.assess("example-run", workers=1, **REFITS)
    problem, theta = fit.problem, fit.fit.theta
    found = released("quantities").quantities(problem, [theta])
    assert_same({name: rows[0] for name, rows in found.items()}, fit.uncertainty.values)
    assert_same(released("quantities").delta_method(problem, theta).errors, fit.uncertainty.errors)
    with open_pool(1) as pool:
        diagnostics = released("diagnostics").diagnose(problem, fit.fit, pool, **REFITS)
    pd.testing.assert_frame_equal(diagnostics.peels, fit.diagnostics.peels)


def test_those_of_a_gmacs_model():
    fit = released("gmacs_assess").assess_gmacs(
        "example-run", start=None, fit=True, version=None, last_year=None, workers=1, **REFITS
    )
    model, stock, theta = fit.run.model, fit.stock, fit.fit.theta
    old = released("gmacs_quantities")
    assert_same(old.quantities(model, stock, theta), fit.uncertainty.values)
    assert old.quantities(model, None, theta).keys() == {"mmb", "recruits"}
    found = old.uncertainty(model, stock, theta, fit.curvature)
    assert_same(found.errors, fit.uncertainty.errors)
    assert found.parameter_sd.shape == model.values.shape

    peels = fit.diagnostics.peels
    with open_pool(1) as pool:
        found, best = released("gmacs_diagnostics").diagnose(model, stock, fit.fit, pool, **REFITS)
    assert best is None
    pd.testing.assert_frame_equal(found.peels, peels)
    old_peels = import_module("procedures.assessment.gmacs.peels")
    mmb, converged = old_peels.peeled_mmb(model, theta, 1)
    assert converged
    assert mmb == pytest.approx(peels[peels.peel == 1].mmb.to_numpy())

    with_errors = import_module("procedures.assessment.gmacs.standard_errors").with_errors
    _, errors = with_errors(old_peels.PastViewer(model), model.evaluator(), theta, fit.curvature)
    assert errors["mmb"] == pytest.approx(fit.uncertainty.errors["mmb"], rel=1e-4)


@pytest.mark.parametrize("model", ["simple", "gmacs"])
def test_a_result_is_made_from_its_released_parts(model):
    fit = mse.assess("example-run", model=model, workers=1)
    parts = (fit.fit, fit.uncertainty, fit.diagnostics)
    if model == "simple":
        kind = released("assessed").Assessed
        again = kind(fit.problem, *parts, None)
    else:
        kind = released("gmacs_assessed").GmacsAssessed
        again = kind(fit.run, *parts, fit.curvature, fit.stock)
    assert isinstance(fit, kind)
    assert not isinstance(fit.fit, kind)
    pd.testing.assert_frame_equal(again.by_year, fit.by_year)
    pd.testing.assert_frame_equal(again.parameters, fit.parameters)


def test_an_assessor_peels_as_assess_does():
    old = import_module("mse.stock_status.hindcast.peels")
    assessor, _ = old.assessor_of(mse.load_stock("example-run"))
    peels = mse.assess("example-run", model="gmacs", workers=1, **REFITS).diagnostics.peels
    for one in (assessor, old.GmacsAssessor(assessor.model, assessor.stock)):
        assert one.name == "gmacs"
        found = one.peel(1).mmb.mmb.to_numpy()
        assert found == pytest.approx(peels[peels.peel == 1].mmb.to_numpy(), rel=1e-3)


def test_an_assessor_forecasts_as_its_fit_does():
    old = import_module("mse.stock_status.hindcast.peels")
    forecast = import_module("mse.stock_status.hindcast.forecast").forecast
    assessor, _ = old.assessor_of(mse.load_stock("example-run"))
    assert isinstance(assessor, old.GmacsAssessor)
    points = forecast(assessor, 2, 10, 1).points
    assert points
    assert points == forecast(assessor.fitted, 2, 10, 1).points


def test_series_are_chosen_from_the_monitoring_itself():
    problem = mse.assess("example-run", workers=1).problem
    model, old = problem.model, import_module("procedures.assessment.fitted_series")
    seen = real_data(model, model.first_year + problem.extent.years, 0)
    chosen = old.choose_series(monitoring=model.monitoring, options=model.options, sexes=1)
    index = next(one for one in chosen if one.series.kind == "index")
    logs, weights = index.data(seen, 0.1)
    assert np.exp(logs[weights > 0, 0]) == pytest.approx(seen.series(index.series)[weights > 0])


def test_a_rate_follows_a_strategy_that_was_written_out():
    old = import_module("procedures.tac_rules.state_rates")
    strategy = old.Strategy(0.2, 0.5, 101, 0.25, intercept=0.0)
    assert old.snow_rate(np.array([0.2, 0.5, 2.0]), strategy) == pytest.approx([0, 0.1, 0.2])
