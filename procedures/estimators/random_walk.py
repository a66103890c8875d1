"""A random walk in log biomass, observed with known error: exact likelihood and smoothing."""

import math
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, log_sd, packed
from operating_models.common.compiled import inner, kernel
from operating_models.common.numerics import MAX_ROOT_STEPS, narrow, propose

_LARGEST_SD, _SMALLEST_SD = 20.0, 1e-4
_SMALLEST_VARIANCE = 1e-12


class Smoothed(NamedTuple):
    biomass: Array  # (replicate, year); NaN throughout where there were no data
    log_sd: Array  # (replicate, year)
    process_sd: Array
    log_likelihood: Array  # of the surveys after the first, given the first

    def error_from(self, year: int) -> Array:
        """(replicate, year): one SD of that year's own error in log biomass, and what it carries
        back to earlier years. These errors are independent, and together are all of the fit's."""
        variance, step = self.log_sd**2, self.process_sd[:, None] ** 2
        now, later = variance[:, :-1], variance[:, 1:]
        # The smoother's gains, from now = gain (step + gain later).
        gains = 2 * now / (step + np.sqrt(step**2 + 4 * now * later))
        own = np.column_stack([gains * step, variance[:, -1]])[:, year]
        errors = np.zeros(variance.shape)
        errors[:, year] = 1.0
        errors[:, :year] = np.cumprod(gains[:, :year][:, ::-1], axis=1)[:, ::-1]
        scaled: Array = errors * np.sqrt(own)[:, None]
        return scaled


def smooth(
    biomass: Array,
    cv: Array,
    *,
    process_sd: Array | float | None = None,
    guess: Array | None = None,
) -> Smoothed:
    """`biomass` is (replicate, year), where zero or NaN is missing, and `cv` is (year,).

    The process SD is estimated unless given. With a `guess`, the search starts there.
    """
    logs = np.log(np.where(biomass > 0, biomass, np.nan))
    means, variances = np.empty((2, *logs.shape))
    sd, likelihood = np.full((2, len(logs)), np.nan)
    if process_sd is not None or guess is not None:
        sd[:] = guess if process_sd is None else process_sd
    errors = np.maximum(log_sd(cv) ** 2, _SMALLEST_VARIANCE)
    _smooth(packed(logs), packed(errors), process_sd is None, sd, likelihood, means, variances)
    return Smoothed(np.exp(means), np.sqrt(variances), sd, likelihood)


@inner
def _first_seen(logs: Array) -> int:
    first = 0
    while first < len(logs) and math.isnan(logs[first]):
        first += 1
    return first


@inner
def _score(logs: Array, errors: Array, step_variance: float) -> float:
    """Twice the derivative of the log likelihood by the step variance, through a Kalman filter."""
    first = _first_seen(logs)
    mean, variance, d_mean, d_variance, score = logs[first], errors[first], 0.0, 0.0, 0.0
    for year in range(first + 1, len(logs)):
        variance += step_variance
        d_variance += 1.0
        if not math.isnan(logs[year]):
            precision = 1.0 / (variance + errors[year])
            pull, kept = (logs[year] - mean) * precision, errors[year] * precision
            score += d_variance * (pull * pull - precision) + 2.0 * pull * d_mean
            d_mean = kept * (d_mean + d_variance * pull)
            mean += variance * pull
            d_variance *= kept * kept
            variance *= kept
    return score


@inner
def _filter(
    logs: Array, errors: Array, step_variance: float, means: Array, variances: Array
) -> float:
    """Fills the filtered series from the first survey on, and gives the log likelihood."""
    first = _first_seen(logs)
    mean, variance = logs[first], errors[first]
    means[first], variances[first] = mean, variance
    deviance, spread = 0.0, 1.0
    for year in range(first + 1, len(logs)):
        variance += step_variance
        if not math.isnan(logs[year]):
            total, surprise = variance + errors[year], logs[year] - mean
            deviance += surprise * surprise / total
            spread *= 2 * math.pi * total
            if not 1e-100 < spread < 1e100:
                deviance, spread = deviance + math.log(spread), 1.0
            mean += surprise * variance / total
            variance *= errors[year] / total
        means[year], variances[year] = mean, variance
    return -0.5 * (deviance + math.log(spread))


@inner
def _best_sd(logs: Array, errors: Array, guess: float, means: Array, variances: Array) -> float:
    if not guess > 0:
        best, guess, sd = _filter(logs, errors, 0.0, means, variances), _SMALLEST_SD, 0.002
        while sd < _LARGEST_SD:
            likelihood = _filter(logs, errors, sd * sd, means, variances)
            if likelihood > best:
                best, guess = likelihood, sd
            sd *= 1.4
    sd, score = guess, _score(logs, errors, guess * guess) * guess**4
    rising, factor = score > 0, 1.08
    bracket = (0.0, 0.0, 0.0, 0.0)
    while (score > 0) == rising:
        if (sd >= _LARGEST_SD) if rising else (sd <= _SMALLEST_SD):
            return _LARGEST_SD if rising else 0.0
        before, score_before = sd, score
        sd = min(sd * factor, _LARGEST_SD) if rising else max(sd / factor, _SMALLEST_SD)
        score, factor = _score(logs, errors, sd * sd) * sd**4, factor * factor
        bracket = (before, score_before, sd, score)
    for step in range(MAX_ROOT_STEPS):
        before, sd = sd, propose(bracket, step)
        if abs(sd - before) <= 1e-11 * sd:
            break
        bracket = narrow(bracket, sd, _score(logs, errors, sd * sd) * sd**4)
    return sd


@kernel
def _smooth(
    all_logs: Array,
    errors: Array,
    estimate: bool,
    sd: Array,
    likelihood: Array,
    all_means: Array,
    all_variances: Array,
) -> None:
    for r in range(len(all_logs)):
        logs, means, variances = all_logs[r], all_means[r], all_variances[r]
        first = _first_seen(logs)
        if first == len(logs):
            for year in range(len(logs)):
                means[year] = variances[year] = math.nan
            continue
        if estimate:
            sd[r] = _best_sd(logs, errors, sd[r], means, variances)
        step_variance = sd[r] * sd[r]
        likelihood[r] = _filter(logs, errors, step_variance, means, variances)
        for year in range(len(logs) - 2, -1, -1):
            if year < first:
                means[year], variances[year] = means[year + 1], variances[year + 1] + step_variance
            else:
                gain = variances[year] / (variances[year] + step_variance)
                means[year] += gain * (means[year + 1] - means[year])
                variances[year] = gain * (step_variance + gain * variances[year + 1])
