"""The one reader of users' tables. It gives the same values for any sane layout, or an error."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NoReturn

import numpy as np

from operating_models.arrays import Array
from operating_models.errors import InputError, choices
from operating_models.files.cells import Mark, as_number, as_year, decimal_mark, is_missing
from operating_models.files.grids import Cell, Grid, Row, candidate_grids

_HEADER_SEARCH_ROWS = 100


@dataclass(frozen=True)
class Column:
    """Numbers are never negative. A fraction may be written as a percentage."""

    name: str
    kind: Literal["year", "number", "fraction", "text"] = "number"
    required: bool = True
    gaps: bool = False
    maximum: float = np.inf
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    """Columns by name, sorted by the key columns. Missing numbers are NaN."""

    path: Path
    columns: dict[str, Array]
    rows: Array
    headers: dict[str, str]
    """As the file has them."""

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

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
) -> Table:
    """Read `columns`; no two rows may agree in `key`. `names` maps ours to the file's headers."""
    grid, start, places = _find_header(path, columns, names, sheet)
    header = grid.rows[start][1]
    rows = _body(path, grid, start, places)
    headers = {name: _text(header[place]) for name, place in places.items()}
    table = Table(path, {}, np.array([number for number, _ in rows]), headers)
    present = [column for column in columns if column.name in places]
    cells = {c.name: [row[places[c.name]] for _, row in rows] for c in present}
    marks = {
        c.name: {decimal_mark(cell) for cell in set(cells[c.name]) if isinstance(cell, str)}
        - {None}
        for c in present
        if c.kind in ("number", "fraction")
    }
    for column in present:
        if column.kind == "text":
            values = np.array([_text(cell) for cell in cells[column.name]])
        elif column.kind == "year":
            values = _years(table, column, cells[column.name])
        else:
            seen = marks[column.name] or set().union(*marks.values())
            proven = {*([decimal] if decimal else seen)}
            percent = re.search("%|percent", headers[column.name].lower()) is not None
            values = _numbers(table, column, cells[column.name], proven, grid.separator, percent)
        table.columns[column.name] = values
    return _sorted(table, [name for name in key if name in table])


def _text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _plain(header: Cell) -> str:
    return re.sub(r"[\W_]+", "_", _text(header).casefold()).strip("_")


def _places(cells: list[Cell], column: Column, given: str | None) -> list[int]:
    exact = [_plain(cell) for cell in cells]
    without_units = [_plain(re.sub(r"[(\[].*", "", _text(cell))) for cell in cells]
    for name in [given] if given else [column.name, *column.aliases]:
        headers = exact if given and _plain(name) in exact else without_units
        if found := [i for i, header in enumerate(headers) if header == _plain(name)]:
            return found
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
        seen = ", ".join(_text(cell)[:40] for cell in cells[:30]) or "nothing"
        raise InputError(
            f"{path}, row {number}: no column {wanted}. The header holds: {seen}. "
            f"Rename the column in the file{', or name it by option' * (given is not None)}."
        )
    if len(complete) > 1 and complete[0][0].sheet:
        titles = ", ".join(grid.sheet for grid, _, _ in complete)
        raise InputError(
            f"{path}: several sheets hold such a table ({titles}). Choose with --sheet."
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


def _body(path: Path, grid: Grid, start: int, places: dict[str, int]) -> list[Row]:
    header, rows = grid.rows[start][1], grid.rows[start + 1 :]
    while rows and _is_footnote(rows[-1][1], grid.separator):
        rows = rows[:-1]
    if not rows:
        raise InputError(f"{path}: there are no rows under the header.")
    width = len(header)
    if _has_row_names(rows, width):
        rows = [(number, cells[1:]) for number, cells in rows]
    for number, cells in rows:
        spilled = any(cell != "" for cell in cells[width:]) and not grid.sheet
        if spilled or (grid.separator == " " and len(cells) < width):
            raise InputError(
                f"{path}, row {number}: {len(cells)} values under {width} column names. Put quotes "
                "around a value that holds the separator, and write NA for a missing one."
            )
    width = max(places.values()) + 1
    return [(number, cells + [""] * (width - len(cells))) for number, cells in rows]


def _has_row_names(rows: list[Row], width: int) -> bool:
    """R's write.table gives row names no header, so that every row is one cell longer."""
    return (
        all(len(cells) == width + 1 for _, cells in rows)
        and len({cells[0] for _, cells in rows}) == len(rows)
        and any(cells[-1] != "" for _, cells in rows)
    )


def _is_footnote(cells: list[Cell], separator: str) -> bool:
    first = _text(cells[0]).lower()
    alone = all(cell == "" for cell in cells[1:]) and separator != " "
    return bool(re.match(r"(source|note)s?:", first) or (alone and re.match(r"\D+ \D", first)))


def _years(table: Table, column: Column, cells: list[Cell]) -> Array:
    years = [as_year(_text(cell)) for cell in cells]
    if None in years:
        at = years.index(None)
        table.fail(at, column.name, f'"{_text(cells[at])}" is not a year such as 2021 or 2021/22.')
    return np.array(years)


def _numbers(
    table: Table,
    column: Column,
    cells: list[Cell],
    marks: set[Mark | None],
    separator: str,
    percent: bool,
) -> Array:
    values = np.empty(len(cells))
    for at, cell in enumerate(cells):
        try:
            value = _number(cell, marks, separator) if isinstance(cell, str) else cell
        except ValueError as problem:
            table.fail(at, column.name, str(problem))
        if np.isnan(value) and not column.gaps:
            table.fail(at, column.name, "a value is needed here.")
        if str(cell).endswith("%") or (percent and not np.isnan(value)):
            if column.kind != "fraction":
                table.fail(at, column.name, f'"{cell}" cannot be a percentage here.')
            value = float(f"{value / 100:.15g}")
        if value < 0:
            table.fail(at, column.name, f"{_text(cell)} is negative. Write NA if it is missing.")
        if value > column.maximum:
            hint = " If it is a percentage, add a % sign." if column.kind == "fraction" else ""
            table.fail(at, column.name, f"{_text(cell)} is above {column.maximum:g}.{hint}")
        values[at] = value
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
            "which with --decimal."
        )
    value = with_point if "." in marks else with_comma
    if value is None:
        raise ValueError(f'"{cell}" does not have the decimal mark of the rest of the table.')
    return value


def _sorted(table: Table, key: list[str]) -> Table:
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
    return replace(table, columns=columns, rows=table.rows[order])
