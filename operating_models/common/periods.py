"""Years as users write them: one period, or several with commas between."""

import re
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from operating_models.common.errors import InputError

YearIndex: TypeAlias = slice | NDArray[np.intp]
"""Places in a yearly series."""

YEARS_HELP = 'years as "1982-2021", "1980-1984,1990-1997", "1983-" (onward), "last 10" or "all"'
YEAR_LIST_HELP = 'a list of years, or periods as "2030-2032,2040"'


def years_as_text(value: object) -> str:
    """The one way that we store them. A pair of years is a first and a last."""
    periods = _periods(value.tolist() if isinstance(value, np.ndarray) else value)
    for period in periods:
        match = re.fullmatch(r"all|last [1-9]\d{0,3}|(\d{4})-(\d{4})?", period)
        if not match or (match[2] and match[2] < match[1]):
            raise ValueError(f"{value!r} is not allowed. Use {YEARS_HELP}.")
    return ",".join(sorted({*periods}))


def _periods(value: object) -> list[str]:
    if isinstance(value, list | tuple | range) and value:
        entries = [str(entry).strip().removesuffix(".0") for entry in value]
        if not any(entry.isdecimal() for entry in entries):
            return [period for entry in value for period in _periods(entry)]
        # Scattered years are refused as a list, since two of them would mean all between.
        if len(entries) == 2 or (
            all(entry.isdecimal() for entry in entries)
            and (np.diff([int(entry) for entry in entries]) == 1).all()
        ):
            value = f"{entries[0]}-{entries[-1]}"
    text = re.sub(r"\s*[-:\N{EN DASH}]\s*", "-", str(value).lower().removesuffix(".0"))
    parts = [part.strip() for part in re.split("[,;]", text)]
    return [f"{part}-{part}" if re.fullmatch(r"\d{4}", part) else part for part in parts]


def years_as_list(value: object) -> object:
    """Each year of the periods, for keys that hold single years. A list stays as it is."""
    if not isinstance(value, str | int):
        return value
    years: set[int] = set()
    for period in _periods(value):
        match = re.fullmatch(r"(\d{4})-(\d{4})", period)
        if not match or match[2] < match[1]:
            raise ValueError(f"{value!r} is not allowed. Use {YEAR_LIST_HELP}.")
        years.update(range(int(match[1]), int(match[2]) + 1))
    return sorted(years)


def year_slice(years: str, first: int, last: int, key: str) -> YearIndex:
    """Where `years` lie in a series that runs from `first` to `last`. A year that is in two
    periods counts once."""
    count, spans = last - first + 1, []
    for period in years.split(","):
        if period == "all":
            spans.append(slice(0, count))
        elif period.startswith("last"):
            spans.append(slice(max(count - int(period.split()[1]), 0), count))
        else:
            start, end = period.split("-")
            if not first <= int(start) <= int(end or last) <= last:
                raise InputError(
                    f'{key} = "{years}" is not allowed. Use years within {first}-{last}.'
                )
            spans.append(slice(int(start) - first, int(end or last) - first + 1))
    if len(spans) == 1:
        return spans[0]
    return np.unique(np.concatenate([np.arange(count)[span] for span in spans]))


def as_periods(years: NDArray[np.int_]) -> str:
    """Sorted years, as "1980-1984,1990"."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
