"""Limits on bycatch fleets, bycatch by fleet, and unobserved mortality."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.loop import Loop, simulate
from operating_models.common.errors import InputError
from operating_models.population.history import replay
from operating_models.population.measures import MMB
from operating_models.simulation.sampling import with_simulated_data
from operating_models.stock import Fleet
from procedures.bycatch_limits import BycatchLimit, YearlyLimits, bristol_bay_limit
from tests.made_up import made_up_stock
from tests.support import stock_named

FISHING = {"kind": "constant-catch", "catch": 40.0}


@cache
def two_fleets(pulses=()):
    """The summer fleet becomes a second bycatch fleet, in the trawl's season. Biomass is in t,
    and numbers are in thousands."""
    stock = made_up_stock(pulses=pulses)
    fleets = (stock.fleets[0], Fleet("Fixed gear", "bycatch"), *stock.fleets[2:])
    return with_simulated_data(replace(stock, fleets=fleets), 0)


def job_of(procedure, model=None, stock=None, years=3):
    asked = {"years": years, "outputs": {"bycatch": True}, "procedures": {"p": procedure}}
    plan = make_plan(read_experiment(asked | {"models": {"m": model or {}}}), stock or two_fleets())
    return plan.jobs["m", "p"]


def run(procedure, model=None, stock=None):
    return simulate(job_of(procedure, model, stock), 0, 4)


def limited(*limits, procedure=FISHING):
    return procedure | {"bycatch_limits": [{"fleet": "trawl"} | limit for limit in limits]}


def by_hand(stock, effort=1.0, unobserved=0.0):
    """The first year with no directed fishery: crab that the trawl catches, (sex, maturity, size).
    Both fleets fish in the third season, and 80% of the trawl's catch dies."""
    future, pulse = stock.future, stock.seasons.instantaneous[2]
    m, shares = future.natural_mortality, future.season_share
    crab = replay(stock).numbers[-1].sum(axis=2) * np.exp(-m * shares[:2].sum())
    trawl = effort * 0.02 * future.capture[2][:, None]
    other = np.array([[0.3], [0.03]]) * (future.capture if pulse else future.killed)[1]
    z = m * shares[2] + other[:, None] + trawl * ((1 if pulse else 0.8) + 0.8 * unobserved)
    return crab * trawl / z * (1 - np.exp(-z))


@pytest.mark.parametrize("pulses", [(), (1, 2)])
def test_a_limited_fleet_and_its_unobserved_deaths_follow_baranov(pulses):
    stock, model = two_fleets(pulses), {"fishery": {"unobserved_mortality": {"Trawl": 3}}}
    caught = by_hand(stock, effort=0.25, unobserved=3)
    limit = {"at_most": 1000 * caught.sum(), "unit": "crab"}
    found = run(limited(limit, procedure={"kind": "bycatch-only"}), model, stock)
    weight = (caught * stock.future.weight).sum()
    expected = {
        "bycatch_trawl_effort": 0.25,
        "bycatch_fixed_gear_effort": 1.0,
        "bycatch_trawl_catch_numbers": caught.sum(),
        "bycatch_trawl_deaths_numbers": 0.8 * caught.sum(),
        "bycatch_trawl_catch": weight,
        "bycatch_trawl_deaths": 0.8 * weight,
        "unobserved_deaths": 3 * 0.8 * weight,
    }
    for name, value in expected.items():
        assert_allclose(found[name][:, 0], value, rtol=2e-6, err_msg=name)
    assert_allclose(found["total_catch"], found["bycatch_deaths"] + found["unobserved_deaths"])


