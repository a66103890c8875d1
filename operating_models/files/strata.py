"""A survey's long table, with rows by category and stratum, as one row for each year."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from operating_models.common.errors import InputError, as_arguments
from operating_models.files.cells import Mark, as_number
from operating_models.files.rows import names_a_summary, place_named
from operating_models.files.sheets import plain_name
from operating_models.files.table_reader import Column, InputTable, read_table, sorted_by

_BIOMASS_HEADERS = ("biomass_mt", "biomass_t", "biomass_kt", "biomass_lbs", "biomass_lb", "mmb_t")
_PLACES = re.compile("district|strat|area|region|zone")


def read_survey(
    path: Path,
    columns: Sequence[Column],
    *,
    where: Sequence[tuple[str, str]] = (),
    sum_over: Sequence[str] = (),
    names: Mapping[str, str] | None = None,
    decimal: Mark | None = None,
    sheet: str | None = None,
) -> InputTable:
    """`columns` include year, biomass and cv. `where` holds pairs of a header and a value that
    pick rows. Rows that differ in the columns `sum_over` are added, and so are their variances."""
    names = names or {}
    columns = [_with_usual_headers(column, names.get("biomass")) for column in columns]
    table = read_table(
        path, columns, key=[], names=names, decimal=decimal, sheet=sheet, where=where
    )
    titles = list(table.labels)
    summed = [titles[place_named(path, titles, title, "`sum_over`")] for title in sum_over]
    strata = [
        tuple(table.labels[t][at].casefold() for t in summed) for at in range(len(table.rows))
    ]
    _refuse_categories(table, strata, summed)
    return _added(table, strata, summed) if summed else sorted_by(table, ["year"])


def _with_usual_headers(column: Column, biomass: str | None) -> Column:
    if column.name == "biomass":
        return replace(column, aliases=(*column.aliases, *_BIOMASS_HEADERS))
    if column.name != "cv":
        return column
    # The CV of the column that the user named, and never that of another.
    owners = [biomass] if biomass else _BIOMASS_HEADERS
    paired = [name for owner in owners for name in (f"{owner}_cv", f"cv_{owner}")]
    return replace(column, aliases=(*paired, *column.aliases))


def _refuse_categories(table: InputTable, strata: list[tuple[str, ...]], summed: list[str]) -> None:
    groups = defaultdict(list)
    for at, key in enumerate(zip(table["year"].tolist(), strata)):
        groups[key].append(at)
    repeated = [rows for rows in groups.values() if len(rows) > 1]
    if not repeated:
        return
    example: dict[str, Any] = {}
    found = []
    for title, cells in table.labels.items():
        levels = list(dict.fromkeys(cells))
        varies = any(len({cells[at] for at in rows}) > 1 for rows in repeated)
        measured = all(
            as_number(cell, ".") is not None for cell in levels if cell not in ("", "NA")
        )
        if title in summed or not varies or (measured and len(levels) > max(map(len, repeated))):
            continue
        likely = next((v for v in levels if re.match(r"mat(ure)?_?male", plain_name(v))), levels[0])
        if _PLACES.search(title.lower()):
            example.setdefault("sum_over", []).append(title)
        else:
            example.setdefault("where", {})[title] = likely
        found.append(f"{title} ({', '.join(levels[:12])})")
    first, second = repeated[0][:2]
    advice = (
        f"The rows differ in {' and '.join(found)}. Pick rows with `where={{COLUMN: VALUE}}`, and "
        f"add strata with `sum_over=COLUMN`. For example: {as_arguments(example)}"
        if example
        else "Keep one of them."
    )
    table.fail(
        second, "year", f"year {table['year'][first]} is also in row {table.rows[first]}. {advice}"
    )


def _added(table: InputTable, strata: list[tuple[str, ...]], summed: list[str]) -> InputTable:
    notes, what = list(table.notes), " and ".join(summed)
    totals = np.array([any(map(names_a_summary, stratum)) for stratum in strata])
    if totals.all():
        totals[:] = False
    if totals.any():
        notes.append(f"Left out {totals.sum()} rows whose {what} is already a total.")
    every = {stratum for stratum, total in zip(strata, totals) if not total}
    for at in np.flatnonzero((table["biomass"] > 0) & ~(table["cv"] > 0) & ~totals).tolist():
        table.fail(at, "cv", "a CV above zero is needed with each biomass.")
    years = np.unique(table["year"])
    rows = [np.flatnonzero((table["year"] == year) & ~totals) for year in years]
    amounts = [name for name in table.columns if name not in ("year", "cv")]
    for name in set(amounts) - {"biomass"}:
        values = [table[name][at] for at in rows if len(at) > 1 and table[name][at].max() > 0]
        if len(values) > 1 and all(np.ptp(year) == 0 for year in values):
            raise InputError(
                f'{table.path}, column "{name}": every {what} has the same value in each year, so '
                "adding them may count the catch several times. Give each its own share, or put "
                "the whole in one and 0 in the others."
            )
    whole = np.array([len(at) == len(every) for at in rows])
    columns = {
        name: np.where(whole, [table[name][at].sum() for at in rows], np.nan) for name in amounts
    }
    variances = np.where(table["biomass"] > 0, table["biomass"] * table["cv"], 0.0) ** 2
    biomass = np.where(columns["biomass"] > 0, columns["biomass"], np.nan)
    columns |= {"year": years, "cv": np.sqrt([variances[at].sum() for at in rows]) / biomass}
    partial = [
        str(year)
        for year, at, total in zip(years, rows, columns["biomass"])
        if np.isnan(total) and np.isfinite(table["biomass"][at]).any()
    ]
    if partial:
        notes.append(
            f"Not every {what} has a biomass in {', '.join(partial)}, so the sum is treated as "
            "missing there. Write 0 where a stratum was surveyed and no crab were caught."
        )
    first_rows = np.array([table.rows[table["year"] == year][0] for year in years])
    return replace(table, columns=columns, rows=first_rows, labels={}, notes=tuple(notes))
