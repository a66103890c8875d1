"""A run's own model, refitted in the loop."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import least_squares

import mse
from mse.loop import Loop, simulate
from procedures.assessment.gmacs.refitting.yearly_model import YearlyModel
from tests.support import EXAMPLE, SIX_RUNS, job_for

OWN = {"kind": "tier3", "limit": "own-tier", "estimator": "gmacs"}


@pytest.mark.slow
@pytest.mark.parametrize("named_run", ["example-run", *SIX_RUNS], indirect=True)
def test_the_first_year_is_the_runs_own_specification(named_run):
    loop, own = Loop(job_for(OWN, stock=named_run, years=1), np.arange(1)), mse.ofl(named_run)
    first = loop.step()
    assert first["ofl"][0] == pytest.approx(own["ofl"], rel=1e-3)
    assert first["b_msy_estimated"][0] == pytest.approx(own["b_msy"], rel=1e-3)
    assert first["mmb_estimated"][0] >= own["mmb"] * 0.999  # The TAC is within the OFL.


def test_a_key_chooses_the_ofl_that_gmacs_prints():
    block = simulate(job_for(OWN | {"gmacs_ofl": True}, stock=EXAMPLE, years=1), 0, 1)
    assert block["ofl"][0, 0] == pytest.approx(mse.ofl(EXAMPLE)["ofl_gmacs"], rel=1e-4)


@pytest.mark.parametrize(
    "named_run",
    [
        "example-run",
        "st-matthew-2024",
        "aleutian-east-2024",
        "tanner-2023",
        pytest.param("tanner-2026", marks=pytest.mark.slow),
    ],
    indirect=True,
)
def test_exact_new_rows_are_what_the_model_predicts_of_the_truth(named_run):
    """New parameters are solved for from the true recruits and catches; the rest are the run's.
    That cannot be done where the share of males is estimated: GMACS centres it over all years."""
    model = {"sampling_error": False, "recruitment": {"cv": 0}}
    job = job_for(OWN, model, stock=named_run, years=4)
    loop, prepared = Loop(job, np.arange(1)), job.procedure.prepared["estimator"]
    steps = [loop.step() | {"recruits": loop.truth.recruits.copy()} for _ in range(4)]
    memory, yearly = loop.manager.memory["estimator"], prepared.model_of(loop.truth.year)
    theta, new = memory["latest"][0].theta.copy(), yearly.observe(memory["entered"], 0, 0).free
    old = [yearly.places[name] for name in prepared.own.model.names]
    theta[old], new[old] = prepared.own.fit.theta, False
    recruits, mmb = (np.array([step[key][0] for step in steps[:-1]]) for key in ("recruits", "mmb"))

    def misses(values):
        theta[new] = values
        seen = yearly.viewer.at(yearly.evaluator, theta[None])
        found = [np.log(seen.recruits[0, -3:] / recruits).ravel()]
        yearly.evaluator.evaluate(theta)
        for totals in (yearly.model.catches, yearly.model.indices):
            added = [(at, -1 - row.at) for at, row in enumerate(totals.rows) if row.at < 0]
            places, sources = np.array(added).T
            predicted = yearly.evaluator.values[totals.predicted.slots[places]]
            found.append(np.nan_to_num(np.log(memory["entered"].totals[0, sources] / predicted)))
        return np.concatenate(found)

    assert abs(misses(least_squares(misses, theta[new], max_nfev=20).x)).max() < 2e-3
    values, compared = yearly.evaluator.values, 0
    for joined in yearly.model.sizes:
        added = np.array([row.at < 0 for row in joined.parts[0].rows])
        seen, entered = values[joined.seen.slots[added]], values[joined.observed.slots[added]]
        shares = [one / one.sum(axis=1, keepdims=True) for one in (seen, entered)]
        assert np.allclose(*shares, atol=1e-3)
        compared += added.sum()
    assert compared >= 3
    if ogives := yearly.model.ogives:
        added = [row.at < 0 for row in ogives.rows]
        entered = memory["entered"].ogives[0]
        assert values[ogives.predicted.slots[added]] == pytest.approx(entered, abs=1e-3)
    assert yearly.viewer.at(yearly.evaluator, theta[None]).mmb[0, -3:] == pytest.approx(mmb, 1e-3)


def test_a_failed_fit_is_counted_and_the_next_year_recovers(monkeypatch):
    def failing(method):
        def refit(self, *arguments):
            fit = method(self, *arguments)
            return replace(fit, max_gradient=np.inf) if self.year == 2026 else fit

        return refit

    for name in ("refit", "refit_afresh"):
        monkeypatch.setattr(YearlyModel, name, failing(getattr(YearlyModel, name)))
    procedure = OWN | {"fallback": "close"}
    block = simulate(job_for(procedure, stock=EXAMPLE, years=3), 0, 2)
    assert (
        block["fit_failed"].tolist() == block["fit_retried"].tolist() == [[False, True, False]] * 2
    )
    assert (block["tac"][:, 1] == 0).all()
    assert np.isfinite(block["ofl"][:, 2]).all()


def test_a_stock_with_no_gmacs_inputs_is_refused_or_given_the_simple_model():
    with pytest.raises(mse.InputError, match="is not a GMACS run"):
        job_for(OWN)
    chosen, simple = job_for({"kind": "tier3", "estimator": "own-assessment"}), job_for("tier3")
    assert np.array_equal(simulate(chosen, 0, 1, 2)["ofl"], simulate(simple, 0, 1, 2)["ofl"])


@pytest.mark.slow
def test_results_do_not_depend_on_workers_blocks_or_resuming(tmp_path):
    experiment = {
        "stock": "example-run",
        "years": 4,
        "models": {"m": {"start": "hessian"}},
        "procedures": {"own": OWN, "screening": {"kind": "screening"}},
    }
    whole = mse.run(experiment, replicates=5, workers=1)
    mse.run(experiment, replicates=2, workers=1, block_size=1, out=tmp_path, report=False)
    resumed = mse.run(experiment, replicates=5, workers=2, block_size=2, out=tmp_path, report=False)
    xr.testing.assert_equal(resumed, whole)
