"""The true directed fleets one by one, each at the F that lands its part of the TAC. Kernels know
only their sum."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, divide, packed
from operating_models.data.fleet_history import FleetHistory, fully_selected
from operating_models.population.dynamics import Year, fishing_rates
from operating_models.population.fleet_shares import USUAL_F, FleetShares, directed_fleets
from operating_models.population.growth import each_shifted
from operating_models.population.history import History
from operating_models.population.projection import Population, at_f, taking
from operating_models.population.start import Start
from operating_models.simulation.fleet import f_worth_fishing
from operating_models.stock import Stock

_TOLERANCE = 1e-10
_TOLERANCE_OF_GIVING_UP = 1e-6
"""The F at which a fleet gives up is itself found only so closely."""
_MOST_ROUNDS = 500


class Landed(NamedTuple):
    """By one fleet in a year, by replicate."""

    retained: Array
    f: Array
    shortfall: Array
    """Of its part of the TAC, or of its stated catch."""


class Landings(NamedTuple):
    """Of a year."""

    by_fleet: dict[str, Landed]
    efforts: dict[str, Array]
    shortfall: Array
    """Of the TAC alone."""

    def as_stored(self, labels: dict[str, str]) -> dict[str, Array]:
        """`labels` are of the assessed stock's fleets, which the truth need not all have."""
        fleets = {name.lower(): own for name, own in self.by_fleet.items()}
        idle = Landed(*np.zeros((len(Landed._fields), len(self.shortfall))))
        return {
            f"fleet_{label}_{part}": values
            for label, name in labels.items()
            for part, values in fleets.get(name.lower(), idle)._asdict().items()
        }


class DirectedFleets:
    """An effort multiplies a fleet's F in `Start`, as the one directed F otherwise does for all.
    `efforts` are (sector, replicate)."""

    def __init__(
        self, stock: Stock, history: History, shares: FleetShares, min_catch_rate: float
    ) -> None:
        self.stock, self.sectors = stock, shares.sectors(stock)
        pasts = [FleetHistory.of(stock, history, sector.fleets) for sector in self.sectors]
        self._usual_f = [past.usual_f for past in pasts]
        self._lowest_rates = [min_catch_rate * past.catch_rate for past in pasts]
        self._tolerance = _TOLERANCE_OF_GIVING_UP if min_catch_rate else _TOLERANCE

    def begin_year(self, now: Start, directed: Array, shift: Array | None) -> None:
        """Split `directed`, the year's rates for a unit of F, by each fleet's gear."""
        stock, places = self.stock, directed_fleets(self.stock).values()
        capture, retention = np.broadcast_arrays(now.capture, now.retention)
        gear = replace(stock.future, f=now.f, capture=capture, retention=retention)
        own = {at: fishing_rates(gear, np.arange(len(stock.fleets)) == at) for at in places}
        if shift is not None:
            own = {at: each_shifted(rates, stock.sizes, shift) for at, rates in own.items()}
        whole = sum(own.values(), np.zeros(1))
        self._of_fleet = {at: directed * divide(rates, whole) for at, rates in own.items()}
        self._of_sector = [
            sum((self._of_fleet[at] for at in sector.fleets), np.zeros(1))
            for sector in self.sectors
        ]
        self._f = now.f

    def _f_per_effort(self, fleets: tuple[int, ...]) -> Array:
        return fully_selected(self.stock, sum((self._f[:, :, at] for at in fleets), np.zeros(1)))

    def _wanted(self, tac: Array) -> Array:
        """(sector, replicate). A fleet at its usual F wants no particular catch."""
        stated = (0.0 if one.without_tac == USUAL_F else one.without_tac for one in self.sectors)
        parts = (sector.share * tac for sector in self.sectors)
        return np.array([np.where(part > 0, part, own) for part, own in zip(parts, stated)])

    def _alone(self, population: Population, own: Array, others: Array) -> Population:
        """The other fleets go in as bycatch, which is never counted as landed."""
        year = population.year
        return population._replace(
            year=year._replace(directed=packed(own), bycatch=packed(year.bycatch + others))
        )

    def _rates(self, efforts: Array, without: int | None = None) -> Array:
        parts = (
            effort[:, None, None, None, None] * rates
            for at, (effort, rates) in enumerate(zip(efforts, self._of_sector))
            if at != without
        )
        return sum(parts, np.zeros(1))

    def efforts(self, population: Population, tac: Array, max_f: Array) -> Array:
        """Each sector in turn finds its F, given the others'. Each replicate stops as soon as it is
        settled, so that it does not depend on the rest."""
        wanted, unsettled = self._wanted(tac), np.ones(len(tac), bool)
        efforts, all_fleets = np.zeros(wanted.shape), tuple(self._of_fleet)
        for _ in range(_MOST_ROUNDS):
            before = efforts.copy()
            for at, sector in enumerate(self.sectors):
                per_effort = self._f_per_effort(sector.fleets)
                effort = np.zeros(len(tac))
                if wanted[at].any():
                    alone = self._alone(population, self._of_sector[at], self._rates(efforts, at))
                    most = max_f * divide(self._f_per_effort(all_fleets), per_effort)
                    effort = taking(alone, wanted[at], "retained", most).f
                    if lowest := self._lowest_rates[at]:
                        effort = f_worth_fishing(alone, effort, lowest * per_effort)
                if sector.without_tac == USUAL_F:
                    usual = divide(np.full(len(tac), self._usual_f[at]), per_effort)
                    effort = np.where(wanted[at] > 0, effort, usual)
                efforts[at, unsettled] = effort[unsettled]
            unsettled &= (abs(efforts - before) > self._tolerance * efforts).any(axis=0)
            if not unsettled.any():
                break
        return efforts

    def together(self, year: Year, efforts: Array) -> tuple[Year, Array]:
        """The year with these efforts as its one directed fleet, and the F to step it at."""
        weights = [self._f_per_effort(sector.fleets) for sector in self.sectors]
        f = divide(sum(map(np.multiply, efforts, weights), np.zeros(1)), sum(weights, np.zeros(1)))
        return year._replace(directed=packed(self._rates(divide(efforts, f)))), f

    def landings(self, population: Population, tac: Array, efforts: Array) -> Landings:
        by_fleet, by_name, of_tac = {}, {}, np.zeros(len(tac))
        total = self._rates(efforts)
        for sector, effort, wanted in zip(self.sectors, efforts, self._wanted(tac)):
            landed = []
            for at in sector.fleets:
                own = self._of_fleet[at]
                others = (total - effort[:, None, None, None, None] * own).clip(0)
                landed.append(at_f(self._alone(population, own, others), effort).retained)
            all_landed = sum(landed, np.zeros(1))
            untaken = wanted - all_landed
            untaken = np.where(untaken > 10 * self._tolerance * wanted, untaken, 0.0)
            of_tac += np.where(sector.share * tac > 0, untaken, 0.0)
            for at, own in zip(sector.fleets, landed):
                name, part = self.stock.fleets[at].name, divide(own, all_landed, 1 / len(landed))
                by_fleet[name] = Landed(own, effort * self._f_per_effort((at,)), untaken * part)
                by_name[name] = effort
        return Landings(by_fleet, by_name, of_tac)
