"""The scores of a hindcast, against closed forms and their definitions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from mse.hindcasts.benchmark import benchmark
from mse.hindcasts.forecast import band
from mse.hindcasts.result import mmb_scores, scores
from mse.hindcasts.scoring import Sample, interval_score, normal_crps

LEVELS = (np.arange(20_000) + 0.5) / 20_000
NORMAL = stats.norm.ppf(LEVELS)


def by_definition(distribution, observed):
    below = integrate.quad(lambda x: distribution(x) ** 2, -40, observed)[0]
    return below + integrate.quad(lambda x: (1 - distribution(x)) ** 2, observed, 40)[0]


def test_the_crps_of_a_normal_at_its_mean():
    assert normal_crps(3.0, 2.0, 3.0) == pytest.approx(2 * (2**0.5 - 1) / np.pi**0.5)


@pytest.mark.parametrize("observed", [-3.0, 0.4, 1.0])
def test_the_crps_of_a_normal_and_of_its_sample_are_the_defining_integral(observed):
    exact = by_definition(stats.norm(0.5, 1.5).cdf, observed)
    assert normal_crps(0.5, 1.5, observed) == pytest.approx(exact)
    assert Sample.mixed([0.5 + 1.5 * NORMAL], [1]).crps(observed) == pytest.approx(exact, 1e-4)


def test_the_crps_of_a_uniform_and_of_one_value():
    assert Sample.mixed([LEVELS], [1]).crps(0.2) == pytest.approx((0.2**3 + 0.8**3) / 3)
    assert Sample.mixed([np.full(5, 2.0)], [1]).crps(-1.0) == pytest.approx(3)


def test_a_mixture_follows_its_weights_and_not_the_sizes_of_its_samples():
    def mixture(x):
        return 0.75 * stats.norm.cdf(x, -1, 0.5) + 0.25 * stats.norm.cdf(x, 2, 1)

    found = band([-1 + 0.5 * NORMAL[2::5], 2 + NORMAL], [3, 1], 10.0)
    assert found["crps"] == pytest.approx(by_definition(mixture, 0), 1e-3)
    assert found["quantile"] == pytest.approx(mixture(0), abs=1e-3)
    limits = np.log([found[name] / 10 for name in ("low", "median", "high")])
    np.testing.assert_allclose(mixture(limits), [0.05, 0.5, 0.95], atol=1e-3)


def test_the_mean_interval_score_of_a_true_normal_band():
    z = stats.norm.ppf(0.95)
    assert interval_score(-z, z, NORMAL).mean() == pytest.approx(40 * stats.norm.pdf(z), 1e-3)


def test_interval_scores_are_of_logarithms():
    points = pd.DataFrame({"observed": np.exp([-0.5, 1, 3]), "low": 1, "high": np.e**2})
    found = scores(points.assign(median=2, last_seen=2))
    assert found["interval_score"] == pytest.approx(2 + 20 * (0.5 + 0 + 1) / 3)
    of_mmb = mmb_scores(points.rename(columns={"observed": "estimate"}))
    assert of_mmb == {"mmb_points": 3, "mmb_coverage": pytest.approx(1 / 3)}


def test_the_benchmark_of_exact_surveys_is_a_random_walk_from_the_last(snow):
    """Its variance is then the mean squared step, and a gap of two years is two steps."""
    years, logs = np.array([2000, 2001, 2002, 2004]), np.array([0.0, 0.3, -0.1, 0.5])
    seen = replace(snow.series[0], years=years, values=np.exp(logs), precision=np.zeros(4))
    sd = np.sqrt(3 * (0.3**2 + 0.4**2 + 0.6**2 / 2) / 3 + 0.2**2)
    found, walk = benchmark(seen, 2007, 0.2, np.exp(1.0)), stats.norm(0.5, sd)
    assert np.log(found["benchmark_high"]) == pytest.approx(walk.ppf(0.95))
    assert found["benchmark_quantile"] == pytest.approx(walk.cdf(1.0))
    assert found["benchmark_crps"] == pytest.approx(by_definition(walk.cdf, 1.0))
