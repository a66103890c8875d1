"""What a stand-in learns, and how closely it then follows the real assessment."""

import json

import numpy as np
import pytest
import xarray as xr

import mse
from mse.results.refitted import refitted_results
from operating_models.simulation.sampling import with_simulated_data
from procedures.estimators import assessment
from procedures.estimators.learned.lesson import NOTE, TERMS, learn
from procedures.estimators.learned.tracking import Cues
from tests.made_up import made_up_stock

STOCK = with_simulated_data(made_up_stock(), 0)
NOISY = {"natural_mortality": {"sigma": 0.2}}


def run(procedure, model=NOISY, stock=STOCK, years=4, replicates=4, more=None, **options):
    source = {"models": {"m": model}, "procedures": {"p": procedure}} | (more or {})
    return mse.run(source, stock=stock, years=years, replicates=replicates, workers=1, **options)


def test_a_known_filter_is_recovered_from_its_notes():
    """Each error is 0.06 + 0.6 of the last + noise, and a survey's error has a gain of 0.4."""
    random, notes = np.random.default_rng(0), np.zeros((200, 60), NOTE)
    notes["informed"], error = True, np.full(200, 0.15)
    for year in notes.T:
        year["carried"][:, 0], year["surprises"][:, 0] = error, random.normal(0, 0.3, 200) - error
        error = error + 0.06 + 0.4 * year["surprises"][:, 0] + random.normal(0, 0.05, 200)
        year["errors"][:, 0] = error
    notes["errors"][::7, 5] = np.nan  # Failed fits.
    lesson = learn(notes)
    assert lesson.coefficients[TERMS.index("survey of large_males"), 0] == pytest.approx(0.4, 0.02)
    found = lesson.described["errors"]["large_males"]
    expected = [0.06 / 0.4, np.hypot(0.4 * 0.3, 0.05) / 0.8, 0.6, 0.05]
    names = ("bias", "spread", "autocorrelation", "unexplained")
    np.testing.assert_allclose([found[name] for name in names], expected, rtol=0.07)


def test_if_every_fit_failed_it_still_follows_the_survey():
    notes = np.zeros((2, 2), NOTE)
    notes["errors"] = np.nan
    lesson = learn(notes)
    cues = Cues(np.zeros((1, 9)), np.ones((1, 4)), np.zeros((1, 8)), np.ones(1, bool))
    assert 0 < lesson.errors(cues, np.ones((1, 9)))[0, 0] < 1
    json.dumps(lesson.described, allow_nan=False)


def test_it_follows_the_assessment_within_a_replicate():
    results = run({"kind": "tier3", "refits": 8}, years=10, replicates=9)
    real, own = refitted_results(results), results.isel(replicate=slice(8))
    errors = [np.log(one["mmb_estimated"] / one["mmb"]).values.ravel() for one in (real, own)]
    assert np.corrcoef(errors)[0, 1] > 0.7
    assert errors[1].std() == pytest.approx(errors[0].std(), rel=0.3)


def test_screening_that_learns_responds_to_a_poorer_survey():
    def spread(cv):
        results = run(
            {"kind": "screening", "learn_from": 4, "survey": {"cv": cv}}, years=8, replicates=50
        )
        assert refitted_results(results) is None and results["estimator_kind"] == "screening"
        return np.log(results["mmb_estimated"] / results["mmb"]).std()

    assert spread(0.8) > 1.3 * spread(0.05)


@pytest.mark.parametrize("fallback", ["tier4", "close"])
def test_failed_fits_are_recorded_and_teach_nothing(monkeypatch, fallback):
    refit = assessment._refit

    def failing_in_one_replicate(situation):
        fits, retried, _ = refit(situation)
        return fits, retried, situation.observations.replicates == 1

    monkeypatch.setattr(assessment, "_refit", failing_in_one_replicate)
    results = run({"kind": "tier3", "refits": 3, "fallback": fallback})
    assert refitted_results(results)["fit_failed"].sum("year").values.ravel().tolist() == [0, 4, 0]
    assert json.loads(results.attrs["stand_ins"])["m"]["p"]["assessments"] == 8
    assert np.isfinite(results["ofl"]).all()


def share_of_the_abc(data):
    return 0.5 * data.abc * min(data.estimated_mmb[-1] / data.b_msy, 1)


FIRST = STOCK.last_year + 1
HARD_CASES = {
    "the least": {"years": 2},
    "one year": {"years": 1},
    "skipped": {
        "keys": {"assessment_interval": 2, "skipped_assessment_years": [FIRST + 2]},
        "years": 5,
    },
    "late data": {"keys": {"data_lag": 2}},
    "closed": {"model": {"start_status": 0.1}},
    "catchability": {"keys": {"catchability_error": 2}},
    "own refit": {"keys": {"refit": {"natural_mortality": 1.3}}},
    "own error": {"keys": {"p_star": 0.4, "ofl_sigma": "assessment"}},
    "tier 4": {"keys": {"limit": "tier4"}},
    "no limit": {"keys": {"kind": "adfg", "source": "model"}, "stock": "snow-crab"},
    "plan": {"keys": {"until_rebuilt": "bycatch-only"}},
    "own rule": {"keys": {"tac": share_of_the_abc}},
    "areas": {"more": {"areas": {"east": {"share": 0.4}, "west": {"share": 0.6}}}},
    "one sex": {"stock": with_simulated_data(made_up_stock(sexes=1, states=1), 0)},
    "another truth": {"model": {"stock": with_simulated_data(made_up_stock(seed=1), 0)}},
}


@pytest.mark.parametrize("case", HARD_CASES)
def test_it_holds_up_whatever_the_blocks(case):
    options = dict(HARD_CASES[case])
    procedure = {"kind": "tier3", "refits": 2} | options.pop("keys", {})
    results = run(procedure, **options)
    assert np.isfinite(results["tac"]).all() and np.isfinite(results["mmb_estimated"][..., 0]).all()
    xr.testing.assert_equal(results, run(procedure, block_size=1, **options))
