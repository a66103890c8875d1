"""BFGS within bounds, which starts from, and leaves behind, an inverse Hessian.

A parameter whose row of that matrix is zero does not move. That holds the fixed ones, and those
that rest on a bound until the gradient draws them off it.
"""

import math
from typing import NamedTuple

from operating_models.common.arrays import Array, Integers
from operating_models.common.compiled import inner, threaded_kernel
from operating_models.common.numerics import add_scaled, copy, dot
from procedures.assessment.engine.layout import Compiled, Reach, Work
from procedures.assessment.engine.objective import objective
from procedures.assessment.engine.tape import work_out

_SUFFICIENT_DECREASE = 1e-4
_USUAL_TERM = 1e3
"""An objective near zero is still a sum of terms this large, and rounds as they do."""


class Search(NamedTuple):
    """Vectors are by parameter."""

    theta: Array
    inverse_hessian: Array
    lower: Array
    upper: Array
    variance: Array
    """The inverse curvature that a parameter leaves a bound with; 0 if it is fixed."""
    tolerance: float
    budget: int
    longest_step: float = 2.0
    least_gain: float = 0.0
    """It also stops once the slope along a whole step is less than this."""
    known: float = math.nan
    """The objective at `theta`, if it is known. Its gradient is then in `trial_gradient`."""


class Vectors(NamedTuple):
    gradient: Array
    trial: Array
    trial_gradient: Array
    direction: Array
    pulled: Array
    ahead: Array


class Points(NamedTuple):
    """Places at which to evaluate, and room for what is found. Each has a row for each place."""

    thetas: Array
    objectives: Array
    gradients: Array
    """With no columns, only the population is worked out."""
    watched: Array
    slots: Integers
    """Those whose values `watched` takes."""


@threaded_kernel
def run(
    model: Compiled,
    reach: Reach,
    work: Work,
    new_data: bool,
    points: Points,
    search: Search,
    vectors: Vectors,
) -> tuple[float, float, int]:
    """Evaluate at `points`, and then search if there is a budget. As the objective's one entry,
    this saves compiling it twice."""
    if new_data:
        work_out(model.tapes.of_data, work.values, work.d_values, work.slopes)
    for at in range(len(points.thetas)):
        points.objectives[at] = objective(
            model, reach, points.thetas[at], points.gradients[at], work
        )
        for i in range(len(points.slots)):
            points.watched[at, i] = work.values[points.slots[i]]
    if not search.budget:
        return math.nan, math.nan, 0
    return minimise(model, reach, work, search, vectors)


@inner
def minimise(
    model: Compiled, reach: Reach, work: Work, search: Search, vectors: Vectors
) -> tuple[float, float, int]:
    """Move `theta` until its largest gradient is under the tolerance, or the budget is spent.
    Gives the objective, that gradient and the evaluations."""
    theta, inverse = search.theta[: reach.parameters], search.inverse_hessian
    gradient, trial, trial_gradient, direction, _, _ = vectors
    value, largest, slope, length = math.inf, math.inf, 0.0, 0.0
    copy(trial, theta)
    trial_value, evaluations = search.known, 0
    for step in range(search.budget):
        if step or math.isnan(trial_value):
            trial_value = objective(model, reach, trial, trial_gradient, work)
            evaluations += 1
        # The last term lets a step through when the gain is below rounding.
        rounding = 1e-11 * max(abs(value), _USUAL_TERM)
        if trial_value <= value + _SUFFICIENT_DECREASE * length * slope + rounding:
            if not math.isfinite(trial_value):
                return trial_value, math.inf, evaluations
            if step:
                _update(inverse, vectors, length)
            else:
                for i in range(len(theta)):
                    direction[i] = -dot(trial_gradient, inverse[i])
            copy(gradient, trial_gradient)
            copy(theta, trial)
            value, largest = trial_value, _largest_gradient(search, gradient)
            if largest < search.tolerance:
                break
            length = _respect_bounds(search, vectors, largest)
            slope = dot(gradient, direction)
            if not slope < -search.least_gain:
                break
        elif length < 1e-14:
            break
        else:
            parabola = -0.5 * slope * length / (trial_value - value - slope * length)
            length *= min(max(parabola, 0.05), 0.5)
        for i in range(len(theta)):
            trial[i] = theta[i] + length * direction[i]
            if direction[i] > 0 and trial[i] > search.upper[i] - 1e-12:
                trial[i] = search.upper[i]
            elif direction[i] < 0 and trial[i] < search.lower[i] + 1e-12:
                trial[i] = search.lower[i]
    return value, largest, evaluations


