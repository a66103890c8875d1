"""Errors of future indices that carry over from one survey to the next."""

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
from operating_models.stock import Series


class Misfit(NamedTuple):
    """How the real indices stand to the past of the true stock."""

    residuals: Residuals
    discrepancy: Discrepancy | None


class IndexErrors:
    def __init__(
        self,
        settings: SurveySettings,
        monitoring: Monitoring,
        draws: Draws,
        misfit: Misfit | None = None,
    ) -> None:
        self.correlation, self.draws = settings.autocorrelation, draws
        posterior = misfit.discrepancy if misfit else None
        self._lasting = FutureDiscrepancy(posterior, draws) if posterior else None
        self._last: dict[str, tuple[int, Array | float]] = {}
        """By series: the year and the log error of its last survey."""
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
        error = log_sd(series.precision[row]) * self.draws.normal(f"series {series.name}", year)
        if self.correlation and series.name in self._last:
            then, before = self._last[series.name]
            kept = self.correlation ** (year - then)
            error = kept * before + np.sqrt(1 - kept**2) * error
        self._last[series.name] = (year, error)
        if self._lasting:
            error = error + self._lasting.step(series.name, year)
        factor: Array = np.exp(error)
        return factor
