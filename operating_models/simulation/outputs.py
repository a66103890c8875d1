"""What is recorded of the truth by size: large males, landings, revenue and users' own groups."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.common.arrays import Array, divide, row_means
from operating_models.common.errors import InputError, located
from operating_models.common.numerics import weighted_sums
from operating_models.common.periods import YearIndex
from operating_models.common.settings import NotNegative, Settings, Size, Years, year_slice
from operating_models.population.bycatch import fleet_labels
from operating_models.population.dynamics import Detail, Outcome
from operating_models.population.measures import MATURE_FEMALE_BIOMASS, MMB, Measure
from operating_models.population.past_fishing import preferred_size
from operating_models.population.start import Start
from operating_models.simulation.bycatch import Bycatch, Taken
from operating_models.stock import FEMALE, MALE, SEXES, Maturity, Shell, Stock
from operating_models.units import KILOGRAMS, BiomassUnit

_PLAN_YEARS = (1983, 1997)


class Group(Settings):
    """Crab to count at the start of each year, as a variable of this name."""

    sex: Literal["male", "female", "both"] = "male"
    """Which sex."""
    maturity: Maturity = "all"
    """Which crab of that sex."""
    shell: Shell = "all"
    """Which shell condition."""
    above: Size = 0.0
    """In mm. A size class counts by its midpoint."""
    below: Size | None = None
    """Likewise."""
    in_numbers: bool = False
    """Numbers, in place of biomass."""

    def weights(self, stock: Stock) -> Array:
        """(sex, maturity, shell, size)."""
        future = stock.future
        names = (SEXES[MALE],) * stock.areas + (SEXES[FEMALE],) * stock.has_females
        sexes = np.array([self.sex in (sex, "both") for sex in names])
        states = {"all": 1.0, "mature": future.mature, "immature": 1 - future.mature}
        below = np.inf if self.below is None else self.below
        sizes = stock.share_above(self.above) - stock.share_above(below)
        each = np.ones(future.weight.shape) if self.in_numbers else future.weight
        each = each * sexes[:, None, None] * states[self.maturity] * sizes.clip(0)
        shells = np.array([self.shell != "old", self.shell != "new"])
        weights: Array = each[:, :, None] * shells[:, None]
        if not weights.any():
            raise InputError(
                f"this stock has no such crab. It has {' and '.join(dict.fromkeys(names))} "
                f"crab from {stock.size_breaks[0]:g} to {stock.size_breaks[-1]:g} mm."
            )
        return weights


class OutputSettings(Settings):
    """What the store holds by size and by fleet."""

    preferred_size: Size | None = None
    """Large males are those above this, in mm. Default: 101 for snow crab, 127 for Tanner crab,
    and otherwise the size from which the fleet keeps half of its males."""
    numbers_at_size: bool = False
    """Store the true numbers by sex, maturity, shell and size. They take about ten times the
    room of all the rest."""
    total_mature_biomass: bool = False
    """Store the mature biomass of both sexes, and its mean in `total_mature_years` as a target."""
    total_mature_years: Years | None = None
    """Default: 1983-1997, as in the management plan before 2008, if the stock's past holds those
    years; otherwise its reference years."""
    bycatch: bool = False
    """Store each bycatch fleet's catch and deaths, what limits did, and unobserved deaths."""
    groups: dict[str, Group] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _years_are_used(self) -> Self:
        if self.total_mature_years and not self.total_mature_biomass:
            raise ValueError("total_mature_years needs total_mature_biomass = true.")
        return self


class Price(Settings):
    """Of the landed crab from one size up to the next that has a price."""

    above: Size = 0.0
    """In mm. Crab below the smallest such size earn nothing."""
    price: NotNegative
    """In any money."""


class RevenueSettings(Settings):
    """What landings earn."""

    prices: Annotated[list[Price], Field(min_length=1, max_length=100)]
    per: BiomassUnit = "lb"
    """The weight that a price is for."""
    discount_rate: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """A year: 0.03 is 3%. Changing it never repeats a simulation."""

    @model_validator(mode="after")
    def _one_price_for_a_size(self) -> Self:
        if len({price.above for price in self.prices}) < len(self.prices):
            raise ValueError("two prices have the same `above`. Keep one.")
        return self

    def by_size(self, stock: Stock) -> Array:
        """For one of the stock's units of biomass."""
        ordered = sorted(self.prices, key=lambda one: one.above)
        _require_males_above(stock, ordered[-1].above, "above")
        steps = np.diff([0.0, *(one.price for one in ordered)])
        prices: Array = steps @ [stock.share_above(one.above) for one in ordered]
        return prices / stock.units.from_kilograms(KILOGRAMS[self.per])


def _require_males_above(stock: Stock, size: float, key: str) -> None:
    if size >= stock.sizes[-1]:
        raise InputError(f"{key} = {size:g} is not allowed. Use less than {stock.sizes[-1]:g} mm.")


def _total_mature(stock: Stock, amount: Callable[[Measure], Array]) -> Array:
    return amount(MMB) + (amount(MATURE_FEMALE_BIOMASS) if stock.has_females else 0.0)


