"""Reweighting size compositions so that mean sizes scatter as their sample sizes imply."""

from dataclasses import replace

import numpy as np

from operating_models.common.arrays import Array
from operating_models.data.observations import Observations
from procedures.assessment.simple.fitted_series import FittedSeries
from procedures.assessment.simple.fitting import Fit, Problem
from procedures.assessment.simple.simple_model import Model

_ROUNDS = 6


def francis_multiplier(
    sizes: Array, observed: Array, predicted: Array, sample_sizes: Array
) -> float:
    """Method TA1.8 of Francis (2011), for proportions (year, bin)."""
    observed, predicted = (p / p.sum(axis=1, keepdims=True) for p in (observed, predicted))
    mean = predicted @ sizes
    residuals = (observed @ sizes - mean) / np.sqrt((predicted @ sizes**2 - mean**2) / sample_sizes)
    return float(1 / max(residuals.var(ddof=1), 1e-6))


def first_fit(model: Model, observations: Observations) -> tuple[Problem, Fit]:
    """The cold fit to one data set. With the `francis` option, it reweights `model` too."""
    problem = Problem.of(model, model.data(observations)[0], observations.year)
    fit = problem.fit_cold()
    for _ in range(_ROUNDS if model.options.francis else 0):
        problem.evaluate(fit.theta)
        multipliers = [_multiplier(problem, one) for one in model.fitted]
        model.fitted = [
            replace(one, sample_size_multiplier=one.sample_size_multiplier * multiplier)
            for one, multiplier in zip(model.fitted, multipliers)
        ]
        problem = replace(problem, data=model.data(observations)[0])
        fit = problem.fit_cold(fit.theta)
        if abs(np.log(multipliers)).max() < 0.02:
            break
    return problem, fit


def _multiplier(problem: Problem, one: FittedSeries) -> float:
    rows = problem.rows_of(one)[1]
    if not one.form.of_proportions or len(rows) < 5:
        return 1.0
    bins, data = one.bins, problem.data
    sizes = problem.model.stock.sizes[:bins]
    return francis_multiplier(
        sizes, data.values[rows, :bins], problem.work.predicted[rows, :bins], data.weight[rows]
    )
