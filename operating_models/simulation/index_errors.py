"""Errors of future indices that carry over from one survey to the next."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, log_sd
from operating_models.data.monitoring import Monitoring
from operating_models.data.schedule import SurveySettings
from operating_models.simulation.discrepancy import (
    Discrepancy,
    FutureDiscrepancy,
    Residuals,
    residuals_of,
)
from operating_models.simulation.draws import Draws
from operating_models.simulation.lasting_error import LastingError
from operating_models.stock import Series


class Misfit(NamedTuple):
    """How the real indices stand to the past of the true stock."""

    residuals: Residuals
    discrepancy: Discrepancy | None
    abundance: Array | float = 1.0
    """By replicate: the multiplier on the numbers that this past ends with."""


class IndexErrors:
    def __init__(
        self,
        settings: SurveySettings,
        monitoring: Monitoring,
        draws: Draws,
        misfit: Misfit | None = None,
        usual: Monitoring | None = None,
    ) -> None:
        """`usual` is the model's own monitoring, where a procedure has chosen another."""
        self._usual, self._first_year = usual or monitoring, monitoring.stock.last_year + 1
        self._errors: dict[str, list[LastingError]] = {}
        self.correlation, self.draws = settings.autocorrelation, draws
        self._lasting: FutureDiscrepancy | None = None
        if misfit and misfit.discrepancy:
            self._lasting = FutureDiscrepancy(misfit.discrepancy, draws, misfit.abundance)
        self._last: dict[str, tuple[int, Array | float]] = {}
        """By series: the year and the log error of its last real survey."""
        if settings.start == "last-residual":
            stock, history = monitoring.stock, monitoring.history
            past = misfit.residuals if misfit else residuals_of(stock, history)
            for name, residuals in past.items():
                year, residual = max(residuals.items())
                explained = self._lasting.last[name][1] if self._lasting else 0.0
                self._last[name] = (year, residual - explained)

    def factor(self, series: Series, row: int) -> Array:
        """Lognormal, with median 1 in the long run."""
        year = int(series.years[row])
        if not (self.correlation or self._lasting):
            error = self._fresh(f"series {series.name}", log_sd(series.precision[row]), year)
        else:
            if series.name not in self._errors:
                self._errors[series.name] = list(self._parts(series, row))
            error = np.array([part.at(year) for part in self._errors[series.name]]).sum(axis=0)
        factor: Array = np.exp(error)
        return factor

    def _fresh(self, process: str, sd: Array | float, year: int) -> Array:
        return sd * self.draws.normal(process, year)

    def _parts(self, series: Series, row: int) -> Iterator[LastingError]:
        """Sampling error, and any discrepancy."""
        name, first = series.name, self._first_year
        usual = next(one for one in self._usual.series if one.name == name)
        years = usual.years[np.isnan(usual.values)].tolist()
        sds = dict(zip(series.years[row:].tolist(), log_sd(series.precision[row:]).tolist()))

        def fresh(year: int) -> Array:
            """A year with no survey has the SD of the first."""
            return self._fresh(f"series {name}", sds[year if year in sds else min(sds)], year)

        yield LastingError(fresh, self.correlation, years, first, self._last.get(name))
        if self._lasting:
            yield self._lasting.of(name, years, first)
