"""A GMACS control file, in the layouts of versions 2.20 and 3.00.

Lists by maturity are in the file's order: mature, then immature.
"""

from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.codes import (
    FROM_EQUILIBRIUM,
    InitialState,
    SizeLikelihood,
    TerminalMolt,
)
from operating_models.gmacs.input_files.control_curves import CurveControl, read_curves
from operating_models.gmacs.input_files.control_life import (
    Life,
    MortalityControl,
    read_life,
    read_mortality,
)
from operating_models.gmacs.input_files.data_file import DataFile
from operating_models.gmacs.input_files.dimensions import RunLayout, take_season_shares
from operating_models.gmacs.input_files.parameter_rows import Row, RowReader, Varying
from operating_models.gmacs.input_files.values import Values
from operating_models.stock import SEXES


class ControlForm(NamedTuple):
    """What differs between versions."""

    controls: int
    recipes: bool
    pooling_rows: bool = True
    long_growth_blocks: bool = False
    open_years: int = 0
    """How far a block that ends in 0 runs past the model's last year."""


_MOST_CONTROLS = 19
FORMS = (
    ControlForm(17, False),
    ControlForm(18, False),
    ControlForm(18, True),
    ControlForm(19, True),
    ControlForm(17, False, pooling_rows=False),
    ControlForm(17, False, long_growth_blocks=True),
)


class Controls(NamedTuple):
    first_deviation: int
    last_deviation: int
    terminal_molt: int
    recruitment_phase: int
    sex_ratio_phase: int
    male_share: float
    initial_state: int
    reference_class: int
    male_weight: float
    equilibrium_years: int
    deviation_phase: int
    ramp: list[int]
    second_recruit_form: bool
    females_grow_as_males: bool


class IndexControl(NamedTuple):
    variance_divisor: float
    emphasis: float
    catchability: Varying
    added_cv: Varying


class FleetControl(NamedTuple):
    at: int
    start: float
    female_start: float
    early_sd: float
    sd: float
    phase: int
    female_phase: int
    mean_bounds: list[float]
    deviation_bounds: list[float]
    female_bounds: list[float]


class CompositionControl(NamedTuple):
    likelihood: int
    pooled_below: float | None
    joined: int
    through_season: bool
    sample_multiplier: float
    emphasis: float
    catchability: int | None
    as_entered: bool = False
    """Whether it is joined without being scaled by its sample size."""


@dataclass
class ControlFile:
    source: Values
    form: ControlForm
    controls: Controls
    leading: dict[str, Varying]
    initial: list[Row]
    life: Life
    mortality: list[MortalityControl]
    curves: dict[tuple[str, int, int], CurveControl]
    """By "selectivity" or "retention", sex and fleet."""
    indices: list[IndexControl]
    fleets: list[FleetControl]
    compositions: list[CompositionControl]
    sample_sizes: list[Row]
    tag_emphasis: float
    catch_emphasis: list[float]
    f_weights: Array
    """(fleet, 4)."""
    penalty_weights: list[float]
    refusals: list[str] = field(default_factory=list)
    """A message for each option in it that cannot be fitted."""
    season_share: Array | None = None
    """(year, season), in version 3.00."""
    builds_needed: list[str] = field(default_factory=list)
    """Those that brought its later options."""
    has_open_blocks: bool = False
    """Whether any block ends in 0."""

    @property
    def varying_mortality(self) -> list[Varying]:
        return [group.changes for group in self.mortality if group.changes]

    @property
    def catchabilities(self) -> list[Varying]:
        return list(dict.fromkeys(index.catchability for index in self.indices))

    @property
    def with_deviations(self) -> list[Varying]:
        """In the order of their parameters."""
        processes = (*self.life.growth, *self.life.molting, *self.life.maturing)
        every = (
            *self.leading.values(),
            *(one for process in processes for one in process.parameters),
            *self.varying_mortality,
            *(one for curve in self.curves.values() for one in curve.parameters),
            *self.catchabilities,
        )
        return [one for one in every if one.deviations]


