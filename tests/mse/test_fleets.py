"""Sharing the TAC among directed fleets, and fleets that stay open."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.loop import Loop, simulate
from operating_models.common.errors import InputError
from operating_models.data.fleet_history import FleetHistory
from operating_models.population.history import replay
from operating_models.simulation.sampling import with_simulated_data
from procedures.data import block
from tests.made_up import made_up_stock
from tests.support import job_for

FISHING = {"kind": "constant-catch", "catch": 40.0}
SHARED = FISHING | {"allocation": {"winter": 0.25, "summer": 0.75}}
CLOSED = {"minimum_tac": 1e9}


@cache
def stock_with(pulses=(), one_season=False):
    """The winter fleet fishes in the second season, or beside the summer's in the third."""
    stock = made_up_stock(pulses=pulses)
    if not one_season:
        return stock

    def moved(biology):
        f = biology.f.copy()
        f[2, 0], f[1, 0] = f[1, 0], 0
        return replace(biology, f=f)

    series = (replace(one, season=2) if one.fleet == 0 else one for one in stock.series)
    past, future = tuple(map(moved, stock.past)), moved(stock.future)
    return with_simulated_data(replace(stock, past=past, future=future, series=tuple(series)), 0)


def run(procedure, model=None, stock=None, replicates=(0, 4)):
    return simulate(job_for(procedure, model, stock=stock or stock_with(), years=3), *replicates)


def by_hand(stock, winter, summer):
    """Of the first year at these Fs, by the catch equation: each fleet's landings, and all deaths
    by fishing."""
    future, crab = stock.future, replay(stock).numbers[-1].sum(axis=2)
    f = future.f * np.array([winter / 0.7, summer / 0.3, 1, 1])[:, None]
    landed, dead = np.zeros(4), 0.0
    for season, pulse in enumerate(stock.seasons.instantaneous[:3]):
        caught, killed, kept = (
            (f[season, :, :, None] * curve)[:, :, None]
            for curve in (future.capture, future.killed, future.retained)
        )
        z = future.natural_mortality * future.season_share[season]
        z = z + (caught if pulse else killed).sum(axis=0)
        exposed = crab * np.where(z > 0, -np.expm1(-z) / np.where(z > 0, z, 1), 1)
        landed += (kept * exposed * future.weight).sum(axis=(1, 2, 3))
        dead += (killed * exposed * future.weight).sum()
        crab = crab * np.exp(-z) + pulse * (caught - killed).sum(axis=0) * exposed
    return landed[:2], dead


@pytest.mark.parametrize("pulses", [(), (1, 2)])
@pytest.mark.parametrize("one_season", [False, True])
def test_each_fleet_lands_its_share_at_its_own_f(pulses, one_season):
    stock = stock_with(pulses, one_season)
    found = run(SHARED, stock=stock)
    assert_allclose(found["fleet_winter_retained"], 10)
    assert_allclose(found["fleet_summer_retained"], 30)
    assert_allclose(found["retained"], 40)
    assert_allclose(found["f"], found["fleet_winter_f"] + found["fleet_summer_f"])
    assert not found["shortfall"].any()
    landed, dead = by_hand(stock, found["fleet_winter_f"][0, 0], found["fleet_summer_f"][0, 0])
    assert_allclose(landed, [10, 30])
    assert_allclose(found["total_catch"][0, 0], dead)


@pytest.mark.parametrize(
    ("keys", "model"),
    [
        ({}, {}),
        ({"size_limit": 110, "release_mortality": 0.6}, {}),
        ({}, {"fishery_selectivity": {"step": 8}}),
        ({"bycatch_limits": [{"at_most": 0.5, "unit": "biomass"}]}, {}),
    ],
)
def test_the_shares_that_one_f_gives_change_nothing(keys, model):
    stock = stock_with(one_season=True)
    plain = run(FISHING | keys, model, stock)
    low, high = 0.0, 1.0
    job = job_for(SHARED | keys, model, stock=stock, years=1)
    for _ in range(30):
        share = (low + high) / 2
        job.procedure.chain.constraints.allocation.update(winter=share, summer=1 - share)
        found = simulate(job, 0, 1)
        is_more = found["fleet_winter_f"] / found["f"] > 0.7
        low, high = (low, share) if is_more.item() else (share, high)
    for name in ("f", "mmb", "total_catch", "dead_discards", "mean_weight"):
        assert_allclose(found[name][0, 0], plain[name][0, 0], rtol=1e-5, err_msg=name)


