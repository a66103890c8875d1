"""A procedure: estimator, overfishing limit, buffer and TAC rule, in that order."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from operating_models.arrays import Array
from operating_models.monitoring import Monitoring
from operating_models.observations import Observations
from operating_models.per_recruit import MAX_REFERENCE_F
from operating_models.projection import taking
from operating_models.settings import NotNegative, Settings
from procedures.contract import (
    Advice,
    Buffer,
    Estimate,
    Estimator,
    Limit,
    Needs,
    Oracle,
    OverfishingLimit,
    Situation,
    Stage,
    TacRule,
)
from procedures.estimators.from_survey import Smoother
from procedures.limits.own_tier import OwnTier
from procedures.limits.tier4 import Tier4

ROLES = ("estimator", "limit", "buffer", "tac")


class Constraints(Settings):
    """What applies to a procedure as a whole."""

    max_tac_change: Annotated[float, Field(gt=0, le=100)] | None = None
    """The largest yearly change, as a share of last year's TAC. A closure or the ABC overrides
    it."""
    minimum_tac: NotNegative = 0.0
    """The fishery stays closed for a TAC below this, in the stock's units of biomass."""
    assessment_interval: Annotated[int, Field(ge=1, le=50)] = 1
    """Years between assessments. In between, the estimate, OFL and ABC stand."""
    data_lag: Annotated[int, Field(ge=0, le=10)] = 0
    """Years by which surveys and size compositions arrive late."""
    fallback: Literal["tier4", "previous-tac", "close"] = "tier4"
    """What sets the TAC in a year when a fit fails."""


@dataclass(frozen=True)
class Chain:
    tac: TacRule
    estimator: Estimator | None
    limit: OverfishingLimit | None
    buffer: Buffer | None
    constraints: Constraints

    @property
    def stages(self) -> dict[str, Stage]:
        return {role: stage for role in ROLES if (stage := getattr(self, role)) is not None}

    @property
    def sees_truth(self) -> bool:
        return any(stage.sees_truth for stage in self.stages.values())

    @property
    def reads_all_series(self) -> bool:
        return any(stage.reads_all_series for stage in self.stages.values())

    def prepare(self, monitoring: Monitoring) -> "Procedure":
        if isinstance(self.limit, OwnTier):
            return replace(self, limit=self.limit.for_stock(monitoring.stock)).prepare(monitoring)
        needs: Needs = self.tac.needs(monitoring)
        prepared = {role: stage.prepare(monitoring, needs) for role, stage in self.stages.items()}
        fallback = self._tier4_fallback()
        return Procedure(self, prepared, fallback.prepare(monitoring) if fallback else None)

    def _tier4_fallback(self) -> "Chain | None":
        if self.constraints.fallback != "tier4" or not (self.estimator and self.estimator.by_size):
            return None
        shared = {
            key: getattr(self.limit, key)
            for key in ("alpha", "beta", "males_above")
            if hasattr(self.limit, key)
        }
        smoother = Smoother(catchability_error=getattr(self.estimator, "catchability_error", 1.0))
        return replace(self, estimator=smoother, limit=Tier4(**shared) if self.limit else None)


@dataclass(frozen=True)
class Procedure:
    """A chain that has been checked against a stock and its monitoring."""

    chain: Chain
    prepared: dict[str, Any]
    fallback: "Procedure | None"


