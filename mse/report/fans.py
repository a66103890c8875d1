"""History and projected fans."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mse.analysis.summary import Results, Summary, summarised, why_lacking
from mse.report.bands import add_panels, fan, overlay, spread
from mse.report.readings import Reading, offer
from mse.report.study import study_of
from mse.report.style import (
    GREY,
    INK,
    DrawnProcedure,
    add_legend,
    drawn_procedures,
    mark,
    new_figure,
    panels,
    styled,
    wrapped,
    year_axis,
)
from operating_models.common.errors import InputError

_SINGLE_TRAJECTORIES = 3
_SEEN_APART = 0.01


def drawn(summary: Summary) -> list[DrawnProcedure]:
    if "drawn" not in summary.memo:
        grids = summary.experiment.get("grids", {}).get("procedure", {})
        first = [summary.baseline, *study_of(summary).drawn_first(summary)]
        summary.memo["drawn"] = [
            replace(one, label=summary.title(one.name))
            for one in drawn_procedures(summary.procedures, grids, first)
        ]
    chosen: list[DrawnProcedure] = summary.memo["drawn"]
    return chosen


def _by_year(
    summary: Summary, name: str, model: str | None, band: str | None, label: str
) -> Figure:
    figure, (axis,) = new_figure()
    values, (years, past) = summary.sample(name, model), summary.history(name, model)
    spreads = {one: spread(values[one.at]) for one in drawn(summary)}
    extra = axis.plot(years, past, color=INK, label="history") if len(past) else []
    if name == "mmb":
        extra += _around_the_past(axis, summary, model)
    shown = overlay(axis, summary.years, spreads, band)
    axis.set(xlabel="Year", ylabel=f"{label} ({summary.unit})", ylim=(0, None))
    year_axis(axis)
    if name == "mmb":
        extra += _status_lines(axis, summary, model)
    add_legend(figure, spreads, extra)
    if shown:
        history = dict(zip(years.tolist(), past))
        offer(axis, Reading(summary.years, spreads, summary.unit, history, shown))
        return figure
    axes = add_panels(figure, summary.years, spreads, summary.unit)
    for panel in axes if name == "mmb" else ():
        _status_lines(panel, summary, model)
    axes[0].set_ylim(0, None)
    return figure


def _around_the_past(axis: Axes, summary: Summary, model: str | None) -> list[Line2D]:
    """The band of drawn starts, and the stock's own MMB wherever it would be seen to differ."""
    drawn_mmb = summary.drawn_past("mmb", model) * summary.to_unit
    if not len(drawn_mmb):
        return []
    years, published = summary.history("mmb")[0], np.array(summary.stock["mmb"]) * summary.to_unit
    axis.fill_between(years, *drawn_mmb[1:], color=INK, alpha=0.15, linewidth=0)
    if abs(published - drawn_mmb[0]).max() < _SEEN_APART * published.max():
        return []
    return axis.plot(
        years, published, color=INK, linewidth=0.9, linestyle="-.", label="published assessment"
    )


def _status_lines(axis: Axes, summary: Summary, model: str | None) -> list[Line2D]:
    """B_MSY may move. The first value of the fixed one is drawn over the past."""
    edges = axis.get_xlim()
    b_msy = fixed = np.median(summary.sample("b_msy", model), axis=(0, 1))
    if "b_msy_fixed" in summary.results:
        fixed = np.median(summary.sample("b_msy_fixed", model), axis=(0, 1))
    years, level = np.r_[edges[0], summary.years, edges[1]], np.pad(fixed, 1, "edge")
    axis.set_xlim(edges)
    lines, label = [], "B_MSY"
    if not np.allclose(b_msy, fixed):
        lines = axis.plot(years, level, color=GREY, linewidth=0.7, label="fixed B_MSY")
        years, level, label = summary.years, b_msy, "moving B_MSY"
    return [
        *axis.plot(years, level, color=GREY, linestyle="--", linewidth=1, label=label),
        *axis.plot(years, level / 2, color=GREY, linestyle=":", linewidth=1, label="overfished"),
        *lines,
    ]


@styled
def biomass(
    results: Results, *, model: str | None = None, units: str | None = None, band: str | None = None
) -> Figure:
    """Past MMB and each procedure's projected median, over a panel for each 90% band. If `band`
    names a procedure, its band alone is drawn, behind the medians. Where starts are drawn, the past
    is the median and 90% band of those draws, beside the stock's own."""
    return _by_year(summarised(results, units=units), "mmb", model, band, "MMB at mating")


@styled
def catch(
    results: Results, *, model: str | None = None, units: str | None = None, band: str | None = None
) -> Figure:
    """As `biomass`, for retained catch."""
    return _by_year(summarised(results, units=units), "retained", model, band, "Retained catch")


@styled
def large_males(
    results: Results, *, model: str | None = None, units: str | None = None, band: str | None = None
) -> Figure:
    """As `biomass`, for males above the preferred size at the start of the year."""
    summary = summarised(results, units=units)
    if "large_males" not in summary.results:
        raise InputError(why_lacking(["large_males"]))
    return _by_year(summary, "large_males", model, band, "Large males")


@styled
def trajectories(results: Results, *, model: str | None = None, units: str | None = None) -> Figure:
    """Each procedure's fan of MMB with a few single replicates, the same futures in every panel."""
    summary = summarised(results, units=units)
    figure, axes = panels(len(drawn(summary)), columns=4, sharex=True, sharey=True)
    for axis, one in zip(axes, drawn(summary)):
        values = summary.sample("mmb", model)[one.at]
        fan(axis, summary.years, values, one)
        axis.plot(summary.years, values[:_SINGLE_TRAJECTORIES].T, color=INK, linewidth=0.7)
        _status_lines(axis, summary, model)
        axis.set_title(wrapped(one.title, 24))
        year_axis(axis, 4)
        mark(one.at, axis)
    axes[0].set_ylim(0, None)
    figure.supxlabel("Year", fontsize=10)
    figure.supylabel(f"MMB at mating ({summary.unit})", fontsize=10)
    return figure
