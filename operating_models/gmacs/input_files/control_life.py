"""The part of a GMACS control file on weight, growth, molting, maturity and natural mortality."""

from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array
from operating_models.gmacs.input_files.codes import (
    GROWTH_TABLES,
    VON_BERTALANFFY,
    GrowthKind,
    IncrementKind,
    MoltKind,
    WeightKind,
)
from operating_models.gmacs.input_files.dimensions import RunLayout
from operating_models.gmacs.input_files.parameter_rows import UNUSED, Row, RowReader, Span, Varying
from operating_models.stock import SEXES


@dataclass
class LifeProcess:
    """Growth, molting or maturing of one sex."""

    kind: int
    increment: int
    """For growth: the type of its mean increment."""
    blocks: list[Span]
    parameters: list[Varying] = field(default_factory=list)
    tables: Array | None = None
    """(year + 1, ...) where it is fixed. Growth is by size before the molt, then after."""
    at: int = 0
    """Where its fixed tables begin among the file's values."""
    periods: list[int] = field(default_factory=list)
    """By year, for fixed tables: which of the file's it is."""


class Life(NamedTuple):
    weight: Array
    """(sex, maturity, year + 1, size)."""
    mature: Array
    """(sex, size)."""
    last_recruit_class: list[int]
    functional_maturity: bool
    growth: list[LifeProcess]
    molting: list[LifeProcess]
    maturing: list[LifeProcess]


class MortalityControl(NamedTuple):
    """Of one sex and maturity. Other groups count from 1, and 0 is none."""

    relative_to: int
    mirrors: int
    borrows_from: int
    base: Row | None
    breaks: list[tuple[int, Row]]
    """From which class, counted from 0."""
    blocks: list[tuple[Span, Row]]
    blocks_multiply: bool
    at: int = 0
    changes: Varying | None = None
    """Its link and deviations."""


def read_life(reader: RowReader, layout: RunLayout, *, long_blocks: bool) -> Life:
    values, sexes, sizes = reader.values, SEXES[: layout.sexes], layout.sizes
    weight = _weight(reader, layout)
    mature = values.numbers("fractions mature", len(sexes) * sizes, 0).reshape(-1, sizes)
    values.numbers("fractions legal", len(sexes) * sizes)
    last_class = values.wholes("last class of recruits", len(sexes), 1, sizes).tolist()
    functional = values.whole("functional maturity flag", 0, 1) == 1
    names: list[list[str]] = []
    growth: list[LifeProcess] = []
    molting: list[LifeProcess] = []
    maturing: list[LifeProcess] = []
    for sex in sexes:
        kind = values.option(f"growth matrix type {{}} of {sex}s", 1, 12)
        if kind >= GrowthKind.CUT_GAMMA_INCREMENT:
            reader.require_build(f"growth matrix type {kind} of {sex}s", "2.20.35c")
        increment = values.option(f"increment type {{}} of {sex}s", -9, 5)
        if kind in VON_BERTALANFFY:
            reader.refuse(f"von Bertalanffy growth (matrix type {kind})")
        elif kind not in GROWTH_TABLES and increment < 1:
            reader.refuse(f"growth matrix type {kind} with no increment type", broken=True)
        growth.append(LifeProcess(kind, increment, reader.group(f"growth of {sex}s")))
        names.append([f"growth.{sex}.{name}" for name in _growth_names(kind, increment, layout)])
    kinds = [("molting", molting), ("maturing", maturing)][: layout.states]
    for (what, processes), sex in product(kinds, sexes):
        kind = values.option(f"{what} type {{}} of {sex}s", 0, 3)
        if kind == MoltKind.BY_CLASS or (what == "maturing" and kind != MoltKind.TABLE):
            reader.refuse(f"{what} type {kind}", broken=True)
        processes.append(LifeProcess(kind, 0, reader.group(f"{what} of {sex}s")))
        own: dict[int, list[str]] = {
            MoltKind.LOGISTIC: ["size_at_half", "cv"],
            MoltKind.BY_CLASS: [f"{size:g}" for size in layout.midpoints],
        }
        names.append([f"{what}.{sex}.{name}" for name in own.get(kind, [])])
    for process, own_names in zip([*growth, *molting, *maturing], names):
        process.parameters = reader.varying(own_names, long_blocks=long_blocks)
        for one in process.parameters:
            # GMACS applies them to the value of another parameter.
            if one.deviations:
                reader.refuse(f"a run of deviations on {one.base.name}", one.base.at, broken=True)
    for what, processes in (("growth", growth), *kinds):
        for process, width in zip(processes, layout.largest_class.tolist()):
            if process.kind in (GROWTH_TABLES if what == "growth" else (MoltKind.TABLE,)):
                process.at = values.at
                _read_tables(reader, layout, process, what, width)
    return Life(weight, mature, last_class, functional, growth, molting, maturing)


