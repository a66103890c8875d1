"""A control file with parameters held and series reweighted, as its author would edit it."""

from collections.abc import Mapping
from dataclasses import replace

from operating_models.gmacs.input_files.control_file import read_control_file
from operating_models.gmacs.input_files.parameter_rows import Row
from operating_models.gmacs.input_files.run_inputs import RunInputs
from operating_models.gmacs.input_files.values import Values


def with_edited_control(
    inputs: RunInputs, held: Mapping[Row, float], factors: Mapping[str, float]
) -> RunInputs:
    """`factors` multiply the emphasis of "catch.1", "index.2", "composition.3" and so on."""
    source, changes = inputs.control.source, dict[int, str]()
    for row, value in held.items():
        start, lower, upper, phase = row.places
        changes |= {start: repr(value), phase: str(-abs(row.phase) or -1)}
        # ADMB moves even a fixed value to the middle of its bounds, if it is not between them.
        room = abs(value) / 2 or 1.0
        if value <= row.lower:
            changes[lower] = repr(value - room)
        if value >= row.upper:
            changes[upper] = repr(value + room)
    for name, factor in factors.items():
        if factor != 1:
            at = source.marks[f"emphasis of {name}"]
            changes[at] = repr(float(source.words[at]) * factor)
    edited = Values(source.path, source.edited(changes))
    return replace(inputs, control=read_control_file(edited, inputs.data, (inputs.control.form,)))
