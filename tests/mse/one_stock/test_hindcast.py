import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.hindcasts import forecast, old_calls, peels, summary
from mse.hindcasts.result import scores
from mse.hindcasts.scored_models import ScoredModels
from operating_models.common import remembered
from operating_models.common.errors import InputError
from operating_models.population.dynamics import compile_year
from operating_models.population.history import replay
from operating_models.population.projection import Population, taking
from operating_models.population.start import Start
from operating_models.simulation.draws import Draws
from operating_models.simulation.real_catches import fishing_year, take_catches
from operating_models.simulation.sampling import with_simulated_data
from procedures.assessment.gmacs import gmacs_fit
from procedures.assessment.simple.earlier_stock import earlier_stock
from tests.edited_runs import EXAMPLE_CLOSED_IN_2020, copy_inputs, example, value_lines
from tests.simulated_hindcasts import matching_stock
from tests.support import EXAMPLE, command, stock_named

QUICK = {"replicates": 200, "workers": 1}
BANDS = ["low", "median", "high"]


@pytest.fixture(scope="module")
def run():
    return EXAMPLE


def known_start(stock, years):
    """The stock some years ago, with its true numbers and the true rates of the year after."""
    earlier = replace(earlier_stock(stock, years), future=stock.past[-years])
    return earlier, Start.of(earlier, replay(earlier), compile_year(earlier, earlier.future))


@pytest.mark.parametrize(
    ("named_run", "years"),
    [
        ("example-run", 3),
        ("norton-sound-2024", 3),
        ("aleutian-east-2024", 4),
        ("bristol-bay-2024", 3),
    ],
    indirect=["named_run"],
)
def test_with_true_numbers_and_recruits_the_catches_give_back_exact_surveys(named_run, years):
    exact = with_simulated_data(stock_named(named_run), None)
    earlier, start = known_start(exact, years)
    indices = [peels.Followed(one, np.zeros(99)) for one in earlier.series if one.kind == "index"]
    points, short = old_calls.project(
        exact,
        peels.Peel(earlier, None, indices, None),
        start,
        iter(exact.recruits[-years:, None]),
        Draws(1, np.zeros(1, int)),
    )
    points = pd.DataFrame(points)
    assert sorted(set(points["years_ahead"])) == list(range(1, years + 1))
    np.testing.assert_allclose(points["median"], points["observed"], rtol=5e-3)
    assert not short


def test_a_catch_is_taken_from_any_stock_that_can_yield_it(snow):
    exact = with_simulated_data(snow, None)
    earlier, start = known_start(exact, 3)
    history, scales = replay(exact), np.array([3, 1, 0.5, 0.001])
    numbers = start.numbers[:, -1] * scales[:, None, None, None, None]
    fishing = fishing_year(exact, history, earlier.last_year + 1)
    population = Population(start.year, numbers.copy(), np.ones((4, 2, 2)), np.zeros((4, 2)))
    outcome, short = take_catches(earlier, start, numbers, population.recruits, fishing)
    assert short.tolist() == [False, False, False, True]
    # The loop's own solver, which holds bycatch to its F and not to its catch.
    landing = taking(population, history.outcome.retained[-3], "retained", 100.0)
    np.testing.assert_allclose(outcome.mmb[:3], landing.mmb[:3], rtol=2e-3)


def test_later_surveys_do_not_reach_a_gmacs_forecast(run, tmp_path):
    lines = value_lines(run / "example.dat")
    # The surveys of 2024 and 2025, for each sex, and the catch rates of 2023 and 2024.
    tripled = {at: {6: 3 * float(lines[at - 1][6])} for at in (174, 175, 205, 206, 235, 236)}
    changed = example(data=tripled).write(tmp_path)
    real, other = (mse.hindcast(one, peels=2, **QUICK).forecasts for one in (run, changed))
    real, other = real[real["peel"] == 2], other[other["peel"] == 2]
    np.testing.assert_allclose(other["observed"], 3 * real["observed"])
    np.testing.assert_allclose(other[BANDS], real[BANDS], rtol=0.02)


def test_only_later_catches_reach_a_simple_forecast(run):
    stock = replace(stock_named(run), gmacs=None)

    def bands(kinds, factor, **edits):
        series = [
            replace(one, values=(one.values.T * np.where(one.years > 2022, factor, 1)).T)
            if one.kind in kinds
            else one
            for one in stock.series
        ]
        assessor, _ = peels.assessor_of(replace(stock, series=tuple(series), **edits))
        return pd.DataFrame(forecast.forecast(assessor, 3, 100, 1).points)[BANDS].to_numpy()

    real = bands((), 1)
    np.testing.assert_allclose(bands(("index", "composition"), 0.5), real, rtol=1e-12)
    with_hindsight = replace(stock.productivity, cv=3.0, autocorrelation=0.9)
    np.testing.assert_array_equal(bands((), 1, productivity=with_hindsight), real)
    assert (bands(("catch",), 500)[-1] < real[-1]).all()


def test_a_peel_before_a_missed_survey_keeps_the_gear_of_the_last(gmacs):
    """This run has a curve for each year, which is zero for 2020."""
    assessor, _ = peels.assessor_of(stock_named(gmacs / "tanner-2023"))
    points = pd.DataFrame(forecast.forecast(assessor, 3, 50, 1).points)
    assert len(points) == 9
    assert (points["median"] / points["last_seen"]).between(0.25, 4).all()


