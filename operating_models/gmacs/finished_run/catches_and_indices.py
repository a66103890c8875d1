"""A run's real catches and indices. Each is checked against what the run predicted for it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.data.series import expected_in_history
from operating_models.gmacs.finished_run.output import Output, OutputSection
from operating_models.gmacs.input_files.dimensions import year_known
from operating_models.population.history import History
from operating_models.stock import THROUGHOUT, Series, Stock

WORDS: dict[str, Mapping[str, Any]] = {
    "sex": {"male": "male", "female": "female", "both": "both", "undet": "both", "all": "both"},
    "maturity": {
        "mature": "mature",
        "immature": "immature",
        "undet": "all",
        "all": "all",
        "both": "all",
    },
    "shell": {"new": "new", "old": "old", "undet": "all", "all": "all", "both": "all"},
    "type": {"retain": "retained", "discard": "discarded", "all": "captured", "total": "captured"},
    "units": {"number": True, "abundance": True, "mass": False, "biom": False},
}
_Groups = dict[tuple[Any, ...], list[tuple[float, ...]]]
"""Rows of numbers, by the labels of their series."""


def meaning(section: OutputSection, line: int, column: str, word: str) -> Any:
    for start, value in WORDS[column].items():
        if word.lower().startswith(start):
            return value
    raise section.error(f'"{word[:30]}" is not a known {column}', line)


def place_of(
    section: OutputSection, line: int, stock: Stock, fleet: str, season: str, year: str
) -> tuple[int, int, int]:
    """Fleet and season, counted from 0, and year."""
    names = [fleet.name for fleet in stock.fleets]
    season_number, year_number = section.numbers(line, [season, year])
    if (
        fleet not in names
        or season_number not in range(1, len(stock.seasons.instantaneous) + 1)
        or year_number % 1
    ):
        raise section.error("the fleet, season or year is not one of the data file's", line)
    return names.index(fleet), int(season_number) - 1, int(year_number)


def is_modelled(stock: Stock, year: int, season: int, timing: float) -> bool:
    return year >= stock.first_year and year_known(year, season, timing) <= stock.last_year + 1


def describe(stock: Stock, series: Series) -> str:
    crab = [
        series.maturity,
        series.shell.replace("new", "new-shell").replace("old", "old-shell"),
        series.sex,
    ]
    words = [
        stock.fleets[series.fleet].name,
        *(word for word in crab if word not in ("all", "both")),
    ]
    if stock.fleets[series.fleet].role != "survey":
        words.append(series.part)
    return " ".join([*words, "sizes" if series.kind == "composition" else series.kind])


def read_catches(output: Output, stock: Stock) -> list[Series]:
    section = output.section("Catch_fit_summary")
    groups: _Groups = defaultdict(list)
    for line, row in section.records(
        "year", "fleet", "season", "sex", "catch", "cv", "type", "units", "mult"
    ):
        fleet, season, year = place_of(
            section, line, stock, row["fleet"], row["season"], row["year"]
        )
        value, cv, multiplier = section.numbers(line, [row["catch"], row["cv"], row["mult"]])
        labels = tuple(
            meaning(section, line, column, row[column]) for column in ("sex", "type", "units")
        )
        # A zero is a year known only by its effort, or one too small to print.
        if value * multiplier > 0 and cv > 0 and is_modelled(stock, year, season, THROUGHOUT):
            groups[row[section.header[0].lower()], fleet, season, *labels].append(
                (year, value * multiplier, cv, THROUGHOUT, 1.0)
            )
    return [
        Series(
            "",
            "catch",
            fleet,
            season,
            *_columns(section, rows),
            sex=sex,
            part=part,
            in_numbers=in_numbers,
            weight=output.likelihood("Catches", number, section.first_column)[1],
        )
        for (number, fleet, season, sex, part, in_numbers), rows in groups.items()
    ]


def _columns(
    section: OutputSection, rows: list[tuple[float, ...]]
) -> tuple[Integers, Array, Array, Array, Array]:
    """Years, values, CVs, timing and catchability."""
    columns = np.array(sorted(rows)).T
    years = columns[0].astype(int)
    if (np.diff(years) == 0).any():
        raise section.error(f"a series has two rows for {years[np.diff(years).argmin()]}")
    values, cv, timing, catchability = map(np.ascontiguousarray, columns[1:5])
    return years, values, cv, timing, catchability


def read_indices(output: Output, stock: Stock, history: History) -> list[Series]:
    section = output.section("Index_fit_summary")
    # Some versions head the first column "index", like the column of values.
    section = replace(section, header=["series", *section.header[1:]])
    numeric = ("index", "actual_cv", "time", "q", "predicted")
    groups: _Groups = defaultdict(list)
    for line, row in section.records(
        "year", "fleet", "season", "sex", "maturity", "units", *numeric
    ):
        fleet, season, year = place_of(
            section, line, stock, row["fleet"], row["season"], row["year"]
        )
        value, cv, timing, q, predicted = section.numbers(line, [row[name] for name in numeric])
        labels = tuple(
            meaning(section, line, column, row[column]) for column in ("sex", "maturity", "units")
        )
        if min(value, cv, predicted) > 0 and is_modelled(stock, year, season, timing):
            groups[row["series"], fleet, season, *labels].append(
                (year, value, cv, timing, q, predicted)
            )
    indices = []
    for (number, fleet, season, sex, maturity, in_numbers), rows in groups.items():
        columns, predicted = _columns(section, rows), np.array(sorted(rows))[:, -1]
        series = Series(
            "", "index", fleet, season, *columns, sex=sex, maturity=maturity, in_numbers=in_numbers
        )
        series = replace(series, weight=output.likelihood("Index", number, section.first_column)[1])
        indices.append(_matched(section, stock, history, series, predicted))
    return indices


def _matched(
    section: OutputSection, stock: Stock, history: History, series: Series, predicted: Array
) -> Series:
    """Whether an index counts captured or only retained crab is not printed, and its catchability
    only to four decimals. The run's predictions give both."""
    printed_q, misses = series.catchability, []
    # The weights of the year after the last are not printed, and need not be those that go on.
    of_other_weights = (series.years > stock.last_year) & (not series.in_numbers)
    q_is_known = (printed_q[:, None] == printed_q).sum(axis=1) > 2
    tolerance = np.where(of_other_weights & q_is_known, 0.2, 1e-3)
    for part in ("captured", "retained"):
        trial = replace(series, part=part, catchability=np.ones(len(predicted)))
        available = np.maximum(expected_in_history(stock, history, trial), 1e-100)
        q = predicted / available
        slack = tolerance * q + 1e-4 / available
        # Years that print the same catchability share one, if their predictions agree with that.
        shared = np.array([np.median(q[printed_q == value]) for value in printed_q])
        miss = np.maximum(abs(q - printed_q) - 5e-5, 0) / slack
        misses.append(
            (
                miss.max() > 1,
                float((abs(q - shared) / slack).max()),
                miss,
                replace(trial, catchability=np.where(abs(q - shared) <= slack, shared, q)),
            )
        )
    wrong, _, miss, best = min(misses, key=lambda entry: entry[:2])
    if wrong:
        raise section.error(
            f"our replay does not give the run's predicted {describe(stock, series)} in "
            f"{series.years[(miss > 1).argmax()]}; "
            "the file was changed, or the run uses an option that is not read"
        )
    return best
