"""The future rates that a GMACS run's links to the environment give."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from operating_models.common.arrays import Array, packed, row_means
from operating_models.common.periods import YearIndex
from operating_models.population.dynamics import fishing_rates
from operating_models.population.start import Start
from operating_models.stock import Stock


@dataclass(frozen=True)
class LinkedRates:
    """Only what some link moves. Arrays are (replicate, future year, ...)."""

    rates: dict[str, Array]
    """By the name of a field of `Biology`."""
    catchability: dict[str, Array]
    """As in `Start`."""
    log_recruitment: Array | None
    """(replicate, past and future year): the log of mean recruitment."""

    def in_year(self, stock: Stock, start: Start, at: int) -> Start:
        """`start` with the rates of a future year, counted from 0."""
        own: dict[str, Any] = {name: packed(rates[:, at]) for name, rates in self.rates.items()}
        if "natural_mortality" in own:
            own["natural_mortality"] = own["natural_mortality"] / start.m_multiplier[..., None]
        if "capture" in own:
            gear = {name: own.pop(name) for name in ("capture", "retention")}
            biology, start = replace(stock.future, f=start.f, **gear), start._replace(**gear)
            own["directed"] = fishing_rates(biology, stock.directed)
            own["bycatch"] = fishing_rates(biology, ~stock.directed)
        scales = {name: yearly[:, at] for name, yearly in self.catchability.items()}
        return start._replace(
            year=start.year._replace(**own), catchability=start.catchability | scales
        )

    def on_recruits(self, stock: Stock, usual_years: YearIndex) -> dict[int, Array]:
        """By year, (replicate,): mean recruitment over that of the `usual_years`."""
        if self.log_recruitment is None:
            return {}
        means = np.exp(self.log_recruitment)
        usual = row_means(means[:, : len(stock.past)][:, usual_years])
        return dict(enumerate(means.T / usual, stock.first_year))


class Links(Protocol):
    def rates(self, start: Start) -> LinkedRates:
        """At the parameters that `start` was drawn with, or else at the estimates."""
