"""Drawn starts, and truths that are not the assessed stock."""

import json

import numpy as np
import pytest

import mse
from mse.loop import simulate
from operating_models.common.errors import InputError
from operating_models.population.history import replay
from operating_models.simulation.draws import Draws
from procedures.assessment.simple.simple_fit import SimpleFit
from tests.edited_runs import Edit, example
from tests.support import EXAMPLE, job_for, stock_named

DRAWN = {"start": "hessian"}


def starts(folder, count):
    model = job_for("no-fishing", DRAWN, stock=folder).model
    return model, model.draw_start(Draws(1, np.arange(count)), all_years=False)


@pytest.mark.parametrize(
    ("name", "printed"), [("st-matthew-2024", 0.1094), ("bristol-bay-2024", 0.0730)]
)
def test_the_spread_of_the_last_mmb_is_the_error_that_gmacs_prints(gmacs, name, printed):
    assert np.log(starts(gmacs / name, 400)[1].mmb[:, -1]).std() == pytest.approx(printed, rel=0.2)


@pytest.mark.parametrize(
    "named_run", ["example-run", "snow-2024", "tanner-2023", "norton-sound-2024"], indirect=True
)
def test_draws_stay_in_bounds_and_near_the_stock(named_run):
    model, drawn = starts(named_run, 200)
    space, rng = model.starts.fitted.space, np.random.default_rng(1)
    thetas = model.starts.thetas(3 * rng.standard_normal((50, model.starts.root.shape[1])))
    assert ((thetas >= space.lower) & (thetas <= space.upper)).all()
    own = model.monitoring.history
    assert abs(np.log(drawn.mmb[:, -10:] / own.outcome.mmb[-10:])).max() < np.log(2.5)
    assert drawn.recruits[:, :, 0].max() < 5 * model.stock.recruits[:, 0].max()


def test_each_replicate_has_its_own_truth_and_all_see_the_real_history():
    procedure = {"kind": "tier3", "limit": "own-tier", "estimator": "gmacs"}
    block = simulate(job_for(procedure, DRAWN, stock=EXAMPLE, years=1), 0, 4)
    assert len({*block["b_msy"][:, 0]}) == len({*block["mmb"][:, 0]}) == 4
    assert block["ofl"][:, 0] == pytest.approx(mse.ofl(EXAMPLE)["ofl"], rel=1e-3)


def test_the_built_in_stock_starts_from_what_its_assessment_finds():
    block = simulate(job_for("tier3", DRAWN, years=1), 0, 60)
    assert abs(np.median(block["mmb_estimated"] / block["mmb"]) - 1) < 0.1


def test_a_stock_that_cannot_be_fitted_starts_from_its_estimates_and_says_so(monkeypatch):
    def refuse(*_, **__):
        raise InputError("no data")

    monkeypatch.setattr(SimpleFit, "of_stock", refuse)
    experiment = {"years": 1, "replicates": 2, "models": {"m": DRAWN}}
    results = mse.run(experiment | {"procedures": {"p": {"kind": "no-fishing"}}}, workers=1)
    assert any("NOT drawn" in one for one in json.loads(results.attrs["stock"])["cautions"])


def test_a_model_with_its_own_stock_is_assessed_as_the_experiments(tmp_path):
    assessed, other = EXAMPLE, example({72: {0: 0.25}}).write(tmp_path)
    procedure = {"kind": "tier3", "estimator": "gmacs"}
    block = simulate(job_for(procedure, {"stock": other}, stock=assessed, years=3), 0, 1)
    assert block["b_msy"][0, 0] == pytest.approx(mse.ofl(other)["b_msy"], rel=1e-3)
    assert block["ofl_true"][0, 0] == pytest.approx(mse.ofl(other)["ofl"], rel=1e-3)
    assert block["ofl"][0, 0] == pytest.approx(mse.ofl(assessed)["ofl"], rel=1e-3)
    assert not block["fit_failed"].any()


def test_a_run_of_another_assessment_is_refused():
    with pytest.raises(InputError, match=r"models\.m: stock: it differs"):
        job_for("tier4", {"stock": "snow-crab"}, stock=EXAMPLE)


def test_a_model_sets_the_years_of_its_true_b_msy(tmp_path):
    stock = stock_named(example(projection={11: "4"}).write(tmp_path))  # Tier 4.
    block = simulate(
        job_for("no-fishing", {"b_msy_years": [1996, 2018]}, stock=stock, years=1), 0, 1
    )
    mmb = replay(stock).outcome.mmb[1996 - stock.first_year : 2019 - stock.first_year]
    assert block["b_msy"][0, 0] == pytest.approx(mmb.mean())


@pytest.mark.slow
def test_a_peel_that_ends_before_a_year_with_no_survey_still_has_one(gmacs, tmp_path):
    """That run's yearly survey curves are zero in 2020."""
    folder = Edit("tanner-2023", setup={13: "3"}).write(tmp_path)
    experiment = {"models": {"own": {}, "drawn": DRAWN}, "procedures": {"p": {"kind": "adfg"}}}
    results = mse.run(experiment, stock=folder, years=3, replicates=2, workers=1)
    assert results.year[0] == 2020
    assert (results.survey_mmb.isel(year=-1) > 0).all()
