"""Rebuilding times are stated only as far as the replicates determine them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mse import tables
from mse.analysis.summary import Summary
from mse.report.doubts import on_replicates
from mse.report.studies.rebuilding import t_min_sentences
from mse.report.times import time_text
from tests.made_up import made_up_results

YEARS, NEVER, NAN = 40, 99, np.nan


def unfished(*times):
    """One model for each list of the years in which its replicates rebuild."""
    mmb = np.where(np.arange(1, YEARS + 1) >= np.array(times)[:, None, :, None], 100.0, 10.0)
    models = list("abcd")[: len(times)]
    labels = {
        "tac_kind": ("procedure", ["no-fishing"]),
        "generation_time": ("model", [7.0] * len(models)),
    }
    experiment = {"study": {"kind": "rebuilding"}}
    return Summary(made_up_results(models, coordinates=labels, experiment=experiment, mmb=mmb))


@pytest.mark.parametrize(("count", "ranks"), [(6, [1, 6]), (20, [6, 15]), (30, [10, 21])])
def test_the_interval_has_the_ranks_of_the_sign_test(count, ranks):
    found = tables.rebuilding_times(unfished(np.arange(1, count + 1)))
    assert found[["t_min_low", "t_min_high"]].iloc[0].tolist() == ranks


@pytest.mark.parametrize("time", [5, NEVER])
def test_five_replicates_determine_nothing(time):
    assert not tables.rebuilding_times(unfished([time] * 5))["t_min_determined"][0]


@pytest.mark.parametrize("count", [50, 500])
def test_a_stated_time_moves_by_three_years_at_most_between_seeds(count):
    stated, covered = {}, []
    for seed in range(20):
        random = np.random.default_rng(seed)
        quick, slow = (np.ceil(random.lognormal(np.log(m), 0.6, count)) for m in (5.5, 20.5))
        stalled = np.where(random.random(count) < 0.52, slow, NEVER)
        for case, models in enumerate([(quick, [NEVER] * count), (quick, slow), (stalled, slow)]):
            rows = tables.rebuilding_times(unfished(*models)).to_dict("records")
            for at, row in enumerate(rows):
                text = time_text(row, "t_min", YEARS, pooled=at == 0)
                if text.isdigit() or "(" in text:
                    stated.setdefault((case, at), []).append(int(text.split()[0]))
        covered.append(rows[2]["t_min_low"] <= 21 <= rows[2]["t_min_high"])
    assert max(map(np.ptp, stated.values())) <= 3 and np.mean(covered) >= 0.9
    assert (0, 1) in stated and not {(0, 0), (2, 1)} & stated.keys()
    # The quick model's median has a standard error of 0.2 years with 500 replicates.
    assert count < 500 or len(stated[0, 1]) == 20


def test_a_pooled_curve_that_levels_off_gives_no_time_however_many_the_replicates():
    summary = unfished([4] * 5000, [4] * 300 + [NEVER] * 4700)
    times = tables.rebuilding_times(summary).set_index("model")
    assert times.loc["reference set"].filter(regex="^t_m(in$|ax)").isna().all()
    assert_array_equal(tables.rebuilding_years(summary)["median_year"], [NAN, 2033, NAN])
    by_model, pooled = t_min_sentences(summary)
    assert by_model.endswith("is 4 in a; over 40 in b.") and "near one half (53%" in pooled


def test_nor_does_one_that_stops_just_short_of_a_half():
    summary = unfished([4] * 900 + [NEVER] * 100, [NEVER] * 1000)
    pooled = tables.rebuilding_times(summary).iloc[0]
    assert time_text(pooled, "t_min", YEARS, pooled=True) == "not given"
    assert "near one half (45%" in t_min_sentences(summary)[1]


def test_models_that_agree_are_pooled():
    summary = unfished([11, 12, 13] * 30, [11, 12, 13] * 30)
    assert tables.rebuilding_times(summary)["t_max_generation"].tolist() == [19] * 3
    assert t_min_sentences(summary)[1] == "Pooled over the reference set, it is 12."


def test_t_max_is_a_range_where_t_min_may_be_either_side_of_ten():
    (row,) = tables.rebuilding_times(unfished([10, 11] * 20)).to_dict("records")
    names = ("t_min", "t_max_generation", "t_max_twice_t_min")
    assert [time_text(row, name, YEARS, pooled=False) for name in names] == [
        "10 (10 to 11)",
        "10 to 18",
        "10 to 22",
    ]


@pytest.mark.parametrize(
    ("times", "said"),
    [
        ([6] * 30, "enough to know T_min"),
        (np.arange(1, 31), "too few to know T_min within a year; about"),
        ([6, NEVER] * 15, "too few to know T_min within a year; it may take more years"),
    ],
)
def test_the_check_on_replicates_covers_t_min(times, said):
    summary = unfished(times)
    assert on_replicates(summary, "a", tables.precision(summary))[0].startswith(
        f"30 replicates are {said}"
    )
