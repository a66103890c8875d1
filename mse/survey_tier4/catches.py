"""Catches for the Tier 4 commands that are not in the survey's own table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.survey_tier4.columns import CATCHES, COLUMNS, by_year
from operating_models.common.arrays import Integers
from operating_models.common.errors import InputError
from operating_models.common.periods import as_periods
from operating_models.files.cells import Mark
from operating_models.files.table_reader import Column, InputTable, read_table


def read_catches(
    path: Path, columns: Sequence[Column], names: Mapping[str, str], decimal: Mark | None
) -> InputTable:
    """The first of `columns` is required."""
    own = {column.name: names[column.name] for column in columns if column.name in names}
    wanted = [COLUMNS[0], replace(columns[0], required=True), *columns[1:]]
    return read_table(path, wanted, key=["year"], names=own, decimal=decimal)


def in_unit_of(survey: InputTable, rows: InputTable) -> InputTable:
    """`rows`, with a note of what is converted to the unit of the survey's biomass."""
    unit = survey.units.get("biomass")
    if unit is None:
        return rows
    # A column that states no unit has that of the rest of its table.
    stated = {rows.units[name] for name in rows.weighed if name in rows.units}
    unstated = [name for name in rows.weighed if name not in rows.units]
    if unstated and len(stated) > 1:
        raise InputError(
            f'{rows.path}: "{rows.headers[unstated[0]]}" states no unit, and the other columns are '
            "in different units. Put the unit in each header."
        )
    own = dict.fromkeys(unstated, min(stated, default=unit)) | rows.units
    notes = [
        f'"{rows.headers[name]}" in {rows.path.name} is converted from {own[name]} to {unit}.'
        for name in rows.weighed
        if own[name] != unit
    ]
    return replace(rows, units=own, notes=(*rows.notes, *notes)).in_unit(unit)


def with_zeros(rows: InputTable, years: Integers) -> InputTable:
    """A row for each of `years`, with 0 for each past catch that is not given, and a note."""
    columns = {name: by_year(rows, name, years) for name in rows.columns}
    columns["year"] = np.array(years)
    zeroed: dict[str, list[str]] = {}
    for name in CATCHES:
        values = columns.setdefault(name, np.full(len(years), np.nan))
        if (blank := np.isnan(values) & (years < years[-1])).any():
            values[blank] = 0.0
            zeroed.setdefault(as_periods(years[blank]), []).append(name)
    notes = [f"Taken as 0 in {when}: {', '.join(names)}." for when, names in zeroed.items()]
    nearest = np.searchsorted(rows["year"], years).clip(max=len(rows.rows) - 1)
    return replace(
        rows, columns=columns, rows=rows.rows[nearest], labels={}, notes=(*rows.notes, *notes)
    )
