"""A stock without its last years."""

from dataclasses import replace

import numpy as np

from operating_models.common.arrays import divide
from operating_models.stock import MALE, Biology, Series, Stock

_BY_YEAR = ("years", "values", "precision", "timing", "catchability")
_GEAR = ("capture", "retention", "handling_mortality")


def earlier_stock(stock: Stock, years: int) -> Stock:
    """It keeps the surveys that open the year after its last, as an assessment would have them."""
    last_year = stock.last_year - years
    series = [_until(one, last_year + one.opens_year) for one in stock.series]
    first, last = stock.management.reference_years
    last = min(last, last_year)
    first = first if first < last else stock.first_year
    earlier = replace(
        stock,
        past=stock.past[:-years],
        recruits=stock.recruits[:-years],
        series=tuple(one for one in series if len(one.years)),
        management=replace(stock.management, reference_years=(first, last)),
        published={},
        gmacs=None,
    )
    return replace(earlier, future=_future(earlier, stock))


def _until(series: Series, year: int) -> Series:
    kept = series.years <= year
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
