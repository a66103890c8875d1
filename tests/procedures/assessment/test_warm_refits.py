"""What makes a yearly refit short leaves its optimum where it was."""

from types import SimpleNamespace

import numpy as np
import pytest

from mse.loop import Loop
from procedures.assessment.engine.added_parameters import Kept, extended_inverse
from procedures.assessment.engine.evaluator import TOLERANCE
from procedures.assessment.gmacs.refitting import stiff_catches
from procedures.assessment.gmacs.refitting.f_levels import FLevels
from procedures.assessment.gmacs.refitting.yearly_model import YearlyModel
from tests.support import EXAMPLE, job_for

OWN = {"kind": "tier3", "limit": "own-tier", "estimator": "gmacs"}


def test_new_parameters_with_data_of_their_own_get_the_exact_covariance():
    """Each brings one observation, which says nothing of the old ones. One old one is dropped."""
    random = np.random.default_rng(1)
    kept, new = Kept(np.array([0, 1, 3, 4]), np.array([0, 2, 3, 5])), [1, 4]
    root, observations = random.normal(size=(5, 5)), random.normal(size=(2, 6))
    observations[:, new] += 4 * np.eye(2)
    earlier, hessian = root @ root.T + np.eye(5), observations.T @ observations
    hessian[np.ix_(kept.now, kept.now)] += np.linalg.inv(earlier[np.ix_(kept.before, kept.before)])

    def at(thetas):
        gradients = thetas @ hessian
        return SimpleNamespace(objectives=(gradients * thetas).sum(axis=1) / 2, gradients=gradients)

    theta = random.normal(size=6)
    inverse, (_, gradient) = extended_inverse(
        SimpleNamespace(at=at), theta, earlier, kept, np.eye(6)[new]
    )
    assert inverse == pytest.approx(np.linalg.inv(hessian), abs=1e-6)
    assert gradient == pytest.approx(hessian @ theta)


def test_a_new_f_moves_alone_and_leaves_its_fleet_centred():
    model = job_for(OWN, stock=EXAMPLE, years=1).procedure.prepared["estimator"].own.model
    mean = model.parameters.mean_f[0][0]
    years = [at for (fleet, _, _), at in model.parameters.f_deviations[0].items() if fleet == 0]
    new = np.searchsorted(model.estimated, years[-1:])
    (direction,) = FLevels(model).directions(new, np.ones(len(model.names), bool))
    change = model.values_of(model.theta_of(model.values) + direction) - model.values
    assert change[mean] + change[years] == pytest.approx(np.eye(len(years))[-1], abs=1e-12)
    assert change[years].sum() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("named_run", ["example-run", "tanner-2023"], indirect=True)
def test_eased_catches_end_at_the_optimum_of_the_model_itself(named_run, monkeypatch):
    """The example has no catch that is stiff enough, so its most precise are taken as such."""
    job = job_for(OWN, stock=named_run, years=3)
    prepared = job.procedure.prepared["estimator"]
    if (most := prepared.own.model.catches.precision.max()) < stiff_catches._STIFF:
        monkeypatch.setattr(stiff_catches, "_STIFF", 0.9 * most)
        monkeypatch.setattr(stiff_catches, "_EASED", 0.3 * most)
    loop = Loop(job, np.arange(1))
    assert not any(loop.step()["fit_retried"][0] for _ in range(3))
    memory = loop.manager.memory["estimator"]
    (fit,), untouched = memory["latest"], YearlyModel(prepared.own, prepared.rows, loop.truth.year)
    space = untouched.observe(memory["entered"], 0, 0)
    value, gradient = untouched.evaluator.evaluate(fit.theta)
    assert value == fit.objective
    assert abs(gradient[space.inside(fit.theta)]).max() < TOLERANCE
    assert prepared.model_of(loop.truth.year).evaluator.evaluate(fit.theta)[0] == value
