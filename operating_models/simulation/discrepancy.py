"""The lasting gap between each index and the stock, beyond its stated sampling error.

ln(index) = ln(expected) + d + error, where d is a first-order autoregression for each index. All
indices of a stock share its SD and correlation, whose posterior is held on a grid.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, log_sd
from operating_models.data.series import index_residuals
from operating_models.population.history import History
from operating_models.simulation.draws import Draws
from operating_models.simulation.lasting_error import LastingError
from operating_models.stock import Stock

Residuals = Mapping[str, Mapping[int, float]]
"""By index and year: the log of the real value over the expected one."""

_PRIOR_LOG_SD = (np.log(0.15), 1.0)
_PRIOR_ATANH_CORRELATION = (0.7, 0.7)
_GRID = np.linspace(-2.5, 2.5, 31)
"""In SDs of either prior."""


def residuals_of(stock: Stock, history: History) -> Residuals:
    """An index of large males repeats part of another, and is left out."""
    indices = (one for one in stock.series if one.kind == "index" and not one.above)
    return {one.name: found for one in indices if (found := index_residuals(stock, history, one))}


class Filtered(NamedTuple):
    """What the real surveys say of one index's d in their last year, at each point of the grid."""

    year: int
    mean: Array
    variance: Array


@dataclass(frozen=True)
class Discrepancy:
    """Arrays are by point of the grid."""

    sd: Array
    correlation: Array
    probability: Array
    last: dict[str, Filtered]

    @classmethod
    def given(cls, stock: Stock, residuals: Residuals, sd: float | None = None) -> "Discrepancy":
        """With `sd`, only the correlation is uncertain."""
        across, down = (one.ravel() for one in np.meshgrid(_GRID if sd is None else 0.0, _GRID))
        sds = np.exp(_PRIOR_LOG_SD[0] + _PRIOR_LOG_SD[1] * across) if sd is None else sd + across
        correlation = np.tanh(_PRIOR_ATANH_CORRELATION[0] + _PRIOR_ATANH_CORRELATION[1] * down)
        density, last = -(across**2 + down**2) / 2, {}
        for series in (one for one in stock.series if residuals.get(one.name)):
            stated = dict(zip(series.years.tolist(), log_sd(series.precision).tolist()))
            likelihood, last[series.name] = kalman_filter(
                residuals[series.name], stated, sds, correlation
            )
            density = density + likelihood
        probability = np.exp(density - density.max())
        return cls(sds, correlation, probability / probability.sum(), last)


def kalman_filter(
    residuals: Mapping[int, float], stated: Mapping[int, float], sd: Array, correlation: Array
) -> tuple[Array, Filtered]:
    """The log likelihood of one index's residuals, less a constant, and its last d."""
    mean, variance, likelihood, then = np.zeros(len(sd)), sd**2, np.zeros(len(sd)), min(residuals)
    for year, residual in sorted(residuals.items()):
        kept = correlation ** (year - then)
        mean, variance = kept * mean, kept**2 * variance + (1 - kept**2) * sd**2
        total, surprise = variance + stated[year] ** 2, residual - mean
        likelihood -= (np.log(total) + surprise**2 / total) / 2
        mean, variance = mean + variance / total * surprise, variance * stated[year] ** 2 / total
        then = year
    return likelihood, Filtered(then, mean, variance)


class FutureDiscrepancy:
    """Each replicate draws the SD, the correlation and every index's last d, and goes on."""

    def __init__(
        self, posterior: Discrepancy, draws: Draws, abundance: Array | float = 1.0
    ) -> None:
        """`abundance` multiplies the crab that the residuals were measured from. The real surveys
        stay as they were, so the last d takes up the difference."""
        self._surplus = np.log(abundance)
        below = np.cumsum(posterior.probability)
        at = below.searchsorted(below[-1] * draws.uniform("size of discrepancy", 0))
        self.draws, self.sd, self.correlation = draws, posterior.sd[at], posterior.correlation[at]
        self.last = {
            name: (year, mean[at] + np.sqrt(variance[at]) * draws.normal(f"discrepancy {name}", 0))
            for name, (year, mean, variance) in posterior.last.items()
        }

    def of(self, name: str, usual_years: Sequence[int], first_year: int) -> LastingError:
        def fresh(year: int) -> Array:
            gap: Array = self.sd * self.draws.normal(f"discrepancy {name}", year)
            return gap

        start = self.last.get(name)
        if start:
            start = (start[0], start[1] - self._surplus)
        return LastingError(fresh, self.correlation, usual_years, first_year, start)
