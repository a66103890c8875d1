"""Applying a procedure to a block of replicates, year after year."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from operating_models.common.arrays import Array, Flags
from operating_models.data.observations import Observations
from operating_models.equilibrium.per_recruit import MAX_REFERENCE_F
from operating_models.population.projection import taking
from procedures.bycatch_limits import YearlyLimits
from procedures.chain import ROLES, UNTIL_REBUILT, Procedure
from procedures.contract import Advice, Estimate, Limit, Oracle, Situation
from procedures.declarations import Declarations

T = TypeVar("T")


class Manager:
    def __init__(self, procedure: Procedure, previous_tac: Array) -> None:
        self.procedure, self.chain, self.previous_tac = procedure, procedure.chain, previous_tac
        self.memory: dict[str, dict[str, Any]] = {role: {} for role in ROLES}
        self._years = 0
        self._estimate: Estimate | None = None
        self._limit: Limit | None = None
        self._abc: Array | None = None
        self._failed = np.zeros(len(previous_tac), bool)
        self._stand_in: Manager | None = None
        self._bycatch = YearlyLimits(self.chain.constraints.bycatch_limits)
        self._declarations: Declarations | None = None
        if self.chain.until_rebuilt:
            self._declarations = Declarations(self.chain.constraints, len(previous_tac))

    def advise(
        self,
        observations: Observations,
        oracle: Oracle | None = None,
        uniform: Callable[[str], Array] | None = None,
    ) -> Advice:
        """`uniform` gives this year's random numbers for a named process."""
        chain, count = self.chain, len(self.previous_tac)
        observations = replace(observations, lag=chain.constraints.data_lag)
        assessing = chain.constraints.assesses(observations.year, observations.year - self._years)
        self._years += 1
        if assessing:
            self._assess(observations, oracle)
        estimate, limit = self._estimate, self._limit
        wanted = self._wanted(observations, oracle)
        share: Array | float = chain.constraints.tac_share
        if uniform and chain.constraints.tac_share_cv:
            share = chain.constraints.shares(uniform("share of the TAC"))
        tac = np.full(count, np.nan) if chain.tac.sets_f else self._constrained(wanted, share)
        unknown, no = np.full(count, np.nan), np.zeros(count, bool)
        advice = Advice(
            tac=tac,
            f=wanted if chain.tac.sets_f else None,
            bycatch=chain.tac.allows_bycatch,
            ofl=limit.ofl if limit else unknown,
            abc=self._abc if limit and self._abc is not None else unknown,
            mmb_estimated=self.mmb_after(tac) if assessing else unknown,
            b_msy_estimated=np.broadcast_to(limit.b_msy, count) if limit else unknown,
            fitted=no | (assessing and any(stage and stage.fitted for stage in (estimate, limit))),
            fit_retried=no | (estimate.retried if estimate and assessing else no),
            fit_failed=self._failed & assessing,
            bycatch_limits=self._bycatch.allowances(
                observations.stock,
                estimate.amount if estimate else None,
                no if self._stand_in else self._failed,
            ),
        )
        if self._declarations:
            advice = advice._replace(
                under_plan=self._declarations.under_plan, status_estimated=self._status()
            )
        if self._failed.any() and not self._stand_in:
            advice = self._without_limits(advice)
        self.previous_tac = advice.tac
        return advice

    def _wanted(self, observations: Observations, oracle: Oracle | None) -> Array:
        """Both rules are asked about every replicate, so that neither depends on its block."""
        usual = self.chain.tac.tac(self._situation("tac", observations, oracle))
        if not (rule := self.chain.until_rebuilt):
            return usual
        assert self._declarations and self._limit and self._limit.landings_at
        answer = rule.tac(self._situation(UNTIL_REBUILT, observations, oracle))
        interim = self._limit.landings_at(answer) if rule.sets_f else answer
        return np.where(self._declarations.under_plan, interim, usual)

    def _status(self) -> Array:
        """NaN where the fit failed, and no other model stands in."""
        assert self._limit
        status = self._limit.status
        return status if self._stand_in else np.where(self._failed, np.nan, status)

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
            under_plan=self._declarations.under_plan if self._declarations else None,
        )

    def _assess(self, observations: Observations, oracle: Oracle | None) -> None:
        self._find_limit(observations, oracle)
        if self._failed.any() and self.procedure.fallback:
            # It starts afresh at each assessment, so that it does not matter what else failed.
            other = self._stand_in = Manager(self.procedure.fallback, self.previous_tac)
            other._find_limit(observations, None)
            assert self._estimate and other._estimate
            amount = _either(self._failed, other._estimate.amount, self._estimate.amount)
            self._estimate = replace(self._estimate, amount=amount)
            if self._limit and other._limit:
                self._limit = _either_limit(self._failed, other._limit, self._limit)
        if self._declarations:
            self._declarations.review(self._status())
        if self.chain.buffer:
            situation = self._situation("buffer", observations, oracle)
            situation.ofl_log_sd = lambda: self._ofl_log_sd(observations)
            self._abc = self.chain.buffer.abc(situation)

    def _ofl_log_sd(self, observations: Observations) -> Array:
        """Where a fit failed, it is that of the model that stands in."""
        limit, situation = self.chain.limit, self._situation("limit", observations, None)
        assert limit and self._estimate and self._estimate.log_sd_of

        def ofl(estimate: Estimate, seen: Observations) -> Array:
            memory = dict(situation.memory)  # A trial must leave nothing behind.
            trial = replace(situation, observations=seen, estimate=estimate, memory=memory)
            return limit.limit(trial).ofl

        other = self._stand_in._ofl_log_sd(observations) if self._stand_in else 0.0
        return np.where(self._failed, other, self._estimate.log_sd_of(ofl))

    def _find_limit(self, observations: Observations, oracle: Oracle | None) -> None:
        chain = self.chain
        self._estimate = self._limit = self._abc = self._stand_in = None
        if chain.estimator:
            self._estimate = chain.estimator.estimate(
                self._situation("estimator", observations, oracle)
            )
        if chain.limit:
            self._limit = chain.limit.limit(self._situation("limit", observations, oracle))
        self._failed = np.zeros(len(self.previous_tac), bool)
        for found in (self._estimate, self._limit):
            self._failed |= found.failed if found else False

    def _constrained(self, wanted: Array, share: Array | float) -> Array:
        constraints, previous, tac = self.chain.constraints, self.previous_tac, wanted * share
        if change := constraints.max_tac_change:
            limited = np.clip(tac, previous * (1 - change), previous * (1 + change))
            if self._declarations:
                limited = np.where(self._declarations.under_plan, np.minimum(limited, tac), limited)
            tac = np.where((tac > 0) & (previous > 0), limited, tac)
        if self._limit:
            assert self._abc is not None
            is_the_cap = self.chain.tac.is_the_cap and not self._declarations
            cap = wanted if is_the_cap else self._limit.landings_within(self._abc)
            tac = np.where(self._limit.f_ofl == 0, 0.0, np.minimum(tac, cap))
        return np.where(tac < constraints.minimum_tac, 0.0, tac)

    def mmb_after(self, tac: Array) -> Array:
        """What the latest assessment expects at mating, if `tac` is landed."""
        own = self._own_mmb_after(tac)
        return np.where(self._failed, self._stand_in.mmb_after(tac), own) if self._stand_in else own

    def _own_mmb_after(self, tac: Array) -> Array:
        if self._limit and self._limit.mmb_after:
            return self._limit.mmb_after(tac)
        if self._estimate and self._estimate.structure:
            return taking(self._estimate.structure.population, tac, "retained", MAX_REFERENCE_F).mmb
        return np.full(len(tac), np.nan)

    def _without_limits(self, advice: Advice) -> Advice:
        """For the replicates whose fit failed, where no other model stands in."""
        kept = self.previous_tac if self.chain.constraints.fallback == "previous-tac" else 0.0
        if self._declarations and (rule := self.chain.until_rebuilt) and not rule.opens_fishery:
            kept = np.where(self._declarations.under_plan, 0.0, kept)
        return advice._replace(
            tac=np.where(self._failed, kept, advice.tac),
            ofl=np.where(self._failed, np.nan, advice.ofl),
            abc=np.where(self._failed, np.nan, advice.abc),
            mmb_estimated=np.where(self._failed, np.nan, advice.mmb_estimated),
            b_msy_estimated=np.where(self._failed, np.nan, advice.b_msy_estimated),
        )


def _either(
    failed: Flags, other: Callable[[T], Array], own: Callable[[T], Array]
) -> Callable[[T], Array]:
    # Transposed, since the replicate is the first axis and there may be a second.
    return lambda argument: np.where(failed, other(argument).T, own(argument).T).T


def _either_limit(failed: Flags, other: Limit, own: Limit) -> Limit:
    at = (
        _either(failed, other.landings_at, own.landings_at)
        if other.landings_at and own.landings_at
        else None
    )
    return replace(
        own,
        ofl=np.where(failed, other.ofl, own.ofl),
        f_ofl=np.where(failed, other.f_ofl, own.f_ofl),
        b_msy=np.where(failed, other.b_msy, own.b_msy),
        biomass=np.where(failed, other.biomass, own.biomass),
        landings_within=_either(failed, other.landings_within, own.landings_within),
        landings_at=at,
    )
