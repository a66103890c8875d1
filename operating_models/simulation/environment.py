"""A user's table of an environmental index, and the keys that say what it changes."""

from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, WrapSerializer

from operating_models.common.arrays import Array, Integers
from operating_models.common.errors import InputError
from operating_models.common.periods import as_periods
from operating_models.common.settings import NotNegative, Settings, Wording
from operating_models.files.missing_codes import about_code, codes_in_index
from operating_models.files.table_reader import Column, read_table
from operating_models.stock import Stock

Multipliers = dict[int, float]
"""By year."""

LARGEST_LOG = float(np.log(1000.0))
"""Of any multiplier that an index gives."""
SCENARIO = "{scenario}"
_NAMES = ("table", "column", "sheet")

Source = TypeVar("Source", bound=Settings)


def names_scenario(source: Settings) -> bool:
    return any(SCENARIO in (getattr(source, key) or "") for key in _NAMES)


def in_scenario(source: Source, scenario: str | None) -> Source:
    """Of an index or a link."""
    if scenario is None:
        return source
    names = {key: name for key in _NAMES if (name := getattr(source, key))}
    return source.model_copy(
        update={key: name.replace(SCENARIO, scenario) for key, name in names.items()}
    )


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list) else [given]


def _alone_if_one(indices: list[Any], dump: SerializerFunctionWrapHandler) -> Any:
    """As stores have always recorded one index."""
    dumped = dump(indices)
    return dumped[0] if len(dumped) == 1 else dumped


OneOrMore = Annotated[
    list[Source],
    Field(min_length=1, max_length=20),
    BeforeValidator(_as_list),
    WrapSerializer(_alone_if_one),
    Wording("a table, or a list of them"),
]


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


class Index(Settings):
    table: Annotated[str, Field(min_length=1)]
    """A CSV file or workbook, relative to the experiment, with a column `year`. It must cover
    every projected year."""
    column: Annotated[str, Field(min_length=1)] = "index"
    """The header of the index."""
    sheet: str | None = None
    """Of a workbook, if several hold such a table."""
    lag: Annotated[int, Field(ge=0, le=30)] = 0
    """Years from the index to its effect."""
    baseline: float | None = None
    """The index that changes nothing. Default: its mean over the stock's past years."""

    def anomalies(
        self, folder: Path, stock: Stock, years: int, *, fitted: bool = False
    ) -> dict[int, float]:
        """The index less its baseline, by the year in which it acts."""
        path, stop = folder / self.table, stock.last_year + 1 + years
        first = stock.first_year if fitted or self.baseline is None else stock.last_year
        read, needed = (
            range(start - self.lag, stop - self.lag) for start in (first, stock.last_year + 1)
        )
        known, values = read_index(path, self.column, self.sheet, read, needed)
        acting = known + self.lag
        past = values[(acting >= stock.first_year) & (acting <= stock.last_year)]
        if self.baseline is None and not len(past):
            raise InputError(
                f"{path} has none of the stock's past years to take a baseline from. Add some, or "
                "give the key baseline, which is 0 for an anomaly."
            )
        baseline = past.mean() if self.baseline is None else self.baseline
        return dict(zip(acting.tolist(), (values - baseline).tolist()))


def in_use(anomalies: dict[int, float], stock: Stock, years: int) -> dict[int, float]:
    """Those of each projected year, and of the last past one if the table has it."""
    return {y: value for y, value in anomalies.items() if 0 <= y - stock.last_year <= years}


def check_effect(effect: float, anomalies: dict[int, float], *, in_mm: bool = False) -> None:
    farthest = max(map(abs, anomalies.values()))
    if abs(effect) * farthest > (100 if in_mm else LARGEST_LOG):
        change = "by over 100 mm" if in_mm else "over 1,000-fold"
        raise InputError(
            f"effect = {effect:g} changes some year {change}. It is for one unit of the index, "
            f"which is up to {farthest:g} from its baseline. Check it, the baseline, and any code "
            "for a missing value."
        )


class Environment(Index):
    """Each year's multiplier is exp(effect * (index - baseline))."""

    effect: float
    """The change in the logarithm for one unit of the index. For maturity, the shift in mm."""
    effect_sd: NotNegative = 0.0
    """Each replicate draws its own effect, from a normal distribution with this SD."""

    def multipliers(self, folder: Path, stock: Stock, years: int) -> Multipliers:
        used = in_use(self.anomalies(folder, stock, years), stock, years)
        check_effect(self.effect, used)
        return {year: float(np.exp(self.effect * value)) for year, value in used.items()}
