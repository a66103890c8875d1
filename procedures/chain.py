"""A procedure: estimator, overfishing limit, buffer and TAC rule, in that order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from operating_models.common.errors import InputError
from operating_models.common.refit_settings import RefitSettings
from operating_models.common.settings import Settings
from operating_models.data.fleet_history import landings_outside_tac
from operating_models.data.monitoring import Monitoring
from operating_models.stock import Stock
from procedures.allocation import Allocation, CatchSplit
from procedures.assessment.options import CatchabilityOptions
from procedures.assessment.refits import Refit
from procedures.constraints import Constraints as Constraints
from procedures.contract import Stage, Stages
from procedures.estimators.from_survey import Smoother
from procedures.limits.tier4 import Tier4
from procedures.monitoring_checks import idle_choices, unusable_choices

UNTIL_REBUILT = "until_rebuilt"
ROLES = ("estimator", "limit", "buffer", "tac", UNTIL_REBUILT)
PLAN_KEYS = ("starts_under_plan", "rebuilt_after", "plan_returns")
_ON_THE_TAC = ("max_tac_change", "tac_share", "tac_share_cv", "minimum_tac", "allocation")

Key = tuple[str, str]
"""A role or "constraints", and one of its keys. "kind" stands for a whole stage."""


@dataclass(frozen=True)
class Chain(Stages):
    stand_in_reasons: tuple[str, ...] = ()
    """Why a stage that was chosen to suit the stock is not the one that might be expected."""
    split: CatchSplit | None = None
    """If the stock is split into areas."""

    @property
    def stages(self) -> dict[str, Stage]:
        return {role: stage for role in ROLES if (stage := getattr(self, role)) is not None}

    @property
    def sees_truth(self) -> bool:
        return any(stage.sees_truth for stage in self.stages.values())

    @property
    def reads_all_series(self) -> bool:
        return any(stage.reads_all_series for stage in self.stages.values())

    @property
    def writes_gmacs_files(self) -> bool:
        return bool(self.estimator and self.estimator.writes_gmacs_files)

    @property
    def refits_a_model(self) -> bool:
        """By size, once it is suited to a stock."""
        return bool(self.estimator and self.estimator.by_size and self.estimator.can_fail)

    @property
    def refit(self) -> RefitSettings | None:
        """The table that gives the stock that it assumes."""
        return self.estimator.assumed_refit(self.constraints.refit) if self.estimator else None

    def problems(self) -> Iterator[str]:
        """A sentence on each way in which the stages do not fit together."""
        for role, stage in self.stages.items():
            yield from self._problems_of_plan() if role == UNTIL_REBUILT else stage.problems(self)
        if not self.limit and (self.tac.needs_limit or self.buffer):
            yield "this TAC rule, or a buffer, needs a limit."
        if refit := self.constraints.refit:
            yield from self._problems_with(refit)
        yield from self._problems_with_bycatch()
        if self.constraints.stays_open and not self.tac.allows_bycatch:
            yield 'no fleet stays_open under "no-fishing". Use "bycatch-only".'

    def _problems_with_bycatch(self) -> Iterator[str]:
        for limit in self.constraints.bycatch_limits:
            if limit.reads_estimate and not self.estimator:
                yield (
                    "bycatch_limits: steps and presets follow an estimate of the stock. Add an "
                    'estimator, such as estimator = "survey".'
                )
            elif limit.preset and self.estimator and self.estimator.gives_only_mmb:
                yield "bycatch_limits: a preset needs an estimate of females. Use steps."

    def _problems_with(self, refit: RefitSettings) -> Iterator[str]:
        estimator = self.estimator
        if not estimator:
            yield "refit says what an estimator assumes, and there is none. Put it in a model."
        elif estimator.sees_truth:
            yield (
                "this estimator sees the truth, so it assumes no refit. Use "
                'estimator = "own-assessment", or "screening" with catchability_error.'
            )
        elif isinstance(estimator, CatchabilityOptions):
            own = {
                "catchability": estimator.catchability,
                "natural_mortality": estimator.assumed_mortality(),
            }
            for key in (key for key in refit.multiples if own[key]):
                yield f"{key} would override refit.{key}. Keep one of the two."

    def _problems_of_plan(self) -> Iterator[str]:
        rule = self.until_rebuilt
        assert rule
        if not (self.limit and self.limit.gives_f):
            yield (
                "until_rebuilt needs the procedure's own estimate of B_MSY. Give it a limit of "
                'Tier 1 to 4, such as limit = "tier4".'
            )
        if not self.tac.opens_fishery:
            yield "until_rebuilt needs a TAC rule that opens the fishery once the stock is rebuilt."
        if not rule.allows_bycatch:
            yield (
                'a declaration does not stop other fisheries. Use until_rebuilt = "bycatch-only", '
                'or a procedure of kind = "no-fishing".'
            )
        # Under a plan, an F is turned into a TAC through the estimate.
        if not rule.sets_f:
            yield from rule.problems(self)

    def with_stock_defaults(self, stock: Stock) -> "Chain":
        chain = self.tac.with_stock_defaults(self, stock)
        if not (rule := self.until_rebuilt):
            return chain
        under_plan = rule.with_stock_defaults(replace(chain, tac=rule), stock)
        return replace(under_plan, tac=chain.tac, until_rebuilt=under_plan.tac)

    def suited_to(self, stock: Stock) -> "Chain":
        """With the stages that will really run on this stock."""
        chain = self.with_stock_defaults(stock)
        for role, stage in chain.stages.items():
            stand_in, reasons = stage.stand_in(stock)
            changes: dict[str, Any] = {role: stand_in}
            chain = replace(chain, **changes, stand_in_reasons=(*chain.stand_in_reasons, *reasons))
        return chain

    def idle_keys(self, stock: Stock) -> dict[Key, str]:
        """A sentence on each key that is not at its default, and can have no effect."""
        tables = self._tables()
        return {
            (role, key): why
            for (role, key), why in self._without_effect(stock)
            if key == "kind" or tables[role].is_changed(key)
        }

    def acting_keys(self, stock: Stock) -> set[Key]:
        """Those that are stated, and can have an effect."""
        stated = {(role, "kind") for role in self.stages}
        for role, table in self._tables().items():
            stated |= {(role, key) for key in table.model_fields_set}
        return stated - {key for key, _ in self._without_effect(stock)}

    def _tables(self) -> dict[str, Settings]:
        return {**self.stages, "constraints": self.constraints}

    def _without_effect(self, stock: Stock) -> Iterator[tuple[Key, str]]:
        for role, stage in self.stages.items():
            for key, why in stage.idle_keys(self, stock):
                yield (role, key), why
        is_read = self.limit or any(one.reads_estimate for one in self.constraints.bycatch_limits)
        if self.estimator and not is_read and (unread := self.tac.why_no_estimate_is_read()):
            yield ("estimator", "kind"), unread
        if self.until_rebuilt and self.until_rebuilt.described() == self.tac.described():
            yield (
                (UNTIL_REBUILT, "kind"),
                "until_rebuilt is the usual TAC rule. Change or remove it.",
            )
        for key, cause in self._idle_constraints():
            yield ("constraints", key), f"{key} has no effect, as {cause}. Remove it."

    def _idle_constraints(self) -> Iterator[tuple[str, str]]:
        stages = self.stages.values()
        if not self.tac.opens_fishery:
            yield from ((key, "this procedure has no directed fishery") for key in _ON_THE_TAC)
        if not self.tac.allows_bycatch:
            yield "bycatch_limits", "this procedure has no bycatch"
        if not self.until_rebuilt:
            yield from ((key, "this procedure has no until_rebuilt") for key in PLAN_KEYS)
        if not self.refits_a_model:
            yield "refits", "this procedure refits no assessment by size"
        if not any(stage.can_fail for stage in stages):
            yield "fallback", "this procedure has no fit that can fail"
        if self.estimator and self.estimator.sees_truth:
            yield "data_lag", "this estimator sees the truth"
        elif not any(stage.reads_surveys or stage.reads_all_series for stage in stages):
            yield "data_lag", "this procedure reads no survey"
        if not (self.estimator or self.limit):
            yield "assessment_interval", "this procedure has no estimator or limit"
        yield from idle_choices(self)

    def prepare(self, monitoring: Monitoring, refit: Refit | None = None) -> "Procedure":
        """If the chain asks for a `refit`, `monitoring` is of that refit's stock."""
        suited = self.suited_to(monitoring.stock)
        unusable = unusable_choices(suited, monitoring, suited.reads_all_series)
        if problems := [*suited.problems(), *unusable]:
            raise InputError(" ".join(problems))
        for limit in suited.constraints.bycatch_limits:
            limit.check(monitoring)
        return suited._prepared(monitoring, refit)

    def _prepared(self, monitoring: Monitoring, refit: Refit | None = None) -> "Procedure":
        needs = self.tac.needs(monitoring)._replace(data_lag=self.constraints.data_lag, refit=refit)
        if self.until_rebuilt and self.until_rebuilt.needs(monitoring).shell:
            needs = needs._replace(shell=True)
        prepared = {role: stage.prepare(monitoring, needs) for role, stage in self.stages.items()}
        fallback = self._tier4_fallback(monitoring)
        stand_in, outside = fallback._prepared(monitoring) if fallback else None, 0.0
        if shares := self.constraints.fleet_shares:
            outside = landings_outside_tac(monitoring.stock, monitoring.history, shares)
        return Procedure(self, prepared, stand_in, outside_tac=outside)

    def _tier4_fallback(self, monitoring: Monitoring) -> "Chain | None":
        """It keeps those of the procedure's assumptions that Tier 4 has a use for."""
        estimator, limit = self.estimator, None
        if self.constraints.fallback != "tier4" or not (estimator and estimator.by_size):
            return None
        if self.limit:
            keys = self.limit.fallback_keys()
            if not keys.get("natural_mortality"):
                keys["natural_mortality"] = estimator.assumed_mortality()
            limit = Tier4(**keys)
        # Unvalidated, since two keys together may pass the bounds of one.
        error = estimator.whole_catchability_error(monitoring)
        smoother = Smoother.model_construct(catchability_error=error)
        return replace(self, estimator=smoother, limit=limit)


@dataclass(frozen=True)
class Procedure:
    """A chain that has been checked against a stock and its monitoring."""

    chain: Chain
    prepared: dict[str, Any]
    fallback: "Procedure | None"
    allocation: Allocation | None = None
    """Among areas."""
    outside_tac: float = 0.0
    """The landings that it expects each year of the fleets with no share of the TAC."""

    def split_by(self, shares: dict[str, float], stock: Stock) -> "Procedure":
        keys = self.chain.split or CatchSplit()
        return replace(self, allocation=Allocation.of(keys, self.chain, shares, stock))
