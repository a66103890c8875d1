"""Looking one season ahead: what an F would do, the F that takes a catch, and the OFL."""

from typing import Literal, NamedTuple

import numpy as np

from operating_models.common.arrays import Array, packed
from operating_models.common.compiled import inlined, inner, kernel
from operating_models.common.numerics import MAX_ROOT_STEPS, collapsed, narrow, propose
from operating_models.population.dynamics import (
    RETAINED,
    Scratch,
    Year,
    copy_sex,
    mature_biomass,
    own_row,
    pass_seasons,
    scratch_for,
)

FIRST_POT = 1e-9
"""An F so small that its catch rate is that of the unfished stock."""

_AT_F, _RETAINED, _TOTAL, _RULE, _CATCH_RATE = range(5)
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


class _Search(NamedTuple):
    """What the search for each replicate's F is given, and its working space."""

    max_f: Array  # (replicate,)
    target: Array  # (replicate,): a catch, a catch rate, or B_MSY
    at_opening: Array  # (sex, maturity, shell, size) at the start of the first directed season
    trial: Array  # The same, carried on under a trial F.
    landings_only: bool  # Whether MMB and the total catch may be left incomplete.


def at_f(population: Population, f: Array | float) -> Projection:
    return _run(population, _AT_F, f, 0.0)


def taking(
    population: Population,
    catch: Array | float,
    of: Literal["retained", "total"],
    max_f: Array | float,
) -> Projection:
    """The directed F that takes this catch, or `max_f` where that cannot."""
    return _run(population, _RETAINED if of == "retained" else _TOTAL, max_f, catch)


def f_landing(
    population: Population, catch: Array, max_f: Array, lowest_rate: Array | float = 0.0
) -> Array:
    """The F of `taking` this retained catch, or less where landings for each unit of F would fall
    below `lowest_rate`."""
    f, _, retained, _ = _run(population, _RETAINED, max_f, catch, landings_only=True)
    return held_to_catch_rate(population, f, retained, lowest_rate)


def held_to_catch_rate(
    population: Population, f: Array, retained: Array, lowest_rate: Array | float
) -> Array:
    """`f`, which lands `retained`, or less where that is under `lowest_rate` for each unit of F."""
    stops = (retained < lowest_rate * f) & (f > 0)
    if not stops.any():
        return f
    held = _run(population, _CATCH_RATE, np.where(stops, f, 0.0), lowest_rate, landings_only=True)
    return np.where(stops, held.f, f)


def under_rule(
    population: Population, f_msy: Array | float, b_msy: Array | float, alpha: float, beta: float
) -> Projection:
    """F_OFL: the F that the sloped rule gives for the MMB left after fishing at that same F."""
    return _run(population, _RULE, f_msy, b_msy, alpha, beta)


def _run(
    population: Population,
    goal: int,
    f: Array | float,
    target: Array | float,
    alpha: float = 0.0,
    beta: float = 0.0,
    *,
    landings_only: bool = False,
) -> Projection:
    year, numbers, m_multiplier, recruits = population
    (max_f, targets), space = np.empty((2, len(numbers))), np.zeros((2, *numbers.shape[1:]))
    max_f[:], targets[:] = f, target
    search = _Search(max_f, targets, space[0], space[1], landings_only)
    out = Projection(*np.zeros((len(Projection._fields), len(numbers))))
    block = Population(year, packed(numbers), packed(m_multiplier), packed(recruits))
    _solve(block, goal, float(alpha), float(beta), search, scratch_for(year), out)
    return out


@inner
def _sloped_rule(status: float, alpha: float) -> float:
    """F_OFL over F_MSY at B / B_MSY = `status`, once the fishery has passed the beta test."""
    return min(max((status - alpha) / (1.0 - alpha), 0.0), 1.0)


