"""Figures that set procedures side by side."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.analysis.summary import Results, Summary, summarised
from mse.report.bands import add_panels, overlay, spread
from mse.report.fans import drawn
from mse.report.readings import Reading, offer
from mse.report.style import GREY, DrawnProcedure, add_legend, mark, new_figure, styled, year_axis
from operating_models.common.arrays import Array, divide


@styled
def trade_offs(results: Results, *, model: str | None = None, units: str | None = None) -> Figure:
    """Mean catch against three risks, with 95% Monte Carlo intervals."""
    summary = summarised(results, units=units)
    figure, axes = new_figure(1, 3, sharey=True)
    colours = {one.at: one.colour for one in drawn(summary)}
    sizes = {one.at: 4 * one.width for one in drawn(summary)}
    catch, catch_error = summary.value("mean_catch", model)
    labels = {
        "p_overfished": "Overfished (% of years)",
        "p_overfishing": "Overfishing (% of years)",
        "share_closed": "Closed (% of years)",
    }
    for axis, (name, label) in zip(axes, labels.items()):
        risk, error = (100 * values for values in summary.value(name, model))
        for at in range(len(catch)):
            colour = colours.get(at, GREY)
            mark(
                at,
                axis.plot(
                    risk[at],
                    catch[at],
                    "o",
                    color=colour,
                    markersize=sizes.get(at, 4),
                    zorder=4 if at in colours else 3,
                    clip_on=False,
                ),
            )
            if at in colours:
                across, up = (
                    1.96 * error[at] * np.array([-1, 1, np.nan, 0, 0]),
                    1.96 * catch_error[at] * np.array([0, 0, np.nan, -1, 1]),
                )
                mark(at, axis.plot(risk[at] + across, catch[at] + up, color=colour, linewidth=1))
        axis.set(xlabel=label, xlim=(0, max(axis.get_xlim()[1], 5)))
    axes[0].set(ylabel=f"Mean catch ({summary.unit})", ylim=(0, None))
    add_legend(figure, drawn(summary))
    return figure


def kobe_background(axis: Axes, right: float, top: float) -> None:
    axis.axvspan(0, 0.5, color="#f3e3dc", linewidth=0, zorder=0)
    axis.axvline(1, color=GREY, linewidth=1)
    axis.axhline(1, color=GREY, linewidth=1)
    axis.set(
        xlim=(0, max(right, 1.2) * 1.05),
        ylim=(0, max(top, 1.2) * 1.05),
        xlabel="MMB / B_MSY (shaded: overfished)",
        ylabel="F / F_MSY",
    )


@styled
def kobe(results: Results, *, model: str | None = None) -> Figure:
    """The median path of true status and fishing pressure, ending in a large dot."""
    summary = summarised(results)
    figure, (axis,) = new_figure()
    status, pressure = (
        np.median(divide(summary.sample(a, model), summary.sample(b, model)), axis=1)
        for a, b in (("mmb", "b_msy"), ("f", "f_msy"))
    )
    for one in drawn(summary):
        path = axis.plot(
            status[one.at], pressure[one.at], ".-", color=one.colour, linewidth=1, clip_on=False
        )
        mark(
            one.at,
            path,
            axis.plot(
                status[one.at, -1],
                pressure[one.at, -1],
                "o",
                color=one.colour,
                markersize=4 + 3 * one.width,
                clip_on=False,
            ),
        )
    shown = [one.at for one in drawn(summary)]
    kobe_background(axis, status[shown].max(), pressure[shown].max())
    add_legend(figure, drawn(summary))
    return figure


def shares_by_year(summary: Summary, shares: Array, label: str, top: float = 100) -> Figure:
    """A line for each procedure, from (procedure, year)."""
    figure, (axis,) = new_figure(height=3.2)
    for one in drawn(summary):
        marker = "o" if len(summary.years) == 1 else ""
        mark(
            one.at,
            axis.plot(
                summary.years,
                100 * shares[one.at],
                color=one.colour,
                linewidth=one.width,
                marker=marker,
                clip_on=False,
            ),
        )
    axis.set(xlabel="Year", ylabel=label, ylim=(0, top))
    year_axis(axis)
    lines = {one: 100 * shares[[one.at]] for one in drawn(summary)}
    offer(axis, Reading(summary.years, lines, "%"))
    add_legend(figure, drawn(summary))
    return figure


@styled
def closures(results: Results, *, model: str | None = None) -> Figure:
    """The share of replicates with no directed fishery, by year."""
    summary = summarised(results)
    return shares_by_year(
        summary, summary.share_by_year("closed", model), "Closed (% of replicates)"
    )


@styled
def failed_fits(results: Results, *, model: str | None = None) -> Figure:
    """The share of replicates whose fit failed, by year."""
    summary = summarised(results)
    shares = summary.share_by_year("fit_failed", model)
    return shares_by_year(
        summary, shares, "Failed fits (% of replicates)", min(max(120 * shares.max(), 2), 100)
    )


def estimating(summary: Summary, model: str | None) -> list[DrawnProcedure]:
    estimated = summary.sample("mmb_estimated", model)
    return [one for one in drawn(summary) if np.isfinite(estimated[one.at]).any()]


@styled
def estimates(
    results: Results, *, model: str | None = None, units: str | None = None, band: str | None = None
) -> Figure:
    """Estimated against true MMB, and the median error by year. Bands are as in `biomass`."""
    summary = summarised(results, units=units)
    figure, (scatter, by_year) = new_figure(1, 2)
    true, estimated = summary.sample("mmb", model), summary.sample("mmb_estimated", model)
    spreads = {}
    for one in estimating(summary, model):
        known = np.flatnonzero(np.isfinite(estimated[one.at]))
        picked = known[np.linspace(0, len(known) - 1, min(len(known), 120)).astype(int)]
        mark(
            one.at,
            scatter.plot(
                true[one.at].flat[picked],
                estimated[one.at].flat[picked],
                ".",
                color=one.colour,
                alpha=0.5,
                markersize=4,
            ),
        )
        spreads[one] = spread(100 * (divide(estimated[one.at], true[one.at], np.nan) - 1))
    shown = overlay(by_year, summary.years, spreads, band)
    scatter.axline((0, 0), slope=1, color=GREY, linewidth=1)
    scatter.set(
        xlabel=f"True MMB ({summary.unit})",
        ylabel=f"Estimated MMB ({summary.unit})",
        xlim=(0, None),
        ylim=(0, None),
    )
    by_year.axhline(0, color=GREY, linewidth=1)
    by_year.set(xlabel="Year", ylabel="Error in MMB (%)")
    year_axis(by_year, 5)
    add_legend(figure, spreads)
    if shown:
        offer(by_year, Reading(summary.years, spreads, "%", band=shown))
    else:
        for panel in add_panels(figure, summary.years, spreads, "Error (%)"):
            panel.axhline(0, color=GREY, linewidth=1)
    return figure