@inner
def _blocked(search: Search, i: int, movement: float) -> bool:
    at: float = search.theta[i]
    return bool(at >= search.upper[i] if movement > 0 else movement < 0 and at <= search.lower[i])


@inner
def _largest_gradient(search: Search, gradient: Array) -> float:
    """Among the parameters that are free to follow theirs."""
    result = 0.0
    for i in range(len(gradient)):
        if search.variance[i] > 0 and not _blocked(search, i, -gradient[i]):
            result = max(result, abs(gradient[i]))
    return result


@inner
def _respect_bounds(search: Search, vectors: Vectors, largest: float) -> float:
    """Free and hold parameters, and give the longest step that stays inside the bounds."""
    inverse, gradient, direction = search.inverse_hessian, vectors.gradient, vectors.direction
    n, column = len(gradient), vectors.pulled
    i = 0
    while i < n:
        if inverse[i, i] > 0 and _blocked(search, i, direction[i]):
            # What is left is the inverse of the Hessian of the others.
            copy(column, inverse[i])
            add_scaled(direction, -direction[i] / column[i], column)
            for j in range(n):
                add_scaled(inverse[j, :n], -column[j] / column[i], column)
            for j in range(n):
                inverse[i, j] = inverse[j, i] = 0.0
            direction[i], i = 0.0, -1
        i += 1
    length = 1.0
    for i in range(n):
        # Waiting until its gradient is among the largest keeps it from going to and fro.
        drawn_off = abs(gradient[i]) > 0.5 * largest and not _blocked(search, i, -gradient[i])
        if inverse[i, i] == 0 and search.variance[i] > 0 and drawn_off:
            inverse[i, i] = search.variance[i]
            direction[i] = -search.variance[i] * gradient[i]
        if direction[i]:
            bound = search.upper[i] if direction[i] > 0 else search.lower[i]
            room = min(abs(bound - search.theta[i]), search.longest_step)
            length = min(length, room / abs(direction[i]))
    return length


@inner
def _update(inverse_hessian: Array, vectors: Vectors, length: float) -> None:
    """Learn from the step just taken, and leave the next direction in its place."""
    change, _, new_gradient, step, pulled, ahead = vectors
    n = len(step)
    # One pass over the matrix gives H g'; H y follows, since H g is minus the old direction.
    for i in range(n):
        ahead[i] = dot(new_gradient, inverse_hessian[i]) if inverse_hessian[i, i] else 0.0
        pulled[i] = ahead[i] + step[i]
        step[i] *= length
    slope = dot(step, change)
    for i in range(n):
        change[i] = new_gradient[i] - change[i]
    curvature = dot(step, change)
    # A step cut very short by a bound shows only rounding.
    if curvature > 1e-10 * abs(slope) and length > 1e-7:
        stretch = 0.5 * (1.0 + dot(change, pulled) / curvature)
        for i in range(n):
            pulled[i] = (stretch * step[i] - pulled[i]) / curvature
        for i in range(n):
            row, own_step, own_pull = inverse_hessian[i], step[i], pulled[i]
            if row[i]:
                for j in range(n):
                    row[j] += own_step * pulled[j] + own_pull * step[j]
        add_scaled(ahead, dot(pulled, new_gradient), step)
        add_scaled(ahead, dot(step, new_gradient), pulled)
    for i in range(n):
        step[i] = -ahead[i]