def read_control_file(
    values: Values, data: DataFile, forms: tuple[ControlForm, ...] = FORMS
) -> ControlFile:
    values.require_end_mark()
    if data.form.dimensions_in_setup:
        forms = tuple(form for form in forms if form.controls == _MOST_CONTROLS)

    def read(form: ControlForm) -> ControlFile:
        reader = RowReader(values, form.open_years)
        try:
            return _read(reader, data, form)
        except InputError as error:
            # A refused option may have rows of its own, and so be why the rest cannot be read.
            if reader.refusals:
                raise type(error)(
                    "\n".join([*dict.fromkeys(reader.refusals), str(error)])
                ) from None
            raise

    return values.first_that_fits(forms, read)


def _read(reader: RowReader, data: DataFile, form: ControlForm) -> ControlFile:
    values, layout = reader.values, data.layout
    reader.latest_layout = form.controls > 18
    reader.read_blocks()
    if form.recipes:
        reader.read_recipes(len(data.environment))
    in_version_3 = data.form.dimensions_in_setup
    controls = (_controls_of_version_3 if in_version_3 else _controls)(reader, layout, form)
    leading, initial = _leading(reader, layout, controls, form)
    life = read_life(reader, layout, long_blocks=form.long_growth_blocks)
    mortality = read_mortality(reader, layout)
    shares = None
    if in_version_3:
        values.mark("seasons of M")
        shares = take_season_shares(values, *layout.season_share.shape)
        values.mark("after the seasons of M")
    curves = read_curves(reader, layout, swapped=form.controls > 17)
    indices = _indices(reader, len(data.index_retained))
    fleets = [_fleet(values, name) for name in layout.fleets]
    compositions = _compositions(reader, len(data.compositions), len(indices), form)
    joined = max((one.joined + 1 for one in compositions), default=0)
    control = ControlFile(
        values,
        form,
        controls,
        leading,
        initial,
        life,
        mortality,
        curves,
        indices,
        fleets,
        compositions,
        [reader.row(f"sample_size.{number + 1}") for number in range(joined)],
        values.number("emphasis of the tags", 0),
        _emphasis(values, "catch", "emphasis of the catches", len(data.catches)),
        _f_weights(values, len(fleets)),
        values.numbers("weights of the penalties", 13, 0).tolist(),
        reader.refusals,
        shares,
        reader.builds_needed,
        any(last == 0 for group in reader.groups for _, last in group),
    )
    values.take_end_mark()
    _refuse_lost_deviations(reader, control)
    return control


def _refuse_lost_deviations(reader: RowReader, control: ControlFile) -> None:
    """GMACS looks for those of M and catchability under a wrong key, which for M is that of curves.
    Finding none, it takes the run whose number is that of the group's last row."""
    runs = control.with_deviations
    on_curves = any(one.deviations for curve in control.curves.values() for one in curve.parameters)
    counts = {g.changes: len(g.breaks) + len(g.blocks) for g in control.mortality if g.changes}
    for family in (counts, {one: len(one.blocks) for one in control.catchabilities}):
        rows = 0
        for one, extra in family.items():
            rows += 1 + extra + bool(one.link)
            if one.deviations and (runs.index(one) + 1 != rows or (one in counts and on_curves)):
                what = f"a run of deviations on {one.base.name}, which is given another's values,"
                reader.refuse(what, one.base.at, broken=True)


def _f_weights(values: Values, fleets: int) -> Array:
    values.mark("weights on F")
    return values.numbers("weights on deviations of F", 4 * fleets, 0).reshape(-1, 4)


def _controls_of_version_3(reader: RowReader, layout: RunLayout, form: ControlForm) -> Controls:
    """Terminal molt is the 18th there, and the third in 2.20."""
    values, first = reader.values, reader.values.at
    values.take("general controls", _MOST_CONTROLS)
    values.marks["last deviation"] = first + 1
    reader.values = values.rearranged([first + at for at in (0, 1, 17, *range(2, 17), 18)])
    controls = _controls(reader, layout, form)
    reader.values = values
    return controls


