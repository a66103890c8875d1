"""Looking one season ahead: what an F would do, the F that takes a catch, and the OFL."""

from typing import Literal, NamedTuple

import numpy as np

from operating_models.arrays import Array, packed
from operating_models.compiled import inner, kernel
from operating_models.dynamics import (
    RETAINED,
    Scratch,
    Year,
    copy_sex,
    mature_biomass,
    pass_seasons,
    scratch_for,
)
from operating_models.numerics import MAX_ROOT_STEPS, collapsed, narrow, propose

_AT_F, _RETAINED, _TOTAL, _RULE = 0, 1, 2, 3
_TOLERANCE = 1e-12


class Population(NamedTuple):
    """A block of populations at the start of a year, true or estimated."""

    year: Year
    numbers: Array  # (replicate, sex, maturity, shell, size)
    m_multiplier: Array  # (replicate, sex, maturity)
    recruits: Array  # (replicate, sex), expected this year


class Projection(NamedTuple):
    """By replicate. Catches are biomass; `total` is all deaths by fishing."""

    f: Array
    mmb: Array
    retained: Array
    total: Array


def at_f(population: Population, f: Array) -> Projection:
    return _run(population, _AT_F, f, 0.0)


def taking(
    population: Population, catch: Array, of: Literal["retained", "total"], max_f: Array
) -> Projection:
    """The directed F that takes this catch, or `max_f` where that cannot."""
    return _run(population, _RETAINED if of == "retained" else _TOTAL, max_f, catch)


def under_rule(
    population: Population, f_msy: Array, b_msy: Array, alpha: float, beta: float
) -> Projection:
    """F_OFL: the F that the sloped rule gives for the MMB left after fishing at that same F."""
    return _run(population, _RULE, f_msy, b_msy, alpha, beta)


def _run(
    population: Population,
    goal: int,
    f: Array,
    target: Array,
    alpha: float = 0.0,
    beta: float = 0.0,
) -> Projection:
    year, numbers, m_multiplier, recruits = population
    out = np.empty((4, len(numbers)))
    out[0], out[1] = f, target
    block = Population(year, packed(numbers), packed(m_multiplier), packed(recruits))
    _solve(block, goal, float(alpha), float(beta), scratch_for(year), out)
    return Projection(*out)


@inner
def _sloped_rule(status: float, alpha: float) -> float:
    """F_OFL over F_MSY at B / B_MSY = `status`, once the fishery has passed the beta test."""
    return min(max((status - alpha) / (1.0 - alpha), 0.0), 1.0)


@kernel
def _solve(
    population: Population, goal: int, alpha: float, beta: float, scratch: Scratch, out: Array
) -> None:
    """`out` is (4, replicate). It brings the largest F and the target, and takes a `Projection`."""
    year = population.year
    sexes = population.numbers.shape[1]
    # Females bear on neither MMB nor, unless they are landed, the retained catch.
    needed = sexes if goal == _TOTAL or (goal == _RETAINED and _lands_females(year)) else 1
    for r in range(len(population.numbers)):
        early_mmb = early_bycatch = 0.0
        for sex in range(sexes):
            copy_sex(scratch.numbers[0, sex], population.numbers[r, sex])
            early = pass_seasons(
                year,
                r,
                sex,
                scratch.numbers[0, sex],
                population.m_multiplier[r, sex],
                0.0,
                population.recruits[r, sex],
                0,
                year.first_directed,
                scratch,
            )
            early_mmb += early[0]
            early_bycatch += early[3]
        start = (early_mmb, early_bycatch)
        f, target = out[0, r], out[1, r]
        if goal != _AT_F:
            f = _root(population, r, needed, start, goal, f, target, alpha, beta, scratch)
        out[0, r] = f
        out[1, r], out[2, r], out[3, r] = _try(population, r, sexes, start, f, scratch)


@inner
def _lands_females(year: Year) -> bool:
    for season in range(year.directed.shape[1]):
        for sex in range(1, year.directed.shape[2]):
            for size in range(year.directed.shape[4]):
                if year.directed[0, season, sex, RETAINED, size] > 0:
                    return True
    return False


@inner
def _try(
    population: Population,
    r: int,
    sexes: int,
    start: tuple[float, float],
    f: float,
    scratch: Scratch,
) -> tuple[float, float, float]:
    """MMB, retained and total catch, from the numbers before the first directed season."""
    year = population.year
    mmb, total = start
    retained = 0.0
    for sex in range(sexes):
        numbers = scratch.numbers[1, sex]
        copy_sex(numbers, scratch.numbers[0, sex])
        result = pass_seasons(
            year,
            r,
            sex,
            numbers,
            population.m_multiplier[r, sex],
            f,
            population.recruits[r, sex],
            year.first_directed,
            year.last_fished + 1,
            scratch,
        )
        mmb += result[0]
        retained += result[1]
        total += result[2] + result[3]
        if sex == 0 and year.mating > year.last_fished:
            pass_seasons(
                year,
                r,
                sex,
                numbers,
                population.m_multiplier[r, sex],
                f,
                population.recruits[r, sex],
                year.last_fished + 1,
                year.mating,
                scratch,
            )
            mmb = mature_biomass(year, r, numbers)
    return mmb, retained, total


@inner
def _root(
    population: Population,
    r: int,
    sexes: int,
    start: tuple[float, float],
    goal: int,
    max_f: float,
    target: float,
    alpha: float,
    beta: float,
    scratch: Scratch,
) -> float:
    """The search runs in F / (1 + F), in which catch and MMB are nearly straight."""
    if not (target > 0 and max_f > 0):
        return 0.0
    bracket = (0.0, 0.0, 0.0, 0.0)
    x = f = 0.0
    for step in range(MAX_ROOT_STEPS):
        mmb, retained, total = _try(population, r, sexes, start, f, scratch)
        if goal == _RULE:
            wanted = max_f * _sloped_rule(mmb / target, alpha)
            excess = f / (1.0 + f) - wanted / (1.0 + wanted)
            close = abs(f - wanted) <= _TOLERANCE * wanted
        else:
            excess = (retained if goal == _RETAINED else total) / target - 1.0
            close = abs(excess) <= _TOLERANCE
            wanted = max_f
        if step == 0:
            if excess >= 0 or (goal == _RULE and mmb <= beta * target):
                return 0.0
            bracket = (0.0, excess, 0.0, excess)
            x, f = wanted / (1.0 + wanted), wanted
            continue
        if close or (step == 1 and excess < 0):
            return f
        bracket = narrow(bracket, x, excess)
        if collapsed(bracket):
            return f
        x = propose(bracket, step)
        f = x / (1.0 - x)
    return f
