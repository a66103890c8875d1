"""The example's inputs in the layouts of later builds, and outputs as those builds print them."""

import re

from operating_models.gmacs.input_files.run_folder import find_input_files
from operating_models.gmacs.input_files.run_inputs import read_inputs
from operating_models.gmacs.input_files.values import Values
from tests.edited_runs import change, copy_inputs, value_lines
from tests.support import EXAMPLE

STEADY = "0 0 0 0 0 0 0.3"
MEY_VALUES = "1 " * 10 + "\n1 1 1\n9 9 9\n3"


def in_2026_layout(folder, mey=None):
    """That of 2.20.35b to .39; or of .41 on, with `mey` as the flag for F_MEY."""
    inputs = read_inputs(find_input_files(copy_inputs(EXAMPLE, folder)))
    control, data = inputs.control, inputs.data
    words, changes = control.source.words, {}
    controls = control.source.marks["last deviation"] - 1
    changes[controls] = f"0\n{words[controls]}"
    changes[controls + 16] = f"{words[controls + 16]}\n0 0"
    for row in (*(one.base for one in control.leading.values()), *control.initial):
        phase, *prior = words[row.at + 3 : row.at + 7]
        changes |= dict(enumerate([*prior, f"{phase} {STEADY}"], row.at + 3))
    # Curve types 5 and 6 swapped.
    changes |= {curve.at: "5" for curve in control.curves.values() if curve.kind == 6}
    changes |= {at: "5" for at in _retention_types(control) if words[at] == "6"}
    _write(control.source, changes)

    words, first_catch = data.source.words, data.catches[0][0].at
    changes = {row.at + 9: f"{words[row.at + 9]} {row.series + 1}" for row in data.indices}
    changes[data.indices[-1].at + 9] += "\n999"
    catch_format = first_catch - len(data.catches) - 2
    changes[catch_format] = "0 0"
    changes[len(words) - 3] = f"0\n{words[-3]}"
    _write(data.source, changes)
    if mey is not None:
        change(folder / "example.prj", {1: f"0\n{mey}"})
        text = (folder / "example.prj").read_text()
        (folder / "example.prj").write_text(
            text.replace("\n1000\n", f"\n{MEY_VALUES}\n1000\n") if mey else text
        )
    return folder


def _retention_types(control):
    first = control.curves["retention", 0, 0].at
    return range(first, first + 6)


def _write(source, changes):
    source.path.write_text(source.edited(changes).replace("GMACS Version 2.20.22", ""))


def in_version_3(folder, projection_years=11):
    inputs = read_inputs(find_input_files(in_2026_layout(folder, mey=0)))
    control, words = inputs.control, inputs.control.source.words
    first = control.source.marks["last deviation"] - 1
    entered = words[first : first + 19]
    changes = dict(enumerate([*entered[:2], *entered[3:18], entered[2], entered[18]], first))
    last_of_m = control.mortality[-1].base.at + 6
    changes[last_of_m] = f"{words[last_of_m]}\n1\n0.3 0.3 0.4\n"
    _write(control.source, changes)
    opening = inputs.data.catches[0][0].at - len(inputs.data.catches) - 3
    _write(inputs.data.source, dict.fromkeys(range(opening), ""))
    projection = Values(folder / "example.prj")
    _write(projection, {projection.words.index("2035"): ""})
    lines = [
        *("Example_of_3.00", "example.dat", "example.ctl", "example.prj"),
        *("1995 2024", "3 2 1 1 10", "65 75 85 95 105 115 125 135 145 155 165", "10 10"),
        *("3", "Pot Trawl Survey", "1 1 1", "3 3 3 1", "t", "thousands", "10 -1 0 0"),
        *(f"0 {projection_years} 0", "none.mse", "0 0 0.1", "1 1 1 1 0 0", "9999"),
    ]
    (folder / "gmacs.dat").write_text("\n".join(lines) + "\n")
    return folder


def name_build(folder, version):
    path = folder / "example.ctl"
    path.write_text(f"# GMACS Version {version}\n{path.read_text()}")
    return folder


def line_with(path, start):
    """Its number among the lines that hold values, for `change`."""
    lines = (" ".join(words) for words in value_lines(path))
    return next(number for number, line in enumerate(lines, 1) if line.startswith(start))


def with_empty_rows(text, fleets):
    """An output's table of parameters as 2.20.34b prints it: a row in its place for each fleet that
    has no F deviations, and every row numbered again."""
    head, table, tail = re.split(
        r"(?s)(?<=Estimated_parameter_count\n)(.*?)(?=>EOD<)", text, maxsplit=1
    )
    rows = [line.split(" ", 1)[1] for line in table.split("\n") if line.strip()]
    for kind, means in (("fdev", "Log_fbar"), ("fdov", "Log_foff")):
        at = max(n for n, row in enumerate(rows) if row.startswith(means)) + 1
        for fleet in fleets:
            own = sum(row.startswith(f"Log_{kind}_{fleet}_year") for row in rows)
            if not own:
                rows.insert(at, f"Log_{kind}_{fleet}: 0.00000000 1 ")
            at += own or 1
    return head + "".join(f"{n} {row}\n" for n, row in enumerate(rows, 1)) + tail
