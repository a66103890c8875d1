"""The rules that follow an index, against values worked by hand."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse.experiment.cautions import STOPS_IN_A_CLOSURE, cautions_on
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.loop import simulate
from operating_models.common.errors import InputError
from operating_models.population.measures import MMB
from operating_models.simulation.sampling import with_simulated_data
from procedures.contract import Needs, Situation
from procedures.tac_rules.empirical import IndexSlope, IndexTarget, recent_mean, recent_slope
from tests.made_up import made_up_stock
from tests.support import job_for

NAN, LOG_2 = np.nan, np.log(2)
KINDS = ("index-target", "index-slope")


def tacs(rule, landed, index):
    """For each year after `landed` that `index` reaches."""
    index = np.array(index, float)
    stock = SimpleNamespace(first_year=2000, last_year=1999 + len(landed), past=landed)
    monitoring = SimpleNamespace(
        stock=stock, past_catches=np.array([landed], float), surveyed=lambda _: index
    )
    prepared, memory, found = rule.prepare(monitoring, Needs()), {}, []
    for end in range(len(landed), len(index)):
        known = index[None, : end + 1]
        seen = SimpleNamespace(stock=stock, survey_in_stock_units=lambda _, known=known: known)
        found += rule.tac(Situation(seen, np.zeros(1), prepared, memory)).tolist()
    return found


def closed_for(years):
    stock = made_up_stock()
    shut = [replace(year, f=year.f * ~stock.directed[:, None]) for year in stock.past[-years:]]
    return with_simulated_data(replace(stock, past=(*stock.past[:-years], *shut)), 0)


def cautions(kind, stock):
    return cautions_on(make_plan(read_experiment({"procedures": {"p": {"kind": kind}}}), stock))


@pytest.mark.parametrize(
    ("index", "mean", "slope"),
    [
        ([99, 1, 2, 4], 7 / 3, LOG_2),
        ([99, 8, 4, 2, NAN, NAN], 14 / 3, -LOG_2),
        ([99, 1, NAN, 4], 2.5, LOG_2),
        ([99, 1, NAN, NAN, NAN, 4], 4, LOG_2 / 2),
        ([NAN, 3], 3, 0),
        ([5, 5, 0], 10 / 3, np.log(0.01) / 2),
        ([NAN, NAN], NAN, NAN),
    ],
)
def test_the_last_three_years_of_an_index_with_gaps(index, mean, slope):
    rows = np.array([index], float)
    assert_allclose([recent_mean(rows, 3), recent_slope(rows, 3)], [[mean], [slope]])


def test_the_target_rule():
    """The mean index is 100, so the limit is 80 and the target 150. Mean landings are 20."""
    landed, past = [99] * 7 + [10, 15, 20, 25, 30], [999, 999] + [90, 110] * 5
    found = tacs(IndexTarget(recent_years=1), landed, [*past, 0, 40, 80, 115, 150, 220, NAN])
    assert found == pytest.approx([0, 2.5, 10, 15, 20, 30, 30])
    assert tacs(IndexTarget(), landed, [*past, 175]) == pytest.approx([15])


def test_a_closed_stock_takes_its_catch_and_its_mean_index_from_before_the_closure():
    landed, index = [20] * 10 + [0, 0.01, 0, 0, 0], [100] * 10 + [40] * 6
    assert tacs(IndexTarget(), landed, index) == pytest.approx([2.5])
    assert tacs(IndexSlope(), landed, index) == pytest.approx([0.8 * 20 * 0.4])
    assert tacs(IndexSlope(reference_catch=10), landed, index) == pytest.approx([8])


def test_the_slope_rule_moves_only_with_a_new_value():
    index = 100 * np.exp(0.1 * np.arange(9))
    index[7] = NAN
    found = tacs(IndexSlope(), [10, 15, 20, 25, 30], index)
    assert found == pytest.approx(16 * 1.04 ** np.array([1, 2, 2, 3]))


def test_the_slope_rule_reopens_after_its_own_closure():
    found = tacs(IndexSlope(gain=2, recent_years=2), [20] * 5, [100] * 6 + [25, 25, 25])
    assert found == pytest.approx([16, 0, 4, 4])


def test_surveys_that_meet_no_crab_close_the_fishery():
    assert tacs(IndexSlope(recent_years=2, gain=0.1), [20] * 5, [100] * 5 + [0, 0])[-1] == 0


@pytest.mark.parametrize("lag", [0, 2])
def test_the_slope_rule_in_the_loop(lag):
    """Neither tac_share nor a closure by minimum_tac feeds back into the rule."""
    keys = {"kind": "index-slope", "gain": 2.0, "data_lag": lag, "tac_share": 0.5}
    stock = made_up_stock()
    monitoring = job_for(keys, stock=stock, years=1).model.monitoring
    start = 0.5 * 0.8 * monitoring.past_catches[0, -5:].mean()
    block = simulate(job_for(keys | {"minimum_tac": start}, stock=stock, years=12), 0, 10)
    for tac, future in zip(block["tac"], block["survey_mmb"]):
        logs = np.log([*monitoring.surveyed(MMB)[:14], *future])
        ends = 15 - lag + np.arange(12)
        slopes = np.array([np.polyfit(range(5), logs[end - 5 : end], 1)[0] for end in ends])
        wanted = start * np.cumprod(1 + 2 * slopes)
        assert_allclose(tac, np.where(wanted < start, 0, wanted))
    assert (block["closed"][:, :-1] & ~block["closed"][:, 1:]).any()


@pytest.mark.parametrize("kind", KINDS)
def test_a_fishery_that_starts_closed_opens_and_says_so(kind):
    stock = closed_for(6)
    assert (simulate(job_for(kind, stock=stock, years=3), 0, 3)["tac"] > 0).all()
    assert any("closed in 2013" in one and "2003-2007" in one for one in cautions(kind, stock))
    assert not any("closed in" in one for one in cautions(kind, made_up_stock()))


@pytest.mark.parametrize("kind", KINDS)
def test_a_catch_rate_serves_as_the_index_in_blocks_of_any_size(kind):
    stock = made_up_stock()
    stock = replace(stock, series=tuple(one for one in stock.series if one.fleet != 3))
    job = job_for(kind, stock=stock, years=5)
    whole = simulate(job, 0, 4)["tac"]
    assert (whole > 0).all() and len(set(whole[:, 0])) == 1 and len(set(whole[:, 1])) == 4
    assert_array_equal(simulate(job, 2, 3)["tac"], whole[2:3])
    assert STOPS_IN_A_CLOSURE in cautions(kind, stock)


@pytest.mark.parametrize(
    ("rule", "landed", "index", "message"),
    [
        (IndexSlope(), [0, 0], [1, 1, 1], "Give reference_catch"),
        (IndexSlope(), [1, 1], [NAN, NAN, 1], "none before 2002"),
        (IndexTarget(mean_years="2000"), [1, 1], [NAN, 1, 1], "holds no survey"),
        (IndexTarget(mean_years="1990-2001"), [1, 1], [1, 1, 1], "within 2000-2001"),
    ],
)
def test_what_the_past_cannot_give_is_refused(rule, landed, index, message):
    with pytest.raises(InputError, match=message):
        tacs(rule, landed, index)


def test_the_target_must_be_above_the_limit():
    with pytest.raises(InputError, match="must be above index_limit"):
        job_for({"kind": "index-target", "index_target": 0.8})
