"""An inverse Hessian for a model that has gained some parameters, from the one that it had."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from operating_models.common.arrays import Array, Integers
from procedures.assessment.engine.evaluator import Evaluator, one_thread

_STEP = 1e-6
_LEAST_CURVATURE = 0.1


@dataclass(frozen=True)
class Kept:
    """The places of the parameters that both models have."""

    before: Integers
    now: Integers

    @cached_property
    def runs(self) -> list[tuple[slice, slice]]:
        """The same as slices, which copy a matrix many times as fast."""
        before, now = self.before, self.now
        breaks = 1 + np.flatnonzero((np.diff(before) != 1) | (np.diff(now) != 1))
        return [
            (slice(before[first], before[stop - 1] + 1), slice(now[first], now[stop - 1] + 1))
            for first, stop in pairwise([0, *breaks.tolist(), len(now)])
            if stop > first
        ]


def extended_inverse(
    evaluator: Evaluator, theta: Array, earlier: Array, kept: Kept, directions: Array
) -> tuple[Array, tuple[float, Array]]:
    """The old parameters keep their covariance, and the new `directions` follow them as the Hessian
    says. That takes an evaluation for each, and a last one at `theta`, which is given too."""
    found = evaluator.at(np.vstack([theta + _STEP * directions, theta]))
    with np.errstate(invalid="ignore"):
        columns = (found.gradients[:-1] - found.gradients[-1]) / _STEP
    columns[~np.isfinite(columns)] = 0.0
    with one_thread():
        among = columns @ directions.T
        curvatures, axes = np.linalg.eigh(among + among.T)
        own = (axes / np.maximum(abs(curvatures) / 2, _LEAST_CURVATURE)) @ axes.T
        following = -own @ columns
        as_before = np.zeros((len(directions), len(earlier)))
        as_before[:, kept.before] = following[:, kept.now]
        shared = np.zeros(following.shape)
        shared[:, kept.now] = (as_before @ earlier)[:, kept.before]
        half = shared + (own + shared @ following.T) @ directions / 2
        inverse = np.vstack([directions, half]).T @ np.vstack([half, directions])
    for (old_rows, rows), (old_columns, new_columns) in product(kept.runs, repeat=2):
        block = inverse[rows, new_columns]
        block += earlier[old_rows, old_columns]
    return inverse, (float(found.objectives[-1]), found.gradients[-1])
