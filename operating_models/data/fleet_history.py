"""What one directed fleet did in a stock's past."""

from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.data.series import available
from operating_models.population.fleet_shares import USUAL_F, FleetShares
from operating_models.population.history import History
from operating_models.population.past_fishing import recorded_f
from operating_models.stock import THROUGHOUT, Stock

_USUAL_YEARS = 5
_CLOSED_BELOW = 0.01
"""Of its mean landings."""


def fully_selected(stock: Stock, f: Array) -> Array:
    """From (..., season, sex): the year's F on males, in the area where it is highest."""
    highest: Array = f[..., stock.males].sum(axis=-2).max(axis=-1)
    return highest


class FleetHistory(NamedTuple):
    """By past year, as the stock's estimates have it."""

    f: Array
    landed: Array
    fished: Integers
    """The years with a real fishery, and an index to tell its F."""

    @classmethod
    def of(cls, stock: Stock, history: History, fleets: tuple[int, ...]) -> "FleetHistory":
        f, landed, outcome = *np.zeros((2, len(stock.past))), history.outcome
        for at, biology in enumerate(stock.past):
            own = biology.f[:, list(fleets)]
            f[at] = fully_selected(stock, own.sum(axis=1))
            exposed = available(outcome.season_numbers[at], outcome.season_rates[at], THROUGHOUT)
            biomass = (exposed.sum(axis=3) * biology.weight).sum(axis=2)
            landed[at] = np.einsum("tfs,fsl,tsl", own, biology.retained[list(fleets)], biomass)
        is_real = (f > 0) & (landed >= _CLOSED_BELOW * landed.mean())
        return cls(f, landed, np.flatnonzero(is_real & np.isfinite(recorded_f(stock))))

    def _mean(self, values: Array, last: int) -> float:
        return float(values[self.fished[-last:]].mean()) if len(self.fished) else 0.0

    @property
    def usual_f(self) -> float:
        return self._mean(self.f, _USUAL_YEARS)

    @property
    def usual_landings(self) -> float:
        return self._mean(self.landed, _USUAL_YEARS)

    @property
    def catch_rate(self) -> float:
        """Its mean landings for each unit of F."""
        return self._mean(self.landed / np.where(self.f > 0, self.f, 1.0), len(self.fished))


def landings_outside_tac(stock: Stock, history: History, shares: FleetShares) -> float:
    """What a manager expects each year of the fleets that have no share."""
    return sum(
        FleetHistory.of(stock, history, sector.fleets).usual_landings
        if sector.without_tac == USUAL_F
        else sector.without_tac
        for sector in shares.sectors(stock)
        if not sector.share
    )
