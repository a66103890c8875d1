"""The example in the layout of GMACS 2.20.32, with a made-up variable that rates may follow."""

import numpy as np

from tests.edited_runs import change, example, value_lines
from tests.support import EXAMPLE

YEARS = np.arange(1995, 2025)
TEMPERATURE = np.round(3 + np.sin(1.3 * np.arange(30)), 2)
ALL_YEARS = 3
"""The number of a group of blocks."""


def standardised(values):
    return (np.asarray(values) - TEMPERATURE.mean()) / TEMPERATURE.std()


def coefficient(start, flagged=False):
    """After a row: one that is estimated, and held near its start."""
    return f"{{}}\n{start} {start - 0.5} {start + 0.5} 1 {start} 0.002 3{' 0' if flagged else ''}"


def _of_curve(line, last_line, start):
    return {line: {9: 3, 10: 1, 12: ALL_YEARS}, last_line: coefficient(start, flagged=True)}


LINKS = {
    "M": {70: {7: 3, 8: 1, 10: ALL_YEARS}, 72: coefficient(0.1)},
    "growth": _of_curve(62, 64, 0.03),
    "molting": _of_curve(68, 69, 0.02),
    "selectivity": _of_curve(96, 97, 0.02),
    "retention": _of_curve(100, 101, 0.002),
    "survey selectivity": _of_curve(98, 99, 0.01),
    "catchability": {104: {5: 3, 6: 1, 8: ALL_YEARS}, 107: coefficient(0.1)},
    # GMACS takes the logarithm of this coefficient's row.
    "recruitment": {21: {9: 1, 10: 1, 12: ALL_YEARS}, 48: "{}\n1.2 0.5 2 0 0 1 -1 0"},
}


def linked_example(folder, changes, future=()):
    """`changes` are by the lines of the example's control file, with 14 values in a leading row.
    `future` has the variable's values from 2025."""
    lines = value_lines(next(EXAMPLE.glob("*.ctl")))
    layout = {1: "3", 2: "1 1 1", 4: "{} 1995 2024 1 1 1 1 1995 2024", 18: "{} 0"}
    for number in range(19, 49):
        row = lines[number - 1]
        layout[number] = " ".join([*row[:3], *row[4:], row[3], "0 0 0 0 0 0 1"])
    layout |= {85: "2 5 5", 86: "5 5 5"}
    values = [*TEMPERATURE, *future]
    rows = "\n".join(f"1 {year} {value}" for year, value in enumerate(values, 1995))
    data = {
        range(145, 176): "{} 1",
        range(176, 207): "{} 2",
        range(207, 237): "{} 3",
        237: "999 0",
        364: f"0 1 1995 {1994 + len(values)}\n{rows}",
    }
    edit = example(layout, data=data)
    change(next(edit.write(folder).glob("*.ctl")), changes)
    return folder
