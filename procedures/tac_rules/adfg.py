"""The harvest strategies of the Alaska Department of Fish and Game (ADFG)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError, located
from operating_models.common.settings import NotNegative, Share, Size, Years, year_slice
from operating_models.data.monitoring import Monitoring
from operating_models.population.measures import MMB, at_least
from operating_models.stock import FEMALE, Stock
from procedures.contract import AnyStages, Needs, Review, Situation, Stages
from procedures.estimators.assessment import Assessment
from procedures.estimators.gmacs import OwnAssessment
from procedures.limited_by import CAP, RATE, Decision
from procedures.tac_rules.sourced import SourcedRule
from procedures.tac_rules.state_strategies import STRATEGIES, Amount, Ruling, Strategy, strategy_of

if TYPE_CHECKING:
    RuleName = str
else:
    RuleName = Literal[tuple(STRATEGIES)]


class Adfg(SourcedRule):
    """A state harvest strategy. Numbers left out are those of the regulation."""

    kind: Literal["adfg"] = "adfg"
    rule: RuleName | None = None
    """Default: the one that fits the stock."""
    source: Literal["survey", "model"] = "survey"
    """The raw survey, or the estimator's output. Catch rates are always expanded by
    catchability. Aleutian golden and Norton Sound red king crab default to "model", as the state
    manages them."""
    area: Literal["east", "west"] | None = None
    """Aleutian golden: the west has a higher rate. Default: the east, with a warning."""
    threshold: Annotated[float, Field(ge=0, lt=1)] | None = None
    """The fishery closes below this share of the reference mean."""
    reference_years: Years | None = None
    """Of that mean. "1983-" runs to last year, as the state now has it for snow crab."""
    max_rate: Share | None = None
    """The highest harvest rate."""
    min_rate: Share | None = None
    """Tanner, Bristol Bay and Norton Sound: the rate when just open."""
    middle_rate: Share | None = None
    """Bristol Bay and Norton Sound."""
    intercept: Annotated[float, Field(ge=-10, lt=1)] | None = None
    """Snow: the status at which the sloped rate would reach zero."""
    cap: Share | None = None
    """The largest share of large males that may be taken."""
    legal_size: Size | None = None
    """Of those males, in mm. Norton Sound: of the males that the rate applies to."""
    old_shell: Share | None = None
    """Snow and Tanner: what an old-shell male counts for in the cap."""
    mature_size: Size | None = None
    """King crab, but for Norton Sound: the males that the rate applies to, in mm."""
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
    legal_threshold: NotNegative | None = None
    """Norton Sound: closed below this biomass of legal males, in million pounds."""
    legal_middle: NotNegative | None = None
    """Norton Sound: the middle rate applies above this."""
    legal_high: NotNegative | None = None
    """Norton Sound: the highest rate applies above this."""

    def name_for(self, stock: Stock) -> str:
        if self.rule:
            return self.rule
        own = strategy_of(stock)
        if own.replaces and stock.management.state_rule_guessed:
            # A file that sets the keys of the earlier guess was written for that rule.
            stated = self._stated(STRATEGIES[own.replaces])
            if not all(map(own.uses, stated)):
                return own.replaces
        return stock.management.state_rule

    def _regulation(self, stock: Stock) -> Strategy:
        return STRATEGIES[self.name_for(stock)]

    def _strategy_keys(self) -> dict[str, Any]:
        return self.model_dump(exclude={"kind", "rule", "source"})

    def _stated(self, regulation: Strategy) -> dict[str, Any]:
        keys = self._strategy_keys().items()
        return {key: value for key, value in keys if value is not None and regulation.uses(key)}

    def idle_keys(self, stages: Stages, stock: Stock) -> Iterator[tuple[str, str]]:
        for key in self._strategy_keys():
            if not self._regulation(stock).uses(key):
                yield key, f'rule = "{self.name_for(stock)}" does not use {key}. Remove it.'

    def _as_recorded(self, stock: Stock) -> Self:
        """A store in which a blank `rule` meant another strategy must not pass for this one's."""
        if self.rule or not self._regulation(stock).replaces:
            return self
        keys = dict(self) | {"rule": self.name_for(stock)}
        return self.model_construct(self.model_fields_set - {"rule"}, **keys)

    def with_stock_defaults(self, stages: AnyStages, stock: Stock) -> AnyStages:
        """Where the stock's own regulation reads the model, its own assessment supplies that."""
        regulation, estimator = self._regulation(stock), stages.estimator
        reads_model = regulation.reads_model and regulation is strategy_of(stock)
        is_stated = "source" in self.model_fields_set
        rule = self._as_recorded(stock)
        if not reads_model or is_stated or (estimator and estimator.gives_only_mmb):
            return stages if rule is self else replace(stages, tac=rule)
        own = OwnAssessment() if stages.constraints.size_limit is None else Assessment()
        sourced = rule.model_copy(update={"source": "model"})
        return replace(stages, tac=sourced, estimator=estimator or own)

    def cautions(self, review: Review) -> Iterator[str]:
        stock = review.observations.stock
        regulation, own = self._regulation(stock), stock.management
        yield from regulation.cautions(self._stated(regulation))
        is_named = self.rule is not None and "rule" in self.model_fields_set
        is_unconfirmed = not is_named or (
            "rule" in review.from_history and self.rule == own.state_rule
        )
        if not is_named and (name := self.name_for(stock)) != own.state_rule:
            yield (
                f"The state's rule here is {regulation.written_for}, as the procedure sets keys "
                f'that "{own.state_rule}", which fits this stock, does not use. '
                f'rule = "{name}" confirms it.'
            )
        elif own.state_rule_guessed and is_unconfirmed:
            yield (
                f"The state's rule here is {regulation.written_for}. It was chosen from this "
                f'stock\'s biology and surveys alone; rule = "{own.state_rule}" confirms it.'
            )

    def needs(self, monitoring: Monitoring) -> Needs:
        counts_shells = self._regulation(monitoring.stock).uses("old_shell")
        return Needs(shell=self.source == "model" and counts_shells)

    def prepare(self, monitoring: Monitoring, needs: Needs) -> Strategy:
        stock = monitoring.stock
        name, regulation = self.name_for(stock), self._regulation(stock)
        if regulation.needs_females and not monitoring.surveys(FEMALE):
            raise InputError(
                f'rule = "{name}" needs a survey of females, and this stock has none. '
                "Use another rule."
            )
        if regulation.needs_units:
            with located(f'rule = "{name}"'):
                stock.units.from_millions(1)
                stock.units.check(stock.future.weight[0, -1, -1], stock.sizes[-1])
        strategy = regulation.with_keys(self._stated(regulation))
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
        return self.ruling(situation).tac

    def decision(self, situation: Situation) -> Decision:
        tac, capped = self.ruling(situation)
        return Decision(tac, np.where(capped, np.int8(CAP), np.int8(RATE)))

    def ruling(self, situation: Situation) -> Ruling:
        """The TAC, and where the cap on large males set it."""
        monitoring = situation.observations.monitoring
        return self.ruling_on(self._source(situation), monitoring, situation.prepared)

    def allowed(self, amount: Amount, monitoring: Monitoring, strategy: Strategy) -> Array:
        return self.ruling_on(amount, monitoring, strategy).tac

    def ruling_on(self, amount: Amount, monitoring: Monitoring, strategy: Strategy) -> Ruling:
        tac, capped = strategy.ruling(amount, monitoring)
        return Ruling(np.nan_to_num(tac), capped)
