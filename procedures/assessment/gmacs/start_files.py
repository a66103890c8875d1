"""ADMB's .par and .pin files: every parameter's value, in order, with comments between."""

import re
from itertools import groupby
from pathlib import Path

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.values import Values
from procedures.assessment.gmacs.parameter_list import ParameterList


def read_start_file(path: Path, parameters: ParameterList) -> Array:
    values, wanted = Values(path), len(parameters.entries)
    # gmacs_rep.par leaves off the one deviation that GMACS keeps for a model that has none.
    if not parameters.entries[-1].printed and len(values.words) == wanted - 1:
        is_labelled = re.search(r"#\s*est\s+par_count", values.text)
        values.words += ["0"] if is_labelled else []
    if len(values.words) != wanted:
        raise InputError(
            f"{path}: it has {len(values.words)} values, and this model has {wanted} parameters, "
            "counting the fixed ones. Name a file that GMACS wrote for these same inputs."
        )
    # A fixed zero on the log scale.
    values.words = ["-700" if word.lower() == "-inf" else word for word in values.words]
    return values.numbers("parameters", wanted)


def stated_objective(path: Path) -> float | None:
    """ADMB gives it on the first line of a .par file."""
    first = Values(path).text.lstrip().partition("\n")[0]
    stated = re.search(r"Objective function value *= *(-?\d+\.?\d*([eE][+-]?\d+)?)", first)
    return float(stated[1]) if stated else None


def pin_text(parameters: ParameterList, values: Array, objective: float) -> str:
    """ADMB cannot start on a bound, so an estimate there is moved inside by a hair."""
    lower, upper = parameters.column("lower"), parameters.column("upper")
    hair, values, estimated = 1e-12 * (upper - lower), values.copy(), parameters.estimated
    values[estimated] = values.clip(lower + hair, upper - hair)[estimated]
    lines = [f"# Estimates by crab-mse. Objective function value = {objective:.8f}"]
    for label, own in groupby(zip(parameters.entries, values.tolist()), lambda pair: pair[0].label):
        lines += [f"# {label}:", " ".join(repr(value) for _, value in own)]
    return "\n".join(lines) + "\n"
