"""Assessments of simulated data, where the truth is known. Tests use a few; benchmarks many."""

from dataclasses import replace

import numpy as np

import mse
from operating_models.population.history import replay
from operating_models.simulation.sampling import with_simulated_data


def matching(stock, seed):
    """The last MMB's relative error, and whether its 95% interval covers the truth.

    The priors on M and catchability are data too, so their centres are drawn around the truth.
    """
    random = np.random.default_rng(seed)
    priors = {"natural_mortality.male": (stock.management.natural_mortality, 0.02)}
    priors |= {
        f"catchability.{s.name}": (s.catchability[-1], 0.03)
        for s in stock.series
        if s.kind == "index" and s.sex == "male" and not s.above
    }
    controls = {
        name: {"prior": float(value * np.exp(sd * random.standard_normal())), "sd": sd}
        for name, (value, sd) in priors.items()
    }
    assessed = mse.assess(with_simulated_data(stock, seed), options={"parameters": controls})
    last = assessed.by_year.iloc[-1]
    return (
        last["mmb"] / last["stock_mmb"] - 1,
        last["mmb_low"] < last["stock_mmb"] < last["mmb_high"],
        assessed.converged,
    )


def under_mortality(stock, multipliers, seed):
    """The stock as described, with data from a truth whose M is its usual M times these, by
    year."""
    usual = stock.future.natural_mortality
    described = replace(
        stock, past=tuple(replace(year, natural_mortality=usual) for year in stock.past)
    )
    truth = replace(
        stock,
        past=tuple(
            replace(year, natural_mortality=usual * x) for year, x in zip(stock.past, multipliers)
        ),
    )
    return replace(described, series=with_simulated_data(truth, seed).series), replay(truth)


def state_space(stock, seed, mean=0.36, sigma=0.34):
    """The estimated mean and sigma of lognormal male M."""
    deviations = np.random.default_rng(seed).normal(-(sigma**2) / 2, sigma, len(stock.past))
    simulated, _ = under_mortality(
        stock, mean / stock.management.natural_mortality * np.exp(deviations), seed
    )
    assessed = mse.assess(simulated, state_space=True)
    return (
        assessed.mean_natural_mortality["male"],
        assessed.state_space.sds["male mortality deviations"],
        assessed.converged,
    )


def mohns_rho(stock, seed, late_multiplier):
    multipliers = np.where(np.arange(len(stock.past)) >= len(stock.past) - 7, late_multiplier, 1.0)
    return mse.assess(
        under_mortality(stock, multipliers, seed)[0], peels=5, workers=1
    ).diagnostics.mohns_rho
