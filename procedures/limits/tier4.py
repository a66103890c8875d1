"""Tier 4: gamma times M, and mean biomass, as proxies."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.common.arrays import Array, latest
from operating_models.common.errors import InputError
from operating_models.common.settings import Rate, Years
from operating_models.data.monitoring import Monitoring
from operating_models.data.observations import Observations
from operating_models.equilibrium.per_recruit import at_target_ratio
from operating_models.population.dynamics import compile_year
from operating_models.population.measures import currency
from operating_models.stock import MALE, Stock
from procedures.contract import Estimator, Limit, Needs, Review, Situation, Stages
from procedures.limits.discards import deaths_rule, landings_rule, recent_losses
from procedures.limits.sloped_rule import Size, SlopedRule, check_currency, in_currency, years_in
from procedures.limits.tier4_methods import (
    MatingLimit,
    OflFormula,
    Rule,
    Tier4Limit,
    catch_at,
    mating_method,
    mating_series,
    survey_method,
)
from procedures.limits.tier4_uncertainty import (
    FLAT_PROCESS_SD,
    about_flat_series,
    about_the_mating_method,
    with_intervals,
)


class Tier4(SlopedRule):
    """Gamma times M, and mean biomass."""

    kind: Literal["tier4"] = "tier4"
    usual_estimator: ClassVar[str] = "smoother"
    cautions_name_procedures: ClassVar[bool] = True
    method: Literal["survey", "mating", "forward", "model"] | None = None
    """Default: "model", which projects by size, for an estimate by size in MMB; otherwise
    "survey". "mating" and "forward" project the survey to mating, with and without mean
    recruitment."""
    males_above: Size | None = None
    """Manage by the biomass of males above this size in mm. Default: mature males."""
    gamma: Annotated[float, Field(gt=0, le=100)] | None = None
    """F_MSY over M. Default: the stock's, usually 1."""
    natural_mortality: Rate | None = None
    """Default: the estimator's, or the stock's."""
    f_msy: Literal["gamma-m", "f35"] = "gamma-m"
    """F35% is worked out in the chosen currency, from the stock's own biology."""
    ofl_formula: OflFormula = "exploitation"
    """For the survey method: B exp(-M t) (1 - exp(-F)); F B; or B F / (F + M) (1 - exp(-F - M))."""
    discard_years: Years = "last 15"
    """For the discard ratios of the mating and forward methods."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.males_above is not None and self.method not in (None, "survey"):
            raise ValueError(
                'males_above needs method = "survey": the others work in mature males.'
            )
        if self.detects_shifts and self.projects_survey:
            raise ValueError('reference_years = "since-shift" needs method = "survey" or "model".')
        return self

    @property
    def projects_survey(self) -> bool:
        return self.method in ("mating", "forward")

    def method_for(self, *, by_size: bool) -> str:
        return self.method or ("model" if by_size and self.males_above is None else "survey")

    def needs_sizes(self) -> bool:
        return self.method == "model" or self.detects_shifts

    def projects_by_size(self, estimator: Estimator) -> bool:
        return self.method_for(by_size=estimator.by_size) == "model"

    def idle_keys(self, stages: Stages, stock: Stock) -> Iterator[tuple[str, str]]:
        assert stages.estimator
        method, by_f35 = self.method_for(by_size=stages.estimator.by_size), self.f_msy == "f35"
        if by_f35:
            yield "gamma", 'f_msy = "f35" does not use gamma. Remove it.'
        needs = {
            "target_ratio": (by_f35, 'f_msy = "f35"'),
            "max_f": (by_f35, 'f_msy = "f35"'),
            "ofl_formula": (method == "survey", 'method = "survey"'),
            "discard_years": (self.projects_survey, 'method = "mating" or "forward"'),
        }
        # One key in the procedure's table sets the M of both the estimator and the limit.
        if self.natural_mortality != stages.estimator.assumed_mortality():
            needs["natural_mortality"] = (method != "model" or not by_f35, 'f_msy = "gamma-m"')
        for key, (is_used, need) in needs.items():
            if not is_used:
                why = f"{key} has no effect on this Tier 4 limit, which uses the {method} method."
                yield key, f"{why} Remove it, or use {need}."

    def fallback_keys(self) -> dict[str, Any]:
        keys = dict(self)
        if self.method == "model":
            keys["method"] = None
        if self.detects_shifts:
            keys["reference_years"] = None
        return keys

    def cautions(self, review: Review) -> Iterator[str]:
        estimator, rule = review.stages.estimator, review.prepared["limit"]
        assert estimator
        fit = estimator.smoothed(review.observations, currency(self.males_above))
        if fit and fit.process_sd < FLAT_PROCESS_SD:
            yield about_flat_series(self.method_for(by_size=False))
        if self.method == "mating":
            solved = self.by_mating(review.observations, fit.biomass, rule) if fit else None
            yield about_the_mating_method(solved, rule.beta)

    def first_limit(self, review: Review, procedures: str) -> str | None:
        observations, rule = review.observations, review.prepared["limit"]
        assert review.stages.estimator
        fit = review.stages.estimator.smoothed(observations, currency(self.males_above))
        if not fit:
            return None

        def specified(biomass: Array) -> Tier4Limit:
            if self.projects_survey:
                return self.by_mating(observations, biomass, rule).limit
            bycatch, _ = recent_losses(observations)
            return self.by_survey(biomass, observations.stock, rule, bycatch)

        best, drawn = specified(fit.biomass), specified(fit.likely_series())
        return (
            f"On the stock's past data, Tier 4 in {procedures} gives for {observations.year} "
            f"{with_intervals(best, drawn, observations.stock.units.biomass)}."
        )

    def prepare(self, monitoring: Monitoring, needs: Needs) -> Rule:  # type: ignore[override]
        stock = monitoring.stock
        super().prepare(monitoring, needs)
        years_in(self.discard_years, stock, len(stock.past), "discard_years")
        check_currency(stock, self.males_above)
        year = compile_year(stock, stock.reference_rates)
        mortality = self.natural_mortality or stock.management.natural_mortality
        f_msy = (self.gamma or stock.management.gamma) * mortality
        if self.f_msy == "f35":
            counted = in_currency(year, stock, self.males_above)
            f_msy = at_target_ratio(
                counted, np.ones((1, *stock.shape[:2])), self.ratio(stock), self.max_f
            ).f[0]
        main_season = (stock.future.f[:, stock.directed, MALE].sum(axis=1)).argmax()
        if self.projects_survey and year.mating <= main_season:
            raise InputError(
                f'this stock mates before its fishery, so method = "{self.method}" does not fit '
                'it. Use "survey" or "model".'
            )
        fishery = year.season_share[:main_season].sum() + year.season_share[main_season] / 2
        mating = year.season_share[: year.mating].sum()
        return Rule(mortality, f_msy, *self.thresholds(stock), fishery, max(mating - fishery, 0.0))

    def limit(self, situation: Situation) -> Limit:
        assert situation.estimate
        observations, rule, structure = (
            situation.observations,
            situation.prepared,
            situation.estimate.structure,
        )
        if structure and not self.natural_mortality:
            estimated = structure.population.m_multiplier[:, MALE, -1]
            rule = rule._replace(
                natural_mortality=rule.natural_mortality * estimated,
                f_msy=rule.f_msy * (estimated if self.f_msy == "gamma-m" else 1.0),
            )
        if structure and self.method_for(by_size=True) == "model":
            population = structure.population
            b_msy = self.reference_mean(structure.mmb, observations.stock, structure.recruits)
            return self.projected_limit(
                observations.stock,
                population,
                situation.estimate.limit_rates,
                rule.f_msy,
                b_msy,
                situation.estimate,
            )
        biomass = situation.estimate.amount(currency(self.males_above))
        if self.projects_survey:
            return self._mating_limit(observations, biomass, rule)
        return self._survey_limit(observations, biomass, rule, structure and structure.recruits)

    def by_survey(
        self,
        biomass: Array,
        stock: Stock,
        rule: Rule,
        bycatch: Array,
        recruits: Array | None = None,
    ) -> Tier4Limit:
        b_msy = self.reference_mean(biomass[:, :-1], stock, recruits)
        return survey_method(np.nan_to_num(latest(biomass)), b_msy, rule, self.ofl_formula, bycatch)

    def _survey_limit(
        self, observations: Observations, biomass: Array, rule: Rule, recruits: Array | None
    ) -> Limit:
        bycatch, ratio = recent_losses(observations)
        result = self.by_survey(biomass, observations.stock, rule, bycatch, recruits)
        within = landings_rule(bycatch, ratio)

        def mmb_after(tac: Array) -> Array:
            if observations.stock.seasons.mating == 0:
                return result.biomass
            return (
                np.maximum(result.before_fishery - tac * (1 + ratio), 0.0) * rule.survival_to_mating
            )

        return Limit(
            result.ofl,
            within,
            mmb_after if self.males_above is None else None,
            lambda f: within(catch_at(f, result.biomass, rule, self.ofl_formula)),
            result.f_ofl,
            result.b_msy,
            biomass=result.biomass,
            deaths_with=deaths_rule(bycatch, ratio),
        )

    def by_mating(self, observations: Observations, biomass: Array, rule: Rule) -> MatingLimit:
        stock = observations.stock
        mature_discards = observations.catch("mature_male_discard_mortality")
        discards = observations.catch("discard_mortality") + observations.catch("bycatch")
        retained, forward = observations.catch("retained"), self.method == "forward"
        series = mating_series(biomass, retained, mature_discards, rule, forward=forward)
        years = (
            years_in(years, stock, discards.shape[1], "years")
            for years in (self.reference_years, self.discard_years)
        )
        return mating_method(
            np.nan_to_num(latest(biomass)), series, discards, mature_discards, rule, *years
        )

    def _mating_limit(self, observations: Observations, biomass: Array, rule: Rule) -> Limit:
        result = self.by_mating(observations, biomass, rule)
        limit = result.limit
        # The method's own MMB counts the crab that mature at mating; the true MMB does not.
        before_recruits = result._replace(recruitment=np.zeros_like(result.recruitment))
        return Limit(
            limit.ofl,
            landings_rule(result.discard_mortality, 0.0),
            lambda tac: before_recruits.mmb_after(tac, rule),
            lambda f: -limit.before_fishery * np.expm1(-f),
            limit.f_ofl,
            limit.b_msy,
            biomass=limit.biomass,
            deaths_with=deaths_rule(result.discard_mortality, 0.0),
        )
