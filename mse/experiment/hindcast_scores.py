"""The scores of a stock's latest hindcast, kept in the cache folder for its later reports."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from mse.version import __version__
from operating_models.common import remembered
from operating_models.stock import Stock

_KIND = "hindcast-scores"


def keep(stock: Stock, scores: Mapping[str, Any], futures: str) -> None:
    """Reports read `points`, `coverage` and `mmb_coverage`. `futures` names what was scored, in
    words that can follow "It scored", such as "the futures of `mse init`"."""
    numbers = {
        name: float(value)
        for name, value in scores.items()
        if isinstance(value, Real) and math.isfinite(value)
    }
    if stock.identity and numbers.get("points") and "coverage" in numbers:
        remembered.keep(_KIND, _key(stock), {"scores": numbers, "futures": futures})


def recall(stock: Stock) -> dict[str, Any] | None:
    """`scores` and `futures`; or None if this version has made no hindcast of this very stock."""
    found: dict[str, Any] | None = remembered.recalled(_KIND, _key(stock))
    return found


def _key(stock: Stock) -> str:
    return f"{stock.identity} {__version__}"
