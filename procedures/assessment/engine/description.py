"""A model as a description: parameters, to tables of rates, to the population, to predictions, to
losses. Rates and losses are formulas. The population between them is stepped by kernels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Integers
from procedures.assessment.engine import layout
from procedures.assessment.engine.formulas import DATA, PREDICTIONS, Formula, Graph, Operand
from procedures.assessment.engine.lanes import LANES, aligned_zeros, padded
from procedures.assessment.engine.layout import (
    BATCH,
    NONE,
    ZERO,
    Compiled,
    Deaths,
    Reach,
    SpareVectors,
    Work,
)


class FleetFishing(NamedTuple):
    """Of one sex by one fleet in one season. Rates are by size, for an F of 1."""

    sex: int
    f: Operand
    captured: Operand
    killed: Operand


class Molt(NamedTuple):
    """Of one sex."""

    probability: Operand  # (maturity, size)
    growth: Operand  # (size before, size after)
    maturing: Operand  # (size,)
    by_size_before: bool = False
    """Whether `maturing` is by the size before the molt, and not after it."""


class Recruits(NamedTuple):
    """Of one sex."""

    number: Operand
    sizes: Operand


class Moment(NamedTuple):
    """A season: the row of numbers at its start, and its hazard."""

    numbers: int
    hazard: int


class Seen(NamedTuple):
    """One group's part in a sample. Both factors are by size."""

    group: int
    weights: Operand
    rate: Operand
    dying_group: int
    moment: Moment | None = None
    """If not the sample's own, as for a catch that is taken over several seasons."""


@dataclass(frozen=True)
class Program:
    """A finished description."""

    compiled: Compiled
    values: Array
    reach: Reach

    def numbers_slots(self, rows: Integers | int) -> Integers:
        """(..., sex, maturity, shell, size), for some rows of numbers."""
        population = self.compiled.population
        shape = (*population[:3], population.width)
        classes = np.arange(np.prod(shape)).reshape(shape)
        first = len(self.values) + classes.size * np.asarray(rows)
        slots: Integers = first[..., None, None, None, None] + classes[..., : population.sizes]
        return slots

    def new_work(self) -> Work:
        population, slots = self.compiled.population, len(self.values)
        rows, classes = len(population.steps) + 1, int(np.prod(population[:3])) * population.width
        values, d_values = aligned_zeros(2, slots + rows * classes)
        values[:slots] = self.values
        widest = padded(int(self.compiled.samples.comparisons["bins"].max(initial=1)))
        return Work(
            values,
            d_values,
            np.zeros((slots, 2)),
            values[slots:].reshape(rows, classes),
            d_values[slots:].reshape(rows, classes),
            Deaths(*aligned_zeros(len(Deaths._fields), len(population.hazards), classes)),
            SpareVectors(*aligned_zeros(len(SpareVectors._fields), max(classes, BATCH * widest))),
        )


