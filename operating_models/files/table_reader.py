"""The one reader of users' tables. It gives the same values for any sane layout, or an error."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NoReturn

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.common.errors import InputError, choices
from operating_models.files.cells import Mark, as_number, as_year, decimal_mark, is_missing
from operating_models.files.header_units import split_header
from operating_models.files.missing_codes import about_code, codes_in_amounts
from operating_models.files.rows import body, chosen_rows
from operating_models.files.sheets import (
    Cell,
    Fraction,
    Grid,
    Row,
    candidate_grids,
    cell_text,
    plain_name,
)
from operating_models.units import KILOGRAMS

_HEADER_SEARCH_ROWS = 100
_PREFERRED_UNITS = ("t", "kt", "kg", "lb")
"""For a table that gives one amount in several units."""


@dataclass(frozen=True)
class Column:
    """Numbers are never negative, unless `signed`. A fraction may be written as a percentage. The
    header of a `weighed` column may end in its unit of biomass."""

    name: str
    kind: Literal["year", "number", "fraction", "text"] = "number"
    required: bool = True
    gaps: bool = False
    maximum: float = np.inf
    aliases: tuple[str, ...] = ()
    signed: bool = False
    weighed: bool = False


@dataclass(frozen=True)
class InputTable:
    """Columns by name, sorted by the key columns. Missing numbers are NaN."""

    path: Path
    columns: dict[str, Array]
    rows: Integers
    headers: dict[str, str]
    """As the file has them, with any unit from the row below in brackets."""
    labels: dict[str, list[str]] = field(default_factory=dict)
    """The columns that were not asked for, as text, by their headers."""
    notes: tuple[str, ...] = ()
    """What the user should see, such as the rows that were left out."""
    weighed: tuple[str, ...] = ()
    """The columns of biomass."""
    units: dict[str, str] = field(default_factory=dict)
    """Of the columns whose headers state a unit of biomass."""

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def in_unit(self, unit: str) -> "InputTable":
        """A column of biomass that states no unit is taken to be in this one."""
        columns = dict(self.columns)
        for name in self.weighed:
            if (own := self.units.get(name, unit)) == unit:
                continue
            if own not in KILOGRAMS or unit not in KILOGRAMS:
                raise InputError(
                    f'{self.path}: "{self.headers[name]}" cannot be converted from {own} to '
                    f"{unit}. Use one of {', '.join(KILOGRAMS)}."
                )
            columns[name] = columns[name] * (KILOGRAMS[own] / KILOGRAMS[unit])
        return replace(self, columns=columns, units=self.units | dict.fromkeys(self.weighed, unit))

    def fail(self, position: int, column: str, problem: str) -> NoReturn:
        raise InputError(f'{self.path}, row {self.rows[position]}, column "{column}": {problem}')


def read_table(
    path: Path,
    columns: Sequence[Column],
    *,
    key: Sequence[str],
    names: Mapping[str, str] | None = None,
    decimal: Mark | None = None,
    sheet: str | None = None,
    where: Sequence[tuple[str, str]] = (),
) -> InputTable:
    """Read `columns`; no two rows may agree in `key`. `names` maps ours to the file's headers.
    `where` holds pairs of a header and a value, and picks rows."""
    grid, start, places = _find_header(path, columns, names, sheet)
    numeric = {places[c.name]: c.kind for c in columns if c.name in places and c.kind != "text"}
    years = [place for place, kind in numeric.items() if kind == "year"]
    keys = years or [places[name] for name in key if places.get(name) in numeric]
    header = [cell_text(cell) for cell in grid.rows[start][1]]
    rows, units, notes = body(path, grid, start, list(numeric), keys)
    rows = chosen_rows(path, header, rows, where)
    headers = {
        name: f"{header[at]} ({units[at]})" if units.get(at) else header[at]
        for name, at in places.items()
    }
    labels = {
        title: [cell_text(row[at]) for _, row in rows]
        for at, title in enumerate(header)
        if title and at not in places.values()
    }
    present = [column for column in columns if column.name in places]
    weighed = tuple(column.name for column in present if column.weighed)
    stated = {name: unit for name in headers if (unit := split_header(headers[name]).unit)}
    numbers = np.array([number for number, _ in rows])
    table = InputTable(path, {}, numbers, headers, labels, notes, weighed, stated)
    cells = {c.name: [row[places[c.name]] for _, row in rows] for c in present}
    marks = {
        c.name: {decimal_mark(cell) for cell in set(cells[c.name]) if isinstance(cell, str)}
        - {None}
        for c in present
        if c.kind in ("number", "fraction")
    }
    for column in present:
        if column.kind == "text":
            values = np.array([cell_text(cell) for cell in cells[column.name]])
        elif column.kind == "year":
            values = _years(table, column, cells[column.name])
        else:
            seen = marks[column.name] or set().union(*marks.values())
            proven = {*([decimal] if decimal else seen)}
            percent = re.search("%|percent", headers[column.name].lower()) is not None
            values = _numbers(table, column, cells[column.name], proven, grid.separator, percent)
        table.columns[column.name] = values
    amounts = [c.name for c in present if c.kind == "number" and not c.signed]
    doubts = [doubt for name in amounts for doubt in _doubts_of_codes(table, name)]
    table = replace(table, notes=(*notes, *doubts))
    return sorted_by(table, [name for name in key if name in table])


def _doubts_of_codes(table: InputTable, name: str) -> list[str]:
    """What is surely a code for a missing value is refused."""
    sure, possible = codes_in_amounts(table[name])
    for at in np.flatnonzero(sure).tolist():
        table.fail(at, name, about_code(table[name][at]))
    return [
        f'{table.path.name}, column "{name}": {value:.7g}, first in row '
        f"{table.rows[table[name] == value][0]}, is taken as a real value. If it is a code for a "
        "missing one, write NA."
        for value in np.unique(table[name][possible])
    ]


def _places(cells: list[Cell], column: Column, given: str | None) -> list[int]:
    exact = [plain_name(cell) for cell in cells]
    without_units = [plain_name(re.sub(r"[(\[].*", "", cell_text(cell))) for cell in cells]
    for name in [given] if given else [column.name, *column.aliases]:
        headers = exact if given and plain_name(name) in exact else without_units
        if found := [i for i, header in enumerate(headers) if header == plain_name(name)]:
            return found
    return _places_with_units(cells, column) if column.weighed and not given else []


def _places_with_units(cells: list[Cell], column: Column) -> list[int]:
    headers = [split_header(cell[:200]) if isinstance(cell, str) else ("", None) for cell in cells]
    for wanted in map(plain_name, [column.name, *column.aliases]):
        if units := {i: unit for i, (name, unit) in enumerate(headers) if name == wanted and unit}:
            best = next(
                unit for unit in (*_PREFERRED_UNITS, *units.values()) if unit in units.values()
            )
            return [i for i, unit in units.items() if unit == best]
    return []


def _find_header(
    path: Path, columns: Sequence[Column], given: Mapping[str, str] | None, sheet: str | None
) -> tuple[Grid, int, dict[str, int]]:
    names = given or {}
    needed = [c.name for c in columns if c.required or c.name in names]
    complete, sheets = [], []
    nearest: tuple[int, Row, list[str]] = (-1, (1, []), needed)
    for grid in candidate_grids(path):
        sheets.append(grid.sheet)
        if sheet and grid.sheet.casefold() != sheet.casefold():
            continue
        for start, row in enumerate(grid.rows[:_HEADER_SEARCH_ROWS]):
            found = {c.name: p for c in columns if (p := _places(row[1], c, names.get(c.name)))}
            absent = [name for name in needed if name not in found]
            if not absent and not _is_title(grid, start, found, columns, names):
                complete.append((grid, start, found))
                break
            if absent and len(found) > nearest[0]:
                nearest = (len(found), row, absent)
        if complete and not grid.sheet:
            break
    if sheet and sheet.casefold() not in map(str.casefold, sheets):
        raise InputError(f'{path}: no sheet "{sheet}". {choices(sheet, filter(None, sheets))}')
    if not complete:
        _, (number, cells), absent = nearest
        wanted = ", ".join(f'"{names.get(name, name)}"' for name in absent)
        seen = ", ".join(cell_text(cell)[:40] for cell in cells[:30]) or "nothing"
        raise InputError(
            f"{path}, row {number}: no column {wanted}. The header holds: {seen}. "
            f"Rename the column in the file{'' if given is None else ', or name it by option'}."
        )
    if len(complete) > 1 and complete[0][0].sheet:
        titles = ", ".join(grid.sheet for grid, _, _ in complete)
        raise InputError(
            f"{path}: several sheets hold such a table ({titles}). Save the one that you want by "
            "itself, or choose with `sheet` if the command has that option."
        )
    grid, start, found = complete[0]
    for name, places in found.items():
        if len(places) > 1:
            raise InputError(
                f'{path}, row {grid.rows[start][0]}, column "{name}": there are {len(places)} '
                "columns of this name. Remove or rename all but one."
            )
    return grid, start, {name: places[0] for name, places in found.items()}


def _is_title(
    grid: Grid,
    start: int,
    found: dict[str, list[int]],
    columns: Sequence[Column],
    names: Mapping[str, str],
) -> bool:
    """Split at spaces, a title such as "biomass and cv by year" looks like a header."""
    return grid.separator == " " and any(
        all(_places(cells, c, names.get(c.name)) for c in columns if c.name in found)
        for _, cells in grid.rows[start + 1 : start + 4]
    )


def _years(table: InputTable, column: Column, cells: list[Cell]) -> Array:
    years = [as_year(cell_text(cell)) for cell in cells]
    if None in years:
        at = years.index(None)
        table.fail(
            at, column.name, f'"{cell_text(cells[at])}" is not a year such as 2021 or 2021/22.'
        )
    return np.array(years)


def _numbers(
    table: InputTable,
    column: Column,
    cells: list[Cell],
    marks: set[Mark | None],
    separator: str,
    percent: bool,
) -> Array:
    values = np.empty(len(cells))
    unsigned: list[tuple[float, int]] = []
    for at, cell in enumerate(cells):
        try:
            value = _number(cell, marks, separator) if isinstance(cell, str) else cell
        except ValueError as problem:
            table.fail(at, column.name, str(problem))
        if np.isnan(value) and not column.gaps:
            table.fail(at, column.name, "a value is needed here.")
        by_header = percent and not np.isnan(value) and not isinstance(cell, Fraction)
        if by_header and not str(cell).endswith("%"):
            unsigned.append((value, at))
        if str(cell).endswith("%") or by_header:
            if column.kind != "fraction":
                table.fail(at, column.name, f'"{cell}" cannot be a percentage here.')
            value = float(f"{value / 100:.15g}")
        if value < 0 and not column.signed:
            table.fail(
                at, column.name, f"{cell_text(cell)} is negative. Write NA if it is missing."
            )
        if value > column.maximum:
            hint = " If it is a percentage, add a % sign." if column.kind == "fraction" else ""
            table.fail(at, column.name, f"{cell_text(cell)} is above {column.maximum:g}.{hint}")
        values[at] = value
    largest, at = max(unsigned, default=(0.0, 0))
    if 0 < largest <= 1:
        table.fail(
            at,
            column.name,
            f"the header says per cent, but {largest:g} is the largest value without a % sign. If "
            "these are fractions, take the per cent out of the header; if not, add % to each.",
        )
    return values


def _number(cell: str, marks: set[Mark | None], separator: str) -> float:
    if is_missing(cell):
        return np.nan
    with_point, with_comma = as_number(cell, "."), as_number(cell, ",")
    if with_point is None and with_comma is None:
        raise ValueError(f'"{cell[:40]}" is not a number. Write NA if it is missing.')
    if with_point == with_comma:
        marks = {"."}
    elif not marks and "," not in cell and separator != ";":
        marks = {
            "."
        }  # Only files with semicolons use a point for thousands with nothing to show it.
    if len(marks) != 1:
        raise ValueError(
            f'"{cell}" could have a decimal mark or a thousands separator, and the other values do '
            "not settle it. Use one decimal mark throughout and no thousands separators, or say "
            "which with `decimal` if the command has that option."
        )
    value = with_point if "." in marks else with_comma
    if value is None:
        raise ValueError(f'"{cell}" does not have the decimal mark of the rest of the table.')
    return value


def sorted_by(table: InputTable, key: list[str]) -> InputTable:
    if not key:
        return table
    seen: dict[tuple[object, ...], int] = {}
    for at, values in enumerate(zip(*(table[name].tolist() for name in key))):
        if seen.setdefault(values, at) != at:
            what = ", ".join(f"{name} {value}" for name, value in zip(key, values))
            table.fail(
                at,
                key[-1],
                f"{what} is also in row {table.rows[seen[values]]}. Keep one of them; if the "
                "table holds several strata or stocks, sum them or give each its own file.",
            )
    order = np.lexsort([table[name] for name in reversed(key)])
    columns = {name: values[order] for name, values in table.columns.items()}
    labels = {title: [values[at] for at in order] for title, values in table.labels.items()}
    return replace(table, columns=columns, rows=table.rows[order], labels=labels)
