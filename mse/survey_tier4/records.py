"""The past surveys, by currency, and the past catches of a stock or of a user's table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.experiment.from_history.estimates import Estimates
from mse.survey_tier4.catches import in_unit_of, read_catches
from mse.survey_tier4.columns import (
    COLUMNS,
    about_unstated_biomass,
    by_year,
    check_surveys,
    stated_unit,
)
from operating_models.common.arrays import Array, Integers
from operating_models.common.errors import InputError, located
from operating_models.common.periods import as_periods
from operating_models.files.cells import Mark
from operating_models.files.header_units import split_header
from operating_models.files.rows import place_named
from operating_models.files.sheets import plain_name
from operating_models.files.strata import read_survey
from operating_models.files.table_reader import Column, InputTable, read_table
from operating_models.population.measures import currency
from operating_models.stock import MALE, Stock
from procedures.contract import Needs
from procedures.limits.sloped_rule import check_currency
from procedures.limits.tier4 import Tier4
from procedures.limits.tier4_methods import Rule
from procedures.past.tier4 import PastSurvey

_YEAR, _BIOMASS, _CV = COLUMNS[:3]
_CATCHES = tuple(
    column for column in COLUMNS if column.name in ("retained", "discard_mortality", "bycatch")
)
TABLE_COLUMNS = (_YEAR, _BIOMASS, _CV, *_CATCHES)


class PastRecord(NamedTuple):
    """Arrays are by year, with NaN for what is not known."""

    name: str
    units: str | None
    years: Integers
    surveys: dict[str, PastSurvey]
    retained: Array
    total_catch: Array
    bycatch: Array
    notes: list[str]
    warnings: list[str]
    rule: Rule | None = None
    bmsy_years: str | None = None
    commercial: str | None = None


def record_of_stock(stock: Stock, males_above: Sequence[float]) -> PastRecord:
    """From the first survey to the first projected year."""
    estimates = Estimates(stock)
    monitoring = estimates.monitoring
    sizes = sorted(set(males_above or estimates.males_above().value))
    source = monitoring.past_source[:, MALE]
    kept = slice(int(np.argmax(source >= 0)), None)
    years = monitoring.years[kept]
    late = np.array([at >= 0 and not monitoring.series[at].opens_year for at in source])[kept]
    surveys = {}
    for size in (None, *sizes):
        check_currency(stock, size)
        measure = currency(size)
        biomass = monitoring.in_stock_units(measure, monitoring.surveyed(measure))
        name = "mature males" if size is None else f"males above {size:g} mm"
        surveys[name] = PastSurvey(biomass[kept], monitoring.survey_cv[kept, MALE], late)
    notes = [
        "A currency for which the stock has no series of its own is the main index, shared out "
        "by the sizes and maturity of today's assessment. Those shares are hindsight, in real "
        "time too. Every currency has the CV of the main index."
    ]
    if not monitoring.area_swept:
        notes.append("The index is a catch rate, expanded by today's estimate of catchability.")
    if late.any():
        notes.append(
            f"The index of {as_periods(years[late])} came after the start of its year, so in real "
            "time it is first used in the next."
        )
    warnings = [
        f"In {as_periods(years[odd])}, {large} outweigh {small}, which include them: the stock's "
        "own series and the assessment's sizes disagree. A table of the survey by size avoids this."
        for small, large in combinations(list(surveys)[1:], 2)
        if (odd := surveys[large].biomass > surveys[small].biomass * (1 + 1e-9)).any()
    ]
    retained, discarded, bycatch = (
        np.append(catch, np.nan)[kept] for catch in monitoring.past_catches[:3]
    )
    first, last = np.clip(stock.management.reference_years, years[0], years[-1])
    return PastRecord(
        stock.name,
        stock.units.biomass,
        years,
        surveys,
        retained,
        retained + discarded + bycatch,
        bycatch,
        notes,
        warnings,
        Tier4().prepare(monitoring, Needs()),
        f"{first}-{last}",
        list(surveys)[-1],
    )


class TableLayout(NamedTuple):
    """Where a user's table has its currencies, and how it is read."""

    currencies: Mapping[str, str | None]
    """Headers of biomass, each with the header of its CV, if that is named."""
    by: str | None
    names: Mapping[str, str]
    where: Sequence[tuple[str, str]]
    sum_over: Sequence[str]
    decimal: Mark | None
    sheet: str | None


