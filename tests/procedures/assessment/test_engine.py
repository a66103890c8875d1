"""The engine's special functions and its minimiser, on known answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from procedures.assessment.engine import formulas
from procedures.assessment.engine.curvature import curvature_at
from procedures.assessment.engine.description import Description
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.engine.search import Space, converge


def evaluator_of(loss, count):
    """Of a formula of some parameters, with no population."""
    model = Description((1, 1, 1, 2))
    losses = loss(model.parameter(count))
    return Evaluator(model.finish(np.zeros(2), losses.sum())), losses.slots


@pytest.mark.parametrize(
    ("ours", "value", "slope", "x", "within"),
    [
        (formulas.log_gamma, special.gammaln, special.digamma, np.geomspace(1e-4, 1e5, 40), 1e-11),
        (
            formulas.log_logistic,
            special.log_expit,
            lambda x: special.expit(-x),
            np.linspace(-800, 800, 321),
            1e-12,
        ),
        (
            formulas.normal_share,
            special.ndtr,
            lambda x: np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi),
            np.linspace(-9, 9, 73),
            5e-6,  # The slope is that of the approximation.
        ),
    ],
)
def test_special_functions_agree_with_scipy(ours, value, slope, x, within):
    evaluator, slots = evaluator_of(ours, len(x))
    assert_allclose(evaluator.evaluate(x)[1], slope(x), rtol=1e-11, atol=within)
    assert_allclose(evaluator.values[slots], value(x), rtol=1e-11, atol=min(within, 7.5e-8))


def test_the_gamma_distribution_and_both_its_slopes_agree_with_scipy():
    shape = np.repeat(np.geomspace(0.05, 2000, 15), 9)
    x, count = shape * np.tile([0.01, 0.3, 0.8, 0.97, 1, 1.03, 1.3, 3, 30], 15), len(shape)
    evaluator, slots = evaluator_of(lambda p: formulas.gamma_share(p[:count], p[count:]), 2 * count)
    by_shape, by_x = evaluator.evaluate(np.append(shape, x))[1].reshape(2, -1)
    assert_allclose(evaluator.values[slots], special.gammainc(shape, x), atol=1e-11)
    above, below = special.gammainc(shape + 1e-5, x), special.gammainc(shape - 1e-5, x)
    assert_allclose(by_shape, (above - below) / 2e-5, atol=1e-7)
    density = np.exp((shape - 1) * np.log(x) - x - special.gammaln(shape))
    assert_allclose(by_x, density, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("upper", [2.0, 0.7])
def test_the_minimiser_finds_rosenbrocks_minimum_within_bounds(upper):
    def rosenbrock(p):
        return 100.0 * (p[1:] - p[:-1].squared()).squared() + (1.0 - p[:-1]).squared()

    space = Space(np.full(6, -2.0), np.full(6, upper), np.ones(6, bool))
    found = converge(evaluator_of(rosenbrock, 6)[0], space, np.zeros(6))
    known = optimize.minimize(
        optimize.rosen, np.zeros(6), jac=optimize.rosen_der, bounds=[(-2, upper)] * 6, tol=1e-14
    )
    assert found.converged
    assert_allclose(found.theta, known.x, atol=2e-3)


def test_curvature_names_a_bound_and_a_flat_direction():
    def loss(p):
        return p.graph.stack([(p[0] - 1.0) / 0.2, p[1] - 9.0, p[2] + p[3]]).squared() * 0.5

    evaluator = evaluator_of(loss, 4)[0]
    space = Space(np.full(4, -5.0), np.full(4, 5.0), np.ones(4, bool))
    curvature = curvature_at(evaluator, space, converge(evaluator, space, np.ones(4)).theta)
    assert curvature.on_bounds.tolist() == [1]
    assert [own.tolist() for own in curvature.flat] == [[2, 3]]
    assert curvature.sd(4)[0] == pytest.approx(0.2)
