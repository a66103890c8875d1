"""Every parameter of a run, estimated or not, in the order and on the scale of gmacs.par."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from operating_models.common.arrays import Array, Flags, Integers
from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.codes import CurveKind
from operating_models.gmacs.input_files.control_curves import CurveControl
from operating_models.gmacs.input_files.fished_times import fished_times
from operating_models.gmacs.input_files.parameter_rows import Row, Span, Varying
from operating_models.gmacs.input_files.run_inputs import RunInputs
from procedures.assessment.gmacs.versions import Conventions

_SMALLEST = 1e-300


@dataclass(frozen=True)
class Parameter:
    name: str
    label: str
    """Its heading in gmacs.par, which the entries of a vector share."""
    start: float
    lower: float
    upper: float
    phase: int
    row: Row | None = None
    """Where it has a row of its own, and so a prior."""
    logged: bool = False
    """Whether it is the logarithm of what that row gives."""
    printed: bool = True
    """False for the one deviation that GMACS keeps for a fleet that has none."""
    moved: bool = False
    """Whether it starts at the middle of its bounds, and not at its row's value."""


class ParameterList:
    def __init__(self, inputs: RunInputs, conventions: Conventions) -> None:
        inputs = inputs.as_read_by(conventions)
        self.inputs, self.entries = inputs, list[Parameter]()
        self.of_row: dict[Row, int] = {}
        control = inputs.control
        leading = list(control.leading.values())
        label = "T_pars_est" if control.form.recipes else "theta"
        self._add_rows(label, [*(one.base for one in leading), *control.initial])
        for row in (row for one in leading for row in one.rows):
            logged = row.coefficient or conventions.logged_leading_blocks
            self._add_rows(label, [row], logged=logged)
        life = control.life
        growth = [one.parameters for one in (*life.growth, *life.molting, *life.maturing)]
        self._add_rows("G_pars_est", _rows_of(growth))
        for group in control.mortality:
            changes = [row for _, row in (*group.breaks, *group.blocks)]
            changes += group.changes.coefficients if group.changes else []
            self._add_rows("M_pars_est", [group.base, *changes] if group.base else [])
        curves = [curve.parameters for curve in control.curves.values()]
        plain = _unlogged_rows(control.curves.values(), conventions)
        for row in _rows_of(curves):
            self._add_rows("S_pars_est", [row], logged=not row.coefficient and row not in plain)
        self._add_fishing(conventions)
        controls = control.controls
        self.recruit_years = range(
            controls.first_deviation, controls.last_deviation - inputs.setup.peel + 1
        )
        names = [f"recruit_deviation.{year}" for year in self.recruit_years]
        self.recruits = self._add("rec_dev_est", names, 0.0, (-12, 12), controls.recruitment_phase)
        names = [f"male_share_logit.{year}" for year in self.recruit_years]
        share = np.clip(controls.male_share, 1e-12, 1 - 1e-12)
        start = float(np.log(share / (1 - share)))
        self.logits = self._add(
            "logit_rec_prop_est", names, start, (-100, 100), controls.sex_ratio_phase
        )
        self._add_rows("log_vn", control.sample_sizes, logged=True)
        for label, own in (("survey_q", "catchability"), ("log_add_cv", "added_cv")):
            distinct = dict.fromkeys(getattr(index, own) for index in control.indices)
            self._add_rows(label, _rows_of([one] for one in distinct), logged=own == "added_cv")
        self.deviations: dict[Varying, dict[int, int]] = {}
        """The place of each year's."""
        for one in control.with_deviations:
            years = [year for span in one.years for year in years_of(span, inputs.open_end)]
            names = [f"{one.base.name}.deviation.{year}" for year in years]
            places = [
                self._add_single("par_devs", n, 0, (-12, 12), controls.deviation_phase)
                for n in names
            ]
            self.deviations[one] = dict(zip(years, places))
        if not any(self.deviations.values()):
            self.entries.append(
                Parameter("no_deviation", "par_devs[1]", 0, 0, 0, -1, printed=False)
            )

    def _add_fishing(self, conventions: Conventions) -> None:
        layout, fleets = self.inputs.layout, self.inputs.control.fleets
        self.fished_times = fished_times(self.inputs.data, layout.years)
        self.mean_f: list[list[int]] = [[], []]
        """By sex and fleet: the mean for males, and the offset for females."""
        self.f_deviations: list[dict[tuple[int, int, int], int]] = [{}, {}]
        """By sex, and then by fleet, year and season."""
        for sex, (mean, yearly, what) in enumerate(
            (("log_fbar", "log_fdev", "f"), ("log_foff", "log_fdov", "female_f"))
        ):
            for name, own in zip(layout.fleets, fleets):
                start = float(np.log((own.female_start if sex else own.start) + 1e-14))
                low, high = own.female_bounds if sex else own.mean_bounds
                start = _first_value(start, low, high)
                phase = own.female_phase if sex else own.phase
                self.mean_f[sex].append(
                    self._add_single(mean, f"{what}.{name}", start, (low, high), phase)
                )
            for fleet, (name, own) in enumerate(zip(layout.fleets, fleets)):
                label = f"{yearly}[{fleet + 1}]"
                times = {t[1:] for t in self.fished_times.with_deviations[sex] if t[0] == fleet}
                if not times:
                    self.entries.append(
                        Parameter(f"no_{what}.{name}", label, 0, 0, 0, -1, printed=False)
                    )
                phase = own.female_phase if sex else own.phase
                if sex and len(times) < 2 and not conventions.lone_female_deviation:
                    phase = -1
                names = [f"{what}_deviation.{name}.{y}.season{s + 1}" for y, s in sorted(times)]
                low, high = (-10.0, 10.0) if sex else own.deviation_bounds
                places = self._add(label, names, 0.0, (low, high), phase)
                self.f_deviations[sex] |= {
                    (fleet, *t): at for t, at in zip(sorted(times), places.tolist())
                }

    def _add(
        self, label: str, names: list[str], start: float, bounds: tuple[float, float], phase: int
    ) -> Integers:
        self.entries += [Parameter(name, label, start, *bounds, phase) for name in names]
        return np.arange(len(self.entries) - len(names), len(self.entries))

    def _next_label(self, label: str) -> str:
        last = self.entries[-1].label if self.entries else ""
        number = int(last[len(label) + 1 : -1]) if last.startswith(f"{label}[") else 0
        return f"{label}[{number + 1}]"

    def _add_single(
        self, label: str, name: str, start: float, bounds: tuple[float, float], phase: int
    ) -> int:
        return int(self._add(self._next_label(label), [name], start, bounds, phase)[0])

    def _add_rows(self, label: str, rows: Iterable[Row], *, logged: bool = False) -> None:
        for row in rows:
            entered = np.array([row.start, row.lower, row.upper])
            if logged and row.start < 0:
                place = self.inputs.control.source.place(row.at)
                raise InputError(
                    f"{place}: {row.name} is fitted on the log scale, so it cannot be negative."
                )
            start, lower, upper = (
                np.log(np.maximum(entered, _SMALLEST)) if logged else entered
            ).tolist()
            # On the log scale, the middle of bounds that begin at zero is zero.
            zero = logged and row.start == 0 and row.lower <= 0
            first = start if zero else _first_value(start, lower, upper)
            self.of_row[row] = len(self.entries)
            entry = Parameter(row.name, self._next_label(label), first, lower, upper, row.phase)
            self.entries.append(replace(entry, row=row, logged=logged, moved=first != start))

    @cached_property
    def names(self) -> list[str]:
        return [entry.name for entry in self.entries]

    def column(self, name: str) -> Array:
        return np.array([getattr(entry, name) for entry in self.entries], float)

    @property
    def estimated(self) -> Flags:
        phases = self.column("phase")
        return (phases >= 1) & (phases <= self.inputs.setup.last_phase)


def _unlogged_rows(curves: Iterable[CurveControl], conventions: Conventions) -> list[Row]:
    first = 4 if conventions.logged_plateau_share else 3
    return _rows_of(
        curve.parameters[first:5] for curve in curves if curve.kind == CurveKind.DOME_WITH_PLATEAU
    )


def _first_value(start: float, lower: float, upper: float) -> float:
    """ADMB moves a start that is on or outside its bounds to their middle, even a fixed one."""
    return start if lower < start < upper or lower > upper else (lower + upper) / 2


def years_of(span: Span, last_year: int) -> range:
    return range(span[0], (span[1] or last_year) + 1)


def _rows_of(curves: Iterable[list[Varying]]) -> list[Row]:
    """For each curve, its base rows and then their extra ones."""
    return [
        row
        for own in curves
        for row in (*(one.base for one in own), *(row for one in own for row in one.rows))
    ]
