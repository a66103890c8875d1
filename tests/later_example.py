"""The example in the layout of GMACS 2.20.37, for the options that came with the later builds.

Changes are keyed by the example's own lines, as in `edited_runs`.
"""

from dataclasses import replace

from operating_models.gmacs.input_files.run_folder import find_input_files
from operating_models.gmacs.input_files.run_inputs import read_inputs
from operating_models.gmacs.input_files.writing import data_text
from procedures.assessment.gmacs.run import open_run
from tests.edited_runs import example, value_lines
from tests.support import EXAMPLE

MATURING = [0, 0.05, 0.1, 0.3, 0.4, 0.6, 0.7, 0.9, 1, 1]
CUTS = [60, 75, 100, 118, 140]
"""The first bin holds only crab that never mature, and two cuts fall inside size classes."""
OGIVES = [
    (year, place, 40.5 + 10 * place, share)
    for year in range(2021, 2026)
    for place, share in enumerate((0.1, 0.0, 0.4 + year % 3 / 10, 1.0))
]
"""The year, bin, sample size and share mature."""


def _control(copies):
    lines, changes = value_lines(find_input_files(EXAMPLE).control), {}
    for number in range(19, 49):
        start, lower, upper, phase, *prior = lines[number - 1]
        row = " ".join([start, lower, upper, *prior, phase, "0 0 0 0 0 0 1\n"])
        changes[number] = row * (copies if number > 28 else 1)
    return changes | {4: "{}\n0", 18: "{}\n0\n0", 85: "2 5 5", 86: "5 5 5"}


def _data():
    lines = value_lines(find_input_files(EXAMPLE).data)
    changes = {number: f"{{}} {lines[number - 1][0]}" for number in range(145, 237)}
    return changes | {18: "0 0", 236: changes[236] + "\n999", 363: "0 0 0"}


def later(control=None, data=None, **other_files):
    return example(_control(1) | (control or {}), data=_data() | (data or {}), **other_files)


def maturing(terminal_molt, control=None, data=None):
    """With two maturity states, two shell conditions and ogives."""
    table = " ".join(map(str, MATURING))
    biology = {
        7: str(terminal_molt),
        (50, 51): "{}\n{}",
        60: "1 0",
        61: "{}\n0 0\n0 0",
        68: table,
        69: table,
        70: "{}\n0 0 0 0 1 0 0 0 0 0 0 1 0",
        71: "{}\n0 0 0 0 3 0 0 0 0 0 0 1 0",
    }
    rows = "\n".join(f"{y} 1 3 1 1 0 {b + 1} {n} {share} 0" for y, b, n, share in OGIVES)
    ogives = f"0 0\n1 Binomial 0.5 4\n{' '.join(map(str, CUTS))}\n{len(OGIVES)}\n{rows}"
    return example(
        _control(4) | biology | (control or {}),
        data=_data() | {(5, 6): "2", 363: ogives} | (data or {}),
    )


def with_effort(edit, folder, filled=(1995, 1996, 1997)):
    """Under effort method 1. The trawl's catches of these years give way to their effort, which is
    the year less 1990, and the mean is taken over 2000 to 2004."""
    files = find_input_files(edit.write(folder))
    data = read_inputs(files).data
    trawl = [
        row._replace(
            value=0.0 if row.year in filled else row.value,
            effort=row.year - 1990.0,
            in_mean_effort=int(2000 <= row.year <= 2004),
        )
        for row in data.catches[3]
    ]
    data = replace(data, effort_method=1, catches=[*data.catches[:3], trawl])
    files.data.write_text(data_text(data, 37))
    return folder


def model_of(folder, version="2.20.37"):
    return open_run(folder, version=version).model
