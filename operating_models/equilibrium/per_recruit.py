"""Equilibrium for constant recruitment, by a linear solve, and the F that gives a target ratio."""

from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, packed
from operating_models.common.compiled import inner, kernel
from operating_models.common.numerics import MAX_ROOT_STEPS, collapsed, copy, fill, narrow, propose
from operating_models.population.dynamics import (
    Scratch,
    Year,
    advance,
    copy_sex,
    own_row,
    pass_seasons,
    scratch_for,
    set_survival,
    without_bycatch,
)

MAX_REFERENCE_F = 100.0


class PerRecruit(NamedTuple):
    """By replicate. `numbers` are for one recruit of each sex, and the rest for one male."""

    f: Array
    mmb: Array
    retained: Array  # of males
    numbers: (
        Array  # (replicate, sex, maturity, shell, size) at the start of the year, all new shell
    )


class _Workspace(NamedTuple):
    """For one sex of one replicate at a time."""

    survival_to_molt: Array  # (maturity, size), from the start of the year
    survival_from_molt: Array  # (maturity, size), to the end of the year
    molters: Array  # (maturity, size)
    recruits_at_molt: Array  # (size,)
    recruits_at_end: Array  # (size,)
    males: Array  # (maturity, shell, size), stepped through the year


def per_recruit(
    year: Year, m_multiplier: Array, f: Array | float, *, females: bool = False
) -> PerRecruit:
    """`m_multiplier` is (replicate, sex, maturity) and `f` a number or (replicate,)."""
    return _run(year, m_multiplier, f, 0.0, females)


def unfished_mmb_per_recruit(year: Year, m_multiplier: Array) -> Array:
    return per_recruit(without_bycatch(year), m_multiplier, 0.0).mmb


def at_target_ratio(
    year: Year, m_multiplier: Array, ratio: float, max_f: float = MAX_REFERENCE_F
) -> PerRecruit:
    """F35% and its kin, with bycatch as in `year`; `max_f` where no F fishes the stock so low."""
    return _run(
        year, m_multiplier, max_f, ratio * unfished_mmb_per_recruit(year, m_multiplier), False
    )


def _run(
    year: Year, m_multiplier: Array, f: Array | float, target: Array | float, females: bool
) -> PerRecruit:
    count, sexes, maturities = m_multiplier.shape
    sizes = year.weight.shape[2]
    numbers = np.zeros((count, sexes if females else year.spawning.shape[1], maturities, 2, sizes))
    out = PerRecruit(np.empty(count), np.empty(count), np.empty(count), numbers)
    targets = np.empty(count)
    out.f[:], targets[:] = f, target
    work = _Workspace(
        survival_to_molt=np.zeros((maturities, sizes)),
        survival_from_molt=np.zeros((maturities, sizes)),
        molters=np.zeros((maturities, sizes)),
        recruits_at_molt=np.zeros(sizes),
        recruits_at_end=np.zeros(sizes),
        males=np.zeros((maturities, 2, sizes)),
    )
    shrinks = bool(np.tril(year.growth, -1).any())
    _solve(year, packed(m_multiplier), targets, shrinks, scratch_for(year), work, out)
    return out


@kernel
def _solve(
    year: Year,
    m_multiplier: Array,
    targets: Array,
    shrinks: bool,
    scratch: Scratch,
    work: _Workspace,
    out: PerRecruit,
) -> None:
    """Fill `out` at the F that it brings. Where the target MMB per recruit is above zero, that F
    is the upper end of a search."""
    numbers, males = out.numbers, work.males
    for r in range(len(m_multiplier)):
        f, target = out.f[r], targets[r]
        shares = year.area_shares[own_row(year.area_shares, r)]
        x = f / (1.0 + f)
        bracket = (0.0, 0.0, 0.0, 0.0)
        for step in range(MAX_ROOT_STEPS):
            for sex in range(numbers.shape[1] - 1, -1, -1):
                _equilibrium(
                    year, r, sex, m_multiplier[r, sex], f, shrinks, scratch, work, numbers[r, sex]
                )
            mmb = retained = 0.0
            stop = max(year.mating, year.last_fished) + 1
            for area in range(len(shares)):
                copy_sex(males, numbers[r, area])
                tally = pass_seasons(
                    year, r, area, males, m_multiplier[r, area], f, 1.0, 0, stop, scratch
                )
                mmb += shares[area] * tally.mmb
                retained += shares[area] * tally.retained
            out.f[r], out.mmb[r], out.retained[r] = f, mmb, retained
            excess = mmb - target
            if (
                abs(excess) <= 1e-13 * target
                or (step == 0 and excess >= 0)
                or (step == 1 and excess <= 0)
            ):
                break
            if step == 0:
                bracket = (x, excess, x, excess)
                x = 0.0
            else:
                bracket = narrow(bracket, x, excess)
                if collapsed(bracket):
                    break
                x = propose(bracket, step)
            f = x / (1.0 - x)


