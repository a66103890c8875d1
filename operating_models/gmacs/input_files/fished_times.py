"""When each fleet fishes, and which of those times have an F of their own."""

from typing import NamedTuple

from operating_models.gmacs.input_files.codes import SexCode
from operating_models.gmacs.input_files.data_file import Catch, DataFile

Time = tuple[int, int, int]
"""A fleet, year and season."""


class FishedTimes(NamedTuple):
    """The first two are by sex. The males' are those of any row, and the females' those of a row
    of females."""

    with_rows: list[set[Time]]
    with_deviations: list[set[Time]]
    by_effort: dict[Time, Catch]
    """Under effort method 1: the row whose effort sets F."""


def fished_times(data: DataFile, years: range) -> FishedTimes:
    """Under effort method 1, a time has a deviation only if its first row has a catch."""
    first: list[dict[Time, Catch]] = [{}, {}]
    by_effort = {}
    for row in (row for own in data.catches for row in own if row.year in years):
        time = (row.fleet, row.year, row.season)
        first[0].setdefault(time, row)
        if row.sex == SexCode.FEMALE:
            first[1].setdefault(time, row)
        if data.effort_method and not _has_catch(row) and row.effort > 0:
            by_effort[time] = row
    deviations = [
        {time for time, row in own.items() if _has_catch(row) or not data.effort_method}
        for own in first
    ]
    return FishedTimes([set(own) for own in first], deviations, by_effort)


def _has_catch(row: Catch) -> bool:
    return row.value * row.multiplier > 0
