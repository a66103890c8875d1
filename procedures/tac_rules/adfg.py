"""The harvest strategies of the Alaska Department of Fish and Game (ADFG)."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from operating_models.common.arrays import Array, divide, latest, row_means
from operating_models.common.errors import InputError, located
from operating_models.common.settings import NotNegative, Share, Years, year_slice
from operating_models.data.monitoring import Monitoring
from operating_models.population.measures import (
    MATURE_FEMALE_BIOMASS,
    MMB,
    Measure,
    at_least,
    effective_spawning_biomass,
)
from operating_models.stock import FEMALE, StateRule, Stock
from procedures.contract import Needs, Situation, TacRule
from procedures.limits.sloped_rule import Size
from procedures.tac_rules import state_rates
from procedures.tac_rules.state_rates import STRATEGIES, WESTERN_ALEUTIAN_RATE, Strategy

Amount = Callable[[Measure], Array]


class Adfg(TacRule):
    """A state harvest strategy. Numbers left out are those of the regulation."""

    kind: Literal["adfg"] = "adfg"
    rule: StateRule | None = None
    """Default: the one that fits the stock."""
    source: Literal["survey", "model"] = "survey"
    """The raw survey, or the estimator's output. Catch rates are always expanded by
    catchability. Aleutian golden king crab default to "model", as in their regulation."""
    area: Literal["east", "west"] | None = None
    """Aleutian golden: the west has a higher rate. Default: the east, with a warning."""
    threshold: Annotated[float, Field(ge=0, lt=1)] | None = None
    """The fishery closes below this share of the reference mean."""
    reference_years: Years | None = None
    """Of that mean. "1983-" runs to last year, as the state now has it for snow crab."""
    max_rate: Share | None = None
    """The highest harvest rate."""
    min_rate: Share | None = None
    """Tanner and Bristol Bay: the rate when just open."""
    middle_rate: Share | None = None
    """Bristol Bay."""
    intercept: Annotated[float, Field(ge=-10, lt=1)] | None = None
    """Snow: the status at which the sloped rate would reach zero."""
    cap: Share | None = None
    """The largest share of large males that may be taken."""
    legal_size: Size | None = None
    """Of those males, in mm."""
    old_shell: Share | None = None
    """Snow and Tanner: what an old-shell male counts for in the cap."""
    mature_size: Size | None = None
    """King crab: the males that the rate applies to, in mm."""
    female_size: Size | None = None
    """Bristol Bay: mature females, in mm."""
    min_females: NotNegative | None = None
    """Bristol Bay: closed below this many million."""
    esb_threshold: NotNegative | None = None
    """Bristol Bay: closed below this effective spawning biomass, in million pounds."""
    esb_middle: NotNegative | None = None
    """Bristol Bay: where the middle rate starts."""
    esb_high: NotNegative | None = None
    """Bristol Bay: where the highest rate starts."""
    mates: Annotated[list[NotNegative], Field(min_length=1, max_length=50)] | None = None
    """Bristol Bay: females for each male, by 5 mm from `mature_size`."""

    def needs(self, monitoring: Monitoring) -> Needs:
        return Needs(
            shell=self.source == "model"
            and STRATEGIES[self.name_for(monitoring.stock)].old_shell is not None
        )

    def name_for(self, stock: Stock) -> StateRule:
        return self.rule or stock.management.state_rule

    def reads_model_by_regulation(self, stock: Stock) -> bool:
        """5 AAC 34.612 sets the Aleutian TAC from the assessment's abundance."""
        own_rule = self.name_for(stock) == stock.management.state_rule == "aleutian-golden"
        return own_rule and "source" not in self.model_fields_set

    def prepare(self, monitoring: Monitoring, needs: Needs) -> Strategy:
        stock = monitoring.stock
        name = self.name_for(stock)
        usual = STRATEGIES[name]
        given = {
            f.name: value for f in fields(usual) if (value := getattr(self, f.name)) is not None
        }
        unused = [key for key in given if getattr(usual, key) is None]
        if self.area and name != "aleutian-golden":
            unused.append("area")
        if unused:
            raise InputError(f'rule = "{name}" does not use {", ".join(unused)}. Remove it.')
        if name in ("tanner", "bristol-bay") and not monitoring.surveys(FEMALE):
            raise InputError(
                f'rule = "{name}" needs a survey of females, and this stock has none. '
                "Use another rule."
            )
        if name == "bristol-bay":
            with located('rule = "bristol-bay"'):
                stock.units.from_millions(1)
                stock.units.check(stock.future.weight[0, -1, -1], stock.sizes[-1])
        if self.area == "west":
            usual = replace(usual, max_rate=WESTERN_ALEUTIAN_RATE)
        strategy = replace(usual, **given)
        if at_least(strategy.legal_size) >= stock.sizes[-1]:
            raise InputError(
                f"legal_size = {strategy.legal_size:g} is above this stock's largest class. "
                "Use less, or another rule."
            )
        if strategy.reference_years and not self.reference_years:
            first, last = map(int, strategy.reference_years.split("-"))
            first, last = max(first, stock.first_year), min(last, stock.last_year)
            strategy = replace(
                strategy, reference_years=f"{first}-{last}" if first <= last else "all"
            )
        if strategy.reference_years:
            years = year_slice(
                strategy.reference_years, stock.first_year, stock.last_year, "reference_years"
            )
            if np.isnan(monitoring.surveyed(MMB)[years]).all():
                raise InputError(
                    f'reference_years = "{strategy.reference_years}" holds no survey. '
                    "Use other years."
                )
        return strategy

    def tac(self, situation: Situation) -> Array:
        monitoring = situation.observations.monitoring
        return self.allowed(self._source(situation), monitoring, situation.prepared)

    def allowed(self, amount: Amount, monitoring: Monitoring, strategy: Strategy) -> Array:
        stock, name = monitoring.stock, self.name_for(monitoring.stock)
        if name in ("snow", "tanner"):
            with_females = monitoring.surveys(FEMALE)
            return np.nan_to_num(_by_biomass(name, amount, stock, strategy, with_females))
        return np.nan_to_num(_by_number(name, amount, stock, strategy))

    def _source(self, situation: Situation) -> Amount:
        if self.source == "model":
            assert situation.estimate
            return situation.estimate.amount
        return situation.observations.survey_in_stock_units


