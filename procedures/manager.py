"""Applying a procedure to a block of replicates, year after year."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from operating_models.common.arrays import Array, Flags, divide
from operating_models.data.observations import Observations
from operating_models.equilibrium.per_recruit import MAX_REFERENCE_F
from operating_models.population.projection import taking
from procedures.allocation import Wish
from procedures.bycatch_limits import YearlyLimits
from procedures.chain import ROLES, UNTIL_REBUILT, Procedure
from procedures.contract import Advice, Estimate, Limit, Oracle, Situation, TacRule
from procedures.declarations import Declarations
from procedures.estimators.learned.notes import NoteTaker
from procedures.limited_by import ABC, CAP, CHANGE, CLOSURE, FALLBACK, RATE, Decision, marked
from procedures.one_abc import Cap, within_abc

T = TypeVar("T")


class Evidence(NamedTuple):
    """What a manager has in one year."""

    observations: Observations
    oracle: Oracle | None = None
    uniform: Callable[[str], Array] | None = None
    """This year's random numbers for a named process."""


def advise(managers: Sequence["Manager"], evidence: Sequence[Evidence]) -> list[Advice]:
    """For one assessed stock, or for several that are judged on their sums."""
    for manager, own in zip(managers, evidence):
        manager.assess(own)
    status = _status_of_the_sum(managers) if managers[0].chain.until_rebuilt else None
    tacs = [manager.propose(status) for manager in managers]
    if caps := [cap for manager in managers if (cap := manager.cap())]:
        tacs = within_abc(tacs, caps)
    return [manager.decide(tac, status) for manager, tac in zip(managers, tacs)]


def _status_of_the_sum(managers: Sequence["Manager"]) -> Array:
    biomass, b_msy = zip(*(manager.biomass_and_target() for manager in managers))
    return divide(sum(biomass), sum(b_msy), np.nan)


