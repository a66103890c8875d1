"""A run folder as a model to fit: its version, its fixed values and where the fit starts."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.input_files.projection_file import Projection, read_projection
from operating_models.gmacs.input_files.run_folder import find_input_files, notes_on_paths
from operating_models.gmacs.input_files.run_inputs import RunInputs, read_inputs
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.parameter_list import ParameterList
from procedures.assessment.gmacs.start_files import read_start_file
from procedures.assessment.gmacs.versions import (
    Conventions,
    assumed_build,
    build_of,
    builds_with_layout,
)

_AGREES = 0.005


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
    """The run's own."""
    notes: tuple[str, ...] = ()

    @property
    def folder(self) -> Path:
        return self.model.inputs.files.folder

    @property
    def name(self) -> str:
        return self.model.inputs.setup.name or self.folder.resolve().name


def projection_of(inputs: RunInputs) -> Projection:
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
    conventions, why = _conventions(inputs, output, version)
    parameters, notes = ParameterList(inputs, conventions), _cautions(inputs)
    notes += notes_on_paths(folder) + _moved_starts(parameters)
    estimates = _estimates(parameters, output, notes)
    printed = printed_objective(output, inputs) if output and estimates is not None else {}
    model = None
    if estimates is not None:
        model = GmacsModel(parameters, estimates, conventions)
        if printed:
            model = model if version else _as_the_run_was_built(model, printed, notes)
            conventions = model.conventions
        if misses := _misses(model, printed):
            listed = ", ".join(f"{name} {miss:+.4g}" for name, miss in misses.items())
            notes.insert(
                0,
                f"THESE INPUTS DO NOT GIVE THE RUN'S OBJECTIVE at its estimates ({listed}). Either "
                "they were changed after the run, or its build of GMACS differs from "
                f"{conventions.version}. What is fitted is the model in the input files.",
            )
            printed = {}
    start, values = _start(parameters, start, estimates, notes)
    fixed = ~parameters.estimated
    if estimates is not None and not np.allclose(values[fixed], estimates[fixed], 1e-7, 1e-7):
        printed = {}
    if model is None or values is not estimates:
        model = GmacsModel(parameters, values, conventions)
    return Run(model, start, why, printed, estimates, tuple(notes))


def printed_objective(output: Output, inputs: RunInputs) -> dict[str, float]:
    """By component. GMACS leaves the emphasis out of the tags' line, though not of its total."""
    printed = output.components()
    if inputs.control.tag_emphasis != 1 and "total" in printed:
        others = [value for name, value in printed.items() if name not in ("tagging", "total")]
        printed["tagging"] = printed["total"] - sum(others)
    return printed


def _with_peel_of(output: Output | None, inputs: RunInputs) -> RunInputs:
    """A peel may have been asked for on GMACS's command line, and not in gmacs.dat."""
    years = output.label("Year_range").split() if output else []
    if len(years) == 2 and years[1].isdigit() and not inputs.setup.peel:
        said = output and f"data file end year is {inputs.layout.last_year}" in output.text[:20000]
        if said and (peel := inputs.layout.last_year - int(years[1])) > 0:
            return inputs.peeled(peel)
    return inputs


def _conventions(
    inputs: RunInputs, output: Output | None, version: str | None
) -> tuple[Conventions, str]:
    if version:
        build, possible = build_of(version), builds_with_layout(inputs)[0]
        if (build >= 29) != (possible.start >= 29):
            raise InputError(
                f"{inputs.files.control}: its layout is not one that GMACS 2.20.{build} reads, but "
                f"that of 2.20.{assumed_build(inputs)[0]}. Name the version it was written for."
            )
        return Conventions.of(build), "it was stated"
    if output:
        return Conventions.of(build_of(output.version)), f"{output.path.name} names it"
    build, why = assumed_build(inputs)
    return Conventions.of(build), why


def _cautions(inputs: RunInputs) -> list[str]:
    controls, notes = inputs.control.controls, []
    if controls.females_grow_as_males:
        notes.append(
            "Females take both the growth and the molting of males. That reading of the 19th "
            "control has not been checked against GMACS."
        )
    if controls.male_weight != 1 and inputs.layout.sexes == 2:
        notes.append(
            f"The control file gives males a weight of {controls.male_weight:g} in spawning "
            "biomass. That does not change the fit; but our MMB and limits count males alone."
        )
    return notes


def _moved_starts(parameters: ParameterList) -> list[str]:
    moved = [
        entry.name
        for entry, estimated in zip(parameters.entries, parameters.estimated)
        if entry.row and not estimated and entry.moved
    ]
    if not moved:
        return []
    shown = ", ".join(moved[:5]) + ", ..." * (len(moved) > 5)
    return [
        f"The control file fixes {len(moved)} parameters on or outside their bounds: {shown}. "
        "Without a start file, GMACS holds each at the middle of its bounds, and so do we."
    ]


