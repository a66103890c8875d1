"""The State of Alaska's harvest strategies. Each is a class here, and a row of `STRATEGIES`."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from operating_models.common.arrays import Array, Flags, divide, latest, row_means
from operating_models.common.errors import InputError, choices
from operating_models.common.settings import year_slice
from operating_models.data.monitoring import Monitoring
from operating_models.population.measures import (
    MATURE_FEMALE_BIOMASS,
    MMB,
    Measure,
    at_least,
    effective_spawning_biomass,
)
from operating_models.species import MATES
from operating_models.stock import FEMALE, Stock

Amount = Callable[[Measure], Array]


class Ruling(NamedTuple):
    """By replicate."""

    tac: Array
    capped: Flags
    """Whether the cap on large males allowed less than the rate. Never so where the rate is 0."""


@dataclass(frozen=True)
class Strategy:
    """A regulation's numbers, and how it applies them. `Adfg` describes each number; one that is
    None is not used."""

    max_rate: float
    cap: float | None
    legal_size: float
    threshold: float | None = None
    reference_years: str | None = None
    old_shell: float | None = None
    mature_size: float | None = None
    intercept: float | None = None
    min_rate: float | None = None
    middle_rate: float | None = None
    female_size: float | None = None
    min_females: float | None = None
    esb_threshold: float | None = None
    esb_middle: float | None = None
    esb_high: float | None = None
    mates: tuple[float, ...] | None = None
    area: str | None = None
    legal_threshold: float | None = None
    legal_middle: float | None = None
    legal_high: float | None = None

    written_for: ClassVar[str]
    """It ends the sentence "The state's rule here is"."""
    needs_females: ClassVar[bool] = False
    needs_units: ClassVar[bool] = False
    reads_model: ClassVar[bool] = False
    """Whether the regulation sets the TAC from the assessment's abundance."""
    averages_since: ClassVar[int | None] = None
    """Where the state now averages from this year to the last, and not over `reference_years`."""
    replaces: ClassVar[str | None] = None
    """The strategy that earlier releases guessed for such a stock."""

    def uses(self, key: str) -> bool:
        return getattr(self, key, None) is not None

    def with_keys(self, keys: dict[str, Any]) -> Self:
        return replace(self, **keys)

    def cautions(self, stated: Collection[str]) -> Iterator[str]:
        """On what it must assume, if a procedure states only these keys."""
        yield from ()

    def ruling(self, amount: Amount, monitoring: Monitoring) -> Ruling:
        raise NotImplementedError

    def tac(self, amount: Amount, monitoring: Monitoring) -> Array:
        return self.ruling(amount, monitoring).tac

    def status(self, series: Array, stock: Stock) -> Array:
        assert self.reference_years
        last_year = stock.first_year + series.shape[1] - 2
        years = year_slice(self.reference_years, stock.first_year, last_year, "reference_years")
        return divide(latest(series), row_means(series[:, years]))

    def within_cap(self, by_rate: Array, large_males: Array) -> Ruling:
        assert self.cap is not None
        most = self.cap * large_males
        return Ruling(np.minimum(by_rate, most), most < by_rate)

    def share_of_mmb(self, rate: Array, mmb: Array, amount: Amount) -> Ruling:
        assert self.old_shell is not None
        # A share of their number, at their mean weight, is the same share of their biomass.
        large = latest(amount(Measure(above=self.legal_size, old_shell=self.old_shell)))
        return self.within_cap(rate * latest(mmb), large)

    def mature_males(self, amount: Amount) -> Array:
        assert self.mature_size is not None
        return amount(Measure(above=at_least(self.mature_size), in_numbers=True))

    def share_of_number(self, rate: Array, mature_males: Array, amount: Amount) -> Ruling:
        """At the mean weight of legal males."""
        legal = Measure(above=at_least(self.legal_size))
        biomass, number = latest(amount(legal)), latest(amount(replace(legal, in_numbers=True)))
        taken, capped = self.within_cap(rate * latest(mature_males), number)
        return Ruling(taken * divide(biomass, number), capped)


@dataclass(frozen=True)
class Snow(Strategy):
    max_rate: float = 0.225
    cap: float = 0.58
    legal_size: float = 101
    threshold: float = 0.25
    reference_years: str = "1983-1997"
    old_shell: float = 0.25
    intercept: float = -0.35

    written_for = "that for snow crab"
    averages_since = 1983

    def rate(self, status: Array) -> Array:
        slope = np.clip((status - self.intercept) / (1 - self.intercept), 0, 1)
        return np.where(status < self.threshold, 0.0, self.max_rate * slope)

    def ruling(self, amount: Amount, monitoring: Monitoring) -> Ruling:
        males = amount(MMB)
        mature = males + amount(MATURE_FEMALE_BIOMASS) if monitoring.surveys(FEMALE) else males
        return self.share_of_mmb(self.rate(self.status(mature, monitoring.stock)), males, amount)


@dataclass(frozen=True)
class Tanner(Strategy):
    max_rate: float = 0.2
    cap: float = 0.5
    legal_size: float = 127
    threshold: float = 0.25
    reference_years: str = "1982-2018"
    old_shell: float = 0.4
    min_rate: float = 0.05

    written_for = "that for Tanner crab"
    needs_females = True

    def rate(self, males: Array, females: Array) -> Array:
        """From the status of each sex."""
        male_ramp, female_ramp = (
            np.clip((x - self.threshold) / (1 - self.threshold), 0, 1) for x in (males, females)
        )
        rate = self.min_rate + (self.max_rate - self.min_rate) * male_ramp * female_ramp
        return np.where(males < self.threshold, 0.0, rate)

    def ruling(self, amount: Amount, monitoring: Monitoring) -> Ruling:
        stock, males, females = monitoring.stock, amount(MMB), amount(MATURE_FEMALE_BIOMASS)
        rate = self.rate(self.status(males, stock), self.status(females, stock))
        return self.share_of_mmb(rate, males, amount)


