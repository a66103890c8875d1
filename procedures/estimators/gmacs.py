"""The stock's own GMACS model as a stage: refitted every year, as its author would."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import ClassVar, Literal

import numpy as np

from operating_models.common.arrays import Array, Flags, divide
from operating_models.common.errors import located
from operating_models.common.refit_settings import RefitSettings
from operating_models.common.settings import Multiplier
from operating_models.data.monitoring import Monitoring
from operating_models.gmacs.ofl import agreeing_seasons, ofl_by_gmacs_formula
from operating_models.population.dynamics import advance
from operating_models.population.measures import Measure
from operating_models.stock import Stock
from procedures.assessment.engine.search import Optimum
from procedures.assessment.gmacs.outlook import Outlook
from procedures.assessment.gmacs.own_fit import OwnFit, own_fit
from procedures.assessment.gmacs.refitting.new_rows import NewRows
from procedures.assessment.gmacs.refitting.yearly_model import YearlyModel, first_fit
from procedures.assessment.model_choice import choose_model
from procedures.contract import (
    Estimate,
    Estimator,
    Needs,
    Quantity,
    Review,
    Situation,
    Stages,
    Structure,
)
from procedures.estimators.assessment import Assessment
from procedures.estimators.own_error import log_sd_of_fit
from procedures.monitoring_checks import caution_about_new_block

_MOST_KEPT = 80
_BUILT: dict[tuple[str, int], YearlyModel] = {}
"""Each process builds a year's model once, and not once for each block of replicates."""


@dataclass(frozen=True)
class Prepared:
    own: OwnFit
    rows: NewRows
    key: str
    tracks_shell: bool
    start: Optimum | None = None
    """What the first refit starts from, if not the run's own fit."""

    def model_of(self, year: int) -> YearlyModel:
        if (self.key, year) not in _BUILT:
            if len(_BUILT) >= _MOST_KEPT:
                del _BUILT[next(iter(_BUILT))]
            _BUILT[self.key, year] = YearlyModel(self.own, self.rows, year)
        return _BUILT[self.key, year]


