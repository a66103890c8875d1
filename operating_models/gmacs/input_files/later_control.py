"""A GMACS control file for later years, in which chosen years' values go on.

A quantity that changes by blocks of years goes on in one of three ways. The block that holds the
chosen year is extended, if it is the latest. If no block holds that year, all end and the base
value resumes. Otherwise a block is added, fixed at the value wanted.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array
from operating_models.gmacs.input_files.codes import WeightKind
from operating_models.gmacs.input_files.control_curves import CurveControl
from operating_models.gmacs.input_files.control_file import ControlFile
from operating_models.gmacs.input_files.control_life import LifeProcess, MortalityControl
from operating_models.gmacs.input_files.dimensions import RunLayout
from operating_models.gmacs.input_files.parameter_rows import Row, Span, Varying
from operating_models.stock import SEXES

_SHORT_ROW, _FLAGGED_ROW, _SPACED_ROW = 7, 8, 14
_LOWEST_F_DEVIATION, _PLACE_OF_LOWEST_DEVIATION = -20.0, 8


def _start(row: Row) -> float:
    return row.start


@dataclass(frozen=True)
class Carried:
    """The years whose values go on. What is not listed goes on as in the last year."""

    last_year: int
    """Of the fit, which a peel puts before the data file's."""
    growth_year: int
    mortality_years: Sequence[int]
    gear_years: Mapping[int, int] = field(default_factory=dict)
    """By fleet."""
    surveys: frozenset[int] = frozenset()
    index_years: Mapping[int, int] = field(default_factory=dict)
    fixed_fleets: Sequence[int] = ()
    """Those whose past F is not estimated."""
    unbounded_fleets: Sequence[int] = ()
    """Those with no past F at the lower bound of its deviations, which may therefore move."""
    value: Callable[[Row], float] = _start
    """The estimate of a parameter."""
    environment: Mapping[int, Mapping[int, float]] = field(default_factory=dict)
    """By variable and year: the future values, of those that have some."""

    def drives(self, one: Varying) -> bool:
        return any(term.variable in self.environment for term in one.terms)


def control_text(
    control: ControlFile,
    layout: RunLayout,
    years: int,
    typical_year: int,
    carried: Carried | None = None,
    last_fitted: int | None = None,
    season_share: Array | None = None,
) -> str:
    """For `years` more than `layout` has, of which the model fits those up to `last_fitted`.
    Without `carried`, growth and M go on as in `typical_year`, which counts from the first.
    `season_share` is (year, season), for a control file of version 3.00."""
    typical = layout.first_year + typical_year
    carried = carried or Carried(layout.last_year, typical, [typical])
    edit = _Edit(control, layout, carried, layout.last_year + years + 1)
    edit.changes[control.source.marks["last deviation"]] = str(
        control.controls.last_deviation + years
    )
    for fleet in carried.fixed_fleets:
        # With the mean F fixed, a penalty that centres the deviations would bend each new one.
        edit.changes[control.source.marks["weights on F"] + 4 * fleet] = "0"
    for fleet in carried.unbounded_fleets:
        # A catch too small for that bound could be fitted only by shrinking the stock.
        own = control.fleets[fleet]
        lowest = min(own.deviation_bounds[0], _LOWEST_F_DEVIATION)
        edit.changes[own.at + _PLACE_OF_LOWEST_DEVIATION] = f"{lowest:g}"
    if season_share is not None and control.season_share is not None:
        edit.seasons(season_share)
    edit.weights()
    edit.growth()
    for group in control.mortality:
        edit.mortality(group)
    for one in control.varying_mortality:
        # GMACS has no M for the year after the last.
        year = carried.last_year if one.deviations else max(carried.mortality_years)
        edit.spans(one, year, carried.last_year, last_fitted or layout.last_year + years)
    for curve, year, surveyed in curve_years(control, carried):
        last = last_fitted or layout.last_year + years
        edit.curve(curve, year, last + 1 if surveyed else last)
    for one, year in index_years(control, carried).items():
        edit.blocks(one, year, year, _SHORT_ROW)
        last = (last_fitted or layout.last_year + years) + 1
        edit.spans(one, year, year, last if one.deviations else edit.end)
    for one in control.leading.values():
        edit.blocks(one, carried.last_year, carried.last_year, _FLAGGED_ROW)
        edit.spans(one, None, carried.last_year, edit.end)
    return edit.text()


class NewBlock(NamedTuple):
    year: int
    rows: dict[Varying, tuple[float, float, float, int, float, float]]
    """For catchability and selectivity: the start, the bounds, and a prior of two values."""