class Proportional(Strategy):
    """The rate follows the number of mature males, up to their mean."""

    def rate(self, status: Array) -> Array:
        assert self.threshold is not None
        return np.where(status < self.threshold, 0.0, self.max_rate * np.minimum(status, 1))

    def ruling(self, amount: Amount, monitoring: Monitoring) -> Ruling:
        males = self.mature_males(amount)
        return self.share_of_number(self.rate(self.status(males, monitoring.stock)), males, amount)


@dataclass(frozen=True)
class StMatthew(Proportional):
    max_rate: float = 0.1
    cap: float = 0.25
    legal_size: float = 120
    threshold: float = 0.5
    reference_years: str = "1978-2012"
    mature_size: float = 105

    written_for = "St Matthew's, for blue king crab"


@dataclass(frozen=True)
class AleutianGolden(Proportional):
    max_rate: float = 0.15
    cap: float = 0.25
    legal_size: float = 136
    threshold: float = 0.25
    reference_years: str = "1985-2017"
    mature_size: float = 116
    area: str = "east"

    written_for = "that for Aleutian golden king crab"
    reads_model = True  # 5 AAC 34.612
    western_rate: ClassVar[float] = 0.2

    def with_keys(self, keys: dict[str, Any]) -> Self:
        if keys.get("area") == "west":
            keys = {"max_rate": self.western_rate} | keys
        return super().with_keys(keys)

    def cautions(self, stated: Collection[str]) -> Iterator[str]:
        if "area" not in stated and "max_rate" not in stated:
            yield (
                "No area is stated for the Aleutian golden king crab rule, so it takes the eastern "
                f'rate, {self.max_rate:.0%}. In the procedure, area = "west" gives '
                f'{self.western_rate:.0%}, and area = "east" confirms this.'
            )


@dataclass(frozen=True)
class BristolBay(Strategy):
    max_rate: float = 0.15
    cap: float = 0.5
    legal_size: float = 135
    mature_size: float = 120
    min_rate: float = 0.1
    middle_rate: float = 0.125
    female_size: float = 90
    min_females: float = 8.4
    esb_threshold: float = 14.5
    esb_middle: float = 34.75
    esb_high: float = 55
    mates: tuple[float, ...] = MATES

    written_for = "Bristol Bay's, for red king crab"
    needs_females = True
    needs_units = True

    def rate(self, females: Array, esb: Array) -> Array:
        """From millions of mature females, and effective spawning biomass in million pounds."""
        closed = (females < self.min_females) | (esb < self.esb_threshold)
        steps = [closed, esb >= self.esb_high, esb >= self.esb_middle]
        return np.select(steps, [0.0, self.max_rate, self.middle_rate], self.min_rate)

    def ruling(self, amount: Amount, monitoring: Monitoring) -> Ruling:
        units, males = monitoring.stock.units, self.mature_males(amount)
        females = amount(Measure("female", above=at_least(self.female_size), in_numbers=True))
        esb = effective_spawning_biomass(
            lambda measure: latest(amount(measure)), self.female_size, self.mature_size, self.mates
        )
        millions = latest(females) / units.from_millions(1)
        rate = self.rate(millions, esb / units.from_million_pounds(1))
        return self.share_of_number(rate, males, amount)


@dataclass(frozen=True)
class NortonSound(Strategy):
    """Steps in the biomass of legal males, with no cap. The numbers are unconfirmed."""

    max_rate: float = 0.15
    cap: None = None
    legal_size: float = 104
    min_rate: float = 0.07
    middle_rate: float = 0.13
    legal_threshold: float = 1.25
    legal_middle: float = 2.0
    legal_high: float = 3.0

    written_for = "Norton Sound's, for red king crab"
    needs_units = True
    reads_model = True
    replaces = "st-matthew"

    def cautions(self, stated: Collection[str]) -> Iterator[str]:
        if assumed := [
            f"{key} = {value:g}"
            for key, value in vars(self).items()
            if value is not None and key not in stated
        ]:
            yield (
                "These numbers of Norton Sound's rule have not been checked against 5 AAC 34.915: "
                f"{', '.join(assumed)}. State them in the procedure to confirm or correct them."
            )

    def rate(self, legal: Array) -> Array:
        """From million pounds of legal males."""
        steps = [legal < self.legal_threshold, legal > self.legal_high, legal > self.legal_middle]
        return np.select(steps, [0.0, self.max_rate, self.middle_rate], self.min_rate)

    def ruling(self, amount: Amount, monitoring: Monitoring) -> Ruling:
        legal = latest(amount(Measure(above=at_least(self.legal_size))))
        rate = self.rate(legal / monitoring.stock.units.from_million_pounds(1))
        return Ruling(rate * legal, np.zeros(len(legal), bool))


STRATEGIES: dict[str, Strategy] = {
    "snow": Snow(),
    "bristol-bay": BristolBay(),
    "tanner": Tanner(),
    "st-matthew": StMatthew(),
    "aleutian-golden": AleutianGolden(),
    "norton-sound": NortonSound(),
}


def strategy_of(stock: Stock) -> Strategy:
    """The one that it is managed under."""
    name = stock.management.state_rule
    if name not in STRATEGIES:
        raise InputError(
            f'management.state_rule = "{name}" is not allowed. {choices(name, STRATEGIES)}'
        )
    return STRATEGIES[name]