class Manager:
    """Of one assessed stock. `advise` takes it through the steps of a year."""

    def __init__(self, procedure: Procedure, previous_tac: Array, scale: float = 1.0) -> None:
        """`scale` turns its biomass into the units of the sum that it is part of."""
        self._scale = scale
        self._parts = procedure.allocation.fixed if procedure.allocation else np.ones((1, 1))
        """(area, replicate): of the last TAC."""
        self.procedure, self.chain, self.previous_tac = procedure, procedure.chain, previous_tac
        self.memory: dict[str, dict[str, Any]] = {role: {} for role in ROLES}
        self._years = 0
        self._estimate: Estimate | None = None
        self._limit: Limit | None = None
        self._abc: Array | None = None
        self._stated_log_sd: Array | None = None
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
        return advise([self], [Evidence(observations, oracle, uniform)])[0]

    def assess(self, evidence: Evidence) -> None:
        """The estimate and the OFL, in a year that has an assessment."""
        constraints, year = self.chain.constraints, evidence.observations.year
        observations = replace(evidence.observations, lag=constraints.data_lag)
        self._evidence = evidence._replace(observations=observations)
        self._assessing = constraints.assesses(year, year - self._years)
        self._years += 1
        if self._assessing:
            self._assess(observations, evidence.oracle)

    def propose(self, status: Array | None) -> Array:
        """Any declaration, the ABC, and the TAC before the ABC caps it."""
        chain, (observations, oracle, uniform) = self.chain, self._evidence
        if self._assessing and self._declarations and status is not None:
            self._declarations.review(status)
        if self._assessing and chain.buffer:
            situation = self._situation("buffer", observations, oracle)
            situation.ofl_log_sd = lambda: self._ofl_log_sd(observations)
            self._abc = chain.buffer.abc(situation)
        self._proposed, parts, self._ruled_by_area = self._wanted(observations, oracle)
        self._wish = self._proposed.amount
        if self.procedure.allocation:
            self._parts = np.where(self._in_the_dark, self._parts, parts)
        if chain.tac.sets_f:
            return np.full(len(self.previous_tac), np.nan)
        share: Array | float = chain.constraints.tac_share
        if uniform and chain.constraints.tac_share_cv:
            share = chain.constraints.shares(uniform("share of the TAC"))
        self._proposed = self._constrained(self._proposed._replace(amount=self._wish * share))
        return self._proposed.amount

    def cap(self) -> Cap | None:
        if not (limit := self._limit):
            return None
        assert self._abc is not None
        is_the_cap = self.chain.tac.is_the_cap and not self._declarations
        landings = self._wish if is_the_cap else limit.landings_within(self._abc)
        if outside := self.procedure.outside_tac:
            landings = np.maximum(landings - outside, 0.0)
        deaths_with = limit.deaths_with or (lambda tac: tac)
        return Cap(self._abc, landings, deaths_with, ~self._in_the_dark, self._scale)

    def decide(self, tac: Array, status: Array | None) -> Advice:
        """From the TAC that the ABC leaves."""
        chain, count, assessing = self.chain, len(tac), self._assessing
        estimate, limit, wanted = self._estimate, self._limit, self._wish
        decided = self._proposed if chain.tac.sets_f else self._proposed.changed_to(tac, ABC)
        tac = np.where(tac < chain.constraints.minimum_tac, 0.0, tac)
        unknown, no = np.full(count, np.nan), np.zeros(count, bool)
        advice = Advice(
            tac=tac,
            f=wanted if chain.tac.sets_f else None,
            bycatch=chain.tac.allows_bycatch,
            ofl=limit.ofl if limit else unknown,
            abc=self._abc if limit and self._abc is not None else unknown,
            mmb_estimated=self.mmb_after(self._landings_with(tac)) if assessing else unknown,
            b_msy_estimated=np.broadcast_to(limit.b_msy, count) if limit else unknown,
            fitted=no | (assessing and any(stage and stage.fitted for stage in (estimate, limit))),
            fit_retried=no | (estimate.retried if estimate and assessing else no),
            fit_failed=self._failed & assessing,
            bycatch_limits=self._bycatch.allowances(
                self._evidence.observations.stock,
                estimate.amount if estimate else None,
                self._in_the_dark,
            ),
        )
        if self._declarations:
            advice = advice._replace(
                under_plan=self._declarations.under_plan, status_estimated=status
            )
        codes = decided.limited_by
        if self._in_the_dark.any():
            advice = self._without_limits(advice)
            codes = marked(codes, self._in_the_dark, FALLBACK)
        codes = marked(codes, (wanted if chain.tac.sets_f else advice.tac) == 0, CLOSURE)
        if self.procedure.allocation and not chain.tac.sets_f:
            area_tac = advice.tac * self._parts
            by_area = np.where(np.isin(codes, (RATE, CAP)), self._ruled_by_area, codes)
            advice = advice._replace(
                area_tac=area_tac, area_limited_by=marked(by_area, area_tac == 0, CLOSURE)
            )
        self.previous_tac = advice.tac
        return advice._replace(limited_by=codes)

    def noted_by(self, taker: NoteTaker) -> np.ndarray:
        """This year's assessment, beside the truth."""
        observations, oracle, _ = self._evidence
        if not self._assessing:
            return taker.blank(len(self._failed))
        assert oracle
        found = Situation(
            observations,
            self.previous_tac,
            self.procedure.prepared.get("limit"),
            estimate=self._estimate,
            limit=self._limit,
        )
        return taker.take(found, oracle.estimate, self._failed, self._stated_log_sd)

    def _landings_with(self, tac: Array) -> Array:
        """Those expected of all the directed fleets."""
        return tac + self.procedure.outside_tac if self.procedure.outside_tac else tac

    @property
    def _in_the_dark(self) -> Flags:
        """Where the fit failed, and no other model stands in."""
        return np.zeros_like(self._failed) if self._stand_in else self._failed

    def _wanted(self, observations: Observations, oracle: Oracle | None) -> Wish:
        """Both rules are asked about every replicate, so that neither depends on its block."""

        def ask(rule: TacRule, role: str) -> Wish:
            situation = self._situation(role, observations, oracle)
            if allocation := self.procedure.allocation:
                return allocation.ask(rule, situation)
            return Wish.divided(rule.decision(situation), self._parts)

        usual = ask(self.chain.tac, "tac")
        if not (rule := self.chain.until_rebuilt):
            return usual
        assert self._declarations and self._limit and self._limit.landings_at
        under_plan, interim = self._declarations.under_plan, ask(rule, UNTIL_REBUILT)
        answer, codes = interim.whole
        tac = self._limit.landings_at(answer) if rule.sets_f else answer
        return Wish(
            Decision(
                np.where(under_plan, tac, usual.whole.amount),
                np.where(under_plan, codes, usual.whole.limited_by),
            ),
            np.where(under_plan, interim.parts, usual.parts),
            np.where(under_plan, interim.area_limited_by, usual.area_limited_by),
        )

    def biomass_and_target(self) -> tuple[Array, Array]:
        """What status is judged by, in the units of the sum. NaN where nothing is known."""
        assert self._limit
        biomass = np.where(self._in_the_dark, np.nan, self._limit.biomass)
        return self._scale * biomass, self._scale * np.asarray(self._limit.b_msy)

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

    def _ofl_log_sd(self, observations: Observations) -> Array:
        """Where a fit failed, it is that of the model that stands in."""
        limit, situation = self.chain.limit, self._situation("limit", observations, None)
        assert limit and self._estimate and self._estimate.log_sd_of

        def ofl(estimate: Estimate, seen: Observations) -> Array:
            memory = dict(situation.memory)  # A trial must leave nothing behind.
            trial = replace(situation, observations=seen, estimate=estimate, memory=memory)
            return limit.limit(trial).ofl

        other = self._stand_in._ofl_log_sd(observations) if self._stand_in else 0.0
        self._stated_log_sd = np.where(self._failed, other, self._estimate.log_sd_of(ofl))
        return self._stated_log_sd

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

    def _constrained(self, wanted: Decision) -> Decision:
        constraints, previous, tac = self.chain.constraints, self.previous_tac, wanted.amount
        if change := constraints.max_tac_change:
            limited = np.clip(tac, previous * (1 - change), previous * (1 + change))
            if self._declarations:
                limited = np.where(self._declarations.under_plan, np.minimum(limited, tac), limited)
            wanted = wanted.changed_to(np.where((tac > 0) & (previous > 0), limited, tac), CHANGE)
        if not self._limit:
            return wanted
        return wanted.changed_to(np.where(self._limit.f_ofl == 0, 0.0, wanted.amount), CLOSURE)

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
    deaths_with = (
        _either(failed, other.deaths_with, own.deaths_with)
        if other.deaths_with and own.deaths_with
        else None
    )
    return replace(
        own,
        deaths_with=deaths_with,
        ofl=np.where(failed, other.ofl, own.ofl),
        f_ofl=np.where(failed, other.f_ofl, own.f_ofl),
        b_msy=np.where(failed, other.b_msy, own.b_msy),
        biomass=np.where(failed, other.biomass, own.biomass),
        landings_within=_either(failed, other.landings_within, own.landings_within),
        landings_at=at,
    )
