"""A fit of the simple model as a stock. What the model leaves out stays as it was."""

from dataclasses import replace

import numpy as np

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.files.digests import digest_of
from operating_models.population.history import replay
from operating_models.stock import MALE, Biology, Stock
from procedures.assessment.simple.earlier_stock import within_years
from procedures.assessment.simple.fitting import Problem
from procedures.assessment.simple.reconstruction import fitted_gear, reconstruct_all, structure_of


def estimated_stock(problem: Problem, theta: Array) -> Stock:
    model, years, sexes = problem.model, problem.extent.years, problem.model.shape[0]
    assumed, before = model.stock, model.first_year - model.stock.first_year
    fits = reconstruct_all(problem, theta[None])
    year, _, m_multiplier, _ = structure_of(model, fits, np.ones(1)).population
    gear = fitted_gear(model, fits)
    stock = within_years(assumed, model.first_year, model.first_year + years - 1)
    initial, recruits = model.monitoring.history.numbers[before].copy(), stock.recruits.copy()
    initial[:sexes] = fits.numbers[0, before]
    recruits[:, :sexes] = np.exp(theta[model.life.recruits[:years]])
    last = {one.name: one.catchability[-1] for one in assumed.series}
    scales = {
        name: np.exp(theta[at]) / last.get(name, 1) for name, at in model.catchability.items()
    }
    main = model.monitoring.main[MALE]
    if main and main.name in scales and not problem.priors.free[model.catchability[main.name]]:
        # A survey that is held to catch fewer males catches fewer females too, so there are more.
        # The indices that are not fitted follow it.
        initial[sexes:] /= scales[main.name]
        recruits[:, sexes:] /= scales[main.name]
        indices = (one.name for one in stock.series if one.kind == "index")
        scales = dict.fromkeys(indices, scales[main.name]) | scales
    mortality = float(assumed.management.natural_mortality * m_multiplier[0, MALE, -1])
    stock = replace(
        stock,
        initial_numbers=initial,
        recruits=recruits,
        recruit_share=year.recruit_share[0],
        past=_past(problem, theta),
        future=replace(
            assumed.future,
            natural_mortality=assumed.future.natural_mortality * m_multiplier[0, :, :, None],
            capture=gear.capture[0],
            retention=gear.retention[0],
            molt=year.molt[0],
            growth=year.growth[0],
            maturing=year.maturing[0],
        ),
        averaged=None,
        series=tuple(
            replace(one, catchability=one.catchability * scales.get(one.name, 1.0))
            for one in stock.series
        ),
        management=replace(stock.management, natural_mortality=mortality),
        identity=digest_of(assumed.identity, theta.round(4).tolist()),
    )
    if not np.allclose(replay(stock).outcome.mmb, fits.mmb[0, before:], 1e-6, 0):
        raise InputError(
            "no stock fishes as this fit does. Use the default removals and fishing_season."
        )
    return stock


def _past(problem: Problem, theta: Array) -> tuple[Biology, ...]:
    model, life, work = problem.model, problem.model.life, problem.work
    problem.evaluate(theta)
    curves = work.curves[model.gears.curve_at]
    estimates = {
        "natural_mortality": np.exp(theta[life.mortality[:, :, :, 0]].sum(axis=-1, keepdims=True))
        * (life.usual / life.usual_level[:, None, None]),
        "molt": work.value(life.molt),
        "growth": work.value(life.growth),
        "maturing": work.value(life.maturing),
    }
    past, sexes = [], model.shape[0]
    for at, assumed in enumerate(model.years[: problem.extent.years]):
        own = {name: getattr(assumed, name).copy() for name in (*estimates, "capture", "retention")}
        for name, yearly in estimates.items():
            own[name][:sexes] = yearly[at]
        own["capture"][:, :sexes], own["retention"][:, :sexes] = np.moveaxis(curves[at], 2, 0)
        past.append(replace(assumed, f=assumed.f.copy(), **own))
    for (step, fleet), male_f in zip(model.fishing.openings, work.f[: problem.extent.fishing]):
        year, season = divmod(step, model.fishing.seasons)
        past[year].f[season, fleet] *= male_f / past[year].f[season, fleet, MALE]
    return tuple(past)
