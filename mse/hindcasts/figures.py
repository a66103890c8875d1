"""The figures of a hindcast."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from mse.hindcasts.result import Hindcast
from mse.report.style import COLOURS, GREY, INK, add_legend, new_figure, panels, styled, year_axis
from operating_models.common.arrays import Array

_YEARS_BEFORE, _TENTHS = 6, 10
_FORECAST, _MISSED = COLOURS[:2]


@styled
def forecasts(result: Hindcast, series: str) -> Figure:
    """A panel for each peel."""
    points = result.forecasts[result.forecasts["series"] == series]
    last_years = result.peels.set_index("peel")["last_year"]
    surveys = result.surveys[result.surveys["series"] == series]
    surveys = surveys[surveys["year"] > last_years.min() - _YEARS_BEFORE]
    figure, axes = panels(points["peel"].nunique(), columns=3, sharex=True, sharey=True)
    for axis, (peel, own) in zip(axes, points.groupby("peel")):
        years, seen = own["year"], surveys[surveys["year"] < own["year"].min()]
        axis.vlines(years, own["low"], own["high"], color=_FORECAST, alpha=0.3, linewidth=7)
        axis.plot(years, own["median"], "_-", color=_FORECAST, markersize=7)
        axis.plot(seen["year"], seen["observed"], "o", color=INK, markersize=4, fillstyle="none")
        inside = own["observed"].between(own["low"], own["high"])
        axis.plot(years[inside], own["observed"][inside], "o", color=INK, markersize=4)
        axis.plot(years[~inside], own["observed"][~inside], "X", color=_MISSED, markersize=6)
        axis.set_title(f"Peeled to {last_years[peel]}")
        if axis.get_subplotspec().is_first_col():
            axis.set_ylabel("Index")
        year_axis(axis, 4)
    _log_scale(axes[0], np.concatenate([points["median"], surveys["observed"]]))
    keys: dict[str, dict[str, Any]] = {
        "Fitted survey": {"marker": "o", "color": INK, "fillstyle": "none"},
        "Later, in the band": {"marker": "o", "color": INK},
        "Later, outside it": {"marker": "X", "color": _MISSED},
    }
    marks = [Line2D([], [], linestyle="", label=label, **how) for label, how in keys.items()]
    add_legend(figure, extra=[Line2D([], [], color=_FORECAST, label="Median forecast"), *marks])
    return figure


def _log_scale(axis: Axes, values: Array) -> None:
    """A band that reaches down to nothing is cut off."""
    axis.set_yscale("log")
    low, high = axis.get_ylim()
    axis.set_ylim(max(low, values[values > 0].min() / 5), high)
    low, high = axis.get_ylim()
    steps = (1, 1.5, 2, 3, 5, 7) if high < 6 * low else (1, 2, 5) if high < 100 * low else (1,)
    axis.yaxis.set(
        major_locator=LogLocator(subs=steps),
        major_formatter="{x:,.10g}",
        minor_locator=NullLocator(),
    )


@styled
def retrospective(result: Hindcast) -> Figure:
    peels = result.retrospective.peels
    figure, (axis,) = new_figure()
    first = peels["year"].max() - peels["peel"].max() - 10
    for number, own in peels[peels["year"] >= first].groupby("peel"):
        axis.plot(
            own["year"],
            own["mmb"],
            color=colormaps["cividis"](0.9 * number / peels["peel"].max()),
            linewidth=1 if number else 2.5,
            marker="o" if own["converged"].all() else "x",
            markevery=[-1],
        )
    unit = result.stock.units.biomass
    axis.set(xlabel="Year", ylabel=f"MMB at mating ({unit})", ylim=(0, None))
    year_axis(axis)
    return figure


@styled
def state_rule(result: Hindcast) -> Figure:
    table, (figure, (axis,)) = result.state_rule, new_figure()
    landed = axis.bar(table["year"], table["landed"], color=COLOURS[5], label="Landed")
    rule = axis.plot(
        table["year"], table["rule_tac"], "o-", color=INK, markersize=3, label="TAC by the rule"
    )
    axis.set(xlabel="Year", ylabel=f"Retained catch ({result.stock.units.biomass})", ylim=(0, None))
    year_axis(axis)
    add_legend(figure, extra=[*rule, landed])
    return figure


@styled
def calibration(result: Hindcast) -> Figure:
    """How often bands of every width held what followed, and where in them the surveys fell."""
    figure, (bands, places) = new_figure(1, 2)
    surveys, widths = result.forecasts, np.linspace(0, 1, 21)
    bands.plot([0, 1], [0, 1], color=GREY, linewidth=1)
    lines = []
    for label, quantiles, colour, style in (
        ("Surveys", surveys["quantile"], _FORECAST, "-"),
        ("MMB", result.mmb_forecasts["quantile"], COLOURS[2], "-"),
        ("Surveys, by the benchmark", surveys["benchmark_quantile"], INK, "--"),
    ):
        needed = abs(2 * quantiles.to_numpy() - 1)
        held = [np.mean(needed < width) for width in widths]
        lines += bands.plot(widths, held, style, color=colour, label=label)
    bands.set(
        xlabel="Band", ylabel="Share of what followed that it held", xlim=(0, 1), ylim=(0, 1.02)
    )
    counts, edges = np.histogram(surveys["quantile"].clip(0, 1), _TENTHS, (0, 1))
    places.bar(edges[:-1], counts / counts.sum(), 0.094, align="edge", color=_FORECAST)
    places.axhline(1 / _TENTHS, color=GREY, linewidth=1)
    places.set(xlabel="Share of futures below the survey", ylabel="Share of surveys", xlim=(0, 1))
    for axis in (bands, places):
        axis.xaxis.set_major_formatter("{x:.0%}")
        axis.yaxis.set_major_formatter("{x:.0%}")
    add_legend(figure, extra=lines)
    return figure
