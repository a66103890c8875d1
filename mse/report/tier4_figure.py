"""The figure of a Tier 4 specification."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mse.report.style import COLOURS, GREY, INK, add_legend, new_figure, styled, year_axis
from operating_models.common.arrays import log_sd


@styled
def tier4_figure(result: dict[str, Any], *, units: str = "units of the table") -> Figure:
    """The survey, the smoothed biomass and B_MSY, from what `mse.tier4` gives."""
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
