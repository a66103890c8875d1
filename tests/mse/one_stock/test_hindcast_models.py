"""Hindcasts of an experiment's models, and what a hindcast keeps for later."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.analysis.summary import Summary
from mse.experiment import hindcast_scores
from mse.experiment.from_history.futures import STUDY_FUTURES
from mse.hindcasts import peels, real_years, summary
from mse.hindcasts.forecast import forecast
from mse.hindcasts.scored_models import ScoredModels
from operating_models.common import remembered
from operating_models.common.errors import InputError
from procedures.assessment.gmacs import gmacs_fit
from procedures.assessment.simple.simple_fit import SimpleFit
from tests.support import EXAMPLE, command, stock_named

QUICK = {"peels": 2, "replicates": 100, "workers": 1}
DYING = {"natural_mortality": {"step": 3.0}}


def hindcast(models, **options):
    return mse.hindcast(EXAMPLE, experiment={"models": models}, **QUICK | options)


def test_the_default_is_the_futures_of_the_studies():
    default, named = mse.hindcast(EXAMPLE, **QUICK), hindcast({"a": STUDY_FUTURES})
    pd.testing.assert_frame_equal(default.forecasts, named.forecasts)
    assert default.by_model.empty
    assert named.by_model["model"].tolist() == ["a", "reference set"]


def test_a_closed_year_is_forecast_just_as_a_study_of_the_peel_projects_it(monkeypatch):
    """With no catches at all, the two differ in nothing."""

    def no_catch(stock, *_):
        return real_years.FishingYear.none(stock)._replace(season_share=stock.future.season_share)

    monkeypatch.setattr(real_years, "fishing_year", no_catch)
    model = STUDY_FUTURES | {"start": "estimates"}
    found = hindcast({"a": model}, peels=3).mmb_forecasts.query("peel == 3")
    peel = peels.peel_of(peels.assessor_of(stock_named(EXAMPLE))[0], 3)
    closed = {"kind": "constant-f", "f": 0.0}
    study = {"models": {"a": model | {"fishery": {"bycatch_multiplier": 0.0}}}}
    study |= {"procedures": {"p": closed}, "years": 3, "replicates": 100}
    mmb = mse.run(study, stock=peel.stock, workers=1)["mmb"].to_numpy().reshape(100, 3)
    limits = np.exp(np.quantile(np.log(mmb), [0.05, 0.5, 0.95], axis=0, method="hazen"))
    np.testing.assert_allclose(found[["low", "median", "high"]].T, limits, rtol=1e-5)


def test_the_reference_set_is_mixed_by_its_weights():
    found = hindcast(
        {
            "usual": {"weight": 3},
            "dying": DYING,
            "apart": {"role": "robustness", "natural_mortality": {"step": 0.2}},
        }
    )
    for table in ("forecasts", "mmb_forecasts"):
        usual, dying, _ = (getattr(own, table)["quantile"] for own in found.models.values())
        assert (dying > usual).any()
        np.testing.assert_allclose(getattr(found, table)["quantile"], (3 * usual + dying) / 4)
    crps = found.by_model.set_index("model")["crps"]
    assert crps["usual"] < crps["reference set"] == found.crps < crps["dying"]


def test_history_is_estimated_from_the_peel():
    scored = ScoredModels({"models": {"a": {"recruitment": {"years": "history"}}}})
    peel = peels.peel_of(peels.assessor_of(stock_named(EXAMPLE))[0], 4).stock
    assert scored.as_known_to(peel)["a"].recruitment.years.endswith("-2020")


def test_stated_years_are_cut_to_the_peel_and_a_model_with_none_is_shown(tmp_path):
    def resampling(years, **more):
        return {"recruitment": {"kind": "resample", "years": years}} | more

    models = {"stated": resampling("2010-2024"), "onward": resampling("2010-")}
    found = hindcast(models | {"late": resampling("2023-", role="robustness")}, out=tmp_path)
    pd.testing.assert_frame_equal(*(found.models[name].forecasts for name in models))
    assert found.by_model["failed_peels"].tolist() == [0, 0, 1, 0]
    assert "none of the years" in (tmp_path / summary.REPORT_FILE).read_text(encoding="utf-8")
    in_the_set = hindcast(models | {"late": resampling("2023-")})
    assert set(in_the_set.forecasts["peel"]) == {1}
    assert in_the_set.peels["failure"].iloc[1].startswith('model "late"')


def test_later_values_of_an_environmental_index_are_not_known(tmp_path):
    def bands(warm_from, lag):
        years = np.arange(1990, 2030)
        table = pd.DataFrame({"year": years, "index": 1.0 * (years >= warm_from)})
        table.to_csv(tmp_path / "index.csv", index=False)
        index = {"table": tmp_path / "index.csv", "effect": 1.0, "baseline": 0.0, "lag": lag}
        found = hindcast({"a": {"natural_mortality": {"environment": index}}}, peels=1)
        return found.mmb_forecasts["median"].item()

    assert bands(2024, 0) == bands(2100, 0) > bands(2023, 1)


def test_a_model_of_another_run_is_peeled_from_that_run():
    found = hindcast({"own": DYING, "other": DYING | {"stock": "example-run"}}, peels=1)
    pd.testing.assert_frame_equal(*(own.forecasts for own in found.models.values()))


def test_a_refit_is_of_the_peel():
    """A survey that is taken to see half as much implies more crab, and about the same surveys."""
    found = hindcast({"plain": {}, "half": {"refit": {"catchability": 0.5}}}, peels=1)
    plain, half = found.models.values()
    assert half.mmb_forecasts["median"].item() > 1.3 * plain.mmb_forecasts["median"].item()
    np.testing.assert_allclose(half.forecasts["median"], plain.forecasts["median"], rtol=0.2)


@pytest.mark.parametrize(
    "model",
    [
        {"fishery_selectivity": {"step": 10.0}},
        {"maturity": {"step": 10.0}},
        {"catchability": {"step": 2.0}},
        {"recruitment": {"spawners": "mature-females", "lag": 1}},
    ],
)
def test_a_models_keys_reach_its_forecast(model):
    found = hindcast({"plain": {}, "changed": model}, peels=3, replicates=20)
    plain, changed = (
        [*own.forecasts["median"], *own.mmb_forecasts["median"]] for own in found.models.values()
    )
    assert not np.allclose(plain, changed, rtol=1e-6)


def test_bad_experiments_are_refused():
    with pytest.raises(InputError, match="give a stock"):
        mse.hindcast()
    with pytest.raises(InputError, match="sigmaa"):
        hindcast({"a": {"natural_mortality": {"sigmaa": 1}}})
    with pytest.raises(InputError, match=r"models\.a.*1800"):
        hindcast({"a": {"recruitment": {"years": "1800-1810"}}})


def test_the_command_scores_a_file_on_its_own_stock(tmp_path):
    file = tmp_path / "study.toml"
    file.write_text('stock = "example-run"\n[models.m]\nnatural_mortality.sigma = [0.1, 0.6]\n')
    done = command("hindcast", "--experiment", file, "--peels", 1, "--replicates", 50, "--json")
    assert done.returncode == 0, done.stderr
    printed = json.loads(done.stdout)
    narrow, wide, together = printed["by_model"]
    assert narrow["interval_score"] < wide["interval_score"]
    for key in ("crps", "interval_score", "benchmark_crps", "mmb_coverage"):
        assert printed[key] == together[key]


@pytest.mark.parametrize("own_model", [True, False])
def test_kept_peels_are_not_fitted_again_and_give_the_same(own_model, tmp_path, monkeypatch):
    monkeypatch.setattr(remembered, "cache_folder", lambda: tmp_path)
    stock = stock_named(EXAMPLE)
    stock = mse.load_stock(stock if own_model else replace(stock, gmacs=None))
    assessor, _ = peels.assessor_of(stock)
    first = forecast(assessor, 2, 50, 1)
    monkeypatch.setattr(gmacs_fit, "fit_near", None)
    monkeypatch.setattr(SimpleFit, "of_stock", None)
    assert forecast(assessor, 2, 50, 1).points == first.points != []
    with pytest.raises(TypeError):
        forecast(assessor, 1, 50, 1)


def test_scores_are_kept_for_the_stocks_reports(tmp_path, monkeypatch):
    monkeypatch.setattr(remembered, "cache_folder", lambda: tmp_path)
    found = hindcast({"a": DYING}, peels=1)
    kept = hindcast_scores.recall(stock_named(EXAMPLE))
    assert kept["futures"] == 'the reference set of "experiment"'
    assert kept["scores"]["mmb_coverage"] == found.mmb_coverage
    study = {"models": {"a": DYING}, "procedures": {"p": "no-fishing"}}
    results = mse.run(study, stock=EXAMPLE, years=1, replicates=1, workers=1)
    assert Summary(results).stock["hindcast"] == kept | {"of_other_models": False}
