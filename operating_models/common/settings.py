"""The base of everything that a TOML file can set, and messages that say what is allowed."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic.fields import FieldInfo
from pydantic_core import to_json

from operating_models.common.errors import InputError, choices
from operating_models.common.periods import YEAR_LIST_HELP, YEARS_HELP, years_as_list, years_as_text
from operating_models.common.periods import year_slice as year_slice


class Settings(BaseModel):
    """Unknown keys are refused, and so is text where a number belongs. Fixed words may be in any
    letter case, and a whole number may be written as 30.0."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _as_declared(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        whole = _whole_keys(cls)
        values = {key: as_declared(value, whole=key in whole) for key, value in values.items()}
        return values | {
            key: value.lower()
            for key, words in fixed_words(cls).items()
            if isinstance(value := values.get(key), str) and value.lower() in words
        }

    def is_changed(self, key: str) -> bool:
        """From its default."""
        return bool(
            getattr(self, key)
            != type(self).model_fields[key].get_default(call_default_factory=True)
        )


@dataclass(frozen=True)
class Wording:
    """Marks a type with what it allows, where that cannot be told from the type."""

    text: str


S = TypeVar("S", bound=Settings)

_YEARS_MARK, _YEAR_LIST_MARK = BeforeValidator(years_as_text), BeforeValidator(years_as_list)
Years = Annotated[str, _YEARS_MARK]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Spread = Annotated[float, Field(ge=0, le=5)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]
Multiplier = Annotated[float, Field(ge=0.001, le=1000)]
Rate = Annotated[float, Field(gt=0, le=5)]
Size = Annotated[float, Field(ge=0, le=1000)]
CalendarYear = Annotated[int, Field(ge=1800, le=3000)]
YearList = Annotated[list[CalendarYear], _YEAR_LIST_MARK]


@cache
def fixed_words(table: type[Settings]) -> dict[str, set[str]]:
    """By key, for the keys that take any."""

    def words(annotation: Any) -> set[str]:
        if get_origin(annotation) is Literal:
            return {word for word in get_args(annotation) if isinstance(word, str)}
        return {word for inner in get_args(annotation) for word in words(inner)}

    return {key: own for key, f in table.model_fields.items() if (own := words(f.annotation))}


def takes_only_whole(annotation: Any) -> bool:
    """Whether the numbers that a type takes are all whole."""

    def kinds(one: Any) -> set[Any]:
        if get_origin(one) is Literal:
            return set(map(type, get_args(one)))
        return {kind for inner in get_args(one) for kind in kinds(inner)} | (
            {one} if one in (int, float) else set()
        )

    return kinds(annotation) & {int, float} == {int}


@cache
def _whole_keys(table: type[Settings]) -> set[str]:
    return {key for key, f in table.model_fields.items() if takes_only_whole(f.annotation)}


def as_declared(value: Any, *, whole: bool) -> Any:
    """NumPy's numbers as Python's; and 30.0, which is all that R can send, as 30 if `whole`."""
    if type(value) is list:
        return [as_declared(one, whole=whole) for one in value]
    if isinstance(value, np.generic):
        value = value.item()
    return int(value) if whole and isinstance(value, float) and value.is_integer() else value


