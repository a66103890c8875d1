"""Finding an optimum within bounds, and the curvature there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Flags
from procedures.assessment.engine.evaluator import TOLERANCE, Evaluator, one_thread
from procedures.assessment.engine.quasi_newton import Search

_ROUNDS = 15
_LEAST_CURVATURE = 1e-3
_RELEASE_VARIANCE = 1e-3


class Space(NamedTuple):
    """By parameter."""

    lower: Array
    upper: Array
    free: Flags

    def inside(self, theta: Array) -> Flags:
        """Free, and not on a bound."""
        return self.free & (theta > self.lower) & (theta < self.upper)

    def pressed(self, theta: Array, gradient: Array) -> Flags:
        """Against a bound. An estimate that ADMB's barrier holds just off one counts as on it."""
        near = 1e-5 * (self.upper - self.lower)
        return np.where(gradient > 0, theta < self.lower + near, theta > self.upper - near)


@dataclass(frozen=True)
class Optimum:
    """Where a search ended."""

    theta: Array
    inverse_hessian: Array
    objective: float
    max_gradient: float
    evaluations: int

    @property
    def converged(self) -> bool:
        return self.max_gradient < TOLERANCE


def descend(
    evaluator: Evaluator,
    space: Space,
    theta: Array,
    inverse: Array,
    budget: int,
    tolerance: float = TOLERANCE,
    longest_step: float = 2.0,
    *,
    least_gain: float = 0.0,
    known: tuple[float, Array] | None = None,
) -> Optimum:
    """BFGS, which changes `theta` and `inverse`."""
    variance = np.where(space.free, _RELEASE_VARIANCE, 0.0)
    limits = (float(tolerance), budget, longest_step, least_gain)
    search = Search(theta, inverse, space.lower, space.upper, variance, *limits)
    return Optimum(theta, inverse, *evaluator.minimise(search, known))


def positive_inverse(hessian: Array) -> tuple[Array, float, Array]:
    """Its inverse with every curvature made positive; its least curvature, and that one's axis."""
    with one_thread():
        curvatures, axes = np.linalg.eigh(hessian)
        inverse = (axes / np.maximum(abs(curvatures), _LEAST_CURVATURE)) @ axes.T
    return inverse, curvatures[0], axes[:, 0] * np.sign(axes[abs(axes[:, 0]).argmax(), 0])


def fresh_inverse(evaluator: Evaluator, moving: Flags, theta: Array) -> tuple[Array, Array | None]:
    """The inverse of the Hessian of the `moving` parameters, with its curvatures made positive;
    and the direction of its most negative one, if there is one."""
    places, inverse = np.flatnonzero(moving), np.zeros((len(theta), len(theta)))
    hessian = evaluator.hessian(theta, places, central=False)
    if not (len(places) and np.isfinite(hessian).all()):
        inverse[places, places] = _RELEASE_VARIANCE
        return inverse, None
    downhill = np.zeros(len(theta))
    inverse[np.ix_(places, places)], least, downhill[places] = positive_inverse(hessian)
    return inverse, downhill if least < -10 * _LEAST_CURVATURE else None


def converge(
    evaluator: Evaluator, space: Space, theta: Array, inverse: Array | None = None
) -> Optimum:
    """BFGS, restarted from the Hessian whenever it stalls or rests on a saddle."""
    theta, count, evaluations = np.clip(theta, space.lower, space.upper), int(space.free.sum()), 0
    if inverse is None:
        inverse, evaluations = fresh_inverse(evaluator, space.inside(theta), theta)[0], count
    best = None
    for _ in range(_ROUNDS):
        found = descend(evaluator, space, theta.copy(), inverse, 2 * count + 50)
        evaluations += found.evaluations + count
        if not np.isfinite(found.objective):
            break
        # A step off a saddle may lead nowhere better.
        if best and best.converged and found.objective > best.objective - 1e-6:
            break
        theta = found.theta
        inverse, downhill = fresh_inverse(evaluator, space.inside(theta), theta)
        best = Optimum(theta, inverse.copy(), found.objective, found.max_gradient, 0)
        if found.converged:
            if downhill is None:
                break
            theta = np.clip(theta + 0.2 * downhill, space.lower, space.upper)
    best = best or found
    return Optimum(best.theta, best.inverse_hessian, best.objective, best.max_gradient, evaluations)
