"""The figures of a Tier 4 specification, and of Tier 4 in past years."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mse.report.style import (
    COLOURS,
    GREY,
    INK,
    add_legend,
    new_figure,
    panels,
    styled,
    wrapped,
    year_axis,
)
from operating_models.common.arrays import log_sd


@styled
def tier4_figure(result: dict[str, Any], *, units: str = "units of the table") -> Figure:
    """The survey, the smoothed biomass and B_MSY.

    Args:
        result: What `mse.tier4` gives.
        units: For the label of the axis. Nothing is converted.

    Example:
        >>> mse.figures.tier4(mse.tier4("survey.csv", m=0.23), units="t")
    """
    years = np.array(list(result["smoothed"]))
    smoothed, spread, survey, cv = (
        np.array(list(result[key].values()))
        for key in ("smoothed", "smoothed_log_sd", "survey", "survey_cv")
    )
    figure, (axis,) = new_figure(height=4.2)
    axis.fill_between(
        years,
        smoothed * np.exp(-1.96 * spread),
        smoothed * np.exp(1.96 * spread),
        color=COLOURS[0],
        alpha=0.2,
        linewidth=0,
    )
    axis.plot(years, smoothed, color=COLOURS[0], label="smoothed, with 95% interval")
    axis.vlines(
        years,
        survey * np.exp(-1.96 * log_sd(cv)),
        survey * np.exp(1.96 * log_sd(cv)),
        color=INK,
        linewidth=0.6,
    )
    axis.plot(years, survey, "o", color=INK, markersize=3, label="survey")
    if "mmb_at_mating" in result:
        axis.plot(
            years, list(result["mmb_at_mating"].values()), color=COLOURS[1], label="at mating"
        )
    axis.axhline(result["b_msy"], color=GREY, linestyle="--", label="B_MSY")
    axis.set(xlabel="Year", ylabel=f"Biomass ({units})", ylim=(0, None))
    year_axis(axis)
    add_legend(figure, extra=axis.get_legend_handles_labels()[0])
    return figure


_OFL_LINES: dict[str, dict[str, Any]] = {
    "hindsight": {"color": COLOURS[0], "linewidth": 2.2, "label": "OFL in hindsight"},
    "real-time": {"color": COLOURS[1], "linewidth": 1.3, "label": "OFL in real time"},
}


@styled
def tier4_history_figure(result: dict[str, Any]) -> Figure:
    """Past OFLs beside the catch, with a panel for each currency.

    Args:
        result: What `mse.tier4_history` gives.

    Example:
        >>> mse.figures.tier4_history(mse.tier4_history("snow-crab"))
    """

    def series(key: str, currency: str, kind: str = result["knowledge"][0]) -> Any:
        rows = (r for r in result["table"] if (r["currency"], r["knowledge"]) == (currency, kind))
        return np.array([row[key] for row in rows], float)

    names = result["currencies"]
    figure, axes = panels(len(names), 2, 2.9 if len(names) > 2 else 3.6, sharey=True)
    shown = [row[key] for row in result["table"] for key in ("ofl", "retained", "total_catch")]
    # The commercial biomass matters only where it is low, so it may run off the top.
    top = 1.08 * np.nan_to_num(np.array(shown, float)).max() or 1.0
    for axis, name in zip(axes, names):
        years = series("year", name)
        for key, colour, label in (
            ("total_catch", "#dcdcdc", "dead discards and bycatch"),
            ("retained", GREY, "retained catch"),
        ):
            if np.isfinite(catch := series(key, name)).any():
                axis.bar(years, np.nan_to_num(catch), color=colour, label=label)
        if result["commercial"]:
            sought = series("commercial_biomass", name)
            label = f"survey of {wrapped(result['commercial'], 40)}"
            label += "" if (sought <= top).any() else " (above the scale)"
            style: Any = {"color": INK, "linewidth": 0.7, "markersize": 3, "label": label}
            axis.plot(years, np.where(sought > 0, sought, np.nan), ".:", **style)
        for kind in (kind for kind in _OFL_LINES if kind in result["knowledge"]):
            axis.plot(years, series("ofl", name, kind), **_OFL_LINES[kind])
        axis.set(title=wrapped(name, 45), xlabel="Year", ylim=(0, top))
        if axis.get_subplotspec().is_first_col():
            axis.set_ylabel(f"Biomass ({result['units'] or 'units of the table'})")
        year_axis(axis, 6)
    add_legend(figure, extra=axes[0].get_legend_handles_labels()[0])
    return figure
