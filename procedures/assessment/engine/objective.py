"""The negative log posterior and its gradient."""

import math

from operating_models.common.arrays import Array
from operating_models.common.compiled import inner
from operating_models.common.numerics import add_scaled, decay, dot, fill, logarithms, total
from procedures.assessment.engine.gear_kernels import reverse_gears, set_gears
from procedures.assessment.engine.layout import (
    BINS,
    FIRST_GROUP,
    FORM,
    GEAR,
    LOGNORMAL,
    MASK,
    MULTINOMIAL,
    PART,
    ROBUST_LOGNORMAL,
    ROBUSTNESS,
    SCALE,
    SECOND_SCALE,
    STEP,
    STOP_GROUP,
    BySize,
    Data,
    Extent,
    Priors,
    Rows,
    Structure,
    Work,
)
from procedures.assessment.engine.population_kernels import run_backward, run_forward

_TINY = 1e-200
_TAIL = 0.01


@inner
def objective(
    structure: Structure, data: Data, extent: Extent, theta: Array, gradient: Array, work: Work
) -> float:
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
def _likelihood(
    rows: Rows, data: Data, count: int, theta: Array, work: Work, gradient: Array
) -> float:
    """Each row's loss, with its derivatives added to the `d_` arrays."""
    at_size, d_at_size = work.by_size.seen, work.by_size.d_seen
    sizes = len(at_size)
    whole, timed, spare = work.by_class.whole, work.by_class.timed, work.by_class.spare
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
            present, elapsed = timed, work.by_class.elapsed
            fill(elapsed, 0.0)
            add_scaled(elapsed, timing, work.removal[step])
            decay(elapsed, timed, spare)
        fill(at_size, 0.0)
        for group in range(entry[FIRST_GROUP], entry[STOP_GROUP]):
            at = group * sizes
            numbers, mask, rate, share = (
                work.numbers[step, at:],
                rows.masks[entry[MASK], at:],
                work.rates[gear, part, at:],
                present[at:],
            )
            for size in range(sizes):
                at_size[size] += numbers[size] * share[size] * mask[size] * rate[size]

        log_scale = rows.log_scale[row] + theta[entry[SCALE]] + theta[entry[SECOND_SCALE]]
        loss, d_log_scale = _compare(
            entry[FORM],
            entry[BINS],
            log_scale,
            rows.constant[row],
            data.values[row],
            data.weight[row],
            work.predicted[row],
            work.by_size,
        )
        emphasis = data.emphasis[row]
        work.loss[row] = emphasis * loss
        gradient[entry[SCALE]] += emphasis * d_log_scale
        gradient[entry[SECOND_SCALE]] += emphasis * d_log_scale
        for size in range(sizes):
            d_at_size[size] *= emphasis

        for group in range(entry[FIRST_GROUP], entry[STOP_GROUP]):
            at = group * sizes
            numbers, mask, rate, share = (
                work.numbers[step, at:],
                rows.masks[entry[MASK], at:],
                work.rates[gear, part, at:],
                present[at:],
            )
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
                    d_removal[size] -= (
                        timing
                        * d_at_size[size]
                        * mask[size]
                        * rate[size]
                        * numbers[size]
                        * share[size]
                    )
    return total(work.loss[:count])


@inner
def _compare(
    form: int,
    bins: int,
    log_scale: float,
    constant: float,
    observed: Array,
    weight: float,
    predicted: Array,
    by_size: BySize,
) -> tuple[float, float]:
    """From the crab seen, `by_size.seen`, to the loss and its derivative by the log scale. The
    derivative by the crab seen is left in `by_size.d_seen`."""
    at_size, d_at_size, ratios, logs = (
        by_size.seen,
        by_size.d_seen,
        by_size.ratios[:bins],
        by_size.logs,
    )
    seen = total(at_size) + _TINY
    if form == LOGNORMAL:
        predicted[0] = math.log(seen) + log_scale
        residual = predicted[0] - observed[0]
        fill(d_at_size, weight * residual / seen)
        return 0.5 * weight * residual * residual, weight * residual
    at_size[bins - 1] = total(at_size[bins - 1 :])
    if form != ROBUST_LOGNORMAL:
        each = 1.0 / seen
        for b in range(bins):
            predicted[b] = at_size[b] * each + ROBUSTNESS
        if form == MULTINOMIAL:
            loss = _multinomial(observed[:bins], predicted, weight, by_size)
        else:
            loss = _robust_normal(observed[:bins], predicted, weight, by_size)
        mean_slope, d_log_scale = dot(d_at_size[:bins], at_size) * each, 0.0
        for b in range(bins):
            d_at_size[b] = each * (d_at_size[b] - mean_slope)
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


@inner
def _multinomial(observed: Array, predicted: Array, sample_size: float, by_size: BySize) -> float:
    """The loss, with its derivative by the predicted proportions in `by_size.d_seen`."""
    slope, ratios, logs = by_size.d_seen, by_size.ratios[: len(observed)], by_size.logs
    for b in range(len(observed)):
        ratios[b] = observed[b] / predicted[b]
    for b in range(len(observed)):
        slope[b] = -sample_size * ratios[b]
    logarithms(ratios, logs)
    return sample_size * dot(observed, logs)


@inner
def _robust_normal(observed: Array, predicted: Array, sample_size: float, by_size: BySize) -> float:
    """As `_multinomial`, for the normal with fat tails of Fournier et al. (1990)."""
    bins = len(observed)
    slope, squares, logs, density = (
        by_size.d_seen,
        by_size.ratios[:bins],
        by_size.logs[:bins],
        by_size.density[:bins],
    )
    for b in range(bins):
        slope[b] = (
            sample_size
            * (predicted[b] - observed[b])
            / (0.1 / bins + observed[b] * (1 - observed[b]))
        )
    for b in range(bins):
        squares[b] = 0.5 * slope[b] * (predicted[b] - observed[b])
    decay(squares, density, by_size.spare)
    for b in range(bins):
        slope[b] *= density[b] / (density[b] + _TAIL)
        density[b] = (density[b] + _TAIL) / (1 + _TAIL)
    logarithms(density, logs)
    return -total(logs)
