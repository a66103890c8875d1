"""Figures of an assessment's fit to its data."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from mse.assessments.result import AssessmentResult
from mse.report.style import COLOURS, INK, add_legend, panels, styled, wrapped, year_axis
from operating_models.common.arrays import Array
from operating_models.stock import SEXES
from procedures.assessment.engine.likelihoods import proportions
from procedures.assessment.fit_account import SeriesFit


def fitted_series(assessed: AssessmentResult, kind: str) -> list[SeriesFit]:
    return [one for one in assessed.series_fits if one.kind == kind]


def _panels(series: Sequence[SeriesFit], x: str, y: str) -> tuple[Figure, Array]:
    figure, axes = panels(len(series), columns=3, row_height=2.3)
    for axis, one in zip(axes, series):
        axis.set_title(wrapped(one.name.replace("_", " "), 32), fontsize=9)
    figure.supxlabel(x, fontsize=10)
    figure.supylabel(y, fontsize=10)
    return figure, axes


@styled
def totals(assessed: AssessmentResult, kind: str = "index") -> Figure:
    """Each index or catch series, with 95% intervals, and the model's line."""
    series = fitted_series(assessed, kind)
    figure, axes = _panels(series, "Year", "")
    for axis, one in zip(axes, series):
        assert one.log_sd is not None
        spread = np.exp(1.96 * one.log_sd)
        low, high = one.observed / spread, one.observed * spread
        axis.vlines(one.years, low, high, color=INK, linewidth=0.5)
        axis.plot(one.years, one.observed, ".", color=INK, markersize=4)
        axis.plot(one.years, one.predicted, color=COLOURS[0])
        axis.set(ylim=(0, None), ylabel=one.unit)
        axis.yaxis.get_offset_text().set_x(-0.2)  # Clear of the title.
        year_axis(axis, 4)
    return figure


@styled
def total_residuals(assessed: AssessmentResult) -> Figure:
    series = fitted_series(assessed, "index") + fitted_series(assessed, "catch")
    figure, axes = _panels(series, "Year", "Observed less predicted (SDs)")
    for axis, one in zip(axes, series):
        axis.vlines(one.years, 0, one.residuals, color=COLOURS[0], linewidth=2)
        axis.axhline(0, color=INK, linewidth=0.6)
        year_axis(axis, 4)
    return figure


@styled
def compositions(assessed: AssessmentResult) -> Figure:
    """Observed and predicted size compositions, averaged over years."""
    series = fitted_series(assessed, "composition")
    figure, axes = _panels(series, "Carapace size (mm)", "Share of crab (%)")
    for axis, one in zip(axes, series):
        observed, predicted = (
            100 * proportions(shares).mean(axis=0) for shares in (one.observed, one.predicted)
        )
        breaks = assessed.subject.size_breaks[: len(observed) + 1]
        axis.stairs(observed, breaks, fill=True, color="#c8c8c8")
        axis.plot((breaks[1:] + breaks[:-1]) / 2, predicted, color=COLOURS[0])
    return figure


@styled
def composition_residuals(assessed: AssessmentResult) -> Figure:
    series = fitted_series(assessed, "composition")
    figure, axes = _panels(series, "Year", "Carapace size (mm)")
    for axis, one in zip(axes, series):
        years, residuals = one.years, one.residuals
        cells = np.full((np.ptp(years) + 1, residuals.shape[1]), np.nan)
        cells[years - years.min()] = residuals
        breaks = assessed.subject.size_breaks[: residuals.shape[1] + 1]
        extent = (years.min() - 0.5, years.max() + 0.5, breaks[0], breaks[-1])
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
def ogives(assessed: AssessmentResult) -> Figure:
    series = fitted_series(assessed, "ogive")
    figure, axes = _panels(series, "Carapace size (mm)", "Share mature (%)")
    for axis, one in zip(axes, series):
        axis.plot(one.sizes, 100 * one.observed[0], ".", color=INK)
        axis.plot(one.sizes, 100 * one.predicted[0], color=COLOURS[0])
        axis.set(ylim=(0, 105))
    return figure


@styled
def selectivity(assessed: AssessmentResult) -> Figure:
    """The latest curves: estimated, and dashed as the stock has them."""
    breaks, curves = assessed.subject.size_breaks, assessed.curves
    drawn = sorted({curve.fleet for curve in curves})
    fleets = [assessed.subject.fleets[fleet] for fleet in drawn]
    figure, axes = panels(len(fleets), columns=3)
    sizes = (breaks[1:] + breaks[:-1]) / 2
    for curve in curves:
        axis, colour = axes[drawn.index(curve.fleet)], COLOURS[2 * curve.sex + curve.retention]
        label = f"{SEXES[curve.sex]} {'retention' if curve.retention else 'capture'}"
        axis.plot(sizes, curve.estimate, color=colour, label=label)
        if curve.own is not None:
            axis.plot(sizes, curve.own, "--", color=colour, linewidth=1)
    for axis, fleet in zip(axes, fleets):
        axis.set(title=wrapped(fleet), ylim=(0, None))
    lines = {
        line.get_label(): line for axis in axes for line in axis.get_legend_handles_labels()[0]
    }
    add_legend(figure, extra=list(lines.values()))
    figure.supxlabel("Carapace size (mm)", fontsize=10)
    figure.supylabel("Selectivity (proportion)", fontsize=10)
    return figure
