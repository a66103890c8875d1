"""The gmacs.dat of version 3.00, which holds the dimensions that 2.20 has in its data file."""

from pathlib import Path
from typing import NamedTuple

from operating_models.gmacs.input_files.dimensions import RunLayout, take_layout
from operating_models.gmacs.input_files.stated_paths import take_paths
from operating_models.gmacs.input_files.values import Values


class Opening(NamedTuple):
    name: str
    layout: RunLayout
    """Its shares of M by season are zeros, since the control file has them."""
    weight_unit: str
    numbers_unit: str
    last_phase: int
    peel: int
    projection_years: int


def read_opening(path: Path | None) -> Opening | None:
    """None if the file is of version 2.20."""
    if path is None:
        return None
    take_paths(values := Values(path))
    if "stock name" not in values.marks:
        return None
    layout = _take_dimensions(values)
    weight, numbers = values.take("units", 2)
    last_phase = values.whole("last phase", -1, 9999)
    values.numbers("limit on evaluations, start-file flag and verbosity", 3)
    peel = values.whole("years to peel", 0, 500)
    years = values.whole("years to project", -9999, 9999)
    values.whole("closed-loop flag", 0, 1)
    values.take("name of the closed loop's file", 1)
    values.numbers("flags for jittering and output", 9)
    values.take_end_mark()
    return Opening(values.words[0], layout, weight, numbers, last_phase, peel, max(years, 0))


def _take_dimensions(values: Values) -> RunLayout:
    """They are put in the order of 2.20, and read as those are."""

    def places(what: str, count: int) -> list[int]:
        values.take(what, count)
        return list(range(values.at - count, values.at))

    first = values.at
    values.wholes("first and last year", 2, 1800, 3000)
    seasons = values.whole("number of seasons", 1, 24)
    sexes = values.whole("number of sexes", 1, 2)
    values.take("numbers of shell conditions and maturity states", 2)
    sizes = values.whole("number of size classes", 2, 200)
    breaks, largest = places("size breaks", sizes + 1), places("largest size class", sexes)
    fleets_at, fleets = values.at, values.whole("number of fleets", 1, 100)
    named = places("fleet names and season types", fleets + seasons)
    timing = places("seasons of recruitment, molt, mating and N output", 4)
    counts = [*range(first, first + 3), fleets_at, *range(first + 3, first + 7)]
    no_shares = ["1", *["0"] * seasons]
    return take_layout(
        values.rearranged([*counts, *timing, *largest, *breaks, *no_shares, *named, "9999"])
    )
