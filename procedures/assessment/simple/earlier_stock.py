"""A stock without its last years."""

from dataclasses import replace

import numpy as np

from operating_models.common.arrays import divide
from operating_models.stock import MALE, Biology, Series, Stock

_BY_YEAR = ("years", "values", "precision", "timing", "catchability")
_GEAR = ("capture", "retention", "handling_mortality")


def earlier_stock(stock: Stock, years: int) -> Stock:
    earlier = within_years(stock, stock.first_year, stock.last_year - years)
    return replace(earlier, future=_future(earlier, stock))


def within_years(stock: Stock, first_year: int, last_year: int) -> Stock:
    """It keeps the surveys that open the year after its last, as an assessment would have them.
    Its initial numbers and its future are the whole stock's."""
    series = [_within(one, first_year, last_year + one.opens_year) for one in stock.series]
    first, last = stock.management.reference_years
    first, last = max(first, first_year), min(last, last_year)
    if first >= last:
        first, last = first_year, last if last >= first_year else last_year
    kept = slice(first_year - stock.first_year, last_year + 1 - stock.first_year)
    return replace(
        stock,
        first_year=first_year,
        past=stock.past[kept],
        recruits=stock.recruits[kept],
        series=tuple(one for one in series if len(one.years)),
        management=replace(stock.management, reference_years=(first, last)),
        published={},
        gmacs=None,
        ogives=(),
    )


def _within(series: Series, first: int, last: int) -> Series:
    kept = (series.years >= first) & (series.years <= last)
    return replace(series, **{name: getattr(series, name)[kept] for name in _BY_YEAR})


def _future(earlier: Stock, whole: Stock) -> Biology:
    """The last year's biology with the usual M, and each fleet as it last fished or surveyed."""
    latest = []
    for fleet in range(len(earlier.fleets)):
        fished = [at for at, year in enumerate(earlier.past) if year.f[:, fleet].any()]
        sampled = [int(one.years[-1]) for one in earlier.series if one.fleet == fleet]
        year = earlier.first_year + fished[-1] if fished else max(sampled or [earlier.last_year])
        latest.append(whole.biology(year))
    f = np.stack([year.f[:, fleet] for fleet, year in enumerate(latest)], axis=1)
    f[:, earlier.directed] = divide(f[:, earlier.directed], f[:, earlier.directed, MALE].sum())
    return replace(
        earlier.past[-1],
        natural_mortality=np.median([year.natural_mortality for year in earlier.past], axis=0),
        f=f,
        **{
            name: np.array([getattr(year, name)[fleet] for fleet, year in enumerate(latest)])
            for name in _GEAR
        },
    )
