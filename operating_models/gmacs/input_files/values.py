"""An input file as GMACS reads it: values between white space, and comments after #."""

import itertools
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.common.errors import InputError
from operating_models.files.text import decode, read_bytes

RESTORE = "Restore the file from the run, or run GMACS again."
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_END_LINE = re.compile(r"(?m)^[ \t]*9999[ \t]*(#.*)?\r?$")
_ANY = 1e300

Form = TypeVar("Form")
Read = TypeVar("Read")


class Values:
    """`at` counts the values taken so far. `text` stands in for the file's, if given."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        self.path, self.text = path, decode(read_bytes(path)) if text is None else text
        self.words = re.sub(r"#.*", "", self.text).split()
        self.at = 0
        self.marks: dict[str, int] = {}
        """Where some parts begin, for whoever will edit them."""

    def mark(self, name: str) -> None:
        self.marks[name] = self.at

    def edited(self, changes: Mapping[int, str]) -> str:
        """The text, comments and all, with the values at some places replaced."""
        places, lines = itertools.count(), []
        for line in self.text.split("\n"):
            code, sign, comment = line.partition("#")
            code = re.sub(r"\S+", lambda word: changes.get(next(places), word[0]), code)
            lines.append(code + sign + comment)
        return "\n".join(lines)

    @cached_property
    def _taken_by_line(self) -> Integers:
        return np.cumsum([len(line.partition("#")[0].split()) for line in self.text.split("\n")])

    def place(self, at: int) -> str:
        """The file and line of a value."""
        last = min(at, len(self.words) - 1)
        return f"{self.path}, line {np.searchsorted(self._taken_by_line, last, 'right') + 1}"

    def error(self, what: str, problem: str, at: int | None = None) -> InputError:
        """About the value at `at`; by default the last one taken."""
        line = self.place(max(self.at - 1, 0) if at is None else at).rpartition(", ")[2]
        return InputError(f"{self.path}, {what}, {line}: {problem}. {RESTORE}")

    def take(self, what: str, count: int) -> list[str]:
        if self.at + count > len(self.words):
            raise self.error(what, "the file ends before this value", len(self.words))
        self.at += count
        return self.words[self.at - count : self.at]

    def numbers(
        self, what: str, count: int, low: float = -_ANY, high: float = _ANY, whole: bool = False
    ) -> Array:
        words = self.take(what, count)
        try:
            values = np.array(words, float)
        except ValueError:
            values = np.array([float(w) if _NUMBER.fullmatch(w) else np.nan for w in words])
        self.check(what, values, self.at - count + np.arange(count), low, high, whole)
        return values

    def check(
        self,
        what: str,
        values: Array,
        places: Integers,
        low: float,
        high: float,
        whole: bool = False,
    ) -> None:
        """Of values already taken from `places`."""
        right = (values >= low) & (values <= high) & ((values == np.floor(values)) | (not whole))
        if not right.all():
            at = int(places[right.argmin()])
            kind = "a whole number" if whole else "a number"
            limits = f" from {low:g}" * (low > -_ANY) + f" to {high:g}" * (high < _ANY)
            raise self.error(what, f'"{self.words[at][:30]}" is not {kind}{limits}', at)

    def wholes(self, what: str, count: int, low: int, high: int) -> Integers:
        return self.numbers(what, count, low, high, whole=True).astype(np.int64)

    def number(self, what: str, low: float = -_ANY, high: float = _ANY) -> float:
        return float(self.numbers(what, 1, low, high)[0])

    def whole(self, what: str, low: int, high: int) -> int:
        return int(self.wholes(what, 1, low, high)[0])

    def word(self, what: str, meanings: dict[str, int]) -> int:
        (word,) = self.take(what, 1)
        if word in meanings:
            return meanings[word]
        for spelling, meaning in meanings.items():
            if spelling.lower() == word.lower():
                return meaning
        raise self.error(what, f'"{word[:30]}" is not one of {", ".join(meanings)}')

    def require_end_mark(self) -> None:
        """GMACS reads no further, so notes may follow it."""
        if "9999" not in self.words[self.at :][-20:] and not _END_LINE.search(self.text):
            raise self.error(
                "end of file",
                "the closing 9999 is missing, so the file is cut short",
                len(self.words),
            )

    def take_end_mark(self) -> None:
        if self.number("the closing 9999") != 9999:
            raise self.error("end of file", f"9999 belongs here, not {self.words[self.at - 1]}")

    def first_that_fits(self, forms: Iterable[Form], read: Callable[[Form], Read]) -> Read:
        """Read on from here in each form in turn. If none fits, the error is that of the form
        which got furthest."""
        start, errors = self.at, []
        for form in forms:
            self.at = start
            try:
                return read(form)
            except InputError as error:
                errors.append((self.at, error))
        raise max(errors, key=lambda entry: entry[0])[1]
