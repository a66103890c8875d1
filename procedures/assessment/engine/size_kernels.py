"""The two likelihoods of size compositions that nearly every model uses, compiled for speed.

One is the multinomial, and the other the normal with fat tails of Fournier et al. (1990). Any
other is a formula in `likelihoods`. The bins of a batch of rows are laid end to end, so that their
exponentials and logarithms are taken in long loops.
"""

from operating_models.common.compiled import inner
from operating_models.common.numerics import decay, logarithms
from procedures.assessment.engine.lanes import (
    LANES,
    load,
    only_first,
    repeated,
    split_at,
    store,
    store_first,
    summed,
)
from procedures.assessment.engine.layout import BATCH, Records, Work

TAIL = 0.01
"""Added to the density of the robust normal."""


@inner
def compare_sizes(comparisons: Records, work: Work) -> None:
    """Leaves each loss's derivative by the crab seen in `d_values`, for `reverse_sizes`."""
    _, _, arguments, density, with_tail, logs = work.scratch
    first = 0
    while first < len(comparisons):
        robust, stop = comparisons[first]["robust"], first + 1
        while stop < min(first + BATCH, len(comparisons)) and comparisons[stop]["robust"] == robust:
            stop += 1
        count = _lay_out(comparisons[first:stop], work)
        if robust:
            decay(arguments[:count], density, with_tail)
            for b in range(0, count, LANES):
                store(with_tail, b, load(density, b) + TAIL)
        logarithms((with_tail if robust else arguments)[:count], logs)
        _add_up(comparisons[first:stop], work)
        first = stop


@inner
def _lay_out(batch: Records, work: Work) -> int:
    """By bin: the multinomial's prediction or the normal's exponent, and the slope that the loss
    would have without fat tails. Gives the number of places filled."""
    values, place = work.values, 0
    inverses, slopes, arguments, _, _, _ = work.scratch
    for at in range(len(batch)):
        one = batch[at]
        bins, seen, sample_size = one["bins"], one["seen"], values[one["sample_size"]]
        if sample_size == 0:
            continue
        crab = repeated(0.0)
        for b in range(0, bins, LANES):
            crab += only_first(bins - b, load(values, seen + b))
        inverses[at] = 1.0 / (summed(crab) + 1e-200)
        each, least = one["shrink"] * inverses[at], 0.1 / bins
        for b in range(0, bins, LANES):
            observed = load(values, one["observed"] + b)
            predicted = load(values, seen + b) * each + one["floor"]
            if one["robust"]:
                miss = predicted - observed
                slope = sample_size * miss / (least + observed * (1.0 - observed))
                argument = 0.5 * slope * miss
            else:
                slope, argument = -sample_size * observed / predicted, predicted
            store(slopes, place, slope)
            store(arguments, place, split_at(bins - b, argument, repeated(1.0)))
            place += LANES
    return place


@inner
def _add_up(batch: Records, work: Work) -> None:
    """Each row's loss, and its derivatives by the sample size and by the crab seen."""
    values, d_values, first = work.values, work.d_values, 0
    inverses, slopes, arguments, density, with_tail, logs = work.scratch
    for at in range(len(batch)):
        one = batch[at]
        bins, seen, sample_size = one["bins"], one["seen"], values[one["sample_size"]]
        result = one["result"]
        values[result] = d_values[result] = work.slopes[result, 0] = 0.0
        if sample_size == 0:
            continue
        fit, exponents, mean_slope, place = repeated(0.0), repeated(0.0), repeated(0.0), first
        for b in range(0, bins, LANES):
            slope, own_fit = load(slopes, place), load(logs, place)
            if one["robust"]:
                share = load(density, place) / load(with_tail, place)
                exponents += only_first(bins - b, share * load(arguments, place))
                slope *= share
                store(slopes, place, slope)
            else:
                own_fit *= load(values, one["observed"] + b)
            fit += only_first(bins - b, own_fit)
            mean_slope += only_first(bins - b, slope * load(values, seen + b))
            place += LANES
        if one["robust"]:
            loss, by_size = -summed(fit), summed(exponents) / sample_size
        else:
            loss, by_size = -summed(fit) * sample_size, -summed(fit)
        # The compiled logarithm takes its argument on trust.
        values[result], work.slopes[result, 0] = loss + 0.0 * inverses[at], by_size
        each, mean = one["shrink"] * inverses[at], summed(mean_slope) * inverses[at]
        for b in range(0, bins, LANES):
            store_first(d_values, seen + b, bins - b, each * (load(slopes, first + b) - mean))
        first = place


@inner
def reverse_sizes(comparisons: Records, work: Work) -> None:
    d_values = work.d_values
    for at in range(len(comparisons)):
        one = comparisons[at]
        if work.values[one["sample_size"]] == 0:
            continue
        bins, seen, d_loss = one["bins"], one["seen"], d_values[one["result"]]
        d_values[one["sample_size"]] += d_loss * work.slopes[one["result"], 0]
        if d_loss != 1.0:
            for b in range(0, bins, LANES):
                store_first(d_values, seen + b, bins - b, d_loss * load(d_values, seen + b))
