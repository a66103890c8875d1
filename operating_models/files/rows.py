"""Which of the rows under a table's header are its data."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from operating_models.common.errors import InputError, choices
from operating_models.files.cells import as_number, as_year, is_missing
from operating_models.files.sheets import Cell, Grid, Row, cell_text, plain_name

_SUMMARY = re.compile(
    r"(\d{4}_)?((grand|sub|overall|column)_?)?"
    r"(totals?|sums?|means?|averages?|avg|medians?|min(imum)?|max(imum)?|sd|all|overall)"
    r"(_(all|years|of_all_years|all_years|[\d_]+))?"
)


def body(
    path: Path, grid: Grid, start: int, numeric: Sequence[int], keys: Sequence[int]
) -> tuple[list[Row], dict[int, str], tuple[str, ...]]:
    """The data rows, all as wide as the header; the units under the header, by place; and a note
    of each row left out. A data row has a number at each place in `keys`."""
    width, rows = len(grid.rows[start][1]), grid.rows[start + 1 :]
    while rows and _is_footnote(rows[-1][1], grid.separator):
        rows = rows[:-1]
    if rows and _has_row_names(rows, width):
        rows = [(number, cells[1:]) for number, cells in rows]
    left_out = {number: "a summary" for number, cells in rows if _is_summary(cells, keys)}
    units: dict[int, str] = {}
    if len(rows) > 1 and rows[0][0] not in left_out and _holds_units(rows[0][1], numeric, keys):
        number, cells = rows[0]
        if grid.separator == " " and len(cells) < width:
            raise InputError(
                f"{path}, row {number}: this row of units has gaps, so its columns cannot be told. "
                "Write - in each gap, or remove the row."
            )
        left_out[number] = "units"
        units = {at: cell_text(cell).strip("()[] ") for at, cell in enumerate(cells)}
        units = {at: unit for at, unit in units.items() if not is_missing(unit)}
    notes = tuple(
        f"Left out row {number} of {path.name}, which holds {left_out[number]}: "
        f"{', '.join(filter(None, map(cell_text, cells)))[:60]}."
        for number, cells in rows
        if number in left_out
    )
    rows = [row for row in rows if row[0] not in left_out]
    if not rows:
        raise InputError(f"{path}: there are no rows under the header.")
    for number, cells in rows:
        spilled = any(cell != "" for cell in cells[width:]) and not grid.sheet
        if spilled or (grid.separator == " " and len(cells) < width):
            raise InputError(
                f"{path}, row {number}: {len(cells)} values under {width} column names. Put quotes "
                "around a value that holds the separator, and write NA for a missing one."
            )
    return [(number, cells + [""] * (width - len(cells))) for number, cells in rows], units, notes


def names_a_summary(cell: Cell) -> bool:
    return _SUMMARY.fullmatch(plain_name(cell)) is not None


def _value(cells: list[Cell], at: int) -> float | None:
    text = cell_text(cells[at]) if at < len(cells) else ""
    readings = (as_year(text), as_number(text, "."), as_number(text, ","))
    return next((value for value in readings if value is not None), None)


def _is_summary(cells: list[Cell], keys: Sequence[int]) -> bool:
    if keys and all(_value(cells, at) is not None for at in keys):
        return False
    return names_a_summary(next((cell for cell in cells if cell != ""), ""))


def _holds_units(cells: list[Cell], numeric: Sequence[int], keys: Sequence[int]) -> bool:
    """Words where numbers belong. A bare 1000 is a unit too, in a row that has no key."""
    scales = (None, 1e3, 1e6) if keys else (None,)
    return (
        all(_value(cells, at) is None for at in keys)
        and all(_value(cells, at) in scales for at in numeric)
        and any(at < len(cells) and not is_missing(cell_text(cells[at])) for at in numeric)
    )


def _has_row_names(rows: list[Row], width: int) -> bool:
    """R's write.table gives row names no header, so that every row is one cell longer."""
    return (
        all(len(cells) == width + 1 for _, cells in rows)
        and len({cells[0] for _, cells in rows}) == len(rows)
        and any(cells[-1] != "" for _, cells in rows)
    )


def _is_footnote(cells: list[Cell], separator: str) -> bool:
    first = cell_text(cells[0]).lower()
    alone = all(cell == "" for cell in cells[1:]) and separator != " "
    return bool(re.match(r"(source|note)s?:", first) or (alone and re.match(r"\D+ \D", first)))


def place_named(path: Path, header: Sequence[str], title: str, option: str) -> int:
    places = [at for at, cell in enumerate(header) if plain_name(cell) == plain_name(title)]
    if len(places) != 1:
        problem = "there are several columns" if places else "there is no column"
        raise InputError(f'{path}, {option}: {problem} "{title}". {choices(title, header)}')
    return places[0]


def chosen_rows(
    path: Path, header: Sequence[str], rows: list[Row], where: Sequence[tuple[str, str]]
) -> list[Row]:
    """Rows that have, in every column named, one of the values given for it."""
    wanted: dict[int, list[str]] = defaultdict(list)
    for title, value in where:
        wanted[place_named(path, header, title, "`where`")].append(value)
    for at, values in wanted.items():
        held = {_label(cells[at]): cell_text(cells[at]) for _, cells in rows}
        for value in values:
            if _label(value) not in held:
                raise InputError(
                    f'{path}, `where`: no row has "{value}" under {header[at]}. '
                    f"{choices(value, list(held.values())[:40])}"
                )
        keep = {_label(value) for value in values}
        rows = [row for row in rows if _label(row[1][at]) in keep]
    return rows


def _label(cell: Cell) -> str | float:
    """Signs stay, since ">=125" and "<125" are different classes."""
    text = cell_text(cell).strip()
    number = as_number(text, ".")
    return re.sub(r"[\s_]+", " ", text.casefold()) if number is None else number
