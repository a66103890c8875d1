"""F35% as a distribution, over natural mortality, growth, maturity and fishery selectivity.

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

from mse.arguments import public
from mse.reference_points.f35.curves import Curves, ogive_name, with_gear, with_ogive
from mse.reference_points.f35.sources import Source, ogives_from, selectivity_from
from mse.reference_points.specification import StockSource, as_stock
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
DRAWN_OGIVE = "a drawn ogive"
_OWN, _PAST = "the stock's", "a past year's"
_M_TIMES_MAX_AGE = 5.4  # Hamel (2015).
_AGE_CV = 0.15
_BOOTSTRAP_SIZE, _GROWTH_SD = 15, 4.0


class _Options(Settings):
    draws: Annotated[int, Field(ge=1, le=100_000)]
    max_age: Annotated[float, Field(ge=2, le=200)] | None
    growth_cv: Spread
    maturity_sizes: list[Positive]
    seed: Annotated[int, Field(ge=0)]


@public
def f35_distribution(
    stock: StockSource,
    *,
    draws: int = 1000,
    max_age: float | None = None,
    growth_table: str | os.PathLike[str] | None = None,
    growth_cv: float = 0.05,
    maturity_sizes: Sequence[float] = (),
    ogives: Source | None = None,
    ogive_years: str | Sequence[int] | None = None,
    selectivity: Source | None = None,
    selectivity_years: str | Sequence[int] | None = None,
    seed: int = 1,
) -> pd.DataFrame:
    """F35% for each draw under each definition of maturity; all definitions share the draws.
    Maturity is the stock's, and one past year's where it varies. `attrs["drawn_from"]` says, by
    definition, what came from where.

    Args:
        draws: Of M, growth and any curves.
        max_age: M is 5.4 over an age drawn from the lower half of a normal around this. Default:
            the age that gives the stock's M.
        growth_table: Columns premolt and postmolt, to bootstrap. Default: the stock folder's own,
            if the stock is given by name.
        growth_cv: Without such a table, increments are scaled with this CV.
        maturity_sizes: Each adds a knife edge at that size, in mm.
        ogives: Adds a definition whose ogive is drawn: "observed" for the stock's yearly ones, or
            a table of year, size and maturity. A column names the one drawn.
        ogive_years: Only the ogives of these years, such as "1990-2019".
        selectivity: Draws the directed fishery's curves: "observed" from size compositions,
            "years" from the assessment's years, "fit" from its Hessian, or a table of year, size,
            capture and retention. A column names the one drawn.
        selectivity_years: Only the curves of these years.
        seed: Of the draws.

    Example:
        >>> draws = mse.f35_distribution("snow-crab", draws=20, maturity_sizes=[95])
        >>> draws.groupby("maturity")["f35"].median()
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
    for key, source, years in (
        ("ogive_years", ogives, ogive_years),
        ("selectivity_years", selectivity, selectivity_years),
    ):
        if source is None and years is not None:
            raise InputError(f"{key} picks among curves, and no source of them is given.")
    if not growth_table and not isinstance(stock, Stock):
        own_table = locate_stock(stock) / GROWTH_FILE
        growth_table = own_table if own_table.exists() else None
    molts = _read_molts(Path(growth_table)) if growth_table else None
    loaded, random = as_stock(stock), np.random.default_rng(seed)
    if any(size >= loaded.sizes[-1] for size in maturity_sizes):
        raise InputError(f"maturity sizes must be below {loaded.sizes[-1]:g} mm.")
    maturities = gears = None
    if ogives is not None:
        maturities = ogives_from(loaded, ogives).within(ogive_years, "ogive_years")
    if selectivity is not None:
        gears = selectivity_from(loaded, selectivity, draws, seed)
        gears = gears.within(selectivity_years, "selectivity_years")
    # Curves have random numbers of their own, so that asking for them changes no other draw.
    ogive_at, gear_at = (
        np.random.default_rng([seed, stream]).integers(len(own.labels) if own else 1, size=draws)
        for stream, own in ((1, maturities), (2, gears))
    )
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
        drawn = replace(loaded.reference_rates, growth=growth)
        if gears:
            drawn = with_gear(loaded, drawn, gears.values[gear_at[draw]])
        definitions = _definitions(loaded, drawn, maturity_sizes, random)
        if maturities:
            definitions[DRAWN_OGIVE] = with_ogive(loaded, drawn, maturities.values[ogive_at[draw]])
        for name, biology in definitions.items():
            f = at_target_ratio(
                compile_year(loaded, biology), multiplier, loaded.management.target_ratio
            ).f[0]
            rows.append((draw, name, _M_TIMES_MAX_AGE / age, f, f < MAX_REFERENCE_F))
    table = pd.DataFrame(rows, columns=["draw", "maturity", "natural_mortality", "f35", "exists"])
    if maturities:
        labels = pd.Series(np.array(maturities.labels, object)[ogive_at[table["draw"]]])
        table["ogive"] = labels.where(table["maturity"] == DRAWN_OGIVE, None)
    if gears:
        table["selectivity"] = np.array(gears.labels)[gear_at[table["draw"]]]
    shared = {
        "natural_mortality": f"{_M_TIMES_MAX_AGE:g} over a maximum age drawn below "
        f"{max_age or _M_TIMES_MAX_AGE / usual_m:.3g} years.",
        "growth": f"the stock's increments, scaled with a CV of {growth_cv:g}; there is no table "
        "of molts to draw from."
        if molts is None
        else f"a line through {_BOOTSTRAP_SIZE} of the {len(molts)} molts in "
        f"{Path(growth_table or '').name}.",
        "selectivity": gears.description if gears else "the stock's; not drawn.",
    }
    table.attrs["drawn_from"] = {
        name: shared | {"maturity": _maturity_source(loaded, name, maturities)}
        for name in table["maturity"].unique()
    }
    return table


def _maturity_source(stock: Stock, definition: str, ogives: Curves | None) -> str:
    if ogives and definition == DRAWN_OGIVE:
        return ogives.description
    if definition == _PAST:
        return f"the ogive of any one year of {stock.first_year}-{stock.last_year}."
    if definition != _OWN:
        return "a knife edge; not drawn."
    past = np.array([getattr(year, ogive_name(stock))[MALE] for year in stock.past])
    if (past == past[0]).all():
        return "not drawn. The stock has one ogive for all years, so it has none to draw."
    return "not drawn."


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
    name = ogive_name(stock)
    own, found = getattr(biology, name), {_OWN: biology}
    if not np.array_equal(
        getattr(stock.past[0], name), getattr(stock.past[-1], name)
    ) or not np.array_equal(own, getattr(stock.past[len(stock.past) // 2], name)):
        found[_PAST] = replace(
            biology, **{name: getattr(stock.past[random.integers(len(stock.past))], name)}
        )
    return found | {
        f"above {size:g} mm": replace(
            biology, **{name: np.ones(own.shape) * stock.share_above(size)}
        )
        for size in sizes
    }
