"""A run's model with more years, which go on as its `Future` says."""

from dataclasses import replace

import numpy as np

from operating_models.gmacs.input_files.control_file import read_control_file
from operating_models.gmacs.input_files.later_control import (
    Carried,
    control_text,
    curve_years,
    fitted_until,
    index_years,
    later_environment,
    with_new_block,
)
from operating_models.gmacs.input_files.run_inputs import RunInputs
from operating_models.gmacs.input_files.values import Values
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.own_fit import OwnFit
from procedures.assessment.gmacs.parameter_list import ParameterList
from procedures.assessment.gmacs.refitting.new_gear import new_block
from procedures.assessment.gmacs.refitting.new_rows import Entered, NewRows


def carried_by(own: OwnFit, rows: NewRows) -> Carried:
    model, future = own.model, rows.future(own.projection)
    years, projection = model.layout.years, future.projection
    carried = Carried(
        last_year=model.layout.last_year,
        growth_year=years[projection.growth_year],
        mortality_years=years[projection.mortality_years],
        gear_years={fleet: years[0] + at for fleet, at in enumerate(future.gear_years)},
        surveys=frozenset(np.flatnonzero(future.surveys).tolist()),
        index_years={
            series: model.indices.rows[at].year for series, at in model.indices.latest.items()
        },
        fixed_fleets=np.flatnonzero(
            ~model.parameters.estimated[model.parameters.mean_f[0]]
        ).tolist(),
        unbounded_fleets=_unbounded_fleets(model),
        value=lambda row: float(model.values[model.parameters.of_row[row]]),
    )
    environment = {}
    for variable, known in fitted_until(model.inputs.control, carried).items():
        if variable not in rows.environment:
            continue
        values = rows.environment[variable] or model.inputs.data.environment[variable]
        if later := {year: value for year, value in values.items() if year > known}:
            environment[variable] = later
    return replace(carried, environment=environment)


def _unbounded_fleets(model: GmacsModel) -> list[int]:
    fleets, places = model.inputs.control.fleets, model.parameters.f_deviations[0]
    pressed = {
        fleet
        for (fleet, _, _), place in places.items()
        if model.values[place] < fleets[fleet].deviation_bounds[0] + 0.01
    }
    return sorted({fleet for fleet, _, _ in places} - pressed)


def later_inputs(
    own: OwnFit, rows: NewRows, year: int, entered: Entered | None = None
) -> RunInputs:
    """Those of the assessment that is made at the start of `year`."""
    inputs, data, carried = (
        own.model.inputs,
        rows.data_file(year - 1, entered),
        carried_by(own, rows),
    )
    control, last_year = inputs.control, data.layout.last_year
    environment = later_environment(control, data.environment, carried, last_year + 1)
    data = replace(data, environment=environment)
    added = last_year - inputs.data.layout.last_year
    text = control_text(
        control,
        inputs.data.layout,
        added,
        own.projection.growth_year,
        carried,
        year - 1,
        data.layout.season_share,
    )
    control = read_control_file(Values(control.source.path, text), data, (control.form,))
    if rows.new_block and year >= rows.new_block:
        block = new_block(own.model, rows, control, rows.new_block)
        text = with_new_block(control, data.layout, block)
        control = read_control_file(Values(control.source.path, text), data, (control.form,))
    setup = replace(inputs.setup, peel=last_year - (year - 1))
    return replace(inputs, setup=setup, data=data, control=control)


def later_model(own: OwnFit, rows: NewRows, year: int) -> GmacsModel:
    """It starts from the run's estimates. Each new year's recruits and F are estimated even if the
    run fixes those of its past, since nothing else could tell the model of them."""
    first, carried = own.model, carried_by(own, rows)
    parameters = ParameterList(later_inputs(own, rows, year), first.conventions)
    known = dict(zip(first.parameters.names, first.values))
    # A block that the run has for a later year is not the one that may be added for that year.
    for name in _unreached_blocks(first):
        del known[name]
    values = np.array([known.get(entry.name, entry.start) for entry in parameters.entries])
    for later, last_seen in carried_deviations(parameters, carried).items():
        values[later] = values[last_seen]
    estimated = parameters.estimated & ~np.isin(parameters.names, first.held)
    for place in (*parameters.recruits.tolist(), *parameters.f_deviations[0].values()):
        estimated[place] |= parameters.names[place] not in known
    return GmacsModel(parameters, values, first.conventions, estimated)


def carried_deviations(parameters: ParameterList, carried: Carried) -> dict[int, int]:
    """For the place of each new year's deviation, that of the one which it starts as. The steps of
    a random walk start at zero."""
    control, found = parameters.inputs.control, dict[int, int]()
    last_seen = index_years(control, carried)
    for curve, year, _ in curve_years(control, carried):
        last_seen |= dict.fromkeys(curve.parameters, year)
    for one, places in parameters.deviations.items():
        year = last_seen.get(one, carried.last_year)
        if year in places and one.deviations < 10:
            found |= {place: places[year] for later, place in places.items() if later > year}
    return found


def _unreached_blocks(model: GmacsModel) -> list[str]:
    """The names of the blocks of M and growth that begin after the last year."""
    control, life = model.inputs.control, model.inputs.control.life
    blocks = [block for group in control.mortality for block in group.blocks]
    for process in (*life.growth, *life.molting, *life.maturing):
        blocks += [block for one in process.parameters for block in one.blocks]
    return [row.name for (first, _), row in blocks if first > model.layout.last_year]
