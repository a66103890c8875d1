"""Equilibrium yield under a stock-recruit curve: yield curves, MSY, and Clark's minimax F."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Flags
from operating_models.equilibrium.per_recruit import (
    MAX_REFERENCE_F,
    per_recruit,
    unfished_mmb_per_recruit,
)
from operating_models.population.dynamics import Year
from operating_models.population.stock_recruit import (
    Curve,
    CurveKind,
    from_steepness,
    lowest_steepness,
)

Spawners = Callable[[Array], Array]
"""From numbers per recruit of both sexes to the curve's measure of spawning, where not MMB."""

_GOLDEN = (np.sqrt(5) - 1) / 2


class Equilibrium(NamedTuple):
    f: Array
    mmb: Array
    retained: Array
    recruits: Array


def equilibrium(
    year: Year, m_multiplier: Array, curve: Curve, f: Array, spawners: Spawners | None = None
) -> Equilibrium:
    each = per_recruit(year, m_multiplier, f, females=spawners is not None)
    recruits = curve.equilibrium_recruits(spawners(each.numbers) if spawners else each.mmb)
    return Equilibrium(each.f, recruits * each.mmb, recruits * each.retained, recruits)


def best_f(score: Callable[[Array], Array], count: int, max_f: float) -> Array:
    """The F with the highest score, by replicate: a coarse scan, then golden sections."""
    grid = np.append(0.0, np.geomspace(min(0.005, max_f / 100), max_f, 24))
    best = np.array([score(np.full(count, f)) for f in grid]).argmax(axis=0)
    low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    left_score, right_score = score(left), score(right)
    for _ in range(28):
        rising = right_score > left_score
        low, high = np.where(rising, left, low), np.where(rising, high, right)
        new = np.where(rising, low + _GOLDEN * (high - low), high - _GOLDEN * (high - low))
        new_score = score(new)
        left, right = np.where(rising, right, new), np.where(rising, new, left)
        left_score, right_score = (
            np.where(rising, right_score, new_score),
            np.where(rising, new_score, left_score),
        )
    return np.where(high == max_f, max_f, (low + high) / 2)


def at_msy(
    year: Year,
    m_multiplier: Array,
    curve: Curve,
    max_f: float = MAX_REFERENCE_F,
    spawners: Spawners | None = None,
) -> Equilibrium:
    """The equilibrium with the largest retained catch of males."""
    f = best_f(
        lambda f: equilibrium(year, m_multiplier, curve, f, spawners).retained,
        len(m_multiplier),
        max_f,
    )
    return equilibrium(year, m_multiplier, curve, f, spawners)


def steepness_for_f_msy(
    year: Year, m_multiplier: Array, kind: CurveKind, f: Array, ratio: float
) -> Array:
    """The steepness at which yield peaks at `f`, which leaves `ratio` of spawning per recruit.
    NaN where none does."""
    unfished = unfished_mmb_per_recruit(year, m_multiplier)
    below, above = (per_recruit(year, m_multiplier, f * factor) for factor in (1 - 1e-4, 1 + 1e-4))

    def still_rising(steepness: Array) -> Flags:
        curve = from_steepness(kind, steepness, 1.0, unfished)
        before, after = (curve.equilibrium_recruits(at.mmb) * at.retained for at in (below, above))
        return after > before

    low = np.full(len(f), lowest_steepness(kind, ratio))
    high = np.full(len(f), 1.0 if kind == "beverton-holt" else 20.0)
    exists = still_rising(high)
    for _ in range(50):
        middle = (low + high) / 2
        rising = still_rising(middle)
        low, high = np.where(rising, low, middle), np.where(rising, middle, high)
    return np.where(exists, high, np.nan)


class Minimax(NamedTuple):
    f: float
    spawning_ratio: float
    """MMB per recruit at this F, over the unfished."""
    worst_share_of_msy: float


def minimax_f(year: Year, curves: Sequence[tuple[CurveKind, float]]) -> Minimax:
    """Clark's (1991) F: it gets the largest share of MSY under the curve that suits it least."""
    m_multiplier = np.ones((1, *year.weight.shape[:2]))
    unfished = unfished_mmb_per_recruit(year, m_multiplier)
    built = [from_steepness(kind, steepness, 1.0, unfished) for kind, steepness in curves]
    peaks = [at_msy(year, m_multiplier, curve).retained for curve in built]

    def worst_share(f: Array) -> Array:
        shares: Array = np.min(
            [
                equilibrium(year, m_multiplier, c, f).retained / peak
                for c, peak in zip(built, peaks)
            ],
            axis=0,
        )
        return shares

    f = best_f(worst_share, 1, MAX_REFERENCE_F)
    ratio = per_recruit(year, m_multiplier, f).mmb / unfished
    return Minimax(float(f[0]), float(ratio[0]), float(worst_share(f)[0]))
