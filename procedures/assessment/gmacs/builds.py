"""Which build of GMACS a folder is of, by what it states and by the objective that it gives."""

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.input_files.run_inputs import RunInputs
from procedures.assessment.gmacs.comparison import AGREES, objective_misses
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.parameter_list import ParameterList
from procedures.assessment.gmacs.versions import (
    Conventions,
    assumed_conventions,
    conventions_of,
    differing_builds,
)

STATED = "it was stated"
_MUCH_NEARER = 0.1
_UNMISTAKABLE = ("recruit_form_control", "dimensions_in_setup")
"""No copy of a build is known to differ from the others in these parts of the layout."""


def stated_conventions(
    inputs: RunInputs, output: Output | None, version: str | None
) -> tuple[Conventions, str]:
    assumed, why = assumed_conventions(inputs)
    if version:
        stated = conventions_of(version)
        if any(getattr(stated, name) != getattr(assumed, name) for name in _UNMISTAKABLE):
            raise InputError(
                f"{inputs.files.control}: its layout is not one that GMACS {stated.version} reads, "
                f"but that of {assumed.version}. Name the version it was written for."
            )
        return stated, STATED
    if output:
        return conventions_of(output.version), f"{output.path.name} names it"
    return assumed, why


def as_the_run_was_built(
    model: GmacsModel, printed: dict[str, float], notes: list[str]
) -> GmacsModel:
    """Edited inputs give the printed value under no rule, so one that is much nearer counts too."""
    misses = objective_misses(model, printed)
    for component in ("index", "size", "recruitment", "tagging", "catch"):
        for other in model.conventions.alternatives(component) if component in misses else ():
            try:
                trial = GmacsModel(model.parameters, model.values, other)
            except InputError:
                continue
            left = objective_misses(trial, printed)
            if abs(left.get(component, 0.0)) < _MUCH_NEARER * abs(misses[component]):
                model, misses = trial, left
                outcome = "comes nearest to" if component in left else "gives"
                notes.append(
                    f"The run's {component} likelihood follows another build's rule than that of "
                    f"{other.version}. That rule is used, since it {outcome} the printed value."
                )
                if component not in left:
                    break
    return model


def before_logged_plateau(inputs: RunInputs, values: Array) -> Conventions | None:
    """No share has a logarithm above zero, so such a value is of a build that does not log it."""
    assumed = assumed_conventions(inputs)[0]
    earlier = [one for one in differing_builds(inputs) if not one.logged_plateau_share]
    if not (assumed.logged_plateau_share and earlier):
        return None
    entries = zip(ParameterList(inputs, assumed).entries, values)
    is_unlogged = any(one.name.endswith(".plateau_share") and value > 0 for one, value in entries)
    return earlier[-1] if is_unlogged else None


def conventions_giving(
    objective: float, inputs: RunInputs, values: Array, assumed: Conventions
) -> Conventions | None:
    """The first that gives it at `values`: the assumed build, another that reads these files, or
    the assumed one with another build's rule."""
    others = differing_builds(inputs)
    for component in ("size", "recruitment", "tagging", "index", "catch"):
        others += assumed.alternatives(component)
    for one in dict.fromkeys([assumed, *others]):
        try:
            parameters = ParameterList(inputs, one)
            if len(parameters.entries) != len(values):
                continue
            model = GmacsModel(parameters, values, one)
        except InputError:
            continue
        if abs(model.evaluator().evaluate(model.theta_of(values))[0] - objective) < AGREES:
            return one
    return None
