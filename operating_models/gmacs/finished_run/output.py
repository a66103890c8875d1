"""The sections of Gmacsall.out."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.files.text import decode, read_bytes
from operating_models.gmacs.finished_run.unread_output import advice_on
from operating_models.gmacs.input_files.build_table import FIRST_BUILD, order_of
from operating_models.gmacs.input_files.values import RESTORE

_START = re.compile(r"(?m)^[-#]{0,2}(\S[^\n:]{0,80}): *(dataframe|matrix|vector)[ \t]*$")

_COMPONENTS = {
    "Catch_data": "catch",
    "Index_data": "index",
    "Size_data": "size",
    "Stock_recruitment": "recruitment",
    "Tagging_data": "tagging",
    "Growth_data": "growth",
    "Penalties": "penalties",
    "Priors": "priors",
    "Initial_size_structure": "initial_size",
    "Total": "total",
}

Line = tuple[int, list[str]]


@dataclass(frozen=True)
class OutputSection:
    path: Path
    name: str
    header: list[str]
    lines: list[Line]
    advice: Callable[[], str] = lambda: RESTORE

    def error(self, problem: str, line: int | None = None) -> InputError:
        where = f"{self.path}, section {self.name}" + (f", line {line}" if line else "")
        return InputError(f"{where}: {problem}. {self.advice()}")

    @property
    def first_column(self) -> list[str]:
        return [words[0] for _, words in self.lines]

    def numbers(self, line: int, words: Sequence[str], count: int | None = None) -> Array:
        """Finite numbers, none negative."""
        if count is not None and len(words) != count:
            raise self.error(f"{len(words)} values where {count} belong", line)
        try:
            values = np.array([float(word) for word in words])
        except ValueError as error:
            raise self.error(f"{str(error).split(': ')[-1][:40]} is not a number", line) from None
        if not ((values > -1e-6) & (values < 1e30)).all():
            raise self.error("a value is negative, infinite or not a number", line)
        clipped: Array = np.maximum(values, 0.0)
        return clipped

    def matrix(self, rows: int, columns: int, labels: int = 0) -> Array:
        if len(self.lines) != rows:
            raise self.error(f"{len(self.lines)} rows where {rows} belong")
        return np.array([self.numbers(line, words[labels:], columns) for line, words in self.lines])

    def records(self, *needed: str) -> list[tuple[int, dict[str, str]]]:
        """Rows by lower-case column name. Of columns with one name, the first counts."""
        names = [name.lower() for name in self.header]
        for name in needed:
            if name not in names:
                raise self.error(f"there is no column {name}")
        for line, words in self.lines:
            if len(words) != len(names):
                raise self.error(f"{len(words)} values under {len(names)} column names", line)
        return [(line, dict(zip(names[::-1], words[::-1]))) for line, words in self.lines]

    def array(
        self, axes: dict[str, Sequence[Any]], width: int, optional_last: str | None = None
    ) -> Array:
        """An array over the label columns `axes`, then the `width` values of each row.

        Rows with other labels are passed over. The last level of the axis `optional_last` may be
        absent, and is then NaN.
        """
        names = [name.lower() for name in self.header]
        if not set(axes) <= set(names[: len(axes)]):
            raise self.error(f"the first columns should be {', '.join(axes)}")
        columns = [names.index(axis) for axis in axes]
        places = [
            {str(level).lower(): at for at, level in enumerate(levels)} for levels in axes.values()
        ]
        out = np.full([*map(len, places), width], np.nan)
        for line, words in self.lines:
            values = self.numbers(line, words[len(axes) :], width)
            place: Any = tuple(
                levels.get(words[column].lower()) for levels, column in zip(places, columns)
            )
            if None not in place:
                if not np.isnan(out[place][0]) and (out[place] != values).any():
                    raise self.error("this row contradicts an earlier one", line)
                out[place] = values
        for gap in np.argwhere(np.isnan(out[..., 0])):
            labels = {axis: levels[at] for (axis, levels), at in zip(axes.items(), gap)}
            if not optional_last or labels[optional_last] != axes[optional_last][-1]:
                raise self.error("no row for " + ", ".join(f"{k} {v}" for k, v in labels.items()))
        return out


def _version(path: Path, head: str) -> str:
    # Some builds spell it "Verison".
    named = re.search(r"(?i)GMACS[ \t]+(?:V[a-z]*\.?:?[ \t]*)?(\d+\.\d+)([\w.]*\w)?", head)
    if not named:
        raise InputError(
            f"{path}, first line: no GMACS version is named here. Versions from 2.20.14 are read. "
            "If the run is older, convert its input files and run one of those; if not, the file "
            "is damaged."
        )
    version = named[1] + (named[2] or "")
    if order_of(version) < order_of(FIRST_BUILD):
        raise InputError(
            f"{path}, first line: this is GMACS version {version}, and only {FIRST_BUILD} and "
            "later 2.20 builds, and 3.00, are read. Convert the input files, run a 2.20 version of "
            "GMACS from that one on, and name that folder."
        )
    return version


class Output:
    def __init__(self, path: Path) -> None:
        self.path, self.text = path, decode(read_bytes(path))
        self.version = _version(path, self.text[:2000])
        starts = list(_START.finditer(self.text))
        ends = [start.start() for start in starts[1:]] + [len(self.text)]
        self._spans = {m[1].strip().lower(): (m[2], m.end(), end) for m, end in zip(starts, ends)}

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._spans

    def advice(self) -> str:
        """For an error about what the file holds."""
        return advice_on(self.path, self.version)

    def section(self, name: str) -> OutputSection:
        if name not in self:
            advice = self.advice()
            cause = "; the file is cut short or damaged" if advice == RESTORE else ""
            raise InputError(f"{self.path}, section {name}: missing{cause}. {advice}")
        kind, start, end = self._spans[name.lower()]
        body, *after = re.split(r">EO[DM]<", self.text[start:end], maxsplit=1)
        numbered = enumerate(body.split("\n"), self.text.count("\n", 0, start) + 1)
        lines = [(n, words) for n, text in numbered if (words := text.split("#")[0].split())]
        header = lines.pop(0)[1] if kind == "dataframe" and lines else []
        if not after and end == len(self.text):
            raise OutputSection(self.path, name, header, lines).error(
                "the file ends inside this section"
            )
        return OutputSection(self.path, name, header, lines, self.advice)

    def label(self, name: str) -> str:
        """The text after "name:" among the first lines; empty if there is none."""
        match = re.search(rf"(?im)^{re.escape(name)}:[ \t]*(.*)", self.text[:20000])
        return match[1].split("#")[0].strip() if match else ""

    def likelihood(self, kind: str, series: str, all_series: Sequence[str]) -> tuple[float, float]:
        """The raw likelihood of one series, and its emphasis; 0 and 1 where they are not
        printed."""
        match = re.search(
            rf"(?m)^--{kind}: list *\nRaw_likelihood *:([-\d. ]*)\nEmphasis *:([\d. ]*)$", self.text
        )
        try:
            raw, emphasis = (
                ([float(word) for word in match[n].split()] for n in (1, 2)) if match else ([], [])
            )
            # Some versions list only the series that are printed; others all, by their numbers.
            printed = list(dict.fromkeys(all_series))
            at = printed.index(series) if len(raw) == len(printed) else int(series) - 1
            return raw[at], emphasis[at]
        except (ValueError, IndexError):
            return 0.0, 1.0

    def components(self) -> dict[str, float]:
        """The objective's parts with their emphasis, and its "total"; those that are printed."""
        table = re.search(r"(?s)Likelihoods_by_type: *list(.{1,2000}?)>EOL<", self.text)
        rows = re.findall(r"(?m)^(\w+):.*?(-?\d+\.\d+)[ \t]*$", table[1] if table else "")
        return {_COMPONENTS[name]: float(value) for name, value in rows if name in _COMPONENTS}

    def parameter_rows(self) -> list[Line]:
        """Without the rows, from 2.20.34b, for the F deviations of a fleet that has none."""
        fleets = "|".join(map(re.escape, self.label("Fleets").split())) or r"(?!\S*_year_)\S+?"
        empty = re.compile(rf"(?i)\d+ Log_fd[eo]v_({fleets}) ?:")
        lines = self.section("Estimated parameters").lines
        return [line for line in lines if not empty.match(" ".join(line[1]))]

    def estimates(self) -> Array | None:
        """Of `parameter_rows`, in order; None if the table is absent."""
        if "Estimated parameters" not in self:
            return None
        section, values = self.section("Estimated parameters"), []
        for line, words in self.parameter_rows():
            # Names may hold spaces, and end with a colon.
            value = re.match(r" *(-?\d+\.\d+|-inf)", " ".join(words).rpartition(":")[2])
            if not value:
                raise section.error("a row has no estimate", line)
            values.append(max(float(value[1]), -700.0) if value[1] == "-inf" else float(value[1]))
        return np.array(values)

    def parameter(self, name: str) -> float | None:
        match = re.search(rf"(?im)^ *\d+ +{re.escape(name)} ?: +(-?\d{{1,9}}\.?\d*)\s", self.text)
        return float(match[1]) if match else None