def _status(series: Array, stock: Stock, strategy: Strategy) -> Array:
    assert strategy.reference_years
    years = year_slice(
        strategy.reference_years,
        stock.first_year,
        stock.first_year + series.shape[1] - 2,
        "reference_years",
    )
    return divide(latest(series), row_means(series[:, years]))


def _by_biomass(
    name: StateRule, amount: Amount, stock: Stock, strategy: Strategy, with_females: bool
) -> Array:
    assert strategy.old_shell is not None
    males = amount(MMB)
    females = amount(MATURE_FEMALE_BIOMASS) if with_females else np.zeros(males.shape)
    if name == "snow":
        rate = state_rates.snow_rate(_status(males + females, stock, strategy), strategy)
    else:
        rate = state_rates.tanner_rate(
            _status(males, stock, strategy), _status(females, stock, strategy), strategy
        )
    # A share of their number, at their mean weight, is the same share of their biomass.
    large = latest(amount(Measure(above=strategy.legal_size, old_shell=strategy.old_shell)))
    return np.minimum(rate * latest(males), strategy.cap * large)


def _by_number(name: StateRule, amount: Amount, stock: Stock, strategy: Strategy) -> Array:
    assert strategy.mature_size is not None
    mature = amount(Measure(above=at_least(strategy.mature_size), in_numbers=True))
    if name == "bristol-bay":
        assert strategy.female_size is not None and strategy.mates
        females = amount(Measure("female", above=at_least(strategy.female_size), in_numbers=True))
        esb = effective_spawning_biomass(
            lambda m: latest(amount(m)), strategy.female_size, strategy.mature_size, strategy.mates
        )
        rate = state_rates.bristol_bay_rate(
            latest(females) / stock.units.from_millions(1),
            esb / stock.units.from_million_pounds(1),
            strategy,
        )
    else:
        rate = state_rates.proportional_rate(_status(mature, stock, strategy), strategy)
    legal = Measure(above=at_least(strategy.legal_size))
    legal_biomass, legal_numbers = (
        latest(amount(legal)),
        latest(amount(replace(legal, in_numbers=True))),
    )
    return np.minimum(rate * latest(mature), strategy.cap * legal_numbers) * divide(
        legal_biomass, legal_numbers
    )
