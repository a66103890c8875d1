"""F35% as a distribution, over natural mortality, growth and the definition of maturity.

The design follows section F of Szuwalski (2021).
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import ndtr

from mse.stock_status.specification import StockSource, as_stock
from operating_models.catalog import locate_stock
from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.common.settings import Positive, Settings, Spread, validated
from operating_models.equilibrium.per_recruit import MAX_REFERENCE_F, at_target_ratio
from operating_models.files.table_reader import Column, read_table
from operating_models.population.averaging import mature_male_mortality
from operating_models.population.dynamics import compile_year
from operating_models.population.growth import binned_growth, scaled_growth
from operating_models.stock import MALE, Biology, Stock

GROWTH_FILE = "growth_observations.csv"
_M_TIMES_MAX_AGE = 5.4  # Hamel (2015).
_AGE_CV = 0.15
_BOOTSTRAP_SIZE, _GROWTH_SD = 15, 4.0


class _Options(Settings):
    draws: Annotated[int, Field(ge=1, le=100_000)]
    max_age: Annotated[float, Field(ge=2, le=200)] | None
    growth_cv: Spread
    maturity_sizes: list[Positive]
    seed: Annotated[int, Field(ge=0)]


def f35_distribution(
    stock: StockSource,
    *,
    draws: int = 1000,
    max_age: float | None = None,
    growth_table: str | os.PathLike[str] | None = None,
    growth_cv: float = 0.05,
    maturity_sizes: Sequence[float] = (),
    seed: int = 1,
) -> pd.DataFrame:
    """F35% for each draw under each definition of maturity; all definitions share the draws.

    M is 5.4 over a maximum age drawn from the lower half of a normal around `max_age`, by default
    the age that gives the stock's M. Growth is bootstrapped from `growth_table`, or the named
    stock folder's own; without one, increments are scaled with `growth_cv`. Maturity is the
    stock's, one past year's where it varies, and a knife edge at each of `maturity_sizes`.
    """
    validated(
        _Options,
        {
            "draws": draws,
            "max_age": max_age,
            "growth_cv": growth_cv,
            "maturity_sizes": list(maturity_sizes),
            "seed": seed,
        },
        "f35",
    )
    if not growth_table and not isinstance(stock, Stock):
        own_table = locate_stock(stock) / GROWTH_FILE
        growth_table = own_table if own_table.exists() else None
    molts = _read_molts(Path(growth_table)) if growth_table else None
    loaded, random = as_stock(stock), np.random.default_rng(seed)
    if any(size >= loaded.sizes[-1] for size in maturity_sizes):
        raise InputError(f"maturity sizes must be below {loaded.sizes[-1]:g} mm.")
    usual_m, rows = mature_male_mortality(loaded.future), []
    for draw in range(draws):
        age = (max_age or _M_TIMES_MAX_AGE / usual_m) * max(
            1 - _AGE_CV * abs(random.standard_normal()), 0.25
        )
        growth = loaded.future.growth.copy()
        growth[MALE] = (
            _bootstrapped(loaded, molts, random)
            if molts is not None
            else scaled_growth(
                growth[MALE], loaded.sizes, np.exp(growth_cv * random.standard_normal())
            )
        )
        multiplier = np.full((1, *loaded.shape[:2]), _M_TIMES_MAX_AGE / age / usual_m)
        for name, biology in _definitions(
            loaded, replace(loaded.future, growth=growth), maturity_sizes, random
        ).items():
            f = at_target_ratio(
                compile_year(loaded, biology), multiplier, loaded.management.target_ratio
            ).f[0]
            rows.append((draw, name, _M_TIMES_MAX_AGE / age, f, f < MAX_REFERENCE_F))
    return pd.DataFrame(rows, columns=["draw", "maturity", "natural_mortality", "f35", "exists"])


def _read_molts(path: Path) -> Array:
    """(molt, before | after), of males."""
    columns = [
        Column("premolt", aliases=("premolt_mm",)),
        Column("postmolt", aliases=("postmolt_mm",)),
        Column("sex", "text", required=False),
    ]
    table = read_table(path, columns, key=[])
    molts = np.column_stack([table["premolt"], table["postmolt"]])
    if "sex" in table:
        molts = molts[np.isin(np.char.lower(table["sex"].astype(str)), ["male", "m", "1"])]
    if len(np.unique(molts[:, 0])) < 5:
        raise InputError(f"{path}: at least 5 males of different sizes are needed.")
    return molts


def _bootstrapped(stock: Stock, molts: Array, random: np.random.Generator) -> Array:
    before, after = molts[random.integers(len(molts), size=_BOOTSTRAP_SIZE)].T
    intercept, slope = np.linalg.lstsq(np.column_stack([np.ones(len(before)), before]), after)[0]
    return binned_growth(
        ndtr((stock.size_breaks - (intercept + slope * stock.sizes)[:, None]) / _GROWTH_SD)
    )


def _definitions(
    stock: Stock, biology: Biology, sizes: Sequence[float], random: np.random.Generator
) -> dict[str, Biology]:
    name = "maturing" if stock.shape[1] == 2 else "mature"
    own, found = getattr(biology, name), {"the stock's": biology}
    if not np.array_equal(
        getattr(stock.past[0], name), getattr(stock.past[-1], name)
    ) or not np.array_equal(own, getattr(stock.past[len(stock.past) // 2], name)):
        found["a past year's"] = replace(
            biology, **{name: getattr(stock.past[random.integers(len(stock.past))], name)}
        )
    return found | {
        f"above {size:g} mm": replace(
            biology, **{name: np.ones(own.shape) * stock.share_above(size)}
        )
        for size in sizes
    }
