"""How far to trust a report: history beside the projection, and what a headline rests on."""

import json
from dataclasses import replace

import numpy as np
import pytest

import mse
from mse import tables
from mse.analysis.summary import Summary
from mse.cli.experiments import _show_metrics
from mse.experiment import hindcast_scores
from mse.experiment.cautions import STOPS_IN_A_CLOSURE
from mse.report.builder import Builder
from mse.report.doubts import breaks_with_history, on_first_closure, on_hindcast, on_replicates
from mse.report.run_report import run_page
from mse.report.sentences import warnings_about
from mse.stocks import load_stock
from operating_models.common import remembered
from operating_models.population.history import replay
from operating_models.population.projection import Population, at_f
from operating_models.simulation.operating_model import ModelSettings
from tests.made_up import made_up_results

PAST = {
    "first_year": 2020,
    "last_year": 2029,
    "recruits": [1, 9, 5, 5, 5, 3, 3, 3, 3, 3],
    "survey_mmb": [90, 300, 100, 100, 100, 100, None, 100, 100, 100],
    "landed": [0, 30, 10, 10, 10, 10, 10, 10, 10, 10],
    "f": [0, 2, 1, 1, 1, 1, 1, 1, 1, 1],
}
AS_BEFORE = {"recruits": 3.0, "survey_mmb": 100.0, "retained": 10.0, "f": np.ones((20, 10))}


def following(experiment=None, **changes):
    results = made_up_results(experiment=experiment, **AS_BEFORE | changes)
    return Summary(results.assign_attrs(stock=json.dumps(PAST)))


def test_a_future_like_the_past_raises_no_flag():
    summary = following()
    assert tables.continuity(summary)["real"].tolist() == [3, 100, 10, 0, 1]
    assert breaks_with_history(summary) == warnings_about(summary) == []


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"recruits": 6.0}, "Mean recruitment rises from 3.00 t in 2025-2029 to 6.00"),
        (
            {"survey_mmb": np.tile([[39.0], [41]], (10, 1))},
            "to 40.0 t in the first projected years. That is outside the range",
        ),
        ({"retained": 25.0}, "The mean catch rises from 10.0 t"),
        ({"f": np.tile([1.0] * 8 + [3] * 2, (20, 1))}, "highest on record, 2.00, in 20.0% of all"),
    ],
)
def test_each_break_with_history_is_flagged(change, said):
    (sentence,) = breaks_with_history(summary := following(**change))
    assert said in sentence and warnings_about(summary) == [sentence]


def test_several_breaks_are_one_caution_in_the_terminal():
    (said,) = warnings_about(following(recruits=6.0, retained=25.0))
    assert "breaks with the stock's history in recruits and landings" in said


def test_a_real_survey_in_the_first_year_is_on_record():
    summary = following(survey_mmb=35.0)
    summary.stock["first_survey_is_real"] = True
    assert breaks_with_history(summary) == []


def test_no_jump_is_flagged_that_chance_or_the_experiment_explains():
    assert not breaks_with_history(following(recruits=np.array([[2.0], [10.0]] * 10)))
    assert not breaks_with_history(following({"models": {"m": {"start_status": 2}}}, recruits=6.0))


def test_a_closure_is_a_finding_and_no_break():
    summary = following(closed=True, retained=0.0, f=np.zeros((20, 10)))
    assert breaks_with_history(summary) == warnings_about(summary) == []
    (said,) = on_first_closure(summary, "m")
    assert "open in 2029. In 2030 it is closed in 100% of futures" in said
    assert "The mean catch falls" in breaks_with_history(following(retained=1.0))[0]


def test_a_fall_that_has_already_happened_is_no_break():
    summary = following(survey_mmb=30.0)
    summary.stock |= {"survey_mmb": [100] * 9 + [32], "first_survey_is_real": False}
    assert breaks_with_history(summary) == []


