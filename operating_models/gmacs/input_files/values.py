"""An input file as GMACS reads it: values between white space, and comments after #."""

import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.common.errors import InputError
from operating_models.files.text import decode, read_bytes
from operating_models.gmacs.input_files.build_table import FIRST_BUILD, LAST_OF_2_20
from operating_models.gmacs.input_files.spreadsheet_marks import without_spreadsheet_marks

RESTORE = "Restore the file from the run, or run GMACS again."
VERSIONS_READ = f"The layouts of GMACS {FIRST_BUILD} to {LAST_OF_2_20}, and of 3.00, are read."
_NEW_CODES = 10
"""A code this near to those that are known is taken for an option, and not for a slip."""
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_END_LINE = re.compile(r"(?m)^[ \t]*9999[ \t]*(#.*)?\r?$")
_ANY = 1e300

Form = TypeVar("Form")
Read = TypeVar("Read")


class UnsupportedError(InputError):
    """A sound file has an option or a layout that cannot be read past."""


class Values:
    """`at` counts the values taken so far. `text` stands in for the file's, if given."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        self.path = path
        self.text = without_spreadsheet_marks(decode(read_bytes(path))) if text is None else text
        self.words = re.sub(r"#.*", "", self.text).split()
        self.at = 0
        self.marks: dict[str, int] = {}
        """Where some parts begin, for whoever will edit them."""
        self._places: Sequence[int] = range(len(self.words))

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

    def rearranged(self, order: Sequence[int | str]) -> "Values":
        """The values at these places, and these words. Errors still name this file's lines."""
        other = copy(self)
        other.words = [one if isinstance(one, str) else self.words[one] for one in order]
        other.at, other.marks = 0, {}
        other._places = [0 if isinstance(one, str) else one for one in order]
        return other

    @cached_property
    def _taken_by_line(self) -> Integers:
        return np.cumsum([len(line.partition("#")[0].split()) for line in self.text.split("\n")])

    def _line_index(self, at: int) -> int:
        place = self._places[min(at, len(self._places) - 1)] if self._places else -1
        return int(np.searchsorted(self._taken_by_line, place, "right"))

    def line_of(self, at: int) -> str:
        """The line that a value is on, with its comment."""
        return self.text.split("\n")[self._line_index(at)]

    def place(self, at: int) -> str:
        """The file and line of a value."""
        return f"{self.path}, line {self._line_index(at) + 1}"

    def error(self, what: str, problem: str, at: int | None = None) -> InputError:
        """About the value at `at`; by default the last one taken."""
        line = self.place(max(self.at - 1, 0) if at is None else at).rpartition(", ")[2]
        return InputError(f"{self.path}, {what}, {line}: {problem}. {self._advice()}")

    def _advice(self) -> str:
        if not self.has_end_mark() or "\0" in self.text:
            return RESTORE
        named = re.search(r"(?i)GMACS +V[a-z]*\.?:? *(\d\.\d[\w.]*\w)", self.text[:2000])
        header = f" Its header names version {named[1]}." if named else ""
        return (
            "Check this value, and that none before it is missing or extra. If GMACS runs the "
            f"file as it is, its version or one of its options is not supported.{header} "
            f"{VERSIONS_READ}"
        )

    def unsupported(self, option: str, since: str = "", at: int | None = None) -> UnsupportedError:
        """`since` is the version of GMACS that brought it."""
        origin = f"It came with GMACS {since}. " if since else ""
        return UnsupportedError(
            f"{self.place(self.at - 1 if at is None else at)}: {option} is not supported. "
            f"{origin}{VERSIONS_READ}"
        )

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
            limits = f" from {low:g}" if low > -_ANY else ""
            if high < _ANY:
                limits += f" to {high:g}"
            raise self.error(what, f'"{self.words[at][:30]}" is not {kind}{limits}', at)

    def wholes(self, what: str, count: int, low: int, high: int) -> Integers:
        return self.numbers(what, count, low, high, whole=True).astype(np.int64)

    def number(self, what: str, low: float = -_ANY, high: float = _ANY) -> float:
        return float(self.numbers(what, 1, low, high)[0])

    def whole(self, what: str, low: int, high: int) -> int:
        return int(self.wholes(what, 1, low, high)[0])

    def options(
        self, what: str, count: int, low: int, high: int, since: Mapping[int, str] | None = None
    ) -> Integers:
        """Codes that choose among GMACS's options. `what` has {} where the code belongs in its
        name, and `since` gives the versions that brought later ones."""
        for at, word in enumerate(self.words[self.at : self.at + count], self.at):
            if not re.fullmatch(r"[+-]?\d{1,3}", word, re.ASCII):
                continue
            code = int(word)
            if code in (since or {}) or high < code <= high + _NEW_CODES:
                self.at = at + 1
                raise self.unsupported(what.replace("{}", word), (since or {}).get(code, ""))
        return self.wholes(what.replace(" {}", ""), count, low, high)

    def option(self, what: str, low: int, high: int, since: Mapping[int, str] | None = None) -> int:
        return int(self.options(what, 1, low, high, since)[0])

    def word(self, what: str, meanings: dict[str, int]) -> int:
        (word,) = self.take(what, 1)
        if word in meanings:
            return meanings[word]
        for spelling, meaning in meanings.items():
            if spelling.lower() == word.lower():
                return meaning
        raise self.error(what, f'"{word[:30]}" is not one of {", ".join(meanings)}')

    def has_end_mark(self) -> bool:
        """GMACS reads no further, so notes may follow it."""
        return "9999" in self.words[-20:] or _END_LINE.search(self.text) is not None

    def require_end_mark(self) -> None:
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
        """Read on from here in each form in turn. If none fits, the error is that of a form
        which met an unsupported option, or else of the one which got furthest."""
        start, errors = self.at, []
        for form in forms:
            self.at = start
            try:
                return read(form)
            except InputError as error:
                errors.append(((isinstance(error, UnsupportedError), self.at), error))
        raise max(errors, key=lambda entry: entry[0])[1]
