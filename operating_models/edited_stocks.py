"""A stock that comes back from Python: whether it is still the one that was read."""

import hashlib
from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError, located
from operating_models.common.first_warnings import say_first
from operating_models.common.settings import Correlation, Rate, Settings, Share, Spread, validated
from operating_models.files.digests import digest_of
from operating_models.stock import Biology, Stock

_LABELS = ("name", "units", "published", "notes", "sources", "identity", "warnings", "edits")
"""Fields that say what the values are, and are no values themselves."""
_BY_PART = ("future", "management", "productivity")
_SHARES = ("season_share", "mature", "molt", "maturing", "retention", "handling_mortality")
_EDITED = " (edited)"


class _Numbers(Settings):
    """Those of `Stock.management` and `Stock.productivity`."""

    tier: Literal[3, 4]
    natural_mortality: Rate
    target_ratio: Annotated[float, Field(gt=0, lt=1)]
    alpha: Annotated[float, Field(ge=0, lt=1)]
    beta: Share
    gamma: Annotated[float, Field(gt=0, le=100)]
    buffer: Annotated[float, Field(ge=0, lt=1)]
    steepness: Annotated[float, Field(gt=0.2, le=1)]
    cv: Spread
    autocorrelation: Correlation
    lag: Annotated[int, Field(ge=1, le=30)]


def sealed(stock: Stock) -> Stock:
    """With a record of its values, by which a later edit shows."""
    return replace(stock, seal=dict(_digests(stock)))


def as_it_stands(stock: Stock) -> Stock:
    """The stock itself, if its values are as they were read. Otherwise a copy that is known by its
    values, and so shares no store, fit or self-test with the original."""
    if not (edits := edits_of(stock)):
        return stock
    with located(f'the stock "{stock.name}"'):
        usable = _usable(stock)
    if stock.seal:
        usable = _marked(usable, edits)
    usable = sealed(usable)
    return replace(usable, identity=digest_of(usable.seal))


def edits_of(stock: Stock) -> list[str]:
    """The fields that have changed since it was sealed."""
    return [name for name, digest in _digests(stock) if stock.seal.get(name) != digest]


def _marked(stock: Stock, edits: list[str]) -> Stock:
    if stock.averaged and "averaged" not in edits:
        rates = [name.removeprefix("future.") for name in edits if name.startswith("future.")]
        edited = {name: getattr(stock.future, name) for name in rates}
        stock = replace(stock, averaged=replace(stock.averaged, **edited))
    said = f"This stock was edited in Python: {', '.join(edits)}."
    if stock.gmacs:
        said += (
            " The run's GMACS inputs no longer describe it, so its limits are by our own "
            "conventions, and any assessment of it is our simple one."
        )
        say_first([said])
        stock = replace(stock, gmacs=None, warnings=(*stock.warnings, said))
    else:
        stock = replace(stock, notes=(*stock.notes, said))
    name = stock.name.removesuffix(_EDITED) + _EDITED
    return replace(stock, name=name, edits=tuple(dict.fromkeys([*stock.edits, *edits])))


def _digests(stock: Stock) -> Iterator[tuple[str, str]]:
    for name in (f.name for f in fields(stock) if f.compare and f.name not in _LABELS):
        value = getattr(stock, name)
        if name in _BY_PART:
            yield from ((f"{name}.{key}", _digest(one)) for key, one in vars(value).items())
        else:
            yield name, _digest(value)


def _digest(value: Any) -> str:
    digest = hashlib.sha256()

    def add(part: Any) -> None:
        if is_dataclass(part):
            add([getattr(part, f.name) for f in fields(part)])
        elif isinstance(part, tuple | list):
            digest.update(b"(%d" % len(part))
            for one in part:
                add(one)
        elif isinstance(part, np.ndarray | np.number | int | float):
            digest.update(f"{np.shape(part)}".encode() + np.asarray(part, float).tobytes())
        else:
            digest.update(repr(part).encode())

    add(value)
    return digest.hexdigest()[:32]


def _usable(stock: Stock) -> Stock:
    """Kernels check no bounds, so a wrong shape must not reach them."""
    numbers = _array("initial_numbers", stock.initial_numbers, np.shape(stock.initial_numbers))
    sizes = len(stock.size_breaks) - 1
    if numbers.shape[2:] != (2, sizes) or not {*numbers.shape[:2]} <= {1, 2}:
        raise InputError(
            f"initial_numbers has the shape {numbers.shape}, where (sex, maturity, 2, {sizes}) "
            "belongs."
        )
    stock = replace(stock, initial_numbers=numbers)
    first, last = stock.management.reference_years
    if not stock.first_year <= first <= last <= stock.last_year:
        raise InputError(
            f"management.reference_years must lie within {stock.first_year}-{stock.last_year}."
        )
    given = vars(stock.management) | vars(stock.productivity)
    own = {name: given[name] for name in _Numbers.model_fields}
    checked = dict(validated(_Numbers, own, "management or productivity"))

    def with_checked(part: Any) -> Any:
        return replace(part, **{name: checked[name] for name in vars(part) if name in checked})

    return replace(
        stock,
        size_breaks=_array("size_breaks", stock.size_breaks, (sizes + 1,)),
        recruit_share=_array("recruit_share", stock.recruit_share, (len(numbers), sizes)),
        recruits=_array("recruits", stock.recruits, (len(stock.past), len(numbers))),
        past=tuple(_rates(f"past[{at}]", year, stock) for at, year in enumerate(stock.past)),
        future=_rates("future", stock.future, stock),
        averaged=stock.averaged and _rates("averaged", stock.averaged, stock),
        management=with_checked(stock.management),
        productivity=with_checked(stock.productivity),
    )


def _rates(where: str, year: Biology, stock: Stock) -> Biology:
    sexes, states, _, sizes = stock.shape
    seasons, fleets = len(stock.seasons.instantaneous), len(stock.fleets)
    shapes: dict[str, tuple[int, ...]] = {
        **dict.fromkeys(("natural_mortality", "weight", "mature", "molt"), (sexes, states, sizes)),
        **dict.fromkeys(("capture", "retention", "handling_mortality"), (fleets, sexes, sizes)),
        "season_share": (seasons,),
        "growth": (sexes, sizes, sizes),
        "maturing": (sexes, sizes),
        "f": (seasons, fleets, sexes),
    }
    arrays: dict[str, Any] = {
        name: _array(f"{where}.{name}", getattr(year, name), shape)
        for name, shape in shapes.items()
    }
    for name in _SHARES:
        if (largest := arrays[name].max()) > 1.001:
            raise InputError(f"{where}.{name} holds {largest:g}. It is a share, from 0 to 1.")
    return replace(year, **arrays)


def _array(name: str, given: Any, shape: tuple[int, ...]) -> Array:
    """One number stands for all."""
    try:
        values = np.array(given, float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if values.shape not in (shape, ()):
        raise InputError(f"{name} has the shape {values.shape}, where {shape} belongs.")
    if not (np.isfinite(values) & (values > -1e-9)).all():
        raise InputError(f"{name} must be finite and not negative.")
    return np.full(shape, values)