@pytest.mark.parametrize(("last", "is_said"), [(140.0, False), (160.0, True)])
def test_mmb_that_climbs_far_past_the_record_in_later_years_is_a_doubt(last, is_said):
    summary = following(mmb=np.tile([50.0] * 9 + [last], (20, 1)))
    summary.stock["mmb"] = [100.0] + [50.0] * 9
    said = " ".join(warnings_about(summary))
    assert (
        ("reaches 160 t in 2039. The highest on record is 100 t" in said) == is_said == bool(said)
    )


def test_a_jump_in_landings_and_f_is_one_doubt():
    assert len(breaks_with_history(following(retained=1.0, f=np.full((20, 10), 0.1)))) == 1


@pytest.mark.parametrize(
    ("estimator", "closed", "is_said"),
    [("smoother", True, True), ("smoother", False, False), ("gmacs", True, False)],
)
def test_a_catch_rate_is_a_caution_only_if_a_rule_that_reads_it_closes(estimator, closed, is_said):
    summary = following({"procedures": {"p": {"estimator": {"kind": estimator}}}}, closed=closed)
    summary.stock["cautions"] = [STOPS_IN_A_CLOSURE]
    assert (STOPS_IN_A_CLOSURE in warnings_about(summary)) == is_said


def test_a_run_records_the_hindcast_of_its_own_stock(monkeypatch, tmp_path):
    monkeypatch.setattr(remembered, "cache_folder", lambda: tmp_path)
    stock, experiment = load_stock("snow-crab"), {"procedures": {"p": "no-fishing"}}

    def said():
        return on_hindcast(Summary(mse.run(experiment, years=1, replicates=1, workers=1)))

    scores = {"points": 40, "coverage": 0.65, "mmb_coverage": np.nan}
    hindcast_scores.keep(replace(stock, identity="another"), scores, "some futures")
    assert said() == []
    hindcast_scores.keep(stock, scores, "some futures")
    (sentence,) = said()
    assert "in 65% of 40 forecasts. It scored some futures." in sentence
    assert "too narrow" in sentence


def test_a_hindcast_of_wider_futures_does_not_vouch_for_a_study(monkeypatch, tmp_path):
    monkeypatch.setattr(remembered, "cache_folder", lambda: tmp_path)
    stock = load_stock("snow-crab")
    bare, wide = {"a": ModelSettings()}, {"a": ModelSettings(natural_mortality={"sigma": 0.5})}

    def said():
        results = mse.run({"procedures": {"p": "no-fishing"}}, years=1, replicates=1, workers=1)
        return on_hindcast(Summary(results))[0]

    hindcast_scores.keep(stock, {"points": 40, "coverage": 0.9}, "wide futures", wide)
    assert "90% of 40" in said() and "models differ" in said()
    hindcast_scores.keep(stock, {"points": 40, "coverage": 0.6}, "bare futures", bare)
    hindcast_scores.keep(stock, {"points": 40, "coverage": 0.9}, "wide futures", wide)
    assert "60% of 40" in said() and "models differ" not in said()


def test_history_is_converted_with_the_results():
    table = tables.continuity(following().results, units="kt")
    assert table["real"].tolist() == pytest.approx([3, 0.1, 0.01, 0, 1])
    assert table["projected"].tolist() == pytest.approx(table["real"].tolist())


def test_overfishing_in_years_of_untaken_tac_is_laid_to_the_fleets_limit():
    years = np.arange(100) * np.ones((20, 1))
    summary = following(f=1.0, total_catch=years < 8, ofl_true=0.5, shortfall=1.0 * (years < 6))
    assert tables.untaken_tac(summary)["share_of_overfishing"][0] == pytest.approx(0.75)
    (warning,) = warnings_about(summary)
    assert "rest on the fleet's limit" in warning and "75.0% of the years of overfishing" in warning
    (warning,) = warnings_about(following(f=1.0, shortfall=1.0 * (years < 6)))
    assert "limit" not in warning and "6.0% of years" in warning


@pytest.mark.parametrize(("failures", "rests"), [(1, False), (20, True)])
def test_many_failed_fits_are_said_to_make_the_result(failures, rests):
    (warning,) = warnings_about(following(f=1.0, fit_failed=np.arange(100) < failures))
    assert ("rest in part on the fallback" in warning) == rests


