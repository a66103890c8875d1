"""The simple model's predictions beside its data, its curves, and its objective by series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from operating_models.common.arrays import Array
from operating_models.data.schedule import is_area_swept
from procedures.assessment.fit_account import FittedCurve, SeriesFit
from procedures.assessment.simple.fitted_series import Form
from procedures.assessment.simple.fitting import Problem


def series_fits(problem: Problem, theta: Array) -> Iterator[SeriesFit]:
    problem.evaluate(theta)
    stock = problem.model.stock
    for one in problem.model.fitted:
        series, (years, rows) = one.series, problem.rows_of(one)
        if not len(years):
            continue
        bins = one.bins
        observed, predicted = problem.data.values[rows, :bins], problem.work.predicted[rows, :bins]
        weight, logged = problem.data.weight[rows], not one.form.of_proportions
        variance = 1.0 if logged else np.maximum(predicted * (1 - predicted), 1e-3)
        residuals = (observed - predicted) * np.sqrt(weight[:, None] / variance)
        if logged:
            observed, predicted = np.exp(observed) - one.constant, np.exp(predicted) - one.constant
        if one.form != Form.LOGNORMAL:
            yield SeriesFit(series.kind, series.name, years, observed, predicted, residuals)
            continue
        unit = stock.units.numbers if series.in_numbers else stock.units.biomass
        yield SeriesFit(
            series.kind,
            series.name,
            years,
            observed[:, 0],
            predicted[:, 0],
            residuals[:, 0],
            1 / np.sqrt(weight),
            "relative" if series.kind == "index" and not is_area_swept(stock, series) else unit,
        )


def curves(problem: Problem, theta: Array) -> Iterator[FittedCurve]:
    problem.evaluate(theta)
    model = problem.model
    year = model.gear_year(problem.extent.years)
    for fleet, sex, kind in np.ndindex(len(model.stock.fleets), model.shape[0], 2):
        own = getattr(model.years[year], ("capture", "retention")[kind])[fleet, sex]
        if own.max() > 1e-4:
            estimate = problem.work.curves[model.gears.curve_at[year, fleet, sex, kind]]
            yield FittedCurve(fleet, sex, bool(kind), estimate.copy(), own)


def likelihood_components(problem: Problem, theta: Array) -> pd.DataFrame:
    """The objective by data series and by group of priors. Constants are left out."""
    problem.evaluate(theta)
    rows: list[tuple[str, str, float]] = [
        (one.series.kind, one.series.name, problem.work.loss[problem.rows_of(one)[1]].sum())
        for one in problem.model.fitted
    ]
    if problem.model.options.maturing_smoothing:
        rows.append(("prior", "smoothness of maturing", problem.work.roughness))
    count = problem.extent.priors
    losses = pd.Series(problem.work.prior_loss[:count])
    by_group = losses.groupby(
        [prior.group for prior in problem.model.parameters.priors[:count]], sort=False
    ).sum()
    return pd.DataFrame(
        rows + [("prior", *pair) for pair in by_group.items()], columns=["kind", "name", "value"]
    )
