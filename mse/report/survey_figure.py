"""Real surveys, and the band of the simulated ones that follow them."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from mse.analysis.past_surveys import is_catch_rate, past_surveys
from mse.analysis.since import usual_procedure
from mse.analysis.summary import Results, summarised
from mse.report.bands import spread
from mse.report.style import COLOURS, INK, add_legend, new_figure, styled, year_axis

_YEARS_BEFORE, _YEARS_AFTER = 12, 3


@styled
def surveys(
    results: Results,
    *,
    model: str | None = None,
    units: str | None = None,
    procedure: int | None = None,
    new: Mapping[int, float] | None = None,
) -> Figure:
    """With `new` surveys, only the years around them are drawn."""
    summary = summarised(results, units=units)
    at = usual_procedure(summary) if procedure is None else procedure
    futures, past = summary.sample("survey_mmb", model)[at], past_surveys(summary)
    ends = spread(futures)
    shown = np.isfinite(ends[0]) & ~np.isin(summary.years, list(past))
    if new:
        shown &= summary.years <= max(new) + _YEARS_AFTER
        past = {year: v for year, v in past.items() if year >= min(new) - _YEARS_BEFORE}
    years, (median, low, high) = summary.years[shown], ends[:, shown]
    figure, (axis,) = new_figure(height=3.2)
    # A bar for each year, since surveys may skip some.
    band = axis.vlines(years, low, high, COLOURS[5], linewidth=10 if new else 6)
    band.set_label("90% of futures")
    handles = [band, *axis.plot(years, median, "_", color=COLOURS[0], mew=2, label="their median")]
    if past:
        real = list(past), list(past.values())
        handles += axis.plot(*real, "o", color=INK, markersize=4, label="real surveys")
    if new:
        real = list(new), list(new.values())
        handles += axis.plot(*real, "D", color=COLOURS[1], mec="white", ms=8, label="new surveys")
    what = "MMB from the catch rate" if is_catch_rate(summary) else "Survey MMB"
    axis.set(xlabel="Year", ylabel=f"{what} ({summary.unit})", ylim=(0, None))
    year_axis(axis)
    add_legend(figure, extra=handles)
    return figure
