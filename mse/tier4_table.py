"""This year's Tier 4 specification from a user's own table."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from operating_models.arrays import Array, row_means
from operating_models.errors import InputError, choices, located
from operating_models.files.tables import Column, Table, read_table
from operating_models.settings import (
    Multiplier,
    Positive,
    Rate,
    Settings,
    Share,
    Spread,
    Years,
    validated,
    year_slice,
)
from operating_models.units import BIOMASS_LABELS, unit_named
from procedures.buffers import BufferShare
from procedures.estimators.random_walk import smooth
from procedures.limits.tier4_methods import (
    MatingSeries,
    OflFormula,
    Rule,
    mating_method,
    mating_series,
    survey_method,
)

_CATCHES = ("retained", "discard_mortality", "discard_mortality_mature_male")
_COLUMNS = (
    Column("year", "year", aliases=("season", "crab_year", "survey_year", "yr")),
    Column("biomass", gaps=True, aliases=("mmb", "survey_biomass")),
    Column("cv", "fraction", gaps=True, maximum=5, aliases=("biomass_cv", "cv_biomass")),
    *(Column(name, required=False, gaps=True) for name in _CATCHES),
)


class _Options(Settings):
    m: Rate
    method: Literal["survey", "mating"] | None
    bmsy_years: Years | None
    discard_years: Years | None
    gamma: Annotated[float, Field(gt=0, le=100)]
    f_msy: Positive | None
    alpha: Annotated[float, Field(ge=0, lt=1)]
    beta: Share
    buffer: BufferShare
    catchability: Multiplier
    survey_to_fishery: Share
    fishery_to_mating: Share
    ofl_formula: OflFormula
    process_sd: Spread | None
    decimal: Literal[".", ","] | None


def tier4(
    table: str | os.PathLike[str],
    *,
    m: float,
    method: str | None = None,
    bmsy_years: str | None = None,
    discard_years: str | None = None,
    gamma: float = 1.0,
    f_msy: float | None = None,
    alpha: float = 0.1,
    beta: float = 0.25,
    buffer: float = 0.25,
    catchability: float = 1.0,
    survey_to_fishery: float = 0.625,
    fishery_to_mating: float = 0.0,
    ofl_formula: str = "exploitation",
    process_sd: float | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> dict[str, Any]:
    """Smooth the table's survey, and set the limits for its last year, in the table's units.

    With catch columns the mating method is used, and otherwise the survey method. `columns` maps
    our column names to the table's. Years default to all before the last.
    """
    given = locals()
    options = validated(_Options, {name: given[name] for name in _Options.model_fields}, "tier4")
    for name in (columns or {}).keys() - {column.name for column in _COLUMNS}:
        raise InputError(
            f'there is no column "{name}" to name. '
            f"{choices(name, (column.name for column in _COLUMNS))}"
        )
    if survey_to_fishery + fishery_to_mating > 1:
        raise InputError(
            "survey_to_fishery and fishery_to_mating must not add up to more than 1 year."
        )
    rows = read_table(
        Path(table),
        _COLUMNS,
        key=["year"],
        names=columns or {},
        decimal=options.decimal,
        sheet=sheet,
    )
    years = np.arange(rows["year"][0], rows["year"][-1] + 1)
    observed, cv = _by_year(rows, "biomass", years) / catchability, _by_year(rows, "cv", years)
    warnings = _check_surveys(rows)
    fit = smooth(observed[None], cv, process_sd=process_sd)
    rule = Rule(m, f_msy or gamma * m, alpha, beta, survey_to_fishery, fishery_to_mating)
    mating = _uses_mating(rows, options.method)
    with located(str(table)):
        # The survey method may count this year in B_MSY; MMB at mating is not yet known for it.
        past = f"{years[0]}-{years[-2]}"
        reference = year_slice(
            options.bmsy_years or past, years[0], years[-1] - mating, "--bmsy-years"
        )
        discarding = year_slice(
            options.discard_years or past, years[0], years[-2], "--discard-years"
        )
    extra: dict[str, Any] = {}
    if mating:
        retained, discards, mature = _catches(rows, years, reference, discarding)
        series = mating_series(fit.biomass, retained, mature, rule)
        warnings += _check_catches(rows, years[:-1], series)
        solved = mating_method(
            fit.biomass[:, -1], series, discards, mature, rule, reference, discarding
        )
        limit, discard_mortality = solved.limit, solved.discard_mortality[0]
        extra = {
            "theta": solved.theta[0],
            "p_mm": solved.mature_male_share[0],
            "mean_recruitment": solved.recruitment[0],
        }
        extra["mmb_at_mating"] = dict(
            zip(years.tolist(), [*series.at_mating[0].tolist(), float(limit.biomass[0])])
        )
    else:
        limit, discard_mortality = (
            survey_method(
                fit.biomass[:, -1], row_means(fit.biomass[:, reference]), rule, options.ofl_formula
            ),
            0.0,
        )
    values = {
        "f_msy": rule.f_msy,
        "b_msy": limit.b_msy[0],
        "mmb": limit.biomass[0],
        "status": limit.biomass[0] / limit.b_msy[0],
        "f_ofl": limit.f_ofl[0],
        "ofl": limit.ofl[0],
        "ofl_retained": limit.ofl[0] - discard_mortality,
        "abc": (1 - buffer) * limit.ofl[0],
        "process_sd": fit.process_sd[0],
    } | extra
    by_year = {
        "smoothed": fit.biomass[0],
        "smoothed_log_sd": fit.log_sd[0],
        "survey": observed,
        "survey_cv": cv,
    }
    return (
        {"tier": 4, "method": "mating" if mating else "survey", "year": int(years[-1])}
        | {
            name: value if isinstance(value, dict) else float(value)
            for name, value in values.items()
        }
        | {name: dict(zip(years.tolist(), series.tolist())) for name, series in by_year.items()}
        | {"warnings": warnings}
    )


def _by_year(rows: Table, column: str, years: Array) -> Array:
    values = np.full(len(years), np.nan)
    values[rows["year"] - years[0]] = rows[column]
    return values


def _check_surveys(rows: Table) -> list[str]:
    surveyed = rows["biomass"] > 0
    for row in np.flatnonzero(surveyed & ~(rows["cv"] > 0)).tolist():
        rows.fail(row, "cv", "a CV above zero is needed with each biomass.")
    if surveyed.sum() < 3:
        raise InputError(
            f"{rows.path}: at least 3 years with a biomass above zero are needed; "
            f"there are {surveyed.sum()}."
        )
    warnings = [
        f"The survey of {year} is zero, and is treated as missing."
        for year in rows["year"][rows["biomass"] == 0]
    ]
    if not surveyed[-1]:
        warnings.append(
            f"There is no survey for {rows['year'][-1]}, so its biomass is predicted from "
            f"{rows['year'][surveyed][-1]}."
        )
    return warnings


def _check_catches(rows: Table, years: Array, series: MatingSeries) -> list[str]:
    """Catches must be in the units of biomass."""
    stated = {
        name: unit_named(re.sub(r"^[^(\[]*", "", rows.headers[name]), BIOMASS_LABELS)
        for name in ("biomass", *_CATCHES)
    }
    if len({*stated.values()} - {None}) > 1:
        found = ", ".join(f'"{rows.headers[name]}"' for name, unit in stated.items() if unit)
        raise InputError(f"{rows.path}: the columns {found} are in different units. Use one.")
    over = years[series.after_fishery[0] < 0]
    if 2 * len(over) > np.isfinite(series.after_fishery).sum():
        raise InputError(
            f"{rows.path}: the catch is above the biomass in {len(over)} years, first in "
            f"{over[0]}. Put both in the same units; or give --catchability, if the survey is "
            "only an index."
        )
    return [f"The catch of {year} is above the smoothed biomass." for year in over]


def _uses_mating(rows: Table, method: str | None) -> bool:
    absent = [name for name in _CATCHES if name not in rows]
    if absent and (method == "mating" or (method is None and len(absent) < len(_CATCHES))):
        raise InputError(
            f"{rows.path}: the mating method also needs the column {' and '.join(absent)}. "
            "Add it, or use --method survey."
        )
    return not absent and method != "survey"


def _catches(rows: Table, years: Array, *used: slice) -> list[Array]:
    """Each (1, past year). Every year that is averaged must have them."""
    for row in np.flatnonzero(rows[_CATCHES[2]] > rows[_CATCHES[1]]).tolist():
        rows.fail(row, _CATCHES[2], "this is above discard_mortality, of which it is a part.")
    for year in np.unique(np.concatenate([years[span] for span in used])):
        if year not in rows["year"]:
            raise InputError(
                f"{rows.path}: there is no row for {year}, and the mating method needs its "
                "catches. Add one, with no biomass."
            )
        row = int(np.searchsorted(rows["year"], year))
        for name in (name for name in _CATCHES if np.isnan(rows[name][row])):
            rows.fail(
                row,
                name,
                f"the mating method needs a value for {year}. Write 0 if there was no catch.",
            )
    return [_by_year(rows, name, years)[None, :-1] for name in _CATCHES]