def test_a_share_that_a_fleet_cannot_take_is_shortfall_and_goes_to_no_other():
    lopsided = FISHING | {"allocation": {"winter": 0.05, "summer": 0.95}}
    found = run(lopsided, {"fishery": {"max_f": 0.02}})
    assert_allclose(found["fleet_summer_f"], 0.02)
    assert_allclose(found["fleet_winter_retained"], 2)
    assert (found["shortfall"] > 1).all()
    assert_allclose(found["shortfall"], 40 - found["retained"])
    assert_allclose(found["fleet_summer_shortfall"], found["shortfall"])
    assert not found["fleet_winter_shortfall"].any()


def test_a_fleet_gives_up_at_a_share_of_its_own_past_catch_rate():
    stock = stock_with()
    for at, name in enumerate(("winter", "summer")):
        alone = {"catch": 1e5, "allocation": {"winter": 1 - at, "summer": at}}
        found = run(FISHING | alone, {"fishery": {"min_catch_rate": 0.3, "max_f": 100}})
        past = FleetHistory.of(stock, replay(stock), (at,))
        rate = found[f"fleet_{name}_retained"][0, 0] / found[f"fleet_{name}_f"][0, 0]
        assert rate == pytest.approx(0.3 * np.mean(past.landed / past.f), rel=1e-4)


def test_past_landings_by_fleet_sum_to_the_stocks():
    stock = stock_with((1, 2), one_season=True)
    history = replay(stock)
    landed = [FleetHistory.of(stock, history, (at,)).landed for at in (0, 1)]
    assert_allclose(sum(landed), history.outcome.retained)


@pytest.mark.parametrize("procedure", [FISHING | CLOSED, {"kind": "bycatch-only"}])
def test_a_fleet_stays_open_at_its_usual_f_and_its_deaths_count(procedure):
    stock = stock_with()
    found = run(procedure | {"stays_open": {"Winter": "usual-f"}})
    usual = np.mean([year.f[1, 0, 0] for year in stock.past[-5:]])
    landed, dead = by_hand(stock, usual, 0.0)
    assert found["closed"].all()
    assert not (found["tac"].any() or found["shortfall"].any() or found["fleet_summer_f"].any())
    assert_allclose(found["fleet_winter_f"], usual)
    assert_allclose(found["retained"][0, 0], landed[0])
    assert_allclose(found["total_catch"][0, 0], dead)


def test_a_stated_catch_is_outside_the_tac_unless_the_fleet_has_a_share():
    own = {"stays_open": {"winter": 3}}
    assert_allclose(run(FISHING | own)["retained"], 43)
    assert_allclose(run(FISHING | own)["tac"], 40)
    assert_allclose(run(SHARED | own)["fleet_winter_retained"], 10)
    assert_allclose(run(SHARED | own | CLOSED)["fleet_winter_retained"], 3)


def test_the_abc_leaves_room_for_the_catch_outside_the_tac():
    rule = {"kind": "perfect-information"}
    plain, found = run(rule), run(rule | {"stays_open": {"winter": 3}})
    assert plain["tac"][0, 0] > 3
    assert_allclose(found["tac"][:, 0], plain["tac"][:, 0] - 3)
    assert_allclose(found["mmb_estimated"][:, 0], plain["mmb_estimated"][:, 0])


@block
def forty(data):
    return np.full(len(data.series("winter landings")[1]), 40.0)


