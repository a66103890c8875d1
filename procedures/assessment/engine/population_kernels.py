"""The assessment's population forward in time, and its hand-written adjoint backward."""

from operating_models.common.arrays import Array
from operating_models.common.compiled import inlined, inner
from operating_models.common.numerics import add_scaled, copy, decay, dot, fill
from procedures.assessment.engine.layout import NONE, PopulationSteps, Reach, Work


@inner
def set_deaths(population: PopulationSteps, count: int, work: Work) -> None:
    values, deaths, sizes = work.values, work.deaths, population.sizes
    groups = population.states * population.shells
    for at in range(count):
        hazard = population.hazards[at]
        removal, released = deaths.removal[at], deaths.released[at]
        mortality, share = values[hazard["mortality"] :], hazard["share"]
        for c in range(len(removal)):
            removal[c] = share * mortality[c]
        if hazard["instantaneous"]:
            fill(released, 0.0)
        for number in range(hazard["first_catch"], hazard["stop_catch"]):
            catch = population.catches[number]
            for group in range(catch["sex"] * groups, (catch["sex"] + 1) * groups):
                own = slice(group * sizes, (group + 1) * sizes)
                add_scaled(removal[own], values[catch["f"]], values[catch["rate"] :])
                if hazard["instantaneous"]:
                    add_scaled(released[own], values[catch["f"]], values[catch["released"] :])
        escaping, exposure, survival = deaths.escaping[at], deaths.exposure[at], deaths.survival[at]
        decay(removal, escaping, exposure)
        for c in range(len(removal)):
            survival[c] = escaping[c] + released[c] * exposure[c]
        fill(deaths.d_removal[at], 0.0)
        fill(deaths.d_exposure[at], 0.0)
        fill(deaths.d_survival[at], 0.0)


@inner
def reverse_deaths(population: PopulationSteps, count: int, work: Work) -> None:
    values, d_values, deaths, sizes = work.values, work.d_values, work.deaths, population.sizes
    groups, d_released = population.states * population.shells, work.scratch.first
    for at in range(count):
        hazard = population.hazards[at]
        removal, released, d_removal = deaths.removal[at], deaths.released[at], deaths.d_removal[at]
        escaping, exposure = deaths.escaping[at], deaths.exposure[at]
        d_exposure, d_survival = deaths.d_exposure[at], deaths.d_survival[at]
        for c in range(len(removal)):
            slope = (escaping[c] - exposure[c]) / removal[c] if removal[c] > 1e-7 else -0.5
            through_exposure = d_exposure[c] + d_survival[c] * released[c]
            d_removal[c] += through_exposure * slope - d_survival[c] * escaping[c]
        add_scaled(d_values[hazard["mortality"] :][: len(removal)], hazard["share"], d_removal)
        if hazard["instantaneous"]:
            for c in range(len(removal)):
                d_released[c] = d_survival[c] * exposure[c]
        for number in range(hazard["first_catch"], hazard["stop_catch"]):
            catch = population.catches[number]
            f = catch["f"]
            for group in range(catch["sex"] * groups, (catch["sex"] + 1) * groups):
                own = slice(group * sizes, (group + 1) * sizes)
                _reverse_product(values, d_values, f, catch["rate"], d_removal[own])
                if hazard["instantaneous"]:
                    _reverse_product(values, d_values, f, catch["released"], d_released[own])


@inlined
def _reverse_product(
    values: Array, d_values: Array, number: int, table: int, d_product: Array
) -> None:
    """Of the number in one slot times a table."""
    d_values[number] += dot(d_product, values[table:])
    add_scaled(d_values[table : table + len(d_product)], values[number], d_product)


@inner
def run_forward(population: PopulationSteps, reach: Reach, work: Work) -> None:
    values, sizes = work.values, population.sizes
    per_sex = population.states * population.shells * sizes
    copy(work.numbers[0], values[population.initial :])
    fill(work.d_numbers[0], 0.0)
    for at in range(reach.steps):
        step, after = population.steps[at], work.numbers[at + 1]
        _survive(step["hazard"], work.numbers[at], after, work)
        for sex in range(population.sexes):
            own = after[sex * per_sex :]
            if step["molt"] != NONE:
                _molt(population, step["molt"] + sex, values, own, work.scratch.first[:sizes])
            if step["recruits"] != NONE:
                recruits = population.recruits[step["recruits"] + sex]
                add_scaled(own[:sizes], values[recruits["number"]], values[recruits["sizes"] :])
        fill(work.d_numbers[at + 1], 0.0)


@inlined
def _survive(hazard: int, now: Array, after: Array, work: Work) -> None:
    survival = work.scratch.ones if hazard == NONE else work.deaths.survival[hazard]
    for c in range(len(now)):
        after[c] = now[c] * survival[c]