def _controls(reader: RowReader, layout: RunLayout, form: ControlForm) -> Controls:
    values, whole = reader.values, reader.values.whole
    first = whole("first year of recruitment deviations", 0, layout.last_year) or layout.first_year
    if first < layout.first_year:
        raise values.error("first year of recruitment deviations", "it is before the model's")
    values.mark("last deviation")
    last = whole("last year of recruitment deviations", first, layout.last_year)
    terminal = values.option("terminal molt {}", 0, 2)
    if terminal == TerminalMolt.BY_SIZE_BEFORE:
        reader.require_build("terminal molt 2", "2.20.35")
    if terminal and layout.states == 1:
        raise values.error("terminal molt", "it needs two maturity states, and the data have one")
    if layout.states == layout.shells == 2 and not terminal:
        reader.refuse("two shell conditions and maturity states with no terminal molt", broken=True)
    phases = values.wholes("phases of recruitment and the sex ratio", 2, -9999, 9999).tolist()
    male_share = values.number("starting share of males", 0, 1)
    state = values.option("initial state {}", 0, 6)
    if state == InitialState.FISHED or state not in list(InitialState):
        reader.refuse(f"initial state {state}", broken=True)
    classes = layout.sexes * layout.states * layout.shells * layout.sizes
    reference = whole(
        "reference class", *((1, classes) if state == InitialState.SCALED else (-9999, 9999))
    )
    male_weight = values.number("weight of males in spawning biomass")
    if values.option("stock-recruit flag {}", 0, 1):
        reader.refuse("a stock-recruit curve in the likelihood")
    values.number("sex-ratio flag")
    return Controls(
        first,
        last,
        terminal,
        phases[0],
        phases[1] if layout.sexes == 2 else -1,
        male_share,
        state,
        reference - 1,
        male_weight if layout.sexes == 2 else 1.0,
        whole("years to equilibrium", 1 if state in FROM_EQUILIBRIUM else 0, 5000),
        whole("phase of the deviations", -9999, 9999),
        values.wholes("years of the bias ramp", 4, -9999, 9999).tolist(),
        form.controls > 17 and whole("form of recruit sizes", 0, 1) == 1,
        form.controls > 18 and whole("flag for females to grow as males", 0, 1) == 1,
    )


def _leading(
    reader: RowReader, layout: RunLayout, controls: Controls, form: ControlForm
) -> tuple[dict[str, Varying], list[Row]]:
    names = ["unfished_recruits", "initial_recruits", "mean_recruits"]
    names += [f"recruit_size.{sex}.{what}" for sex in SEXES[: layout.sexes] for what in "ab"]
    names += ["recruitment_sd", "steepness", "autocorrelation"]
    classes = [
        ".".join(filter(None, ("initial_numbers", *group, f"{size:g}")))
        for *group, size in product(
            SEXES[: layout.sexes],
            ("mature", "immature") if layout.states == 2 else ("",),
            ("new", "old") if layout.shells == 2 else ("",),
            layout.midpoints.tolist(),
        )
    ]
    reference = controls.reference_class
    by_state: dict[int, list[str]] = {
        InitialState.FISHED: [f"initial_f.{fleet}" for fleet in layout.fleets],
        InitialState.FREE: classes,
        InitialState.AROUND_UNFISHED: classes,
        InitialState.SCALED: classes[:reference] + classes[reference + 1 :],
    }
    initial = by_state.get(controls.initial_state, [])
    if form.recipes:
        rows = reader.varying(names + initial, by_function=True)
    else:
        rows = [Varying(reader.row(name, phase_first=True)) for name in names + initial]
    for one in rows:
        if (one.blocks or one.link or one.deviations) and one.base.name != "mean_recruits":
            reader.refuse(f"this change over time in {one.base.name}", one.base.at)
    return dict(zip(names, rows)), [one.base for one in rows[len(names) :]]


