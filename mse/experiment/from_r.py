"""An experiment as R sends it, where one value is no different from a vector of one, and an empty
table no different from an empty list."""

from collections.abc import Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from mse.experiment.letter_case import with_nested
from mse.experiment.schema import ExperimentFile
from operating_models.common.settings import nested_settings
from operating_models.simulation.operating_model import ModelSettings
from procedures.chain import Constraints
from procedures.presets import STAGES

_OF_USERS_NAMES = {"models", "procedures", "areas", "groups", "metrics", "arguments"}


def as_meant(value: Any, key: str = "") -> Any:
    """With a list under each key that takes only lists, and a table for any other empty list."""
    if isinstance(value, tuple):  # An empty vector, which is never a table.
        return list(value)
    holds_tables = _list_keys().get(key)
    if isinstance(value, list):
        if not value:
            return [] if holds_tables is not None or key.endswith("_years") else {}
        return [as_meant(one) for one in value]
    if isinstance(value, Mapping):
        are_names = key in _OF_USERS_NAMES
        table = {name: as_meant(one, "" if are_names else name) for name, one in value.items()}
        return [table] if holds_tables else table
    return [value] if holds_tables is False and isinstance(value, int | float) else value


@cache
def _list_keys() -> dict[str, bool]:
    """The keys that take a list wherever they occur, and whether it is of tables."""
    stages = [stage for kinds in STAGES.values() for stage in kinds.values()]
    tables = with_nested([ExperimentFile, ModelSettings, Constraints, *stages])
    fields = [(key, f.annotation) for table in tables for key, f in table.model_fields.items()]
    others = {key for key, annotation in fields if not _is_list(annotation)}
    return {key: bool(nested_settings(kind)) for key, kind in fields if key not in others}


def _is_list(annotation: Any) -> bool:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _is_list(arguments[0])
    if origin in (Union, UnionType):
        return all(_is_list(one) for one in arguments if one is not NoneType)
    return origin is list
