"""The two likelihoods of size compositions that nearly every model uses, compiled for speed.

Any other is a formula in `likelihoods`.
"""

from operating_models.common.arrays import Array
from operating_models.common.compiled import inlined, inner
from operating_models.common.numerics import decay, dot, logarithms, total
from procedures.assessment.engine.layout import Records, SpareVectors, Work

TAIL = 0.01
"""Added to the density of the robust normal."""


@inner
def compare_sizes(comparisons: Records, work: Work) -> None:
    """Leaves each loss's derivative by the crab seen in `d_values`, for `reverse_sizes`."""
    values, scratch = work.values, work.scratch
    for at in range(len(comparisons)):
        one = comparisons[at]
        bins, result, sample_size = one["bins"], one["result"], values[one["sample_size"]]
        values[result] = work.d_values[result] = work.slopes[result, 0] = 0.0
        if sample_size == 0:
            continue
        seen, slope = values[one["seen"] :][:bins], work.d_values[one["seen"] :][:bins]
        observed, predicted = values[one["observed"] :][:bins], scratch.first[:bins]
        inverse = 1.0 / (total(seen) + 1e-200)
        each, floor = one["shrink"] * inverse, one["floor"]
        for b in range(bins):
            predicted[b] = seen[b] * each + floor
        if one["robust"]:
            loss, by_size = _robust_normal(observed, predicted, sample_size, slope, scratch)
        else:
            loss, by_size = _multinomial(observed, predicted, sample_size, slope, scratch)
        # The compiled logarithm takes its argument on trust.
        values[result], work.slopes[result, 0] = loss + 0.0 * inverse, by_size
        mean_slope = dot(slope, seen) * inverse
        for b in range(bins):
            slope[b] = each * (slope[b] - mean_slope)


@inner
def reverse_sizes(comparisons: Records, work: Work) -> None:
    d_values = work.d_values
    for at in range(len(comparisons)):
        one = comparisons[at]
        d_loss, slope = d_values[one["result"]], d_values[one["seen"] :]
        d_values[one["sample_size"]] += d_loss * work.slopes[one["result"], 0]
        if d_loss != 1.0:
            for b in range(one["bins"]):
                slope[b] *= d_loss


@inlined
def _multinomial(
    observed: Array, predicted: Array, sample_size: float, slope: Array, scratch: SpareVectors
) -> tuple[float, float]:
    """The loss and its derivative by the sample size. `slope` takes that by the predictions."""
    logs = scratch.second
    logarithms(predicted, logs)
    for b in range(len(observed)):
        slope[b] = -sample_size * observed[b] / predicted[b]
    per_crab = -dot(observed, logs)
    return sample_size * per_crab, per_crab


@inlined
def _robust_normal(
    observed: Array, predicted: Array, sample_size: float, slope: Array, scratch: SpareVectors
) -> tuple[float, float]:
    """As `_multinomial`, for the normal with fat tails of Fournier et al. (1990)."""
    bins = len(observed)
    squares, density, logs = scratch.second[:bins], scratch.third[:bins], scratch.fourth[:bins]
    least = 0.1 / bins
    for b in range(bins):
        miss = predicted[b] - observed[b]
        slope[b] = sample_size * miss / (least + observed[b] * (1 - observed[b]))
    for b in range(bins):
        squares[b] = 0.5 * slope[b] * (predicted[b] - observed[b])
    decay(squares, density, logs)
    for b in range(bins):
        slope[b] *= density[b] / (density[b] + TAIL)
        density[b] += TAIL
    logarithms(density, logs)
    return -total(logs), 0.5 * (dot(slope, predicted) - dot(slope, observed)) / sample_size