class Description(Graph):
    """`shape` is that of the classes. Immature crab and new shells come first. Add the seasons in
    their order, and samples of any of them afterwards."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__()
        self.shape, self._width = shape, padded(int(shape[-1]))
        self._groups = int(math.prod(shape[:-1]))
        self._tables: dict[bytes, int] = {}
        self._hazards: dict[tuple[object, ...], int] = {}
        self._rows: dict[str, list[tuple[float, ...]]] = {
            name: []
            for name in [
                "hazards",
                "catches",
                "steps",
                "molts",
                "recruits",
                "views",
                "terms",
                "compared",
            ]
        }

    @property
    def reach(self) -> Reach:
        """Of what has been added so far."""
        return Reach(len(self.parameters), len(self._rows["steps"]), len(self._hazards))

    @property
    def now(self) -> Moment:
        """The start of a season that has not been added."""
        return Moment(len(self._rows["steps"]), NONE)

    def table(self, value: Operand) -> int:
        """The first of a run of slots that hold these values by size, padded to whole lanes."""
        slots = self.constant(value).slots
        if (key := slots.tobytes()) not in self._tables:
            rows = slots.reshape(-1, self.shape[-1])
            wide = np.full((len(rows), self._width), ZERO)
            wide[:, : self.shape[-1]] = rows
            self._align()
            self._tables[key] = self.copied(wide.ravel())
        return self._tables[key]

    def _align(self) -> None:
        self.new(np.zeros(-self.size % LANES), DATA)

    def _slot(self, number: Operand) -> int:
        return int(self.constant(number).slots.item())

    def season(
        self,
        mortality: int,
        share: float,
        fishing: Sequence[FleetFishing] = (),
        *,
        instantaneous: bool = False,
        molt: int = NONE,
        recruits: int = NONE,
    ) -> Moment:
        """Deaths, then the molt, then recruits. `mortality` is a table by class, of which the
        season takes a `share`. The last two are what `molt` and `recruits` gave."""
        catches = tuple(self._catch(one, instantaneous) for one in fishing)
        hazard = NONE
        if share or catches:
            key = (mortality, share, catches, instantaneous)
            hazard = self._hazards.setdefault(key, len(self._hazards))
            if hazard == len(self._rows["hazards"]):
                first = self._add("catches", *catches)
                self._add("hazards", (mortality, first, first + len(catches), instantaneous, share))
        moment = Moment(len(self._rows["steps"]), hazard)
        if (hazard, molt, recruits) != (NONE, NONE, NONE):
            self._add("steps", (hazard, molt, recruits))
        return moment

    def _catch(self, one: FleetFishing, instantaneous: bool) -> tuple[int, ...]:
        if not instantaneous:
            return self._slot(one.f), self.table(one.killed), ZERO, one.sex
        released = self.constant(one.captured) - one.killed
        return self._slot(one.f), self.table(one.captured), self.table(released), one.sex

    def molt(self, by_sex: Sequence[Molt]) -> int:
        estimated, rows = self.is_estimated, []
        for one in by_sex:
            growth = self.constant(one.growth)
            tables = (one.probability, growth, growth.rearranged(np.transpose), one.maturing)
            shares = estimated(one.probability) or estimated(one.maturing)
            rows.append((*map(self.table, tables), one.by_size_before, estimated(growth), shares))
        return self._add("molts", *rows)

    def recruits(self, by_sex: Sequence[Recruits]) -> int:
        rows = [(self._slot(one.number), self.table(one.sizes)) for one in by_sex]
        return self._add("recruits", *rows)

    def predictions(self, *shape: int) -> Formula:
        """Room for `sample` to fill."""
        return self.new(np.ones(shape), PREDICTIONS)

    def sample(
        self,
        result: Formula,
        moment: Moment,
        timing: float,
        groups: Sequence[Seen],
        *,
        active: Operand = 1.0,
        scale: Operand = 1.0,
        pooled: tuple[int, int] | None = None,
    ) -> None:
        """Fill `result` with the crab seen, by bin; one bin gives their total. `timing` is the
        share of the season gone by, or negative for the mean over it. Bins outside `pooled` are
        added to its two. Where `active` is zero, the result is ones."""
        terms = [
            (
                (when.numbers * self._groups + one.group) * self._width,
                (when.hazard * self._groups + one.dying_group) * self._width,
                self.table(one.weights),
                self.table(one.rate),
                self.is_estimated(one.weights),
                timing if when.hazard != NONE else 0.0,
            )
            for one in groups
            for when in [one.moment or moment]
        ]
        first, bins = self._add("terms", *terms), result.slots.size
        span = (first, first + len(terms), self._slot(active), int(result.slots.flat[0]), bins)
        self._add("views", (*span, *(pooled or (0, bins - 1)), self._slot(scale)))

    def compare(
        self,
        seen: Formula,
        observed: Formula,
        sample_size: Formula,
        *,
        robust: bool,
        floor: float,
        shrink: float = 1.0,
    ) -> Formula:
        """(row,): the part of a multinomial or robust normal loss that depends on the crab `seen`
        (row, bin), which nothing else may use. It is zero where the sample size is."""
        losses, bins = self.predictions(len(seen)), seen.slots.shape[1]
        firsts = observed.slots[:, 0]
        if (np.diff(observed.slots) != 1).any():
            firsts = self.copied(observed.slots.ravel()) + bins * np.arange(len(seen))
        for row in range(len(seen)):
            places = (seen.slots[row, 0], firsts[row], bins, sample_size.slots[row])
            self._add("compared", (robust, *places, losses.slots[row], shrink, floor))
        return losses

    def _add(self, name: str, *rows: tuple[float, ...]) -> int:
        self._rows[name] += rows
        return len(self._rows[name]) - len(rows)

    def finish(self, initial: Operand, total: Formula) -> Program:
        """`initial` is the numbers by class before the first season."""
        first = self.table(initial)
        self._align()
        tapes, values = self.compiled()
        kinds = (layout.HAZARD, layout.CATCH, layout.STEP, layout.MOLT, layout.RECRUITS)
        kinds_of_samples = (layout.VIEW, layout.TERM, layout.COMPARISON)
        records = [
            np.array(rows, kind)
            for rows, kind in zip(self._rows.values(), (*kinds, *kinds_of_samples))
        ]
        sexes, states, shells, sizes = map(int, self.shape)
        compiled = Compiled(
            tapes,
            layout.PopulationSteps(
                sexes, states, shells, sizes, self._width, first, *records[: len(kinds)]
            ),
            layout.Samples(*records[len(kinds) :]),
            np.array(self.parameters, np.int64),
            int(total.slots),
        )
        return Program(compiled, values, self.reach)
