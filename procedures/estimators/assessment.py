"""The integrated assessment as a stage: refitted every year, from last year's optimum."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from operating_models.common.arrays import Array, Flags, divide, latest, row_means
from operating_models.common.errors import InputError
from operating_models.common.refit_settings import RefitSettings
from operating_models.data.monitoring import Monitoring
from operating_models.population.measures import MATURE_FEMALE_BIOMASS, Measure
from operating_models.stock import FEMALE
from procedures.assessment.options import AssessmentOptions, Control, caution_about_sexes
from procedures.assessment.refits import Refit, changes_of
from procedures.assessment.simple.fitting import Fit, Problem
from procedures.assessment.simple.reconstruction import (
    Reconstruction,
    reconstruct,
    reconstruct_all,
    stacked,
    structure_of,
)
from procedures.assessment.simple.simple_fit import SimpleFit
from procedures.assessment.simple.simple_model import Model
from procedures.contract import Estimate, Estimator, Needs, Quantity, Review, Situation
from procedures.estimators.from_survey import expanded
from procedures.estimators.own_error import log_sd_of_fit
from procedures.monitoring_checks import caution_about_new_block


@dataclass(frozen=True)
class FirstAssessment:
    """The fit to the real data, from which every replicate starts."""

    model: Model
    fit: Fit
    peels: list[Array]
    """MMB by year as the assessments of earlier years would have had it, oldest first."""


class Assessment(AssessmentOptions, Estimator):
    """The integrated size-structured model, refitted in every year of every replicate."""

    kind: Literal["assessment"] = "assessment"
    by_size: ClassVar[bool] = True
    reads_all_series: ClassVar[bool] = True
    fits_new_block: ClassVar[bool] = True
    can_fail: ClassVar[bool] = True
    rough_seconds: ClassVar[float] = 3e-3
    rho_peels: Annotated[int, Field(ge=0, le=20)] = 0
    """If above 0, divide this year's numbers by 1 + Mohn's rho over this many earlier
    assessments."""

    def assumed_mortality(self) -> float | None:
        return self.natural_mortality

    def cautions(self, review: Review) -> Iterator[str]:
        monitoring = review.observations.monitoring
        yield from caution_about_sexes(self, monitoring.stock)
        yield from caution_about_new_block(review.stages)
        is_free = self.catchability_sd and not monitoring.area_swept
        if is_free and self.whole_catchability_error(monitoring) != 1:
            yield (
                "The assessment estimates the catchability of a catch rate almost freely, so an "
                "assumed value hardly matters. catchability_sd = 0 holds it."
            )

    def holding(self, refit: Refit | None) -> AssessmentOptions:
        """Its priors centre on the refitted stock, so an SD of zero holds that stock's values.
        Parameters and series have our names only where the refit is of this model too."""
        if not refit:
            return self
        keys: dict[str, Any] = {
            f"{key}_sd": 0.0 for key in refit.settings.multiples if not self.is_changed(f"{key}_sd")
        }
        if not refit.fitted.is_own_model:
            named = changes_of(refit.original, RefitSettings(parameters=refit.settings.parameters))
            names = [refit.original.parameters.names[at] for at in named.held]
            held = {name: Control(fixed=refit.held[name]) for name in names}
            keys["parameters"] = held | self.parameters
            keys["weights"] = refit.settings.weights | self.weights
        return self.model_copy(update=keys)

    def prepare(self, monitoring: Monitoring, needs: Needs) -> FirstAssessment:
        model = Model(monitoring, self.holding(needs.refit), track_shell=needs.shell)
        first = SimpleFit.of(model, monitoring.stock.last_year + 1, needs.data_lag)
        if first.state_space and not first.state_space.converged:
            raise InputError(
                "state_space: the variances did not converge on the real data. Set it to "
                "false, and give varying_mortality and recruitment_sd."
            )
        model.priors, peels = first.problem.priors, []
        unmodelled = np.full(model.first_year - model.stock.first_year, np.nan)
        for years in range(min(self.rho_peels, first.problem.extent.years - 1), 0, -1):
            mmb, converged = first.peeled_mmb(years)
            peels.append(np.append(unmodelled, np.where(converged, mmb, np.nan))[None])
        return FirstAssessment(model, first.optimum, peels)

    def estimate(self, situation: Situation) -> Estimate:
        first: FirstAssessment = situation.prepared
        observations, model = situation.observations, first.model
        fits, retried, failed = _refit(situation)
        divisor = np.ones(len(failed))
        if self.rho_peels:
            peels = situation.memory.setdefault("peels", list(first.peels))
            rho = mohns_rho(fits.mmb, peels[-self.rho_peels :])
            peels.append(np.where(failed[:, None], np.nan, fits.mmb))
            divisor += np.nan_to_num(rho)
            fits.numbers[:, -1] /= divisor[:, None, None, None, None]

        @cache
        def amount(measure: Measure) -> Array:
            if measure.sex_index < model.shape[0]:
                return measure.by_year(fits.numbers, model.stock)
            error = self.whole_catchability_error(observations.monitoring)
            return expanded(observations, measure, None, error)

        female_scale = np.ones(len(failed))
        if model.shape[0] == 1 and observations.monitoring.surveys(FEMALE):
            last = MATURE_FEMALE_BIOMASS.by_year(
                observations.monitoring.history.numbers, observations.stock
            )[-1]
            female_scale = np.nan_to_num(divide(latest(amount(MATURE_FEMALE_BIOMASS)), last))
        log_sd_of = partial(_log_sd_of, situation, failed, divisor, female_scale)
        structure = structure_of(model, fits, female_scale)
        return Estimate(amount, structure, True, retried, failed, log_sd_of=log_sd_of)


def _log_sd_of(
    situation: Situation, failed: Flags, divisor: Array, female_scale: Array, quantity: Quantity
) -> Array:
    """Mohn's rho, and females that are not modelled, are taken as known."""
    observations, memory, model = situation.observations, situation.memory, situation.prepared.model

    def values_at(problem: Problem, r: int, thetas: Array) -> Array:
        def reconstructed(*, all_years: bool) -> Reconstruction:
            fits = reconstruct_all(problem, thetas, all_years=all_years)
            fits.numbers[:, -1] /= divisor[r]
            return fits

        def amount(measure: Measure) -> Array:
            return measure.by_year(reconstructed(all_years=True).numbers, model.stock)

        females = np.full(len(thetas), female_scale[r])
        structure = structure_of(model, reconstructed(all_years=False), females)
        return quantity(Estimate(amount, structure), observations.of_row(r))

    errors = np.full(len(failed), np.nan)
    for r, data in enumerate(model.data(observations)):
        if not failed[r]:
            problem = Problem.of(model, data, observations.year, memory["work"])
            errors[r] = log_sd_of_fit(
                problem.evaluator, memory["fits"][r], problem.free, partial(values_at, problem, r)
            )
    return errors


