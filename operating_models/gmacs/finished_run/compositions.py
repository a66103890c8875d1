"""A run's real size compositions.

GMACS may join several compositions (the sexes, say) in one row, and labels only the first. The
others are found by which crab, in our replay, give the proportions that the run predicted.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from operating_models.common.arrays import Array, divide
from operating_models.data.series import counted, expected, seen_in_history
from operating_models.gmacs.finished_run.catches_and_indices import (
    describe,
    is_modelled,
    meaning,
    place_of,
)
from operating_models.gmacs.finished_run.output import Output, OutputSection
from operating_models.gmacs.input_files.dimensions import RunLayout
from operating_models.population.history import History
from operating_models.stock import THROUGHOUT, Series, Stock

_CLOSE = 0.005
_SHORTER = 0.01
_FAR = 0.1


def read_compositions(
    output: Output,
    stock: Stock,
    history: History,
    layout: RunLayout,
    sample_sizes: Mapping[int, float] | None = None,
    scaled_by_f: bool = False,
) -> tuple[list[Series], list[str]]:
    """The compositions, and a note on each that had to be left out. `sample_sizes` are those
    that the run fitted, by the line of their row."""
    section = output.section("Size_fit_summary")
    found, notes = [], []
    for number, joined, predicted in _joined_rows(section, stock, sample_sizes or {}):
        # The likelihood's type is not printed, but a multinomial one cannot be negative.
        likelihood, weight = output.likelihood("Size_composition", number, section.first_column)
        joined = replace(joined, weight=weight, robust=likelihood < 0, sample=number)
        joined = replace(joined, scaled_by_f=scaled_by_f)
        matcher = _Matcher(stock, history, joined)
        start = 0
        while start < predicted.shape[1]:
            error, part = matcher.best(predicted[:, start:], layout, labelled=start == 0)
            if error > _FAR:
                what = "part of the" if start else "the"
                notes.append(
                    f"Left out {what} {describe(stock, joined)}: "
                    "no group of crab gives the run's predictions for it."
                )
                break
            observed = joined.values[:, start : start + part.values.shape[1]]
            start += observed.shape[1]
            share = observed.sum(axis=1)
            sample_size = joined.precision * divide(share, joined.values.sum(axis=1))
            if (kept := sample_size > 0).any():
                found.append(
                    replace(
                        part,
                        years=part.years[kept],
                        values=observed[kept] / share[kept, None],
                        precision=sample_size[kept],
                        timing=part.timing[kept],
                        catchability=part.catchability[kept],
                    )
                )
    return found, notes


def _joined_rows(
    section: OutputSection, stock: Stock, sample_sizes: Mapping[int, float]
) -> Iterator[tuple[str, Series, Array]]:
    """Each series' number, the series with its observed rows, and its predicted ones."""
    groups: dict[Any, dict[int, Array]] = defaultdict(dict)
    header = [name.lower() for name in section.header]
    if section.lines and "year" not in header:
        raise section.error("there is no column year")
    for line, words in section.lines:
        at = header.index("year")
        labels = [word for word in words[at + 3 : at + 9] if word[0].isalpha()]
        if len(labels) < 4:
            raise section.error("the labels of a row are missing", line)
        fleet, season, year = place_of(
            section, line, stock, words[at + 1], words[at + 2], words[at]
        )
        if not is_modelled(stock, year, season, 0):
            continue
        values = section.numbers(line, words[at + 3 + len(labels) :])
        described = [
            meaning(section, line, *pair)
            for pair in zip(("sex", "type", "shell", "maturity"), labels)
        ]
        rows = groups[words[0], fleet, season, *described]
        if (
            len(values) % 2 == 0
            or len(values) < 5
            or any(len(row) != len(values) for row in rows.values())
        ):
            raise section.error(
                "the observed and predicted proportions are not of the series' length", line
            )
        if year in rows:
            raise section.error(f"a series has two rows for {year}", line)
        sums = values[1:].reshape(2, -1).sum(axis=1)
        if ((abs(sums - 1) > 0.02) & (sums > 0)).any():
            raise section.error("the proportions do not sum to 1", line)
        values[0] = sample_sizes.get(line, values[0])
        rows[year] = values
    for (number, fleet, season, sex, part, shell, maturity), rows in groups.items():
        years = np.array(sorted(rows))
        table = np.array([rows[year] for year in years])
        observed, predicted = np.split(table[:, 1:], 2, axis=1)
        ones = np.ones(len(years))
        yield (
            number,
            Series(
                "",
                "composition",
                fleet,
                season,
                years,
                observed,
                table[:, 0],
                0 * ones,
                ones,
                sex,
                maturity,
                shell,
                part,
            ),
            predicted,
        )


