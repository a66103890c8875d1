"""The sample sizes that a run fitted: the data's, times the control file's multipliers.

The table of size compositions prints them without the multipliers.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.gmacs.finished_run.output import Line, Output, OutputSection
from operating_models.gmacs.input_files.control_file import read_control_file
from operating_models.gmacs.input_files.data_file import DataFile
from operating_models.gmacs.input_files.values import Values

_TABLE = "Sample_size_multipliers"
_COARSE = 20


def fitted_sample_sizes(
    output: Output, data: DataFile | None, control: Path | None
) -> tuple[dict[int, float], list[str]]:
    """By the line of each row of compositions in the output; or a note, if they cannot be told."""
    section = output.section("Size_fit_summary")
    if not section.lines:
        return {}, []
    if _TABLE in output:
        table = output.section(_TABLE)
        if len(section.lines) < len(table.lines):
            raise section.error(f"it has fewer rows than {_TABLE}, so some are missing")
        if len(section.lines) == len(table.lines):
            return _from_table(section, table), []
    if data and control and (found := _from_inputs(section, data, control)):
        return found, []
    return {}, ["Sample sizes lack the control file's multipliers, which could not be read."]


def _printed(section: OutputSection, line: Line) -> float:
    """The first number after the labels."""
    number, words = line
    labels = [at for at, word in enumerate(words[:16]) if word[0].isalpha()]
    return float(section.numbers(number, words[max(labels, default=0) + 1 :][:1], 1)[0])


def _from_table(section: OutputSection, table: OutputSection) -> dict[int, float]:
    by_series = defaultdict(list)
    for line, (number, row) in zip(
        section.lines, table.records("series", "multiplier", "input_ss")
    ):
        multiplier, whole = table.numbers(number, [row["multiplier"], row["input_ss"]])
        by_series[row["series"]].append((line[0], _printed(section, line), multiplier, whole))
    found: dict[int, float] = {}
    for rows in by_series.values():
        lines, printed, multiplier, whole = np.array(rows).T
        found |= zip(lines.astype(int).tolist(), multiplier * _uncut(whole, printed))
    return found


def _uncut(whole: Array, printed: Array) -> Array:
    """The table cuts its sizes to whole numbers, which would distort or drop small samples."""
    if (abs(printed - whole - 0.5) <= 0.501).all() or not printed.any():
        return printed
    return np.where(whole >= _COARSE, whole, printed * (whole + 0.5).sum() / printed.sum())


def _from_inputs(section: OutputSection, data: DataFile, path: Path) -> dict[int, float]:
    """The earliest versions have no such table. They print sizes that already carry the estimated
    multiplier, but not the fixed one."""
    try:
        controls = read_control_file(Values(path), data).compositions
    except InputError:
        return {}
    printed = {(words[1], words[2]) for _, words in section.lines if len(words) > 2}
    for control, rows in zip(controls, data.compositions):
        for year in (row.year for row in rows if row.year in data.layout.years):
            if (str(control.joined + 1), str(year)) not in printed:
                raise section.error(f"the row of series {control.joined + 1} for {year} is missing")
    fixed = {str(control.joined + 1): control.sample_multiplier for control in controls}
    if not all(len(words) > 2 and words[1] in fixed for _, words in section.lines):
        return {}
    return {line[0]: _printed(section, line) * fixed[line[1][1]] for line in section.lines}
