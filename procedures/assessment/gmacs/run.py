"""A run folder as a model to fit: its version, its fixed values and where the fit starts."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.gmacs.finished_run.differences import some_of
from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.input_files.codes import GrowthKind, SizeLikelihood
from operating_models.gmacs.input_files.projection_file import ProjectionFile, read_projection
from operating_models.gmacs.input_files.run_folder import find_input_files, notes_on_paths
from operating_models.gmacs.input_files.run_inputs import RunInputs, read_inputs
from procedures.assessment.gmacs.builds import stated_conventions
from procedures.assessment.gmacs.comparison import differing, value_differences
from procedures.assessment.gmacs.earlier_fit import (
    Findings,
    against_output,
    against_par_file,
    peel_of,
    pin_file,
    rowless_deviations,
)
from procedures.assessment.gmacs.earlier_fit import printed_objective as printed_objective
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.parameter_list import ParameterList
from procedures.assessment.gmacs.start_files import read_start_file
from procedures.assessment.gmacs.versions import (
    BY_LAYOUT,
    about_other_builds,
    about_unchecked,
    about_unused_header,
)


@dataclass(frozen=True)
class Run:
    """`model.values` is where the fit starts."""

    model: GmacsModel
    start: str
    """"estimates", "control", or the path of a start file."""
    version_source: str
    """Why `model.conventions.version` is taken."""
    printed: dict[str, float] = field(default_factory=dict)
    """The run's own objective by component, and its "total"; empty unless it is of this model."""
    estimates: Array | None = None
    """The run's own; but where the inputs now fix a parameter at another value, that value."""
    notes: tuple[str, ...] = ()
    """They begin with the `warnings`."""
    warnings: tuple[str, ...] = ()
    """What must be said before any result."""
    disagrees: bool = False
    """Whether the folder has an output that we do not get from these inputs."""
    edited: bool = False
    """Whether the inputs are the cause of that, and not a build that we do not know."""

    @property
    def folder(self) -> Path:
        return self.model.inputs.files.folder

    @property
    def name(self) -> str:
        return self.model.inputs.setup.name or self.folder.resolve().name

    def with_model(self, model: GmacsModel) -> "Run":
        """With other years, weights or fixed values, of which the run's output says nothing."""
        return replace(self, model=model, printed={}, estimates=None)


def projection_of(inputs: RunInputs) -> ProjectionFile:
    if inputs.files.projection is None:
        raise InputError(
            f"{inputs.files.folder}: there is no projection file (*.prj), which sets the "
            "reference points. Copy in the run's own."
        )
    return read_projection(inputs.files.projection, inputs.data.layout).peeled(inputs.setup.peel)


def open_run(
    folder: Path, start: str | os.PathLike[str] | None = None, version: str | None = None
) -> Run:
    files = find_input_files(folder)
    output = Output(files.output) if files.output else None
    inputs = _with_peel_of(output, read_inputs(files))
    found = Findings(*stated_conventions(inputs, output, version), is_stated=bool(version))
    if output:
        against_output(inputs, output, found)
    else:
        against_par_file(inputs, found)
    conventions, estimates, printed = found.conventions, found.estimates, found.printed
    parameters = ParameterList(inputs, conventions)
    chosen, values = _start(parameters, start, estimates)
    _name_fixed_values(parameters, values, chosen, found, asked=bool(start))
    if estimates is not None and differing(parameters, values, estimates).any():
        printed = {}
    model = found.model
    if model is None or values is not model.values:
        model = GmacsModel(parameters, values, conventions)
    unchecked = about_unchecked(conventions, found.why, reproduced=bool(found.printed))
    warnings = (*found.warnings, *unchecked, *_fixed_history(parameters))
    about_inputs = (*_cautions(inputs), *notes_on_paths(folder), *_moved_starts(parameters))
    if found.why == BY_LAYOUT and not found.objective_agrees:
        found.notes += about_unused_header(inputs, conventions)
        found.notes += about_other_builds(inputs, conventions)
    notes = (*warnings, *about_inputs, *found.notes)
    return Run(
        model, chosen, found.why, printed, estimates, notes, warnings, found.disagrees, found.edited
    )


def _with_peel_of(output: Output | None, inputs: RunInputs) -> RunInputs:
    """A peel may have been asked for on GMACS's command line, and not in gmacs.dat."""
    if output and not inputs.setup.peel:
        return inputs.peeled(peel_of(output, inputs))
    return inputs


