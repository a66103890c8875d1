"""What each sample sees of the population, and derivatives back from it."""

from operating_models.common.arrays import Array
from operating_models.common.compiled import inlined, inner
from operating_models.common.numerics import decay
from procedures.assessment.engine.lanes import (
    LANES,
    add_to,
    load,
    only_first,
    repeated,
    split_at,
    store,
    store_first,
    summed,
)
from procedures.assessment.engine.layout import ONE, Samples, SpareVectors, Work


@inner
def _set_present(removal: Array, at: int, timing: float, width: int, scratch: SpareVectors) -> None:
    """Leaves in `scratch.fourth` the share of a season's starting numbers alive at `timing`."""
    for size in range(0, width, LANES):
        store(scratch.third, size, timing * load(removal, at + size))
    decay(scratch.third[:width], scratch.fourth, scratch.fifth)


@inlined
def _sum_of(seen: Array, first: int, stop: int) -> float:
    crab = repeated(0.0)
    for size in range(first - first % LANES, stop, LANES):
        crab += split_at(first - size, repeated(0.0), only_first(stop - size, load(seen, size)))
    return summed(crab)


@inner
def take_samples(samples: Samples, sizes: int, width: int, work: Work) -> None:
    values, d_values, deaths, scratch = work.values, work.d_values, work.deaths, work.scratch
    seen = scratch.first
    for at in range(len(samples.views)):
        view = samples.views[at]
        result, bins = view["result"], view["bins"]
        if values[view["active"]] == 0:
            for b in range(0, bins, LANES):
                store_first(values, result + b, bins - b, repeated(1.0))
            continue
        all_seen = repeated(0.0)
        for size in range(0, width, LANES):
            store(seen, size, repeated(0.0))
        for number in range(view["first_term"], view["stop_term"]):
            term = samples.terms[number]
            numbers, dying, timing = term["numbers"], term["deaths"], term["timing"]
            weights, rate = term["weights"], term["rate"]
            if timing > 0:
                _set_present(deaths.removal, dying, timing, width, scratch)
            for size in range(0, width, LANES):
                crab = load(work.numbers, numbers + size)
                if timing < 0:
                    crab *= load(deaths.exposure, dying + size)
                elif timing > 0:
                    crab *= load(scratch.fourth, size)
                crab *= load(values, weights + size) * load(values, rate + size)
                all_seen += crab
                add_to(seen, size, crab)
        first, last, scale = view["first_bin"], view["last_bin"], values[view["scale"]]
        if bins == 1:
            values[result], d_values[result] = scale * summed(all_seen), 0.0
            continue
        for b in range(0, bins, LANES):
            crab = only_first(last + 1 - b, scale * load(seen, b))
            store_first(values, result + b, bins - b, split_at(first - b, repeated(0.0), crab))
            store_first(d_values, result + b, bins - b, repeated(0.0))
        if first:
            values[result + first] += scale * _sum_of(seen, 0, first)
        if last < sizes - 1:
            values[result + last] += scale * _sum_of(seen, last + 1, sizes)


@inner
def reverse_samples(samples: Samples, width: int, work: Work) -> None:
    values, d_values, deaths, scratch = work.values, work.d_values, work.deaths, work.scratch
    d_seen = scratch.first
    for at in range(len(samples.views)):
        view = samples.views[at]
        if values[view["active"]] == 0:
            continue
        first, last, scale = view["first_bin"], view["last_bin"], values[view["scale"]]
        result = view["result"]
        d_first, d_last = repeated(d_values[result + first]), repeated(d_values[result + last])
        for size in range(0, width, LANES):
            d_result = split_at(last - size, load(d_values, result + size), d_last)
            store(d_seen, size, scale * split_at(first - size, d_first, d_result))
        if view["scale"] != ONE:
            d_scale = repeated(0.0)
            for b in range(result + first, result + last + 1, LANES):
                d_scale += only_first(result + last + 1 - b, load(d_values, b) * load(values, b))
            d_values[view["scale"]] += summed(d_scale) / scale
        for number in range(view["first_term"], view["stop_term"]):
            term = samples.terms[number]
            numbers, dying, timing = term["numbers"], term["deaths"], term["timing"]
            weights, rate, estimated = term["weights"], term["rate"], term["estimated_weights"]
            if timing > 0:
                _set_present(deaths.removal, dying, timing, width, scratch)
            for size in range(0, width, LANES):
                crab, own_rate = load(work.numbers, numbers + size), load(values, rate + size)
                d_caught = load(d_seen, size) * load(values, weights + size)
                d_alive, present = d_caught * own_rate, repeated(1.0)
                if timing < 0:
                    present = load(deaths.exposure, dying + size)
                    add_to(deaths.d_exposure, dying + size, d_alive * crab)
                elif timing > 0:
                    present = load(scratch.fourth, size)
                    add_to(deaths.d_removal, dying + size, -timing * d_alive * crab * present)
                alive = crab * present
                add_to(work.d_numbers, numbers + size, d_alive * present)
                add_to(d_values, rate + size, d_caught * alive)
                if estimated:
                    add_to(d_values, weights + size, load(d_seen, size) * own_rate * alive)
