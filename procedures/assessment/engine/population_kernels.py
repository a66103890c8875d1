"""The assessment's population forward in time, and its hand-written adjoint backward."""

from operating_models.common.arrays import Array
from operating_models.common.compiled import inlined, inner
from procedures.assessment.engine.lanes import (
    LANES,
    Lanes,
    add_to,
    load,
    repeated,
    store,
    summed,
    where_positive,
)
from procedures.assessment.engine.layout import NONE, PopulationSteps, Reach, Work


@inner
def run_forward(population: PopulationSteps, reach: Reach, work: Work) -> None:
    values, numbers, width = work.values, work.numbers, population.width
    classes, per_sex = numbers.shape[1], population.states * population.shells * width
    for c in range(0, classes, LANES):
        store(numbers, c, load(values, population.initial + c))
        store(work.d_numbers, c, repeated(0.0))
    for at in range(reach.steps):
        step, now, after = population.steps[at], at * classes, (at + 1) * classes
        hazard = step["hazard"]
        for c in range(0, classes, LANES):
            crab = load(numbers, now + c)
            if hazard != NONE:
                crab *= load(work.deaths.survival, hazard * classes + c)
            store(numbers, after + c, crab)
            store(work.d_numbers, after + c, repeated(0.0))
        for sex in range(population.sexes):
            own = after + sex * per_sex
            if step["molt"] != NONE:
                _molt(population, step["molt"] + sex, own, work)
            if step["recruits"] != NONE:
                recruits = population.recruits[step["recruits"] + sex]
                number, shares = values[recruits["number"]], recruits["sizes"]
                for size in range(0, width, LANES):
                    add_to(numbers, own + size, number * load(values, shares + size))


@inlined
def _grown(molting: Array, sizes: int, values: Array, growth: int, width: int) -> Lanes:
    """The `molting` crab that reach the sizes whose columns start at the slot `growth`."""
    grown = repeated(0.0)
    for size in range(sizes):
        if molting[size] != 0:
            grown += molting[size] * load(values, growth + size * width)
    return grown


@inlined
def _molt(population: PopulationSteps, row: int, own: int, work: Work) -> None:
    """This sex starts at `own`. With one shell condition, `old` and `new` are the same crab."""
    molt, sizes, width = population.molts[row], population.sizes, population.width
    values, numbers, shells = work.values, work.numbers, population.shells
    staying, leaving = work.scratch.first, work.scratch.second
    growth, maturing, mature = molt["growth"], molt["maturing"], own + shells * width
    # Mature crab first, so that those that mature now do not molt twice.
    for state in range(population.states - 1, -1, -1):
        new, first = own + state * shells * width, molt["probability"] + state * width
        old, matures = new + (shells - 1) * width, state < population.states - 1
        by_size_before, chances = matures and molt["by_size_before"] != 0, repeated(0.0)
        for size in range(0, width, LANES):
            crab, probability = load(numbers, new + size), load(values, first + size)
            if shells == 2:
                crab += load(numbers, old + size)
                store(numbers, new + size, repeated(0.0))
            store(numbers, old + size, crab * (1.0 - probability))
            probability = where_positive(probability, probability, repeated(0.0))
            chances += probability
            molting = crab * probability
            if by_size_before:
                store(leaving, size, molting * load(values, maturing + size))
                molting *= 1.0 - load(values, maturing + size)
            store(staying, size, molting)
        if summed(chances) == 0:
            continue
        for size in range(0, width, LANES):
            grown = _grown(staying, sizes, values, growth + size, width)
            if by_size_before:
                add_to(numbers, mature + size, _grown(leaving, sizes, values, growth + size, width))
            elif matures:
                add_to(numbers, mature + size, grown * load(values, maturing + size))
                grown *= 1.0 - load(values, maturing + size)
            add_to(numbers, new + size, grown)


@inlined
def _reverse_product(
    values: Array,
    d_values: Array,
    number: float,
    table: int,
    estimated: bool,
    d_product: Array,
    width: int,
) -> float:
    """Of a number times a table. Gives the derivative by the number, and adds to those by the
    table if it is `estimated`."""
    d_number = repeated(0.0)
    for size in range(0, width, LANES):
        d_number += load(d_product, size) * load(values, table + size)
        if estimated:
            add_to(d_values, table + size, number * load(d_product, size))
    return summed(d_number)


