"""What each Tier 4 procedure makes of the stock's real data, before anything is simulated."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mse.experiment.plan import Plan
from operating_models.common.arrays import Array
from operating_models.data.observations import Observations, Record
from operating_models.population.measures import currency
from operating_models.stock import MALE
from procedures.contract import Estimator
from procedures.estimators.from_survey import Smoother, Survey, expanded
from procedures.estimators.random_walk import Smoothed, smooth
from procedures.limits.discards import recent_losses
from procedures.limits.tier4 import Tier4
from procedures.limits.tier4_methods import Rule, Tier4Limit
from procedures.limits.tier4_uncertainty import (
    FLAT_PROCESS_SD,
    about_flat_series,
    intervals,
    likely_series,
)

_MOST_NAMES, _MOST_INTERVALS = 3, 6


class _Case(NamedTuple):
    """Procedures that share an estimator and a Tier 4 limit."""

    names: list[str]
    estimator: Estimator
    limit: Tier4
    rule: Rule
    observations: Observations

    @property
    def method(self) -> str:
        return self.limit.method_for(by_size=self.estimator.by_size)

    def survey(self) -> Array:
        assert isinstance(self.estimator, Smoother | Survey)
        assumed = self.estimator.catchability, self.estimator.catchability_error
        return expanded(self.observations, currency(self.limit.males_above), *assumed)

    def fit(self) -> Smoothed | None:
        if not isinstance(self.estimator, Smoother) or not (self.survey() > 0).any():
            return None
        cv = self.observations.survey_cv(MALE)
        return smooth(self.survey(), cv, process_sd=self.estimator.process_sd)

    def specify(self, biomass: Array) -> Tier4Limit:
        if self.method == "survey":
            bycatch, _ = recent_losses(self.observations)
            return self.limit.by_survey(biomass, self.observations.stock, self.rule, bycatch)
        return self.limit.by_mating(self.observations, biomass, self.rule).limit


def _cases(plan: Plan) -> list[_Case]:
    first, model = next(iter(plan.models.items()))
    cases: dict[str, _Case] = {}
    for name in plan.experiment.procedures:
        procedure = plan.jobs[first, name].procedure
        estimator, limit = procedure.chain.estimator, procedure.chain.limit
        if estimator and isinstance(limit, Tier4):
            lag = procedure.chain.constraints.data_lag
            record = Record(model.observed, np.zeros(1, int))
            observations = Observations(record, plan.stock.last_year + 1, lag=lag)
            case = _Case([], estimator, limit, procedure.prepared["limit"], observations)
            cases.setdefault(repr((estimator, limit, lag)), case).names.append(name)
    return list(cases.values())


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(f'"{name}"' for name in names[:_MOST_NAMES]) + f" and {more} more" * (more > 0)


def tier4_cautions(plan: Plan) -> list[str]:
    names: dict[str, list[str]] = {}
    for case in _cases(plan):
        for caution in _cautions(case):
            names.setdefault(caution, []).extend(case.names)
    return [f"{caution} This concerns {_listed(own)}." for caution, own in names.items()]


def _cautions(case: _Case) -> Iterator[str]:
    fit = case.fit()
    if fit and fit.process_sd[0] < FLAT_PROCESS_SD:
        yield about_flat_series(case.method)
    if case.method == "mating":
        outcome = "may stay open"
        if fit:
            solved = case.limit.by_mating(case.observations, fit.biomass, case.rule)
            if solved.recruitment[0] > case.rule.beta * solved.limit.b_msy[0]:
                outcome = "stays open: on this stock's data, that recruitment alone is above beta"
        yield (
            "The mating method adds the mean recruitment of the reference years to MMB, whatever "
            "the survey finds. In a collapse the recruitment added exceeds the stock, and the "
            f'fishery {outcome}. method = "forward" adds none.'
        )


def tier4_intervals(plan: Plan) -> list[str]:
    """Status and the OFL of the first year, for the first few procedures that smooth a survey."""
    notes = []
    smoothing = [case for case in _cases(plan) if isinstance(case.estimator, Smoother)]
    for case in smoothing[:_MOST_INTERVALS]:
        if fit := case.fit():
            drawn = likely_series(fit, case.survey()[0], case.observations.survey_cv(MALE))
            best, ends = case.specify(fit.biomass), intervals(case.specify(drawn))
            ofl, low, high = (
                f"{float(f'{one:.3g}'):,.9g}"
                for one in (best.ofl[0], ends["ofl_low"], ends["ofl_high"])
            )
            notes.append(
                f"On the stock's past data, Tier 4 in {_listed(case.names)} gives for "
                f"{case.observations.year} a status of {best.biomass[0] / best.b_msy[0]:.2f} (95% "
                f"interval {ends['status_low']:.2f} to {ends['status_high']:.2f}) and an OFL of "
                f"{ofl} {plan.stock.units.biomass} ({low} to {high})."
            )
    return notes
