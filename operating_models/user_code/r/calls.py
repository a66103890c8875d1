"""Calling a user's R function for each replicate of a block, in one exchange a year."""

import secrets
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from operating_models.common.arrays import Integers
from operating_models.common.errors import InputError
from operating_models.stock import Stock
from operating_models.user_code.calls import Calls, Given, Rows
from operating_models.user_code.r.code import RCode
from operating_models.user_code.r.messages import Items
from operating_models.user_code.r.session import RStoppedError, Session, running_r

_STOCK_PROPERTIES = ("last_year", "sizes", "shape", "has_females", "directed", "mean_recruits")


class RCalls(Calls):
    """R holds each replicate's memory and workspace for as long as this object lives. It asks for
    the parts of the data that the function looks at."""

    def __init__(self, code: RCode, options: Mapping[str, Any], replicates: Integers) -> None:
        self._label, self._options, self._replicates = code.label, options, replicates
        self._code, self._name = code, secrets.token_hex(8)
        self._r: Session | None = None

    def _each(self, year: int, given: Given) -> Iterator[tuple[Rows, object]]:
        data = [given(row, {}) for row in range(len(self._replicates))]

        def serve(rows: list[int], name: list[str], keys: list[str] | None, values: Any) -> Items:
            try:
                found = [_member(data[row - 1], name[0], keys, values) for row in rows]
            except (LookupError, TypeError, ValueError) as error:
                return Items([str(error), None])
            return Items([None, Items(found)])

        try:
            self._r = self._r or self._open(type(data[0]))
            is_done, answers = self._r.ask("call", self._name, serve=serve)
        except RStoppedError as error:
            raise self.error(year, slice(None), f"gave no answer: {error}") from None
        if not is_done:
            row, (problem,) = answers
            raise self.error(year, row[0] - 1 if row else slice(None), f"raised {problem}")
        for row, answer in enumerate(answers):
            if len(answer) == 1:
                yield row, _AsPrinted(answer[0]) if isinstance(answer[0], str) else answer[0]
            else:
                yield row, answer

    def _open(self, kind: type) -> Session:
        members = [name for name in dir(kind) if name[0] != "_"]
        methods = [name for name in members if callable(getattr(kind, name))]
        values = ["year", *(name for name in members if name not in methods)]
        with running_r() as r:
            r.users[self._name] = self
            is_done, problem = r.ask(
                "open",
                self._name,
                list(r.users),
                self._code.workspace,
                self._options,
                len(self._replicates),
                values,
                methods,
            )
        if not is_done:
            raise InputError(f"{self._label} could not be loaded: {problem[1][0]}")
        return r


class _AsPrinted(str):
    """R's own words for an answer that is not numbers."""

    def __repr__(self) -> str:
        return str(self)


def _member(data: object, name: str, keys: list[str] | None, values: list[Any]) -> object:
    """`keys` name the arguments of a method, with "" for one that is given by position."""
    found = getattr(data, name)
    if keys is not None:
        given = [(key, one[0] if one else None) for key, one in zip(keys, values)]
        named = {key: one for key, one in given if key}
        found = found(*(one for key, one in given if not key), **named)
    if name == "series":
        return dict(zip(("years", "values"), found))
    return _as_lists(found) if isinstance(found, Stock) else found


def _as_lists(part: object) -> object:
    if is_dataclass(part):
        names = [field.name for field in fields(part)]
        names += _STOCK_PROPERTIES if isinstance(part, Stock) else ()
        return {name: _as_lists(getattr(part, name)) for name in names}
    return [_as_lists(one) for one in part] if isinstance(part, tuple) else part
