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
def _product(vector: Array, sizes: int, values: Array, matrix: int, width: int) -> Lanes:
    """Of a vector by size and the columns of a matrix that start at the slot `matrix`."""
    product = repeated(0.0)
    for size in range(sizes):
        if vector[size] != 0:
            product += vector[size] * load(values, matrix + size * width)
    return product


@inlined
def _reverse_product(
    vector: Array, sizes: int, d_values: Array, matrix: int, width: int, d_product: Lanes
) -> None:
    """Adds to the derivatives by the matrix."""
    for size in range(sizes):
        add_to(d_values, matrix + size * width, vector[size] * d_product)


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
            grown = _product(staying, sizes, values, growth + size, width)
            if by_size_before:
                matured = _product(leaving, sizes, values, growth + size, width)
                add_to(numbers, mature + size, matured)
            elif matures:
                add_to(numbers, mature + size, grown * load(values, maturing + size))
                grown *= 1.0 - load(values, maturing + size)
            add_to(numbers, new + size, grown)


@inlined
def _reverse_molt(
    population: PopulationSteps, row: int, before: Array, d_numbers: Array, work: Work
) -> None:
    """From derivatives by the numbers after the molt to those by the numbers `before` it."""
    molt, sizes, width = population.molts[row], population.sizes, population.width
    values, d_values, shells = work.values, work.d_values, population.shells
    staying, leaving, _, d_grown, _, _ = work.scratch
    growth, transposed, maturing = molt["growth"], molt["transposed_growth"], molt["maturing"]
    d_mature = d_numbers[shells * width :]
    for state in range(population.states):
        new, first = state * shells * width, molt["probability"] + state * width
        old, matures = new + (shells - 1) * width, state < population.states - 1
        by_size_before, chances = matures and molt["by_size_before"] != 0, repeated(0.0)
        for size in range(0, width, LANES):
            crab, probability = load(before, new + size), load(values, first + size)
            if shells == 2:
                crab += load(before, old + size)
                store(before, new + size, crab)
            chances += probability
            molting = crab * probability
            if by_size_before:
                store(leaving, size, molting * load(values, maturing + size))
                molting *= 1.0 - load(values, maturing + size)
            store(staying, size, molting)
        molts = summed(chances) != 0
        for size in range(0, width if molts else 0, LANES):
            d_new = load(d_numbers, new + size)
            if matures and not by_size_before:
                by_maturing = load(d_mature, size) - d_new
                d_new += load(values, maturing + size) * by_maturing
                if molt["estimated_shares"]:
                    grown = _product(staying, sizes, values, growth + size, width)
                    add_to(d_values, maturing + size, grown * by_maturing)
            store(d_grown, size, d_new)
            if molt["estimated_growth"]:
                _reverse_product(staying, sizes, d_values, growth + size, width, d_new)
                if by_size_before:
                    d_matured = load(d_mature, size)
                    _reverse_product(leaving, sizes, d_values, growth + size, width, d_matured)
        for size in range(0, width, LANES):
            d_crab = load(d_numbers, old + size)
            if molts:
                crab, probability = load(before, new + size), load(values, first + size)
                d_molter = _product(d_grown, sizes, values, transposed + size, width)
                if by_size_before:
                    gain = _product(d_mature, sizes, values, transposed + size, width) - d_molter
                    gain = where_positive(probability, gain, repeated(0.0))
                    add_to(d_values, maturing + size, crab * probability * gain)
                    d_molter += load(values, maturing + size) * gain
                gain = where_positive(probability, d_molter - d_crab, repeated(0.0))
                add_to(d_values, first + size, crab * gain)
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
                number, shares, d_number = recruits["number"], recruits["sizes"], repeated(0.0)
                for size in range(0, width, LANES):
                    d_number += load(own, size) * load(values, shares + size)
                    add_to(d_values, shares + size, values[number] * load(own, size))
                d_values[number] += summed(d_number)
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
