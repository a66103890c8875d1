"""A list of values for a parameter expands one table into several."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

from operating_models.common.errors import InputError
from operating_models.stock import Stock

Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Variant:
    name: str
    table: Any
    coordinates: dict[str, Any]
    """The grid values that make this one, by the shortest key that tells them apart."""


def _is_plain_list(place: Place, values: list[Any]) -> bool:
    """Whether a list is one value, as for `years = [2030, 2031]`, and not a grid."""
    if any(isinstance(value, Mapping) for value in values) or not values:
        return True
    numbers = all(isinstance(value, int | float) for value in values)
    *tables, key = place
    return numbers and (key == "mates" or str(key).endswith("years") or "size_range" in tables)


def _axes(value: Any, place: Place) -> Iterator[tuple[Place, list[Any]]]:
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _axes(inner, (*place, key))
    elif isinstance(value, list) and place:
        if not _is_plain_list(place, value):
            yield place, value
        else:
            for at, inner in enumerate(value):
                yield from _axes(inner, (*place, at))


def with_value(table: Any, place: Place, value: Any) -> Any:
    """A copy of nested tables with one value set."""
    if not place:
        return value
    copy = list(table) if isinstance(table, list) else dict(table)
    inner = copy[place[0]] if isinstance(copy, list) else copy.get(place[0], {})  # type: ignore[index]
    copy[place[0]] = with_value(inner, place[1:], value)  # type: ignore[index]
    return copy


def _label(value: Any) -> Any:
    if isinstance(value, list):
        return "-".join(map(str, value))
    if isinstance(value, Stock):
        return value.name
    if isinstance(value, bool):
        return str(value).lower()
    return getattr(value, "__name__", type(value).__name__) if callable(value) else value


def _short_key(place: Place) -> str:
    if place[0] == "areas" and len(place) > 2:
        return f"{place[1]}_{place[-1]}"
    return f"{place[1]}_share" if place[:-1] == ("catch_shares",) else str(place[-1])


def expand(
    name: str, table: Any, limit: int, within: Mapping[str, Any] | None = None
) -> list[Variant]:
    """`within` holds the values of a grid that this table is already a member of."""
    axes = list(_axes(table, ()))
    if (size := prod(len(values) for _, values in axes)) > limit:
        raise InputError(
            f"its lists make a grid of {size:,}, and the limit is {limit}. Use fewer values."
        )
    ends = [_short_key(place) for place, _ in axes]
    keys = [
        end if ends.count(end) == 1 else "_".join(map(str, place))
        for end, (place, _) in zip(ends, axes)
    ]
    variants = []
    for values in product(*(values for _, values in axes)):
        own = table
        for (place, _), value in zip(axes, values):
            own = with_value(own, place, value)
        coordinates = {**(within or {}), **dict(zip(keys, map(_label, values)))}
        suffix = ", ".join(
            f"{key}={value:.10g}" if isinstance(value, float) else f"{key}={value}"
            for key, value in coordinates.items()
        )
        variants.append(Variant(f"{name} ({suffix})" if suffix else name, own, coordinates))
    return variants
