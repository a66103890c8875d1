"""Limits on bycatch fleets: fixed, or stepped by the procedure's estimate of the stock."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.common.arrays import Array, Flags, latest
from operating_models.common.errors import InputError, located
from operating_models.common.settings import NotNegative, Positive, Settings
from operating_models.data.monitoring import Monitoring
from operating_models.population.bycatch import Allowance, bycatch_fleet
from operating_models.population.measures import MMB, Measure, at_least, effective_spawning_biomass
from operating_models.stock import FEMALE, Stock

Amount = Callable[[Measure], Array]

NO_ZONES = (
    "Bristol Bay's bycatch limit is for red king crab caught by trawls in zone 1. The model has no "
    "zones, so here it holds the whole of the fleet's catch, and binds sooner than the real one."
)
_MATURE_FEMALES = Measure("female", above=at_least(90), in_numbers=True)


def bristol_bay_limit(females: Array, esb: Array) -> Array:
    """Crab, from millions of mature females and effective spawning biomass in million pounds
    (50 CFR 679.21)."""
    above_thresholds = (females > 8.4) & (esb > 14.5)
    return np.select([~above_thresholds, esb < 55], [32_000.0, 97_000.0], 197_000.0)


class BycatchStep(Settings):
    """Another limit, for a larger stock."""

    mmb: Positive
    """It holds from this estimate of MMB at the start of the year, in the stock's units."""
    at_most: NotNegative
    """The limit from there on."""


class BycatchLimit(Settings):
    """The most that a bycatch fleet may take in a year. Its F is cut until it takes no more."""

    fleet: str | None = None
    """Its name. Default: the stock's only bycatch fleet."""
    at_most: NotNegative | None = None
    """The limit; with `steps`, the one below the first of them."""
    unit: Literal["crab", "biomass"] | None = None
    """Single crab, or the stock's units of biomass. Required with `at_most`."""
    of: Literal["catch", "deaths"] = "catch"
    """All that is caught, of both sexes, or the part of it that dies. Unobserved deaths never
    count."""
    steps: list[BycatchStep] = Field(default_factory=list)
    preset: Literal["bristol-bay"] | None = None
    """In place of all but `fleet`: 32,000, 97,000 or 197,000 crab caught, by last year's estimates
    of mature females and effective spawning biomass."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        own = [key for key in ("at_most", "unit", "of", "steps") if self.is_changed(key)]
        if self.preset and own:
            raise ValueError(f"a preset has its own limits. Remove it, or {' and '.join(own)}.")
        if not self.preset and (self.at_most is None or self.unit is None):
            raise ValueError(
                'give at_most, with unit = "crab" or "biomass"; or preset = "bristol-bay".'
            )
        if any(low.mmb >= high.mmb for low, high in pairwise(self.steps)):
            raise ValueError("each of the steps must have a higher mmb than the one before.")
        return self

    @property
    def reads_estimate(self) -> bool:
        return bool(self.steps or self.preset)

    @property
    def in_numbers(self) -> bool:
        return self.unit != "biomass"

    def check(self, monitoring: Monitoring) -> None:
        stock = monitoring.stock
        with located("bycatch_limits"):
            bycatch_fleet(stock, self.fleet)
            if self.preset and not (stock.has_females and monitoring.surveys(FEMALE)):
                raise InputError(
                    f'preset = "{self.preset}" needs a survey of females, and this stock has '
                    "none. Use steps."
                )
            if self.in_numbers:
                stock.units.from_millions(1)
                stock.units.check(stock.future.weight[0, -1, -1], stock.sizes[-1])

    def at(self, estimated: Amount, stock: Stock, count: int) -> Array:
        """In the stock's units, from one year's estimates. With none, it is the first limit."""
        units = stock.units
        if self.preset:
            limit = bristol_bay_limit(
                estimated(_MATURE_FEMALES) / units.from_millions(1),
                effective_spawning_biomass(estimated) / units.from_million_pounds(1),
            )
        else:
            limit = np.full(count, self.at_most, float)
            for step in self.steps:
                limit[estimated(MMB) >= step.mmb] = step.at_most
        return limit / (1e6 / units.from_millions(1)) if self.in_numbers else limit


class YearlyLimits:
    """Those of one procedure, for a block of replicates."""

    def __init__(self, limits: Sequence[BycatchLimit]) -> None:
        self._limits = limits
        self._announced: dict[int, Array] = {}
        """For next year, by the presets, which follow last year's estimates."""

    def allowances(
        self, stock: Stock, amount: Amount | None, unknown: Flags
    ) -> tuple[Allowance, ...]:
        """`unknown` marks the replicates whose fit failed, with no other model to stand in."""

        def estimated(measure: Measure, end: int | None = None) -> Array:
            assert amount
            return np.where(unknown, np.nan, latest(amount(measure)[:, :end]))

        found, count = [], len(unknown)
        for at, limit in enumerate(self._limits):
            allowed = limit.at(estimated, stock, count)
            if limit.preset:
                if at not in self._announced:
                    self._announced[at] = limit.at(lambda one: estimated(one, -1), stock, count)
                allowed, self._announced[at] = self._announced[at], allowed
            fleet = bycatch_fleet(stock, limit.fleet)
            found.append(Allowance(fleet, allowed, limit.in_numbers, limit.of == "deaths"))
        return tuple(found)
