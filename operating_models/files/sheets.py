"""The ways in which a file may split into rows of cells."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from operating_models.common.errors import InputError
from operating_models.files.text import decode, read_bytes

MAX_TABLE_BYTES = 50 * 2**20
MAX_SHEET_CELLS = 5_000_000


class Fraction(float):
    """A cell that a workbook shows as a percentage. It holds 0.15 for 15%, under any header."""


Cell = str | float
Row = tuple[int, list[Cell]]


@dataclass(frozen=True)
class Grid:
    """Rows that are not blank, each with its number in the file."""

    rows: list[Row]
    separator: str = ""
    sheet: str = ""


def candidate_grids(path: Path) -> Iterator[Grid]:
    """A grid for each sheet of a workbook, or for each separator of a text file."""
    content = read_bytes(path, MAX_TABLE_BYTES)
    if content.startswith(b"PK\x03\x04"):
        yield from _sheets(content, path)
        return
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old .xls workbook. Save it as .xlsx or CSV.")
    text = decode(content)
    for separator in ",;\t|":
        if separator in text:
            yield Grid(_separated(text, separator), separator)
    yield Grid(_spaced(text), " ")


def _kept(rows: list[Row]) -> list[Row]:
    return [
        (number, cells)
        for number, cells in rows
        if any(cell != "" for cell in cells) and not re.match("#(?!N/A)", str(cells[0]))
    ]


def _separated(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        return _kept([(reader.line_num, [cell.strip() for cell in cells]) for cells in reader])
    except csv.Error:
        return []


def _spaced(text: str) -> list[Row]:
    cell = re.compile(r'"([^"]*)"|([^ \t]+)')
    lines = enumerate(text.split("\n"), 1)
    return _kept([(n, [(a or b).strip() for a, b in cell.findall(line)]) for n, line in lines])


def _sheets(content: bytes, path: Path) -> list[Grid]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            return [_sheet(sheet, formulas[sheet.title], path) for sheet in values.worksheets]
    except InputError:
        raise
    except Exception as error:  # A damaged zip fails in a dozen different ways.
        raise InputError(f"{path}: cannot be read as .xlsx ({error}). Save it again.") from None


def _sheet(values: Any, formulas: Any, path: Path) -> Grid:
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows: list[Row] = []
    count = 0
    for number, (row, sources) in enumerate(zip(values.rows, formulas.values), 1):
        if (count := count + len(row) + 1) > MAX_SHEET_CELLS:
            raise InputError(f"{path}: a sheet is over the limit of {MAX_SHEET_CELLS:,} cells.")
        rows.append((number, [_workbook_cell(*pair) for pair in zip(row, sources)]))
    return Grid(_kept(rows), sheet=values.title)


def _workbook_cell(cell: Any, source: object) -> Cell:
    # A formula that was never calculated shows as its text, not as a missing value.
    value = source if cell.value is None else cell.value
    if not isinstance(value, int | float) or isinstance(value, bool):
        return "" if value is None else str(value).strip()
    shown = cell.number_format or ""
    if "%" not in shown:
        return float(value)
    # A quoted or escaped sign is only a label: the cell then holds 15 for 15%.
    return Fraction(value) if "%" in re.sub(r'"[^"]*"|\\.', "", shown) else f"{value:.15g}%"


def cell_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def plain_name(cell: Cell) -> str:
    """A header or label without its letter case and punctuation."""
    return re.sub(r"[\W_]+", "_", cell_text(cell).casefold()).strip("_")
