"""What a stock's history says of its fleets."""

import numpy as np

from operating_models.common.arrays import Array
from operating_models.population.history import History
from operating_models.stock import MALE, Stock

BEYOND_RECORD = 1.5
"""How far a fleet may go past the highest F, or the lowest catch rate, that it has shown."""
ALWAYS_BELIEVABLE_F = 1.0
"""A lightly fished stock's record says what was allowed, and not what a fleet can do."""


def directed_f(stock: Stock) -> Array:
    """(past year,), on the scale of a projection's F."""
    per_unit = stock.future.f[:, stock.directed, MALE].sum()
    f: Array = np.array([year.f[:, stock.directed, MALE].sum() for year in stock.past]) / per_unit
    return f


def recorded_f(stock: Stock) -> Array:
    """NaN before the first index. With nothing to tell abundance, an F can come out at any size."""
    first = min((one.years[0] for one in stock.series if one.kind == "index"), default=0)
    years = stock.first_year + np.arange(len(stock.past))
    return np.where(years >= min(first, stock.last_year), directed_f(stock), np.nan)


def believable_f(stock: Stock) -> float:
    return max(BEYOND_RECORD * float(np.nanmax(recorded_f(stock))), ALWAYS_BELIEVABLE_F)


def catch_rates(stock: Stock, history: History) -> Array:
    """Landings for each unit of F, in the years with a real fishery."""
    f, landed = recorded_f(stock), history.outcome.retained
    fished = (landed > 0.01 * landed.mean()) & (f > 0)
    rates: Array = landed[fished] / f[fished]
    return rates


def size_at_half(stock: Stock, curve: Array) -> float:
    """The lower edge of the first class in which a curve reaches half of its height."""
    return float(stock.size_breaks[np.argmax(curve >= 0.5 * curve.max())])


def preferred_size(stock: Stock) -> float:
    """Of the males that processors buy, in mm."""
    size = stock.species.preferred_size
    if size and size < stock.sizes[-1]:
        return size
    future = stock.future
    main_fleet = (future.f[:, :, MALE].sum(axis=0) * stock.directed).argmax()
    return size_at_half(stock, future.retention[main_fleet, MALE])


def smallest_mature_size(stock: Stock) -> float:
    """The lower edge of the first class with males that count towards MMB."""
    return float(stock.size_breaks[np.argmax(stock.future.mature[MALE].any(axis=0))])
