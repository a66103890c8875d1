"""History and projected fans."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mse.analysis.summary import Results, Summary, summarised
from mse.report.style import (
    GREY,
    INK,
    Series,
    add_legend,
    drawn_procedures,
    mark,
    new_figure,
    panels,
    styled,
    wrapped,
    year_axis,
)
from operating_models.common.arrays import Array, Integers

_SINGLE_TRAJECTORIES = 3


def drawn(summary: Summary) -> list[Series]:
    return drawn_procedures(
        summary.procedures, summary.experiment.get("grids", {}).get("procedure", {})
    )


def fan(
    axis: Axes, years: Array | Integers, values: Array, one: Series, alpha: float = 0.12
) -> None:
    """The median of (replicate, year), in the band that holds 90%."""
    quantile = np.nanquantile if np.isnan(values).any() else np.quantile
    low, middle, high = quantile(values, [0.05, 0.5, 0.95], axis=0)
    band = axis.fill_between(years, low, high, color=one.colour, alpha=alpha, linewidth=0)
    mark(
        one.at,
        band,
        axis.plot(
            years,
            middle,
            color=one.colour,
            linewidth=one.width,
            marker="o" if len(years) == 1 else "",
            zorder=3,
        ),
    )


def _with_history(
    summary: Summary, name: str, model: str | None, label: str
) -> tuple[Figure, Axes]:
    figure, (axis,) = new_figure()
    axis.plot(*summary.history(name), color=INK)
    for one in drawn(summary):
        fan(axis, summary.years, summary.sample(name, model)[one.at], one)
    axis.set(xlabel="Year", ylabel=f"{label} ({summary.unit})", ylim=(0, None))
    year_axis(axis)
    return figure, axis


def _status_lines(axis: Axes, summary: Summary, model: str | None) -> list[Line2D]:
    """B_MSY moves where maturity or selectivity does. Its first value is drawn over the past."""
    b_msy, edges = np.median(summary.sample("b_msy", model), axis=(0, 1)), axis.get_xlim()
    years, b_msy = np.r_[edges[0], summary.years, edges[1]], np.pad(b_msy, 1, "edge")
    axis.set_xlim(edges)
    return [
        *axis.plot(years, b_msy, color=GREY, linestyle="--", linewidth=1, label="B_MSY"),
        *axis.plot(years, b_msy / 2, color=GREY, linestyle=":", linewidth=1, label="overfished"),
    ]


@styled
def biomass(results: Results, *, model: str | None = None, units: str | None = None) -> Figure:
    """Past MMB, and each procedure's projected median and 90% band."""
    summary = summarised(results, units=units)
    figure, axis = _with_history(summary, "mmb", model, "MMB at mating")
    add_legend(
        figure,
        drawn(summary),
        [Line2D([], [], color=INK, label="history"), *_status_lines(axis, summary, model)],
    )
    return figure


@styled
def catch(results: Results, *, model: str | None = None, units: str | None = None) -> Figure:
    """The same for retained catch."""
    summary = summarised(results, units=units)
    figure, _ = _with_history(summary, "retained", model, "Retained catch")
    add_legend(figure, drawn(summary), [Line2D([], [], color=INK, label="history")])
    return figure


@styled
def trajectories(results: Results, *, model: str | None = None, units: str | None = None) -> Figure:
    """Each procedure's fan of MMB with a few single replicates, the same futures in every panel."""
    summary = summarised(results, units=units)
    figure, axes = panels(len(drawn(summary)), columns=4, sharex=True, sharey=True)
    for axis, one in zip(axes, drawn(summary)):
        values = summary.sample("mmb", model)[one.at]
        fan(axis, summary.years, values, one, alpha=0.2)
        axis.plot(summary.years, values[:_SINGLE_TRAJECTORIES].T, color=INK, linewidth=0.7)
        _status_lines(axis, summary, model)
        axis.set_title(wrapped(one.name, 24))
        year_axis(axis, 4)
        mark(one.at, axis)
    axes[0].set_ylim(0, None)
    figure.supxlabel("Year", fontsize=10)
    figure.supylabel(f"MMB at mating ({summary.unit})", fontsize=10)
    return figure
