"""Users' tables of catches by year, fishery and gear, joined and put in one unit."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from mse.discard_mortality.repeated_rows import added, without_subtotals
from mse.survey_tier4.columns import COLUMNS, stated_unit
from operating_models.common.arrays import Array, Integers
from operating_models.common.errors import InputError
from operating_models.common.periods import as_periods
from operating_models.files.cells import Mark, is_missing
from operating_models.files.rows import names_a_summary
from operating_models.files.table_reader import Column, InputTable, read_table
from operating_models.units import KILOGRAMS

_ALIASES = {
    "retained": ("retained_catch", "landings"),
    "total_catch": (),
    "discards": ("discard", "discarded", "bycatch"),
    "discard_mortality": ("dead_discards", "bycatch_mortality"),
    "total_catch_mature_male": (),
    "discards_mature_male": ("bycatch_mature_male",),
    "discard_mortality_mature_male": (),
}
AMOUNTS = tuple(_ALIASES)
_UNNAMED = "unnamed"
_VALUES = (
    *(
        Column(name, required=False, gaps=True, aliases=aliases, weighed=True)
        for name, aliases in _ALIASES.items()
    ),
    Column("mature_male_share", "fraction", required=False, gaps=True, maximum=1),
    Column("handling_mortality", "fraction", required=False, gaps=True, maximum=1),
    Column("effort", required=False, gaps=True, aliases=("potlifts", "pot_lifts")),
)
CATCH_COLUMNS = (
    COLUMNS[0],
    Column("fishery", "text", aliases=("fleet",)),
    Column("gear", "text", required=False),
    *_VALUES,
)


@dataclass(frozen=True)
class FleetCatches:
    """One fishery with one gear, in the years that it has rows for. What is not given is NaN."""

    fishery: str
    gear: str
    years: Integers
    values: dict[str, Array]

    @property
    def name(self) -> str:
        return f"{self.fishery}/{self.gear}" if self.gear else self.fishery

    def __getitem__(self, column: str) -> Array:
        return self.values[column]


class _Rows(NamedTuple):
    """Of one fleet in one year."""

    places: list[int]
    year: int
    fishery: str
    gear: str


def read_catch_tables(
    paths: Sequence[Path], names: Mapping[str, str], decimal: Mark | None, sheet: str | None
) -> list[InputTable]:
    """A column that the user names must be in one of the tables, but need not be in all."""
    columns = [
        replace(column, aliases=(re.sub(r"[(\[].*", "", names[column.name]), *column.aliases))
        if column.name in names
        else column
        for column in CATCH_COLUMNS
    ]

    def read(path: Path, columns: Sequence[Column]) -> InputTable:
        return read_table(
            path,
            columns,
            key=[],
            names=names if len(paths) == 1 else {},
            decimal=decimal,
            sheet=sheet if len(paths) == 1 or path.suffix.lower() == ".xlsx" else None,
        )

    tables = []
    for path in paths:
        try:
            tables.append(read(path, columns))
        except InputError:
            # Only now, since `year` alone is a weaker sign of which row or sheet has the header.
            optional = [replace(c, required=False) if c.name == "fishery" else c for c in columns]
            tables.append(read(path, optional))
    for name, theirs in names.items():
        if not any(name in table for table in tables):
            raise InputError(f'`columns` {name}: no table has a column "{theirs}".')
    for table in tables:
        if not any(column.name in table for column in _VALUES):
            raise InputError(
                f"{table.path}: there is none of the columns "
                f"{', '.join(column.name for column in _VALUES)}. Name yours with `columns`."
            )
    return tables


def in_one_unit(
    tables: Sequence[InputTable], units: str | None
) -> tuple[list[InputTable], str | None]:
    """A column that states no unit has that of the rest of its table, or else `units`."""
    found: list[dict[str, str | None]] = []
    for table in tables:
        own = {name: stated_unit(table, name) for name in ("biomass", *AMOUNTS) if name in table}
        for name in (name for name, unit in own.items() if not unit):
            if name != "biomass" and re.search(r"[(\[]", table.headers[name]):
                raise InputError(
                    f'{table.path}: "{table.headers[name]}" is in no unit of biomass that is '
                    f"known. Use one of {', '.join(KILOGRAMS)}, or none."
                )
        stated = {*own.values()} - {None}
        usual = stated.pop() if len(stated) == 1 else units
        if units and usual != units and None in own.values():
            raise InputError(
                f"{table.path}: some columns state no unit, and could be in {usual}, like the "
                f"others, or in {units}. Put the unit in each header."
            )
        found.append({name: unit or usual for name, unit in own.items()})
    distinct = {unit: table.path for table, own in zip(tables, found) for unit in own.values()}
    if not units and len(distinct) > 1:
        said = ", ".join(f"{unit or 'none stated'} in {path}" for unit, path in distinct.items())
        raise InputError(
            f"the units differ: {said}. Give `units`, which is the unit of the result and of "
            "every table that states none."
        )
    if not units:
        return list(tables), next(iter(distinct), None)
    return [
        replace(table, units={name: unit or units for name, unit in own.items()}).in_unit(units)
        for table, own in zip(tables, found)
    ], units


def as_fleets(tables: Sequence[InputTable]) -> tuple[list[FleetCatches], list[str]]:
    """Tables may hold different rows, or different columns of the same rows."""
    cells: dict[tuple[str, str], dict[int, dict[str, float]]] = {}
    spelled: dict[tuple[str, str], tuple[str, str]] = {}
    notes: list[str] = []
    for table in tables:
        notes += table.notes
        if table.labels:
            notes.append(f"{table.path.name}: no use is made of {', '.join(table.labels)}.")
        if "fishery" not in table:
            notes.append(
                f'{table.path.name} has no column fishery, so it is of one fishery, "{_UNNAMED}".'
            )
        rows = _rows_of(table)
        if totals := len(table.rows) - sum(len(places) for places, *_ in rows):
            notes.append(f"Left out {totals} rows of {table.path.name} that are already totals.")
        names = [column.name for column in _VALUES if column.name in table]
        notes += _about_sums(table, rows)
        for places, year, fishery, gear in rows:
            key, at = (fishery.casefold(), gear.casefold()), places[0]
            spelled.setdefault(key, (fishery, gear))
            row = cells.setdefault(key, {}).setdefault(year, {})
            for name, value in added(table, places, names).items():
                if np.isfinite(value) and not np.isclose(
                    row.setdefault(name, value), value, atol=0
                ):
                    table.fail(
                        at,
                        name,
                        f"an earlier table gives {fishery} {row[name]:g} in {year}, and this "
                        f"gives {value:g}. Keep one of them.",
                    )
    fleets = []
    for key, by_year in cells.items():
        years = sorted(by_year)
        values = {
            column.name: np.array([by_year[year].get(column.name, np.nan) for year in years])
            for column in _VALUES
        }
        fleets.append(FleetCatches(*spelled[key], np.array(years), values))
    return fleets, notes


def _rows_of(table: InputTable) -> list[_Rows]:
    """Without the rows that total others."""
    groups: dict[tuple[int, str, str], _Rows] = {}
    for at, year in enumerate(table["year"].tolist()):
        fishery, gear = (
            normalize("NFC", " ".join(str(table[name][at]).split())) if name in table else default
            for name, default in (("fishery", _UNNAMED), ("gear", ""))
        )
        if is_missing(fishery):
            table.fail(at, "fishery", "a name is needed here.")
        gear = "" if is_missing(gear) else gear
        key = year, fishery.casefold(), gear.casefold()
        groups.setdefault(key, _Rows([], year, fishery, gear)).places.append(at)
    fisheries = {fishery for _, fishery, _ in groups}
    gears = Counter((year, fishery) for year, fishery, _ in groups)
    return [
        rows._replace(places=without_subtotals(table, rows.places))
        for (year, fishery, gear), rows in groups.items()
        if not (_is_total(fishery) and len(fisheries) > 1)
        and not (_is_total(gear) and gears[year, fishery] > 1)
    ]


def _about_sums(table: InputTable, rows: Sequence[_Rows]) -> list[str]:
    several = [one for one in rows if len(one.places) > 1]
    if not several:
        return []
    fisheries = ", ".join(dict.fromkeys(one.fishery for one in several))
    years = as_periods(np.unique([one.year for one in several]))
    notes = [f"{table.path.name} has several rows of {fisheries} in {years}, which are summed."]
    for name in (name for name in AMOUNTS if name in table):
        values = [(one.year, table[name][one.places]) for one in several]
        if alike := [year for year, own in values if own[0] > 0 and np.ptp(own) == 0]:
            notes.append(
                f"In {as_periods(np.unique(alike))}, the rows that are summed have the same "
                f"{name}. Check that it is not one amount written several times."
            )
    return notes


def _is_total(name: str) -> bool:
    return names_a_summary(re.sub(r"(?i)\W(gears?|fisheries|fleets)$", "", name))
