"""Every observation in a GMACS data file, in the layouts of versions 2.20 and 3.00.

Seasons, fleets and series count from 0. Sex, maturity, part and unit are as in `codes`. Shell is
0 for all, 1 for new and 2 for old. `at` is a row's place among the file's values.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.codes import GrowthData, SexCode
from operating_models.gmacs.input_files.dimensions import RunLayout, take_layout
from operating_models.gmacs.input_files.values import Values

_MOST_SERIES, _MOST_ROWS = 500, 100_000
_SIGNED = ("value", "cv", "effort", "timing", "increment", "in_mean_effort")
"""GMACS squares these, or takes a negative one as absent."""
CATCH_COLUMNS_IN_WORDS = (
    "year",
    "season",
    "value",
    "cv",
    "multiplier",
    "effort",
    "in_mean_effort",
    "handling_mortality",
)
"""From 2.20.35b."""
_PARTS = {"total": 0, "retained": 1, "discard": 2, "discarded": 2}
_UNITS = {"biomass": 1, "abundance": 2}
_SEXES = {"undetermined": 0, "male": 1, "males": 1, "female": 2, "females": 2}
_MATURITIES = {"undetermined": 0, "mature": 1, "immature": 2}
_SHELLS = {"undetermined": 0, "new_shell": 1, "old_shell": 2}


class Catch(NamedTuple):
    at: int
    series: int
    year: int
    season: int
    fleet: int
    sex: int
    value: float
    cv: float
    part: int
    unit: int
    multiplier: float
    effort: float
    handling_mortality: float
    in_mean_effort: float = 0.0
    """Under effort method 1, any but 0 counts the row towards the series' F per effort."""


class Index(NamedTuple):
    at: int
    series: int
    added_cv: int
    """Whose added CV it takes. Before 2.20.27 this is the series too."""
    year: int
    season: int
    fleet: int
    sex: int
    maturity: int
    value: float
    cv: float
    unit: int
    timing: float


class Composition(NamedTuple):
    at: int
    year: int
    season: int
    fleet: int
    sex: int
    part: int
    shell: int
    maturity: int
    sample_size: float
    values: Array


class Increment(NamedTuple):
    at: int
    size: float
    sex: int
    increment: float
    cv: float


class Tag(NamedTuple):
    at: int
    released: float
    """A size, or a class from 1, by the kind of growth data."""
    sex: int
    recaptured: float
    years_free: int
    period: int
    fleet: int
    year: int
    crab: float


class Ogive(NamedTuple):
    """The share of new-shell males that are mature, in one bin of one year."""

    at: int
    year: int
    season: int
    fleet: int
    series: int
    """The index whose catchability applies."""
    bin: int
    sample_size: float
    mature: float


class OgiveData(NamedTuple):
    emphasis: float
    breaks: tuple[float, ...]
    rows: list[Ogive]


class DataForm(NamedTuple):
    """What later versions added."""

    series_column: bool
    index_end_mark: bool
    effort_flag: bool
    ogive_flag: bool
    dimensions_in_setup: bool = False


@dataclass(frozen=True)
class DataFile:
    source: Values
    form: DataForm
    layout: RunLayout
    effort_method: int
    catches: list[list[Catch]]
    indices: list[Index]
    index_retained: list[bool]
    """By series: whether it counts only the crab that would be kept."""
    compositions: list[list[Composition]]
    growth_kind: int
    increments: list[Increment]
    tags: list[Tag]
    environment: list[dict[int, float]]
    """By series and year."""
    ogives: OgiveData | None = None


def read_data_file(values: Values, layout: RunLayout | None = None) -> DataFile:
    """`layout` is given for version 3.00, whose data file has none."""
    if layout:
        values.require_end_mark()
        return _Reader(values, layout, DataForm(*[True] * len(DataForm._fields))).read()
    layout = take_layout(values)
    forms = [DataForm(False, False, False, False), DataForm(True, False, False, False)]
    forms += [
        DataForm(True, True, effort, ogive) for effort, ogive in product((False, True), repeat=2)
    ]
    data = values.first_that_fits(forms, lambda form: _Reader(values, layout, form).read())
    if layout.seasons.averaged_apart and not data.form.effort_flag:
        raise InputError(
            f"{values.path}: season type 3 is not supported in this layout of the data file. It "
            "came with GMACS 2.20.38, which reads an effort method after the format of the catches."
        )
    return data


