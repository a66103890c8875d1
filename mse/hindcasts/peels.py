"""A stock's assessment as it stood some years ago: its own GMACS model, or our simple one."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from mse.assessments.diagnostics import Diagnostics, diagnose, gathered, peel_table
from mse.assessments.gmacs_quantities import quantities
from mse.hindcasts.earlier_stock import earlier_stock
from mse.running.pools import Pool
from operating_models.common.arrays import Array, log_sd
from operating_models.common.errors import InputError
from operating_models.population.history import replay
from operating_models.population.start import Start
from operating_models.stock import Series, Stock
from procedures.assessment.draws.fitted import Fitted, FittedGmacs, FittedSimple
from procedures.assessment.gmacs.fitted_stock import fitted_stock
from procedures.assessment.gmacs.fitting import fit_near
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.own_fit import OwnFit, matching_rows, own_fit
from procedures.assessment.gmacs.run import projection_of, with_inputs
from procedures.assessment.simple.fitting import Problem

_FEWEST_YEARS = 5
_PARAMETERS_OF_A_ONE_SECOND_PEEL = 150


class Followed(NamedTuple):
    """An index that a peel fits."""

    seen: Series
    """As far as the peel has it."""
    log_sds: Array
    """Of each value of the whole series: its stated CV, with any that the peel adds."""


def continued(seen: Series, whole: Stock) -> Series:
    """Not by name, since a name may depend on which other series there are."""

    def opening(one: Series) -> tuple[object, ...]:
        crab = (one.sex, one.maturity, one.shell, one.part, one.above, one.in_numbers)
        return (one.kind, one.fleet, one.season, *crab, one.years[0], one.values[:1].tobytes())

    return next(series for series in whole.series if opening(series) == opening(seen))


class Peel(NamedTuple):
    stock: Stock
    fitted: Fitted
    indices: list[Followed]
    mmb: pd.DataFrame


class Assessor(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def stock(self) -> Stock:
        """With all of the data."""

    @property
    def most_peels(self) -> int: ...

    @property
    def seconds_each(self) -> float: ...

    def peel(self, years: int) -> Peel:
        """An InputError says why there is no such fit."""

    def retrospective(self, peels: list[pd.DataFrame | None], pool: Pool) -> Diagnostics:
        """As `mse assess --peels` has it, from the MMB of each peel that was fitted."""


@dataclass(frozen=True)
class GmacsAssessor:
    model: GmacsModel
    """At its optimum."""
    stock: Stock
    name: str = "gmacs"

    @property
    def most_peels(self) -> int:
        return self.model.inputs.most_peels

    @property
    def seconds_each(self) -> float:
        return (len(self.model.estimated) / _PARAMETERS_OF_A_ONE_SECOND_PEEL) ** 2

    def peel(self, years: int) -> Peel:
        model = with_inputs(self.model, self.model.values, self.model.inputs.peeled(years))
        model = _forgetting_later_years(model)
        fit = fit_near(model)
        if not fit.converged:
            raise InputError(
                f"the fit does not converge; its largest gradient is {fit.max_gradient:.2g}"
            )
        stock = fitted_stock(model, fit.theta)
        own = OwnFit(model, fit, projection_of(model.inputs), f"peel {years}")
        fitted = _AsLastSurveyed(own, stock, replay(stock))
        fitted.evaluator.evaluate(fit.theta)
        added_cvs = fitted.evaluator.values[model.indices.added_cv.slots]
        indices = [
            Followed(series, self._log_sds(series, added_cvs[_last_row(model, series)]))
            for series in stock.series
            if series.kind == "index" and series.weight
        ]
        mmb = quantities(model, None, fit.theta)["mmb"]
        return Peel(stock, fitted, indices, peel_table(years, stock.first_year, mmb, True))

    def _log_sds(self, seen: Series, added_cv: float) -> Array:
        """As the model's likelihood has them."""
        whole, model = continued(seen, self.stock), self.model
        rows = [
            model.indices.rows[_last_row(model, whole, stop + 1)]
            for stop in range(len(whole.years))
        ]
        divisor = model.inputs.control.indices[rows[-1].series].variance_divisor
        stated = np.log1p([row.cv**2 for row in rows])
        log_sds: Array = np.sqrt(np.log1p(added_cv**2) + stated / divisor)
        return log_sds

    def retrospective(self, peels: list[pd.DataFrame | None], pool: Pool) -> Diagnostics:
        first = self.stock.first_year
        mmb = quantities(self.model, None, self.model.theta_of(self.model.values))["mmb"]
        tables = [
            peel_table(years, first, mmb[:-years] * np.nan, False) if table is None else table
            for years, table in enumerate(peels, 1)
        ]
        return gathered([peel_table(0, first, mmb, True), *tables], [], [])


