"""Users' tables of ogives and of selectivity: a row for each curve and size."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mse.reference_points.f35.curves import Curves, gear_of, main_fleet, other_fleets
from operating_models.common.arrays import Array, divide
from operating_models.common.errors import InputError
from operating_models.files.table_reader import Column, InputTable, read_table
from operating_models.stock import Stock

_KEYS = (
    Column("year", "year", required=False),
    Column("curve", "text", required=False),
    Column("sex", "text", required=False),
    Column("size", aliases=("size_mm", "width", "length")),
)
_SEXES = {"male": True, "males": True, "m": True, "1": True} | dict.fromkeys(
    ("female", "females", "f", "2"), False
)


def _share(name: str, *aliases: str, required: bool = True) -> Column:
    return Column(name, "fraction", required, gaps=True, maximum=1, aliases=aliases)


def read_ogives(path: Path, stock: Stock) -> Curves:
    column = _share("maturity", "maturing", "mature", "probability", "proportion")
    labels, curves, notes = _read(path, stock, [column])
    for label, ogive in zip(labels, curves["maturity"]):
        if not ogive.any():
            raise InputError(f'{path}: no crab ever matures in curve "{label}".')
    return Curves(labels, curves["maturity"], str(path), notes)


def read_selectivity(path: Path, stock: Stock) -> Curves:
    """For the main directed fleet."""
    columns = [
        _share("capture", "selectivity", "total"),
        _share("retention", required=False),
        _share("retained", required=False),
    ]
    labels, curves, notes = _read(path, stock, columns)
    if "retention" in curves and "retained" in curves:
        raise InputError(f'{path}: give the column "retention" or "retained", but not both.')
    fleet, capture = main_fleet(stock), curves["capture"]
    for label, curve in zip(labels, capture):
        if not curve.any():
            raise InputError(f'{path}: no crab is ever caught in curve "{label}".')
    gears = np.repeat(gear_of(stock.reference_rates)[None], len(labels), axis=0)
    gears[:, 0, fleet] = capture
    if "retention" in curves:
        gears[:, 1, fleet] = curves["retention"]
    elif "retained" in curves:
        gears[:, 1, fleet] = np.minimum(divide(curves["retained"], capture), 1.0)
        if (curves["retained"] > capture + 1e-9).any():
            notes += ("Where retained is above capture, all that is caught is landed.",)
    else:
        notes += ("Retention is the stock's.",)
    source = f"{path}, for {stock.fleets[fleet].name}"
    return Curves(labels, gears, source, (*notes, *other_fleets(stock)))


def _read(
    path: Path, stock: Stock, columns: Sequence[Column]
) -> tuple[list[int] | list[str], dict[str, Array], tuple[str, ...]]:
    """The labels; by column, the curves at the stock's sizes; and notes."""
    table = read_table(path, [*_KEYS, *columns], key=["year", "curve", "sex", "size"])
    males = np.ones(len(table.rows), bool)
    if "sex" in table:
        for at, sex in enumerate(table["sex"].tolist()):
            if sex.lower() not in _SEXES:
                table.fail(at, "sex", f'"{sex}" is not male or female.')
            males[at] = _SEXES[sex.lower()]
    if not males.any():
        raise InputError(f"{path}: there are no rows of males.")
    keys = [table[name].tolist() for name in ("year", "curve") if name in table]
    of_row = [" ".join(str(key[at]) for key in keys) or "1" for at in range(len(males))]
    rows: dict[str, list[int]] = {}
    for at in np.flatnonzero(males).tolist():
        rows.setdefault(of_row[at], []).append(at)
    curves, beyond = {}, np.zeros(len(stock.sizes), bool)
    for name in (column.name for column in columns if column.name in table):
        points = [_points(table, name, label, own, stock) for label, own in rows.items()]
        curves[name] = np.array([np.interp(stock.sizes, *own) for own in points])
        for sizes, _ in points:
            beyond |= (stock.size_breaks[1:] <= sizes[0]) | (stock.size_breaks[:-1] > sizes[-1])
    notes = table.notes
    if beyond.any():
        notes += (
            f"{beyond.sum()} of the stock's {len(beyond)} size classes lie beyond a curve's sizes, "
            "and take its nearest value.",
        )
    by_year = "year" in table and "curve" not in table
    return [int(label) for label in rows] if by_year else list(rows), curves, notes


def _points(
    table: InputTable, column: str, label: str, rows: list[int], stock: Stock
) -> tuple[Array, Array]:
    known = sorted(
        (at for at in rows if np.isfinite(table[column][at])), key=lambda at: table["size"][at]
    )
    if len(known) < 2:
        table.fail(rows[0], column, f'curve "{label}" needs values at two sizes or more.')
    sizes, (low, high) = table["size"][known], stock.size_breaks[[0, -1]]
    if sizes[-1] <= low or sizes[0] >= high:
        table.fail(
            known[0],
            "size",
            f'curve "{label}" runs from {sizes[0]:g} to {sizes[-1]:g}, and the stock from {low:g} '
            f"to {high:g} mm. Give sizes in mm.",
        )
    return sizes, table[column][known]
