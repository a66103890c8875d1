"""The first values of a GMACS data file: years, seasons, fleets and classes of crab."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.gmacs.input_files.codes import SeasonKind
from operating_models.gmacs.input_files.values import Values
from operating_models.stock import Seasons


@dataclass(frozen=True)
class RunLayout:
    """The first values of the data file. Seasons count from 0."""

    first_year: int
    last_year: int
    sexes: int
    shells: int
    states: int
    seasons: Seasons
    output_season: int
    largest_class: Integers
    size_breaks: Array
    fleets: list[str]
    season_share: Array
    """(year, season)."""

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)

    @property
    def sizes(self) -> int:
        return len(self.size_breaks) - 1

    @property
    def midpoints(self) -> Array:
        return (self.size_breaks[:-1] + self.size_breaks[1:]) / 2

    def models(self, year: int, season: int) -> bool:
        """Whether an index or composition counts: the year after the last has one season."""
        return year >= self.first_year and year_known(year, season) <= self.last_year + 1


def year_known(year: int, season: int, timing: float = 0.0) -> int:
    """That of the first assessment to have a row: its own year only if it opens that year."""
    return year if season == 0 and timing == 0 else year + 1


def read_layout(path: Path) -> RunLayout:
    return take_layout(Values(path))


def take_season_shares(values: Values, years: int, seasons: int) -> Array:
    by_year = values.whole("kind of season shares", 1, 2) == 2
    shares = values.numbers("shares of M by season", seasons * (years if by_year else 1), 0, 1.001)
    return np.broadcast_to(shares.reshape(-1, seasons), (years, seasons))


def take_layout(values: Values) -> RunLayout:
    first = values.whole("first year", 1800, 3000)
    last = values.whole("last year", first + 1, first + 500)
    seasons, fleets = (
        values.whole("number of seasons", 1, 24),
        values.whole("number of fleets", 1, 100),
    )
    sexes, shells, states = (
        values.whole(f"number of {what}", 1, 2)
        for what in ("sexes", "shell conditions", "maturity states")
    )
    sizes = values.whole("number of size classes", 2, 200)
    recruitment, molt, mating, output = (
        values.whole(f"season of {what}", 1, seasons) - 1
        for what in ("recruitment", "molt", "mating", "N output")
    )
    largest = values.wholes("largest size class", sexes, 1, sizes)
    breaks = values.numbers("size breaks", sizes + 1, 0, 1e4)
    if (np.diff(breaks) <= 0).any():
        raise values.error("size breaks", "they do not rise")
    shares = take_season_shares(values, last - first + 1, seasons)
    names = values.take("fleet names", fleets)
    if len(set(names)) < fleets:
        raise values.error("fleet names", "two are the same")
    kinds = values.options("season type {}", seasons, 0, 3).tolist()
    for at, kind in enumerate(kinds, values.at - seasons):
        if kind not in list(SeasonKind):
            raise values.unsupported(f"season type {kind}", at=at)
    values.require_end_mark()
    instantaneous = tuple(kind == SeasonKind.INSTANTANEOUS for kind in kinds)
    apart = tuple(at for at, kind in enumerate(kinds) if kind == SeasonKind.AVERAGED_APART)
    calendar = Seasons(instantaneous, mating, molt, recruitment, apart)
    return RunLayout(
        first, last, sexes, shells, states, calendar, output, largest, breaks, names, shares
    )
