"""Calling a user's function for a block of replicates, and checking what it answers."""

import inspect
import traceback
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.common.errors import InputError
from operating_models.user_code.user_code import UserCode

Rows = int | slice
"""One replicate's place in its block; or all of them, for a function that takes the block."""
Given = Callable[[Rows, dict[str, Any]], object]


class RuleError(InputError):
    """A user's function raised, or gave an impossible answer."""


class Calls:
    """One function in one block, with the memory that each replicate keeps from year to year."""

    def __init__(self, code: UserCode, options: Mapping[str, Any], replicates: Integers) -> None:
        self._label, self._options, self._replicates = code.label, options, replicates
        first = code.load()
        self._copies: list[tuple[Rows, Callable[..., Any], dict[str, Any]]]
        if getattr(first, "takes_block", False):
            self._copies = [(slice(None), first, {})]
        else:
            # An object may keep state, so each replicate has its own.
            self._copies = [
                (row, first if row == 0 or inspect.isfunction(first) else code.load(), {})
                for row in range(len(replicates))
            ]

    def answers(
        self,
        year: int,
        given: Given,
        what: str,
        shape: tuple[int, ...] = (),
        *,
        pattern: Array | None = None,
    ) -> Array:
        """(replicate, *shape), none negative. `given` makes the function's argument from its rows
        and memory. With a `pattern` of that shape, one number is an answer too, and multiplies it.
        Without one, an answer with a shape is a series, which may have gaps before its end."""
        answers = np.empty((len(self._replicates), *shape))
        for rows, answer in self._each(year, given):
            try:
                answers[rows] = _shaped(answer, answers[rows].shape, shape, pattern, rows)
            except ValueError:
                own = answers[rows].shape
                wanted = f"numbers of shape {own}" if own else "one number"
                if pattern is not None:
                    wanted = f"one number for a replicate, or {wanted},"
                problem = f"returned {repr(answer)[:60]}, where {wanted} belongs"
                raise self.error(year, rows, problem) from None
        flat = answers.reshape(len(answers), -1)
        needed = flat[:, -1:] if pattern is None else flat
        finite = np.isfinite(needed)
        for row in np.flatnonzero(~finite.all(axis=1) | (flat < 0).any(axis=1)).tolist():
            value = np.nanmin(flat[row]) if finite[row].all() else needed[row][~finite[row]][0]
            problem = f"returned {what} of {value:g}; it must be finite and not negative"
            raise self.error(year, row, problem)
        return answers

    def _each(self, year: int, given: Given) -> Iterator[tuple[Rows, object]]:
        for rows, function, memory in self._copies:
            try:
                answer = function(given(rows, memory), **self._options)
            except (Exception, SystemExit) as error:
                problem = f"raised {type(error).__name__}: {error}{_last_line(error)}"
                raise self.error(year, rows, problem) from error
            yield rows, answer

    def error(self, year: int, rows: Rows, problem: str) -> RuleError:
        first, *others = np.atleast_1d(self._replicates[rows])
        which = f"replicates {first}-{others[-1]}" if others else f"replicate {first}"
        return RuleError(f"{which}, year {year}: {self._label} {problem}")


def _shaped(
    answer: Any, wanted: tuple[int, ...], each: tuple[int, ...], pattern: Array | None, rows: Rows
) -> Any:
    """`wanted` is the shape for these rows, and `each` that for one replicate."""
    values = np.asarray(answer)
    if values.dtype.kind not in "fiu":
        raise ValueError
    if values.shape == wanted:
        return values
    if pattern is not None and values.shape in ((), wanted[: -len(each)]):
        return values.reshape(values.shape + (1,) * len(each)) * pattern[rows]
    if each or values.size != 1:
        raise ValueError
    return values.item()


def _last_line(error: BaseException) -> str:
    frames = [
        f for f in traceback.extract_tb(error.__traceback__)[1:] if "-packages" not in f.filename
    ]
    return (
        f"\n  at {frames[0].filename}, line {frames[0].lineno}: {frames[0].line}" if frames else ""
    )