def allowed(annotation: Any, constraints: tuple[Any, ...] = ()) -> str:
    """What a key of this type accepts, in words."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return allowed(arguments[0], constraints + arguments[1:])
    if wording := [one.text for one in constraints if isinstance(one, Wording)]:
        return wording[0]
    if _YEARS_MARK in constraints:
        return YEARS_HELP
    if _YEAR_LIST_MARK in constraints:
        return YEAR_LIST_HELP
    if origin in (Union, UnionType):
        return " or ".join(allowed(a, constraints) for a in arguments if a is not NoneType)
    if origin is Literal:
        words = [f'"{a}"' if isinstance(a, str) else str(a) for a in arguments]
        return words[0] if len(words) == 1 else "one of " + ", ".join(words)
    if origin is list:
        return f"a list, each entry {allowed(arguments[0])}"
    if annotation in (int, float):
        noun = "a whole number" if annotation is int else "a number"
        return f"{noun} {_bounds(constraints)}".strip()
    return {bool: "true or false", str: "text in quotes"}.get(annotation, "a table")


def _bounds(constraints: tuple[Any, ...]) -> str:
    limits = [m for c in constraints for m in (c.metadata if isinstance(c, FieldInfo) else [c])]
    words = {"gt": "above {}", "ge": "of {} or more", "lt": "below {}", "le": "up to {}"}
    values = {name: getattr(m, name) for name in words for m in limits if hasattr(m, name)}
    found = {name: f"{v:,}" if v >= 10_000 else str(v) for name, v in values.items()}
    if found.keys() == {"ge", "le"}:
        return f"from {found['ge']} to {found['le']}"
    return " and ".join(words[name].format(value) for name, value in found.items())


def allowed_for(field: FieldInfo) -> str:
    return allowed(field.annotation, tuple(field.metadata))


def nested_settings(annotation: Any) -> type[Settings] | None:
    """The table type inside an optional, a list or a dict, if there is one."""
    if get_origin(annotation) is None:
        is_table = isinstance(annotation, type) and issubclass(annotation, Settings)
        return annotation if is_table else None
    return next(filter(None, map(nested_settings, get_args(annotation))), None)


def with_defaults(dumped: dict[str, Any], table: type[Settings]) -> dict[str, Any]:
    """A table's dump, with every key that it lacks, at any depth."""
    completed = dict(dumped)
    for key, field in table.model_fields.items():
        value, inner = dumped.get(key), nested_settings(field.annotation)
        if key not in dumped and not field.is_required():
            default = field.get_default(call_default_factory=True)
            completed[key] = json.loads(to_json(default))
        elif inner and isinstance(value, dict) and get_origin(field.annotation) is dict:
            completed[key] = {name: with_defaults(one, inner) for name, one in value.items()}
        elif inner and isinstance(value, dict):
            completed[key] = with_defaults(value, inner)
        elif inner and isinstance(value, list):
            completed[key] = [with_defaults(one, inner) for one in value]
    return completed


def shown(value: object) -> str:
    """A value much as TOML writes it, cut short."""
    text = str(value).lower() if isinstance(value, bool) else repr(value).replace("'", '"')
    return text if len(text) <= 60 else text[:57] + "..."


def _explain(table: type[Settings], error: Mapping[str, Any], prefix: str) -> str:
    owner: type[Settings] | None = table
    field, path, inside, wanted = None, prefix, None, "a table"
    for part in error["loc"]:
        if isinstance(part, int):
            path, inside = f"{path}[{part + 1}]", None
        elif field and inside is dict:
            path, inside, wanted = f"{path}.{part}", None, allowed(get_args(field.annotation)[1])
        elif owner is not None and part in owner.model_fields:
            field = owner.model_fields[part]
            path, wanted = f"{path}.{part}".lstrip("."), allowed_for(field)
            owner, inside = nested_settings(field.annotation), get_origin(field.annotation)
        elif owner is not None and error["type"] == "extra_forbidden":
            key = f"{path}.{part}".lstrip(".")
            return f"{key}: unknown key. {choices(part, owner.model_fields)}"
    if error["type"] == "value_error":
        return f"{path}: {error['ctx']['error']}".removeprefix(": ")
    if error["type"] == "missing":
        return f"{path}: this key is required. Use {wanted}."
    return f"{path} = {shown(error['input'])} is not allowed. Use {wanted}."


def check(table: type[S], values: object, prefix: str, mistakes: list[str]) -> S | None:
    """The settings; or None, with every mistake added to `mistakes`."""
    try:
        return table.model_validate(values)
    except ValidationError as failure:
        mistakes.extend(_explain(table, error, prefix) for error in failure.errors())
        return None


def refuse(mistakes: list[str], where: str) -> None:
    """Raise one error that holds all the mistakes, if there are any."""
    distinct = list(dict.fromkeys(mistakes))
    if len(distinct) == 1:
        raise InputError(f"{where}: {distinct[0]}")
    if distinct:
        raise InputError(f"{where}: {len(distinct)} mistakes\n  " + "\n  ".join(distinct))


def validated(table: type[S], values: object, where: str) -> S:
    mistakes: list[str] = []
    settings = check(table, values, "", mistakes)
    refuse(mistakes, where)
    assert settings is not None
    return settings
