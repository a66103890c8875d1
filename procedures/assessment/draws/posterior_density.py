"""The posterior, exp(-objective) within the bounds, in coordinates that suit a sampler."""

import math
from dataclasses import dataclass, replace

import numpy as np

from operating_models.common.arrays import Array, Integers, packed
from operating_models.common.errors import InputError
from procedures.assessment.draws.density_kernels import (
    Root,
    bend_into_bounds,
    subtract_objective,
    times_vector,
    vector_times,
)
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.engine.search import Space

_BEND = 0.5
"""In SDs of the parameter."""


@dataclass(frozen=True)
class Unbounded:
    """Maps the whole line onto each parameter's range. Unlike the logit it is straight except
    within about `bend` of a bound, so it leaves the ridges between correlated parameters
    straight."""

    optimum: Array
    """Of all parameters. The other arrays are of those that are sampled."""
    sampled: Integers
    lower: Array
    upper: Array
    bend: Array

    def thetas(self, x: Array) -> Array:
        thetas = [self._bent(row)[0] for row in x.reshape(-1, len(self.sampled))]
        return np.reshape(thetas, (*x.shape[:-1], len(self.optimum)))

    def log_density(self, evaluator: Evaluator, x: Array) -> tuple[float, Array]:
        """And its gradient. It is minus infinity where the objective has no value."""
        theta, slopes, log_jacobian, gradient = self._bent(x)
        objective, of_objective = evaluator.evaluate(theta)
        value = log_jacobian - objective
        if subtract_objective(of_objective, self.sampled, slopes, gradient) and math.isfinite(
            value
        ):
            return value, gradient
        return -np.inf, np.zeros(len(x))

    def _bent(self, x: Array) -> tuple[Array, Array, float, Array]:
        """The parameters, their slopes in `x`, and the log of the Jacobian with its gradient."""
        theta, slopes, of_jacobian = self.optimum.copy(), np.empty(len(x)), np.empty(len(x))
        log_jacobian = bend_into_bounds(
            packed(x), self.sampled, self.lower, self.upper, self.bend, theta, slopes, of_jacobian
        )
        return theta, slopes, log_jacobian, of_jacobian


@dataclass(frozen=True)
class Whitened:
    """x = centre + root @ z, where z is roughly standard normal."""

    unbounded: Unbounded
    centre: Array
    root: Root

    def x(self, z: Array) -> Array:
        x: Array = self.centre + z @ self.root.T
        return x

    def z(self, x: Array) -> Array:
        return np.asarray(np.linalg.solve(self.root, (x - self.centre).T).T, float)

    def log_density(self, evaluator: Evaluator, z: Array) -> tuple[float, Array]:
        step, gradient = np.empty(len(z)), np.empty(len(z))
        times_vector(self.root, z, step)
        value, in_x = self.unbounded.log_density(evaluator, self.centre + step)
        vector_times(in_x, self.root, gradient)
        return value, gradient

    def matched_to(self, xs: Array, gradients: Array, weight: float) -> "Whitened":
        """Whitened anew, so that some draws and the gradients there have the same covariance, as
        those of a standard normal have. The present whitening counts as `weight` draws."""
        zs, slopes, prior = self.z(xs), gradients @ self.root, weight * np.eye(len(self.root))
        zs -= zs.mean(axis=0)
        spread, steepness = zs.T @ zs + prior, slopes.T @ slopes + prior
        half, inverse_half = _power(steepness, 0.5), _power(steepness, -0.5)
        covariance = inverse_half @ _power(half @ spread @ half, 0.5) @ inverse_half
        root = _by_parameter(self.root @ _power(covariance, 0.5))
        return replace(self, centre=xs.mean(axis=0), root=root)


def whitened_by_hessian(evaluator: Evaluator, space: Space, theta: Array) -> Whitened:
    sampled = np.flatnonzero(space.free & (space.upper > space.lower))
    lower, upper, at = (packed(one[sampled]) for one in (space.lower, space.upper, theta))
    hessian, gradient = evaluator.hessian(theta, sampled), evaluator.evaluate(theta)[1][sampled]
    if not np.isfinite(hessian).all():
        raise InputError("the objective has no value right beside its optimum, so no Hessian")
    # An estimate that is pressed against a bound falls off from it exponentially, with a variance
    # of 1 / gradient ** 2. None is wider than a uniform distribution between its bounds.
    spread = 1 / np.sqrt(12 / (upper - lower) ** 2 + gradient**2)
    curvatures, axes = np.linalg.eigh(hessian * spread * spread[:, None])
    root = spread[:, None] * axes / np.sqrt(abs(curvatures) + 1)
    bend = _BEND * np.linalg.norm(root, axis=1)
    # Where the map gives the optimum, or a point just inside if that is on a bound.
    alone = 1 / np.sqrt(abs(np.diag(hessian)) + spread**-2)
    margin = 0.1 * np.minimum(alone, bend)
    at = at.clip(lower + margin, upper - margin)
    centre = at + bend * np.log(np.expm1((lower - at) / bend) / np.expm1((at - upper) / bend))
    unbounded = Unbounded(packed(theta), sampled, lower, upper, bend)
    return Whitened(unbounded, centre, _by_parameter(root))


def _by_parameter(root: Array) -> Root:
    """The same covariance, with each coordinate as close to one parameter as it can be. The
    sampler adapts a scale to each coordinate, and trouble usually lies in single parameters."""
    sd = np.linalg.norm(root, axis=1)[:, None]
    axes, lengths, _ = np.linalg.svd(root / sd)
    return np.ascontiguousarray(sd * (axes * lengths) @ axes.T, np.float32)


def _power(symmetric: Array, power: float) -> Array:
    values, axes = np.linalg.eigh(symmetric)
    result: Array = (axes * np.maximum(values, 1e-15 * values[-1]) ** power) @ axes.T
    return result
