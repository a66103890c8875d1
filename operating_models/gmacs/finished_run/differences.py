"""Where a data file is not the one that made a run's output."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from math import isclose

from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.input_files.data_file import Catch, DataFile, Index
from operating_models.gmacs.input_files.dimensions import RunLayout

_MOST_NAMED = 5
_CATCH_COLUMNS = {"catch": "value", "cv": "CV", "hm": "handling mortality"}
_INDEX_COLUMNS = {"index": "value", "base_cv": "CV"}


def some_of(items: Iterable[str], separator: str = ", ") -> str:
    every = list(items)
    shown, left = separator.join(every[:_MOST_NAMED]), len(every) - _MOST_NAMED
    return f"{shown}{separator}and {left} more" if left > 0 else shown


def layout_differences(output: Output, layout: RunLayout, data_name: str) -> Iterator[str]:
    expected: dict[str, Sequence[object]] = {
        "Year_range": [layout.first_year, layout.last_year],
        "Number of seasons": [len(layout.seasons.instantaneous)],
        "Fleets": layout.fleets,
        "Number of sexes": [layout.sexes],
        "Number of shell conditions": [layout.shells],
        "Number of maturity states": [layout.states],
        "size_breaks": [f"{value:.8f}" for value in layout.size_breaks],
    }
    for name, values in expected.items():
        ours, theirs = [str(value) for value in values], output.label(name).split()
        if theirs and [_as_value(word) for word in theirs] != [_as_value(word) for word in ours]:
            yield (
                f"{name} is {' '.join(theirs)[:200]}, but {data_name} has {' '.join(ours)[:200]}"
            )


def _as_value(word: str) -> float | str:
    try:
        return round(float(word), 3)
    except ValueError:
        return word


def data_differences(output: Output, data: DataFile, layout: RunLayout) -> list[str]:
    """Of the catches and indices that both have. `layout` is without any years peeled off."""
    rows = _modelled_rows(data, layout)
    return [
        *_changed_rows(output, "catch", _CATCH_COLUMNS, rows["catch"], data),
        *_changed_rows(output, "index", _INDEX_COLUMNS, rows["index"], data),
    ]


def unmatched_rows(output: Output, data: DataFile, layout: RunLayout) -> Iterator[str]:
    """The catches and indices that only one has. A damaged output may lack some too."""
    for kind, rows in _modelled_rows(data, layout).items():
        records = output.section(f"{kind.capitalize()}_fit_summary").records("fleet", "year")
        printed = Counter((record["fleet"], record["year"]) for _, record in records)
        entered = Counter((layout.fleets[row.fleet], str(row.year)) for row in rows)
        for fleet, year in entered - printed:
            yield f"a {fleet} {kind} of {year} is in {data.source.path.name} alone"
        for fleet, year in printed - entered:
            if year.isdigit() and layout.models(int(year), int(kind == "catch")):
                yield f"a {fleet} {kind} of {year} is in the output alone"


def _modelled_rows(data: DataFile, layout: RunLayout) -> dict[str, Sequence[Catch | Index]]:
    return {
        "catch": [row for series in data.catches for row in series if row.year in layout.years],
        "index": [row for row in data.indices if layout.models(row.year, row.season)],
    }


def _changed_rows(
    output: Output,
    kind: str,
    columns: dict[str, str],
    rows: Sequence[Catch | Index],
    data: DataFile,
) -> Iterator[str]:
    section = output.section(f"{kind.capitalize()}_fit_summary")
    # Some versions head the first column "index", like the column of values.
    section = replace(section, header=["series", *section.header[1:]])
    printed = defaultdict(list)
    for _, record in section.records("year", "fleet", "season", *columns):
        key = (record["year"], record["fleet"], record["season"])
        printed[key].append([_as_value_in_full(record[column]) for column in columns])
    for row in rows:
        fleet, ours = data.layout.fleets[row.fleet], [row.value, row.cv]
        if isinstance(row, Catch):
            ours = [row.value * row.multiplier, row.cv, row.handling_mortality]
        # Rows of one fleet and time differ in labels that builds print in different ways.
        misses = [
            [
                (what, own, theirs)
                for what, own, theirs in zip(columns.values(), ours, values)
                if not _is_printed_as(own, theirs)
                and not (what == "value" and _is_printed_as(row.value, theirs))
            ]
            for values in printed[str(row.year), fleet, str(row.season + 1)]
        ]
        if row.value > 0 and misses and all(misses):
            what, own, theirs = min(misses, key=len)[0]
            line = data.source.place(row.at).rpartition(", ")[2]
            yield (
                f"the {what} of the {fleet} {kind} of {row.year} is {own:.7g} in "
                f"{data.source.path.name}, {line}, and {theirs:.7g} in the output"
            )


def _as_value_in_full(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return float("nan")


def _is_printed_as(value: float, printed: float) -> bool:
    """To four decimals. A negative CV is squared, so its sign is of no account."""
    return isclose(abs(value), abs(printed), rel_tol=1e-6, abs_tol=1e-4)