class Manager:
    """Applies a procedure to one block of replicates, year after year."""

    def __init__(self, procedure: Procedure, previous_tac: Array) -> None:
        self.procedure, self.chain, self.previous_tac = procedure, procedure.chain, previous_tac
        self.memory: dict[str, dict[str, Any]] = {role: {} for role in ROLES}
        self._years = 0
        self._estimate: Estimate | None = None
        self._limit: Limit | None = None
        self._abc: Array = None
        self._stand_in: Manager | None = None

    def advise(self, observations: Observations, oracle: Oracle | None = None) -> Advice:
        chain, count = self.chain, len(self.previous_tac)
        observations = replace(observations, lag=chain.constraints.data_lag)
        assessing = self._years % chain.constraints.assessment_interval == 0
        self._years += 1
        if assessing:
            self._assess(observations, oracle)
        estimate, limit = self._estimate, self._limit
        wanted = chain.tac.tac(self._situation("tac", observations, oracle))
        tac = np.full(count, np.nan) if chain.tac.sets_f else self._constrained(wanted)
        unknown, no = np.full(count, np.nan), np.zeros(count, bool)
        failed = no | (estimate.failed if estimate else no) | (limit.failed if limit else no)
        advice = Advice(
            tac=tac,
            f=wanted if chain.tac.sets_f else None,
            bycatch=chain.tac.allows_bycatch,
            ofl=limit.ofl if limit else unknown,
            abc=self._abc if limit else unknown,
            mmb_estimated=self._mmb_after(tac) if assessing else unknown,
            b_msy_estimated=np.broadcast_to(limit.b_msy, count) if limit else unknown,
            fitted=no | (assessing and any(stage and stage.fitted for stage in (estimate, limit))),
            fit_retried=no | (estimate.retried if estimate and assessing else no),
            fit_failed=failed & assessing,
        )
        if failed.any():
            advice = self._with_fallback(advice, failed, observations, assessing)
        self.previous_tac = advice.tac
        return advice

    def _situation(self, role: str, observations: Observations, oracle: Oracle | None) -> Situation:
        return Situation(
            observations,
            self.previous_tac,
            self.procedure.prepared[role],
            self.memory[role],
            oracle if self.chain.stages[role].sees_truth else None,
            self._estimate,
            self._limit,
            self._abc,
        )

    def _assess(self, observations: Observations, oracle: Oracle | None) -> None:
        chain = self.chain
        self._estimate = self._limit = self._abc = None
        if chain.estimator:
            self._estimate = chain.estimator.estimate(
                self._situation("estimator", observations, oracle)
            )
        if chain.limit and chain.buffer:
            self._limit = chain.limit.limit(self._situation("limit", observations, oracle))
            self._abc = chain.buffer.abc(self._situation("buffer", observations, oracle))

    def _constrained(self, tac: Array) -> Array:
        constraints, previous, wanted = self.chain.constraints, self.previous_tac, tac
        if change := constraints.max_tac_change:
            limited = np.clip(tac, previous * (1 - change), previous * (1 + change))
            tac = np.where((tac > 0) & (previous > 0), limited, tac)
        if self._limit:
            cap = wanted if self.chain.tac.is_the_cap else self._limit.landings_within(self._abc)
            tac = np.where(self._limit.f_ofl == 0, 0.0, np.minimum(tac, cap))
        return np.where(tac < constraints.minimum_tac, 0.0, tac)

    def _mmb_after(self, tac: Array) -> Array:
        if self._limit and self._limit.mmb_after:
            return self._limit.mmb_after(tac)
        if self._estimate and self._estimate.structure:
            return taking(self._estimate.structure.population, tac, "retained", MAX_REFERENCE_F).mmb
        return np.full(len(tac), np.nan)

    def _with_fallback(
        self, advice: Advice, failed: Array, observations: Observations, assessing: bool
    ) -> Advice:
        unknown = np.full(len(failed), np.nan)
        kept = self.previous_tac * (self.chain.constraints.fallback == "previous-tac")
        other = advice._replace(
            tac=kept, ofl=unknown, abc=unknown, mmb_estimated=unknown, b_msy_estimated=unknown
        )
        if self.procedure.fallback:
            # It starts afresh at each assessment, so that it does not matter what else failed.
            if assessing or not self._stand_in:
                self._stand_in = Manager(self.procedure.fallback, self.previous_tac)
            self._stand_in.previous_tac = self.previous_tac
            other = self._stand_in.advise(observations)
        replaced = ("tac", "ofl", "abc", "mmb_estimated", "b_msy_estimated")
        return advice._replace(
            **{
                name: np.where(failed, getattr(other, name), getattr(advice, name))
                for name in replaced
            }
        )
