"""The negative log posterior and its gradient."""

import math

from operating_models.arrays import Array
from operating_models.compiled import inner, kernel
from operating_models.numerics import add_scaled, decay, dot, fill, logarithms, total
from procedures.assessment.gear_kernels import reverse_gears, set_gears
from procedures.assessment.layout import (
    BINS, FIRST_GROUP, FORM, GEAR, LOGNORMAL, MASK, MULTINOMIAL, PART, ROBUSTNESS, SCALE, SECOND_SCALE, STEP, STOP_GROUP,
    Data, Extent, Priors, Rows, Structure, Work,
)
from procedures.assessment.population_kernels import run_backward, run_forward

_TINY = 1e-200


@kernel
def objective(structure: Structure, data: Data, extent: Extent, theta: Array, gradient: Array, work: Work) -> float:
    """Fills `gradient`, and leaves the population and the predictions in `work`."""
    life, gears, rows, priors = structure
    fill(gradient, 0.0)
    set_gears(gears, theta, work)
    run_forward(life, gears.fishing, data, extent, theta, work)
    value = _likelihood(rows, data, extent.rows, theta, work, gradient)
    run_backward(life, gears.fishing, extent, theta, work, gradient)
    reverse_gears(gears, theta, work, gradient)
    value += _priors(priors, extent.priors, theta, gradient)
    for i in range(extent.parameters):
        gradient[i] *= priors.free[i]
    return value if math.isfinite(value + dot(gradient, gradient)) else math.inf


@inner
def _priors(priors: Priors, count: int, theta: Array, gradient: Array) -> float:
    value = 0.0
    for prior in range(count):
        own, other = priors.parameters[prior, 0], priors.parameters[prior, 1]
        departure = theta[own] - priors.coefficient[prior] * theta[other] - priors.mean[prior]
        pull = priors.precision[prior] * departure
        value += 0.5 * pull * departure
        gradient[own] += pull
        gradient[other] -= pull * priors.coefficient[prior]
    return value


@inner
def _likelihood(rows: Rows, data: Data, count: int, theta: Array, work: Work, gradient: Array) -> float:
    """Each row's loss, with its derivatives added to the `d_` arrays."""
    at_size, d_at_size = work.by_size[0], work.by_size[1]
    sizes = len(at_size)
    whole, timed, spare = work.by_class[2], work.by_class[3], work.by_class[4]
    fill(whole, 1.0)
    for row in range(count):
        work.loss[row] = 0.0
        if data.weight[row] == 0:
            continue
        entry, timing = rows.table[row], rows.timing[row]
        step, gear, part = entry[STEP], entry[GEAR], entry[PART]
        # The share of the season's starting numbers that the row sees.
        present = whole
        if timing < 0:
            present = work.exposure[step]
        elif timing > 0:
            present, elapsed = timed, work.by_class[5]
            fill(elapsed, 0.0)
            add_scaled(elapsed, timing, work.removal[step])
            decay(elapsed, timed, spare)
        fill(at_size, 0.0)
        for group in range(entry[FIRST_GROUP], entry[STOP_GROUP]):
            at = group * sizes
            numbers, mask, rate, share = work.numbers[step, at:], rows.masks[entry[MASK], at:], work.rates[gear, part, at:], present[at:]
            for size in range(sizes):
                at_size[size] += numbers[size] * share[size] * mask[size] * rate[size]

        log_scale = rows.log_scale[row] + theta[entry[SCALE]] + theta[entry[SECOND_SCALE]]
        work.loss[row], d_log_scale = _compare(
            entry[FORM], entry[BINS], log_scale, rows.constant[row], data.values[row], data.weight[row],
            work.predicted[row], work.by_size,
        )  # fmt: skip
        gradient[entry[SCALE]] += d_log_scale
        gradient[entry[SECOND_SCALE]] += d_log_scale

        for group in range(entry[FIRST_GROUP], entry[STOP_GROUP]):
            at = group * sizes
            numbers, mask, rate, share = work.numbers[step, at:], rows.masks[entry[MASK], at:], work.rates[gear, part, at:], present[at:]
            d_numbers, d_rate = work.d_numbers[step, at:], work.d_rates[gear, part, at:]
            for size in range(sizes):
                d_numbers[size] += d_at_size[size] * mask[size] * share[size] * rate[size]
            for size in range(sizes):
                d_rate[size] += d_at_size[size] * mask[size] * share[size] * numbers[size]
            if timing < 0:
                d_exposure = work.d_exposure[step, at:]
                for size in range(sizes):
                    d_exposure[size] += d_at_size[size] * mask[size] * rate[size] * numbers[size]
            elif timing > 0:
                d_removal = work.d_removal[step, at:]
                for size in range(sizes):
                    d_removal[size] -= timing * d_at_size[size] * mask[size] * rate[size] * numbers[size] * share[size]
    return total(work.loss[:count])


@inner
def _compare(
    form: int, bins: int, log_scale: float, constant: float, observed: Array, weight: float, predicted: Array, by_size: Array
) -> tuple[float, float]:
    """From the crab seen, `by_size[0]`, to the loss and its derivative by the log scale. The
    derivative by the crab seen is left in `by_size[1]`."""
    at_size, d_at_size, ratios, logs = by_size[0], by_size[1], by_size[2, :bins], by_size[3]
    seen = total(at_size) + _TINY
    if form == LOGNORMAL:
        predicted[0] = math.log(seen) + log_scale
        residual = predicted[0] - observed[0]
        fill(d_at_size, weight * residual / seen)
        return 0.5 * weight * residual * residual, weight * residual
    at_size[bins - 1] = total(at_size[bins - 1 :])
    if form == MULTINOMIAL:
        each = 1.0 / seen
        for b in range(bins):
            predicted[b] = at_size[b] * each + ROBUSTNESS
            ratios[b] = observed[b] / predicted[b]
        logarithms(ratios, logs)
        loss, d_log_scale = weight * dot(observed[:bins], logs), 0.0
        mean_ratio = dot(ratios, at_size) * each
        for b in range(bins):
            d_at_size[b] = weight * each * (mean_ratio - ratios[b])
    else:
        scale = math.exp(log_scale)
        for b in range(bins):
            ratios[b] = at_size[b] * scale + constant
        logarithms(ratios, predicted)
        for b in range(bins):
            logs[b] = predicted[b] - observed[b]
            d_at_size[b] = weight * logs[b] * scale / ratios[b]
        loss, d_log_scale = 0.5 * weight * dot(logs[:bins], logs), dot(d_at_size[:bins], at_size)
    fill(d_at_size[bins:], d_at_size[bins - 1])
    return loss, d_log_scale
