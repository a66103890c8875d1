"""The log SD of a quantity, such as the OFL, that follows from an estimate: the delta method.

An estimate is moved a little in each direction in which it is uncertain, and the quantity is worked
out again. So the error counts all that a limit does with it, the slope of its rule included.
"""

from collections.abc import Callable, Iterable

import numpy as np

from operating_models.common.arrays import Array, Integers, divide, row_sums
from operating_models.data.observations import Observations
from procedures.assessment.engine.curvature import variance_along
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.engine.search import Optimum
from procedures.contract import Estimate, Quantity

STEP = 1e-6
"""In standard deviations, or in a parameter's own scale."""


def log_sd_over(
    estimate: Estimate, moved: Iterable[Estimate], observations: Observations, quantity: Quantity
) -> Array:
    """Each of `moved` is the whole block, a `STEP` along one of its independent errors."""
    value = quantity(estimate, observations)
    changes = [divide(quantity(one, observations) - value, value) for one in moved]
    return np.sqrt(row_sums(np.column_stack(changes) ** 2)) / STEP


def log_sd_of_fit(
    evaluator: Evaluator,
    fit: Optimum,
    moving: Integers,
    values_at: Callable[[Array], Array],
    least_curvature: Array | float = 0.0,
) -> float:
    """Of one replicate, whose data `evaluator` holds. `values_at` takes rows of parameters."""
    thetas = np.tile(fit.theta, (len(moving) + 1, 1))
    thetas[1 + np.arange(len(moving)), moving] += STEP
    values = values_at(thetas)
    slopes = divide(values[1:] - values[0], values[0]) / STEP
    return float(np.sqrt(variance_along(evaluator, fit, moving, slopes, least_curvature)))