def _total_mature_years(stock: Stock, settings: OutputSettings) -> YearIndex | None:
    if not settings.total_mature_biomass:
        return None
    years = settings.total_mature_years
    if not years and not stock.first_year <= _PLAN_YEARS[0] < _PLAN_YEARS[1] <= stock.last_year:
        return stock.reference_slice
    years = years or "-".join(map(str, _PLAN_YEARS))
    return year_slice(years, stock.first_year, stock.last_year, "outputs.total_mature_years")


@dataclass(frozen=True)
class Outputs:
    """Each array holds weights on the crab that it is summed over."""

    preferred_size: float
    large: Array  # (area, maturity, size), males
    females: Array | None  # (maturity, shell, size)
    groups: dict[str, Array]
    revenue: Array | None  # (sex, maturity, size)
    kilograms_each: float
    """In a unit of biomass over a unit of numbers; 1 where those are unknown."""
    numbers_at_size: bool
    total_mature_years: YearIndex | None
    """None if total mature biomass is not asked for."""
    bycatch_fleets: dict[str, str] | None = None
    """Their names, by label. None if bycatch is not asked for."""
    in_numbers: frozenset[str] = frozenset()
    """The groups that are counted, and not weighed."""

    @classmethod
    def of(
        cls,
        stock: Stock,
        settings: OutputSettings,
        revenue: RevenueSettings | None,
        assessed: Stock | None = None,
    ) -> Self:
        """The fleets are those of the `assessed` stock, whichever is a model's truth."""
        size, future = settings.preferred_size, stock.future
        size = preferred_size(stock) if size is None else size
        _require_males_above(stock, size, "outputs.preferred_size")
        groups = {}
        for name, group in settings.groups.items():
            with located(f"outputs.groups.{name}"):
                groups[name] = group.weights(stock)
        with located("revenue.prices"):
            earned = future.weight * revenue.by_size(stock) if revenue else None
        outputs = cls(
            size,
            Measure(above=size).weights_by_area(stock, future)[:, :, 0],
            MATURE_FEMALE_BIOMASS.weights(stock, future) if stock.has_females else None,
            groups,
            earned,
            stock.units.kilograms_each(1.0) if stock.units.known else 1.0,
            settings.numbers_at_size,
            _total_mature_years(stock, settings),
            fleet_labels(assessed or stock) if settings.bycatch else None,
            frozenset(name for name, group in settings.groups.items() if group.in_numbers),
        )
        if clash := groups.keys() & outputs.of_bycatch(1, None):
            raise InputError(f"outputs.groups.{min(clash)}: this name is taken. Use another.")
        return outputs

    def total_mature_target(self, stock: Stock, start: Start) -> Array:
        """By replicate, from a start that holds all years."""
        past = _total_mature(stock, lambda measure: measure.by_year(start.numbers[:, :-1], stock))
        return row_means(past[:, self.total_mature_years])

    def total_mature(self, stock: Stock, numbers: Array) -> Array:
        return _total_mature(stock, lambda measure: measure.of(numbers, stock, stock.future))

    @staticmethod
    def _large(numbers: Array, by_area: Array) -> Array:
        return weighted_sums(numbers[:, : len(by_area)], by_area)

    def large_males(self, numbers: Array) -> Array:
        return self._large(numbers, self.large.repeat(2, axis=1))

    def large_at_opening(self, detail: Detail) -> Array:
        return self._large(detail.at_opening, self.large)

    def large_landed(self, detail: Detail) -> Array:
        return self._large(detail.landed, self.large)

    def at_start(self, numbers: Array) -> dict[str, Array]:
        found = {name: weighted_sums(numbers, weights) for name, weights in self.groups.items()}
        found["large_males"] = self.large_males(numbers)
        found["mature_female_biomass"] = (
            np.full(len(numbers), np.nan)
            if self.females is None
            else weighted_sums(numbers[:, FEMALE], self.females)
        )
        return found | ({"numbers_at_size": numbers.copy()} if self.numbers_at_size else {})

    def of_fishery(self, f: Array, outcome: Outcome, detail: Detail) -> dict[str, Array]:
        landed = detail.landed
        large, crab = self.large_landed(detail), np.ones(landed.shape[1:])
        weight = divide(outcome.retained, weighted_sums(landed, crab), np.nan)
        return {
            "exploitation_rate": divide(large, self.large_at_opening(detail)),
            "dead_discards": outcome.discard_mortality,
            "cpue": divide(outcome.retained, f, np.nan),
            "mean_weight": self.kilograms_each * weight,
        } | ({} if self.revenue is None else {"revenue": weighted_sums(landed, self.revenue)})

    def of_bycatch(self, count: int, bycatch: Bycatch | None) -> dict[str, Array]:
        """`bycatch` is None in a year with none."""
        if self.bycatch_fleets is None:
            return {}
        none = np.zeros(count)
        fleets = {name.lower(): own for name, own in bycatch.by_fleet.items()} if bycatch else {}
        found = {
            "bycatch_deaths": sum((own.deaths for own in fleets.values()), none),
            "bycatch_effort": np.min([none + 1, *(own.effort for own in fleets.values())], axis=0),
            "unobserved_deaths": bycatch.unobserved if bycatch else none,
        }
        for label, name in self.bycatch_fleets.items():
            taken = fleets.get(name.lower(), Taken(none, none, none, none, none + 1))
            found |= {f"bycatch_{label}_{part}": own for part, own in taken._asdict().items()}
        return found
