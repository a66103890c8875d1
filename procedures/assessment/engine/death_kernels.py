"""The deaths of each season, from natural mortality and fishing, and derivatives back to those."""

from operating_models.common.compiled import inner
from operating_models.common.numerics import decay
from procedures.assessment.engine.lanes import (
    LANES,
    add_to,
    load,
    repeated,
    store,
    summed,
    where_positive,
)
from procedures.assessment.engine.layout import PopulationSteps, Work


@inner
def set_deaths(population: PopulationSteps, count: int, work: Work) -> None:
    values, deaths, width = work.values, work.deaths, population.width
    groups, classes = population.states * population.shells, work.numbers.shape[1]
    for at in range(count):
        hazard, row = population.hazards[at], at * classes
        mortality, share = hazard["mortality"], hazard["share"]
        instantaneous = hazard["instantaneous"]
        for sex in range(population.sexes):
            for size in range(0, width, LANES):
                fishing, released = repeated(0.0), repeated(0.0)
                for number in range(hazard["first_catch"], hazard["stop_catch"]):
                    catch = population.catches[number]
                    if catch["sex"] == sex:
                        fishing += values[catch["f"]] * load(values, catch["rate"] + size)
                        if instantaneous:
                            released += values[catch["f"]] * load(values, catch["released"] + size)
                for group in range(sex * groups, (sex + 1) * groups):
                    c = group * width + size
                    store(deaths.removal, row + c, share * load(values, mortality + c) + fishing)
                    if instantaneous:
                        store(deaths.released, row + c, released)
        escaping = deaths.escaping if instantaneous else deaths.survival
        decay(deaths.removal[at], escaping[at], deaths.exposure[at])
        for c in range(row, row + classes, LANES):
            if instantaneous:
                returned = load(deaths.released, c) * load(deaths.exposure, c)
                store(deaths.survival, c, load(escaping, c) + returned)
            store(deaths.d_removal, c, repeated(0.0))
            store(deaths.d_exposure, c, repeated(0.0))
            store(deaths.d_survival, c, repeated(0.0))


@inner
def reverse_deaths(population: PopulationSteps, count: int, work: Work) -> None:
    values, d_values, deaths, width = work.values, work.d_values, work.deaths, population.width
    groups, classes = population.states * population.shells, work.numbers.shape[1]
    for at in range(count):
        hazard, row = population.hazards[at], at * classes
        mortality, share = hazard["mortality"], hazard["share"]
        instantaneous = hazard["instantaneous"]
        escaping = deaths.escaping if instantaneous else deaths.survival
        for sex in range(population.sexes):
            for size in range(0, width, LANES):
                d_fishing, d_released = repeated(0.0), repeated(0.0)
                for group in range(sex * groups, (sex + 1) * groups):
                    c = row + group * width + size
                    removal, exposure = load(deaths.removal, c), load(deaths.exposure, c)
                    d_exposure, d_survival = load(deaths.d_exposure, c), load(deaths.d_survival, c)
                    if instantaneous:
                        d_exposure += d_survival * load(deaths.released, c)
                        d_released += d_survival * exposure
                    slope = (load(escaping, c) - exposure) / removal
                    slope = where_positive(removal - 1e-7, slope, repeated(-0.5))
                    d_removal = load(deaths.d_removal, c) + d_exposure * slope
                    d_removal -= d_survival * load(escaping, c)
                    add_to(d_values, mortality + c - row, share * d_removal)
                    d_fishing += d_removal
                for number in range(hazard["first_catch"], hazard["stop_catch"]):
                    catch = population.catches[number]
                    if catch["sex"] == sex:
                        f, rate = values[catch["f"]], catch["rate"] + size
                        d_f = d_fishing * load(values, rate)
                        add_to(d_values, rate, f * d_fishing)
                        if instantaneous:
                            d_f += d_released * load(values, catch["released"] + size)
                            add_to(d_values, catch["released"] + size, f * d_released)
                        d_values[catch["f"]] += summed(d_f)