@pytest.mark.slow
def test_bands_cover_simulated_data_from_a_matching_model(run):
    """benchmarks/hindcasts.py has enough data sets for the aim of 85 to 95%."""
    recruits = {"steepness": 1.0, "drawn_parameters": True, "start": "last-residual"}
    matching = ScoredModels({"models": {"m": {"start": "hessian", "recruitment": recruits}}})
    points = []
    for seed in range(18):
        assessor, _ = peels.assessor_of(matching_stock(stock_named(run), seed))
        points += forecast.forecast(assessor, 5, 300, 100 + seed, matching).points
    found = scores(pd.DataFrame(points))
    assert found["points"] == 18 * 5 * 2  # A survey and a catch rate.
    assert 0.78 < found["coverage"] < 0.97
    assert found["skill"] > 0


def test_scores_of_a_worked_example():
    points = pd.DataFrame(
        {"observed": [1, 2, 8, 4], "low": 1.5, "median": [2, 2, 4, 4], "high": 5, "last_seen": 16}
    )
    found = scores(points)
    assert (found["coverage"], found["below"], found["above"]) == (0.5, 1, 1)
    assert found["bias"] == pytest.approx(0)
    assert found["skill"] == pytest.approx(1 - (1 + 0 + 1 + 0) / (4 + 3 + 1 + 2))


@pytest.mark.parametrize("model", ["gmacs", "simple"])
def test_mohns_rho_is_that_of_assess(run, model):
    # Other data than the folder's must not be hindcast with the folder's model.
    stock = run if model == "gmacs" else with_simulated_data(stock_named(run), 1)
    found = mse.hindcast(stock, peels=2, **QUICK)
    assessed = mse.assess(stock, model=model, peels=2, workers=1)
    assert found.model == model
    assert found.mohns_rho == pytest.approx(assessed.diagnostics.mohns_rho, abs=1e-4)


@pytest.mark.parametrize("failing", [{2}, {1, 2}])
def test_a_failed_peel_is_recorded_and_shown(run, tmp_path, monkeypatch, failing):
    fit_near = gmacs_fit.fit_near
    monkeypatch.setattr(remembered, "cache_folder", lambda: tmp_path / "cache")

    def stalling(model):
        fit = fit_near(model)
        return replace(fit, max_gradient=7.0) if model.inputs.setup.peel in failing else fit

    monkeypatch.setattr(gmacs_fit, "fit_near", stalling)
    found = mse.hindcast(run, peels=2, out=tmp_path, **QUICK)
    assert found.as_dict()["failed_peels"] == len(failing)
    assert set(found.forecasts["peel"]) == {1, 2} - failing
    assert np.isnan([found.coverage, found.mohns_rho]).tolist() == [len(failing) == 2] * 2
    page = (tmp_path / summary.REPORT_FILE).read_text(encoding="utf-8")
    assert "The peel to 2022 gave no forecast" in page
    assert f"leaves out {len(failing)} of 2 peels" in page


def test_the_command_prints_json_and_writes_a_report(tmp_path, tmp_path_factory):
    run = EXAMPLE_CLOSED_IN_2020.write(tmp_path_factory.mktemp("run"))
    done = command("hindcast", run, "--peels", 1, "--json", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    printed, table = (
        json.loads(done.stdout),
        pd.read_csv(tmp_path / "tables/hindcast-forecasts.csv"),
    )
    assert printed["coverage"] == table["observed"].between(table["low"], table["high"]).mean()
    assert isinstance(printed["mohns_rho"], float)
    assert printed["rule_tac"].keys() == printed["landed"].keys()
    assert printed["landed"]["2020"] == 0 < printed["landed"]["2010"]
    assert (tmp_path / summary.REPORT_FILE).read_text(encoding="utf-8").count(
        "<svg"
    ) == 3 + 3  # One for each index.


@pytest.mark.parametrize(
    ("options", "words"),
    [({"peels": 0}, "peels"), ({"peels": 45}, "too few years"), ({"replicates": 3}, "replicates")],
)
def test_bad_options_are_refused(run, options, words):
    with pytest.raises(InputError, match=words):
        mse.hindcast(run, **options)


def test_nothing_is_written_among_a_runs_files(run, tmp_path):
    copy = copy_inputs(run, tmp_path / "run")
    with pytest.raises(InputError, match="nothing is written"):
        mse.hindcast(copy, out=copy / "report")


def test_recruits_drawn_with_their_process_cover_the_next_years_of_short_series():
    """With the sample's own mean, SD and autocorrelation, these bands would hold about 80%."""
    random, inside = np.random.default_rng(1), []
    for seed in range(600):
        series = [random.normal()]
        for _ in range(34):
            series.append(0.8 * series[-1] + 0.6 * random.normal())
        past, draws = np.exp(series[:30])[:, None], Draws(seed, np.arange(200))
        later = old_calls.later_recruits(past, past[None], slice(None), 0, draws)
        low, high = np.quantile([next(later) for _ in range(5)][-1], [0.05, 0.95])
        inside.append(low < np.exp(series[-1]) < high)
    assert 0.85 < np.mean(inside) < 0.95


def test_a_band_has_the_stated_cv_of_its_own_survey(run):
    stock = replace(stock_named(run), gmacs=None)
    series = [
        replace(one, precision=np.where(one.years == 2025, 3.0, one.precision))
        if one.kind == "index"
        else one
        for one in stock.series
    ]
    assessor, _ = peels.assessor_of(replace(stock, series=tuple(series)))
    last = forecast.forecast(assessor, 2, 4000, 1).points[-1]
    survey_alone = 2 * 1.645 * np.sqrt(np.log(1 + 3.0**2))
    assert np.log(last["high"] / last["low"]) == pytest.approx(survey_alone, rel=0.06)
