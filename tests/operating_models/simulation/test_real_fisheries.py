"""What real fleets, surveys and managers do."""

import json

import numpy as np
import pytest

import mse
from mse.loop import simulate
from mse.results.folder import Folder
from mse.results.record import annotate
from operating_models.data.series import index_residuals
from operating_models.population.past_fishing import catch_rates
from operating_models.simulation.draws import Draws
from operating_models.simulation.index_errors import IndexErrors
from tests.support import job_for

GREEDY = {"kind": "constant-catch", "catch": 1000}


def test_a_fleet_is_held_near_its_record_but_a_set_f_is_not(gmacs):
    folder = gmacs / "snow-2024"
    held = simulate(job_for(GREEDY, stock=folder, years=2), 0, 2)
    assert held["f"] == pytest.approx(1.5 * 2.3, rel=0.02)
    assert held["shortfall"] + held["retained"] == pytest.approx(1000)
    assert (
        simulate(job_for({"kind": "constant-f", "f": 30}, stock=folder), 0, 1, 1)["f"] == 30
    ).all()


def test_an_f_from_before_any_survey_is_no_record(gmacs):
    """That run's F is 25 in 1971, and never over 2.1 since its survey began in 1975."""
    assert job_for("adfg", stock=gmacs / "tanner-2025").model.max_f < 1.5 * 2.1


def test_a_store_whose_fleet_was_not_held_is_not_added_to(tmp_path):
    experiment = {"years": 2, "procedures": {"p": GREEDY}}
    models = {"models": {"base": {"fishery": {"max_f": 5}}}}
    stored = mse.run(experiment | models, replicates=2, out=tmp_path, report=False).attrs
    described, stock = json.loads(stored["experiment"]), json.loads(stored["stock"])
    described["models"]["base"]["fishery"] = {"max_f": None, "implementation_cv": 0.0}
    del stock["fleet_limit"]
    annotate(Folder.at(tmp_path), experiment=json.dumps(described), stock=json.dumps(stock))
    with pytest.raises(mse.InputError, match=r"fished up to F = 5(.|\n)*`redo=\['base']`"):
        mse.run(experiment, replicates=3, out=tmp_path, report=False)


def test_a_fleet_stops_at_its_lowest_catch_rate():
    job = job_for(GREEDY, {"fishery": {"min_catch_rate": 0.3, "max_f": 100}}, years=8)
    block = simulate(job, 0, 20)
    lowest = 0.3 * catch_rates(job.model.stock, job.model.monitoring.history).mean()
    fished = block["f"] > 0
    assert fished.any() and not fished.all()
    assert block["retained"][fished] / block["f"][fished] == pytest.approx(lowest, rel=1e-3)
    assert np.array_equal(simulate(job, 7, 9)["f"], block["f"][7:9])


def test_bycatch_is_multiplied():
    usual, doubled = (
        simulate(job_for("bycatch-only", {"fishery": {"bycatch_multiplier": x}}), 0, 1, 1)
        for x in (1, 2)
    )
    assert doubled["total_catch"] / usual["total_catch"] == pytest.approx(2, rel=0.01)


def test_the_share_of_the_tac_has_its_mean_and_cv_and_never_passes_the_rule():
    keys = {"kind": "constant-catch", "catch": 2, "tac_share": 0.6, "tac_share_cv": 0.25}
    shares = simulate(job_for(keys, years=4), 0, 1000)["tac"] / 2
    assert (shares.mean(), shares.std() / shares.mean()) == pytest.approx((0.6, 0.25), rel=0.03)
    assert shares.max() <= 1
    with pytest.raises(mse.InputError, match="cannot vary so much"):
        job_for(keys | {"tac_share": 1})


def test_bias_raises_this_years_estimate_and_not_b_msy():
    exact, biased = (
        simulate(
            job_for({"kind": "screening", "error_cv": 0, "bias": x, "minimum_tac": 1e9}), 0, 1, 1
        )
        for x in (0, 0.3)
    )
    assert biased["mmb_estimated"] / exact["mmb_estimated"] == pytest.approx(1.3)
    assert biased["b_msy_estimated"] == exact["b_msy_estimated"]


def test_index_errors_go_on_from_the_last_residual():
    model = job_for("adfg", {"survey": {"autocorrelation": 0.7, "start": "last-residual"}}).model
    monitoring, index = model.monitoring, model.monitoring.main[0]
    (real,) = (one for one in model.stock.series if one.name == index.name)
    _, last = max(index_residuals(model.stock, monitoring.history, real).items())
    errors = IndexErrors(model.settings.survey, monitoring, Draws(1, np.arange(20_000)))
    logs = np.log([errors.factor(index, len(real.years) + at) for at in range(12)])
    assert logs[:2].mean(axis=1) == pytest.approx([0.7 * last, 0.49 * last], abs=0.005)
    assert np.corrcoef(logs[-2:])[0, 1] == pytest.approx(0.7, abs=0.02)
    assert logs[-1].std() == pytest.approx(np.sqrt(np.log1p(index.precision[-1] ** 2)), rel=0.03)
