"""The assessment's population forward in time, and its hand-written adjoint backward."""

import math

from operating_models.common.arrays import Array, Integers
from operating_models.common.compiled import inner
from operating_models.common.numerics import add_scaled, copy, decay, dot, fill
from procedures.assessment.engine.layout import (
    CAPTURED,
    GEAR,
    KILLED,
    PARAMETER,
    RELEASED,
    STEP,
    Data,
    Extent,
    Life,
    Work,
)


@inner
def run_forward(
    life: Life, fishing: Integers, data: Data, extent: Extent, theta: Array, work: Work
) -> None:
    seasons, sizes, classes = (
        len(life.instantaneous),
        life.recruit_share.shape[1],
        len(life.mortality),
    )
    sexes = len(life.recruit_share)
    for c in range(classes):
        work.numbers[0, c] = math.exp(theta[life.initial_parameters[c]])
    fill(work.d_numbers[0], 0.0)
    event = 0
    for year in range(extent.years):
        mortality = work.mortality[year]
        for group in range(classes // sizes):
            logs = 0.0
            for k in range(3):
                logs += theta[life.mortality_parameters[year, group, k]]
            own, shape, level = (
                mortality[group * sizes :],
                life.mortality[group * sizes :],
                math.exp(logs),
            )
            for size in range(sizes):
                own[size] = level * shape[size]
        for season in range(seasons):
            step, share, pulse = (
                year * seasons + season,
                life.season_share[year, season],
                life.instantaneous[season],
            )
            removal, released = work.removal[step], work.released[step]
            for c in range(classes):
                removal[c] = share * mortality[c]
            if pulse:
                fill(released, 0.0)
            while event < extent.fishing and fishing[event, STEP] == step:
                gear = fishing[event, GEAR]
                work.f[event] = data.f[event] * math.exp(theta[fishing[event, PARAMETER]])
                add_scaled(removal, work.f[event], work.rates[gear, CAPTURED if pulse else KILLED])
                if pulse:
                    add_scaled(released, work.f[event], work.rates[gear, RELEASED])
                event += 1
            survival, exposure = work.survival[step], work.exposure[step]
            decay(removal, survival, exposure)
            now, after = work.numbers[step], work.numbers[step + 1]
            for c in range(classes):
                after[c] = now[c] * (survival[c] + released[c] * exposure[c])
            if season == life.molting:
                for sex in range(sexes):
                    _molt(life, year, sex, after[sex * (classes // sexes) :], work.by_size.spare)
            if season == life.recruiting:
                for sex in range(sexes):
                    at, recruits = (
                        sex * (classes // sexes),
                        math.exp(theta[life.recruit_parameters[year, sex]]),
                    )
                    add_scaled(after[at : at + sizes], recruits, life.recruit_share[sex])
            fill(work.d_numbers[step + 1], 0.0)
            fill(work.d_removal[step], 0.0)
            fill(work.d_exposure[step], 0.0)


@inner
def _molt(life: Life, year: int, sex: int, numbers: Array, grown: Array) -> None:
    """`numbers` starts at this sex. With one shell condition, `old` and `new` are the same crab."""
    sizes, states = len(grown), life.molt.shape[2]
    growth, maturing = life.growth[life.growth_block[year], sex], life.maturing[year, sex]
    for state in range(states - 1, -1, -1):
        new = numbers[state * life.shells * sizes :]
        old, molt = new[(life.shells - 1) * sizes :], life.molt[year, sex, state]
        fill(grown, 0.0)
        for size in range(sizes):
            crab = new[size] + old[size] if life.shells == 2 else new[size]
            new[size] = 0.0
            old[size] = crab * (1.0 - molt[size])
            if molt[size] > 0:
                add_scaled(grown, crab * molt[size], growth[size])
        if state < states - 1:
            mature = numbers[life.shells * sizes :]
            for size in range(sizes):
                mature[size] += grown[size] * maturing[size]
                grown[size] *= 1.0 - maturing[size]
        add_scaled(new[:sizes], 1.0, grown)


@inner
def _reverse_molt(life: Life, year: int, sex: int, d_numbers: Array, d_grown: Array) -> None:
    """From derivatives by the numbers after the molt to those by the numbers before it."""
    sizes, states = len(d_grown), life.molt.shape[2]
    growth, maturing = life.growth[life.growth_block[year], sex], life.maturing[year, sex]
    for state in range(states):
        d_new = d_numbers[state * life.shells * sizes :]
        d_old, molt = d_new[(life.shells - 1) * sizes :], life.molt[year, sex, state]
        copy(d_grown, d_new)
        if state < states - 1:
            d_mature = d_numbers[life.shells * sizes :]
            for size in range(sizes):
                d_grown[size] += maturing[size] * (d_mature[size] - d_grown[size])
        for size in range(sizes):
            d_crab = d_old[size] * (1.0 - molt[size])
            if molt[size] > 0:
                d_crab += molt[size] * dot(d_grown, growth[size])
            d_new[size] = d_old[size] = d_crab


@inner
def run_backward(
    life: Life, fishing: Integers, extent: Extent, theta: Array, work: Work, gradient: Array
) -> None:
    """Takes what the likelihood left in the `d_` arrays back to the parameters and gears."""
    seasons, sizes, classes = (
        len(life.instantaneous),
        life.recruit_share.shape[1],
        len(life.mortality),
    )
    sexes = len(life.recruit_share)
    d_released, d_mortality = work.by_class.d_released, work.by_class.d_mortality
    event = extent.fishing - 1
    for year in range(extent.years - 1, -1, -1):
        fill(d_mortality, 0.0)
        for season in range(seasons - 1, -1, -1):
            step, pulse = year * seasons + season, life.instantaneous[season]
            d_after = work.d_numbers[step + 1]
            for sex in range(sexes):
                own = d_after[sex * (classes // sexes) :]
                if season == life.recruiting:
                    parameter = life.recruit_parameters[year, sex]
                    gradient[parameter] += math.exp(theta[parameter]) * dot(
                        life.recruit_share[sex], own
                    )
                if season == life.molting:
                    _reverse_molt(life, year, sex, own, work.by_size.spare)
            now, d_now, d_removal = work.numbers[step], work.d_numbers[step], work.d_removal[step]
            removal, released, survival = (
                work.removal[step],
                work.released[step],
                work.survival[step],
            )
            exposure, d_exposure = work.exposure[step], work.d_exposure[step]
            for c in range(classes):
                d_now[c] += d_after[c] * (survival[c] + released[c] * exposure[c])
            for c in range(classes):
                d_survival = d_after[c] * now[c]
                slope = (survival[c] - exposure[c]) / removal[c] if removal[c] > 1e-7 else -0.5
                d_removal[c] += (
                    d_exposure[c] + d_survival * released[c]
                ) * slope - d_survival * survival[c]
            add_scaled(d_mortality, life.season_share[year, season], d_removal)
            if pulse:
                for c in range(classes):
                    d_released[c] = d_after[c] * now[c] * exposure[c]
            while event >= 0 and fishing[event, STEP] == step:
                gear, f, part = fishing[event, GEAR], work.f[event], CAPTURED if pulse else KILLED
                d_f = dot(d_removal, work.rates[gear, part])
                add_scaled(work.d_rates[gear, part], f, d_removal)
                if pulse:
                    d_f += dot(d_released, work.rates[gear, RELEASED])
                    add_scaled(work.d_rates[gear, RELEASED], f, d_released)
                gradient[fishing[event, PARAMETER]] += f * d_f
                event -= 1
        for group in range(classes // sizes):
            at = group * sizes
            d_log = dot(d_mortality[at : at + sizes], work.mortality[year, at:])
            for k in range(3):
                gradient[life.mortality_parameters[year, group, k]] += d_log
    for c in range(classes):
        gradient[life.initial_parameters[c]] += work.d_numbers[0, c] * work.numbers[0, c]
