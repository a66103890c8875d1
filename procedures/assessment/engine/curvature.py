"""What the Hessian at an optimum says: a covariance, and which directions the data leave open."""

from dataclasses import dataclass

import numpy as np

from operating_models.common.arrays import Array, Integers
from procedures.assessment.engine.evaluator import Evaluator, one_thread
from procedures.assessment.engine.search import Optimum, Space

_ROUNDING = 1e-12
_ROUNDING_WITHOUT_BOUNDS = 1e-14
_SETTLED, _SETTLING_STEPS, _MOST_STEPS = 1e-3, 5, 200
_DIFFERENCE = 1e-5


@dataclass(frozen=True)
class Curvature:
    """Parameters that rest on a bound count as fixed. A direction is flat if the data say less of
    it than the bounds do, and then has the variance of a uniform distribution between them."""

    moving: Integers
    on_bounds: Integers
    root: Array
    """(moving, direction): the covariance is this times its transpose."""
    flat: list[Integers]
    """The parameters that make up most of each flat direction, which come first in `root`."""
    positive_definite: bool
    """But for the flat directions."""

    def sd(self, count: int) -> Array:
        sd = np.zeros(count)
        sd[self.moving] = np.sqrt((self.root**2).sum(axis=1))
        return sd


def curvature_at(evaluator: Evaluator, space: Space, theta: Array) -> Curvature:
    width = space.upper - space.lower
    held = space.pressed(theta, evaluator.evaluate(theta)[1]) | ~space.inside(theta)
    moving, on_bounds = np.flatnonzero(~held), np.flatnonzero(held & space.free)
    spread = width[moving] / np.sqrt(12)
    hessian = evaluator.hessian(theta, moving) * spread * spread[:, None]
    if not np.isfinite(hessian).all():
        return Curvature(moving, on_bounds, np.full(hessian.shape, np.nan), [], False)
    with one_thread():
        curvatures, axes = np.linalg.eigh(hessian)
    axes *= np.sign(axes[abs(axes).argmax(axis=0), np.arange(len(axes))]) if len(axes) else 1
    flat = [moving[abs(axis) >= 0.5 * abs(axis).max()] for axis in axes.T[curvatures < 1]]
    definite = curvatures.min(initial=0) > -max(1.0, _ROUNDING * curvatures.max(initial=0))
    root = spread[:, None] * axes / np.sqrt(np.maximum(curvatures, 1.0))
    return Curvature(moving, on_bounds, root, flat, bool(definite))


def unbounded_curvature(evaluator: Evaluator, free: Integers, theta: Array) -> Curvature:
    """With no bounds to stand in for the data, a flat direction is a failure."""
    hessian = evaluator.hessian(theta, free)
    with one_thread():
        curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
    if np.isfinite(hessian).all() and curvatures[0] > _ROUNDING_WITHOUT_BOUNDS * curvatures[-1]:
        return Curvature(free, free[:0], axes / np.sqrt(curvatures), [], True)
    return Curvature(free, free[:0], np.full(hessian.shape, np.nan), [], False)


def variance_along(
    evaluator: Evaluator,
    fit: Optimum,
    moving: Integers,
    slopes: Array,
    least_curvature: Array | float = 0.0,
) -> float:
    """Of a quantity with these `slopes` by the `moving` parameters: g' H^-1 g, without forming H.

    The search's own inverse Hessian is only roughly right, so it serves to precondition conjugate
    gradients. Each step takes two gradients, and adds to the variance until that settles.
    """
    inverse, residual = fit.inverse_hessian[np.ix_(moving, moving)], slopes.copy()
    gains: list[float] = []
    direction, before = np.zeros(len(moving)), np.inf
    with one_thread():
        for _ in range(_MOST_STEPS):
            pulled = inverse @ residual
            if not (size := float(residual @ pulled)) > 0:
                break
            direction, before = pulled + size / before * direction, size
            step, points = _DIFFERENCE / abs(direction).max(), np.tile(fit.theta, (2, 1))
            points[:, moving] += np.outer([step, -step], direction)
            up, down = evaluator.at(points).gradients[:, moving]
            bent = (up - down) / (2 * step) + least_curvature * direction
            if not (curvature := float(direction @ bent)) > 0:
                # No minimum lies this way, so what remains is taken as the search had it.
                gains.append(size)
                break
            gains.append(size * size / curvature)
            residual -= size / curvature * bent
            if sum(gains[-_SETTLING_STEPS:]) < _SETTLED * sum(gains):
                break
    return float(sum(gains))
