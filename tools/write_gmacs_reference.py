"""Write docs/gmacs-options.md from the codes that are read and from the table of builds."""

from enum import IntEnum
from pathlib import Path

from operating_models.gmacs.input_files import codes
from operating_models.gmacs.input_files.build_table import (
    CHANGES,
    FIRST_BUILD,
    LAST_COMPARED,
    LAST_OF_2_20,
    LAST_OF_3_00,
    LAST_OUTPUT_COMPARED,
)

PAGE = Path(__file__).parents[1] / "docs" / "gmacs-options.md"
TITLES: dict[type[IntEnum], str] = {
    codes.SeasonKind: "Season type",
    codes.GrowthData: "Growth data",
    codes.InitialState: "Initial state",
    codes.TerminalMolt: "Terminal molt",
    codes.WeightKind: "Weight at size",
    codes.GrowthKind: "Growth matrix",
    codes.IncrementKind: "Mean increment",
    codes.MoltKind: "Probability of molting",
    codes.CurveKind: "Selectivity and retention, numbered as before 2.20.29",
    codes.LinkKind: "Link to the environment",
    codes.DeviationKind: "Deviations of a curve",
    codes.PriorKind: "Prior",
    codes.SizeLikelihood: "Size likelihood",
}
LABELS = (codes.SexCode, codes.MaturityCode, codes.PartCode, codes.UnitCode, codes.Penalty)
"""These choose no option, so they are left out."""

OPENING = """\
# GMACS's options and builds

This page is written from the code by `python tools/write_gmacs_reference.py`.
[Fit your own GMACS model](gmacs-model.md#what-is-supported) has the combinations that are refused.

## Options

A code that is not listed is refused by name.

| Option | Fitted | Refused, as faulty in GMACS itself |
|---|---|---|"""

ABOUT_BUILDS = f"""
## Builds

Builds {FIRST_BUILD} to {LAST_OF_2_20} are read, and version 3.00 up to {LAST_OF_3_00}.
Our objective has been compared with GMACS's own up to {LAST_COMPARED}.
A whole `Gmacsall.out` has been replayed up to {LAST_OUTPUT_COMPARED}.
Later rows come from GMACS's source and change notes alone. **We have no run of version 3.00.**

| From | What changes |
|---|---|"""


def listed(members: list[IntEnum]) -> str:
    text = ", ".join(f"`{one.value}` {one.name.lower().replace('_', ' ')}" for one in members)
    return text.replace("dirichlet", "Dirichlet")


def page() -> str:
    lines = [OPENING]
    for kind, title in TITLES.items():
        fitted = [one for one in kind if not codes.is_faulty(one)]
        faulty = [one for one in kind if codes.is_faulty(one)]
        lines.append(f"| {title} | {listed(fitted)} | {listed(faulty)} |")
    lines += [ABOUT_BUILDS, *(f"| {change.since} | {change.says} |" for change in CHANGES[1:])]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