@kernel
def _solve(
    population: Population,
    goal: int,
    alpha: float,
    beta: float,
    search: _Search,
    scratch: Scratch,
    out: Projection,
) -> None:
    """Fill `out` at the F that meets the goal.

    The search runs in F / (1 + F), in which catch and MMB are nearly straight.
    """
    year, sexes = population.year, population.numbers.shape[1]
    # Females bear on neither MMB nor, unless they are landed, the retained catch.
    with_females = goal == _TOTAL
    if goal in (_RETAINED, _CATCH_RATE):
        with_females = _lands_females(year)
    searched = sexes if with_females else year.spawning.shape[1]
    if search.landings_only:
        sexes = searched
    for r in range(len(population.numbers)):
        max_f, target = search.max_f[r], search.target[r]
        if search.landings_only and not (target > 0 and max_f > 0):
            continue
        early_mmb = early_total = 0.0
        for sex in range(sexes):
            copy_sex(search.at_opening[sex], population.numbers[r, sex])
            early = pass_seasons(
                year,
                r,
                sex,
                search.at_opening[sex],
                population.m_multiplier[r, sex],
                0.0,
                population.recruits[r, sex],
                0,
                year.first_directed,
                scratch,
            )
            early_mmb += early.mmb
            early_total += early.bycatch
        f, x, bracket = max_f if goal == _AT_F else 0.0, 0.0, (0.0, 0.0, 0.0, 0.0)
        if goal == _CATCH_RATE:
            f = min(FIRST_POT, max_f)
        mmb = retained = total = 0.0
        for step in range(MAX_ROOT_STEPS):
            if f > 0 or not search.landings_only:
                mmb, retained, total = _rest_of_year(population, r, 0, searched, f, search, scratch)
            mmb, total = mmb + early_mmb, total + early_total
            if goal == _AT_F or not (target > 0 and max_f > 0) or step == MAX_ROOT_STEPS - 1:
                break
            if goal == _RULE:
                wanted = max_f * _sloped_rule(mmb / target, alpha)
                excess = f / (1.0 + f) - wanted / (1.0 + wanted)
                close = abs(f - wanted) <= _TOLERANCE * wanted
            elif goal == _CATCH_RATE:
                wanted, excess = max_f, 1.0 - retained / (f * target)
                close = abs(excess) <= _TOLERANCE
            else:
                wanted, excess = max_f, (retained if goal == _RETAINED else total) / target - 1.0
                close = abs(excess) <= _TOLERANCE
            if step == 0:
                if excess >= 0 or (goal == _RULE and mmb <= beta * target):
                    f = 0.0
                    break
                bracket, x, f = (0.0, excess, 0.0, excess), wanted / (1.0 + wanted), wanted
                continue
            bracket = narrow(bracket, x, excess)
            if close or (step == 1 and excess < 0) or collapsed(bracket):
                break
            x = propose(bracket, step)
            f = x / (1.0 - x)
        _, female_retained, female_total = _rest_of_year(
            population, r, searched, sexes, f, search, scratch
        )
        out.f[r], out.mmb[r] = f, mmb
        out.retained[r], out.total[r] = retained + female_retained, total + female_total


@inner
def _lands_females(year: Year) -> bool:
    for season in range(year.directed.shape[1]):
        for sex in range(1, year.directed.shape[2]):
            for size in range(year.directed.shape[4]):
                if year.directed[0, season, sex, RETAINED, size] > 0:
                    return True
    return False


@inlined
def _rest_of_year(
    population: Population,
    r: int,
    first_sex: int,
    stop_sex: int,
    f: float,
    search: _Search,
    scratch: Scratch,
) -> tuple[float, float, float]:
    """MMB, retained and total catch from the first directed season on, whose starting numbers are
    in `search.at_opening`."""
    year = population.year
    mmb = retained = total = 0.0
    for sex in range(first_sex, stop_sex):
        numbers = search.trial[sex]
        copy_sex(numbers, search.at_opening[sex])
        needs_mmb = sex < year.spawning.shape[1] and not search.landings_only
        mating_is_later = needs_mmb and year.mating > year.last_fished
        result = pass_seasons(
            year,
            r,
            sex,
            numbers,
            population.m_multiplier[r, sex],
            f,
            population.recruits[r, sex],
            year.first_directed,
            year.mating if mating_is_later else year.last_fished + 1,
            scratch,
        )
        mmb += (
            mature_biomass(year.spawning[own_row(year.spawning, r), sex], numbers)
            if mating_is_later
            else result.mmb
        )
        retained += result.retained
        total += result.killed + result.bycatch
    return mmb, retained, total
