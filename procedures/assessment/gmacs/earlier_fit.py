"""The fit that a run folder already holds, and whether it is of the folder's inputs."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from operating_models.common.arrays import Array, Flags
from operating_models.common.errors import InputError
from operating_models.gmacs.finished_run.differences import (
    data_differences,
    layout_differences,
    some_of,
    unmatched_rows,
)
from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.input_files.run_inputs import RunInputs
from procedures.assessment.gmacs import comparison
from procedures.assessment.gmacs.builds import (
    as_the_run_was_built,
    before_logged_plateau,
    conventions_giving,
)
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.parameter_list import ParameterList
from procedures.assessment.gmacs.start_files import read_start_file, stated_objective
from procedures.assessment.gmacs.versions import BY_LAYOUT, Conventions


@dataclass
class Findings:
    """It is filled in as the files are compared. Most fields become those of `Run`."""

    conventions: Conventions
    why: str
    is_stated: bool
    """Whether the user named the build."""
    estimates: Array | None = None
    start_file: Path | None = None
    """The file in the folder, if any, that gives `estimates` their fixed values."""
    model: GmacsModel | None = None
    """At the run's own estimates."""
    printed: dict[str, float] = field(default_factory=dict)
    objective_agrees: bool = False
    """With the one that a .par file states."""
    disagrees: bool = False
    edited: bool = False
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def pin_file(inputs: RunInputs) -> Path | None:
    folder = inputs.files.folder
    return next((path for path in folder.iterdir() if path.name.lower() == "gmacs.pin"), None)


def peel_of(output: Output, inputs: RunInputs) -> int:
    """The years of this data file that the output leaves off."""
    years, last = output.label("Year_range").split(), inputs.data.layout.last_year
    if len(years) != 2 or not years[1].isdigit():
        return inputs.setup.peel
    peel = max(last - int(years[1]), 0)
    said = f"data file end year is {last}" in output.text[:20000]
    return peel if said or peel == inputs.setup.peel else 0


def rowless_deviations(parameters: ParameterList) -> Flags:
    """A control file cannot give these, so a run that fixes one off zero had a start file."""
    return np.array(["deviation" in one.name and not one.row for one in parameters.entries])


def printed_objective(output: Output, inputs: RunInputs) -> dict[str, float]:
    """By component. GMACS leaves the emphasis out of the tags' line, though not of its total."""
    printed = output.components()
    if inputs.data.ogives and "total" in printed:
        # They have no line of their own.
        printed["tagging"] = printed.get("tagging", 0.0) * inputs.control.tag_emphasis
        others = [value for name, value in printed.items() if name != "total"]
        printed["ogives"] = printed["total"] - sum(others)
    elif inputs.control.tag_emphasis != 1 and "total" in printed:
        others = [value for name, value in printed.items() if name not in ("tagging", "total")]
        printed["tagging"] = printed["total"] - sum(others)
    return printed


def against_par_file(inputs: RunInputs, found: Findings) -> None:
    """For a folder with no output. The objective that the file states tells the build."""
    if not (path := inputs.files.estimates):
        return
    values = _start_values(path, ParameterList(inputs, found.conventions), found.warnings)
    if values is None:
        return
    found.estimates, found.start_file = values, path
    if found.why == BY_LAYOUT and (earlier := before_logged_plateau(inputs, values)):
        found.conventions, found.why = earlier, f"{path.name} has curve 15 on that build's scale"
    if found.is_stated or (objective := stated_objective(path)) is None:
        return
    if conventions := conventions_giving(objective, inputs, values, found.conventions):
        if conventions != found.conventions:
            found.why = f"its rules give the objective that {path.name} states"
        found.conventions, found.objective_agrees = conventions, True
    else:
        found.warnings.append(
            f"THESE INPUTS DO NOT GIVE THE OBJECTIVE THAT {path.name} STATES, {objective:.4f}, "
            "under any build of GMACS that we know. Either they were changed after it was "
            f"written, or the build is another. They are fitted as {found.conventions.version}."
        )