@inlined
def _molt(
    population: PopulationSteps, row: int, values: Array, numbers: Array, grown: Array
) -> None:
    """`numbers` starts at this sex. With one shell condition, `old` and `new` are the same crab."""
    molt, sizes, shells = population.molts[row], population.sizes, population.shells
    maturing = values[molt["maturing"] :]
    # Mature crab first, so that those that mature now do not molt twice.
    for state in range(population.states - 1, -1, -1):
        new, probability = (
            numbers[state * shells * sizes :],
            values[molt["probability"] + state * sizes :],
        )
        old, mature = new[(shells - 1) * sizes :], numbers[shells * sizes :]
        matures = state < population.states - 1
        fill(grown, 0.0)
        for size in range(sizes):
            crab = new[size] + old[size] if shells == 2 else new[size]
            new[size] = 0.0
            old[size] = crab * (1.0 - probability[size])
            if probability[size] > 0:
                molting, growth = crab * probability[size], values[molt["growth"] + size * sizes :]
                if matures and molt["by_size_before"]:
                    add_scaled(mature[:sizes], molting * maturing[size], growth)
                    molting *= 1.0 - maturing[size]
                add_scaled(grown, molting, growth)
        if matures and not molt["by_size_before"]:
            for size in range(sizes):
                mature[size] += grown[size] * maturing[size]
                grown[size] *= 1.0 - maturing[size]
        add_scaled(new[:sizes], 1.0, grown)


@inlined
def _reverse_molt(
    population: PopulationSteps, row: int, before: Array, d_numbers: Array, work: Work
) -> None:
    """From derivatives by the numbers after the molt to those by the numbers `before` it."""
    molt, sizes, shells = population.molts[row], population.sizes, population.shells
    values, d_values = work.values, work.d_values
    d_grown, grown = work.scratch.first[:sizes], work.scratch.second[:sizes]
    maturing, d_maturing = values[molt["maturing"] :], d_values[molt["maturing"] :]
    for state in range(population.states):
        start, first = state * shells * sizes, molt["probability"] + state * sizes
        new, d_new, d_mature = before[start:], d_numbers[start:], d_numbers[shells * sizes :]
        old, d_old = new[(shells - 1) * sizes :], d_new[(shells - 1) * sizes :]
        matures = state < population.states - 1
        copy(d_grown, d_new)
        if matures and not molt["by_size_before"]:
            if molt["estimated_shares"]:
                fill(grown, 0.0)
                for size in range(sizes):
                    crab = new[size] + old[size] if shells == 2 else new[size]
                    add_scaled(
                        grown, crab * values[first + size], values[molt["growth"] + size * sizes :]
                    )
                for size in range(sizes):
                    d_maturing[size] += grown[size] * (d_mature[size] - d_new[size])
            for size in range(sizes):
                d_grown[size] += maturing[size] * (d_mature[size] - d_grown[size])
        for size in range(sizes):
            probability, d_crab = values[first + size], d_old[size]
            if probability > 0:
                growth = molt["growth"] + size * sizes
                crab = new[size] + old[size] if shells == 2 else new[size]
                d_molter, molting = dot(d_grown, values[growth:]), crab * probability
                if matures and molt["by_size_before"]:
                    by_maturing = dot(d_mature[:sizes], values[growth:]) - d_molter
                    d_maturing[size] += molting * by_maturing
                    d_molter += maturing[size] * by_maturing
                    if molt["estimated_growth"]:
                        d_growth = d_values[growth : growth + sizes]
                        add_scaled(d_growth, molting * maturing[size], d_mature)
                    molting *= 1.0 - maturing[size]
                gain = d_molter - d_crab
                d_values[first + size] += crab * gain
                d_crab += probability * gain
                if molt["estimated_growth"]:
                    add_scaled(d_values[growth : growth + sizes], molting, d_grown)
            d_new[size] = d_old[size] = d_crab


@inner
def run_backward(population: PopulationSteps, reach: Reach, work: Work) -> None:
    """Takes what the samples left in the `d_` arrays back to the tables and the hazards."""
    values, d_values, sizes = work.values, work.d_values, population.sizes
    per_sex, before = population.states * population.shells * sizes, work.scratch.third
    for at in range(reach.steps - 1, -1, -1):
        step = population.steps[at]
        now, d_now, d_after = work.numbers[at], work.d_numbers[at], work.d_numbers[at + 1]
        if step["molt"] != NONE:
            _survive(step["hazard"], now, before, work)
        for sex in range(population.sexes):
            own = d_after[sex * per_sex :]
            if step["recruits"] != NONE:
                recruits = population.recruits[step["recruits"] + sex]
                _reverse_product(
                    values, d_values, recruits["number"], recruits["sizes"], own[:sizes]
                )
            if step["molt"] != NONE:
                _reverse_molt(population, step["molt"] + sex, before[sex * per_sex :], own, work)
        if step["hazard"] == NONE:
            add_scaled(d_now, 1.0, d_after)
            continue
        survival = work.deaths.survival[step["hazard"]]
        d_survival = work.deaths.d_survival[step["hazard"]]
        for c in range(len(now)):
            d_now[c] += d_after[c] * survival[c]
        for c in range(len(now)):
            d_survival[c] += d_after[c] * now[c]
    d_initial = work.d_numbers[0]
    add_scaled(d_values[population.initial :][: len(d_initial)], 1.0, d_initial)
