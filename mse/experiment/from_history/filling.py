"""Putting estimates in the place of the word "history", in tables or in an experiment's text."""

import json
import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from operating_models.common.errors import InputError
from operating_models.stock import Stock
from procedures.chain import ROLES
from procedures.presets import is_users_code

if TYPE_CHECKING:
    from mse.experiment.from_history.estimates import Estimates, Found

WORD = "history"
_HEADING = re.compile(r'\[+(models|procedures)\.("[^"]*"|[^.\]]+)\.?([^\]]*)\]')
_LINE = re.compile(rf'([\w.]+) = (.*"{WORD}"\]?)\s*(#.*)?')


class Filler:
    """The stock is read only if some key asks."""

    def __init__(self, stock: Callable[[], Stock]) -> None:
        self._stock, self._estimates = stock, list["Estimates"]()
        self._found: dict[str, Found] = {}
        self._plain: list[Found] = []
        self._left_out: list[str] = []

    @property
    def sentences(self) -> list[str]:
        return [
            f"{key}{_setting(found.value)}: {found.why}."
            + "".join(f" {name} = {as_toml(value)}." for name, value in found.also.items())
            for key, found in self._found.items()
        ] + self._left_out

    def found(self, kind: str, path: str) -> "Found | None":
        from mse.experiment.from_history.estimates import OF_MODELS, OF_PROCEDURES, Estimates

        role, _, rest = path.partition(".")
        key = rest if kind == "procedures" and role in ROLES else path
        if not (estimate := (OF_MODELS if kind == "models" else OF_PROCEDURES).get(key)):
            return None
        if key not in self._found:
            self._estimates = self._estimates or [Estimates(self._stock())]
            self._found[key] = estimate(self._estimates[0])
        return self._found[key]

    def tables(self, values: dict[str, Any]) -> dict[str, Any]:
        """An experiment's values. A word in any other key is left for that key to refuse."""
        filled = dict(values)
        for kind in ("models", "procedures"):
            if isinstance(tables := values.get(kind), Mapping):
                filled[kind] = {}
                for name, table in tables.items():
                    self._plain.clear()
                    table = self._table(kind, table, "")
                    if self._plain and table.get("optional") is True:
                        self._left_out.append(
                            f'The optional model "{name}" is left out, as it would add nothing.'
                        )
                    else:
                        filled[kind][name] = table
        return filled

    def _table(self, kind: str, table: Any, prefix: str) -> Any:
        if not isinstance(table, Mapping) or any(map(is_users_code, table.values())):
            return table  # The text that a user's own rule is given is theirs.
        filled: dict[str, Any] = {}
        for key, value in table.items():
            if not (_asks(value) and (found := self.found(kind, f"{prefix}{key}"))):
                filled[key] = self._table(kind, value, f"{prefix}{key}.")
                continue
            self._plain += [] if found.notable else [found]
            if (value := _replaced(value, found.value)) is not None:
                filled = {**_beside(found, key, table.get("kind"), prefix), **filled, key: value}
        return filled

    def text(self, text: str) -> str:
        """Of an experiment that has one such key on a line. Each gets a comment on its source."""
        lines, kind, prefix, preset = [], "", "", ""
        for line in text.split("\n"):
            if heading := _HEADING.match(line):
                kind, prefix = heading[1], heading[3] and f"{heading[3]}."
            elif line.startswith("[every_model]"):
                kind, prefix = "models", ""
            preset = line.split('"')[1] if line.startswith("kind = ") else preset
            asked = _LINE.fullmatch(line)
            if not (asked and (found := self.found(kind, prefix + asked[1]))):
                lines.append(line)
                continue
            value, why = _replaced(json.loads(asked[2]), found.value), " ".join(found.why.split())
            if value is None:
                lines.append(f"# No {asked[1]}: {why}.")
                continue
            lines.append(f"{asked[1]} = {as_toml(value)}  # {why}")
            beside = _beside(found, asked[1], preset, prefix)
            lines += [f"{key} = {as_toml(own)}  # goes with that" for key, own in beside.items()]
        return "\n".join(lines)


def _is_word(value: Any) -> bool:
    return isinstance(value, str) and value.lower() == WORD


def _asks(value: Any) -> bool:
    return _is_word(value) or (isinstance(value, list) and any(map(_is_word, value)))


def _replaced(asked: Any, value: Any) -> Any:
    """In a grid, the estimate takes its place among the other values."""
    if _is_word(asked):
        return value
    if value is None:
        raise InputError(f'"{WORD}" gives no value here, so it cannot be one of {as_toml(asked)}.')
    spliced = [
        one
        for entry in asked
        for one in ((value if isinstance(value, list) else [value]) if _is_word(entry) else [entry])
    ]
    return [one for at, one in enumerate(spliced) if one not in spliced[:at]]


def _beside(found: "Found", key: str, preset: object, prefix: str) -> dict[str, Any]:
    if (key, found.value, preset, prefix) == ("source", "model", "adfg", ""):
        return {"estimator": "own-assessment"}
    return dict(found.also)


def _setting(value: Any) -> str:
    if value is None:
        return " is left out"
    is_tables = isinstance(value, list) and all(isinstance(one, dict) for one in value)
    return "" if is_tables else f" = {as_toml(value)}"


def as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(own)}" for key, own in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, default=str)