def _weight(reader: RowReader, layout: RunLayout) -> Array:
    values, groups = reader.values, (layout.sexes, layout.states)
    shape = (*groups, len(layout.years) + 1, layout.sizes)
    values.mark("weight")
    kind = values.option("kind {} of weight at size", 1, 3)
    if kind == WeightKind.ALLOMETRIC:
        pairs = values.numbers("weight at size", 2 * int(np.prod(groups)), 0, 10)
        scale, power = np.moveaxis(pairs.reshape(*groups, 1, 1, 2), -1, 0)
        return np.broadcast_to(scale * layout.midpoints**power, shape)
    written = shape if kind == WeightKind.BY_YEAR else (*groups, 1, layout.sizes)
    weight = values.numbers("weight at size", int(np.prod(written)), 0, 1e30)
    return np.broadcast_to(weight.reshape(written), shape)


def _growth_names(kind: int, increment: int, layout: RunLayout) -> list[str]:
    if kind in VON_BERTALANFFY:
        return [str(at) for at in range(VON_BERTALANFFY[kind])]
    by_class = [*(f"increment.{size:g}" for size in layout.midpoints), "scale"]
    names: dict[int, list[str]] = {
        IncrementKind.LINEAR: ["intercept", "slope", "scale"],
        IncrementKind.BY_CLASS: by_class,
        IncrementKind.ALSO_BY_CLASS: by_class,
        IncrementKind.POWER: ["log_coefficient", "power", "log_scale"],
        IncrementKind.THROUGH_TWO_POINTS: [
            "small_size",
            "small_size_after",
            "large_size",
            "large_size_after",
            "scale",
        ],
    }
    return names.get(increment, [])


def _read_tables(
    reader: RowReader, layout: RunLayout, process: LifeProcess, what: str, width: int
) -> None:
    """One for each distinct period, in the order of first use."""
    block_of = dict.fromkeys(range(layout.first_year, layout.last_year + 2), -1)
    for number, (first, last) in enumerate(process.blocks):
        covered = range(first, (last or layout.last_year + reader.open_years) + 1)
        block_of |= {year: number for year in covered if year in block_of}
    order = list(dict.fromkeys(block_of.values()))
    process.periods = [order.index(block) for block in block_of.values()]
    axes = 2 if what == "growth" else 1
    largest = 1e6 if what == "growth" else 1.001
    written = reader.values.numbers(f"tables of {what}", len(order) * width**axes, 0, largest)
    tables = written.reshape(len(order), *[width] * axes)
    tables = np.pad(tables, [(0, 0), *[(0, layout.sizes - width)] * axes])
    process.tables = (tables.swapaxes(1, 2) if axes == 2 else tables)[process.periods]


def read_mortality(reader: RowReader, layout: RunLayout) -> list[MortalityControl]:
    values, heads = reader.values, []
    states = (".mature", ".immature") if layout.states == 2 else ("",)
    for number, (sex, state) in enumerate(product(SEXES[: layout.sexes], states)):
        name, at = f"natural_mortality.{sex}{state}", values.at
        relative_to = values.whole(f"the group that {name} is relative to", 0, max(number, 1))
        spline = values.whole(f"spline flag of {name}", 0, 1)
        knots = values.whole(f"knots of {name}", *((0, 200) if spline else UNUSED))
        breaks = values.whole(f"number of size breaks of {name}", 0, layout.sizes - 1)
        mirrors = values.whole(f"mirror of {name}", 0, number)
        blocks = reader.group(name)
        multiply = values.whole(f"block function of {name}", *((0, 1) if blocks else UNUSED)) == 1
        varying = Varying(Row(name, at, 0, 0, 0, 0, 0, 0, -1), in_turn=True)
        recipe = reader.change(varying)
        borrows = values.whole(f"the group whose pattern {name} borrows", 0, number)
        if not mirrors:
            if spline:
                reader.refuse(f"a spline over years in {name}", at)
            if borrows and (varying.link or varying.deviations):
                reader.refuse(f"a link or deviations on {name}, which borrows its pattern,", at)
        if layout.shells == 2 and max(relative_to, borrows) > 1:
            reader.refuse(f"tying {name} to a later group than the first", at, broken=True)
        head = MortalityControl(
            relative_to if number else 0, mirrors, borrows, None, [], [], multiply, at
        )
        heads.append((head, varying, recipe, breaks, 2 * knots if spline else 0, blocks))
    classes = [
        values.wholes("size breaks of M", breaks, 1, layout.sizes).tolist()
        for _, _, _, breaks, _, _ in heads
    ]
    groups = []
    for (head, varying, recipe, _, knots, blocks), own in zip(heads, classes):
        if not head.mirrors:
            name = varying.base.name
            varying.base = reader.row(name)
            head = head._replace(base=varying.base, changes=varying)
            for first in own:
                head.breaks.append((first - 1, reader.row(f"{name}.from_class_{first}")))
            values.take(f"spline of {name}", 7 * knots)
            head.blocks.extend((span, reader.row(f"{name}.{span[0]}")) for span in blocks)
            reader.read_link(varying, recipe, flag=False)
        groups.append(head)
    reader.check_coefficients([group.changes for group in groups if group.changes])
    return groups
