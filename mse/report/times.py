"""Rebuilding times in words. A time is stated only where the replicates determine it."""

import math
from collections.abc import Mapping
from typing import Any

from mse.analysis.rebuilding import TIME_COLUMNS
from mse.report.formats import NOTHING

NOT_GIVEN = "not given"


def time_text(
    row: Mapping[Any, Any], name: str, last: int, *, pooled: bool, calendar: bool = False
) -> str:
    """The column `name` with its interval, or the interval alone. `last` is the projection's end,
    as a calendar year or as a count of years."""
    prefix = TIME_COLUMNS.get(name, name)
    low, high, determined = (row[f"{prefix}_{part}"] for part in ("low", "high", "determined"))
    if pooled and not determined:
        return NOT_GIVEN
    if math.isnan(low):
        return (f"after {last}" if calendar else f"over {last}") if determined else NOTHING
    if determined:
        return f"{row[name]:.0f} ({low:.0f} to {high:.0f})" if high > low else f"{row[name]:.0f}"
    if math.isnan(high):
        return f"{low:.0f} or {'later' if calendar else 'more'}"
    return f"{low:.0f} to {high:.0f}"
