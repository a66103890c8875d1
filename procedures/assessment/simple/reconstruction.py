"""From fitted parameters to numbers, MMB, recruits and a population that can be projected."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Integers, packed, row_means, row_sums
from operating_models.population.dynamics import compile_year, fishing_rates
from operating_models.population.projection import Population
from procedures.assessment.simple.fitting import Problem
from procedures.assessment.simple.life_history import DEVIATION, LEVEL
from procedures.assessment.simple.simple_model import Model
from procedures.contract import Structure


class Reconstruction(NamedTuple):
    """Years count from the stock's first; those before the model's are NaN. `stacked` puts a
    replicate axis in front of each array."""

    theta: Array
    numbers: Array  # (year + 1, modelled sex, maturity, shell, size), at the start
    mmb: Array  # (year,), at mating
    curves: Array  # (curve, size)
    molt: Array  # Of the modelled sexes in future years, as are the next two.
    growth: Array
    maturing: Array


def reconstruct(problem: Problem, theta: Array, *, evaluated: bool = False) -> Reconstruction:
    """If `evaluated`, the problem's last evaluation was at `theta` and need not be repeated."""
    model, years = problem.model, problem.extent.years
    if not evaluated:
        problem.evaluate(theta)
    work, before = problem.work, model.first_year - model.stock.first_year
    numbers = np.zeros((before + years + 1, *model.shape[:2], 2, model.shape[3]))
    numbers[:before] = np.nan
    numbers[before:, :, :, : model.shape[2]] = work.numbers_at(0, years + 1)
    mmb = np.full(before + years, np.nan)
    mmb[before:] = row_sums(
        work.numbers_at(model.stock.seasons.mating, years)[:, 0] * model.spawning[:years]
    )
    slots, values = model.described.slots, work.evaluator.values
    life = (values[slots.molt], values[slots.growth], values[slots.maturing])
    return Reconstruction(theta.copy(), numbers, mmb, work.curves, *life)


def stacked(reconstructions: Sequence[Reconstruction]) -> Reconstruction:
    return Reconstruction(*map(np.array, zip(*reconstructions)))


def structure_of(model: Model, fits: Reconstruction, female_scale: Array) -> Structure:
    """Where females are not modelled, they are the stock's last times `female_scale`, which is
    enough to count their small share of discards and bycatch."""
    stock, sexes, count = model.stock, model.shape[0], len(fits.theta)
    before = model.first_year - stock.first_year
    years = fits.mmb.shape[1] - before
    gear = {}
    for kind, name in enumerate(("capture", "retention")):
        gear[name] = np.repeat(getattr(stock.future, name)[None], count, axis=0)
        gear[name][:, :, :sexes] = fits.curves[
            :, model.gears.curve_at[model.gear_year(years), :, :, kind]
        ]
    fitted = replace(stock.future, **gear)
    year = compile_year(stock, stock.future)._replace(
        directed=fishing_rates(fitted, stock.directed),
        bycatch=fishing_rates(fitted, ~stock.directed),
    )

    def estimated(places: Integers, assumed: Array, own: Array) -> Array:
        if not places.any():
            return assumed
        tables = np.repeat(assumed, count, axis=0)
        tables[:, :sexes] = own
        return tables

    year = year._replace(
        molt=estimated(model.life.molting, year.molt, fits.molt),
        growth=estimated(model.life.growth, year.growth, fits.growth),
        maturing=estimated(model.life.maturing, year.maturing, fits.maturing),
    )
    m_multiplier = np.ones((count, *stock.shape[:2]))
    places = model.life.mortality[:years, :, 0, 0]
    for sex in range(sexes):
        logs = fits.theta[:, places[0, sex, LEVEL]] + row_means(
            fits.theta[:, places[:, sex, DEVIATION]]
        )
        m_multiplier[:, sex] = (np.exp(logs) / model.life.usual_level[sex])[:, None]
    numbers = model.monitoring.history.numbers[-1] * female_scale[:, None, None, None, None]
    numbers[:, :sexes] = fits.numbers[:, -1]
    recruits = np.full(fits.mmb.shape, np.nan)
    recruits[:, before:] = np.exp(packed(fits.theta[:, model.life.recruits[:years, 0]]))
    expected = row_means(recruits)[:, None] * stock.mean_recruits / stock.mean_recruits[0]
    return Structure(Population(year, numbers, m_multiplier, expected), fits.mmb, recruits)
