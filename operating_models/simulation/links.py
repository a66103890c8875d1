"""The future values of the variables that a GMACS run's parameters are linked to."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from operating_models.common.errors import InputError
from operating_models.common.settings import Settings
from operating_models.simulation.environment import read_index
from operating_models.stock import Stock


class Link(Settings):
    """The future of one of a GMACS run's environmental variables, in its data file's units."""

    variable: Annotated[int, Field(ge=1)] = 1
    """Its number in the data file."""
    value: float | None = None
    """In every future year."""
    table: Annotated[str, Field(min_length=1)] | None = None
    """Or a CSV file or workbook, relative to the experiment, with a column `year`. It must cover
    every projected year."""
    column: Annotated[str, Field(min_length=1)] = "index"
    """The header of the variable."""
    sheet: str | None = None
    """Of a workbook, if several hold such a table."""
    from_data_file: bool = False
    """Or the data file's own values after its last year. It stays at the last of them."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum([self.value is not None, self.table is not None, self.from_data_file]) != 1:
            raise ValueError("a link needs either a value or a table, or from_data_file = true.")
        if self.table is None and (self.column != "index" or self.sheet):
            raise ValueError("column and sheet need a table.")
        return self

    def values(self, folder: Path, projected: range) -> dict[int, float]:
        """None are given for the data file's, which the run's own model reads."""
        if self.from_data_file:
            return {}
        if self.value is not None:
            return dict.fromkeys(projected, self.value)
        assert self.table
        path = folder / self.table
        years, values = read_index(path, self.column, self.sheet, projected, projected)
        return {y: value for y, value in zip(years.tolist(), values.tolist()) if y in projected}


def stated_values(
    links: list[Link], folder: Path, stock: Stock, years: int
) -> dict[int, dict[int, float]]:
    """By variable, counted from 0, and year."""
    found, count = {}, stock.gmacs.variables if stock.gmacs else 0
    projected = range(stock.last_year + 1, stock.last_year + 1 + years)
    for link in links:
        if link.variable > count:
            raise InputError(
                f"{stock.name} has no environmental variable {link.variable}. These are the series "
                "at the end of a GMACS data file. On any stock, recruitment.environment and "
                "natural_mortality.environment follow an index."
            )
        if link.variable - 1 in found:
            raise InputError(f"variable {link.variable} is given twice. Keep one.")
        found[link.variable - 1] = link.values(folder, projected)
    return found