@pytest.mark.parametrize("multiplier", [1, 300])
@pytest.mark.parametrize(
    ("unit", "of", "name", "scale"),
    [
        ("crab", "catch", "catch_numbers", 1000),
        ("crab", "deaths", "deaths_numbers", 1000),
        ("biomass", "catch", "catch", 1),
        ("biomass", "deaths", "deaths", 1),
    ],
)
def test_a_limit_that_binds_is_reached_and_not_exceeded(unit, of, name, scale, multiplier):
    model, fishing = {"fishery": {"bycatch_multiplier": multiplier}}, FISHING | {"catch": 1.0}
    most = 0.5 * run(fishing, model)[f"bycatch_trawl_{name}"].min()
    own = {"at_most": most * scale, "unit": unit, "of": of}
    other = {"fleet": "fixed gear", "at_most": 5.0, "unit": "biomass"}
    found = run(limited(own, other, own | {"at_most": 1e12}, procedure=fishing), model)
    for taken, limit in ((f"bycatch_trawl_{name}", most), ("bycatch_fixed_gear_catch", 5.0)):
        assert (found[taken] <= limit).all()
        assert_allclose(found[taken], limit, rtol=2e-6)
    assert_allclose(found["retained"], 1.0)


def test_a_limit_that_does_not_bind_changes_nothing():
    usual = run({"kind": "tier4"})
    found = run(limited({"at_most": 1e9, "unit": "crab"}, procedure={"kind": "tier4"}))
    for name in usual:
        assert_array_equal(found[name], usual[name], err_msg=name)


def test_limits_of_zero_are_no_fishing():
    none = {"at_most": 0, "unit": "biomass"}
    shut = limited(none, none | {"fleet": "Fixed gear"}, procedure={"kind": "bycatch-only"})
    found = run(shut, {"fishery": {"unobserved_mortality": {"*": 5}}})
    assert not found["total_catch"].any()
    assert_array_equal(found["mmb"], run({"kind": "no-fishing"})["mmb"])


def test_a_replicate_does_not_depend_on_its_block():
    model = {"uncertainty": {"abundance": {"cv": 0.5}}}
    most = np.median(run(FISHING, model)["bycatch_trawl_catch"][:, 0])
    job = job_of(limited({"at_most": most, "unit": "biomass"}), model)
    together, apart = simulate(job, 0, 4), [simulate(job, at, at + 1) for at in range(4)]
    assert (together["bycatch_effort"][:, 0] < 1).sum() == 2
    for name in together:
        assert_array_equal(together[name], np.concatenate([one[name] for one in apart]), name)


def test_steps_follow_the_estimate_and_not_the_truth():
    stock = two_fleets()
    true = MMB.of(replay(stock).numbers[-1:], stock, stock.future)[0]
    steps = [{"mmb": 0.9 * true, "at_most": 0.2}, {"mmb": 1.5 * true, "at_most": 0.3}]
    limit = {"at_most": 0.1, "unit": "biomass", "steps": steps}
    for bias, expected in ((-0.5, 0.1), (0.0, 0.2), (1.0, 0.3)):
        estimator = {"kind": "screening", "error_cv": 0.0, "bias": bias}
        found = run(limited(limit) | {"estimator": estimator})
        assert_allclose(found["bycatch_trawl_catch"][:, 0], expected, rtol=2e-6)


def test_bristol_bays_steps_at_their_edges():
    females = np.array([8.4, 8.5, 8.5, 8.5, 8.5, np.nan])
    esb = np.array([60.0, 14.5, 14.6, 54.9, 55.0, np.nan])
    assert_array_equal(bristol_bay_limit(females, esb) / 1000, [32, 32, 97, 97, 197, 32])


def test_bristol_bays_limit_follows_last_years_estimates():
    """The stock counts in millions and million pounds. Males abound, so ESB is the females'."""
    stock, limits = stock_named("bristol-bay"), YearlyLimits([BycatchLimit(preset="bristol-bay")])
    females, found = np.array([[5.0, 10.0, 30.0, 5.0]]), []
    for years in (2, 3, 4):

        def amount(measure, years=years):
            each = 100 if measure.sex == "male" else 1 if measure.in_numbers else 2
            return each * females[:, :years]

        found += [limits.allowances(stock, amount, np.zeros(1, bool))[0].amount[0]]
    assert_allclose(found, [0.032, 0.097, 0.197])