def _cautions(inputs: RunInputs) -> list[str]:
    controls, notes = inputs.control.controls, []
    for one in {one.joined: one for one in inputs.control.compositions}.values():
        from_zero = one.likelihood == SizeLikelihood.MULTINOMIAL_FROM_ZERO
        if from_zero and inputs.control.sample_sizes[one.joined].phase > 0:
            notes.append(
                f"Size composition {one.joined + 1} has likelihood 7 and an estimated multiplier. "
                "That likelihood always favours a smaller one, as in GMACS, so these data may "
                "count for little. Fix the multiplier."
            )
    if any(one.kind == GrowthKind.CAPPED_GAMMA_SIZE for one in inputs.control.life.growth):
        notes.append(
            "Growth matrix type 12 is meant to limit growth to 10 classes, but GMACS 2.20.38 gives "
            "type 4 for it, with no limit. So do we."
        )
    if controls.male_weight >= 0 and controls.male_weight != 1:
        notes.append(
            f"The control file gives males a weight of {controls.male_weight:g} in spawning "
            "biomass. That does not change the fit; but our MMB and limits count males alone."
        )
    return notes


def _fixed_history(parameters: ParameterList) -> list[str]:
    estimated = parameters.estimated
    if estimated[parameters.recruits].any():
        return []
    return [
        f"THIS RUN FIXES ITS PAST RECRUITMENT, and estimates {estimated.sum()} of its "
        f"{len(estimated)} parameters. So its standard errors, drawn starts, peels, hindcasts and "
        "refits all understate its error, and its fit cannot follow an edit of its biology or "
        "data. For those, give the deviations of recruitment and F positive phases."
    ]


def _moved_starts(parameters: ParameterList) -> list[str]:
    moved = [
        entry.name
        for entry, estimated in zip(parameters.entries, parameters.estimated)
        if entry.row and not estimated and entry.moved
    ]
    if not moved:
        return []
    shown = ", ".join([*moved[:5], "..."] if len(moved) > 5 else moved)
    return [
        f"The control file fixes {len(moved)} parameters on or outside their bounds: {shown}. "
        "Without a start file, GMACS holds each at the middle of its bounds, and so do we."
    ]


def _start(
    parameters: ParameterList, start: str | os.PathLike[str] | None, estimates: Array | None
) -> tuple[str, Array]:
    """As in ADMB, a start file sets the fixed values too."""
    control, inputs = parameters.column("start"), parameters.inputs
    default = "estimates" if estimates is not None else pin_file(inputs) or "control"
    chosen, fixed = os.fspath(start or default), ~parameters.estimated
    if chosen.lower() == "estimates":
        if estimates is None:
            raise InputError(
                f"{inputs.files.data.parent}: there are no estimates of this model. "
                'Use `start="control"`.'
            )
        return "estimates", estimates
    if chosen.lower() != "control":
        return chosen, read_start_file(Path(chosen), parameters)
    if estimates is not None and estimates[fixed & rowless_deviations(parameters)].any():
        return "control", np.where(fixed, estimates, control)
    return "control", control


def _name_fixed_values(
    parameters: ParameterList, values: Array, start: str, found: Findings, *, asked: bool
) -> None:
    """Those that are not the control file's. That is a warning if a file in the folder sets them
    unasked, since a user who edits the control file would not expect it."""
    control, files = parameters.column("start"), parameters.inputs.files
    if not (changed := differing(parameters, values, control)).any():
        return
    file = found.start_file if start == "estimates" else Path(start)
    if file and not asked:
        sides = {files.control.name: control, file.name: values}
        found.warnings.append(
            f"THE START FILE {file.name} OVERRIDES THE CONTROL FILE: "
            f"{some_of(value_differences(parameters, changed, sides), '; ')}. Its values are "
            f"used, as GMACS uses those of a start file. For the control file's, remove it."
        )
        return
    source = "the run's" if start in ("estimates", "control") else f"those of {start}"
    advice = "" if start == "control" else " Use `start='control'` for the control file's."
    found.notes.append(
        f"{changed.sum()} fixed parameters keep {source} values, which are not the control "
        f"file's: {some_of(parameters.names[at] for at in np.flatnonzero(changed))}. GMACS does "
        f"the same with a start file.{advice}"
    )


def with_inputs(model: GmacsModel, values: Array, inputs: RunInputs) -> GmacsModel:
    """The model of other inputs, such as a peel, starting from `values` where names agree. What
    was held stays so."""
    parameters, names = ParameterList(inputs, model.conventions), model.parameters.names
    known = dict(zip(names, values))
    starts = np.array([known.get(entry.name, entry.start) for entry in parameters.entries])
    estimated = parameters.estimated & ~np.isin(parameters.names, model.held)
    return GmacsModel(parameters, starts, model.conventions, estimated)


def holding(model: GmacsModel, values: Array, name: str, value: float) -> GmacsModel:
    """With one more parameter fixed, and so without its prior."""
    place, values = model.parameters.names.index(name), values.copy()
    estimated = np.isin(np.arange(len(values)), model.estimated)
    estimated[place], values[place] = False, value
    return GmacsModel(model.parameters, values, model.conventions, estimated)
