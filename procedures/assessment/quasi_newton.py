"""BFGS that starts from, and leaves behind, an inverse Hessian."""

import math

from operating_models.arrays import Array
from operating_models.compiled import inner, kernel
from operating_models.numerics import add_scaled, copy, dot
from procedures.assessment.layout import Data, Extent, Structure, Work
from procedures.assessment.objective import objective

_LONGEST_STEP = 2.0
_SUFFICIENT_DECREASE = 1e-4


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
    """Move `theta` until its largest gradient is under `tolerance`, or `budget` evaluations are spent.

    Gives the objective, the largest gradient and the evaluations. `vectors` is (6, parameter).
    """
    n = extent.parameters
    gradient, trial_gradient, trial = vectors[0, :n], vectors[1, :n], vectors[2, :n]
    direction, pulled, ahead = vectors[3, :n], vectors[4, :n], vectors[5, :n]
    value = objective(structure, data, extent, theta, gradient, work)
    evaluations = 1
    if not math.isfinite(value):
        return value, math.inf, evaluations
    for i in range(n):
        direction[i] = -dot(gradient, inverse_hessian[i])
    while _largest(gradient) >= tolerance and evaluations < budget:
        slope = dot(gradient, direction)
        if not slope < 0:
            break
        length = min(1.0, _LONGEST_STEP / _largest(direction))
        accepted = False
        for _ in range(25):
            copy(trial, theta)
            add_scaled(trial, length, direction)
            trial_value = objective(structure, data, extent, trial, trial_gradient, work)
            evaluations += 1
            # The last term lets a step through when the gain is below rounding.
            accepted = trial_value <= value + _SUFFICIENT_DECREASE * length * slope + 1e-13 * abs(
                value
            )
            if accepted:
                break
            parabola = -0.5 * slope * length / (trial_value - value - slope * length)
            length *= min(max(parabola, 0.05), 0.5)
        if not accepted:
            break

        # One pass over the matrix gives H g'; H y follows, since H g is minus the direction.
        for i in range(n):
            ahead[i] = dot(trial_gradient, inverse_hessian[i])
            pulled[i] = ahead[i] + direction[i]
            direction[i] *= length
            gradient[i] = trial_gradient[i] - gradient[i]
        step, change = direction, gradient
        curvature = dot(step, change)
        if curvature > 1e-10 * abs(slope * length):
            stretch = 0.5 * (1.0 + dot(change, pulled) / curvature)
            for i in range(n):
                pulled[i] = (stretch * step[i] - pulled[i]) / curvature
            for i in range(n):
                row, own_step, own_pull = inverse_hessian[i], step[i], pulled[i]
                for j in range(n):
                    row[j] += own_step * pulled[j] + own_pull * step[j]
            along_step, along_pull = dot(step, trial_gradient), dot(pulled, trial_gradient)
            for i in range(n):
                ahead[i] += step[i] * along_pull + pulled[i] * along_step
        for i in range(n):
            direction[i] = -ahead[i]
        copy(gradient, trial_gradient)
        copy(theta[:n], trial)
        value = trial_value
    return value, _largest(gradient), evaluations
