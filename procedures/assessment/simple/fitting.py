"""Finding the optimum: from nothing, or from last year's."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypedDict, Unpack

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.data.observations import Observations, Record
from procedures.assessment.engine.evaluator import TOLERANCE, Evaluator
from procedures.assessment.engine.quasi_newton import Search
from procedures.assessment.engine.search import Optimum, positive_inverse
from procedures.assessment.simple.fitted_series import FittedSeries
from procedures.assessment.simple.parameters import Priors
from procedures.assessment.simple.simple_model import Model
from procedures.assessment.simple.work import Extent, ReplicateData, Workspace

_WARM_BUDGET = 500
_COLD_ROUNDS = 12


class _PriorArrays(TypedDict, total=False):
    parameters: Integers
    coefficient: Array
    mean: Array
    precision: Array
    free: Array


@dataclass(frozen=True, init=False)
class Fit(Optimum):
    extent: Extent

    def __init__(
        self,
        theta: Array,
        inverse_hessian: Array,
        extent: Extent,
        objective: float,
        max_gradient: float,
        evaluations: int,
    ) -> None:
        super().__init__(theta, inverse_hessian, objective, max_gradient, evaluations)
        object.__setattr__(self, "extent", extent)


@dataclass(frozen=True)
class Problem:
    """One data set, as it stands in one year."""

    model: Model
    priors: Priors
    data: ReplicateData
    extent: Extent
    work: Workspace

    @classmethod
    def of(
        cls, model: Model, data: ReplicateData, year: int, work: Workspace | None = None
    ) -> "Problem":
        return cls(model, model.priors, data, model.extent(year), work or model.new_work())

    @property
    def free(self) -> Integers:
        return np.flatnonzero(self.priors.free[: self.extent.parameters])

    def rows_of(self, one: FittedSeries) -> tuple[Integers, Integers]:
        """The years of a series that are fitted, and their rows."""
        used = (one.rows >= 0) & (one.rows < self.extent.rows) & (self.data.weight[one.rows] > 0)
        return one.series.years[used], one.rows[used]

    def with_priors(self, **arrays: Unpack[_PriorArrays]) -> "Problem":
        return replace(self, priors=self.priors._replace(**arrays))

    @property
    def evaluator(self) -> Evaluator:
        return self.work.holding(self.data, self.priors, self.extent)

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        """The objective and its gradient. The population and predictions are left in `work`."""
        value, gradient = self.evaluator.evaluate(theta)
        return value, gradient * self.priors.free[: self.extent.parameters]

    def hessian(self, theta: Array) -> Array:
        """Over the free parameters, by central differences of the exact gradient."""
        return self.evaluator.hessian(theta, self.free)

    def peeled(self, number: int, data_lag: int = 0) -> "Problem":
        """On the real data, without their last years."""
        year = self.model.first_year + self.extent.years - number
        (data,) = self.model.data(real_data(self.model, year, data_lag))
        data = data._replace(emphasis=self.data.emphasis)
        return replace(self, data=data, extent=self.model.extent(year))

    def fit_cold(self, start: Array | None = None, tolerance: float = TOLERANCE) -> Fit:
        """BFGS, restarted from the Hessian whenever it stalls or rests on a saddle."""
        n, free = self.extent.parameters, self.free
        theta = (self.model.start if start is None else start).copy()
        evaluations = self._match_catches(theta, 0, passes=6) if start is None else 0
        inverse = np.zeros((len(theta), len(theta)))
        inverse[free, free] = 1e-3
        for _ in range(_COLD_ROUNDS):
            fit = self._minimise(theta, inverse, tolerance, 2 * n)
            evaluations += fit.evaluations + 2 * len(free)
            hessian = self.hessian(theta)
            if not np.isfinite(hessian).all():
                break
            inverse[np.ix_(free, free)], least, downhill = positive_inverse(hessian)
            if fit.max_gradient < tolerance:
                if least > 0:
                    break
                # A saddle, as when two groups of crab start alike and the data tell only their sum.
                theta = theta.copy()
                theta[free] += 0.5 * downhill
        return replace(fit, evaluations=evaluations)

    def fit_warm(self, previous: Fit, tolerance: float = TOLERANCE) -> Fit:
        """From an earlier fit, whose inverse Hessian this takes over and changes."""
        theta, inverse, before = previous.theta.copy(), previous.inverse_hessian, previous.extent
        priors, entries = self.priors, self.model.parameters.entries
        for at in range(before.parameters, self.extent.parameters):
            inverse[at], inverse[:, at] = 0.0, 0.0
            inverse[at, at] = entries[at].variance * priors.free[at]
        for prior in range(before.priors, self.extent.priors):
            own, other = priors.parameters[prior]
            if priors.free[own]:
                theta[own] = priors.mean[prior] + priors.coefficient[prior] * theta[other]
        evaluations = self._match_catches(theta, before.fishing, passes=2, near=1.0)
        fit = self._minimise(theta, inverse, tolerance, _WARM_BUDGET)
        return replace(fit, evaluations=fit.evaluations + evaluations)

    def _match_catches(self, theta: Array, first: int, passes: int, near: float = 0.0) -> int:
        """Move each new F to where it about takes its catch. A pass that finds every log catch
        `near` is the last. Gives the evaluations used."""
        new = slice(first, self.extent.fishing)
        places, rows = self.model.f_parameters[new], self.model.landings_rows[new]
        moving = (self.priors.free[places] > 0) & (self.data.f[new] > 0)
        if not moving.any():
            return 0
        places, rows = places[moving], rows[moving]
        for used in range(1, passes + 1):
            self.evaluate(theta)
            predicted = self.work.value(self.model.described.rows.predicted[rows, 0])
            shortfall = np.nan_to_num(self.data.values[rows, 0] - predicted)
            theta[places] = np.clip(
                theta[places] + shortfall, -25.0, np.maximum(theta[places] + 0.5, 1.0)
            )
            if abs(shortfall).max() < near:
                return used
        return passes

    def _minimise(self, theta: Array, inverse: Array, tolerance: float, budget: int) -> Fit:
        unbounded, free = np.full(len(theta), np.inf), self.priors.free
        search = Search(theta, inverse, -unbounded, unbounded, 1e-3 * free, tolerance, budget)
        return Fit(theta, inverse, self.extent, *self.evaluator.minimise(search))


def real_data(model: Model, year: int, lag: int) -> Observations:
    return Observations(Record(model.monitoring, np.zeros(1, int)), year, lag)


def hessian_of(
    evaluate: Callable[[Array], tuple[float, Array]], theta: Array, free: Integers
) -> Array:
    step, columns = 1e-5, []
    for at in free:
        up, down = theta.copy(), theta.copy()
        up[at] += step
        down[at] -= step
        columns.append((evaluate(up)[1] - evaluate(down)[1])[free] / (2 * step))
    return (np.array(columns) + np.array(columns).T) / 2
