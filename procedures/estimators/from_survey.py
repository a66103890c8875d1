"""Estimators that read only the survey."""

from functools import cache
from typing import Literal

from operating_models.common.arrays import Array
from operating_models.common.settings import Spread
from operating_models.data.observations import Observations
from operating_models.population.measures import Measure
from procedures.assessment.options import CatchabilityOptions
from procedures.contract import Estimate, Estimator, Situation
from procedures.estimators.random_walk import smooth


def expanded(
    observations: Observations, measure: Measure, catchability: float | None, error: float
) -> Array:
    """(replicate, year): the survey over its assumed catchability."""
    values = observations.survey(measure)
    if not observations.monitoring.surveys(measure.sex_index):
        return values
    assumed = catchability or observations.monitoring.catchability(measure)[: values.shape[1]]
    return values * (error / assumed)


class Survey(CatchabilityOptions, Estimator):
    """The survey as it is, over its assumed catchability."""

    kind: Literal["survey"] = "survey"

    def estimate(self, situation: Situation) -> Estimate:
        observations = situation.observations
        return Estimate(
            lambda measure: expanded(
                observations, measure, self.catchability, self.catchability_error
            )
        )


class Smoother(CatchabilityOptions, Estimator):
    """A random walk through the survey, refitted every year. Missing years are predicted."""

    kind: Literal["smoother"] = "smoother"
    process_sd: Spread | None = None
    """The SD of the yearly steps in log biomass. Default: estimated."""

    def estimate(self, situation: Situation) -> Estimate:
        observations, last_sd = situation.observations, situation.memory

        @cache
        def amount(measure: Measure) -> Array:
            values = expanded(observations, measure, self.catchability, self.catchability_error)
            if not observations.monitoring.surveys(measure.sex_index):
                return values
            cv = observations.survey_cv(measure.sex_index)
            fit = smooth(values, cv, process_sd=self.process_sd, guess=last_sd.get(repr(measure)))
            last_sd[repr(measure)] = fit.process_sd
            return fit.biomass

        return Estimate(amount, fitted=True)
