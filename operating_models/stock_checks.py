"""Whether a stock that was made or edited in Python can be used."""

from dataclasses import replace
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import Field

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError, choices, located
from operating_models.common.settings import Correlation, Rate, Settings, Share, Spread, validated
from operating_models.stock import (
    THROUGHOUT,
    Biology,
    Maturity,
    Part,
    Role,
    Series,
    Sex,
    Shell,
    Stock,
)

_SHARES = ("season_share", "mature", "molt", "maturing", "retention", "handling_mortality")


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


def usable_stock(stock: Stock) -> Stock:
    """Kernels check no bounds, so a wrong shape must not reach them."""
    numbers = _array("initial_numbers", stock.initial_numbers, np.shape(stock.initial_numbers))
    sizes = len(stock.size_breaks) - 1
    if numbers.shape[2:] != (2, sizes) or not {*numbers.shape[:2]} <= {1, 2}:
        raise InputError(
            f"initial_numbers has the shape {numbers.shape}, where (sex, maturity, 2, {sizes}) "
            "belongs."
        )
    stock = replace(stock, initial_numbers=numbers)
    _check_layout(stock)
    given = vars(stock.management) | vars(stock.productivity)
    own = {name: given[name] for name in _Numbers.model_fields}
    checked = dict(validated(_Numbers, own, "management or productivity"))
    first, last = stock.management.reference_years
    if not (first <= last and {first, last} <= {*range(stock.first_year, stock.last_year + 1)}):
        raise InputError(
            f"management.reference_years must lie within {stock.first_year}-{stock.last_year}."
        )
    checked["reference_years"] = int(first), int(last)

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
        series=tuple(_series(one, stock) for one in stock.series),
        management=with_checked(stock.management),
        productivity=with_checked(stock.productivity),
    )


def _check_layout(stock: Stock) -> None:
    if not (np.diff(stock.size_breaks) > 0).all():
        raise InputError("size_breaks must rise.")
    for name in ("mating", "molt", "recruitment"):
        _index(f"seasons.{name}", getattr(stock.seasons, name), len(stock.seasons.instantaneous))
    for fleet in stock.fleets:
        _check_word(f'the role of fleet "{fleet.name}"', fleet.role, Role)


def check_sums(stock: Stock, edits: list[str]) -> None:
    """Otherwise crab would come from nowhere, or vanish."""
    shares = {
        "recruit_share": stock.recruit_share,
        "future.growth": stock.future.growth,
        "future.season_share": stock.future.season_share,
    }
    for at, year in enumerate(stock.past if "past" in edits else ()):
        _check_sum(f"past[{at}].growth", year.growth)
        _check_sum(f"past[{at}].season_share", year.season_share)
    for one in stock.series if "series" in edits else ():
        if one.kind == "composition":
            _check_sum(f'series "{one.name}"', one.values)
    for name in shares.keys() & edits:
        _check_sum(name, shares[name])


def _check_sum(name: str, shares: Array) -> None:
    sums = np.atleast_1d(shares.sum(axis=-1))
    if len(wrong := sums[(sums > 0) & (abs(sums - 1) > 0.02)]):
        raise InputError(f"{name} has shares that add up to {wrong[0]:.3g}, where 1 belongs.")


def _series(one: Series, stock: Stock) -> Series:
    with located(f'series "{one.name}"'):
        years = _array("years", one.years, (np.size(one.years),))
        known = np.arange(stock.first_year, stock.last_year + 2)
        if not (len(years) and np.isin(years, known).all() and (np.diff(years) > 0).all()):
            raise InputError(f"years must rise, within {known[0]}-{known[-1]}.")
        for name, words in {"sex": Sex, "maturity": Maturity, "shell": Shell, "part": Part}.items():
            _check_word(name, getattr(one, name), words)
        _check_word("kind", one.kind, Literal["index", "catch", "composition"])
        shape: tuple[int, ...] = years.shape
        if one.kind == "composition":
            shape += (min((*np.shape(one.values)[1:], len(stock.sizes))),)
        return replace(
            one,
            fleet=_index("fleet", one.fleet, len(stock.fleets)),
            season=_index("season", one.season, len(stock.seasons.instantaneous)),
            years=years.astype(int),
            values=_array("values", one.values, shape),
            precision=_array("precision", one.precision, years.shape),
            timing=_array("timing", one.timing, years.shape, least=THROUGHOUT),
            catchability=_array("catchability", one.catchability, years.shape),
        )


def _index(name: str, given: int, count: int) -> int:
    if given not in range(count):
        raise InputError(f"{name} = {given} is not allowed. Use 0 to {count - 1}.")
    return int(given)


def _check_word(name: str, given: str, words: Any) -> None:
    if given not in (allowed := get_args(words)):
        raise InputError(f'{name} cannot be "{given}". {choices(str(given), allowed)}')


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


def _array(name: str, given: Any, shape: tuple[int, ...], least: float = 0.0) -> Array:
    """One number stands for all."""
    try:
        values = np.array(given, float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if values.shape not in (shape, ()):
        raise InputError(f"{name} has the shape {values.shape}, where {shape} belongs.")
    if not (np.isfinite(values) & (values > least - 1e-9)).all():
        raise InputError(f"{name} must be finite and not negative.")
    return np.full(shape, values)
