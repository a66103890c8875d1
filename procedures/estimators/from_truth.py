"""Reference estimators. They see the truth, so no manager could use them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from operating_models.common.arrays import Array, log_sd
from operating_models.common.settings import Correlation, Multiplier, Spread
from operating_models.data.monitoring import Monitoring
from operating_models.population.measures import Measure
from operating_models.stock import Stock
from procedures.contract import Estimate, Estimator, Quantity, Situation, Stages, Structure
from procedures.estimators.gmacs import OwnAssessment
from procedures.estimators.own_error import STEP, log_sd_over


class Perfect(Estimator):
    """The true numbers and history, with the mean M."""

    kind: Literal["perfect"] = "perfect"
    sees_truth: ClassVar[bool] = True
    by_size: ClassVar[bool] = True
    rough_seconds: ClassVar[float] = 4e-5

    def estimate(self, situation: Situation) -> Estimate:
        assert situation.oracle
        no_error = np.zeros(len(situation.previous_tac))
        return replace(situation.oracle.estimate, log_sd_of=lambda _: no_error)


class Screening(Estimator):
    """The truth with autocorrelated error: a fast stand-in for an assessment, and not one."""

    kind: Literal["screening"] = "screening"
    sees_truth: ClassVar[bool] = True
    by_size: ClassVar[bool] = True
    rough_seconds: ClassVar[float] = 4e-5
    error_cv: Spread = 0.2
    """Of the lognormal error in this year's numbers, whose median is 1 but for `bias`."""
    error_autocorrelation: Correlation = 0.6
    """From one assessment to the next."""
    bias: Annotated[float, Field(gt=-1, le=10)] = 0.0
    """As Mohn's rho: this year's numbers are too high by this share, and past years' are right."""
    catchability_error: Multiplier = 1.0
    """The true catchability over the assumed. It scales all years, and so B_MSY too."""
    learn_from: Annotated[int, Field(ge=2, le=1000)] | None = None
    """Learn the errors from this many replicates of "own-assessment", for each model and with this
    procedure's monitoring. They then follow each replicate's surveys, and include errors in
    reference points. Default: the errors are as stated."""

    def problems(self, stages: Stages) -> Iterator[str]:
        if not self.learn_from:
            return
        for key in filter(self.is_changed, ("error_cv", "error_autocorrelation", "bias")):
            yield f"{key} is learned, with learn_from. Keep one of the two."
        if stages.constraints.refits:
            yield 'refits is for a real assessment, such as "own-assessment". Remove it.'

    def replicates_to_learn_from(self) -> int | None:
        return self.learn_from

    def stand_in(self, stock: Stock) -> tuple[Estimator, list[str]]:
        """One that learns is planned as the assessment that teaches it."""
        if not self.learn_from:
            return self, []
        return OwnAssessment(catchability_error=self.catchability_error).for_stock(stock)

    def whole_catchability_error(self, monitoring: Monitoring) -> float:
        return self.catchability_error

    def estimate(self, situation: Situation) -> Estimate:
        assert situation.oracle
        truth = situation.oracle.estimate
        deviation = situation.oracle.normal("screening error")
        if "deviation" in situation.memory:
            carried = self.error_autocorrelation
            deviation = (
                carried * situation.memory["deviation"] + np.sqrt(1 - carried**2) * deviation
            )
        situation.memory["deviation"] = deviation
        seen = self._seen(truth, deviation)

        def log_sd_of(quantity: Quantity) -> Array:
            moved = self._seen(truth, deviation + STEP)
            return log_sd_over(seen, [moved], situation.observations, quantity)

        return replace(seen, log_sd_of=log_sd_of)

    def _seen(self, truth: Estimate, deviation: Array) -> Estimate:
        assert truth.structure
        (population, mmb, recruits), scale = truth.structure, self.catchability_error
        error = (1 + self.bias) * np.exp(log_sd(self.error_cv) * deviation)

        def amount(measure: Measure) -> Array:
            values = truth.amount(measure) * scale
            values[:, -1] *= error
            return values

        numbers = population.numbers * (scale * error)[:, None, None, None, None]
        seen = population._replace(numbers=numbers, recruits=population.recruits * scale)
        structure = Structure(seen, mmb * scale, recruits * scale)
        last_mating = truth.last_mating_scale * error
        return replace(truth, amount=amount, structure=structure, last_mating_scale=last_mating)
