"""Fixed words are put in lower case before they pick a stage or name the variants of a grid."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from operating_models.common.settings import Settings, fixed_words, nested_settings
from operating_models.simulation.operating_model import ModelSettings
from procedures.chain import Constraints
from procedures.presets import KINDS_BY_ROLE, PRESETS, STAGES, is_users_code

Words = dict[str, set[str]]
"""The fixed words that each key takes."""


def in_lower_case(values: dict[str, Any]) -> dict[str, Any]:
    """The experiment, with the fixed words of its models and procedures in lower case."""
    folded = dict(values)
    if isinstance(models := values.get("models"), Mapping):
        words = _words_of(ModelSettings)
        folded["models"] = {name: _folded(table, "", words) for name, table in models.items()}
    if isinstance(procedures := values.get("procedures"), Mapping):
        folded["procedures"] = {name: _procedure(table) for name, table in procedures.items()}
    return folded


def _procedure(table: Any) -> Any:
    stages = [stage for kinds in STAGES.values() for stage in kinds.values()]
    # Any other key might be an argument of the user's own rule, whose text is theirs.
    words = {} if holds_users_code(table) else _words_of(Constraints, *stages)
    words = words | {role: {*kinds, "none"} for role, kinds in KINDS_BY_ROLE.items()}
    kinds = {*PRESETS, *words.get("kind", ())}.union(*(words[role] for role in STAGES))
    return _folded(table, "kind", words | {"kind": kinds})


def holds_users_code(value: Any) -> bool:
    if isinstance(value, Mapping | list):
        return any(map(holds_users_code, value.values() if isinstance(value, Mapping) else value))
    return is_users_code(value)


@cache
def _words_of(*tables: type[Settings]) -> Words:
    words: Words = {}
    for table in with_nested(tables):
        for key, own in fixed_words(table).items():
            words.setdefault(key, set()).update(own)
    return words


def with_nested(tables: Iterable[type[Settings] | None]) -> Iterable[type[Settings]]:
    for table in filter(None, tables):
        yield table
        yield from with_nested(nested_settings(f.annotation) for f in table.model_fields.values())


def _folded(value: Any, key: str, words: Words) -> Any:
    if isinstance(value, Mapping) and key != "arguments":  # Those are a user's function's.
        return {name: _folded(inner, name, words) for name, inner in value.items()}
    if isinstance(value, list):
        return [_folded(inner, key, words) for inner in value]
    return (
        value.lower() if isinstance(value, str) and value.lower() in words.get(key, ()) else value
    )
