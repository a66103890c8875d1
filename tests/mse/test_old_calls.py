"""Released functions that took the parts of a fit give what `assess` gives."""

from importlib import import_module

import numpy as np
import pandas as pd
import pytest

import mse
from mse.running.pools import open_pool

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
