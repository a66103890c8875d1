"""Standard errors of a fit's quantities."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from operating_models.common.arrays import Array, Flags, divide
from procedures.assessment.engine.curvature import Curvature
from procedures.assessment.engine.evaluator import one_thread

NORMAL_95 = 1.959964


@dataclass(frozen=True)
class Uncertainty:
    """Errors are NaN unless the Hessian is known, and positive definite."""

    positive_definite: bool
    parameter_sd: Array
    """Of each entry of `theta`; 0 if it is fixed or on a bound."""
    values: dict[str, Array]
    errors: dict[str, Array]


def uncertainty_at(
    quantities: Callable[[Array], dict[str, Array]],
    theta: Array,
    free: Flags,
    curvature: Curvature | None,
    step: float,
) -> Uncertainty:
    if curvature is None or not curvature.positive_definite:
        values = {name: rows[0] for name, rows in quantities(theta[None]).items()}
        unknown = {name: value * np.nan for name, value in values.items()}
        return Uncertainty(False, np.where(free, np.nan, 0.0), values, unknown)
    steps = np.zeros((len(curvature.moving) + 1, len(theta)))
    steps[1 + np.arange(len(curvature.moving)), curvature.moving] = step
    found = quantities(theta + steps)
    with one_thread():
        errors = {
            name: np.sqrt((((rows[1:] - rows[0]).T / step @ curvature.root) ** 2).sum(axis=-1))
            for name, rows in found.items()
        }
    values = {name: rows[0] for name, rows in found.items()}
    return Uncertainty(True, curvature.sd(len(theta)), values, errors)


def interval(value: Array, error: Array) -> tuple[Array, Array]:
    """95%, symmetric on the log scale."""
    spread = np.exp(np.minimum(NORMAL_95 * divide(error, value), 50))
    return value / spread, value * spread