class Gmacs(Estimator):
    """The run's own model, from its input files. Each year it gains that year's data and
    parameters, and every parameter is refitted."""

    kind: Literal["gmacs"] = "gmacs"
    by_size: ClassVar[bool] = True
    reads_all_series: ClassVar[bool] = True
    fits_new_block: ClassVar[bool] = True
    can_fail: ClassVar[bool] = True
    writes_gmacs_files: ClassVar[bool] = True
    rough_seconds: ClassVar[float] = 1.5e-2
    gmacs_ofl: bool = False
    """Set the OFL by GMACS's own formula (`ofl_gmacs`), and not as the deaths at F_OFL."""
    catchability_error: Multiplier = 1.0
    """The run's catchability over the assumed. 2 is `refit.catchability = 0.5`."""

    def assumed_refit(self, stated: RefitSettings | None) -> RefitSettings | None:
        if self.catchability_error == 1:
            return stated
        table = stated or RefitSettings()
        multiple = (table.catchability or 1.0) / self.catchability_error
        return table.model_copy(update={"catchability": multiple})

    def problems(self, stages: Stages) -> Iterator[str]:
        if stages.constraints.size_limit is not None:
            yield (
                "a run's own model has no block of retention for a new size_limit. "
                'Use estimator = "assessment" or "screening".'
            )

    def cautions(self, review: Review) -> Iterator[str]:
        return caution_about_new_block(review.stages)

    def idle_keys(self, stages: Stages, stock: Stock) -> Iterator[tuple[str, str]]:
        if not (stages.limit and stages.limit.projects_by_size(self)):
            limits = 'Tier 1, 2 or 3, or Tier 4 with method = "model"'
            yield (
                "gmacs_ofl",
                f"gmacs_ofl needs a limit that projects by size: {limits}. Remove it.",
            )

    def prepare(self, monitoring: Monitoring, needs: Needs) -> Prepared:
        with located('estimator = "gmacs"'):
            if needs.refit and not needs.refit.fitted.is_own_model:
                own_fit(needs.refit.original_stock)  # It says why the run's model is not used.
            own = needs.refit.own_fit if needs.refit else own_fit(monitoring.stock)
            rows = NewRows(own.model, monitoring)
            planned = [row for row, _, _ in (*rows.totals, *rows.ogives)]
            planned_sizes = [row[:-1] for own_rows in rows.sizes.values() for row, _, _ in own_rows]
            key = hashlib.sha256(
                f"{own.key} {planned} {planned_sizes} {rows.environment} {rows.new_block}".encode()
            ).hexdigest()
            tracks_shell = needs.shell and own.model.layout.shells == 1
            prepared = Prepared(own, rows, key, tracks_shell, first_fit(own))
            prepared.model_of(int(monitoring.years[-1]))  # What cannot be extended shows now.
        return prepared

    def estimate(self, situation: Situation) -> Estimate:
        prepared: Prepared = situation.prepared
        observations, memory, own = situation.observations, situation.memory, prepared.own
        yearly, count = prepared.model_of(observations.year), len(observations.replicates)
        fits = memory.setdefault("fits", [(prepared.start or own.fit, own.model.names)] * count)
        entered = memory["entered"] = prepared.rows.entered(observations)
        retried, failed = np.zeros((2, count), bool)
        watched, memory["latest"] = [], []
        for r in range(count):
            space = yearly.observe(entered, r, observations.lag)
            fit = yearly.refit(space, *fits[r])
            if not fit.converged:
                fit, retried[r] = yearly.refit_afresh(space, fit.theta), True
            memory["latest"].append(fit)
            # A failed fit is no place to start from; its numbers only hold the replicate's place.
            if not fit.converged:
                failed[r], fit = (
                    True,
                    replace(fit, theta=yearly.model.theta_of(yearly.model.values)),
                )
            else:
                fits[r] = (fit, yearly.model.names)
            if retried[r]:
                yearly.evaluator.at(fit.theta[None], gradients=False)
            watched.append(yearly.evaluator.values[yearly.viewer.slots])
        outlook = yearly.viewer.outlook(np.array(watched))
        outlook = _with_old_shells(outlook) if prepared.tracks_shell else outlook

        @cache
        def amount(measure: Measure) -> Array:
            return measure.by_year(outlook.numbers, observations.stock)

        return replace(
            self._estimate_from(outlook, amount, observations.stock),
            retried=retried,
            failed=failed,
            log_sd_of=partial(self._log_sd_of, situation, yearly, failed),
        )

    def _estimate_from(
        self, outlook: Outlook, amount: Callable[[Measure], Array], stock: Stock
    ) -> Estimate:
        agreeing = agreeing_seasons(stock)
        return Estimate(
            amount,
            Structure(outlook.population, outlook.mmb, stock.of_males(outlook.recruits)),
            fitted=True,
            equilibrium=outlook.equilibrium,
            ofl_at=partial(ofl_by_gmacs_formula, agreeing=agreeing) if self.gmacs_ofl else None,
            reference=outlook.reference,
        )

    def _log_sd_of(
        self, situation: Situation, yearly: YearlyModel, failed: Flags, quantity: Quantity
    ) -> Array:
        """As in a fit to real data, a parameter on a bound counts as fixed, and none varies more
        than its bounds allow."""
        observations, memory, evaluator = situation.observations, situation.memory, yearly.evaluator

        def values_at(r: int, thetas: Array) -> Array:
            def amount(measure: Measure) -> Array:
                numbers = yearly.viewer.at(evaluator, thetas).numbers
                return measure.by_year(numbers, observations.stock)

            outlook = yearly.latest_viewer.at(evaluator, thetas)
            estimate = self._estimate_from(outlook, amount, observations.stock)
            return quantity(estimate, observations.of_row(r))

        errors = np.full(len(failed), np.nan)
        for r in np.flatnonzero(~failed).tolist():
            space, fit = yearly.observe(memory["entered"], r, observations.lag), memory["latest"][r]
            held = space.pressed(fit.theta, evaluator.evaluate(fit.theta)[1])
            moving = np.flatnonzero(space.inside(fit.theta) & ~held)
            of_uniform = 12 / (space.upper - space.lower)[moving] ** 2
            errors[r] = log_sd_of_fit(evaluator, fit, moving, partial(values_at, r), of_uniform)
        return errors


def _with_old_shells(outlook: Outlook) -> Outlook:
    """A model of one shell condition still says who did not molt last year."""
    population, stepped = outlook.population, outlook.numbers[:, -2].copy()
    advance(
        population.year, stepped, population.m_multiplier, outlook.last_f, outlook.recruits[:, -1]
    )
    old = divide(stepped[:, :, :, 1], stepped.sum(axis=3))
    numbers = outlook.numbers[:, :, :, :, :1] * np.stack([1 - old, old], axis=3)[:, None]
    return outlook._replace(
        numbers=numbers, population=population._replace(numbers=numbers[:, -1].copy())
    )


class OwnAssessment(Estimator):
    """The run's own GMACS model where the stock has inputs that we can fit, and otherwise our
    simple assessment. It is for experiments that are run on many stocks."""

    kind: Literal["own-assessment"] = "own-assessment"
    by_size: ClassVar[bool] = True
    reads_all_series: ClassVar[bool] = True
    rough_seconds: ClassVar[float] = Assessment.rough_seconds
    catchability_error: Multiplier = 1.0
    """As for the assessment that is used."""

    def stand_in(self, stock: Stock) -> tuple[Estimator, list[str]]:
        return self.for_stock(stock)

    def for_stock(self, stock: Stock) -> tuple[Gmacs | Assessment, list[str]]:
        """With the reason, if the stock is a GMACS run and its model is not used."""
        saying = "Procedures refit our simple assessment, not the run's own model"
        kind, notes = choose_model(stock, saying)
        chosen = Gmacs if kind == "gmacs" else Assessment
        return chosen(catchability_error=self.catchability_error), notes
