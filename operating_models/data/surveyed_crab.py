"""The crab that a past survey found, by class, from its index and its size compositions."""

import numpy as np

from operating_models.common.arrays import Array, divide
from operating_models.data.series import counted
from operating_models.stock import Series, Stock


def surveyed_crab(stock: Stock, index: Series, row: int, expected: Array) -> Array:
    """(sex, maturity, shell, size), agreeing exactly with one value of the index. What the data do
    not say, such as the shell condition of a size class, stays as it is in `expected`."""
    year = int(index.years[row])
    alongside = [
        series
        for series in stock.series
        if (series.fleet, series.part) == (index.fleet, index.part) and year in series.years
    ]
    crab = expected
    for sample in _samples(stock, alongside, index.season):
        crab = _with_sizes(crab, stock, sample, year)
    own = counted(stock, stock.biology(year), index)
    crab = crab * divide(index.values[row], (crab * own).sum(), np.nan)
    # Crab that this index leaves out, such as immature ones, may have an index of their own.
    for other in alongside:
        if other.kind != "index" or other.season != index.season:
            continue
        theirs = counted(stock, stock.biology(year), other)
        if not (own * theirs).any():
            at = _row(other, year)
            value = other.values[at] * index.catchability[row] / other.catchability[at]
            crab = np.where(theirs > 0, crab * divide(value, (crab * theirs).sum(), 1.0), crab)
    return crab


def _row(series: Series, year: int) -> int:
    return int(np.flatnonzero(series.years == year)[0])


def _samples(stock: Stock, alongside: list[Series], season: int) -> list[list[Series]]:
    """Real compositions, each with all the other parts of its sample. Those of the index's own
    season come last, and so have the last word."""
    samples = {}
    for series in sorted(alongside, key=lambda one: one.season == season):
        if series.kind == "composition" and not series.simulated:
            parts = [
                part
                for part in stock.series
                if series.sample
                and (part.sample, part.fleet, part.part)
                == (series.sample, series.fleet, series.part)
            ]
            samples[series.sample or series.name] = parts or [series]
    return list(samples.values())


def _with_sizes(crab: Array, stock: Stock, sample: list[Series], year: int) -> Array:
    """As many crab as before, divided among the sample's parts and sizes as they were observed. A
    part with no row for the year had no crab."""
    groups = [counted(stock, stock.biology(year), part) for part in sample]
    sampled = np.minimum(np.sum(groups, axis=0), 1.0)
    found = np.zeros(crab.shape)
    for part, group in zip(sample, groups):
        if year in part.years:
            at = _row(part, year)
            found += part.precision[at] * _spread(part.values[at], crab * group, group)
    if not found.any():
        return crab
    reshaped: Array = crab * (1 - sampled) + found * (crab * sampled).sum() / found.sum()
    return reshaped


def _spread(proportions: Array, expected: Array, group: Array) -> Array:
    """Each bin's proportion over its classes, as expected; or evenly, if none were expected."""
    bins = np.minimum(np.arange(expected.shape[-1]), len(proportions) - 1)

    def in_bin(numbers: Array) -> Array:
        return np.bincount(bins, numbers.sum(axis=(0, 1, 2)))[bins].astype(float)

    shape = np.where(in_bin(expected) > 0, expected, group)
    return proportions[bins] * divide(shape, in_bin(shape))
