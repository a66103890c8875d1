import numpy as np
from numpy.testing import assert_allclose


def check_gradient(evaluator, theta):
    """Against central differences of the objective, in every parameter. One that is sharply
    curved, such as a tiny catchability, gets a shorter step; that would round too much for all."""

    def differences(chosen, step):
        steps = step * np.eye(len(theta))[chosen]
        above, below = (evaluator.at(theta + sign * steps).objectives for sign in (1, -1))
        return (above - below) / (2 * step)

    value, gradient = evaluator.evaluate(theta)
    assert np.isfinite(value)
    slopes, within = (
        differences(slice(None), 1e-5),
        {"rtol": 1e-4, "atol": 1e-3 + 1e-9 * abs(value)},
    )
    if (curved := ~np.isclose(gradient, slopes, **within)).any():
        slopes[curved] = differences(curved, 1e-6)
    assert_allclose(gradient, slopes, **within)
