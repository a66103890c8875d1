"""The true gear behind each data series, where the truth is not the stock that is assessed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.data.monitoring import Monitoring
from operating_models.data.series import counted, expected_in_history
from operating_models.population.start import Start
from operating_models.stock import Series, Stock

_SAME_ROWS = 3


class Counterpart(NamedTuple):
    fleet: int
    catchability: float
    """Over that of the assessed stock's series."""
    name: str
    """Of the true stock's own series, if it has one."""


def counterparts(assessed: Monitoring, true: Monitoring) -> dict[str, Counterpart]:
    """By name, for each series that goes on. An index that the true stock does not fit is given
    the catchability that puts its last real values on the true stock's scale."""
    _require_alike(assessed.stock, true.stock)
    fleets = {fleet.name.lower(): at for at, fleet in enumerate(true.stock.fleets)}
    own, found = {series.name: series for series in true.series}, {}
    planned = (*assessed.series, *assessed.ogives)
    for series in (series for series in planned if np.isnan(series.values).any()):
        name = assessed.stock.fleets[series.fleet].name
        if (fleet := fleets.get(name.lower())) is None:
            raise InputError(
                f'stock: it has no fleet "{name}", which gives the experiment\'s {series.name}. '
                "Fleets must have the same names in both stocks."
            )
        ratio, twin = 1.0, own.get(series.name)
        if series.kind == "index" and twin and twin.in_numbers == series.in_numbers:
            ratio = twin.catchability[-1] / series.catchability[-1]
        elif series.kind == "index":
            real = np.flatnonzero((series.values > 0) & (series.years >= true.stock.first_year))
            columns = ("years", "values", "precision", "timing", "catchability")
            recent = {name: getattr(series, name)[real[-_SAME_ROWS:]] for name in columns}
            seen = replace(series, fleet=fleet, **recent)
            misses = np.log(seen.values / expected_in_history(true.stock, true.history, seen))
            ratio = float(np.exp(misses.mean()))
        found[series.name] = Counterpart(fleet, ratio, series.name if twin else "")
    return found


def _require_alike(assessed: Stock, true: Stock) -> None:
    def described(stock: Stock) -> dict[str, object]:
        return {
            "last year": stock.last_year,
            "size classes": " ".join(f"{size:g}" for size in stock.size_breaks),
            "number of sexes": stock.shape[0],
            "number of maturity states": stock.shape[1],
            "number of seasons": len(stock.seasons.instantaneous),
            "units": f"{stock.units.biomass} and {stock.units.numbers}",
        }

    for (what, ours), theirs in zip(described(true).items(), described(assessed).values()):
        if ours != theirs:
            raise InputError(
                f"stock: it differs from the experiment's stock in its {what} ({ours}, against "
                f"{theirs}). Name another run of the same assessment."
            )


class TrueGear:
    """Arrays have a leading replicate axis, of length 1 where all share it."""

    def __init__(self, stock: Stock, start: Start, others: dict[str, Counterpart]) -> None:
        self.stock, self.start, self._others = stock, start, others
        self._selectivity: dict[str, Array] = {}

    def _of(self, series: Series) -> Counterpart:
        return self._others.get(series.name) or Counterpart(series.fleet, 1.0, series.name)

    def selectivity(self, series: Series) -> Array:
        """(replicate, sex, 1, 1, size), times any departure from the series' catchability."""
        if series.name not in self._selectivity:
            fleet, ratio, name = self._of(series)
            kept = self.start.retention[:, fleet]
            shares = {"captured": np.ones(1), "retained": kept, "discarded": 1 - kept}
            scale = ratio * self.start.catchability.get(name, np.ones(1))
            curves = self.start.capture[:, fleet] * shares[series.part] * scale[:, None, None]
            self._selectivity[series.name] = curves[:, :, None, None]
        return self._selectivity[series.name]

    def fleet(self, series: Series) -> str:
        return self.stock.fleets[self._of(series).fleet].name

    def weights(self, series: Series) -> Array:
        return counted(self.stock, self.stock.future, series)

    def f(self, series: Series) -> Array:
        """(replicate, sex); for a directed fleet, per unit of F."""
        return self.start.f[:, series.season, self._of(series).fleet]
