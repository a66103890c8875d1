"""A GMACS run's links to the environment in future years: their variables, and the true rates."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Protocol, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.common.arrays import Array, packed, row_means
from operating_models.common.errors import InputError
from operating_models.common.periods import YearIndex
from operating_models.common.settings import Settings
from operating_models.population.dynamics import fishing_rates
from operating_models.population.start import Start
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

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.value is None) == (self.table is None):
            raise ValueError("a link needs either a value or a table.")
        if self.table is None and (self.column != "index" or self.sheet):
            raise ValueError("column and sheet need a table.")
        return self

    def values(self, folder: Path, projected: range) -> dict[int, float]:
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


@dataclass(frozen=True)
class LinkedRates:
    """Only what some link moves. Arrays are (replicate, future year, ...)."""

    rates: dict[str, Array]
    """By the name of a field of `Biology`."""
    catchability: dict[str, Array]
    """As in `Start`."""
    log_recruitment: Array | None
    """(replicate, past and future year): the log of mean recruitment."""

    def in_year(self, stock: Stock, start: Start, at: int) -> Start:
        """`start` with the rates of a future year, counted from 0."""
        own: dict[str, Any] = {name: packed(rates[:, at]) for name, rates in self.rates.items()}
        if "natural_mortality" in own:
            own["natural_mortality"] = own["natural_mortality"] / start.m_multiplier[..., None]
        if "capture" in own:
            gear = {name: own.pop(name) for name in ("capture", "retention")}
            biology, start = replace(stock.future, f=start.f, **gear), start._replace(**gear)
            own["directed"] = fishing_rates(biology, stock.directed)
            own["bycatch"] = fishing_rates(biology, ~stock.directed)
        scales = {name: yearly[:, at] for name, yearly in self.catchability.items()}
        return start._replace(
            year=start.year._replace(**own), catchability=start.catchability | scales
        )

    def on_recruits(self, stock: Stock, usual_years: YearIndex) -> dict[int, Array]:
        """By year, (replicate,): mean recruitment over that of the `usual_years`."""
        if self.log_recruitment is None:
            return {}
        means = np.exp(self.log_recruitment)
        usual = row_means(means[:, : len(stock.past)][:, usual_years])
        return dict(enumerate(means.T / usual, stock.first_year))


class Links(Protocol):
    def rates(self, start: Start) -> LinkedRates:
        """At the parameters that `start` was drawn with, or else at the estimates."""