class _Reader:
    def __init__(self, values: Values, layout: RunLayout, form: DataForm) -> None:
        self.values, self.layout, self.form = values, layout, form
        self.fleets = {name: at for at, name in enumerate(layout.fleets, 1)}
        self.codes = {
            "year": (-9999, 9999),
            "season": (1, len(layout.seasons.instantaneous)),
            "fleet": (1, len(layout.fleets)),
            "sex": (0, layout.sexes),
            "part": (0, 2),
            "unit": (0, 9),
            "shell": (0, 2),
            "maturity": (0, 2),
            "series": (1, _MOST_SERIES),
            "added_cv": (1, _MOST_SERIES),
            "years_free": (1, 100),
            "period": (1, 500),
        }

    def read(self) -> DataFile:
        values = self.values
        in_words = values.whole("format of the catches", 0, 1)
        effort_method = values.whole("effort method", 0, 1) if self.form.effort_flag else 0
        if effort_method and not in_words:
            raise values.unsupported(
                "effort method 1 with catches in format 0, which has no column eff_avg,"
            )
        catches = self._catches(in_words)
        indices, retained = self._indices()
        compositions = self._compositions()
        kind = values.option("kind {} of growth data", 0, 4)
        count = values.whole("number of growth rows", 0, _MOST_ROWS)
        increments, tags = [], []
        if kind in (GrowthData.LOGNORMAL_INCREMENTS, GrowthData.GAMMA_INCREMENTS):
            rows = self._rows("increments", count, Increment._fields[1:])
            increments = [Increment._make(row) for row in rows]
        elif kind:
            tags = [Tag._make(row) for row in self._rows("tags", count, Tag._fields[1:])]
        else:
            values.take("unused growth rows", count * len(Tag._fields[1:]))
        has_ogives = self.form.ogive_flag and values.whole("flag for maturity ogives", 0, 1)
        ogives = self._ogives() if has_ogives else None
        environment = self._environment()
        values.take_end_mark()
        return DataFile(
            values,
            self.form,
            self.layout,
            effort_method,
            catches,
            indices,
            retained,
            compositions,
            kind,
            increments,
            tags,
            environment,
            ogives,
        )

    def _ogives(self) -> OgiveData:
        values, what = self.values, "maturity ogives"
        (word,) = values.take(f"likelihood of the {what}", 1)
        # A number here may only mean that the file has another layout.
        if not word[0].isalpha():
            raise values.error(f"likelihood of the {what}", f'"{word[:30]}" is not BINOMIAL')
        if word.lower() != "binomial":
            raise values.unsupported(f"likelihood {word[:30]} for {what}")
        emphasis = values.number(f"weight of the {what}", 0)
        bins = values.whole(f"number of bins of the {what}", 1, 200)
        breaks = values.wholes(f"cut points of the {what}", bins + 1, 0, 10_000)
        if (np.diff(breaks) <= 0).any():
            raise values.error(f"cut points of the {what}", "they do not rise")
        self.codes["bin"] = (1, bins)
        count = self._count(what)
        if count and len(values.line_of(values.at).partition("#")[0].split()) in (7, 8, 9):
            option = f"a row of {what} with fewer than 10 values, as before 2.20.36,"
            raise values.unsupported(option, at=values.at)
        written = (*Ogive._fields[1:5], "catchability", "size", *Ogive._fields[5:], "uncertainty")
        rows = self._rows(what, count, Ogive._fields[1:], written=written)
        ogives, first = [Ogive._make(row) for row in rows], dict[int, Ogive]()
        for at, row in enumerate(ogives):
            if row.mature > 1:
                raise values.error(what, "a share mature is above 1", row.at)
            # GMACS takes these three from the first row of each year.
            lead = first.setdefault(row.year, row)
            ogives[at] = row._replace(season=lead.season, fleet=lead.fleet, series=lead.series)
        return OgiveData(emphasis, tuple(breaks.astype(float).tolist()), ogives)

    def _rows(
        self,
        what: str,
        count: int,
        names: Sequence[str],
        known: dict[str, int] | None = None,
        bins: int = 0,
        written: Sequence[str] = (),
    ) -> list[list[object]]:
        """Each row as its place and a value for each of `names`; then `bins` more, as an array.
        The file holds those that are not `known` from the series' header, in that order unless
        its columns are `written` in another."""
        known = known or {}
        written = written or [name for name in names if name not in known]
        width = len(written) + bins
        places = self.values.at + width * np.arange(count)
        table = self.values.numbers(what, count * width).reshape(count, width)
        columns: list[Sequence[object]] = [places.tolist()]
        for name in names:
            if name in known:
                column = np.full(count, float(known[name]))
            else:
                column, own = table[:, written.index(name)], places + written.index(name)
                low, high = self.codes.get(name, (-1e100 if name in _SIGNED else 0.0, 1e100))
                label = f"{name.replace('_', ' ')} of the {what}"
                self.values.check(label, column, own, low, high, name in self.codes)
            from_one = name in ("season", "fleet", "series", "added_cv", "bin")
            columns.append(
                (column.astype(int) - from_one if name in self.codes else column).tolist()
            )
        if bins:
            own = (places[:, None] + np.arange(len(written), width)).ravel()
            self.values.check(what, table[:, -bins:].ravel(), own, 0, 1e100)
            columns.append(list(table[:, -bins:]))
        return [list(row) for row in zip(*columns)]

    def _header(self, what: str) -> dict[str, int]:
        word = self.values.word
        return {
            "fleet": word(f"fleet of the {what}", self.fleets),
            "sex": word(f"sex of the {what}", _SEXES if self.layout.sexes == 2 else _males()),
            "maturity": word(f"maturity of the {what}", _MATURITIES),
            "shell": word(f"shell condition of the {what}", _SHELLS),
        }

    def _count(self, what: str) -> int:
        return self.values.whole(f"number of rows of the {what}", 0, _MOST_ROWS)

    def _catches(self, in_words: int) -> list[list[Catch]]:
        values, what, catches = self.values, "catches", []
        series = values.whole("number of catch series", 1, _MOST_SERIES)
        counts = [] if in_words else [self._count(what) for _ in range(series)]
        for number in range(series):
            known = {"series": number + 1}
            if in_words:
                known["unit"] = values.word("unit of the catches", _UNITS)
                known["part"] = values.word("type of the catches", _PARTS)
                known |= self._header(what)
            count = self._count(what) if in_words else counts[number]
            written: Sequence[str] = ()
            if in_words and self.form.effort_flag:
                written = CATCH_COLUMNS_IN_WORDS
            else:
                known["in_mean_effort"] = 0
            rows = self._rows(what, count, Catch._fields[1:], known, written=written)
            catches.append([Catch._make(row) for row in rows])
        return catches

    def _indices(self) -> tuple[list[Index], list[bool]]:
        values, what = self.values, "indices"
        in_words = values.whole("format of the indices", 0, 1)
        series = values.whole("number of indices", 1, _MOST_SERIES)
        self.codes["series"] = self.codes["added_cv"] = (1, series)
        names, rows = Index._fields[2:], []
        if in_words:
            kinds = []
            for number in range(series):
                values.word("unit of the indices", _UNITS)
                kinds.append(values.word("kind of the indices", {"sel": 1, "sel+ret": 2}))
                known = self._header(what)
                own = self._rows(what, self._count(what), names, known)
                rows += [[row[0], number, *row[1:]] for row in own]
        else:
            kinds = values.wholes("kinds of the indices", series, 1, 2).tolist()
            extra = ("series",) if self.form.series_column else ()
            for row in self._rows(what, self._count(what), (*names, *extra)):
                rows.append([row[0], row.pop() if extra else row[1], *row[1:]])
            if self.form.index_end_mark:
                values.whole("the 999 after the indices", 999, 999)
        return [Index._make(row) for row in rows], [kind == 2 for kind in kinds]

    def _compositions(self) -> list[list[Composition]]:
        values, what, sizes = self.values, "size compositions", self.layout.sizes
        in_words = values.whole("format of the size compositions", 0, 1)
        series = values.whole("number of size compositions", 0, _MOST_SERIES)
        counts = [] if in_words else [self._count(what) for _ in range(series)]
        widths = [] if in_words else values.wholes("numbers of bins", series, 1, sizes).tolist()
        compositions = []
        for number in range(series):
            known = {}
            if in_words:
                known = {"part": values.word(f"type of the {what}", _PARTS)} | self._header(what)
                counts.append(self._count(what))
                widths.append(values.whole("number of bins", 1, sizes))
            rows = self._rows(
                what, counts[number], Composition._fields[1:-1], known, widths[number]
            )
            compositions.append([Composition._make(row) for row in rows])
        return compositions

    def _environment(self) -> list[dict[int, float]]:
        values, what = self.values, "environmental indices"
        named = values.whole(f"format of the {what}", 0, 1)
        series, rows = values.whole(f"number of {what}", 0, _MOST_SERIES), 0
        for _ in range(series):
            values.take(what, named)
            first, last = values.wholes(f"years of the {what}", 2, 1800, 3000).tolist()
            values.take(what, named)
            rows += last - first + 1
        environment: list[dict[int, float]] = [{} for _ in range(series)]
        for _ in range(rows):
            number, year = values.whole(what, 1, series), values.whole(what, 1800, 3000)
            environment[number - 1][year] = values.number(what)
            values.take(what, named)
        return environment


def _males() -> dict[str, int]:
    return {word: code for word, code in _SEXES.items() if code != SexCode.FEMALE}
