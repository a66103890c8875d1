"""Medians by year and their 90% bands, drawn so that no band lies over another."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.analysis.summary import Summary
from mse.report.style import WIDTH, DrawnProcedure, mark, wrapped, year_axis
from operating_models.common.arrays import Array, Integers
from operating_models.common.errors import InputError, choices

Spreads = dict[DrawnProcedure, Array]
"""By procedure, (3, year): the median, the 5th and the 95th percentile."""

_ALPHA = 0.22
_MOST_COLUMNS = 5


def spread(values: Array) -> Array:
    """Of (replicate, year). A year with no value stays NaN."""
    known, ends = np.isfinite(values).any(axis=0), np.full((3, values.shape[1]), np.nan)
    if known.any():
        quantile = np.nanquantile if np.isnan(values).any() else np.quantile
        ends[:, known] = quantile(values[:, known], [0.5, 0.05, 0.95], axis=0)
    return ends


def median(axis: Axes, years: Integers, ends: Array, one: DrawnProcedure, width: float = 0) -> None:
    known = np.isfinite(ends[0])
    line = axis.plot(
        years[known],
        ends[0, known],
        color=one.colour,
        linewidth=width or one.width,
        marker="o" if known.sum() == 1 else "",
        zorder=3,
    )
    mark(one.at, line)


def fan(axis: Axes, years: Integers, values: Array, one: DrawnProcedure, alpha: float = 0) -> None:
    """The median of (replicate, year), in the band that holds 90%."""
    ends = spread(values)
    shade(axis, years, ends, one)
    axis.collections[-1].set_alpha(alpha or _ALPHA)
    median(axis, years, ends, one)


def shade(
    axis: Axes, years: Integers, ends: Array, one: DrawnProcedure, gid: str | None = None
) -> None:
    known = np.isfinite(ends[0])
    axis.fill_between(
        years[known], *ends[1:, known], color=one.colour, alpha=_ALPHA, linewidth=0, gid=gid
    )


def first_band(summary: Summary, among: list[DrawnProcedure]) -> str | None:
    """The baseline's, unless it lands nothing or no manager could follow it."""
    telling = (summary.value("mean_catch")[0] > 0) & ~summary.needs_truth
    ranked = sorted(among, key=lambda one: (not telling[one.at], one.name != summary.baseline))
    return ranked[0].name if ranked else None


def overlay(
    axis: Axes, years: Integers, spreads: Spreads, band: str | None
) -> DrawnProcedure | None:
    """Every median, and the band of the one procedure named, which is given back."""
    names = {one.name: one for one in spreads}
    if band is not None and band not in names:
        raise InputError(f'band "{band}" is no procedure of this figure. {choices(band, names)}')
    for one, ends in spreads.items():
        median(axis, years, ends, one)
    if band is None:
        return None
    # The page can swap in any other band, so the axis leaves room for them all.
    for ends in spreads.values():
        axis.update_datalim(np.column_stack([np.tile(years, 3), ends.ravel()]))
    shade(axis, years, spreads[names[band]], names[band], "band-shape")
    axis.set_title(f"90% band: {names[band].title}", fontsize=9, pad=3).set_gid("band-name")
    return names[band]


def add_panels(figure: Figure, years: Integers, spreads: Spreads, label: str) -> list[Axes]:
    """A panel for each procedure's band, on one scale, under what the figure holds."""
    if not spreads:
        return []
    rows = -(-len(spreads) // _MOST_COLUMNS)
    columns, margins = -(-len(spreads) // rows), figure.subplotpars
    each, above, below = 1.35, 0.45, 0.55
    height, added = figure.get_figheight(), rows * (each + above + below)
    figure.set_figheight(height + added)
    figure.subplots_adjust(
        bottom=(margins.bottom * height + added) / (height + added),
        top=(margins.top * height + added) / (height + added),
    )
    step, gap = (margins.right - margins.left + 0.25 / WIDTH) / columns, 0.25 / WIDTH
    axes: list[Axes] = []
    for at, (one, ends) in enumerate(spreads.items()):
        row, column = divmod(at, columns)
        bottom = (rows - 1 - row) * (each + above + below) + below
        box = (
            margins.left + column * step,
            bottom / (height + added),
            step - gap,
            each / (height + added),
        )
        axis = figure.add_axes(box, sharey=axes[0] if axes else None)
        shade(axis, years, ends, one)
        median(axis, years, ends, one, 1.8)
        axis.set_title(wrapped(one.title, 100 // columns), fontsize=9)
        axis.set(xlabel="Year", ylabel="" if column else label)
        axis.tick_params(labelleft=not column, labelsize=8)
        year_axis(axis, 4)
        axes.append(axis)
    return axes