def against_output(inputs: RunInputs, output: Output, found: Findings) -> None:
    differences, misses, wanted = list[str](), dict[str, float](), inputs
    if (peel := peel_of(output, inputs)) != inputs.setup.peel:
        differences.append(
            f"gmacs.dat peels off {inputs.setup.peel} years, and the run peeled off {peel}"
        )
        inputs = replace(inputs, setup=replace(inputs.setup, peel=peel))
    unexplained: list[str] = []
    if layout := list(layout_differences(output, inputs.layout, inputs.files.data.name)):
        differences += [f"the output's {one}" for one in layout]
    else:
        parameters = ParameterList(inputs, found.conventions)
        with suppress(InputError):  # Reading the output as a stock names the damage.
            differences += data_differences(output, inputs.data, inputs.layout)
        if (estimates := _estimates(parameters, output, unexplained, found)) is not None:
            found.estimates = _under_the_inputs(parameters, output, estimates, differences, found)
            model = GmacsModel(parameters, estimates, found.conventions)
            found.printed = printed_objective(output, inputs)
            if not found.is_stated:
                model = as_the_run_was_built(model, found.printed, found.notes)
            found.model, found.conventions = model, model.conventions
            misses = comparison.objective_misses(model, found.printed)
            tables = comparison.table_differences(model, output, objective_differs=bool(misses))
            # Under a build that we do not know, these may be of our own making.
            unexplained += tables
        if unexplained or misses:
            with suppress(InputError):
                differences += unmatched_rows(output, inputs.data, inputs.layout)
        if wanted is not inputs and found.estimates is not None:
            known = dict(zip(parameters.names, found.estimates))
            entries = ParameterList(wanted, found.conventions).entries
            found.estimates = np.array([known.get(one.name, one.start) for one in entries])
    if differences or unexplained or misses:
        is_known = found.conventions.is_compared
        found.edited = bool(differences) or is_known or bool(found.printed and not misses)
        found.model, found.printed, found.disagrees = None, {}, True
        said = _disagreement(output, [*differences, *unexplained], misses, found.conventions)
        found.warnings.insert(0, said)


def _disagreement(
    output: Output, differences: list[str], misses: dict[str, float], conventions: Conventions
) -> str:
    said = f"THESE INPUTS ARE NOT THOSE THAT MADE {output.path.name}."
    if misses:
        listed = ", ".join(f"{name} {miss:+.4g}" for name, miss in misses.items())
        said = (
            f"THESE INPUTS DO NOT GIVE THE RUN'S OBJECTIVE at its estimates ({listed}). Either "
            "they were changed after the run, or its build of GMACS differs from "
            f"{conventions.version}."
        )
    return f"{said} What differs: {some_of(differences, '; ')}." if differences else said


def _start_values(path: Path, parameters: ParameterList, warnings: list[str]) -> Array | None:
    try:
        return read_start_file(path, parameters)
    except InputError as error:
        warnings.append(f"{path.name} is not used. {error}")
        return None


def _estimates(
    parameters: ParameterList, output: Output, differences: list[str], found: Findings
) -> Array | None:
    """The output's, with the further digits of gmacs.par if that is of the same fit."""
    path, table = parameters.inputs.files.estimates, output.estimates()
    values, printed = parameters.column("start"), np.flatnonzero(parameters.column("printed"))
    # GMACS may print the one deviation that it keeps for a model that has none.
    spare = (0, not parameters.entries[-1].printed)
    if table is not None and len(table) - len(printed) not in spare:
        differences.append(
            f"the output has {len(table)} parameters and the inputs {len(printed)}, so it is of "
            "another model, and its estimates are not used"
        )
        return None
    saved = _start_values(path, parameters, found.warnings) if path else None
    if table is None:
        return saved
    values[printed] = table[: len(printed)]
    if path is None or saved is None:
        return values
    if np.allclose(saved[printed], values[printed], 0, 1e-7):
        return saved
    if len(apart := printed[~np.isclose(saved[printed], values[printed], 1e-5, 1e-5)]):
        found.warnings.append(
            f"{path.name} is of another fit than {output.path.name}, and is not used. They differ "
            f"in {some_of(parameters.names[at] for at in apart)}."
        )
    return values


def _under_the_inputs(
    parameters: ParameterList,
    output: Output,
    estimates: Array,
    differences: list[str],
    found: Findings,
) -> Array:
    """The estimates, with the fixed values and bounds that the inputs now give. A gmacs.pin is one
    of the inputs. A start file that the folder lacks shows only in what no control file can set."""
    if "Estimated parameters" not in output:
        return estimates
    inputs, searched = parameters.inputs, comparison.searched_in(output, parameters)
    given, source = parameters.column("start"), inputs.files.control
    pin = pin_file(inputs)
    if pin and (pinned := _start_values(pin, parameters, found.warnings)) is not None:
        given, source, found.start_file = pinned, pin, pin
    elif estimates[~searched.estimated & rowless_deviations(parameters)].any():
        given = np.where(searched.estimated, given, estimates)
    changed = comparison.differing(parameters, given, estimates)
    sides = {source.name: given, "the output": estimates}
    named = [
        *comparison.value_differences(parameters, changed & ~searched.estimated, sides),
        *comparison.search_differences(parameters, searched),
    ]
    if not named:
        return estimates
    differences += named
    inside = estimates.clip(parameters.column("lower"), parameters.column("upper"))
    return np.where(parameters.estimated, inside, np.where(changed, given, estimates))
