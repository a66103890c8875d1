"""The values behind a figure by year, which the page shows when a reader points at it."""

from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes

from mse.report.formats import decimals
from mse.report.style import DrawnProcedure
from operating_models.common.arrays import Array, Integers


@dataclass(frozen=True)
class Reading:
    years: Integers
    lines: dict[DrawnProcedure, Array]
    """By procedure, (1, year); or with a band, (3, year): the median, the bottom and the top."""
    unit: str
    history: dict[int, float] = field(default_factory=dict)
    band: DrawnProcedure | None = None
    """Whose band is drawn."""


_offered: WeakKeyDictionary[object, tuple[int, Reading]] = WeakKeyDictionary()


def offer(axis: Axes, reading: Reading) -> None:
    _offered[axis.figure] = axis.figure.axes.index(axis), reading


def reading_of(figure: Any) -> dict[str, Any] | None:
    """For the page's script, once the figure is finished. `box` is in shares of the figure."""
    if figure not in _offered:
        return None
    place, reading = _offered[figure]
    axis = figure.axes[place]
    scale = max((np.nan_to_num(abs(own[0])).max() for own in reading.lines.values()), default=0)
    digits = 1 if reading.unit == "%" else decimals(scale)

    def listed(values: Any) -> list[float | None]:
        return [round(float(v), digits + 2) if np.isfinite(v) else None for v in values]

    return {
        "box": axis.get_position().extents.tolist(),
        "x": [float(end) for end in axis.get_xlim()],
        "y": [float(end) for end in axis.get_ylim()],
        "years": reading.years.tolist(),
        "history": dict(zip(reading.history, listed(reading.history.values()))),
        "unit": reading.unit,
        "decimals": digits,
        "band": reading.band.at if reading.band else None,
        "lines": [
            {"at": one.at, "name": one.title, "colour": one.colour, "values": [*map(listed, own)]}
            for one, own in reading.lines.items()
        ],
    }
