"""The forecast to beat: the Tier 4 smoother of an index, walking on at random."""

import numpy as np
from scipy.special import ndtr, ndtri

from mse.hindcasts.scoring import BAND, normal_crps
from operating_models.stock import Series
from procedures.estimators.random_walk import smooth

_SMALLEST_SD = 1e-9


def benchmark(seen: Series, year: int, survey_sd: float, observed: float) -> dict[str, float]:
    """Its band and score for the survey of a later year, whose own log error has `survey_sd`."""
    at, count = seen.years - seen.years[0], year - int(seen.years[0]) + 1
    values, cvs = np.full((1, count), np.nan), np.zeros(count)
    values[0, at], cvs[at] = seen.values, seen.precision
    smoothed = smooth(values, cvs)
    mean, logged = np.log(smoothed.biomass[0, -1]), np.log(observed)
    sd = max(np.hypot(smoothed.log_sd[0, -1], survey_sd), _SMALLEST_SD)
    low, _, high = np.exp(mean + sd * ndtri(BAND))
    return {
        "benchmark_low": low,
        "benchmark_high": high,
        "benchmark_quantile": ndtr((logged - mean) / sd),
        "benchmark_crps": normal_crps(mean, sd, logged),
    }
