"""The columns of a Tier 4 table, and what each method needs of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mse.survey_tier4.options import Periods as Periods
from mse.survey_tier4.options import Where as Where
from operating_models.common.arrays import Array, Integers, row_means
from operating_models.common.errors import InputError, choices
from operating_models.common.periods import YearIndex, as_periods
from operating_models.files.header_units import states_a_count
from operating_models.files.table_reader import Column, InputTable
from procedures.limits.discards import BYCATCH_YEARS
from procedures.limits.tier4_methods import MatingSeries

CATCHES = ("retained", "discard_mortality", "discard_mortality_mature_male")
COLUMNS = (
    Column("year", "year", aliases=("season", "crab_year", "survey_year", "yr")),
    Column("biomass", gaps=True, aliases=("mmb", "survey_biomass"), weighed=True),
    Column("cv", "fraction", gaps=True, maximum=5, aliases=("biomass_cv", "cv_biomass")),
    *(Column(name, required=False, gaps=True, weighed=True) for name in CATCHES),
    Column("bycatch", required=False, gaps=True, aliases=("bycatch_mortality",), weighed=True),
)


def by_year(rows: InputTable, column: str, years: Integers) -> Array:
    values = np.full(len(years), np.nan)
    inside = np.isin(rows["year"], years)
    values[rows["year"][inside] - years[0]] = rows[column][inside]
    return values


def check_surveys(rows: InputTable) -> list[str]:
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


def check_units(rows: InputTable, *catches: str) -> None:
    """Catches must be in the units of biomass."""
    stated = {name: stated_unit(rows, name) for name in ("biomass", *catches) if name in rows}
    stated |= {name: "crab" for name in stated if states_a_count(rows.headers.get(name, ""))}
    if len({*stated.values()} - {None}) > 1:
        found = ", ".join(f'"{rows.headers[name]}"' for name, unit in stated.items() if unit)
        raise InputError(f"{rows.path}: the columns {found} are in different units. Use one.")


def about_unstated_biomass(survey: InputTable, catches: InputTable) -> list[str]:
    """Catches in kt beside a survey in t would pass every other check."""
    stated = [name for name in catches.weighed if name in catches.units]
    if "biomass" in survey.units or not stated:
        return []
    return [
        f'"{survey.headers["biomass"]}" states no unit, and is taken to be in '
        f'{catches.units[stated[0]]}, as "{catches.headers[stated[0]]}" is. Put its unit in its '
        "header."
    ]


def check_catches(rows: InputTable, years: Integers, series: MatingSeries) -> list[str]:
    check_units(rows, *CATCHES)
    over = years[series.after_fishery[0] < 0]
    if 2 * len(over) > np.isfinite(series.after_fishery).sum():
        raise InputError(
            f"{rows.path}: the catch is above the biomass in {len(over)} years, first in "
            f"{over[0]}. Put both in the same units; or give `catchability`, if the survey is "
            "only an index."
        )
    return [f"The catch of {year} is above the smoothed biomass." for year in over]


def method_for(rows: InputTable, method: str | None) -> str:
    absent = [name for name in CATCHES if name not in rows]
    # A survey's own table may have a column such as retained_kt, and no others.
    named_plainly = [name for name in CATCHES if name in rows and not _ends_in_unit(rows, name)]
    if absent and (method in ("mating", "forward") or (method is None and named_plainly)):
        raise InputError(
            f"{rows.path}: the {method or 'mating'} method also needs the column "
            f"{' and '.join(absent)}. Add it, give a table of catches with `catches`, take what is "
            "not given as none with `zero_catches=True`, or use `method='survey'`."
        )
    return method or ("survey" if absent else "mating")


def _ends_in_unit(rows: InputTable, name: str) -> bool:
    return name in rows.units and not rows.headers[name].endswith((")", "]"))


def past_catches(rows: InputTable, years: Integers, method: str, *used: YearIndex) -> list[Array]:
    """Each (1, past year). Every year that is averaged must have them."""
    for row in np.flatnonzero(rows[CATCHES[2]] > rows[CATCHES[1]]).tolist():
        rows.fail(row, CATCHES[2], "this is above discard_mortality, of which it is a part.")
    for year in np.unique(np.concatenate([years[span] for span in used])):
        if year not in rows["year"]:
            raise InputError(
                f"{rows.path}: there is no row for {year}, and the {method} method needs its "
                "catches. Add one, give a table that has them with `catches`, or take them as none "
                "with `zero_catches=True`."
            )
        row = int(np.searchsorted(rows["year"], year))
        for name in (name for name in CATCHES if np.isnan(rows[name][row])):
            rows.fail(
                row,
                name,
                f"the {method} method needs a value for {year}. Write 0 if there was no "
                "catch, or use `zero_catches=True`.",
            )
    return [by_year(rows, name, years)[None, :-1] for name in CATCHES]


def expected_bycatch(rows: InputTable, years: Integers) -> tuple[float, str]:
    """The survey method's OFL in a closure, and a sentence on where it comes from."""
    recent = slice(-BYCATCH_YEARS - 1, -1)
    for name in (name for name in ("bycatch", "discard_mortality") if name in rows):
        values = by_year(rows, name, years)[recent]
        if (known := np.isfinite(values)).any():
            said = (
                "The fishery is closed, so the OFL is the expected bycatch: the mean of "
                f"{name} over {as_periods(years[recent][known])}."
            )
            landed = "retained" in rows and (by_year(rows, "retained", years)[recent] > 0).any()
            if landed and name != "bycatch":
                said += (
                    " That includes the directed fishery's discards. Add a column bycatch to "
                    "leave them out."
                )
            return float(row_means(values[None])[0]), said
    return 0.0, (
        "The fishery is closed, so the OFL should be the expected bycatch. The table has none for "
        f"the last {BYCATCH_YEARS} years, so the OFL is shown as 0. Add a column bycatch."
    )


def stated_unit(rows: InputTable, column: str) -> str | None:
    """As in "Biomass (t)" or BIOMASS_MT."""
    return rows.units.get(column)


def with_unit_endings(column: Column) -> Column:
    """So that retained_kt is found as retained."""
    return replace(column, weighed=True)


def conditions(where: Where | None) -> list[tuple[str, str]]:
    return [
        (header, str(value))
        for header, values in (where.items() if isinstance(where, Mapping) else where or ())
        for value in (values if isinstance(values, list | tuple | range) else [values])
    ]


def listed(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def column_names(
    columns: Mapping[str, str] | None, known: Sequence[Column] = COLUMNS
) -> dict[str, str]:
    ours = [column.name for column in known]
    names: dict[str, str] = {}
    for name, theirs in (columns or {}).items():
        if name.lower() not in ours:
            raise InputError(f'there is no column "{name}" to name. {choices(name, ours)}')
        if names.setdefault(name.lower(), theirs) != theirs:
            raise InputError(f'the column "{name.lower()}" is named twice. Name it once.')
    return names
