"""A finished description with room to work in: the Python side of the engine."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from operating_models.common.arrays import Array, Integers, packed, packed_integers
from procedures.assessment.engine.description import Program
from procedures.assessment.engine.layout import Reach
from procedures.assessment.engine.quasi_newton import Points, Search, Vectors, run

TOLERANCE = 1e-3
"""A fit has converged when its largest gradient is below this."""

_NO_SLOTS = np.zeros(0, np.int64)
_NO_POINTS = Points(np.zeros((0, 0)), np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0)), _NO_SLOTS)
_NO_SEARCH = Search(np.zeros(0), np.zeros((0, 0)), np.zeros(0), np.zeros(0), np.zeros(0), 0.0, 0)
_NO_VECTORS = Vectors(*np.zeros((len(Vectors._fields), 0)))


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Linear algebra rounds differently on different numbers of threads."""
    with _thread_pools().limit(limits=1):
        yield


class Stop(NamedTuple):
    """Where a search ended."""

    objective: float
    max_gradient: float
    evaluations: int


class Evaluator:
    """`values` holds, by slot, all that the last evaluation worked out."""

    def __init__(self, program: Program) -> None:
        self.program, self.reach, self.work = program, program.reach, program.new_work()
        self.values, self._new_data = self.work.values, True

    def __reduce__(self) -> tuple[object, ...]:
        # The arrays of `work` are views of one another, which a copy would part.
        data = self.values[: len(self.program.values)]
        return _restored, (Program(self.program.compiled, data, self.program.reach), self.reach)

    def set(self, slots: Integers, values: Array | float) -> None:
        """Replace some of the data."""
        self.values[slots], self._new_data = values, True

    def adjust(self, slots: Integers, values: Array | float) -> None:
        """As `set`, and far cheaper, for data that no formula of data alone uses."""
        self.values[slots] = values

    def _run(self, points: Points, search: Search, vectors: Vectors) -> Stop:
        new_data, self._new_data = self._new_data, False
        return Stop(
            *run(self.program.compiled, self.reach, self.work, new_data, points, search, vectors)
        )

    def at(self, thetas: Array, slots: Integers = _NO_SLOTS, *, gradients: bool = True) -> Points:
        """At each row of `thetas`: the objective, its gradient and the values of some slots.
        Without `gradients`, only rates and the population are worked out."""
        count, width = len(thetas), self.reach.parameters
        points = Points(
            packed(thetas),
            np.empty(count),
            np.empty((count, width if gradients else 0)),
            np.empty((count, slots.size)),
            packed_integers(slots.ravel()),
        )
        self._run(points, _NO_SEARCH, _NO_VECTORS)
        return points

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        points = self.at(theta[None])
        return float(points.objectives[0]), points.gradients[0]

    def hessian(self, theta: Array, free: Integers, *, central: bool = True) -> Array:
        """Over the `free` parameters, by differences of the exact gradient."""
        step = 1e-5 if central else 1e-6
        steps = np.zeros((len(free), len(theta)))
        steps[np.arange(len(free)), free] = step
        apart = 2 * step if central else step
        below = self.at(theta - steps if central else theta[None]).gradients
        with np.errstate(invalid="ignore"):
            slopes = (self.at(theta + steps).gradients - below)[:, free] / apart
            hessian: Array = (slopes + slopes.T) / 2
        return hessian

    def minimise(self, search: Search, known: tuple[float, Array] | None = None) -> Stop:
        """Changes the search's `theta` and its inverse Hessian. `known` is the last evaluation, if
        that was at `theta`. A search that converges leaves its optimum in `values`."""
        vectors = Vectors(*np.zeros((len(Vectors._fields), self.reach.parameters)))
        if known:
            search, vectors.trial_gradient[:] = search._replace(known=known[0]), known[1]
        return self._run(_NO_POINTS, search, vectors)


def _restored(program: Program, reach: Reach) -> Evaluator:
    evaluator = Evaluator(program)
    evaluator.reach = reach
    return evaluator
