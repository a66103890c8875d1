"""Dead discards of all fisheries by year, beside the survey: the table that `mse tier4` reads."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mse.arguments import taking
from mse.discard_mortality.assumptions import assumptions_for
from mse.discard_mortality.catch_tables import (
    CATCH_COLUMNS,
    as_fleets,
    in_one_unit,
    read_catch_tables,
)
from mse.discard_mortality.mortality import FleetMortality
from mse.discard_mortality.options import DiscardOptions
from mse.results.files import write_together
from mse.survey_tier4.columns import (
    CATCHES,
    COLUMNS,
    by_year,
    column_names,
    conditions,
    listed,
)
from mse.survey_tier4.saving import Place, check_ending, check_outputs, rows_as_csv
from operating_models.common.arrays import Integers
from operating_models.common.errors import InputError, located
from operating_models.common.periods import as_periods
from operating_models.files.strata import read_survey

_DEAD = CATCHES[1:]
_AMOUNTS = ("biomass", *CATCHES, "bycatch", *(f"filled_{name}" for name in _DEAD))
Row = dict[str, Any]


@taking(DiscardOptions)
def discards(tables: Place | Sequence[Place], options: DiscardOptions) -> dict[str, Any]:
    """Retained catch and dead discards by year ("table") and by fleet ("by_fleet"). A name is a
    fishery, a gear, "FISHERY/GEAR" or "default".

    Args:
        tables: One or more CSV, text or .xlsx files of catches.

    Example:
        >>> rates = {"pot": 0.321, "trawl": 0.8}
        >>> mse.discards("catches.csv", handling_mortality=rates, survey="survey.csv", out="t4.csv")
    """
    survey, out, detail = options.survey, options.out, options.detail
    paths = [Path(p) for p in ([tables] if isinstance(tables, str | os.PathLike) else tables)]
    if not paths:
        raise InputError("discards: give at least one table of catches.")
    check_ending(out, "`out`", ".csv")
    check_ending(detail, "`detail`", ".csv")
    check_outputs([out, detail], [*paths, *([survey] if survey else [])], options.overwrite)
    names = column_names(options.columns, [*CATCH_COLUMNS, *COLUMNS[1:3]])
    of_survey: dict[str, str] = {
        name: names.pop(name) for name in ("biomass", "cv") if name in names
    }
    read = read_catch_tables(paths, names, options.decimal, options.sheet)
    if survey:
        read.append(
            read_survey(
                Path(survey),
                COLUMNS[:3],
                where=conditions(options.where),
                sum_over=listed(options.sum_over),
                names=of_survey,
                decimal=options.decimal,
            )
        )
    elif options.where or options.sum_over or of_survey:
        raise InputError(
            "`where`, `sum_over` and the columns biomass and cv are for `survey`. Add it."
        )
    read, unit = in_one_unit(read, options.units)
    fleets, warnings = as_fleets(read[: len(paths)])
    caught = np.unique(np.concatenate([fleet.years for fleet in fleets]))
    span = read[-1]["year"] if survey else caught
    years = np.arange(span[0], span[-1] + 1)
    # Tier 4 sets the limits of the survey's last year, whose catch is still to come.
    past = years[:-1] if survey else years
    if not np.isin(caught, past).any():
        raise InputError(
            f"the catches are of {as_periods(caught)}, and none is in a year before the last of "
            f"the survey, which is of {as_periods(years)}."
        )
    solved = []
    for fleet, assumed in zip(fleets, assumptions_for(fleets, options)):
        with located(fleet.name):
            solved.append(FleetMortality(fleet, assumed, np.isin(fleet.years, past)))
    by_fleet = sorted((row for one in solved for row in _rows_of(one)), key=lambda row: row["year"])
    targeting = {one.fleet.name for one in solved if one.assumed.directed}
    table: list[Row] = [{"year": year} for year in years.tolist()]
    if survey:
        warnings += read[-1].notes
        for name in ("biomass", "cv"):
            for row, value in zip(table, by_year(read[-1], name, years).tolist()):
                row[name] = value
    for row in table:
        row |= _totals([own for own in by_fleet if own["year"] == row["year"]], targeting)
    warnings += _about_years(solved, caught, past)
    headers = {name: f"{name} ({unit})" for name in _AMOUNTS if unit}
    asked = ((out, table), (detail, by_fleet))
    write_together({Path(place): rows_as_csv(rows, headers) for place, rows in asked if place})
    return {
        "units": unit,
        "table": table,
        "by_fleet": by_fleet,
        "regressions": [line for one in solved for line in one.regressions],
        "warnings": warnings + [warning for one in solved for warning in one.warnings],
    }


def _rows_of(one: FleetMortality) -> list[Row]:
    fleet, rows = one.fleet, []
    for at in np.flatnonzero(one.needed).tolist():
        row = {
            "year": int(fleet.years[at]),
            "fleet": fleet.name,
            "fishery": fleet.fishery,
            "gear": fleet.gear,
            "handling_mortality": float(one.rate[at]),
            "retained": float(one.retained[at]),
        }
        for name, ending, part in zip(_DEAD, ("", "_mature_male"), (one.all_crab, one.mature)):
            row[name] = float(part.dead[at])
            row[f"source{ending}"] = part.source[at]
            row[f"filled{ending}"] = bool(part.filled[at])
        rows.append(row)
    return rows


def _totals(rows: list[Row], directed: set[str]) -> Row:
    """Of one year. With no row at all, nothing is known of it."""

    def total(name: str, among: list[Row]) -> float:
        return float(sum(row[name] for row in among)) if rows else np.nan

    totals: Row = {name: total(name, rows) for name in CATCHES}
    if directed:
        totals["bycatch"] = total(_DEAD[0], [row for row in rows if row["fleet"] not in directed])
    for name, mark in zip(_DEAD, ("filled", "filled_mature_male")):
        totals[f"filled_{name}"] = total(name, [row for row in rows if row[mark]])
    filled = [row["fleet"] for row in rows if row["filled"] or row["filled_mature_male"]]
    return totals | {"filled": " + ".join(filled)}


def _about_years(solved: Sequence[FleetMortality], caught: Integers, past: Integers) -> list[str]:
    warnings = []
    if len(unused := np.setdiff1d(caught, past)):
        warnings.append(
            f"The catches of {as_periods(unused)} are left out: Tier 4 reads those from the "
            "survey's first year to the one before its last."
        )
    if len(unknown := np.setdiff1d(past, caught)):
        warnings.append(f"No fishery has a row for {as_periods(unknown)}, so catches are blank.")
    # By fishery, since a fishery's gears are often told apart only from some year on.
    absent: dict[str, Integers] = {}
    for fleet in (one.fleet for one in solved):
        others = [one.fleet for one in solved if one.fleet.fishery.lower() == fleet.fishery.lower()]
        present = np.concatenate([other.years for other in others])
        known = np.intersect1d(past, caught)
        absent[others[0].fishery] = np.setdiff1d(known, present)
        inside = known[(known > fleet.years[0]) & (known < fleet.years[-1])]
        if fleet.gear:
            absent[fleet.name] = np.setdiff1d(np.intersect1d(inside, present), fleet.years)
    return warnings + [
        f"{name} has no row for {as_periods(years)}, so it is taken to have caught nothing. To "
        "fill those years instead, add rows with no catch."
        for name, years in absent.items()
        if len(years)
    ]