@inner
def _equilibrium(
    year: Year,
    r: int,
    sex: int,
    m_multiplier: Array,
    f: float,
    shrinks: bool,
    scratch: Scratch,
    work: _Workspace,
    out: Array,
) -> None:
    """Fill `out` (maturity, shell, size) with the numbers per recruit at the start of the year."""
    states, sizes = out.shape[0], out.shape[2]
    before, after = work.survival_to_molt, work.survival_from_molt
    recruits_at_molt, recruits_at_end = work.recruits_at_molt, work.recruits_at_end
    for state in range(states):
        for size in range(sizes):
            before[state, size] = after[state, size] = 1.0
    copy(recruits_at_end, year.recruit_share[own_row(year.recruit_share, r), sex])
    fill(recruits_at_molt, 0.0)
    for season in range(len(year.fished)):
        set_survival(year, r, sex, season, m_multiplier, f, scratch)
        survival = scratch.survival
        product = before if season <= year.molting else after
        for state in range(states):
            for size in range(sizes):
                product[state, size] *= survival[state * sizes + size]
        if season > year.recruiting:
            for size in range(sizes):
                recruits_at_end[size] *= survival[size]
        if season == year.molting and season > year.recruiting:
            copy(recruits_at_molt, recruits_at_end)
            fill(recruits_at_end, 0.0)
    if year.recruiting >= year.molting:
        for size in range(sizes):
            recruits_at_molt[size] = recruits_at_end[size] * before[0, size]

    # Crab only grow, so the system is triangular and one sweep from small to large solves it.
    # Should a growth matrix let them shrink, sweeps are repeated (Gauss-Seidel).
    molters, growth = work.molters, year.growth[own_row(year.growth, r), sex]
    molts = year.molt[own_row(year.molt, r), sex]
    maturing = year.maturing[own_row(year.maturing, r), sex]
    for state in range(states):
        for size in range(sizes):
            molters[state, size] = 0.0
    for _ in range(2000 if shrinks else 1):
        change = 0.0
        for size in range(sizes):
            matured = 0.0
            for state in range(states):
                molt, stay = molts[state, size], 1.0
                if state < states - 1:
                    stay -= maturing[size]
                grown = -molters[state, size] * growth[size, size]
                for source in range(sizes if shrinks else size + 1):
                    grown += molters[state, source] * growth[source, size]
                # How many more of them mature than would by their new size.
                extra = 0.0
                if state < states - 1 and year.matures_by_size_before:
                    for source in range(sizes if shrinks else size):
                        arriving = molters[state, source] * growth[source, size]
                        extra += arriving * (maturing[source] - maturing[size])
                survival = before[state, size] * after[state, size]
                kept = 1.0 - molt + molt * growth[size, size] * stay
                inflow = grown * stay + matured - extra
                recruited = recruits_at_molt[size] if state == 0 else 0.0
                at_molt = (survival * inflow + recruited) / (1.0 - survival * kept)
                change += abs(at_molt * molt - molters[state, size])
                molters[state, size] = at_molt * molt
                matured = (grown + at_molt * molt * growth[size, size]) * (1.0 - stay) + extra
                out[state, 0, size] = (inflow + at_molt * kept) * after[state, size]
        if change < 1e-14:
            break
    for size in range(sizes):
        out[0, 0, size] += recruits_at_end[size]


def generation_time(year: Year, m_multiplier: Array, lag: int) -> float:
    """The mean age of a cohort's unfished MMB, counted from the mating that produced it."""
    sexes, maturities, sizes = year.weight.shape
    cohort, unfished = np.zeros((1, sexes, maturities, 2, sizes)), without_bycatch(year)
    mmb = [
        advance(unfished, cohort, m_multiplier, np.zeros(1), np.full((1, sexes), age == 0)).mmb[0]
        for age in range(150)
    ]
    return lag + float(np.average(np.arange(150), weights=mmb))
