"""The long tables of a stock folder, into arrays by year, sex, size and so on."""

import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.common.errors import InputError, choices
from operating_models.files.table_reader import Column, InputTable, read_table
from operating_models.stock import SEXES
from operating_models.stock_folders.stock_schema import SeriesTable, StockFile

_KINDS: dict[str, Any] = {"year": "year", "size": "number", "size_after": "number"}
_OPTIONAL_KEYS = ("shell",)
"""In a table with no such column, every row is of the first level."""


def _folded(name: str) -> str:
    """Names match in any letter case, and however their accents and spaces are encoded."""
    return unicodedata.normalize("NFKC", name).lower()


class StockTables:
    def __init__(self, folder: Path, file: StockFile) -> None:
        self.folder = folder
        self.paths: list[Path] = []
        self.notes: list[str] = []
        breaks = np.array(file.size_breaks)
        sizes = np.round((breaks[:-1] + breaks[1:]) / 2, 6).tolist()
        self.levels: dict[str, list[Any]] = {
            "year": list(range(file.first_year, file.last_year + 1)),
            "sex": list(SEXES[: file.sexes]),
            "maturity": ["immature", "mature"] if file.maturity_states == 2 else ["all"],
            "shell": ["new", "old"],
            "size": sizes,
            "size_after": sizes,
            "fleet": [_folded(fleet.name) for fleet in file.fleets],
        }

    def read(
        self, name: str, key: list[str], columns: list[Column], series: Sequence[SeriesTable] = ()
    ) -> tuple[InputTable, list[Integers]]:
        """The table, and each row's place along each key."""
        self.paths.append(self._find(name))
        keys = [Column(axis, _KINDS.get(axis, "text"), axis not in _OPTIONAL_KEYS) for axis in key]
        table = read_table(self.paths[-1], keys + columns, key=key)
        self.notes += table.notes
        levels = self.levels
        if "series" in key:
            years = [*levels["year"], levels["year"][-1] + 1]
            levels = levels | {"series": [_folded(s.name) for s in series], "year": years}
        where = [_places(table, axis, levels[axis]) for axis in key]
        _, first = np.unique(np.column_stack(where), axis=0, return_index=True)
        for row in np.setdiff1d(np.arange(len(table.rows)), first):
            table.fail(row, key[-1], "this row repeats another, but for letter case.")
        return table, where

    def arrays(
        self,
        name: str,
        key: list[str],
        values: list[str],
        shares: Sequence[str] = (),
        sparse: bool = False,
        left_out: Array | float = 0.0,
    ) -> dict[str, Array]:
        """An array for each of `values`. A `sparse` table has `left_out` where it has no row."""
        columns = [Column(v, "fraction", maximum=1) if v in shares else Column(v) for v in values]
        table, where = self.read(name, key, columns)
        arrays = {}
        for column in values:
            arrays[column] = np.full(
                [len(self.levels[axis]) for axis in key], left_out if sparse else np.nan
            )
            for at, axis in enumerate(key):
                if axis not in table:
                    np.moveaxis(arrays[column], at, 0)[1:] = 0
            arrays[column][tuple(where)] = table[column]
        given = [axis in table for axis in key]
        for place in np.argwhere(np.isnan(arrays[values[0]])):
            missing = self._describe([axis for axis in key if axis in table], place[given])
            raise InputError(f"{table.path}: there is no row for {missing}.")
        return arrays

    def has(self, name: str) -> bool:
        return self._find(name).exists()

    def summing_to_one(self, values: Array, name: str, column: str, key: list[str]) -> Array:
        """`values` with the rounding taken out of its sums over the last axis."""
        sums: Array = values.sum(axis=-1)
        for place in np.argwhere(abs(sums - 1) > 0.01):
            raise InputError(
                f'{self.folder / name}, column "{column}": '
                f"the sum for {self._describe(key, place)} "
                f"is {sums[tuple(place)]:.4g}, and must be 1."
            )
        return values / sums[..., None]

    def _describe(self, key: list[str], place: Integers) -> str:
        return ", ".join(f"{axis} {self.levels[axis][at]}" for axis, at in zip(key, place))

    def _find(self, name: str) -> Path:
        """The table under any letter case, as CSV or as a workbook."""
        spellings = (name, name.replace(".csv", ".xlsx"))
        found = sorted(path for path in self.folder.iterdir() if path.name.lower() in spellings)
        if len(found) > 1:
            raise InputError(
                f"{self.folder}: both {found[0].name} and {found[1].name} exist. Keep one."
            )
        return found[0] if found else self.folder / name


def _places(table: InputTable, axis: str, levels: list[Any]) -> Integers:
    if axis not in table:
        return np.zeros(len(table.rows), int)
    lookup = {level: at for at, level in enumerate(levels)}
    values = [_folded(v) if isinstance(v, str) else round(v, 6) for v in table[axis].tolist()]
    for row, value in enumerate(values):
        if value not in lookup:
            allowed = (
                f"Use {levels[0]} to {levels[-1]}."
                if axis == "year"
                else choices(str(value), map(str, levels))
            )
            table.fail(row, axis, f'"{value}" is not in stock.toml. {allowed}')
    return np.array([lookup[value] for value in values])
