"""Estimators that read only the survey."""

from collections.abc import Callable
from functools import cache, partial
from typing import Literal

import numpy as np

from operating_models.common.arrays import Array, log_sd
from operating_models.common.settings import Spread
from operating_models.data.observations import Observations
from operating_models.population.measures import Measure
from procedures.assessment.options import CatchabilityOptions
from procedures.contract import Estimate, Estimator, Quantity, Situation, SmoothedSurvey
from procedures.estimators.own_error import STEP, log_sd_over
from procedures.estimators.random_walk import Smoothed, smooth

_PAIRS_OF_DRAWS = 5_000


def expanded(
    observations: Observations, measure: Measure, catchability: float | None, error: float
) -> Array:
    """(replicate, year): the survey over its assumed catchability."""
    values = observations.survey(measure)
    if not observations.monitoring.surveys(measure.sex_index):
        return values
    assumed = catchability or observations.monitoring.catchability(measure)[: values.shape[1]]
    return values * (error / assumed)


def _log_sd_by_years(
    amount: Callable[[Measure], Array],
    error_from: Callable[[Measure, int], Array],
    observations: Observations,
    quantity: Quantity,
) -> Array:
    """Each year brings one independent error, which `error_from` gives on the log scale."""

    def moved(year: int, measure: Measure) -> Array:
        return amount(measure) * (1 + STEP * np.nan_to_num(error_from(measure, year)))

    each = (Estimate(partial(moved, year)) for year in range(len(observations.years)))
    return log_sd_over(Estimate(amount), each, observations, quantity)


class Survey(CatchabilityOptions, Estimator):
    """The survey as it is, over its assumed catchability."""

    kind: Literal["survey"] = "survey"

    def estimate(self, situation: Situation) -> Estimate:
        observations = situation.observations

        def amount(measure: Measure) -> Array:
            return expanded(observations, measure, self.catchability, self.catchability_error)

        def error_from(measure: Measure, year: int) -> Array:
            errors = log_sd(observations.survey_cv(measure.sex_index))
            return np.where(np.arange(len(errors)) == year, errors, 0.0)

        return Estimate(
            amount, log_sd_of=partial(_log_sd_by_years, amount, error_from, observations)
        )


class Smoother(CatchabilityOptions, Estimator):
    """A random walk through the survey, refitted every year. Missing years are predicted."""

    kind: Literal["smoother"] = "smoother"
    process_sd: Spread | None = None
    """The SD of the yearly steps in log biomass. Default: estimated."""

    def estimate(self, situation: Situation) -> Estimate:
        observations, last_sd = situation.observations, situation.memory
        fits: dict[Measure, Smoothed] = {}

        @cache
        def amount(measure: Measure) -> Array:
            values = expanded(observations, measure, self.catchability, self.catchability_error)
            if not observations.monitoring.surveys(measure.sex_index):
                return values
            cv = observations.survey_cv(measure.sex_index)
            fit = smooth(values, cv, process_sd=self.process_sd, guess=last_sd.get(repr(measure)))
            fits[measure], last_sd[repr(measure)] = fit, fit.process_sd
            return fit.biomass

        def error_from(measure: Measure, year: int) -> Array:
            return fits[measure].error_from(year) if measure in fits else np.zeros(1)

        log_sd_of = partial(_log_sd_by_years, amount, error_from, observations)
        return Estimate(amount, fitted=True, log_sd_of=log_sd_of)

    def smoothed(self, observations: Observations, measure: Measure) -> SmoothedSurvey | None:
        survey = expanded(observations, measure, self.catchability, self.catchability_error)
        if not (survey > 0).any():
            return None
        cv = observations.survey_cv(measure.sex_index)
        fit = smooth(survey, cv, process_sd=self.process_sd)
        drawn = partial(likely_series, fit, survey[0], cv)
        return SmoothedSurvey(fit.biomass, fit.process_sd[0], drawn)


def likely_series(fit: Smoothed, survey: Array, cv: Array) -> Array:
    """(draw, year): whole biomass series, given one `survey` (year,) and the process SD of its
    fit. B and B_MSY come from the same draw, so their correlation counts. The draws are always
    the same."""
    count, step = len(survey), fit.process_sd[0]
    normal = np.random.default_rng(0).standard_normal((count, _PAIRS_OF_DRAWS))
    if step < 1e-5:
        errors = np.tile(normal[-1] * fit.log_sd[0, -1], (count, 1))
    else:
        seen = np.where(survey > 0, 1 / np.maximum(log_sd(cv) ** 2, 1e-12), 0.0)
        changes = np.diff(np.eye(count), axis=0) / step
        root = np.linalg.cholesky(np.diag(seen) + changes.T @ changes)
        errors = np.linalg.inv(root.T) @ normal
    factors: Array = np.exp(errors.T)
    mirrored: Array = np.concatenate([factors, 1 / factors])
    return fit.biomass * mirrored