def test_data_record_the_limited_catch_and_no_unobserved_deaths():
    stock = two_fleets()
    model = {"sampling_error": False, "fishery": {"unobserved_mortality": {"trawl": 3}}}
    caught = by_hand(stock, effort=0.25, unobserved=3)
    limit = {"at_most": 1000 * caught.sum(), "unit": "crab"}
    shut = limited(limit, procedure={"kind": lambda data: 0.0})
    loop = Loop(job_of(shut, model), np.arange(1))
    found = loop.step()
    (series,) = (one for one in loop.record.monitoring.series if one.name == "bycatch")
    males = (caught * stock.future.weight)[0]
    assert_allclose(loop.record.values(series)[0, 14], males.sum(), rtol=2e-6)
    _, _, reported, mature = loop.record.catches[:, 0, 14]
    assert_allclose(reported, found["total_catch"] - found["unobserved_deaths"])
    # The other fleet's deaths are to the trawl's as their rates are.
    others = 0.3 * stock.future.killed[1, 0] / (0.25 * 0.02 * stock.future.capture[2, 0])
    assert_allclose(mature, (males[1] * (0.8 + others)).sum(), rtol=2e-6)


def test_unobserved_deaths_kill_as_more_bycatch_would_and_leave_the_true_ofl():
    unseen = run(FISHING, {"fishery": {"unobserved_mortality": {"*": 2}}})
    seen = run(FISHING, {"fishery": {"bycatch_multiplier": 3}})
    for name in ("mmb", "total_catch"):
        assert_allclose(unseen[name], seen[name])
    assert_allclose(unseen["bycatch_deaths"], seen["bycatch_deaths"] / 3)
    assert_array_equal(unseen["ofl_true"][:, 0], run(FISHING)["ofl_true"][:, 0])


def test_fleets_add_up_with_drawn_starts():
    found = run(FISHING, {"start": "hessian"}, made_up_stock())
    rest = found["total_catch"] - found["retained"] - found["dead_discards"]
    assert_allclose(found["bycatch_trawl_deaths"], rest)


def test_bycatch_is_stored_and_extended(tmp_path):
    procedures = {"p": limited({"at_most": 0.1, "unit": "biomass"}), "none": "no-fishing"}
    asked = {"years": 2, "replicates": 2, "outputs": {"bycatch": True}, "procedures": procedures}
    mse.run(asked, stock=two_fleets(), out=tmp_path, report=False)
    results = mse.run(asked, stock=two_fleets(), out=tmp_path, replicates=3, report=False).load()
    xr.testing.assert_equal(results, mse.run(asked, stock=two_fleets(), replicates=3))
    assert results["bycatch_fixed_gear_catch_numbers"].attrs["units"] == "thousands"
    assert_allclose(results["bycatch_trawl_catch"].sel(procedure="p"), 0.1, rtol=2e-6)
    assert not results["bycatch_deaths"].sel(procedure="none").any()


_ONE = {"at_most": 1, "unit": "crab"}
_STEP = {"mmb": 5, "at_most": 2}


@pytest.mark.parametrize(
    ("procedure", "model", "said"),
    [
        (limited(_ONE | {"fleet": "winter"}), {}, '"winter" is no bycatch fleet.*Fixed gear'),
        (FISHING | {"bycatch_limits": [_ONE]}, {}, "name the fleet"),
        (limited({"at_most": 1}), {}, "give at_most, with unit"),
        (limited(_ONE | {"preset": "bristol-bay"}), {}, "a preset has its own limits"),
        (limited(_ONE | {"steps": [_STEP]}), {}, "Add an estimator"),
        (limited(_ONE | {"steps": [_STEP, _STEP]}), {}, "a higher mmb"),
        (limited(_ONE, procedure={"kind": "no-fishing"}), {}, "has no bycatch"),
        (FISHING, {"fishery": {"unobserved_mortality": {"seine": 1}}}, 'unobserved_m.*"seine"'),
    ],
)
def test_what_cannot_act_is_refused(procedure, model, said):
    with pytest.raises(InputError, match=said):
        job_of(procedure, model)
