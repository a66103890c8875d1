from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from numpy.testing import assert_allclose

from operating_models.common import numerics
from operating_models.equilibrium.per_recruit import (
    MAX_REFERENCE_F,
    at_target_ratio,
    generation_time,
    per_recruit,
)
from operating_models.population.dynamics import advance, compile_year, without_bycatch
from operating_models.population.projection import Population, at_f, taking, under_rule
from tests import twin
from tests.made_up import STRUCTURES, made_up_stock

STOCKS = {name: made_up_stock(**structure) for name, structure in STRUCTURES.items()}
every_structure = pytest.mark.parametrize("stock", STOCKS.values(), ids=STOCKS)
any_stock = st.sampled_from(list(STOCKS)).map(STOCKS.get)


def population_of(stock, seed=0, count=4, scale=100.0):
    random = np.random.default_rng(seed)
    numbers = scale * random.uniform(0, 1, (count, *stock.shape))
    return Population(
        compile_year(stock, stock.future),
        numbers,
        random.uniform(0.5, 3, numbers.shape[:3]),
        scale * random.uniform(0, 5, numbers.shape[:2]),
    )


def test_our_exponential_and_logarithm_are_exact_to_rounding():
    @njit
    def both(values, survival, exposure, logs):
        numerics.decay(values, survival, exposure)
        numerics.logarithms(values, logs)

    values = np.geomspace(1e-250, 690, 20_001)
    survival, exposure, logs = np.empty((3, len(values)))
    both(values, survival, exposure, logs)
    assert_allclose(survival, np.exp(-values), rtol=1e-15)
    assert_allclose(exposure, -np.expm1(-values) / values, rtol=2e-15)
    assert_allclose(logs, np.log(values), rtol=2e-15)


@every_structure
def test_a_year_agrees_with_the_twin(stock):
    year, numbers, m, recruits = population = population_of(stock)
    f, after = np.array([0, 0.3, 2.0, 40.0]), numbers.copy()
    outcome, ahead = advance(year, after, m, f, recruits), at_f(population, f)
    for r in range(4):
        expected, *totals = twin.step(stock, stock.future, numbers[r], m[r], f[r], recruits[r])
        assert_allclose(after[r], expected, rtol=1e-10, atol=1e-12)
        assert_allclose(
            [outcome.mmb[r], outcome.retained[r], outcome.total_catch[r]], totals, rtol=1e-10
        )
        assert_allclose([ahead.mmb[r], ahead.retained[r], ahead.total[r]], totals, rtol=1e-10)


@every_structure
def test_the_f_for_a_tac_and_the_ofl_agree_with_the_twin(stock):
    population = population_of(stock)
    tac = at_f(population, 5.0).retained * [0, 0.01, 0.8, 1.1]
    expected = [twin.f_for_tac(stock, *own, 5.0) for own in zip(*population[1:], tac)]
    assert_allclose(taking(population, tac, "retained", 5.0).f, expected, rtol=1e-10)

    usual = population._replace(
        m_multiplier=np.ones(population.m_multiplier.shape),
        recruits=np.tile(stock.mean_recruits, (4, 1)),
    )
    b_msy = at_f(usual, 0.0).mmb / [0.24, 0.26, 0.9, 4]
    limit = under_rule(usual, 0.8, b_msy, 0.1, 0.25)
    assert_allclose(
        limit.total,
        [twin.true_ofl(stock, n, 0.8, b) for n, b in zip(usual.numbers, b_msy)],
        rtol=1e-10,
    )
    assert limit.f[0] == 0 < limit.f[1] < limit.f[2] < limit.f[3] == 0.8


@every_structure
@pytest.mark.parametrize("shrinking", [False, True])
def test_equilibrium_agrees_with_a_long_projection(stock, shrinking):
    growth = stock.future.growth
    biology = replace(
        stock.future, growth=0.9 * growth + 0.1 * growth[:, :, ::-1] if shrinking else growth
    )
    year, ones = compile_year(stock, biology), np.ones((1, *stock.shape[:2]))
    assert per_recruit(year, ones, 0.4).mmb[0] == pytest.approx(
        twin.equilibrium_mmb(stock, biology, 0.4, 250), rel=1e-10
    )
    unfished = twin.equilibrium_mmb(stock, replace(biology, f=0 * biology.f), 0, 250)
    f = at_target_ratio(year, ones, 0.6).f[0]
    assert twin.equilibrium_mmb(stock, biology, f, 250) / unfished == pytest.approx(0.6, rel=1e-10)


def test_a_target_that_no_f_reaches_gives_the_maximum():
    stock = STOCKS["terminal molt"]
    escaping = replace(stock.future, capture=stock.future.capture * (stock.sizes > 130))
    assert (
        at_target_ratio(compile_year(stock, escaping), np.ones((1, 2, 2)), 0.35).f[0]
        == MAX_REFERENCE_F
    )


def test_generation_time_of_crab_that_recruit_mature_and_never_grow():
    stock = made_up_stock(sexes=1, states=1)
    biology = replace(stock.future, mature=np.ones((1, 1, 10)), molt=np.zeros((1, 1, 10)))
    mean_years_alive = 1 / (1 - np.exp(-biology.natural_mortality[0, 0, 0]))
    assert generation_time(
        compile_year(stock, biology), np.ones((1, 1, 1)), lag=5
    ) == pytest.approx(5 + mean_years_alive)


@given(any_stock, st.integers(0, 999), st.floats(0, 1000), st.floats(-300, 12))
def test_numbers_are_never_negative_or_nan(stock, seed, f, log_scale):
    year, numbers, m, recruits = population_of(stock, seed, scale=10**log_scale)
    outcome = advance(
        year, numbers, m * [[[1]], [[1000]], [[1e-9]], [[1]]], np.full(4, f), recruits
    )
    assert (numbers >= 0).all() and np.isfinite(numbers).all()
    assert (outcome.total_catch >= outcome.retained).all() and (outcome.retained >= 0).all()


@given(any_stock, st.integers(0, 999), st.floats(0, 100))
def test_crab_are_conserved(stock, seed, f):
    """With no natural deaths and unit weights, every crab is still there or in the catch."""
    _, numbers, m, recruits = population_of(stock, seed)
    year = compile_year(stock, replace(stock.future, weight=np.ones(stock.future.weight.shape)))
    before = numbers.sum(axis=(1, 2, 3, 4)) + recruits.sum(axis=1)
    outcome = advance(year, numbers, 0 * m, np.full(4, f), recruits)
    assert_allclose(numbers.sum(axis=(1, 2, 3, 4)) + outcome.total_catch, before, rtol=1e-12)


@given(any_stock, st.integers(0, 999), st.floats(-12, 12), st.floats(-12, 15))
def test_a_tac_is_landed_unless_f_is_at_its_maximum(stock, seed, log_scale, log_tac):
    population, tac = population_of(stock, seed, scale=10**log_scale), 10**log_tac
    taken = taking(population, tac, "retained", 5.0)
    assert (
        np.isclose(taken.retained, tac, rtol=1e-10, atol=0)
        | ((taken.f == 5) & (taken.retained < tac))
    ).all()


def test_bycatch_goes_on_in_a_closure():
    population = population_of(STOCKS["terminal molt"])
    assert (at_f(population, 0.0).total > 0).all()
    assert not at_f(population._replace(year=without_bycatch(population.year)), 0.0).total.any()
