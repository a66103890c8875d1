"""Rebuilding times in words. A time is stated only where the replicates determine it."""

import math
from collections.abc import Mapping
from typing import Any

from mse.analysis.rebuilding import TIME_COLUMNS
from mse.analysis.rebuilding_clock import years_on_the_clock
from mse.analysis.summary import Summary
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


def time_in(summary: Summary, row: Mapping[Any, Any], name: str) -> str:
    """Of a row of a table of these results."""
    calendar = name.endswith("_year")
    last = summary.years[-1] if calendar else years_on_the_clock(summary)
    pooled = summary.pooled and row["model"] == summary.models[0]
    return time_text(row, name, last, pooled=pooled, calendar=calendar)
