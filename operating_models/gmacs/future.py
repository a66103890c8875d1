"""How a GMACS run goes on after its last year. The truth, its draws, the refit and a replay all
read it here.

- Selectivity and retention stay as they were last seen: in the last year for a fishing fleet, and
  in the year of its latest data for a survey. So does each catchability.
- M, its seasons, growth, weight and handling mortality are those of the years that the projection
  file names.
- Bycatch fleets fish at their mean F over that file's years, and directed fleets share F as they
  did then.

Reference points differ in one thing: they average the gear over the projection file's years.
"""

from dataclasses import dataclass, replace

import numpy as np

from operating_models.common.arrays import Array, Flags
from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.projection_file import ProjectionFile
from operating_models.stock import Biology, Seasons, Stock

_NO_GEAR = 1e-8


@dataclass(frozen=True)
class Future:
    """Years count from the run's first."""

    projection: ProjectionFile
    known_years: int
    gear_years: tuple[int, ...]
    """By fleet: the year whose gear goes on. It may be the one after the last."""
    surveys: tuple[bool, ...]
    changing: frozenset[str]
    """The ranges of `projection` over which the rates are not all those that go on."""

    @classmethod
    def of(cls, stock: Stock, projection: ProjectionFile) -> "Future":
        def changes(years: slice, *names: str) -> bool:
            return not all(
                np.allclose(_rate(stock, year, name), _rate(stock, stock.future, name), 1e-6, 1e-7)
                for year in stock.past[years]
                for name in names
            )

        ranges = {
            "selectivity_years": ("capture", "retention"),
            "mortality_years": ("natural_mortality",),
            "season_years": ("season_share",),
        }
        return cls(
            projection,
            len(stock.past),
            gear_years(stock),
            tuple(fleet.role == "survey" for fleet in stock.fleets),
            frozenset(k for k, names in ranges.items() if changes(getattr(projection, k), *names)),
        )

    def after(self, years: int) -> "Future":
        """For the run's model with that many more years. A range that ends in the last year moves
        on with it, unless that would change the reference points of a stock that has not changed.
        """
        held = {name: getattr(self.projection, name) for name in self.changing}
        known = self.known_years + years
        return replace(
            self,
            projection=replace(self.projection.extended(self.known_years, years), **held),
            known_years=known,
            gear_years=tuple(known if survey else known - 1 for survey in self.surveys),
        )


def _rate(stock: Stock, year: Biology, name: str) -> Array:
    rate: Array = getattr(year, name)
    if name in ("capture", "retention"):
        return rate[stock.future.f.any(axis=(0, 2))]
    return rate


def fleets_averaged_apart(seasons: Seasons, fishing: Flags) -> Flags:
    """Those that fish in seasons of type 3, from when each fishes (season, fleet)."""
    own = np.isin(np.arange(len(fishing)), seasons.averaged_apart)
    apart = np.asarray(fishing[own].any(axis=0))
    if (both := apart & fishing[~own].any(axis=0)).any():
        raise InputError(
            f"fleet {both.argmax() + 1} fishes both in a season of type 3 and in one of another "
            "type, which is not supported. In the data file, give all its seasons one type."
        )
    return apart


def gear_years(stock: Stock) -> tuple[int, ...]:
    """By fleet, counted from the first year."""
    years = []
    for at, fleet in enumerate(stock.fleets):
        seen = [int(series.years[-1]) for series in stock.series if series.fleet == at]
        if fleet.role != "survey" or not seen:
            # A yearly table may hold zeros for a year in which the fleet did not work.
            working = [year.capture[at].max() > _NO_GEAR for year in stock.past]
            seen.append(stock.last_year - int(np.argmax(working[::-1])))
        years.append(max(seen) - stock.first_year)
    return tuple(years)


def with_gear_last_seen(stock: Stock) -> Stock:
    """From a stock with its data, whose future has the selectivity of the year after the last."""
    years = [stock.biology(stock.first_year + year) for year in gear_years(stock)]
    capture = np.array([year.capture[fleet] for fleet, year in enumerate(years)])
    future = replace(stock.future, capture=capture)
    fishing = future.f.any(axis=(0, 2))
    averaged = stock.averaged
    if averaged and all(
        np.allclose(getattr(averaged, name)[fishing], getattr(future, name)[fishing], 1e-9, 1e-9)
        for name in ("capture", "retained", "killed")
    ):
        averaged = None
    return replace(stock, future=future, averaged=averaged)
