"""What one simulated assessment saw, as a folder that GMACS can run."""

import re
from dataclasses import replace
from pathlib import Path

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.dimensions import year_known
from operating_models.gmacs.input_files.values import Values
from operating_models.gmacs.input_files.writing import data_text, projection_text, setup_text
from procedures.assessment.gmacs.refitting.new_rows import Entered, NewRows
from procedures.assessment.gmacs.refitting.yearly_model import YearlyModel, later_inputs
from procedures.assessment.gmacs.run import with_inputs
from procedures.assessment.gmacs.start_files import pin_text


def input_files(
    yearly: YearlyModel, rows: NewRows, entered: Entered, lag: int, theta: Array, objective: float
) -> dict[str, str]:
    """By name. `entered` is of one replicate, and `theta` its estimates."""
    if held := yearly.own.model.held:
        raise InputError(
            f"this procedure holds {held[0]}, which has no row of its own in a control file. So "
            "GMACS cannot be given its model."
        )
    inputs, original = later_inputs(yearly.own, rows, yearly.year, entered), yearly.own.model.inputs

    def arrived(year: int, season: int, timing: float = 0.0) -> bool:
        return year_known(year, season, timing) <= yearly.year - lag

    data = replace(
        inputs.data,
        indices=[row for row in inputs.data.indices if arrived(row.year, row.season, row.timing)],
        compositions=[
            [r for r in own if arrived(r.year, r.season)] for own in inputs.data.compositions
        ],
    )
    if ogives := data.ogives:
        kept = [row for row in ogives.rows if arrived(row.year, row.season)]
        data = replace(data, ogives=ogives._replace(rows=kept))
    model = with_inputs(yearly.model, yearly.model.values_of(theta), replace(inputs, data=data))
    files, build = original.files, model.conventions.build
    assert files.projection
    names = _plain_names(files.data, files.control, files.projection)
    # GMACS moves a peel's ranges back itself.
    projection = yearly.projection.peeled(-inputs.setup.peel)
    return {
        "gmacs.dat": setup_text(inputs, names, build),
        names[0]: f"# GMACS Version {model.conventions.version}\n{data_text(data, build)}",
        names[1]: inputs.control.source.text,
        names[2]: projection_text(
            Values(files.projection), original.data.layout, projection, data.layout.last_year
        ),
        "gmacs.pin": pin_text(model.parameters, model.values, objective),
    }


def _plain_names(data: Path, control: Path, projection: Path) -> tuple[str, str, str]:
    """GMACS reads a name as one word. Files from several folders may also share theirs."""
    names: list[str] = []
    for path, ending in ((data, "dat"), (control, "ctl"), (projection, "prj")):
        name = re.sub(r"[^\w.+-]+", "_", path.name, flags=re.ASCII)
        while name.lower() in ("gmacs.dat", "gmacs.pin", *map(str.lower, names)):
            name = f"{name}.{ending}"
        names.append(name)
    return names[0], names[1], names[2]
