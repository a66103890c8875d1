"""Good guesses near the best rule, from a quadratic through its neighbours. Evolution alone creeps
along a limit, which is where the best rule usually lies."""

from collections.abc import Callable

import numpy as np

from operating_models.common.arrays import Array

_WIDEST, _NARROWEST = 0.25, 0.002
_DRAWS = 500
_NEIGHBOURS_FOR_EACH_TERM = 3


def guesses(
    points: Array,
    means: Array,
    best_of: Callable[[Array], int],
    count: int,
    random: np.random.Generator,
) -> Array:
    """One at each of `count` distances. `points` is (rule, key), from 0 to 1, with the best first.
    `means` is (rule, goal), and `best_of` picks a row of such an array."""
    steps, changes = points - points[0], means - means[0]
    distances, terms = np.linalg.norm(steps, axis=1), _terms(steps)
    enough = np.sort(distances)[: _NEIGHBOURS_FOR_EACH_TERM * terms.shape[1] + 1][-1]
    found = []
    for radius in np.geomspace(_WIDEST, _NARROWEST, count):
        near = distances <= max(enough, radius)
        slopes = np.linalg.lstsq(terms[near], changes[near])[0]
        drawn = (points[0] + radius * random.uniform(-1, 1, (_DRAWS, steps.shape[1]))).clip(0, 1)
        found.append(drawn[best_of(means[0] + _terms(drawn - points[0]) @ slopes)])
    return np.array(found)


def _terms(steps: Array) -> Array:
    first, second = np.triu_indices(steps.shape[1])
    return np.hstack([steps, steps[:, first] * steps[:, second]])