class _AsLastSurveyed(FittedGmacs):
    """Each index goes on with the gear and catchability of its last value. The year after the peel
    may have none that mean anything, as when yearly curves are zero for a year with no survey."""

    def start(self, thetas: Array, all_years: bool) -> Start:
        model, start = self.own.model, super().start(thetas, all_years)
        indices = [series for series in self.stock.series if series.kind == "index"]
        last = {one.fleet: one.years[-1] for one in sorted(indices, key=lambda one: one.years[-1])}
        fleets, years = list(last), [year - self.stock.first_year for year in last.values()]
        rows = [_last_row(model, series) for series in indices]
        gear = model.dynamics.gear
        slots = [gear.capture.slots[years, fleets], gear.retention.slots[years, fleets]]
        slots.append(model.indices.catchability.slots[rows])
        distinct = np.unique(np.concatenate([own.ravel() for own in slots]))
        watched = self.evaluator.at(thetas, distinct, gradients=False).watched
        capture, retention, catchability = (watched[:, distinct.searchsorted(s)] for s in slots)
        start.capture[:, fleets] = capture
        start.retention[:, fleets] = retention.clip(0, 1) * model.dynamics.retains[fleets, :, None]
        multipliers = {
            series.name: catchability[:, at] / series.catchability[-1]
            for at, series in enumerate(indices)
        }
        return start._replace(catchability=multipliers)


def _forgetting_later_years(model: GmacsModel) -> GmacsModel:
    """A parameter that only the peeled years inform would keep its estimate from them. It goes
    back to the control file's start."""
    values = model.values.copy()
    idle = model.estimated[model.evaluator().evaluate(model.theta_of(values))[1] == 0]
    values[idle] = model.parameters.column("start")[idle]
    return model.starting_at(values)


def _last_row(model: GmacsModel, series: Series, stop: int | None = None) -> int:
    until = replace(series, years=series.years[:stop], values=series.values[:stop])
    row = matching_rows(model, until)[1]
    assert row is not None  # The series was made from the model's own rows.
    return row


@dataclass(frozen=True)
class SimpleAssessor:
    stock: Stock
    problem: Problem
    name: str = "simple"
    seconds_each: float = 1.0

    @property
    def most_peels(self) -> int:
        return max(self.problem.extent.years - _FEWEST_YEARS, 0)

    def peel(self, years: int) -> Peel:
        stock = earlier_stock(self.stock, years)
        fitted = FittedSimple(stock, replay(stock))
        indices = [
            Followed(series, log_sd(continued(series, self.stock).precision))
            for series in stock.series
            if series.name in fitted.problem.model.catchability and series.weight
        ]
        mmb = fitted.start(fitted.theta[None], False).mmb[0]
        return Peel(stock, fitted, indices, peel_table(years, stock.first_year, mmb, True))

    def retrospective(self, peels: list[pd.DataFrame | None], pool: Pool) -> Diagnostics:
        """`mse assess` keeps the priors of the whole stock in every peel, so it fits its own."""
        fit = self.problem.fit_cold()
        return diagnose(
            self.problem, fit, pool, peels=len(peels), jitters=0, profiles=False, seed=0
        )


def assessor_of(stock: Stock) -> tuple[Assessor, list[str]]:
    """The stock's own GMACS model wherever we can fit it; and why not, if it is a run."""
    try:
        own = own_fit(stock)
        _require_same_indices(own.model, stock)
        return GmacsAssessor(own.model, fitted_stock(own.model, own.fit.theta)), []
    except InputError as error:
        why = [f"Our simple assessment is peeled, not the run's own model: {error}"]
    problem = FittedSimple(stock, replay(stock), as_assessed=True).problem
    return SimpleAssessor(stock, problem), why * bool(stock.gmacs)


def _require_same_indices(model: GmacsModel, stock: Stock) -> None:
    """A stock that was given other data in Python still names the folder that it came from."""
    for series in (series for series in stock.series if series.kind == "index"):
        row = matching_rows(model, series)[1]
        if row is not None and not np.isclose(model.indices.observed[row], series.values[-1], 1e-3):
            raise InputError(f"the stock's {series.name} is not that of the run's data file.")
