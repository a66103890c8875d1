"""Corrected metrics, on made-up results whose true means are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse import tables
from mse.analysis.correction import Correction
from mse.analysis.overfishing import slight_excess, usual_excess
from mse.analysis.refits import pairs_of
from mse.analysis.summary import Summary
from mse.report.answer import _within_chance
from mse.report.doubts import on_replicates
from mse.report.sentences import warnings_about
from operating_models.common.errors import InputError
from tests.made_up import made_up_results

RANDOM = np.random.default_rng


def corrected(stand_in, real, refits, *, models="m", keep=slice(None), **options):
    """Each of `refits` makes a procedure."""
    names = {"models": models, "procedures": "pqr"[: len(refits)]}
    results = made_up_results(**names, coordinates={"refits": ("procedure", refits)}, **stand_in)
    summary = Summary(results.isel(replicate=keep), **options)
    summary.pairs = pairs_of(summary.results, summary.refits, made_up_results(**names, **real))
    return summary


@pytest.mark.parametrize("refits", [3, 8, 25])
@pytest.mark.parametrize("slope", [0.0, 0.6, 1.3])
def test_the_mean_is_unbiased_and_its_interval_covers(slope, refits):
    random, trials, count = RANDOM(1), 4000, 300
    stand_in = random.normal(10, 3, (trials, count))
    real = 4 + slope * stand_in[:, :refits] + random.normal(0, 1, (trials, refits))
    correction = Correction(real, stand_in[:, :refits], np.arange(refits), count)
    values = correction.applied(stand_in, 0)
    gaps, errors = values.mean(1) - (4 + 10 * slope), values.std(1, ddof=1) / np.sqrt(count)
    assert abs(gaps.mean()) < 3.5 * gaps.std() / np.sqrt(trials)
    assert 0.93 < (abs(gaps) < 1.96 * errors).mean() < 0.975
    if refits == 25:
        best = np.sqrt(1 / refits + 9 * slope**2 / count)
        assert gaps.std() < 1.06 * best


def test_a_skewed_metric_is_unbiased_too():
    """A slope that is fitted to the very replicates it corrects would not be."""
    stand_in = RANDOM(2).exponential(1, (20_000, 200))
    correction = Correction(stand_in[:, :8] ** 2 / 4, stand_in[:, :8], np.arange(8), 200)
    means = correction.applied(stand_in, 0).mean(1)
    assert abs(means.mean() - 0.5) < 3.5 * means.std() / np.sqrt(len(means))


def test_a_constant_gap_is_removed_everywhere_whatever_the_pieces():
    catch = RANDOM(3).uniform(10, 20, (2, 3, 4000, 8))
    gap = np.array([[1.0, 0, 3], [2, 0, 5]])[..., None, None]
    own = {"best": lambda results: results["retained"].max("year")}
    options = {"units": "kt", "own_metrics": own, "baseline": "q"}
    summary = corrected(
        {"retained": catch}, {"retained": catch + gap}, [10, 0, 6], models="ab", **options
    )
    truth = Summary(made_up_results("ab", "pqr", retained=catch + gap), **options)
    columns = ["mean_catch", "mean_catch_se", "best", "best_se"]
    found = tables.metrics(summary)
    assert_allclose(found[columns], tables.metrics(truth)[columns])
    assert found["figures_from"][:3].tolist() == ["corrected", "every replicate", "corrected"]
    ours, theirs = (tables.differences(one).query("metric == 'best'") for one in (summary, truth))
    assert_allclose(ours[["low", "high"]], theirs[["low", "high"]])
    assert_allclose(tables.regret(summary)["regret"], tables.regret(truth)["regret"], atol=1e-12)


def test_a_selection_of_refitted_replicates_gives_their_own_mean_and_error():
    stand_in, real = RANDOM(4).uniform(1, 9, (2, 50, 1))
    pair = {"retained": stand_in}, {"retained": real}
    mean, error = corrected(*pair, [10], keep=slice(2, 10)).value("mean_catch")
    assert_allclose([*mean, *error], [real[2:10].mean(), real[2:10].std(ddof=1) / np.sqrt(8)])
    with pytest.raises(InputError, match="none of the refitted replicates"):
        corrected(*pair, [10], keep=slice(10, None))


def test_an_event_that_no_refit_met_is_not_certain():
    closed = np.zeros((1000, 5), bool)
    closed[500:520] = True
    summary = corrected({"closed": closed}, {"closed": closed}, [20])
    mean, error = summary.value("share_closed")
    assert mean == pytest.approx(0.02)
    assert error == pytest.approx(np.sqrt(0.02 * 0.98 / 20), rel=0.02)
    assert summary.value("share_failed_fits")[1] > 0.005


def test_one_refit_gives_no_error():
    catch = RANDOM(5).uniform(1, 9, (50, 1))
    summary = corrected({"retained": catch}, {"retained": catch + 1}, [1])
    mean, error = summary.value("mean_catch")
    assert mean == pytest.approx(catch.mean() + 1) and np.isnan(error)
    assert on_replicates(summary, "m", tables.precision(summary))[0].startswith("One refit says")


def test_a_share_never_falls_below_what_the_refits_met():
    stand_in, real = np.zeros((2, 1000, 1))
    stand_in[:3], real[0] = 1.0, 1.0
    summary = corrected({"shortfall": stand_in}, {"shortfall": real}, [3])
    assert summary.value("share_shortfall")[0] == pytest.approx(1 / 1000)
    assert "could not land its TAC" in " ".join(warnings_about(summary))


def test_what_only_the_real_fit_has_comes_from_the_refits():
    failed = np.zeros((100, 4), bool)
    failed[:5, 0] = True
    estimates = np.where(np.arange(100) % 2, 120.0, np.nan)[:, None]
    summary = corrected(
        {"fitted": np.zeros((100, 4), bool)},
        {"fit_failed": failed, "mmb_estimated": estimates},
        [10],
    )
    assert summary.value("share_failed_fits")[0] == pytest.approx(5 / 40)
    assert_allclose(summary.share_by_year("fit_failed"), [[0.5, 0, 0, 0]])
    assert summary.value("mmb_error")[0] == pytest.approx(0.2)
    assert np.isnan(summary.value("p_overfishing_set")).all()
    assert "Fits failed" in " ".join(warnings_about(summary))


def test_the_chance_of_having_rebuilt_is_corrected_and_never_falls():
    random = RANDOM(6)
    years = random.uniform(0, 20, (1000, 1))
    late = years + 3 + random.normal(0, 1, years.shape)
    stand_in, real = ({"mmb": 100.0 * (np.arange(30) >= one)} for one in (years, late))
    summary = corrected(stand_in, real, [40])
    chance = tables.probability_rebuilt(summary)["probability"]
    assert chance.is_monotonic_increasing and chance.between(0, 1 + 1e-12).all()
    found = tables.rebuilding_years(summary).iloc[0]
    assert found["median_year_low"] <= 2043 <= found["median_year_high"]
    assert found["median_year_low"] > 2040


@pytest.mark.parametrize(("factor", "warnings"), [(1.02, 0), (1.5, 1)])
def test_a_disagreement_that_matters_is_told_once(factor, warnings):
    catch = RANDOM(7).uniform(10, 20, (2, 2, 200, 1))
    summary = corrected({"retained": catch}, {"retained": factor * catch}, [10, 10], models="ab")
    assert sum("stand-in disagrees" in one for one in warnings_about(summary)) == warnings


@pytest.mark.parametrize(
    ("shared", "own", "advice"),
    [(1, 30, "refits would do, with no more replicates"), (200, 1, "with no more refits")],
)
def test_advice_says_which_of_the_two_is_short(shared, own, advice):
    random = RANDOM(8)
    catch = random.normal(100, shared, (1000, 30))[:, :1].repeat(30, axis=1)
    real = catch + random.normal(0, own, (1000, 1))
    summary = corrected({"retained": catch}, {"retained": real}, [20])
    assert advice in on_replicates(summary, "m", tables.precision(summary))[0]


@pytest.mark.parametrize(("replicates", "enough"), [(2, False), (148, False), (149, True)])
def test_replicates_that_met_no_event_are_not_thereby_enough(replicates, enough):
    """0.98 ** 149 is the first power under 5%."""
    summary = Summary(made_up_results(retained=np.ones((replicates, 5))))
    assert on_replicates(summary, "m", tables.precision(summary))[1] == enough


def test_overfishing_is_not_called_slight_on_the_stand_ins_word():
    same = {"ofl_true": np.full((50, 2), 100.0)}
    stand_in = same | {"total_catch": 101.0}
    summary = corrected(stand_in, same | {"total_catch": 130.0, "shortfall": [1.0, 0.0]}, [10])
    assert usual_excess(summary, "m") == pytest.approx(0.3)
    assert np.isnan(slight_excess(summary, "m"))
    assert tables.untaken_tac(summary)["share_of_overfishing"][0] == pytest.approx(0.5)


def test_catch_forgone_is_as_unsure_as_the_difference_in_catch():
    catch = np.zeros((1, 2, 1000, 1))
    catch[0, 1, 500:600] = 10.0
    summary = corrected({"retained": catch}, {"retained": catch}, [0, 20])
    row = tables.rebuilding_years(summary).iloc[1]
    assert row["catch_forgone"] == pytest.approx(-1)
    assert row["catch_forgone_se"] == pytest.approx(10 * np.sqrt(0.1 * 0.9 / 20), rel=0.02)


def test_a_lead_in_futures_that_no_refit_met_could_be_chance():
    catch = np.full((1, 2, 1000, 1), 10.0)
    catch[0, 1, 500:600] = 20.0
    summary = corrected({"retained": catch}, {"retained": catch}, [0, 20])
    assert _within_chance(summary, "m")[0]  # A lead of 1, with an error of 3 / sqrt(20).
