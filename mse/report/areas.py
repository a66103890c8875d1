"""Areas side by side: their section of the report, and their figure."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mse.analysis.areas import area_history, areas, is_split, require_areas
from mse.analysis.summary import Results, Summary, summarised
from mse.experiment.metrics import AREA_METRICS, WORST_AREA
from mse.report.bands import first_band, median, shade, spread
from mse.report.builder import Builder
from mse.report.decision import metric_tables
from mse.report.fans import drawn
from mse.report.formats import with_error
from mse.report.page import Item, Section
from mse.report.stand_ins import from_the_stand_in
from mse.report.style import GREY, INK, add_legend, mark, new_figure, styled, wrapped, year_axis
from operating_models.common.errors import InputError, choices

_ROWS = {"mmb": "MMB at mating", "retained": "Retained catch"}
_MOST_SIDE_BY_SIDE = 3
_IN_THE_CSV_ONLY = ("mean_tac", "mean_mmb")
_SHOWN = {name: metric for name, metric in AREA_METRICS.items() if name not in _IN_THE_CSV_ONLY}
_PAST_OF_A_SPLIT = (
    " An area's past MMB is its assumed share of the whole stock's. Its past catch is not known."
)


@styled
def area_figure(
    results: Results, *, model: str | None = None, units: str | None = None, band: str | None = None
) -> Figure:
    """Each area's MMB and retained catch: its past, each procedure's median, and one procedure's
    90% band. That is the baseline's, unless `band` names another."""
    summary = summarised(results, units=units)
    require_areas(summary)
    names = [one.name for one in drawn(summary)]
    band = band or first_band(summary, drawn(summary)) or summary.baseline
    if band not in names:
        raise InputError(f'band "{band}" is no procedure of this figure. {choices(band, names)}')
    count = len(summary.areas)
    if count <= _MOST_SIDE_BY_SIDE:
        figure, axes = new_figure(len(_ROWS), count, 6.0, titled=True, sharex=True)
        grid = axes.reshape(len(_ROWS), count).T
    else:
        figure, axes = new_figure(count, len(_ROWS), 2.6 * count, titled=True, sharex=True)
        grid = axes.reshape(count, len(_ROWS))
    extra: dict[object, Line2D] = {}
    for place, (area, own_axes) in enumerate(zip(summary.areas, grid)):
        for axis, (name, label) in zip(own_axes, _ROWS.items()):
            lines = _draw(axis, summary, model, place, name, band)
            extra |= {line.get_label(): line for line in lines}
            axis.set_title(wrapped(area, 80 // min(count, _MOST_SIDE_BY_SIDE)))
            axis.set(xlabel="Year", ylabel=f"{label} ({summary.unit})", ylim=(0, None))
            axis.tick_params(labelbottom=True)
            year_axis(axis, 5)
    colour = drawn(summary)[names.index(band)].colour
    key = Line2D([], [], color=colour, alpha=0.22, linewidth=8, label="90% band")
    add_legend(figure, drawn(summary), [*extra.values(), key])
    return figure


def _draw(
    axis: Axes, summary: Summary, model: str | None, place: int, name: str, band: str
) -> list[Line2D]:
    """Gives the lines that the legend must explain."""
    years, past = area_history(summary, summary.areas[place], name, model)
    lines = axis.plot(years, past, color=INK, label="history") if len(past) else []
    for one in drawn(summary):
        ends = spread(summary.sample(f"area_{name}", model)[one.at, :, place])
        median(axis, summary.years, ends, one)
        if one.name == band:
            shade(axis, summary.years, ends, one)
            mark(one.at, axis.collections[-1])
    if name == "mmb":
        b_msy = summary.sample("area_b_msy", model)[:, :, place]
        level = spread(b_msy.reshape(-1, len(summary.years)))[0]
        span, level = np.r_[years[:1], summary.years], np.pad(level, (len(years[:1]), 0), "edge")
        for share, style, label in ((1, "--", "the area's B_MSY"), (0.5, ":", "half of it")):
            lines += axis.plot(
                span, share * level, color=GREY, linestyle=style, linewidth=1, label=label
            )
    return lines


def _area_tables(builder: Builder) -> Iterator[Item]:
    summary = builder.summary
    table = builder.csv("areas", areas(summary))
    table = table[table["period"] == "all"]
    scales = table.groupby("model")[list(AREA_METRICS)].max().to_dict("index")

    def cells(row: dict[str, Any]) -> Iterator[str]:
        yield from (row["procedure"], row["area"])
        for name, metric in _SHOWN.items():
            yield with_error(row[name], row[f"{name}_se"], metric.unit, scales[row["model"]][name])

    headings = [
        f"{metric.label} ({summary.unit})" if metric.unit == "biomass" else metric.label
        for metric in _SHOWN.values()
    ]
    caption = (
        "Means over all years and replicates, with Monte Carlo standard errors in brackets. Each "
        "area is set against its own part of B_MSY. That is a guide: overfished and overfishing "
        "are judged on the whole stock."
    )
    return builder.tables(table, ["Procedure", "Area", *headings], cells, caption, text_columns=2)


def areas_section(builder: Builder, metrics: pd.DataFrame) -> Section:
    summary, section = builder.summary, Section("Areas")
    if not summary.areas:
        return section
    band = summary.phrase(first_band(summary, drawn(summary)) or summary.baseline)
    past = _PAST_OF_A_SPLIT if is_split(summary) else ""
    return section.add(
        *_area_tables(builder),
        *builder.pictures(
            "areas",
            area_figure,
            from_the_stand_in(
                summary,
                "Each area's mature male biomass and catch, on its own scale. Lines are medians. "
                f"The band holds 90% of the replicates of {band}.{past}",
            ),
        ),
        *metric_tables(
            builder,
            metrics,
            [name for name in WORST_AREA if name in summary.metrics],
            "all",
            "In each replicate, the area that does worst by that metric. It need not be the same "
            "one each time, so these may be worse than any one area's mean.",
            "The worst area",
        ),
    )