def record_of_table(
    path: Path, catches: Path | None, layout: TableLayout, smoothed: bool
) -> PastRecord:
    tables = _currencies(path, layout, [] if catches else _CATCHES, smoothed)
    first = next((rows for rows in tables.values() if "biomass" in rows.units), None)
    tables = {name: in_unit_of(first or rows, rows) for name, rows in tables.items()}
    warnings: list[str] = []
    for name, rows in tables.items():
        checked = rows if smoothed else _with_any_cv(rows)
        warnings += rows.notes
        with located(f'the currency "{name}"'):
            doubts = check_surveys(checked)
        # With no smoother, a missing last survey is not predicted.
        warnings += [f"{name}: {said}" for said in doubts if smoothed or "predicted" not in said]
    surveyed = np.concatenate([rows["year"] for rows in tables.values()])
    years = np.arange(surveyed.min(), surveyed.max() + 1)
    sources = list(tables.values())
    if catches:
        caught = read_catches(catches, _CATCHES, layout.names, layout.decimal)
        sources = [in_unit_of(first, caught) if first else caught]
        warnings += sources[0].notes
    if first is None:
        warnings += about_unstated_biomass(next(iter(tables.values())), sources[0])
    retained, dead, bycatch = (_catch(sources, column.name, years) for column in _CATCHES)
    notes = []
    if np.isnan(retained).all():
        notes.append("There are no catches of these years. Add a column retained, or `catches`.")
    if np.isnan(bycatch).all():
        bycatch = dead
        notes.append(
            "With no column bycatch, the OFL of a closed year is "
            + ("0." if np.isnan(dead).all() else "the mean of recent discard_mortality.")
        )
    surveys = {
        name: PastSurvey(
            by_year(rows, "biomass", years),
            by_year(rows, "cv", years) if "cv" in rows else np.full(len(years), np.nan),
            np.zeros(len(years), bool),
        )
        for name, rows in tables.items()
    }
    units = _one_unit([*tables.values(), *sources])
    warnings = list(dict.fromkeys(warnings))
    return PastRecord(
        path.name, units, years, surveys, retained, retained + dead, bycatch, notes, warnings
    )


def _currencies(
    path: Path, layout: TableLayout, catches: Sequence[Column], smoothed: bool
) -> dict[str, InputTable]:
    def read(names: Mapping[str, str], *picked: tuple[str, str]) -> InputTable:
        # The CV of mature_male_kt may be mature_male_cv.
        stem = split_header(names.get("biomass", "biomass")).name
        cv = replace(
            _CV, required=smoothed or bool(layout.sum_over), aliases=(f"{stem}_cv", *_CV.aliases)
        )
        return read_survey(
            path,
            [_YEAR, _BIOMASS, cv, *catches],
            where=[*others, *picked],
            sum_over=layout.sum_over,
            names=names,
            decimal=layout.decimal,
            sheet=layout.sheet,
        )

    others = layout.where
    if layout.by:
        labels = read_table(
            path,
            [_YEAR, replace(_BIOMASS, required=False)],
            key=[],
            names={
                ours: theirs for ours, theirs in layout.names.items() if ours in ("year", "biomass")
            },
            decimal=layout.decimal,
            sheet=layout.sheet,
            where=layout.where,
        ).labels
        titles = list(labels)
        title = titles[place_named(path, titles, layout.by, "`currency_by`")]
        others = [one for one in others if plain_name(one[0]) != plain_name(title)]
        levels = {level.casefold(): level for level in reversed(labels[title])}
        order = dict.fromkeys(level.casefold() for level in labels[title])
        return {levels[key]: read(layout.names, (title, levels[key])) for key in order}
    if not layout.currencies:
        rows = read(layout.names)
        return {rows.headers["biomass"]: rows}
    return {
        header: read({**layout.names, "biomass": header} | ({"cv": cv} if cv else {}))
        for header, cv in layout.currencies.items()
    }


def _with_any_cv(rows: InputTable) -> InputTable:
    return replace(rows, columns=rows.columns | {"cv": np.ones(len(rows.rows))})


def _catch(tables: Sequence[InputTable], name: str, years: Integers) -> Array:
    """Any currency's rows may hold the catch, but they may not hold different ones."""
    values = np.full(len(years), np.nan)
    for rows in (rows for rows in tables if name in rows):
        for row in np.flatnonzero(np.isin(rows["year"], years) & np.isfinite(rows[name])).tolist():
            at, value = rows["year"][row] - years[0], rows[name][row]
            if np.isfinite(values[at]) and not np.isclose(values[at], value, atol=0):
                rows.fail(row, name, "another currency has another catch in this year. Give one.")
            values[at] = value
    return values


def _one_unit(tables: Sequence[InputTable]) -> str | None:
    stated = {
        unit: f'"{rows.headers[column.name]}" in {rows.path}'
        for rows in tables
        for column in (_BIOMASS, *_CATCHES)
        if column.name in rows and (unit := stated_unit(rows, column.name))
    }
    if len(stated) > 1:
        raise InputError(f"{' and '.join(stated.values())} are in different units. Use one.")
    return next(iter(stated), None)
