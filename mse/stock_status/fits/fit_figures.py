"""Figures of an assessment's fit to its data."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from mse.report.style import COLOURS, INK, add_legend, panels, styled, wrapped, year_axis
from mse.stock_status.fits.assessed import Assessed
from operating_models.common.arrays import Array, Integers
from operating_models.data.schedule import is_area_swept
from operating_models.stock import SEXES
from procedures.assessment.simple.fitted_series import FittedSeries
from procedures.assessment.simple.structure import LOGNORMAL, ROBUST_LOGNORMAL


def fitted_series(assessed: Assessed, kind: str) -> list[FittedSeries]:
    problem = assessed.problem
    return [
        one
        for one in problem.model.fitted
        if one.series.kind == kind and len(problem.rows_of(one)[0])
    ]


def _fit(assessed: Assessed, one: FittedSeries) -> tuple[Integers, Array, Array, Array]:
    """Years; observed and predicted values (year, bin) as the objective has them; and residuals
    in SDs."""
    problem = assessed.problem
    problem.evaluate(assessed.fit.theta)
    years, rows = problem.rows_of(one)
    bins = 1 if one.form == LOGNORMAL else one.series.values.shape[1]
    observed, predicted, weight = (
        problem.data.values[rows, :bins],
        problem.work.predicted[rows, :bins],
        problem.data.weight[rows, None],
    )
    variance = (
        1.0
        if one.form in (LOGNORMAL, ROBUST_LOGNORMAL)
        else np.maximum(predicted * (1 - predicted), 1e-3)
    )
    return years, observed, predicted, (observed - predicted) * np.sqrt(weight / variance)


def _panels(series: Sequence[FittedSeries], x: str, y: str) -> tuple[Figure, Array]:
    figure, axes = panels(len(series), columns=3, row_height=2.3)
    for axis, one in zip(axes, series):
        axis.set_title(wrapped(one.series.name.replace("_", " "), 32), fontsize=9)
    figure.supxlabel(x, fontsize=10)
    figure.supylabel(y, fontsize=10)
    return figure, axes


@styled
def totals(assessed: Assessed, kind: str = "index") -> Figure:
    """Each index or catch series, with 95% intervals, and the model's line."""
    series, units = fitted_series(assessed, kind), assessed.problem.model.stock.units
    figure, axes = _panels(series, "Year", "")
    for axis, one in zip(axes, series):
        years, observed, predicted, _ = _fit(assessed, one)
        spread = 1.96 / np.sqrt(assessed.problem.data.weight[assessed.problem.rows_of(one)[1]])
        axis.vlines(
            years,
            np.exp(observed[:, 0] - spread),
            np.exp(observed[:, 0] + spread),
            color=INK,
            linewidth=0.5,
        )
        axis.plot(years, np.exp(observed), ".", color=INK, markersize=4)
        axis.plot(years, np.exp(predicted), color=COLOURS[0])
        relative = kind == "index" and not is_area_swept(assessed.problem.model.stock, one.series)
        axis.set(
            ylim=(0, None),
            ylabel="relative"
            if relative
            else units.numbers
            if one.series.in_numbers
            else units.biomass,
        )
        year_axis(axis, 4)
    return figure


@styled
def total_residuals(assessed: Assessed) -> Figure:
    series = fitted_series(assessed, "index") + fitted_series(assessed, "catch")
    figure, axes = _panels(series, "Year", "Observed less predicted (SDs)")
    for axis, one in zip(axes, series):
        years, _, _, residuals = _fit(assessed, one)
        axis.vlines(years, 0, residuals[:, 0], color=COLOURS[0], linewidth=2)
        axis.axhline(0, color=INK, linewidth=0.6)
        year_axis(axis, 4)
    return figure


@styled
def compositions(assessed: Assessed) -> Figure:
    """Observed and predicted size compositions, averaged over years."""
    series = fitted_series(assessed, "composition")
    figure, axes = _panels(series, "Carapace size (mm)", "Share of crab (%)")
    for axis, one in zip(axes, series):
        values = [
            np.exp(v) - one.constant if one.form == ROBUST_LOGNORMAL else v
            for v in _fit(assessed, one)[1:3]
        ]
        observed, predicted = (
            100 * (v / v.sum(axis=1, keepdims=True)).mean(axis=0) for v in values
        )
        breaks = assessed.problem.model.stock.size_breaks[: len(observed) + 1]
        axis.stairs(observed, breaks, fill=True, color="#c8c8c8")
        axis.plot((breaks[1:] + breaks[:-1]) / 2, predicted, color=COLOURS[0])
    return figure


@styled
def composition_residuals(assessed: Assessed) -> Figure:
    series = fitted_series(assessed, "composition")
    figure, axes = _panels(series, "Year", "Carapace size (mm)")
    for axis, one in zip(axes, series):
        years, _, _, residuals = _fit(assessed, one)
        cells = np.full((np.ptp(years) + 1, residuals.shape[1]), np.nan)
        cells[years - years[0]] = residuals
        breaks = assessed.problem.model.stock.size_breaks[: residuals.shape[1] + 1]
        extent = (years[0] - 0.5, years[-1] + 0.5, breaks[0], breaks[-1])
        image = axis.imshow(
            cells.T,
            origin="lower",
            aspect="auto",
            extent=extent,
            cmap="RdBu_r",
            vmin=-3,
            vmax=3,
            interpolation="none",
        )
        year_axis(axis, 4)
    figure.subplots_adjust(right=0.94)
    figure.colorbar(
        image, ax=list(axes), label="Observed less predicted (SDs)", shrink=0.6, fraction=0.05
    )
    return figure


@styled
def selectivity(assessed: Assessed) -> Figure:
    """This year's curves: estimated, and dashed as the stock has them."""
    problem, model = assessed.problem, assessed.problem.model
    problem.evaluate(assessed.fit.theta)
    stock, year = model.stock, model.gear_year(problem.extent.years)
    figure, axes = panels(len(stock.fleets), columns=3)
    for fleet, axis in enumerate(axes):
        for sex in range(model.shape[0]):
            for kind, name in enumerate(("capture", "retention")):
                if (own := getattr(model.years[year], name)[fleet, sex]).max() > 1e-4:
                    colour = COLOURS[2 * sex + kind]
                    axis.plot(
                        stock.sizes,
                        problem.work.curves[model.gears.curve_at[year, fleet, sex, kind]],
                        color=colour,
                        label=f"{SEXES[sex]} {name}",
                    )
                    axis.plot(stock.sizes, own, "--", color=colour, linewidth=1)
        axis.set(title=wrapped(stock.fleets[fleet].name), ylim=(0, None))
    lines = {
        line.get_label(): line for axis in axes for line in axis.get_legend_handles_labels()[0]
    }
    add_legend(figure, extra=list(lines.values()))
    figure.supxlabel("Carapace size (mm)", fontsize=10)
    figure.supylabel("Selectivity (proportion)", fontsize=10)
    return figure
