"""Reading a threshold off a few points."""

import numpy as np

from operating_models.common.arrays import Array


def first_crossing(x: Array, y: Array, limit: float) -> float:
    """Going along `x`, where `y` first rises above `limit`, by a straight line between points.
    NaN if it starts above; the last `x` if it never gets there."""
    above = np.flatnonzero(y > limit)
    if not len(x) or 0 in above:
        return float("nan")
    if not len(above):
        return float(x[-1])
    pair = slice(above[0] - 1, above[0] + 1)
    return float(np.interp(limit, y[pair], x[pair]))
