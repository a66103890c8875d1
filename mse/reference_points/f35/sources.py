"""From the name of a source of ogives or of selectivity to its curves."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mse.reference_points.f35.curve_tables import read_ogives, read_selectivity
from mse.reference_points.f35.curves import Curves
from mse.reference_points.f35.observed_selectivity import observed_selectivity
from mse.reference_points.f35.stock_curves import (
    fitted_selectivity,
    yearly_ogives,
    yearly_selectivity,
)
from operating_models.common.errors import InputError
from operating_models.stock import Stock

Source = str | os.PathLike[str]

_MOST_FITTED_CURVES = 2000


def ogives_from(stock: Stock, source: Source) -> Curves:
    if _word(source, "ogives", ["observed"]):
        return yearly_ogives(stock)
    return read_ogives(Path(source), stock)


def selectivity_from(stock: Stock, source: Source, draws: int, seed: int) -> Curves:
    match _word(source, "selectivity", ["observed", "years", "fit"]):
        case "observed":
            return observed_selectivity(stock)
        case "years":
            return yearly_selectivity(stock)
        case "fit":
            random = np.random.default_rng([seed, 3])
            return fitted_selectivity(stock, min(draws, _MOST_FITTED_CURVES), random)
    return read_selectivity(Path(source), stock)


def _word(source: Source, key: str, words: Sequence[str]) -> str:
    """Empty for a table."""
    if isinstance(source, str) and source.lower() in words:
        return source.lower()
    if not isinstance(source, str | os.PathLike) or not Path(source).is_file():
        raise InputError(f'{key} "{source}": no such file. Use {", ".join(words)} or a table.')
    return ""
