"""Finding the latest step in the level of estimated recruitment."""

import numpy as np

from operating_models.common.arrays import Array, Integers, divide, row_means, row_sums
from operating_models.population.productivity import FAILED_RECRUITMENT

SHORTEST_REGIME = 10
_CRITICAL_VALUE = 8.85
"""Of the largest squared t over all places for a step, at 5% (Andrews 1993)."""
_HIGHEST_CORRELATION = 0.9


def start_of_latest_regime(recruits: Array, first: int) -> Integers:
    """For each row of (replicate, year), from `first` on. After a significant step, the years
    since are searched for another."""
    floor = FAILED_RECRUITMENT * row_means(recruits[:, first:])
    logs = np.log(np.maximum(recruits, np.maximum(floor, 1e-300)[:, None]))
    start: Integers = np.maximum(first, np.isfinite(logs).argmax(axis=1))
    while ((later := _step(np.nan_to_num(logs), start)) > start).any():
        start = later
    return start


def _step(logs: Array, start: Integers) -> Integers:
    """The first year after the best step since `start`; or `start`, if it is not significant."""
    years, rows = np.arange(logs.shape[1]), np.arange(len(logs))
    inside, count = years >= start[:, None], len(years) - start
    centred = (logs - (row_sums(logs * inside) / count)[:, None]) * inside
    before, after = years + 1 - start[:, None], len(years) - 1 - years
    sums = centred.cumsum(axis=1)
    explained = divide(sums**2 * count[:, None], before * after)
    explained[np.minimum(before, after) < SHORTEST_REGIME] = 0.0
    best = explained.argmax(axis=1)
    early = divide(sums[rows, best], before[rows, best])[:, None]
    late = -divide(sums[rows, best], after[best])[:, None]
    residuals = (centred - np.where(years <= best[:, None], early, late)) * inside
    squares = row_sums(residuals**2)
    # Runs of good years look like steps, and fitting two means hides some of their correlation.
    rho = divide(row_sums(residuals[:, 1:] * residuals[:, :-1]), squares)
    rho = np.clip(rho + (2 + 4 * rho) / count, 0, _HIGHEST_CORRELATION)
    variance = squares / np.maximum(count - 2, 1) * (1 + rho) / (1 - rho)
    significant = explained[rows, best] > _CRITICAL_VALUE * variance + 1e-9
    return np.where(significant, best + 1, start)
