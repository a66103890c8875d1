"""Figures that belong to one kind of study."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mse.analysis.over_two_parameters import grid
from mse.analysis.rebuilding import probability_by_year
from mse.analysis.summary import Results, summarised
from mse.report.comparison_figures import shares_by_year
from mse.report.formats import amount
from mse.report.style import GREY, panels, styled

_AXIS_LABELS = {
    "buffer": "Buffer (share of the OFL)",
    "catchability_error": "True / assumed catchability",
    "alpha": "alpha (MMB / B_MSY)",
    "beta": "beta (MMB / B_MSY)",
}


@styled
def rebuilding(results: Results, *, model: str | None = None) -> Figure:
    """The probability of having rebuilt, by year."""
    summary = summarised(results)
    probability = probability_by_year(summary).mean[
        summary.models.index(summary.model_or_main(model))
    ]
    figure = shares_by_year(summary, probability, "Rebuilt (% of replicates)")
    figure.axes[0].axhline(50, color=GREY, linewidth=1, linestyle="--")
    return figure


def _unsure_times(table: pd.DataFrame, rows: str, columns: str) -> dict[tuple[float, float], str]:
    """By point of the grid, the interval of a time to rebuild that is not well determined."""
    ends = table[[rows, columns, "years_to_rebuild_low", "years_to_rebuild_high"]]
    return {
        (row, column): f"{low:.0f}-{high:.0f}" if np.isfinite(high) else f"{low:.0f}+"
        for row, column, low, high in ends[~table["years_to_rebuild_determined"]].to_numpy()
        if np.isfinite(low)
    }


@styled
def heat_maps(
    results: Results,
    rows: str,
    columns: str,
    metrics: Sequence[str] = ("p_overfishing", "p_overfished", "mean_catch"),
    *,
    model: str | None = None,
    units: str | None = None,
) -> Figure:
    """Metrics, or "years_to_rebuild", over a grid of two procedure parameters."""
    summary = summarised(results, units=units)
    table = grid(summary, rows, columns)
    table = table[table["model"] == summary.model_or_main(model)]
    figure, axes = panels(len(metrics), columns=3, row_height=3.0)
    for axis, name in zip(axes, metrics):
        cells = table.pivot_table(values=name, index=rows, columns=columns, dropna=False)
        values, title = cells.to_numpy(), "Median time to rebuild (years)"
        if metric := summary.metrics.get(name):
            title = summary.heading(name)
            if metric.unit == "share":
                values, title = 100 * values, f"{title} (%)"
        unsure = {} if metric else _unsure_times(table, rows, columns)
        known = values[np.isfinite(values)]
        middle = (known.min() + known.max()) / 2 if len(known) else 0.0
        axis.pcolormesh(
            np.ma.masked_invalid(values), cmap="cividis", edgecolors="white", linewidth=1
        )
        for (row, column), value in np.ndenumerate(values):
            text = f"{value:.0f}" if not metric or metric.unit == "share" else amount(value)
            colour = "white" if value <= middle else "black"
            axis.text(
                column + 0.5,
                row + 0.5,
                unsure.get((cells.index[row], cells.columns[column]))
                or (text if np.isfinite(value) else "never"),
                ha="center",
                va="center",
                color=colour,
                fontsize=8,
            )
        axis.set_xticks(
            np.arange(values.shape[1]) + 0.5, [str(label) for label in cells.columns], fontsize=9
        )
        axis.set_yticks(
            np.arange(values.shape[0]) + 0.5, [str(label) for label in cells.index], fontsize=9
        )
        axis.set(
            title=title,
            xlabel=_AXIS_LABELS.get(columns, columns),
            ylabel=_AXIS_LABELS.get(rows, rows),
        )
    return figure
