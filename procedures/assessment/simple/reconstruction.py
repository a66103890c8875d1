"""From fitted parameters to numbers, MMB, recruits and a population that can be projected."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Integers, packed, row_means, row_sums
from operating_models.population.dynamics import compile_year, fishing_rates
from operating_models.population.projection import Population
from operating_models.stock import Biology
from procedures.assessment.engine.formulas import Formula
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
    molt: Array  # Of the modelled sexes in future years, as are the rest.
    growth: Array
    maturing: Array
    recruit_share: Array


def reconstruct(problem: Problem, theta: Array, *, evaluated: bool = False) -> Reconstruction:
    """If `evaluated`, the problem's last evaluation was at `theta` and need not be repeated."""
    slots = _slots(problem, all_years=True)
    if not evaluated:
        problem.evaluate(theta)
    found = [problem.evaluator.values[own][None] for own in slots]
    return Reconstruction(*(one[0] for one in _assembled(problem, theta[None].copy(), found, True)))


def reconstruct_all(problem: Problem, thetas: Array, *, all_years: bool = True) -> Reconstruction:
    """Stacked. Without `all_years`, the numbers are the latest alone."""
    slots = _slots(problem, all_years)
    distinct = np.unique(np.concatenate([own.ravel() for own in slots]))
    watched = problem.evaluator.at(thetas, distinct, gradients=False).watched
    found = [np.take(watched, np.searchsorted(distinct, own), axis=1) for own in slots]
    return _assembled(problem, thetas, found, all_years)


def _slots(problem: Problem, all_years: bool) -> list[Integers]:
    known, key = problem.work.result_slots, (problem.extent.years, all_years)
    if key not in known:
        known.clear()
        known[key] = _find_slots(problem, all_years)
    return known[key]


def _find_slots(problem: Problem, all_years: bool) -> list[Integers]:
    """Of numbers at the start of the year, males at mating, curves, and the tables of the molt."""
    model, life, years = problem.model, problem.model.life, problem.extent.years
    program, starts = model.described.program, model.described.starts
    numbers = program.numbers_slots(starts[0 if all_years else years : years + 1, 0])
    mating = program.numbers_slots(starts[:years, model.stock.seasons.mating])[:, model.stock.males]
    last = [yearly.slots[-1] for yearly in (life.molt, life.growth, life.maturing)]
    return [numbers, mating, model.gears.curves.slots, *last, life.recruit_share.slots]


def _assembled(
    problem: Problem, thetas: Array, found: list[Array], all_years: bool
) -> Reconstruction:
    model, (modelled, mating, *rates) = problem.model, found
    before, (count, years) = model.first_year - model.stock.first_year, mating.shape[:2]
    hidden = before if all_years else 0
    numbers = np.zeros((count, hidden + modelled.shape[1], *model.shape[:2], 2, model.shape[3]))
    numbers[:, :hidden] = np.nan
    numbers[:, hidden:, :, :, : model.shape[2]] = modelled
    mmb = np.full((count, before + years), np.nan)
    spawning = (mating * model.spawning[:years]).reshape(count * years, -1)
    mmb[:, before:] = row_sums(spawning).reshape(count, years)
    return Reconstruction(thetas, numbers, mmb, *rates)


def fitted_gear(model: Model, fits: Reconstruction) -> Biology:
    """The stock's future, whose curves have a leading replicate axis."""
    stock, gear = model.stock, {}
    year = model.gear_year(fits.mmb.shape[1] - (model.first_year - stock.first_year))
    for kind, name in enumerate(("capture", "retention")):
        gear[name] = np.repeat(getattr(stock.future, name)[None], len(fits.theta), axis=0)
        gear[name][:, :, : model.shape[0]] = fits.curves[:, model.gears.curve_at[year, :, :, kind]]
    return replace(stock.future, **gear)


def stacked(reconstructions: Sequence[Reconstruction]) -> Reconstruction:
    return Reconstruction(*map(np.array, zip(*reconstructions)))


def structure_of(model: Model, fits: Reconstruction, female_scale: Array) -> Structure:
    """Where females are not modelled, they are the stock's last times `female_scale`, which is
    enough to count their small share of discards and bycatch."""
    stock, sexes, count = model.stock, model.shape[0], len(fits.theta)
    before = model.first_year - stock.first_year
    years = fits.mmb.shape[1] - before
    fitted = fitted_gear(model, fits)
    year = compile_year(stock, stock.future)._replace(
        directed=fishing_rates(fitted, stock.directed),
        bycatch=fishing_rates(fitted, ~stock.directed),
    )

    def estimated(formula: Formula, assumed: Array, own: Array) -> Array:
        if not formula.graph.is_estimated(formula):
            return assumed
        tables = np.repeat(assumed, count, axis=0)
        tables[:, :sexes] = own
        return tables

    year = year._replace(
        molt=estimated(model.life.molt, year.molt, fits.molt),
        growth=estimated(model.life.growth, year.growth, fits.growth),
        maturing=estimated(model.life.maturing, year.maturing, fits.maturing),
        recruit_share=estimated(model.life.recruit_share, year.recruit_share, fits.recruit_share),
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
    by_area = np.exp(packed(fits.theta[:, model.life.recruits[:years, stock.males]]))
    recruits = np.full(fits.mmb.shape, np.nan)
    recruits[:, before:] = stock.of_males(by_area)
    expected = (
        row_means(recruits)[:, None] * stock.mean_recruits / stock.of_males(stock.mean_recruits)
    )
    return Structure(Population(year, numbers, m_multiplier, expected), fits.mmb, recruits)
