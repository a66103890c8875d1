"""Putting estimates in the place of the word "history", in tables or in an experiment's text."""

import json
import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from operating_models.common.errors import InputError
from operating_models.stock import Stock
from procedures.chain import ROLES, UNTIL_REBUILT
from procedures.presets import is_users_code
from procedures.tac_rules.state_strategies import STRATEGIES, strategy_of

if TYPE_CHECKING:
    from mse.experiment.from_history.estimates import Estimates, Found

WORD = "history"
_STATE_YEARS = "tac.reference_years"
_SHARES_OF_THE_RULE = ("tac_share", "tac_share_cv")
_AREA_LINE = '# area = "east"  # state it; with "west", set any tac_share to "history" again'
_HEADING = re.compile(r'\[+(models|procedures)\.("[^"]*"|[^.\]]+)\.?([^\]]*)\]')
_LINE = re.compile(rf'([\w.]+) = (.*"{WORD}"\]?)\s*(#.*)?')


class Filler:
    """The stock is read only if some key asks."""

    def __init__(self, stock: Callable[[], Stock], area: str = "") -> None:
        """`area` is the stock's name in a pair."""
        self._area = area.lower()
        self._stock, self._estimates = stock, list["Estimates"]()
        self._found: dict[tuple[str, ...], Found] = {}
        self._rule_keys: dict[str, str] = {}
        """Those of the procedure that is being filled."""
        self._plain: list[Found] = []
        self._left_out: list[str] = []

    @property
    def sentences(self) -> list[str]:
        return [
            f"{key}{_setting(found.value)}: {found.why}."
            + "".join(f" {name} = {as_toml(value)}." for name, value in found.also.items())
            for (key, *_), found in self._found.items()
        ] + self._left_out

    def found(self, kind: str, path: str) -> "Found | None":
        from mse.experiment.from_history.estimates import OF_MODELS, OF_PROCEDURES

        if path == f"{UNTIL_REBUILT}.reference_years":
            path = _STATE_YEARS
        role, _, rest = path.partition(".")
        in_a_stage = kind == "procedures" and role in ROLES and path not in OF_PROCEDURES
        key = rest if in_a_stage else path
        if not (estimate := (OF_MODELS if kind == "models" else OF_PROCEDURES).get(key)):
            return None
        rule_keys = self._rule_keys if key in _SHARES_OF_THE_RULE else {}
        if key in _SHARES_OF_THE_RULE and self._area in ("east", "west"):
            has_areas = strategy_of(self._of_stock().stock).uses("area")
            rule_keys = ({"area": self._area} if has_areas else {}) | rule_keys
        if (case := (key, *rule_keys.values())) not in self._found:
            estimates = self._of_stock()
            self._found[case] = estimate(estimates.under(rule_keys) if rule_keys else estimates)
        return self._found[case]

    def _of_stock(self) -> "Estimates":
        from mse.experiment.from_history.estimates import Estimates

        self._estimates = self._estimates or [Estimates(self._stock())]
        return self._estimates[0]

    def _stated_rule_keys(self, table: Any) -> dict[str, str]:
        """Those that change what the state's rule allowed, and so the share that was taken."""
        if not isinstance(table, Mapping) or any(map(is_users_code, table.values())):
            return {}
        own = table["tac"] if isinstance(table.get("tac"), Mapping) else {}
        years = own.get("reference_years")
        if _is_word(years) and (found := self.found("procedures", _STATE_YEARS)):
            years = found.value
        stated = {"area": own.get("area", table.get("area")), "reference_years": years}
        return {key: value for key, value in stated.items() if isinstance(value, str)}

    def tables(self, values: dict[str, Any]) -> dict[str, Any]:
        """An experiment's values. A word in any other key is left for that key to refuse."""
        filled = dict(values)
        for kind in ("models", "procedures"):
            if isinstance(tables := values.get(kind), Mapping):
                filled[kind] = {}
                for name, table in tables.items():
                    table, adds_nothing = self.table(kind, table)
                    if adds_nothing:
                        self.leave_out(name)
                    else:
                        filled[kind][name] = table
        return filled

    def table(self, kind: str, table: Any) -> tuple[Any, bool]:
        """One of "models" or "procedures", and whether it is optional and adds nothing."""
        self._plain.clear()
        self._rule_keys = self._stated_rule_keys(table)
        table = self._table(kind, table, "")
        return table, bool(self._plain) and table.get("optional") is True

    def leave_out(self, name: str) -> None:
        self._left_out.append(f'The optional model "{name}" is left out, as it would add nothing.')

    def _table(self, kind: str, table: Any, prefix: str) -> Any:
        if not isinstance(table, Mapping):
            return table
        if kind == "procedures" and any(map(is_users_code, table.values())):
            return table  # The text that a user's own rule is given is theirs.
        filled: dict[str, Any] = {}
        for key, value in table.items():
            if not (_asks(value) and (found := self.found(kind, f"{prefix}{key}"))):
                filled[key] = self._table(kind, value, f"{prefix}{key}.")
                continue
            if not found.notable:
                self._plain.append(found)
            if (value := _replaced(value, found.value)) is not None:
                filled = {**_beside(found, key, table.get("kind"), prefix), **filled, key: value}
        return filled

    def text(self, text: str) -> str:
        """Of an experiment that has one such key on a line. Each gets a comment on its source."""
        lines, kind, prefix, preset = [], "", "", ""
        for line in text.split("\n"):
            if heading := _HEADING.match(line):
                kind, prefix = heading[1], heading[3] and f"{heading[3]}."
                self._rule_keys = {}
            elif line.startswith("[every_model]"):
                kind, prefix = "models", ""
            preset = line.split('"')[1] if line.startswith("kind = ") else preset
            asked = _LINE.fullmatch(line)
            if not (asked and (found := self.found(kind, prefix + asked[1]))):
                lines.append(line)
                continue
            value, why = _replaced(json.loads(asked[2]), found.value), " ".join(found.why.split())
            if asked[1] == _STATE_YEARS and value:
                self._rule_keys = {"reference_years": value}
            if value is None:
                lines.append(f"# No {asked[1]}: {why}.")
                continue
            # A guess stays a comment, so that runs go on saying so until the user confirms it.
            is_guess = asked[1] == "rule" and self._estimates[0].stock.management.state_rule_guessed
            lines.append(f"{'# ' if is_guess else ''}{asked[1]} = {as_toml(value)}  # {why}")
            beside = _beside(found, asked[1], preset, prefix)
            table = asked[1][: asked[1].rfind(".") + 1]
            lines += [
                f"{table}{key} = {as_toml(own)}  # goes with that" for key, own in beside.items()
            ]
            if asked[1] == "rule" and STRATEGIES[found.value].uses("area"):
                lines.append(_AREA_LINE)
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