def mohns_rho(mmb: Array, peels: list[Array]) -> Array:
    """The mean relative excess of each earlier assessment's last MMB over today's view of it.
    All are (replicate, year); a peel that failed is NaN and is left out."""
    return row_means(
        np.column_stack([peel[:, -1] / mmb[:, peel.shape[1] - 1] - 1 for peel in peels])
    )


def _refit(situation: Situation) -> tuple[Reconstruction, Flags, Flags]:
    """The block's fits, which were retried cold, and which failed even so."""
    first: FirstAssessment = situation.prepared
    observations, memory, model = situation.observations, situation.memory, first.model
    count = len(observations.replicates)
    if "fits" not in memory:
        memory.update(fits=[first.fit] * count, work=model.new_work(), evaluations=[])
    retried, failed = np.zeros((2, count), bool)
    reconstructions = []
    for r, data in enumerate(model.data(observations)):
        problem, previous = (
            Problem.of(model, data, observations.year, memory["work"]),
            memory["fits"][r],
        )
        if previous is first.fit:
            previous = replace(previous, inverse_hessian=previous.inverse_hessian.copy())
        fit = problem.fit_warm(previous)
        memory["evaluations"].append(fit.evaluations)
        if not fit.converged:
            fit, retried[r] = problem.fit_cold(), True
        failed[r] = not fit.converged
        # A failed fit is no place to start from, and its numbers only hold the replicate's place.
        memory["fits"][r] = first.fit if failed[r] else fit
        reconstructions.append(
            reconstruct(
                problem, first.fit.theta if failed[r] else fit.theta, evaluated=not retried[r]
            )
        )
    return stacked(reconstructions), retried, failed
