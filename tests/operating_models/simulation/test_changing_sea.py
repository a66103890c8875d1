"""Indices, density and moving reference points."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.experiment.cautions import cautions_on
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.loop import simulate
from operating_models.common.errors import InputError
from operating_models.population.history import replay
from operating_models.simulation.draws import Draws
from operating_models.simulation.mortality_effects import regression
from operating_models.simulation.truth import Truth
from tests.linked_runs import LINKS, linked_example
from tests.made_up import made_up_stock
from tests.support import stock_named

YEARS = np.arange(1960, 2080)
HEAT, ICE = np.random.default_rng(1).normal(size=(2, len(YEARS)))
RISE = (YEARS - 2021) / 10


@pytest.fixture
def index(tmp_path):
    table = np.column_stack([YEARS, HEAT, ICE, RISE, RISE + HEAT, 0 * RISE + 1])
    header = "year,heat,ice,rise,noisy rise,one"
    np.savetxt(tmp_path / "sea.csv", table, "%.12g", ",", header=header, comments="")
    path = str(tmp_path / "sea.csv")
    return lambda column, effect, **keys: (
        {"table": path, "column": column, "effect": effect, "baseline": 0.0} | keys
    )


def plan_of(model, years=4, stock=None, procedure="no-fishing"):
    experiment = {"years": years, "seed": 1, "models": {"m": model}, "procedures": {"p": procedure}}
    return make_plan(read_experiment(experiment), stock or stock_named("snow-crab"))


def run(model, replicates=2, **options):
    return simulate(plan_of(model, **options).jobs["m", "p"], 0, replicates)


def first_year(model, replicates=2, **options):
    truth = Truth(plan_of(model, **options).models["m"], Draws(1, np.arange(replicates)))
    truth.begin_year()
    return truth


def in_year(series, year):
    return series[year - YEARS[0]]


def mature_males(numbers):
    return numbers[:, 0, 1].sum(axis=(1, 2))


def test_indices_and_density_multiply_the_m_of_each_state(index):
    indices = [index("heat", 0.2, immature_effect=0.5), index("ice", -0.1, lag=2)]
    density = {"effect": 0.4, "immature_effect": 0.0}
    truth = first_year({"natural_mortality": {"environment": indices, "density": density}})
    heat, ice = in_year(HEAT, truth.year), in_year(ICE, truth.year - 2)
    *past, now = mature_males(replay(truth.model.stock).numbers)
    logs = [0.5 * heat - 0.1 * ice, 0.2 * heat - 0.1 * ice + 0.4 * (now / np.mean(past) - 1)]
    assert_allclose(truth.m_multiplier, np.exp(logs) * np.ones((2, 2, 1)))


def test_density_dependent_m_lowers_the_peaks():
    plain, crowded = (
        run({"natural_mortality": keys}, 30, years=30)["mmb"].max(axis=1)
        for keys in ({}, {"density": {"effect": 0.5}})
    )
    assert crowded.mean() < plain.mean()
    assert (crowded < plain)[plain > np.median(plain)].all()


def stock_whose_m_follows(heat, density, level):
    """By state. Each pass settles one more year, since density follows from the M before it."""
    stock = stock_named("snow-crab")
    past = in_year(HEAT, np.arange(stock.first_year, stock.last_year + 1))
    logs = np.zeros((len(past), 2))
    for _ in range(25):
        rates = stock.future.natural_mortality * np.exp(logs)[:, None, :, None]
        years = (replace(year, natural_mortality=m) for year, m in zip(stock.past, rates))
        stock = replace(stock, past=tuple(years))
        numbers = mature_males(replay(stock).numbers[:-1])
        logs = level + np.outer(past, heat) + np.outer(numbers / numbers.mean() - 1, density)
    return stock


def test_known_effects_are_recovered_from_a_stocks_yearly_m(index):
    stock = stock_whose_m_follows([0.3, 0.1], [0.0, 0.4], 0.2)
    keys = {"environment": [index("heat", "fitted"), index("ice", "fitted")]}
    keys["density"] = {"effect": "fitted"}
    plan = plan_of({"natural_mortality": keys}, stock=stock)
    effects = plan.models["m"].environment["natural_mortality"]
    assert_allclose(effects.values, [[0.2, 0.2], [0.3, 0.1], [0, 0], [0, 0.4]], atol=1e-4)
    assert 'Mature: "heat" +0.1 ' in effects.notes[0]
    stated = {"environment": index("heat", 0.1, immature_effect=0.3), "mean": 0.3}
    model = plan_of({"natural_mortality": keys | stated}, stock=stock).models["m"]
    found = model.environment["natural_mortality"].values
    assert_allclose(found, [[0, 0], [0.3, 0.1], [0, 0.4]], atol=1e-4)


@pytest.mark.parametrize("rho", [0.0, 0.6])
def test_intervals_of_fitted_effects_cover_the_truth(rho):
    random, years = np.random.default_rng(2), np.arange(40)
    lasting = np.linalg.cholesky(rho ** abs(years[:, None] - years))
    true, scores = np.array([[0.1, 0.0], [0.3, -0.2]]), []
    for _ in range(400):
        design = np.column_stack([np.ones(40), lasting @ random.normal(size=40)])
        logs = design @ true + 0.3 * lasting @ random.normal(size=(40, 2))
        fit = regression(years, design, logs, np.ones((2, 2), bool))
        scores.append((fit.values - true)[1] / np.sqrt((fit.errors**2).sum(axis=0))[1])
    assert abs(np.mean(scores)) < 0.12
    assert 0.92 < (np.abs(scores) < 1.96).mean() < 0.98


@pytest.mark.parametrize("fitted", [False, True])
def test_each_replicate_keeps_its_own_effect_whatever_the_block(index, fitted):
    own = index("heat", "fitted") if fitted else index("heat", 0.2, effect_sd=0.1)
    plan = plan_of({"natural_mortality": {"environment": own}}, years=3)
    m = simulate(plan.jobs["m", "p"], 0, 300)["natural_mortality"]
    assert (simulate(plan.jobs["m", "p"], 7, 9)["natural_mortality"] == m[7:9]).all()
    slopes = np.diff(np.log(m)) / np.diff(in_year(HEAT, plan.stock.last_year + np.arange(1, 4)))
    assert_allclose(slopes[:, 0], slopes[:, 1])
    effects = plan.models["m"].environment["natural_mortality"]
    wanted = np.linalg.norm(effects.errors[:, 1, 1]) if fitted else 0.1
    assert slopes[:, 0].std() == pytest.approx(wanted, rel=0.15)
    assert any("takes only 3 values" in one for one in cautions_on(plan)) == fitted


@pytest.mark.parametrize(
    ("keys", "twice"),
    [
        ({"years": "2005-2019"}, True),
        ({"with_recruits": True}, True),
        ({"years": "1982-2017"}, False),
        ({}, False),
    ],
)
def test_die_offs_that_are_counted_twice_get_a_caution(keys, twice):
    mortality = keys | {"events": [{"probability": 0.1, "multiplier": 3.0}]}
    recruitment = {"kind": "resample", "years": "all"}
    plan = plan_of({"natural_mortality": mortality, "recruitment": recruitment})
    assert any("counted twice" in one for one in cautions_on(plan)) == twice


def test_what_cannot_be_fitted_is_refused(index):
    with pytest.raises(InputError, match="cannot be told apart"):
        plan_of({"natural_mortality": {"environment": index("one", "fitted")}})
    stock = made_up_stock(sexes=1, states=1)
    steady = (
        replace(year, natural_mortality=stock.future.natural_mortality) for year in stock.past
    )
    with pytest.raises(InputError, match="is the same in all of"):
        density = {"natural_mortality": {"density": {"effect": "fitted"}}}
        plan_of(density, stock=replace(stock, past=tuple(steady)))


def test_growth_and_maturity_follow_an_index(index):
    plain = first_year({})
    grown = first_year({"growth": {"environment": index("one", float(np.log(0.8)))}})
    sizes = plain.model.stock.sizes
    before, after = ((one.rates.growth[0, 0] @ sizes - sizes)[:8] for one in (plain, grown))
    assert_allclose(after, 0.8 * before, rtol=1e-3)
    later = first_year({"maturity": {"environment": index("one", float(sizes[1] - sizes[0]))}})
    assert_allclose(later.rates.maturing[0, :, 1:], plain.rates.maturing[0, :, :-1])
    assert later.b_msy[0] == grown.b_msy[0] == plain.b_msy[0]


def test_a_list_of_scenarios_moves_all_indices_together(index):
    own = {"environment": index("{scenario}", 0.1)}
    model = {"scenario": ["heat", "ice"], "recruitment": own, "natural_mortality": own}
    plan = make_plan(
        read_experiment({"years": 1, "models": {"m": model}, "procedures": {"p": "adfg"}})
    )
    assert [*plan.models] == ["m (scenario=heat)", "m (scenario=ice)"]
    for effects in plan.models["m (scenario=ice)"].environment.values():
        assert effects.anomalies[0][2022] == pytest.approx(in_year(ICE, 2022))


MOVING = {"reference_points": "moving"}


@pytest.fixture(params=[3, 4])
def of_tier(request):
    stock = stock_named("snow-crab")
    return replace(stock, management=replace(stock.management, tier=request.param))


def test_noise_die_offs_and_density_move_no_target(of_tier):
    mortality = {"sigma": 0.5, "events": [{"probability": 0.5, "multiplier": 3.0}]}
    model = {"natural_mortality": mortality | {"density": {"effect": 0.5}}}
    moving, fixed = (run(keys | model, stock=of_tier, procedure="adfg") for keys in (MOVING, {}))
    for name in fixed:
        assert_allclose(moving[name], fixed[name], rtol=1e-9)


def test_b_msy_follows_the_regime_of_each_replicate(of_tier):
    regimes = {"low": 0.4, "to_low": 0.5, "to_high": 0.5}
    plain, block = (
        run(MOVING | {"recruitment": {"kind": "resample"} | keys}, 6, stock=of_tier)
        for keys in ({}, {"regimes": regimes})
    )
    level = block["recruits"] / plain["recruits"]
    assert_allclose(block["b_msy"] / block["b_msy_fixed"], level)
    assert np.ptp(level) == pytest.approx(0.6)


def test_after_a_step_in_m_the_targets_are_those_of_that_m():
    stepped = run(MOVING | {"natural_mortality": {"step": 1.5, "step_after": 2}})
    high = run({"natural_mortality": {"mean": float(stepped["natural_mortality"][0, -1])}})
    for name in ("b_msy", "f_msy"):
        assert_allclose(stepped[name][:, 2:], high[name][:, 2:])
        assert_allclose(stepped[name][:, :2], stepped[f"{name}_fixed"][:, 2:])


def test_a_moving_tier_4_target_changes_as_the_fished_equilibrium_does():
    stock = stock_named("snow-crab")
    stock = replace(stock, management=replace(stock.management, tier=4))
    steady = {"recruitment": {"kind": "resample", "years": 2000}}
    steady["natural_mortality"] = {"step": 1.5, "step_after": 60}
    first = run(MOVING | steady, 1, years=61, stock=stock)
    assert first["f_msy"][0, -1] == pytest.approx(1.5 * first["f_msy"][0, 0])
    settled = [
        run(steady, 1, years=years, stock=stock, procedure={"kind": "constant-f", "f": float(f)})
        for years, f in ((60, first["f_msy"][0, 0]), (120, first["f_msy"][0, -1]))
    ]
    ratio = settled[1]["mmb"][0, -1] / settled[0]["mmb"][0, -1]
    assert first["b_msy"][0, -1] / first["b_msy"][0, 0] == pytest.approx(ratio, rel=1e-3)


def test_targets_follow_the_trend_of_an_index_and_not_its_noise(index):
    smooth, noisy = (
        run(MOVING | {"recruitment": {"environment": index(column, -0.2)}}, 1, years=30)
        for column in ("rise", "noisy rise")
    )
    years = 2022 + np.arange(30)
    assert_allclose(
        (smooth["b_msy"] / smooth["b_msy_fixed"])[0], np.exp(-0.2 * in_year(RISE, years))
    )
    around = np.mean([in_year(HEAT, years + away) for away in range(-5, 6)], axis=0)
    assert_allclose((noisy["b_msy"] / smooth["b_msy"])[0], np.exp(-0.2 * around))


@pytest.mark.slow
def test_targets_follow_a_runs_own_links(tmp_path):
    stock = mse.load_stock(linked_example(tmp_path / "run", LINKS["M"] | LINKS["recruitment"]))
    model = {"links": [{"value": 4.0}], "recruitment": {"kind": "resample"}}
    warm = run(MOVING | model, 1, years=7, stock=stock)
    mortality = {"mean": float(warm["natural_mortality"][0, -1])}
    same_m = run(model | {"natural_mortality": mortality}, 1, years=7, stock=stock)
    assert warm["f_msy"][0, -1] != pytest.approx(warm["f_msy_fixed"][0, -1], rel=0.02)
    assert_allclose(warm["f_msy"], same_m["f_msy"], rtol=1e-6)
    year = (Draws(1, np.zeros(1, int)).uniform("recruitment year", stock.last_year + 7))[0]
    usual = stock.recruits[stock.reference_slice, 0]
    level = warm["recruits"][0, -1] / usual[int(year * len(usual))]
    assert warm["b_msy"][0, -1] / same_m["b_msy"][0, -1] == pytest.approx(level)


@pytest.mark.slow
def test_a_store_takes_and_loses_a_model_whose_targets_move(tmp_path):
    low = MOVING | {"recruitment": {"regimes": {"low": 0.25, "start": "low", "to_high": 0.0}}}
    experiment = {"years": 3, "replicates": 2, "procedures": {"p": "no-fishing"}}
    plain, options = experiment | {"models": {"plain": {}}}, {"out": tmp_path, "report": False}
    assert "b_msy_fixed" not in mse.run(plain, workers=1, **options)
    results = mse.run(experiment | {"models": {"plain": {}, "low": low}}, workers=1, **options)
    assert_allclose(results["b_msy_fixed"].sel(model="plain"), results["b_msy"].sel(model="plain"))
    row = mse.tables.metrics(results).query("model == 'low' and period == 'all'").iloc[0]
    assert row["mmb_over_b_msy"] == pytest.approx(4 * row["mmb_over_b_msy_fixed"])
    assert "b_msy_fixed" not in mse.run(plain, drop=["low"], workers=1, **options)
