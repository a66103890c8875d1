import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from procedures.estimators.random_walk import smooth

RANDOM = np.random.default_rng(4)
CV = RANDOM.uniform(0.1, 0.4, 30)
WALK = 500 * np.exp(np.cumsum(RANDOM.normal(0, 0.3, 30)) + RANDOM.normal(0, CV))
CASES = {
    "complete": WALK,
    "gaps of several years": np.where(
        np.isin(np.arange(30), [0, 1, 8, 9, 10, 11, 20]), np.nan, WALK
    ),
    "zeros, also in the last years": np.where(np.isin(np.arange(30), [5, 27, 28, 29]), 0, WALK),
    "process SD at zero": 500 * np.exp(0.01 * (-1) ** np.arange(30)),
}


def dense(biomass, sd):
    """The likelihood of the differences between surveys; and the mean and SD of each year's log
    biomass, by generalised least squares with a flat prior on the level."""
    seen = np.flatnonzero(biomass > 0)
    logs, years = np.log(biomass[seen]), np.arange(30)
    walk = sd**2 * np.minimum(years[:, None], years)
    covariance = walk[np.ix_(seen, seen)] + np.diag(np.log(1 + CV[seen] ** 2))
    steps = np.diff(np.eye(len(seen)), axis=0)
    inverse = np.linalg.inv(covariance)
    level, gain = inverse.sum(axis=0) @ logs / inverse.sum(), walk[:, seen] @ inverse
    variance = np.diag(walk - gain @ walk[seen]) + (1 - gain.sum(axis=1)) ** 2 / inverse.sum()
    return (
        stats.multivariate_normal.logpdf(steps @ logs, cov=steps @ covariance @ steps.T),
        level + gain @ (logs - level),
        np.sqrt(variance),
    )


@pytest.mark.parametrize("biomass", CASES.values(), ids=CASES)
@pytest.mark.parametrize("sd", [0.0, 0.05, 0.6])
def test_it_agrees_with_a_dense_gaussian(biomass, sd):
    fit, (likelihood, mean, spread) = smooth(biomass[None], CV, process_sd=sd), dense(biomass, sd)
    assert fit.log_likelihood[0] == pytest.approx(likelihood, rel=1e-10)
    assert_allclose(np.log(fit.biomass[0]), mean, rtol=1e-10)
    assert_allclose(fit.log_sd[0], spread, rtol=1e-8)


@pytest.mark.parametrize("biomass", CASES.values(), ids=CASES)
@pytest.mark.parametrize("guess", [None, 0.001, 0.3, 10.0])
def test_the_process_sd_is_the_maximum_from_any_start(biomass, guess):
    best = optimize.minimize_scalar(
        lambda sd: -dense(biomass, sd)[0], bounds=(0, 3), method="bounded", options={"xatol": 1e-9}
    )
    assert smooth(biomass[None], CV, guess=guess).process_sd[0] == pytest.approx(best.x, abs=1e-6)
