"""The block that an author would add to the control file when the main survey's gear changes."""

import math
from collections.abc import Iterator

from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.codes import PriorKind
from operating_models.gmacs.input_files.control_file import ControlFile
from operating_models.gmacs.input_files.data_file import Index
from operating_models.gmacs.input_files.later_control import NewBlock
from operating_models.gmacs.input_files.parameter_rows import Row, Varying
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.refitting.new_rows import NewRows

_CATCHABILITY_SD, _SELECTIVITY_SD = 1.0, 0.5
_FARTHEST_CATCHABILITY = 50.0


def new_block(fitted: GmacsModel, rows: NewRows, control: ControlFile, year: int) -> NewBlock:
    """For the later `control`: catchability, and each parameter of selectivity that the run
    estimates. Wide priors about the run's last values hold them until their data arrive."""
    fleets, block = rows.main_fleets, NewBlock(year, {})
    numbers = {r.series for r, _, _ in rows.totals if isinstance(r, Index) and r.fleet in fleets}
    places = {name: at for at, name in enumerate(fitted.parameters.names)}
    for one in (control.indices[number].catchability for number in sorted(numbers)):
        value = float(fitted.values[places[_last_row(one, year, places).name]])
        bounds = (value / _FARTHEST_CATCHABILITY, value * _FARTHEST_CATCHABILITY)
        block.rows[one] = (value, *bounds, *_lognormal(value, _CATCHABILITY_SD))
    for one in _selectivity(control, {f for f in fleets if rows.stock.fleets[f].role == "survey"}):
        row = _last_row(one, year, places)
        if row.phase <= 0:
            continue
        at, margin = places[row.name], (row.upper - row.lower) / 1000
        logged, value = fitted.parameters.entries[at].logged, float(fitted.values[at])
        value = math.exp(value) if logged else value
        # A start on a bound would be moved to the middle.
        value = min(max(value, row.lower + margin), row.upper - margin)
        wide = (PriorKind.NORMAL, value, (row.upper - row.lower) / 4)
        prior = _lognormal(value, _SELECTIVITY_SD) if logged else wide
        block.rows[one] = (value, row.lower, row.upper, *prior)
    for one in block.rows:
        if one.link or one.deviations:
            raise InputError(
                f'gear_change.response = "new-block": {one.base.name} has a link or deviations, '
                'and so cannot take a block. Use "calibrate", or estimator = "assessment".'
            )
    return block


def _lognormal(mode: float, sd: float) -> tuple[int, float, float]:
    return PriorKind.LOGNORMAL, mode * math.exp(sd**2), sd


def _last_row(one: Varying, year: int, fitted: dict[str, int]) -> Row:
    """Of those that the run has, and that give a value of their own."""
    holding = [
        row
        for (first, end), row in one.blocks
        if first < year <= (end or year) and row.name in fitted and not row.relative
    ]
    return holding[-1] if holding else one.base


def _selectivity(control: ControlFile, fleets: set[int]) -> Iterator[Varying]:
    for (what, sex, fleet), curve in control.curves.items():
        if what != "retention" and fleet in fleets:
            source = control.curves[what, sex, -curve.kind - 1] if curve.kind < 0 else curve
            yield from source.parameters
