"""The scores of a stock's latest hindcast, kept in the cache folder for its later reports."""

import json
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from mse.version import __version__
from operating_models.common import remembered
from operating_models.simulation.operating_model import ModelSettings
from operating_models.stock import Stock

Models = Mapping[str, ModelSettings]

_KIND = "hindcast-scores"
_NOT_SCORED = {"role", "optional", "fishery", "catches", "reference_points"}


def keep(
    stock: Stock, scores: Mapping[str, Any], futures: str, models: Models | None = None
) -> None:
    """Reports read `points`, `coverage` and `mmb_coverage`. `futures` names what was scored, in
    words that can follow "It scored", such as "the futures of `mse init`"."""
    numbers = {
        name: float(value)
        for name, value in scores.items()
        if isinstance(value, Real) and math.isfinite(value)
    }
    if stock.identity and numbers.get("points") and "coverage" in numbers:
        kept = {"scores": numbers, "futures": futures}
        remembered.keep(_KIND, _key(stock), kept)
        if models:
            remembered.keep(_KIND, _key(stock, models), kept)


def recall(stock: Stock, models: Models | None = None) -> dict[str, Any] | None:
    """`scores` and `futures`, of these `models` if they were ever scored, and otherwise the latest;
    and `of_other_models`. None if this version has made no hindcast of this very stock."""
    own = remembered.recalled(_KIND, _key(stock, models))
    found: dict[str, Any] | None = own or remembered.recalled(_KIND, _key(stock))
    return found and found | {"of_other_models": not own}


def _key(stock: Stock, models: Models | None = None) -> str:
    every = list((models or {}).values())
    reference = [one for one in every if one.role == "reference"]
    reference_set = sorted(
        json.dumps(one.model_dump(exclude=_NOT_SCORED), sort_keys=True, default=str)
        for one in reference or every
    )
    return " ".join([f"{stock.identity} {__version__}", *reference_set])
