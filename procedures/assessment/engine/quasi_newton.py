"""BFGS that starts from, and leaves behind, an inverse Hessian."""

import math
from typing import NamedTuple

from operating_models.common.arrays import Array
from operating_models.common.compiled import inner, kernel
from operating_models.common.numerics import add_scaled, copy, dot
from procedures.assessment.engine.layout import Data, Extent, Structure, Work
from procedures.assessment.engine.objective import objective

_LONGEST_STEP = 2.0
_SUFFICIENT_DECREASE = 1e-4


class _Search(NamedTuple):
    """Scratch rows, each (parameter,)."""

    gradient: Array
    trial_gradient: Array
    trial: Array
    direction: Array
    pulled: Array
    ahead: Array


@inner
def _largest(values: Array) -> float:
    result = 0.0
    for i in range(len(values)):
        result = max(result, abs(values[i]))
    return result


@kernel
def minimise(
    structure: Structure,
    data: Data,
    extent: Extent,
    theta: Array,
    inverse_hessian: Array,
    tolerance: float,
    budget: int,
    work: Work,
    vectors: Array,
) -> tuple[float, float, int]:
    """Move `theta` until its largest gradient is under `tolerance`, or the `budget` is spent.

    Gives the objective, the largest gradient and the evaluations. `vectors` is (6, parameter), and
    its first row is left holding the gradient. With a budget of 1 this only evaluates the
    objective: being its one caller saves compiling it twice.
    """
    n = extent.parameters
    search = _Search(
        gradient=vectors[0, :n],
        trial_gradient=vectors[1, :n],
        trial=vectors[2, :n],
        direction=vectors[3, :n],
        pulled=vectors[4, :n],
        ahead=vectors[5, :n],
    )
    gradient, trial_gradient = search.gradient, search.trial_gradient
    trial, direction = search.trial, search.direction
    value, slope, length = math.inf, 0.0, 0.0
    copy(trial, theta)
    for evaluations in range(1, budget + 1):
        trial_value = objective(structure, data, extent, trial, trial_gradient, work)
        # The last term lets a step through when the gain is below rounding.
        if trial_value <= value + _SUFFICIENT_DECREASE * length * slope + 1e-11 * abs(value):
            if evaluations > 1:
                _update(inverse_hessian, search, n, length)
            elif budget > 1:
                for i in range(n):
                    direction[i] = -dot(trial_gradient, inverse_hessian[i])
            copy(gradient, trial_gradient)
            copy(theta[:n], trial)
            value, slope = trial_value, dot(gradient, direction)
            if not math.isfinite(value):
                return value, math.inf, evaluations
            if _largest(gradient) < tolerance or not slope < 0:
                break
            length = min(1.0, _LONGEST_STEP / _largest(direction))
        elif length < 1e-14:
            break
        else:
            parabola = -0.5 * slope * length / (trial_value - value - slope * length)
            length *= min(max(parabola, 0.05), 0.5)
        copy(trial, theta)
        add_scaled(trial, length, direction)
    return value, _largest(gradient), evaluations


@inner
def _update(inverse_hessian: Array, search: _Search, n: int, length: float) -> None:
    """Learn from the step just taken, and leave the next direction in its place."""
    change, new_gradient, step = search.gradient, search.trial_gradient, search.direction
    pulled, ahead = search.pulled, search.ahead
    # One pass over the matrix gives H g'; H y follows, since H g is minus the old direction.
    for i in range(n):
        ahead[i] = dot(new_gradient, inverse_hessian[i])
        pulled[i] = ahead[i] + step[i]
        step[i] *= length
    slope = dot(step, change)
    for i in range(n):
        change[i] = new_gradient[i] - change[i]
    curvature = dot(step, change)
    if curvature > 1e-10 * abs(slope):
        stretch = 0.5 * (1.0 + dot(change, pulled) / curvature)
        for i in range(n):
            pulled[i] = (stretch * step[i] - pulled[i]) / curvature
        for i in range(n):
            row, own_step, own_pull = inverse_hessian[i], step[i], pulled[i]
            for j in range(n):
                row[j] += own_step * pulled[j] + own_pull * step[j]
        add_scaled(ahead, dot(pulled, new_gradient), step)
        add_scaled(ahead, dot(step, new_gradient), pulled)
    for i in range(n):
        step[i] = -ahead[i]