@inlined
def _reverse_molt(
    population: PopulationSteps, row: int, before: Array, d_numbers: Array, work: Work
) -> None:
    """From derivatives by the numbers after the molt to those by the numbers `before` it."""
    molt, sizes, width = population.molts[row], population.sizes, population.width
    values, d_values, shells = work.values, work.d_values, population.shells
    d_grown, molting, d_molter = work.scratch.first, work.scratch.second, work.scratch.fourth
    growth, maturing, d_mature = molt["growth"], molt["maturing"], d_numbers[shells * width :]
    estimated = molt["estimated_growth"] != 0
    for state in range(population.states):
        new, first = state * shells * width, molt["probability"] + state * width
        old, matures = new + (shells - 1) * width, state < population.states - 1
        by_size_before = matures and molt["by_size_before"] != 0
        for size in range(0, width, LANES):
            crab = load(before, new + size)
            if shells == 2:
                crab += load(before, old + size)
                store(before, new + size, crab)
            store(molting, size, crab * load(values, first + size))
        for size in range(0, width, LANES):
            d_new = load(d_numbers, new + size)
            if matures and not by_size_before:
                by_maturing = load(d_mature, size) - d_new
                d_new += load(values, maturing + size) * by_maturing
                if molt["estimated_shares"]:
                    grown = _grown(molting, sizes, values, growth + size, width)
                    add_to(d_values, maturing + size, grown * by_maturing)
            store(d_grown, size, d_new)
        for size in range(sizes):
            if values[first + size] > 0:
                own = growth + size * width
                share = values[maturing + size] if by_size_before else 0.0
                staying, leaving = molting[size] * (1.0 - share), molting[size] * share
                d_one = _reverse_product(values, d_values, staying, own, estimated, d_grown, width)
                if by_size_before:
                    d_leaving = _reverse_product(
                        values, d_values, leaving, own, estimated, d_mature, width
                    )
                    d_values[maturing + size] += molting[size] * (d_leaving - d_one)
                    d_one += share * (d_leaving - d_one)
                d_molter[size] = d_one
        for size in range(0, width, LANES):
            probability, d_crab = load(values, first + size), load(d_numbers, old + size)
            gain = where_positive(probability, load(d_molter, size) - d_crab, repeated(0.0))
            add_to(d_values, first + size, load(before, new + size) * gain)
            d_crab += probability * gain
            store(d_numbers, new + size, d_crab)
            store(d_numbers, old + size, d_crab)


@inner
def run_backward(population: PopulationSteps, reach: Reach, work: Work) -> None:
    """Takes what the samples left in the `d_` arrays back to the tables and the hazards."""
    values, d_values, deaths, width = work.values, work.d_values, work.deaths, population.width
    numbers, d_numbers, before = work.numbers, work.d_numbers, work.scratch.third
    classes, per_sex = numbers.shape[1], population.states * population.shells * width
    for at in range(reach.steps - 1, -1, -1):
        step, now, after = population.steps[at], at * classes, (at + 1) * classes
        hazard = step["hazard"]
        if step["molt"] != NONE:
            for c in range(0, classes, LANES):
                crab = load(numbers, now + c)
                if hazard != NONE:
                    crab *= load(deaths.survival, hazard * classes + c)
                store(before, c, crab)
        for sex in range(population.sexes):
            own = d_numbers[at + 1, sex * per_sex :]
            if step["recruits"] != NONE:
                recruits = population.recruits[step["recruits"] + sex]
                number, shares = recruits["number"], recruits["sizes"]
                d_number = _reverse_product(
                    values, d_values, values[number], shares, True, own, width
                )
                d_values[number] += d_number
            if step["molt"] != NONE:
                _reverse_molt(population, step["molt"] + sex, before[sex * per_sex :], own, work)
        for c in range(0, classes, LANES):
            d_crab = load(d_numbers, after + c)
            if hazard != NONE:
                add_to(deaths.d_survival, hazard * classes + c, d_crab * load(numbers, now + c))
                d_crab *= load(deaths.survival, hazard * classes + c)
            add_to(d_numbers, now + c, d_crab)
    for c in range(0, classes, LANES):
        add_to(d_values, population.initial + c, load(d_numbers, c))
