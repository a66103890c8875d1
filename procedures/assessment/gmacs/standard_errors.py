"""A GMACS fit's management quantities, with standard errors by the delta method."""

import numpy as np

from operating_models.common.arrays import Array
from procedures.assessment.engine.curvature import Curvature
from procedures.assessment.engine.evaluator import Evaluator, one_thread
from procedures.assessment.gmacs.outlook import Viewer

_STEP = 1e-6


def with_errors(
    viewer: Viewer, evaluator: Evaluator, theta: Array, curvature: Curvature
) -> tuple[dict[str, Array], dict[str, Array]]:
    """`Viewer.quantities` at `theta`, and their errors; NaN if `theta` is no minimum."""
    steps = np.zeros((len(curvature.moving) + 1, len(theta)))
    steps[1 + np.arange(len(curvature.moving)), curvature.moving] = _STEP
    found = viewer.quantities(viewer.at(evaluator, theta + steps))
    root = curvature.root * (1.0 if curvature.positive_definite else np.nan)
    with one_thread():
        errors = {
            name: np.sqrt((((values[1:] - values[0]).T / _STEP @ root) ** 2).sum(axis=-1))
            for name, values in found.items()
        }
    return {name: values[0] for name, values in found.items()}, errors
