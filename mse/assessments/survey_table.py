"""A user's table of survey crab by year, sex, maturity, shell and size, as a stock's series."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Flags, Integers, divide
from operating_models.common.errors import InputError
from operating_models.data.schedule import is_survey, main_index
from operating_models.data.series import counted
from operating_models.files.sheets import plain_name
from operating_models.files.table_reader import Column, InputTable, read_table, sorted_by
from operating_models.stock import SEXES, Maturity, Series, Shell, Stock
from procedures.assessment.simple.assumptions import earlier_periods

ShellStages = Literal["both", "females", "none"]

_COLUMNS = (
    Column("year", "year"),
    Column("sex", "text"),
    Column("maturity", "text"),
    Column("shell", "text", required=False, aliases=("shell condition",)),
    Column("size", aliases=("width", "length")),
    Column("numbers", aliases=("number", "abundance", "proportion")),
    Column("biomass", required=False, gaps=True, weighed=True),
    Column("cv", "fraction", required=False, gaps=True, maximum=5),
)
_KEY = ["year", "sex", "maturity", "shell", "size"]
# No numeric codes: a shell condition of 2 is new in the survey's records, and old in GMACS's.
_WORDS: dict[str, dict[str, tuple[str, ...]]] = {
    "sex": {"male": ("males", "m"), "female": ("females", "f")},
    "maturity": {"immature": ("imm",), "mature": ("mat",)},
    "shell": {
        "new": ("new shell", "newshell"),
        "old": ("old shell", "oldshell"),
        "all": ("", "na"),
    },
}
_USUAL_SAMPLE_SIZE = 100.0


class _Stage(NamedTuple):
    maturity: Maturity
    shell: Shell
    rows: Flags


def with_survey_table(
    stock: Stock, path: str | os.PathLike[str], shell_stages: ShellStages = "both"
) -> Stock:
    """For each sex in the table, the main survey gets an index and compositions for each stage, in
    place of its own. The numbers may have any scale within a year and sex: without a column of
    biomass, they are scaled to agree with the stock's own index."""
    if stock.shape[1] == 1:
        raise InputError(f"{path}: {stock.name} does not keep immature and mature crab apart.")
    table = _read(Path(path))
    if stock.units.known:
        table = table.in_unit(stock.units.biomass)
    series, notes = list(stock.series), list(table.notes)
    if small := int((table["size"] < stock.size_breaks[0]).sum()):
        notes.append(f"Rows below {stock.size_breaks[0]:g} mm are left out: {small}.")
    for sex in [name for name in SEXES if name in table["sex"]]:
        own = (table["sex"] == sex) & (table["size"] >= stock.size_breaks[0])
        main = main_index(stock, sex) if sex in SEXES[: stock.shape[0]] else None
        if not main or main.sex != sex or not is_survey(stock, main):
            at = int(np.argmax(table["sex"] == sex))
            table.fail(at, "sex", f"{stock.name} has no survey index of {sex}s alone.")
        periods = [*earlier_periods(stock, sex), main]
        surveyed = np.concatenate([index.years for index in periods])
        if (unknown := own & ~np.isin(table["year"], surveyed)).any():
            at = int(unknown.argmax())
            table.fail(at, "year", f"{stock.name} has no survey of {sex}s in {table['year'][at]}.")
        _require_every_class(stock, table, own, sex)
        split = shell_stages == "both" or (shell_stages == "females" and sex == "female")
        stages, fleets = _stages(table, own, split), {index.fleet for index in periods}
        series = [s for s in series if not (s.fleet in fleets and s.sex == sex)]
        for index in periods:
            series += _series(stock, table, index, stages)
        names = [" ".join(_words(stage)) for stage in stages]
        notes.append(f"It gives the survey's {sex}s as {', '.join(names)}.")
        if len(lost := np.setdiff1d(surveyed, table["year"][own])):
            notes.append(f"It has no {sex}s for {', '.join(map(str, lost))}, which are not fitted.")
    note = f"Survey table {Path(path).name}. {' '.join(notes)}"
    return replace(stock, series=tuple(series), notes=(*stock.notes, note))


