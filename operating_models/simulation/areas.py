"""The areas of a true stock. Each has its own crab, recruits and directed F.

A stock is one area, unless it is split by shares. Its rates are then the same in all of them, and
crab may move between years.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, divide, log_sd
from operating_models.data.monitoring import Monitoring
from operating_models.data.observations import Record
from operating_models.population.dynamics import Detail, Outcome
from operating_models.simulation.between_areas import BetweenAreas
from operating_models.simulation.draws import Draws
from operating_models.stock import Stock


class Ground(NamedTuple):
    """An area as its year opens."""

    numbers: Array
    recruits: Array
    share: float = 1.0


class Fished(NamedTuple):
    """An area's year."""

    f: Array
    shortfall: Array
    outcome: Outcome
    detail: Detail
    recruits: Array
    fishable: Array
    """The biomass that F acts on: landings for each unit of it, or what a first pot would find."""
    effort: Array
    """Its F times its share of the grounds: the same F takes fewer pots in a smaller area."""


def total(values: Sequence[Array]) -> Array:
    """Over areas, in their order."""
    return sum(values[1:], values[0])


def weighted_mean(values: Sequence[Array], weights: Sequence[Array]) -> Array:
    """Over areas. Where none has any weight, they count alike."""
    whole = total(weights)
    shares = [divide(weight, whole, 1 / len(weights)) for weight in weights]
    return total([value * share for value, share in zip(values, shares)])


def as_one(areas: Sequence[Fished]) -> Fished:
    """Its F is the mean over the crab that can be caught, so that landings over F stay what they
    are for one area. Its outcome has no seasons, which only an area has."""
    if len(areas) == 1:
        return areas[0]
    f, shortfall, outcomes, details, recruits, fishable, efforts = zip(*areas)
    none = np.empty(0)
    catches = map(total, zip(*(own[:-2] for own in outcomes)))
    return Fished(
        weighted_mean(f, fishable),
        total(shortfall),
        Outcome._make([*catches, none, none]),
        Detail._make(map(total, zip(*details))),
        total(recruits),
        total(fishable),
        total(efforts),
    )


def moved(numbers: Sequence[Array], shares: Sequence[float], moving: Array) -> list[Array]:
    """The `moving` part of each class leaves every area, and settles by the `shares`."""
    pool = moving * total(numbers)
    return [own * (1 - moving) + share * pool for own, share in zip(numbers, shares)]


class Split:
    """The crab of a split stock, which starts with every class divided by the shares."""

    def __init__(
        self,
        shares: Mapping[str, float],
        settings: BetweenAreas,
        stock: Stock,
        draws: Draws,
        numbers: Array,
    ) -> None:
        self._shares, self._draws, self._variation = shares, draws, settings.recruit_variation
        self._moving = settings.moving(stock)
        self.numbers = [share * numbers for share in shares.values()]

    def grounds(self, year: int, recruits: Array) -> list[Ground]:
        parts = zip(self.numbers, self._shares_of_recruits(year), self._shares.values())
        return [Ground(own, recruits * part[:, None], share) for own, part, share in parts]

    def _shares_of_recruits(self, year: int) -> list[Array]:
        """Dirichlet, so that their means are the stated shares."""
        count = len(self._draws.replicates)
        if self._variation < 1e-6:
            return [np.full(count, share) for share in self._shares.values()]
        from scipy.special import gammaincinv

        size = 1 / self._variation**2 - 1
        drawn = [
            gammaincinv(size * share, self._draws.uniform(f"share of recruits in {name}", year))
            for name, share in self._shares.items()
        ]
        whole = total(drawn)
        return [divide(own, whole, share) for own, share in zip(drawn, self._shares.values())]

    def end_year(self) -> Array:
        """Crab move. Gives the numbers of the whole stock."""
        if self._moving.any():
            self.numbers = moved(self.numbers, list(self._shares.values()), self._moving)
        return total(self.numbers)


class AreaSurveys:
    """The main survey of a split stock by area. In every class, the areas add up to the whole,
    but for a catch rate, which leans to where the fleet fished."""

    def __init__(
        self, shares: Mapping[str, float], error: float, monitoring: Monitoring, draws: Draws
    ) -> None:
        self._shares, self._error, self._draws = shares, error, draws
        self.records = {
            name: Record(monitoring, draws.replicates, share) for name, share in shares.items()
        }

    def add(
        self,
        year: int,
        sex: int,
        cv: float,
        seen: Array,
        present: Sequence[Array],
        efforts: Sequence[Array] = (),
        pressures: Sequence[Array] = (),
    ) -> None:
        """`seen` is what the whole survey found of this sex, and `present` each area's true crab.
        A catch rate has `efforts`, and an area with none reports nothing. `pressures` are what
        each area's crab count for in `seen`, if not alike."""
        met = [
            own[:, sex] * self._luck(name, year, cv)[:, None, None, None]
            for name, own in zip(self._shares, present)
        ]
        counted = [own * pressure[:, None, None, None] for own, pressure in zip(met, pressures)]
        each = divide(seen, total(counted or met))
        for at, record in enumerate(self.records.values()):
            found = met[at] * each
            if efforts:
                found[efforts[at] == 0] = np.nan
            record.add_survey(year, sex, found)

    def _luck(self, name: str, year: int, cv: float) -> Array:
        """An area has its share of the stations. The bound keeps a sliver's error finite."""
        sd = min(self._error * float(log_sd(cv)) / self._shares[name] ** 0.5, 5.0)
        luck: Array = np.exp(sd * self._draws.normal(f"survey in {name}", year) - sd**2 / 2)
        return luck