def with_new_block(control: ControlFile, layout: RunLayout, block: NewBlock) -> str:
    """The text in which these quantities are estimated anew, from the block's year on."""
    last = layout.last_year
    edit = _Edit(control, layout, Carried(last, last, [last]), last + 1)
    for one in dict.fromkeys(index.catchability for index in control.indices):
        if one in block.rows:
            edit.estimated(one, block, one.base.at + _SHORT_ROW * (1 + len(one.blocks)), "")
    for curve in control.curves.values():
        at = curve.parameters[-1].base.at + _SPACED_ROW if curve.parameters else 0
        for one in curve.parameters:
            at += _FLAGGED_ROW * len(one.rows)
            if one in block.rows:
                edit.estimated(one, block, at, " 0")
    return edit.text()


def curve_years(control: ControlFile, carried: Carried) -> Iterator[tuple[CurveControl, int, bool]]:
    """Each curve, the year whose values go on, and whether a survey uses it."""
    users = {key: {key[2]} for key in control.curves}
    for (what, sex, fleet), curve in reversed(control.curves.items()):
        sources = [-curve.kind - 1] if curve.kind < 0 else []
        if curve.host is not None:
            sources.append(curve.host)
        for source in sources:
            users[what, sex, source] |= users[what, sex, fleet]
    for key, curve in control.curves.items():
        year = max(carried.gear_years.get(fleet, carried.last_year) for fleet in users[key])
        if key[0] == "retention":
            yield curve, carried.last_year, False
        else:
            yield curve, year, bool(users[key] & carried.surveys)


def index_years(control: ControlFile, carried: Carried) -> dict[Varying, int]:
    """For each catchability and added CV, which several indices may share."""
    years: dict[Varying, int] = {}
    for number, index in enumerate(control.indices):
        year = carried.index_years.get(number, carried.last_year)
        for one in (index.catchability, index.added_cv):
            years[one] = max(year, years.get(one, year))
    return years


def links_of(control: ControlFile, carried: Carried) -> dict[Varying, Sequence[int]]:
    """Each parameter that has a link, and the years whose values go on."""
    life, last = control.life, [carried.last_year]
    every: dict[Varying, Sequence[int]] = dict.fromkeys(control.leading.values(), last)
    every |= {one: [year] for one, year in index_years(control, carried).items()}
    for curve, year, _ in curve_years(control, carried):
        every |= dict.fromkeys(curve.parameters, (year,))
    every |= dict.fromkeys(control.varying_mortality, carried.mortality_years)
    for process in (*life.growth, *life.molting, *life.maturing):
        every |= dict.fromkeys(process.parameters, (carried.growth_year,))
    return {one: years for one, years in every.items() if one.link}


def fitted_until(control: ControlFile, carried: Carried) -> dict[int, int]:
    """By variable that has a link: the last year whose value the run's own fit may read."""
    until: dict[int, int] = {}
    for one, years in links_of(control, carried).items():
        end = max(
            (last or carried.last_year + control.form.open_years for _, last in one.years),
            default=0,
        )
        for term in one.terms:
            standardised = term.last_year if term.first_year < term.last_year else 0
            earlier = until.get(term.variable, carried.last_year)
            until[term.variable] = max(earlier, min(max(years), end), standardised)
    return until


def later_environment(
    control: ControlFile, environment: Sequence[Mapping[int, float]], carried: Carried, end: int
) -> list[dict[int, float]]:
    """Up to the year `end`. A variable takes its future values, and stays at the last of them. With
    none, it stays at its mean in the years that go on."""
    held = {
        term.variable: float(np.mean([environment[term.variable].get(y, 0.0) for y in years]))
        for one, years in links_of(control, carried).items()
        for term in one.terms
    }
    later = [dict(series) for series in environment]
    for variable, known in fitted_until(control, carried).items():
        future, value = carried.environment.get(variable, {}), held[variable]
        later[variable] = {y: own for y, own in later[variable].items() if y <= known}
        for year in range(known + 1, end + 1):
            later[variable][year] = value = future.get(year, value)
    return later