def _estimates(parameters: ParameterList, output: Output | None, notes: list[str]) -> Array | None:
    """The output's, with the further digits of gmacs.par if that is of the same fit."""
    path, saved = parameters.inputs.files.estimates, None
    if path:
        try:
            saved = read_start_file(path, parameters)
        except InputError as error:
            notes.append(f"{path.name} is not used. {error}")
    table = output.estimates() if output else None
    if table is None:
        return saved
    values, printed = parameters.column("start"), np.flatnonzero(parameters.column("printed"))
    # GMACS may print the one deviation that it keeps for a model that has none.
    if len(table) - len(printed) not in (0, not parameters.entries[-1].printed):
        notes.append(
            f"The output has {len(table)} parameters and the inputs {len(printed)}, so it is of "
            "another model, and its estimates are not used."
        )
        return None
    values[printed] = table[: len(printed)]
    same = saved is not None and np.allclose(saved[printed], values[printed], 0, 1e-7)
    return saved if same else values


def _misses(model: GmacsModel, printed: dict[str, float]) -> dict[str, float]:
    """Ours less the run's, for each component that differs at the run's estimates."""
    if not printed:
        return {}
    evaluator = model.evaluator()
    evaluator.evaluate(model.theta_of(model.values))
    misses = {
        name: value - printed.get(name, 0.0) for name, value in model.parts(evaluator).items()
    }
    misses["tagging"] += misses.pop("growth")
    return {name: miss for name, miss in misses.items() if not abs(miss) < _AGREES}


def _as_the_run_was_built(
    model: GmacsModel, printed: dict[str, float], notes: list[str]
) -> GmacsModel:
    misses = _misses(model, printed)
    for component in ("index", "size", "recruitment", "tagging"):
        for other in model.conventions.alternatives(component) if component in misses else ():
            trial = GmacsModel(model.parameters, model.values, other)
            if component not in (left := _misses(trial, printed)):
                model, misses = trial, left
                notes.append(
                    f"The run's {component} likelihood follows another build's rule than that of "
                    f"{other.version}. That rule is used, since it gives the printed value."
                )
                break
    return model


def _start(
    parameters: ParameterList,
    start: str | os.PathLike[str] | None,
    estimates: Array | None,
    notes: list[str],
) -> tuple[str, Array]:
    """As in ADMB, a start file sets the fixed values too."""
    control, folder = parameters.column("start"), parameters.inputs.files.folder
    pin = next((path for path in folder.iterdir() if path.name.lower() == "gmacs.pin"), None)
    chosen = os.fspath(start or ("estimates" if estimates is not None else pin or "control"))
    fixed = ~parameters.estimated
    if chosen.lower() == "estimates":
        if estimates is None:
            raise InputError(
                f"{folder}: there are no estimates of this model. Use --start control."
            )
        chosen, values = "estimates", estimates
    elif chosen.lower() == "control":
        chosen, values = "control", control
        rowless = np.array(["deviation" in e.name and not e.row for e in parameters.entries])
        # A control file cannot give these, so the run must have had a start file.
        if estimates is not None and estimates[fixed & rowless].any():
            values = np.where(fixed, estimates, control)
    else:
        values = read_start_file(Path(chosen), parameters)
    centred = np.array([entry.name.startswith("male_share") for entry in parameters.entries])
    differs = (
        fixed & ~np.isclose(values, control, 1e-6, 1e-7) & (np.maximum(values, control) > -600)
    )
    if len(places := np.flatnonzero(differs & ~(centred & (parameters.inputs.layout.sexes == 1)))):
        shown = ", ".join(parameters.names[at] for at in places[:5]) + ", ..." * (len(places) > 5)
        source = "the run's" if chosen in ("estimates", "control") else f"those of {chosen}"
        notes.append(
            f"{len(places)} fixed parameters keep {source} values, which are not the control "
            f"file's: {shown}. GMACS does the same with a start file."
            + " Use --start control for the control file's."
            * (chosen != "control")
        )
    return chosen, values


def with_inputs(model: GmacsModel, values: Array, inputs: RunInputs) -> GmacsModel:
    """The model of other inputs, such as a peel, starting from `values` where names agree."""
    parameters = ParameterList(inputs, model.conventions)
    known = dict(zip(model.parameters.names, values))
    starts = np.array([known.get(entry.name, entry.start) for entry in parameters.entries])
    return GmacsModel(parameters, starts, model.conventions)


def holding(model: GmacsModel, values: Array, name: str, value: float) -> GmacsModel:
    """With one parameter fixed, and so without its prior."""
    place, values = model.parameters.names.index(name), values.copy()
    estimated = model.parameters.estimated
    estimated[place], values[place] = False, value
    return GmacsModel(model.parameters, values, model.conventions, estimated)
