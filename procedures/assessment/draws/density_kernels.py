"""The changes of variable that a sampler makes before and after each gradient."""

import math

import numpy as np
from numpy.typing import NDArray

from operating_models.common.arrays import Array, Integers
from operating_models.common.compiled import inlined, kernel, threaded_kernel
from operating_models.common.numerics import add_scaled, dot, fill

Root = NDArray[np.float32]
"""Any matrix whitens without bias, so it is rounded to leave the gradient room in the processor's
cache. Products with it are in double precision."""

_STRAIGHT = 40.0
"""This many bends from a bound, the bend is lost in rounding."""


@threaded_kernel
def times_vector(root: Root, vector: Array, out: Array) -> None:
    for i in range(len(out)):
        out[i] = dot(root[i], vector)


@threaded_kernel
def vector_times(vector: Array, root: Root, out: Array) -> None:
    fill(out, 0.0)
    for i in range(len(vector)):
        add_scaled(out, vector[i], root[i])


@kernel
def bend_into_bounds(
    x: Array,
    sampled: Integers,
    lower: Array,
    upper: Array,
    bend: Array,
    theta: Array,
    slopes: Array,
    of_jacobian: Array,
) -> float:
    """Sets the sampled entries of `theta`, and their `slopes` in `x`. Gives the log of the
    Jacobian, less a constant, whose gradient goes in `of_jacobian`."""
    log_jacobian = 0.0
    for i in range(len(x)):
        above, beyond = (x[i] - lower[i]) / bend[i], (x[i] - upper[i]) / bend[i]
        (near_lower, rising), (near_upper, falling) = _corner(above), _corner(beyond)
        inside = (max(above, 0.0) + near_lower) - (max(beyond, 0.0) + near_upper)
        theta[sampled[i]] = min(lower[i] + bend[i] * inside, upper[i])
        slopes[i], of_jacobian[i] = rising - falling, (1 - rising - falling) / bend[i]
        # The slope is also expit(above) * expit(-beyond), times a constant.
        log_jacobian -= max(-above, 0.0) + near_lower + max(beyond, 0.0) + near_upper
    return log_jacobian


@inlined
def _corner(at: float) -> tuple[float, float]:
    """How far log(1 + exp(at)) lies above max(at, 0), and its slope."""
    if at > _STRAIGHT:
        return 0.0, 1.0
    if at < -_STRAIGHT:
        return 0.0, 0.0
    small = math.exp(-abs(at))
    return math.log1p(small), (1.0 if at > 0 else small) / (1 + small)


@kernel
def subtract_objective(gradient: Array, sampled: Integers, slopes: Array, out: Array) -> bool:
    """Takes the objective's `gradient` off `out`, and says whether all of that is finite."""
    finite = True
    for i in range(len(out)):
        out[i] -= gradient[sampled[i]] * slopes[i]
        finite &= math.isfinite(out[i])
    return finite
