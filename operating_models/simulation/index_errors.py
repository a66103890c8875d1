"""Errors of future indices that carry over from one survey to the next."""

import numpy as np

from operating_models.common.arrays import Array, log_sd
from operating_models.data.monitoring import Monitoring
from operating_models.data.schedule import SurveySettings
from operating_models.data.series import index_residuals
from operating_models.simulation.draws import Draws
from operating_models.stock import Series


class IndexErrors:
    def __init__(self, settings: SurveySettings, monitoring: Monitoring, draws: Draws) -> None:
        self.correlation, self.draws = settings.autocorrelation, draws
        self._last: dict[str, tuple[int, Array | float]] = {}
        """By series: the year and the log error of its last survey."""
        stock, history = monitoring.stock, monitoring.history
        for series in stock.series if settings.start == "last-residual" else ():
            if series.kind == "index" and (residuals := index_residuals(stock, history, series)):
                self._last[series.name] = max(residuals.items())

    def factor(self, series: Series, row: int) -> Array:
        """Lognormal, with median 1 in the long run."""
        year = int(series.years[row])
        error = log_sd(series.precision[row]) * self.draws.normal(f"series {series.name}", year)
        if self.correlation and series.name in self._last:
            then, before = self._last[series.name]
            kept = self.correlation ** (year - then)
            error = kept * before + np.sqrt(1 - kept**2) * error
        self._last[series.name] = (year, error)
        factor: Array = np.exp(error)
        return factor