def buffers(over, untaken=(0, 0, 0)):
    """`over` is (buffer, replicate): the years of overfishing, out of ten."""
    grid = {"buffer": ("procedure", [0, 0.2, 0.4]), "catchability_error": ("procedure", [1] * 3)}
    results = made_up_results(
        procedures="abc",
        coordinates=grid,
        experiment={"study": {"kind": "buffers", "acceptable_risk": 0.1}},
        total_catch=np.arange(10) < np.array(over)[..., None],
        ofl_true=0.5,
        shortfall=np.array(untaken, float)[:, None, None],
    )
    return Summary(results)


@pytest.mark.parametrize(("untaken", "rests"), [((1, 0, 0), False), ((0, 1, 0), True)])
def test_a_buffer_rests_on_the_limit_only_where_it_is_read(untaken, rests):
    (warning,) = warnings_about(buffers([[5], [3], [0]], untaken))
    assert warning.startswith("The needed buffer rests on the fleet's limit") == rests


@pytest.mark.parametrize(("pairs", "verdict"), [(10, "too few"), (1000, "enough")])
def test_the_check_on_replicates_covers_the_needed_buffer(pairs, verdict):
    summary = buffers(np.tile([[5, 5], [0, 2], [0, 0]], pairs))
    found = tables.needed_buffers(summary).iloc[0]
    assert found["buffer_low"] < 0.2 < found["buffer_high"]
    sentence = on_replicates(summary, "m", tables.precision(summary))[0]
    assert f"are {verdict} to know the needed buffer" in sentence


@pytest.fixture(scope="module")
def held_back():
    experiment = {"models": {"m": {"fishery": {"max_f": 0.001}}}, "procedures": {"p": "screening"}}
    return mse.run(experiment, years=6, replicates=4, workers=1)


def test_past_f_is_in_the_sense_of_the_projected(held_back):
    """The future's fleet, at the last fished year's F and numbers, lands that year's catch."""
    from operating_models.population.dynamics import compile_year

    stock, past = load_stock("snow-crab"), json.loads(held_back.attrs["stock"])
    at, history = np.flatnonzero(past["f"])[-1], replay(stock)
    numbers, year = history.numbers[[at]], compile_year(stock, stock.future)
    population = Population(year, numbers, np.ones(numbers.shape[:3]), stock.recruits[[at]])
    assert at_f(population, past["f"][at]).retained[0] == pytest.approx(past["landed"][at], rel=0.1)
    assert {len(past[name]) for name in ("recruits", "survey_mmb", "f")} == {len(past["mmb"])}


def test_the_page_and_the_terminal_each_tell_of_a_doubt_once(held_back, capsys):
    stock = json.loads(held_back.attrs["stock"]) | {"from_history": ["F is held <b>low."]}
    summary = Summary(held_back.assign_attrs(stock=json.dumps(stock)))
    page = run_page(Builder(summary), tables.metrics(summary)).decode()
    _show_metrics(summary, "results")
    printed = capsys.readouterr().out
    opening, trust = page.split("<h2>How far to trust this</h2>")
    assert "on this: see" in opening.split("<h2>Decision table")[0]
    for doubt in ("limit (its highest F or lowest catch rate)", "4 replicates are too few"):
        assert [text.count(doubt) for text in (opening, trust, printed)] == [0, 1, 1]
    assert "F is held &lt;b&gt;low." in page.split("<h3>Set from this stock")[1]


def test_an_older_store_says_what_it_cannot_show(held_back):
    stock = json.loads(held_back.attrs["stock"])
    older = {key: stock[key] for key in stock.keys() - {"recruits", "survey_mmb", "landed", "f"}}
    summary = Summary(held_back.assign_attrs(stock=json.dumps(older)))
    page = run_page(Builder(summary), tables.metrics(summary)).decode()
    assert "no history of recruits, the survey and directed F" in page
    assert tables.continuity(summary)["real"].notna().tolist() == [False, False, True, True, False]
