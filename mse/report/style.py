"""How figures look, which colour each procedure keeps, and how a figure becomes a file."""

import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import wraps
from itertools import count
from textwrap import fill, shorten
from typing import Any, ParamSpec, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

P = ParamSpec("P")
T = TypeVar("T")

# Okabe and Ito's colours, with their pale yellow given up for two of Paul Tol's.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255")
GREY, INK = "#9a9a9a", "#222222"
WIDTH = 9.0

_STYLE: Any = {
    "font.size": 10,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 6),
    "legend.frameon": False,
    "legend.fontsize": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "crab-mse",
    "text.parse_math": False,  # A name with dollar signs is still a name.
}


def styled(function: Callable[P, T]) -> Callable[P, T]:
    @wraps(function)
    def inside(*args: P.args, **kwargs: P.kwargs) -> T:
        with matplotlib.rc_context(_STYLE):
            return function(*args, **kwargs)

    return inside


def new_figure(
    rows: int = 1, columns: int = 1, height: float = 3.8, *, titled: bool = False, **shared: Any
) -> tuple[Figure, Any]:
    """The figure, and its axes in one flat array.

    Margins are fixed, in inches: working them out would double the time that a report takes.
    """
    left, right, bottom, top = 0.95, 0.2, 0.6, 0.45 if titled else 0.22
    across, down = 0.3 if shared.get("sharey") else 0.85, 0.8
    width_each = (WIDTH - left - right - across * (columns - 1)) / columns
    height_each = (height - top - bottom - down * (rows - 1)) / rows
    figure = Figure(figsize=(WIDTH, height))
    figure.set_layout_engine("none")
    figure.subplots_adjust(
        left / WIDTH,
        bottom / height,
        1 - right / WIDTH,
        1 - top / height,
        across / width_each,
        down / height_each,
    )
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def panels(
    number: int, columns: int = 4, row_height: float = 2.2, **shared: Any
) -> tuple[Figure, Any]:
    rows = max(-(-number // columns), 1)
    figure, axes = new_figure(
        rows, -(-max(number, 1) // rows), 0.4 + row_height * rows, titled=True, **shared
    )
    for spare in axes[number:]:
        spare.remove()
    if shared:
        for axis in axes[:number]:
            axis.tick_params(labelbottom=True)
    return figure, axes[:number]


def year_axis(axis: Axes, ticks: int = 8) -> None:
    axis.locator_params(axis="x", integer=True, nbins=ticks, min_n_ticks=1, steps=[1, 2, 5, 10])


def wrapped(name: str, width: int = 28) -> str:
    return fill(name, width, max_lines=2, placeholder="...") or name[:width]


@dataclass(frozen=True)
class DrawnProcedure:
    """A procedure as figures draw it."""

    at: int
    name: str
    colour: str
    width: float
    """Later ones are thinner, so that procedures that coincide all show."""
    label: str = ""

    @property
    def title(self) -> str:
        return self.label or self.name


def drawn_procedures(
    names: Sequence[str], grids: dict[str, Any], first: Sequence[str] = ()
) -> list[DrawnProcedure]:
    """All of them if the colours suffice. Otherwise those named `first`, those outside any grid,
    and then an even spread."""
    wanted = dict.fromkeys([*first, *(name for name in names if not grids.get(name))])
    chosen = [names.index(name) for name in wanted][: len(COLOURS)]
    rest = [at for at in range(len(names)) if at not in chosen]
    room = min(len(COLOURS) - len(chosen), len(rest))
    chosen += [rest[round(place)] for place in np.linspace(0, len(rest) - 1, room)]
    widths = np.linspace(3.4, 1.2, max(len(chosen), 2))
    return [
        DrawnProcedure(at, names[at], colour, width)
        for at, colour, width in zip(sorted(chosen), COLOURS, widths)
    ]


_marks = count()


def mark(procedure: int, *artists: Any) -> None:
    """Tag artists as a procedure's, so that the page can hide them."""
    for artist in artists:
        if isinstance(artist, list | tuple):
            mark(procedure, *artist)
        elif artist is not None:
            artist.set_gid(f"procedure-{procedure}-{next(_marks)}")


def add_legend(
    figure: Figure, drawn: Iterable[DrawnProcedure] = (), extra: Sequence[Any] = ()
) -> None:
    """Above the axes, for procedures and then other labelled lines. The figure grows to hold it."""
    drawn = list(drawn)
    handles = [*(Line2D([], [], color=one.colour, linewidth=one.width) for one in drawn), *extra]
    labels = [
        *(shorten(one.title, 100, placeholder="...") for one in drawn),
        *(line.get_label() for line in extra),
    ]
    columns = max(min(118 // (max(map(len, labels), default=1) + 7), len(labels)), 1)
    legend = figure.legend(handles, labels, loc="upper left", ncols=columns, columnspacing=1.2)
    for one, handle, text in zip(drawn, legend.legend_handles, legend.get_texts()):
        mark(one.at, handle, text)
    height, margins = figure.get_figheight(), figure.subplotpars
    taller = height + 0.1 + 0.2 * -(-len(labels) // columns)
    figure.set_figheight(taller)
    figure.subplots_adjust(
        bottom=margins.bottom * height / taller, top=margins.top * height / taller
    )


@styled
def figure_bytes(figure: Figure, ending: str = "svg", dpi: int = 150) -> bytes:
    buffer = io.BytesIO()
    metadata = dict.fromkeys(("Date", "Creator", "Format", "Type")) if ending == "svg" else None
    with warnings.catch_warnings(
        action="ignore", category=UserWarning
    ):  # Glyphs that the font lacks.
        figure.savefig(buffer, format=ending, dpi=dpi, metadata=metadata)
    return buffer.getvalue()
