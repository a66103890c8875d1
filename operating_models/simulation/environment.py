"""A user's table of an environmental index, as yearly multipliers on recruitment or on M."""

from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from operating_models.common.arrays import Array, Integers
from operating_models.common.errors import InputError
from operating_models.common.periods import as_periods
from operating_models.common.settings import Settings
from operating_models.files.missing_codes import about_code, codes_in_index
from operating_models.files.table_reader import Column, read_table
from operating_models.stock import Stock

Multipliers = dict[int, float]
"""By year."""

_LARGEST_MULTIPLIER = 1000.0


def read_index(
    path: Path, column: str, sheet: str | None, read: range, needed: range
) -> tuple[Integers, Array]:
    """The years that have a value, and those values. A code for a missing one is refused in the
    years that are `read`."""
    name = "index" if column == "year" else column
    columns = [Column("year", "year"), Column(name, gaps=True, signed=True)]
    table = read_table(path, columns, key=["year"], names={name: column}, sheet=sheet)
    codes = codes_in_index(table[name])
    for at in np.flatnonzero(codes & np.isin(table["year"], read)):
        table.fail(int(at), name, f"for {table['year'][at]}, {about_code(table[name][at])}")
    known = np.isfinite(table[name]) & ~codes
    years = table["year"][known].astype(int)
    if len(lacking := np.setdiff1d(needed, years)):
        raise InputError(
            f'{path}: "{column}" has no value for {as_periods(lacking)}. '
            "Add those years, or project fewer."
        )
    return years, table[name][known]


class Environment(Settings):
    """Each year's multiplier is exp(effect * (index - baseline))."""

    table: Annotated[str, Field(min_length=1)]
    """A CSV file or workbook, relative to the experiment, with a column `year`. It must cover
    every projected year."""
    column: Annotated[str, Field(min_length=1)] = "index"
    """The header of the index."""
    sheet: str | None = None
    """Of a workbook, if several hold such a table."""
    effect: float
    """The change in the logarithm for one unit of the index."""
    lag: Annotated[int, Field(ge=0, le=30)] = 0
    """Years from the index to its effect."""
    baseline: float | None = None
    """The index that changes nothing. Default: its mean over the stock's past years."""

    def multipliers(self, folder: Path, stock: Stock, years: int) -> Multipliers:
        """For each projected year, and for the last past one if the table has it."""
        path, stop = folder / self.table, stock.last_year + 1 + years
        first = stock.first_year if self.baseline is None else stock.last_year
        projected = range(stock.last_year + 1, stop)
        read, needed = (range(start - self.lag, stop - self.lag) for start in (first, projected[0]))
        known, values = read_index(path, self.column, self.sheet, read, needed)
        acting = known + self.lag
        past = values[(acting >= stock.first_year) & (acting <= stock.last_year)]
        if self.baseline is None and not len(past):
            raise InputError(
                f"{path} has none of the stock's past years to take a baseline from. Add some, or "
                "give the key baseline, which is 0 for an anomaly."
            )
        used = (acting >= stock.last_year) & (acting <= projected[-1])
        logs = self.effect * (values - (past.mean() if self.baseline is None else self.baseline))
        if abs(logs[used]).max() > np.log(_LARGEST_MULTIPLIER):
            raise InputError(
                f"effect = {self.effect:g} changes some year over {_LARGEST_MULTIPLIER:,.0f}-fold. "
                f"It is for one unit of the index, which runs from {values.min():g} to "
                f"{values.max():g}. Check it, the baseline, and any code for a missing value."
            )
        return dict(zip(acting[used].tolist(), np.exp(logs[used]).tolist()))