def _indices(reader: RowReader, count: int) -> list[IndexControl]:
    values, weights = reader.values, []

    def by_index(name: str, weighted: bool) -> list[Varying]:
        heads = []
        for number in range(count):
            what = f"{name}.{number + 1}"
            if weighted:
                if values.whole(f"analytic flag of {what}", 0, 1):
                    reader.refuse("analytic catchability", broken=True)
                divisor = values.number(f"lambda of index {number + 1}", 1e-12)
                values.mark(f"emphasis of index.{number + 1}")
                weights.append((divisor, values.number(f"emphasis of index {number + 1}", 0)))
            mirror = values.whole(f"mirror of {what}", 0, number)
            varying, blocks = (
                Varying(Row(what, values.at, 0, 0, 0, 0, 0, 0, -1), in_turn=True),
                reader.group(what),
            )
            recipe = reader.change(varying)
            if varying.deviations and not (mirror or weighted):
                reader.refuse(f"deviations on {what}", broken=True)
            if varying.link and not (mirror or weighted):
                reader.refuse(f"a link to the environment ({what})")
            heads.append((mirror, varying, blocks, recipe))
        found: list[Varying] = []
        for mirror, varying, blocks, recipe in heads:
            if not mirror:
                what = varying.base.name
                varying = replace(varying, base=reader.row(what))
                varying.blocks = [(span, reader.row(f"{what}.{span[0]}")) for span in blocks]
                reader.read_link(varying, recipe, flag=False)
            found.append(found[mirror - 1] if mirror else varying)
        reader.check_coefficients(list(dict.fromkeys(found)))
        return found

    catchability, added = by_index("catchability", True), by_index("added_cv", False)
    return [IndexControl(*own, *rest) for own, *rest in zip(weights, catchability, added)]


def _emphasis(values: Values, kind: str, what: str, count: int) -> list[float]:
    values.marks |= {f"emphasis of {kind}.{at + 1}": values.at + at for at in range(count)}
    emphasis: list[float] = values.numbers(what, count, 0).tolist()
    return emphasis


def _fleet(values: Values, name: str) -> FleetControl:
    at, what = values.at, f"controls of F for {name}"
    start, female_start, early_sd, sd = values.numbers(what, 4).clip(0).tolist()
    phase, female_phase = values.wholes(what, 2, -9999, 9999).tolist()
    means, deviations, females = values.numbers(what, 6).reshape(3, 2).tolist()
    return FleetControl(
        at, start, female_start, early_sd, sd, phase, female_phase, means, deviations, females
    )


def _compositions(
    reader: RowReader, count: int, indices: int, form: ControlForm
) -> list[CompositionControl]:
    values, what = reader.values, "of the size compositions"
    kinds = values.options(f"likelihood type {{}} {what}", count, 0, 7).tolist()
    if SizeLikelihood.MULTINOMIAL_FROM_ZERO in kinds:
        reader.require_build(f"likelihood type 7 {what}", "2.20.35")
    for kind in sorted(set(kinds) - set(SizeLikelihood)):
        reader.refuse(f"likelihood type {kind} {what}")
    pooled = values.wholes(f"tail flags {what}", count, 0, 1).tolist()
    if any(pooled) and not form.pooling_rows:
        reader.refuse("the pooling of tails in the layout of 2.20.14")
    absent = np.zeros(count, int)
    below = values.numbers(f"tail thresholds {what}", count) if form.pooling_rows else absent
    joined = values.wholes(f"joined series {what}", count, 1, 500).tolist()
    for at in range(1, count):
        if joined[at] in joined[: at - 1] and joined[at] != joined[at - 1]:
            reader.refuse("the joining of series that are not adjacent", broken=True)
    predictions = values.options(f"prediction kind {{}} {what}", count, -2, 2).tolist()
    if 0 in predictions:
        raise values.error(f"prediction kind {what}", "0 is not one of 1, 2, -1 and -2")
    if negative := [kind for kind in predictions if kind < 0]:
        reader.require_build(f"prediction kind {negative[0]} {what}", "2.20.37")
    multipliers = values.numbers(f"lambdas {what}", count, 0).tolist()
    emphasis = _emphasis(values, "composition", f"emphasis {what}", count)
    surveys = values.wholes(f"indices {what}", count, 0, indices) if form.pooling_rows else absent
    return [
        CompositionControl(
            kinds[at],
            float(below[at]) if pooled[at] else None,
            joined[at] - 1,
            abs(predictions[at]) == 1,
            multipliers[at],
            emphasis[at],
            int(surveys[at]) - 1 if surveys[at] else None,
            predictions[at] < 0,
        )
        for at in range(count)
    ]