def _read(path: Path) -> InputTable:
    table = read_table(path, _COLUMNS, key=[])
    table.columns.setdefault("shell", np.full(len(table.rows), "all"))
    for column, words in _WORDS.items():
        meaning = {plain_name(one): word for word in words for one in (word, *words[word])}
        cells = [plain_name(str(cell)) for cell in table[column]]
        for at, cell in enumerate(cells):
            if cell not in meaning:
                allowed = " or ".join(words)
                table.fail(at, column, f'"{table[column][at]}" is not allowed. Write {allowed}.')
        table.columns[column] = np.array([meaning[cell] for cell in cells])
    return sorted_by(table, _KEY)


def _classes(stock: Stock, sizes: Array) -> Integers:
    return np.searchsorted(stock.size_breaks[1:-1], sizes, side="right")


def _require_every_class(stock: Stock, table: InputTable, own: Flags, sex: str) -> None:
    """Bins wider than the stock's would leave every other class empty."""
    if not table["numbers"][own].any():
        raise InputError(
            f"{table.path}: there are no {sex}s of {stock.size_breaks[0]:g} mm or more. Give sizes "
            "in mm, not as numbers of classes."
        )
    held = np.unique(_classes(stock, table["size"][own]))
    if len(gaps := np.setdiff1d(np.arange(held[0], held[-1]), held)):
        low, high = stock.size_breaks[gaps[0] : gaps[0] + 2]
        raise InputError(
            f"{table.path}: no row of {sex}s is from {low:g} to under {high:g} mm. Use bins no "
            "wider than the stock's, and write 0 for one that is always empty."
        )


def _stages(table: InputTable, own: Flags, split: bool) -> list[_Stage]:
    mature, shell = own & (table["maturity"] == "mature"), table["shell"]
    pooled = shell == "all"
    for rows in (mature, own & ~mature):
        if (rows & pooled).any() and (rows & ~pooled).any():
            table.fail(
                int((rows & pooled).argmax()),
                "shell",
                "other crab of this sex and maturity have a shell condition. Give it for all of "
                "them, or for none.",
            )
    stages = [_Stage("immature", "all", own & ~mature)]
    if split and not (mature & pooled).any():
        stages.append(_Stage("mature", "new", mature & (shell == "new")))
        stages.append(_Stage("mature", "old", mature & (shell == "old")))
    else:
        stages.append(_Stage("mature", "all", mature))
    for stage in stages:
        if not table["numbers"][stage.rows].any():
            sex = table["sex"][own.argmax()]
            raise InputError(f"{table.path}: there are no {' '.join(_words(stage))} {sex}s.")
    return stages


def _words(stage: _Stage) -> list[str]:
    return [stage.maturity] if stage.shell == "all" else [stage.maturity, f"{stage.shell} shell"]


def _series(stock: Stock, table: InputTable, index: Series, stages: list[_Stage]) -> list[Series]:
    """Of one period of the survey."""
    rows = np.any([stage.rows for stage in stages], axis=0) & np.isin(table["year"], index.years)
    if not rows.any():
        return []
    kept = np.isin(index.years, table["year"][rows])
    index = replace(
        index,
        years=index.years[kept],
        **{
            name: getattr(index, name)[kept]
            for name in ("values", "precision", "timing", "catchability")
        },
    )
    year_at, size_at = np.searchsorted(index.years, table["year"]), _classes(stock, table["size"])
    shape = (len(index.years), len(stock.sizes))
    numbers = np.zeros((len(stages), *shape))
    for own, stage in zip(numbers, stages):
        chosen = stage.rows & rows
        np.add.at(own, (year_at[chosen], size_at[chosen]), table["numbers"][chosen])
    staged = [replace(index, maturity=stage.maturity, shell=stage.shell) for stage in stages]
    if "biomass" in table and np.isfinite(table["biomass"][rows]).any():
        totals = _given_biomass(table, index, [stage.rows & rows for stage in stages], year_at)
        staged = [replace(one, in_numbers=False) for one in staged]
    else:
        totals = _scaled_to_index(stock, table, index, staged, numbers)
    series = []
    for stage, one, total, at_size in zip(stages, staged, totals, numbers):
        name = " ".join([stock.fleets[index.fleet].name, *_words(stage), index.sex])
        cv = _cvs(table, stage.rows & rows, index)
        series.append(replace(one, name=f"{name} index", values=total, precision=cv))
        series.append(
            replace(
                one,
                name=f"{name} sizes",
                kind="composition",
                values=divide(at_size, at_size.sum(axis=1, keepdims=True)),
                precision=np.full(len(total), _sample_size(stock, index)),
                catchability=np.ones(len(total)),
                weight=1.0,
            )
        )
    return series


