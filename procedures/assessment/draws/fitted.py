"""A stock's fitted assessment, to draw from: its own GMACS model, or our simple one."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from operating_models.common.arrays import Array, divide, packed
from operating_models.common.errors import InputError
from operating_models.data.monitoring import plan_monitoring
from operating_models.data.observations import Observations, Record
from operating_models.population.dynamics import BY_REPLICATE, Year
from operating_models.population.history import History
from operating_models.population.start import Start
from operating_models.stock import Stock
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.engine.search import Space
from procedures.assessment.gmacs.fitting import space_of
from procedures.assessment.gmacs.outlook import Viewer
from procedures.assessment.gmacs.own_fit import OwnFit, matching_rows, own_fit
from procedures.assessment.options import AssessmentOptions
from procedures.assessment.simple.fitting import Problem
from procedures.assessment.simple.reconstruction import fitted_gear, reconstruct_all, structure_of
from procedures.assessment.simple.simple_model import Model

_WIDEST_LOG = 30.0
_AT_ONCE = 32
"""Draws whose working values fit in the processor's cache."""


class Fitted(Protocol):
    theta: Array
    """The optimum."""
    space: Space
    names: list[str]

    @property
    def evaluator(self) -> Evaluator: ...

    def start(self, thetas: Array, all_years: bool) -> Start:
        """The stock that each row of `thetas` describes."""


class FittedGmacs:
    def __init__(self, own: OwnFit, stock: Stock, history: History) -> None:
        self.own, self.stock, self.history = own, stock, history
        self.theta, self.space, self.names = own.fit.theta, space_of(own.model), own.model.names
        self.evaluator = own.model.evaluator()
        indices = [series for series in stock.series if series.kind == "index"]
        self._indices = {
            series.name: (own.model.indices.rows[row].series, series.catchability[-1])
            for series in indices
            if (row := matching_rows(own.model, series)[1]) is not None
        }

    @cached_property
    def _viewers(self) -> list[Viewer]:
        """Of the latest numbers alone, and of all years'."""
        model, projection = self.own.model, self.own.projection
        return [Viewer(model, self.stock, projection, False, every) for every in (False, True)]

    def start(self, thetas: Array, all_years: bool) -> Start:
        parts = [
            self._few(thetas[at : at + _AT_ONCE], all_years)
            for at in range(0, len(thetas), _AT_ONCE)
        ]
        years, *arrays, catchabilities, averaged = zip(*parts)
        multiplier, numbers, mmb, recruits, capture, retention, f = map(np.concatenate, arrays)
        by_index = {
            name: np.concatenate([one[name] for one in catchabilities]) for name in self._indices
        }
        start = Start(
            _joined(years), multiplier, numbers, mmb, recruits, capture, retention, f, by_index
        )
        return start._replace(averaged=_joined(averaged)) if self.stock.averaged else start

    def _few(self, thetas: Array, all_years: bool) -> Start:
        seen = self._viewers[all_years].at(self.evaluator, thetas)
        return Start(
            seen.population.year,
            seen.population.m_multiplier,
            _with_shells(seen.numbers, self.history, self.own.model.layout.shells),
            seen.mmb,
            seen.recruits,
            seen.capture,
            seen.retention,
            seen.f,
            {name: seen.catchability[:, at] / usual for name, (at, usual) in self._indices.items()},
            seen.reference,
        )


class FittedSimple:
    """It models males. Females, and any years before its data, stay as the stock has them."""

    def __init__(self, stock: Stock, history: History, *, as_assessed: bool = False) -> None:
        """Unless it is fitted `as_assessed` by default, its recruits are as autocorrelated as the
        stock's: taken as independent, their errors would cancel, and draws be too narrow."""
        self.stock, self.history = stock, history
        carried = 0.0 if as_assessed else stock.productivity.autocorrelation
        monitoring, year = plan_monitoring(stock, history, 1), stock.last_year + 1
        model = Model(monitoring, AssessmentOptions(recruitment_autocorrelation=float(carried)))
        (data,) = model.data(Observations(Record(monitoring, np.zeros(1, int)), year))
        self.problem = problem = Problem.of(model, data, year)
        fit, count = problem.fit_cold(), problem.extent.parameters
        if not fit.converged:
            raise InputError(f"our assessment of {stock.name} does not converge")
        self.theta, self.names = fit.theta[:count], model.parameters.names[:count]
        self.whole_theta = fit.theta
        """With the places of later years' parameters."""
        free = model.priors.free[:count] > 0
        self.space = Space(self.theta - _WIDEST_LOG, self.theta + _WIDEST_LOG, free)

    @property
    def evaluator(self) -> Evaluator:
        return self.problem.evaluator

    def start(self, thetas: Array, all_years: bool) -> Start:
        model, stock, history, count = self.problem.model, self.stock, self.history, len(thetas)
        fits = reconstruct_all(self.problem, thetas, all_years=all_years)
        population, mmb, males = structure_of(model, fits, np.ones(count))
        numbers = np.repeat(history.numbers[None, -fits.numbers.shape[1] :], count, axis=0)
        own = _with_shells(fits.numbers, history, model.shape[2])
        numbers[:, :, stock.males] = np.where(np.isnan(own), numbers[:, :, stock.males], own)
        recruits = np.repeat(stock.recruits[None], count, axis=0)
        by_area = males[..., None] * stock.area_shares(stock.recruits)
        recruits[..., stock.males] = np.where(
            np.isnan(by_area), recruits[..., stock.males], by_area
        )
        gear, usual = fitted_gear(model, fits), {s.name: s.catchability[-1] for s in stock.series}
        return Start(
            _shared_where_alike(population.year),
            population.m_multiplier,
            numbers,
            np.where(np.isnan(mmb), history.outcome.mmb, mmb),
            recruits,
            gear.capture,
            gear.retention,
            stock.future.f[None],
            {name: np.exp(thetas[:, at]) / usual[name] for name, at in model.catchability.items()},
        )


def _joined(years: Sequence[Year]) -> Year:
    rates: dict[str, Any] = {
        name: np.concatenate([getattr(year, name) for year in years])
        for name in BY_REPLICATE
        if name != "spawning"  # No parameter changes it.
    }
    return _shared_where_alike(years[0]._replace(**rates))


def _shared_where_alike(year: Year) -> Year:
    """One row serves all replicates much faster than its copies."""
    rates = {name: getattr(year, name) for name in BY_REPLICATE}
    shared: dict[str, Any] = {
        name: packed(own[:1]) for name, own in rates.items() if (own == own[0]).all()
    }
    return year._replace(**shared)


def _with_shells(numbers: Array, history: History, shells: int) -> Array:
    """A model that does not track shell condition takes the shares of the stock's replay."""
    if shells == 2:
        return numbers
    replayed = history.numbers[-numbers.shape[1] :, : numbers.shape[2]]
    old = divide(replayed[:, :, :, 1], replayed.sum(axis=3))
    return numbers[:, :, :, :, :1] * np.stack([1 - old, old], axis=3)


def fitted_assessment(
    stock: Stock, history: History, *, as_assessed: bool = False
) -> tuple[Fitted, list[str]]:
    """The stock's own GMACS model wherever we can fit it; and why not, if it is a run."""
    try:
        return FittedGmacs(own_fit(stock), stock, history), []
    except InputError as error:
        why = [f"Starts are drawn from our simple assessment, not the run's own model: {error}"]
        return FittedSimple(stock, history, as_assessed=as_assessed), why if stock.gmacs else []
