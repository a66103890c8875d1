"""What each sample sees of the population, and derivatives back from it."""

from operating_models.common.arrays import Array
from operating_models.common.compiled import inlined, inner
from operating_models.common.numerics import copy, decay, fill, total
from procedures.assessment.engine.layout import ONE, Samples, Work


@inlined
def _set_present(samples: Samples, number: int, present: Array, work: Work) -> None:
    """The share of the season's starting numbers that a term sees."""
    term, scratch, sizes = samples.terms[number], work.scratch, len(present)
    start = term["dying_group"] * sizes
    if term["timing"] == 0:
        fill(present, 1.0)
    elif term["timing"] < 0:
        copy(present, work.deaths.exposure[term["hazard"], start:])
    else:
        removal, elapsed = work.deaths.removal[term["hazard"], start:], scratch.third[:sizes]
        for size in range(sizes):
            elapsed[size] = term["timing"] * removal[size]
        decay(elapsed, present, scratch.fifth)


@inner
def take_samples(samples: Samples, sizes: int, work: Work) -> None:
    values, seen, present = work.values, work.scratch.first[:sizes], work.scratch.fourth[:sizes]
    for at in range(len(samples.views)):
        view = samples.views[at]
        own = slice(view["result"], view["result"] + view["bins"])
        result = values[own]
        fill(work.d_values[own], 0.0)
        if values[view["active"]] == 0:
            fill(result, 1.0)
            continue
        fill(seen, 0.0)
        for number in range(view["first_term"], view["stop_term"]):
            term = samples.terms[number]
            _set_present(samples, number, present, work)
            numbers = work.numbers[term["numbers"], term["group"] * sizes :]
            weights, rate = values[term["weights"] :], values[term["rate"] :]
            for size in range(sizes):
                seen[size] += numbers[size] * present[size] * weights[size] * rate[size]
        first, last, scale = view["first_bin"], view["last_bin"], values[view["scale"]]
        seen[last] = total(seen[last:])
        if first:
            seen[first] = total(seen[: first + 1])
        for b in range(len(result)):
            result[b] = scale * seen[b] if first <= b <= last else 0.0


@inner
def reverse_samples(samples: Samples, sizes: int, work: Work) -> None:
    values, d_values, present = work.values, work.d_values, work.scratch.fourth[:sizes]
    d_seen, d_product = work.scratch.first[:sizes], work.scratch.second[:sizes]
    for at in range(len(samples.views)):
        view = samples.views[at]
        if values[view["active"]] == 0:
            continue
        first, last, scale = view["first_bin"], view["last_bin"], values[view["scale"]]
        result, d_result = values[view["result"] :], d_values[view["result"] :]
        fill(d_seen, scale * d_result[last])
        for b in range(last):
            d_seen[b] = scale * d_result[b]
        fill(d_seen[:first], scale * d_result[first])
        if view["scale"] != ONE:
            for b in range(first, last + 1):
                d_values[view["scale"]] += d_result[b] * result[b] / scale
        for number in range(view["first_term"], view["stop_term"]):
            term = samples.terms[number]
            _set_present(samples, number, present, work)
            start, dying = term["group"] * sizes, term["dying_group"] * sizes
            numbers = work.numbers[term["numbers"], start:]
            d_numbers = work.d_numbers[term["numbers"], start:]
            weights, rate = values[term["weights"] :], values[term["rate"] :]
            d_weights, d_rate = d_values[term["weights"] :], d_values[term["rate"] :]
            for size in range(sizes):
                d_product[size] = d_seen[size] * weights[size]
            for size in range(sizes):
                d_numbers[size] += d_product[size] * present[size] * rate[size]
            for size in range(sizes):
                d_rate[size] += d_product[size] * present[size] * numbers[size]
            if term["estimated_weights"]:
                for size in range(sizes):
                    d_weights[size] += d_seen[size] * rate[size] * present[size] * numbers[size]
            if term["timing"] < 0:
                d_exposure = work.deaths.d_exposure[term["hazard"], dying:]
                for size in range(sizes):
                    d_exposure[size] += d_product[size] * rate[size] * numbers[size]
            elif term["timing"] > 0:
                d_removal = work.deaths.d_removal[term["hazard"], dying:]
                for size in range(sizes):
                    counted = d_product[size] * rate[size] * numbers[size] * present[size]
                    d_removal[size] -= term["timing"] * counted