def _given_biomass(
    table: InputTable, index: Series, stages: list[Flags], year_at: Integers
) -> Array:
    """(stage, year)."""
    if (missing := np.any(stages, axis=0) & np.isnan(table["biomass"])).any():
        table.fail(int(missing.argmax()), "biomass", f"give it for all {index.sex}s, or for none.")
    totals: Array = np.array(
        [np.bincount(year_at[rows], table["biomass"][rows], len(index.years)) for rows in stages],
        float,
    )
    ratio = float(np.nanmedian(divide(totals[1:].sum(axis=0), index.values, np.nan)))
    if not index.in_numbers and not 0.1 < ratio < 10:
        raise InputError(
            f'{table.path}, column "biomass": that of mature {index.sex}s is {ratio:.3g} times the '
            "stock's own index. Give each row's in the stock's units, or leave the column out."
        )
    return totals


def _scaled_to_index(
    stock: Stock, table: InputTable, index: Series, staged: list[Series], numbers: Array
) -> Array:
    """(stage, year)."""
    if index.shell != "all":
        raise InputError(
            f'{table.path}: the stock\'s index is by shell, so add a column "biomass".'
        )
    each = [
        [counted(stock, stock.biology(year), one).max(axis=(0, 1, 2)) for year in index.years]
        for one in staged
    ]
    amounts = (numbers * each).sum(axis=2)
    counts = [index.maturity in ("all", one.maturity) for one in staged]
    indexed = amounts[counts].sum(axis=0)
    if not indexed.all():
        raise InputError(
            f"{table.path}: there are no mature {index.sex}s in {index.years[indexed.argmin()]}, "
            "so that year cannot be scaled to the stock's index."
        )
    sums = numbers.sum(axis=2)
    if any(np.allclose(sums[sums > 0], whole, rtol=0.01) for whole in (1, 100)):
        raise InputError(
            f"{table.path}: each stage of {index.sex}s adds up to the same in every year, which "
            "says nothing of their shares. Give numbers, or proportions of the whole sex, or a "
            'column "biomass".'
        )
    totals: Array = amounts * index.values / indexed
    return totals


def _cvs(table: InputTable, rows: Flags, index: Series) -> Array:
    """(year,), of a stage's biomass: the table's, or else the index's."""
    cvs = index.precision.copy()
    for at, year in enumerate(index.years if "cv" in table else ()):
        given = np.flatnonzero(rows & (table["year"] == year) & np.isfinite(table["cv"]))
        if len(other := given[table["cv"][given] != table["cv"][given[:1]]]):
            table.fail(
                int(other[0]),
                "cv",
                f"row {table.rows[given[0]]} gives this stage another CV for {year}. It is the CV "
                "of the stage's whole biomass, so give one.",
            )
        cvs[at] = table["cv"][given[0]] if len(given) else cvs[at]
    return cvs


def _sample_size(stock: Stock, index: Series) -> float:
    own = [
        np.median(s.precision)
        for s in stock.series
        if (s.kind, s.fleet, s.sex) == ("composition", index.fleet, index.sex)
    ]
    return float(np.median(own or _USUAL_SAMPLE_SIZE))
