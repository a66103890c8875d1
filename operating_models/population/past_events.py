"""Die-offs, and shifts in recruitment, that a stock's history holds."""

import numpy as np

from operating_models.common.arrays import Array, Integers, divide
from operating_models.population.productivity import log_recruits
from operating_models.stock import Stock

_DIE_OFF = 1.5
"""M over its usual value."""
_LONGEST_DIE_OFF = 10
_SHORTEST_REGIME, _LONGEST_RECENT = 10, 30


def die_offs(stock: Stock) -> list[tuple[Integers, Array]]:
    """The years of each, and its mean multipliers on the projected M by (sex, maturity)."""
    past = np.array([year.natural_mortality for year in stock.past])
    usual = np.maximum(np.median(past, axis=0), stock.future.natural_mortality)
    runs = []
    for run in _runs_above(past, usual):
        if len(run) <= _LONGEST_DIE_OFF:
            runs.append(run)
        else:  # That is a regime of higher M, which may hold a die-off of its own.
            within = _runs_above(past[run], np.maximum(np.median(past[run], axis=0), usual))
            runs += [run[part] for part in within]
    projected = stock.future.natural_mortality.mean(axis=2)
    return [
        (
            run + stock.first_year,
            divide(past[run].mean(axis=(0, 3)), projected, 1.0).clip(0.01, 1e3),
        )
        for run in runs
        if 0 < len(run) <= _LONGEST_DIE_OFF
    ]


def _runs_above(mortality: Array, usual: Array) -> list[Integers]:
    high = np.flatnonzero((mortality.mean(axis=3) > _DIE_OFF * usual.mean(axis=2)).any(axis=(1, 2)))
    return np.split(high, np.flatnonzero(np.diff(high) > 1) + 1)


def last_shift_in_recruitment(stock: Stock) -> int:
    """The first year after the step that best explains log recruits, 10 to 30 years back. A
    record too short for that is halved."""
    logs = log_recruits(stock.of_males(stock.recruits))
    count, centred = len(logs), np.cumsum(logs - logs.mean())
    splits = np.arange(max(_SHORTEST_REGIME, count - _LONGEST_RECENT), count - _SHORTEST_REGIME + 1)
    if not len(splits):
        return stock.first_year + count // 2
    explained = centred[splits - 1] ** 2 / (splits * (count - splits))
    return stock.first_year + int(splits[explained.argmax()])