class _Edit:
    """`end` is the year after the new last one."""

    def __init__(self, control: ControlFile, layout: RunLayout, carried: Carried, end: int) -> None:
        self.control, self.layout, self.carried, self.end = control, layout, carried, end
        self.source, self.words = control.source, control.source.words
        self.open_end = carried.last_year + control.form.open_years
        self.changes: dict[int, str] = {}
        self.groups: list[list[Span]] = []

    def text(self) -> str:
        """Groups of blocks may be shared, so each changed one is added after the file's own."""
        count = int(float(self.words[0]))
        last = count + 2 * sum(int(float(word)) for word in self.words[1 : count + 1])
        if self.groups:
            self.changes[0] = str(count + len(self.groups))
            self._append(count, " ".join(str(len(group)) for group in self.groups))
            for number, group in enumerate(self.groups, count + 1):
                spans = "  ".join(f"{first} {end}" for first, end in group)
                self._append(last, f"{spans} # Block group {number}, for the simulated years")
        return self.source.edited(self.changes)

    def _append(self, at: int, line: str) -> None:
        self.changes[at] = f"{self.changes.get(at, self.words[at]).rstrip()}\n{line}\n"

    def _replace(self, first: int, count: int, lines: Sequence[Sequence[str]] = ()) -> None:
        self.changes |= dict.fromkeys(range(first, first + count), "")
        self.changes[first] = "".join(f"{' '.join(line)}\n" for line in lines)

    def _use(self, what: str, before: Sequence[Span], spans: list[Span]) -> None:
        if spans == list(before):
            return
        if spans and spans not in self.groups:
            self.groups.append(spans)
        number = int(float(self.words[0])) + 1 + self.groups.index(spans) if spans else 0
        self.changes[self.source.marks[f"blocks of {what}"]] = str(number)

    def _holding(self, spans: Sequence[Span], year: int) -> list[int]:
        ends = [end or self.open_end for _, end in spans]
        return [at for at, (first, _) in enumerate(spans) if first <= year <= ends[at]]

    def _carry(
        self, spans: Sequence[Span], years: Sequence[int], known: int
    ) -> tuple[dict[int, Span], bool]:
        """The blocks that begin by the year `known`, by their places, so that the values of `years`
        go on; and whether that takes a new block."""
        kept = {
            at: (first, min(end or self.open_end, known))
            for at, (first, end) in enumerate(spans)
            if first <= known
        }
        latest, wanted = self._holding(spans, known), [self._holding(spans, y) for y in years]
        if all(own == latest for own in wanted):
            return kept | {at: (kept[at][0], self.end) for at in latest}, False
        return kept, any(wanted)

    def _rows(
        self, what: str, blocks: Sequence[tuple[Span, Row]], kept: dict[int, Span], width: int
    ) -> None:
        for at, (_, row) in enumerate(blocks):
            if at not in kept:
                self._replace(row.at, width)
        self._use(what, [span for span, _ in blocks], list(kept.values()))

    def _add_fixed(self, after: Row, width: int, value: float, relative: bool = False) -> None:
        row = [repr(value), repr(value - 1), repr(value + 1), "0", "0", "0", "-1"]
        flag = str(int(relative))
        if width == _SPACED_ROW:
            row = [word for one in row for word in (one, flag)]
        elif width == _FLAGGED_ROW:
            row.append(flag)
        self._append(after.at + width - 1, f"{' '.join(row)} # Fixed, for the simulated years")

    def estimated(self, one: Varying, block: NewBlock, before: int, flag: str) -> None:
        """Its row goes before the value at that place."""
        old = [span for span, _ in one.blocks]
        ended = [(first, min(end or self.open_end, block.year - 1)) for first, end in old]
        self._use(one.base.name, old, [*ended, (block.year, self.end)])
        row = " ".join(f"{value:.12g}" for value in block.rows[one])
        self._append(before - 1, f"{row} 1{flag} # For the new gear")

    def blocks(self, one: Varying, year: int, known: int, width: int) -> None:
        spans = [span for span, _ in one.blocks]
        kept, needs_block = self._carry(spans, [year], known)
        if needs_block:
            kept[len(spans)] = (known + 1, self.end)
        self._rows(one.base.name, one.blocks, kept, width)
        if needs_block:
            row = one.blocks[self._holding(spans, year)[-1]][1]
            self._add_fixed(one.blocks[-1][1], width, self.carried.value(row), row.relative)

    def spans(self, one: Varying, year: int | None, known: int, end: int) -> None:
        """Of a link or of deviations. They go on to `end` if `year` has them. So does a link that
        the last year has, if its variable has future values."""
        if not one.years:
            return
        kept = [(first, min(last or self.open_end, known)) for first, last in one.years]
        kept = [(first, last) for first, last in kept if first <= last]
        years = [year, self.carried.last_year if self.carried.drives(one) else None]
        if end > known and any(own and self._holding(one.years, own) for own in years):
            latest = self._holding(kept, known)
            first = kept.pop(latest[-1])[0] if latest else known + 1
            kept.append((first, end))
        self._use(f"the link or deviations of {one.base.name}", one.years, kept or one.years)

    def curve(self, curve: CurveControl, year: int, last_deviation: int) -> None:
        for one in curve.parameters:
            self.blocks(one, year, year, _FLAGGED_ROW)
            self.spans(one, year, year, last_deviation if one.deviations else self.end)
        if curve.table is not None:
            self._yearly_table(curve.table_at, year, year)

    def _yearly_table(self, first: int, year: int, known: int) -> None:
        """Its rows after the year `known` become those of `year`."""
        layout, width = self.layout, self.layout.sizes
        own = first + (year - layout.first_year) * width
        rows = [self.words[own : own + width]] * (self.end - known)
        coming = first + (known + 1 - layout.first_year) * width
        if known <= layout.last_year:
            self._replace(coming, (layout.last_year + 1 - known) * width, rows)
        else:
            for row in rows:
                self._append(coming - 1, " ".join(row))

    def seasons(self, shares: Array) -> None:
        first, end = (
            self.source.marks[name] for name in ("seasons of M", "after the seasons of M")
        )
        self._replace(
            first, end - first, [["2"], *(list(map(repr, row)) for row in shares.tolist())]
        )

    def weights(self) -> None:
        layout, carried, kind_at = self.layout, self.carried, self.source.marks["weight"]
        if float(self.words[kind_at]) != WeightKind.BY_YEAR:
            return
        known = max([carried.last_year, *carried.index_years.values()])
        for group in range(layout.sexes * layout.states):
            first = kind_at + 1 + group * (len(layout.years) + 1) * layout.sizes
            self._yearly_table(first, carried.growth_year, known)

    def growth(self) -> None:
        life, year, known = self.control.life, self.carried.growth_year, self.carried.last_year
        width = _SPACED_ROW if self.control.form.long_growth_blocks else _FLAGGED_ROW
        kinds = {"growth": life.growth, "molting": life.molting, "maturing": life.maturing}
        for what, processes in kinds.items():
            for sex, process, classes in zip(SEXES, processes, self.layout.largest_class.tolist()):
                for one in process.parameters:
                    self.blocks(one, year, known, width)
                    self.spans(one, year, known, self.end)
                if process.periods and process.blocks:
                    rows = classes if what == "growth" else 1
                    self._tables(f"{what} of {sex}s", process, rows, classes)

    def _tables(self, what: str, process: LifeProcess, rows: int, width: int) -> None:
        """One for each period, in the order of first use."""
        year, known = self.carried.growth_year, self.carried.last_year
        first, size = self.layout.first_year, rows * width
        kept, needs_block = self._carry(process.blocks, [year], known)
        spans = list(kept.values())
        if needs_block:
            spans.append((known + 1, self.end))
        self._use(what, process.blocks, spans)
        tables: dict[tuple[int, ...], int] = {}
        for one in range(first, self.end + 1):
            period = process.periods[(one if one <= known else year) - first]
            tables.setdefault(tuple(self._holding(spans, one)[-1:]), process.at + period * size)
        lines = [
            self.words[at : at + width]
            for table in tables.values()
            for at in range(table, table + size, width)
        ]
        self._replace(process.at, (max(process.periods) + 1) * size, lines)

    def mortality(self, group: MortalityControl) -> None:
        if group.base is None:
            return
        spans, known = [span for span, _ in group.blocks], self.carried.last_year
        kept, needs_block = self._carry(spans, self.carried.mortality_years, known)
        if needs_block:
            kept[len(spans)] = (known + 1, self.end)
        # GMACS has no M for the year after the last, and crashes on a block that reaches it.
        kept = {at: (first, min(last, self.end - 1)) for at, (first, last) in kept.items()}
        self._rows(group.base.name, group.blocks, kept, _SHORT_ROW)
        if needs_block:
            self._add_fixed(group.blocks[-1][1], _SHORT_ROW, self._mean_mortality(group))

    def _mean_mortality(self, group: MortalityControl) -> float:
        """On the scale of one of its blocks."""
        spans = [span for span, _ in group.blocks]
        yearly = [
            [self.carried.value(group.blocks[at][1]) for at in self._holding(spans, year)]
            for year in self.carried.mortality_years
        ]
        if group.blocks_multiply:
            return float(np.log(np.mean([np.exp(sum(own)) for own in yearly])))
        base = self._base_mortality(group)
        return float(np.mean([own[-1] if own else base for own in yearly]))

    def _base_mortality(self, group: MortalityControl) -> float:
        groups = self.control.mortality
        if group.base is None:
            return self._base_mortality(groups[group.mirrors - 1])
        value = self.carried.value(group.base)
        if group.relative_to:
            return self._base_mortality(groups[group.relative_to - 1]) * float(np.exp(value))
        return value