@pytest.mark.parametrize("winter", [0.0, 0.25])
def test_catch_reports_follow_each_fleets_own_f(winter):
    procedure = {"kind": forty, "allocation": {"winter": winter, "summer": 1 - winter}}
    job = job_for(procedure, {"sampling_error": False}, stock=stock_with(), years=2)
    loop = Loop(job, np.arange(2))
    loop.step()
    series = {one.name: one for one in loop.record.monitoring.series}
    reported = {name: loop.record.values(one)[:, 14] for name, one in series.items()}
    assert_allclose(reported["winter landings"], 40 * winter)
    assert_allclose(reported["summer landings"], 40 * (1 - winter))
    assert np.isnan(reported["winter sizes"]).all() == (winter == 0)


def test_results_do_not_depend_on_the_block():
    procedure = {
        "kind": "screening",
        "allocation": SHARED["allocation"],
        "stays_open": {"winter": "usual-f"},
        "minimum_tac": 60.0,
    }
    model = {"fishery": {"implementation_cv": 0.3, "min_catch_rate": 0.2}}
    job = job_for(procedure, model, stock=stock_with(one_season=True), years=8)
    whole, parts = simulate(job, 0, 6), [simulate(job, *ends) for ends in ((0, 1), (1, 6))]
    assert 0 < whole["closed"].mean() < 1
    for name, values in whole.items():
        assert_array_equal(values, np.concatenate([part[name] for part in parts]), name)


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        (FISHING | {"allocation": {"winter": 0.5, "summer": 0.4}}, "allocation.*sum to 0.9"),
        (FISHING | {"allocation": {"wintre": 0.5, "summer": 0.5}}, 'Did you mean "winter"'),
        (FISHING | {"allocation": {"trawl": 0.5, "summer": 0.5}}, '"trawl" is no directed fleet'),
        (FISHING | {"allocation": {"summer": 1}}, "leaves out winter"),
        (FISHING | {"allocation": {"summer": 0.5, "Summer": 0.5}}, "summer is named twice"),
        (FISHING | {"stays_open": {"summer": 1, "winter": 1}}, "none would take the TAC"),
        (FISHING | {"stays_open": {"summer": "always"}}, "usual-f"),
        ({"kind": "constant-f", "f": 0.2, "stays_open": {"summer": 1}}, "sets no TAC"),
        ({"kind": "no-fishing", "stays_open": {"summer": 1}}, "stays_open"),
        ({"kind": "bycatch-only", "allocation": SHARED["allocation"]}, "allocation has no effect"),
    ],
)
def test_mistakes_are_named(procedure, message):
    with pytest.raises(InputError, match=message):
        job_for(procedure, stock=stock_with())


def test_a_stock_with_one_directed_fleet_is_refused():
    with pytest.raises(InputError, match=r"allocation: .* only one directed fleet"):
        job_for(SHARED)


def test_a_split_stock_is_refused():
    areas = {"south": {"share": 0.25}, "north": {"share": 0.75}}
    with pytest.raises(InputError, match=r"allocation.*areas"):
        mse.run({"areas": areas, "procedures": {"p": SHARED}}, stock=stock_with())


def test_a_store_gains_and_loses_the_fleets_with_the_procedure(tmp_path):
    def stored(procedures, **more):
        asked = {"years": 2, "replicates": 2, "procedures": procedures}
        mse.run(asked, stock=stock_with(), out=tmp_path, workers=1, report=False, **more)
        return mse.open_results(tmp_path).load()

    before = stored({"plain": FISHING})
    after = stored({"plain": FISHING, "shared": SHARED})
    xr.testing.assert_equal(after["mmb"].sel(procedure=["plain"]), before["mmb"])
    assert after["fleet_winter_retained"].sel(procedure="plain").isnull().all()
    assert_allclose(after["fleet_winter_retained"].sel(procedure="shared"), 10)
    assert after["fleet_winter_retained"].attrs["units"] == "t"
    assert {*stored({"plain": FISHING}, drop=["shared"])} == {*before}