class _Matcher:
    def __init__(self, stock: Stock, history: History, joined: Series) -> None:
        self.stock, self.history, self.joined = stock, history, joined
        self._seen: dict[tuple[int, str, float], Array] = {}

    def best(self, predicted: Array, layout: RunLayout, labelled: bool) -> tuple[float, Series]:
        """The group of crab, and the number of bins, that best give the start of `predicted`."""
        best = (np.inf, self.joined)
        for group in self._groups(layout, labelled):
            for timing in (0.0, THROUGHOUT):
                trial = replace(group, timing=np.full(len(group.years), timing))
                seen = self._met(trial) * counted(self.stock, self.stock.past[-1], trial)
                for bins in self._lengths(predicted.shape[1], layout):
                    trial = replace(trial, values=predicted[:, :bins])
                    error = _distance(np.nan_to_num(expected(trial, seen)), predicted[:, :bins])
                    # A few bins match anything, so a shorter piece must be clearly better.
                    if bins < min(predicted.shape[1], layout.sizes):
                        error += _SHORTER
                    if error < best[0] - 1e-4:
                        best = (error, trial)
            if best[0] < _CLOSE:
                break
        return best

    def _groups(self, layout: RunLayout, labelled: bool) -> list[Series]:
        """Those that differ least from the labelled group come first."""
        first = self.joined
        if labelled:
            # Surveys are labelled "discarded", which is all that they capture.
            keeps = any(year.retention[first.fleet].max() > 1e-6 for year in self.stock.past)
            return [first if keeps else replace(first, part="captured")]
        options: dict[str, Any] = {
            "sex": ["male", "female"][: layout.sexes],
            "maturity": ["all", "immature", "mature"] if layout.states == 2 else ["all"],
            "shell": ["all", "new", "old"] if layout.shells == 2 else ["all"],
            "part": ["captured", "retained", "discarded"],
        }
        changes = [dict(zip(options, values)) for values in product(*options.values())]
        changes.sort(
            key=lambda change: (
                sum(getattr(first, key) != value for key, value in change.items()) or 9
            )
        )
        return [replace(first, **change) for change in changes]

    def _lengths(self, width: int, layout: RunLayout) -> list[int]:
        lengths = {
            width,
            layout.sizes,
            *layout.largest_class.tolist(),
            *(width // n for n in (2, 3, 4) if width % n == 0),
        }
        return sorted((n for n in lengths if 2 <= n <= min(width, layout.sizes)), reverse=True)

    def _met(self, series: Series) -> Array:
        key = (series.fleet, series.part, series.timing[0])
        if key not in self._seen:
            rows = range(len(series.years))
            self._seen[key] = np.array(
                [seen_in_history(self.stock, self.history, series, row) for row in rows]
            )
        return self._seen[key]


def _distance(ours: Array, predicted: Array) -> float:
    """The share of the predictions that lies in other bins than ours. The run may have gathered
    the tails of a row into the outermost bins that it uses, so ours are gathered likewise."""
    used = predicted > 0
    inside = (
        np.maximum.accumulate(used, axis=1) & np.maximum.accumulate(used[:, ::-1], axis=1)[:, ::-1]
    )
    rows, gathered = np.arange(len(ours)), ours * inside
    before = ~np.maximum.accumulate(used, axis=1)
    gathered[rows, used.argmax(axis=1)] += (ours * before).sum(axis=1)
    gathered[rows, -1 - used[:, ::-1].argmax(axis=1)] += (ours * ~inside * ~before).sum(axis=1)
    share = predicted.sum(axis=1, keepdims=True)
    return float(divide(abs(gathered * share - predicted).sum(), 2 * share.sum(), np.inf))
