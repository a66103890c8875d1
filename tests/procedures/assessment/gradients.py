import numpy as np
from numpy.testing import assert_allclose


def check_gradient(evaluator, theta):
    """Against central differences of the objective, in every parameter."""
    steps = 1e-6 * np.eye(len(theta))
    above, below = (evaluator.at(theta + sign * steps).objectives for sign in (1, -1))
    assert np.isfinite(above).all()
    rounding = 1e-3 + 1e-8 * abs(above).max()
    assert_allclose(evaluator.evaluate(theta)[1], (above - below) / 2e-6, rtol=1e-4, atol=rounding)
