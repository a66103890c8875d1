"""Which builds of GMACS could have read a run's input files."""

import re
from collections.abc import Iterator

from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.build_table import (
    CHANGES,
    FIRST_BUILD,
    LAST_OF_2_20,
    LAST_OF_3_00,
    change_of,
    order_of,
)
from operating_models.gmacs.input_files.build_table import Conventions as Conventions
from operating_models.gmacs.input_files.codes import CurveKind, SexCode, SizeLikelihood
from operating_models.gmacs.input_files.data_file import DataFile
from operating_models.gmacs.input_files.run_inputs import RunInputs

JOINING_CHANGED = 20
"""The first to join compositions as later builds do."""
BY_LAYOUT = "it reads this layout of the input files"
_NO_END = (9999, "")


def about_unchecked(conventions: Conventions, why: str, *, reproduced: bool) -> list[str]:
    """`reproduced` is whether we get the run's own objective at its estimates."""
    version, said = conventions.version, []
    if not conventions.is_known:
        last = LAST_OF_3_00 if conventions.dimensions_in_setup else LAST_OF_2_20
        outcome = "That gives its objective." if reproduced else "Compare with your own run."
        said.append(
            f"GMACS {version} IS LATER THAN ANY THAT WE HAVE CHECKED, and is fitted as {last}. "
            f"{outcome}"
        )
    elif conventions.dimensions_in_setup:
        outcome = "We do get this run's objective." if reproduced else "Compare with your own run."
        said.append(
            f"WE HAVE NO RUN OF GMACS 3.00. These files are read as {version}, because {why}, by "
            f"what its source shows. {outcome}"
        )
    return said


def conventions_of(version: str) -> Conventions:
    if order_of(version) < order_of(FIRST_BUILD):
        raise InputError(
            f'the GMACS version "{version}" is not one that is read. Name {FIRST_BUILD} or a later '
            "2.20 build, or 3.00, as in `gmacs_version='2.20.22'`."
        )
    return Conventions.named(version)


def build_of(version: str) -> int:
    return conventions_of(version).build


def _layout_seen(inputs: RunInputs) -> dict[str, bool]:
    """By field of `Conventions`. One that the files cannot show is left out."""
    data, control = inputs.data.form, inputs.control.form
    seen = {
        "recruit_form_control": control.controls >= 18,
        "recipes": control.recipes,
        "ogive_flag": data.ogive_flag,
        "effort_flag": data.effort_flag,
        "dimensions_in_setup": data.dimensions_in_setup,
    }
    if inputs.outline:
        seen["mey_flag"] = inputs.outline.mey_flag
    # Indices in words have no such column, and copies of .33 and .34 have had 18 controls.
    shown = {"series_column": data.series_column, "female_growth_control": control.controls == 19}
    return seen | {field: True for field, is_shown in shown.items() if is_shown}


def _bounds(inputs: RunInputs) -> tuple[tuple[int, str], tuple[int, str], str]:
    """The first build that reads these files, the first later one that does not, and the usual."""
    first = order_of(FIRST_BUILD)
    if not inputs.control.form.pooling_rows:
        return first, (first[0] + 1, ""), FIRST_BUILD
    changes = [(change_of(field), is_seen) for field, is_seen in _layout_seen(inputs).items()]
    seen = [CHANGES[0], *(change for change, is_seen in changes if is_seen)]
    latest = max(seen, key=lambda change: order_of(change.since))
    first = order_of(latest.since)
    absent = [order_of(change.since) for change, is_seen in changes if not is_seen]
    end = min((one for one in absent if one > first), default=_NO_END)
    needed = [*inputs.control.builds_needed, *_needed_by_data(inputs.data)]
    return max([first, *map(order_of, needed)]), end, max([latest.usual, *needed], key=order_of)


def _needed_by_data(data: DataFile) -> list[str]:
    uses = {"2.20.36": data.ogives, "2.20.38": data.layout.seasons.averaged_apart}
    return [since for since, used in uses.items() if used]


def reads(conventions: Conventions, inputs: RunInputs) -> bool:
    first, end, _ = _bounds(inputs)
    return first <= conventions.order < end


def differing_builds(inputs: RunInputs) -> list[Conventions]:
    """Those that read these files, and differ from the one before."""
    every = [Conventions.named(change.since) for change in CHANGES]
    return [one for one in every if reads(one, inputs)]


def builds_with_layout(inputs: RunInputs) -> tuple[range, int]:
    """The numbers of the builds that read files of this layout, and of the one to assume."""
    first, (end, letter), usual = _bounds(inputs)
    return range(first[0], end + 1 if letter else end), order_of(usual)[0]


def _builds_in_headers(inputs: RunInputs) -> Iterator[tuple[Conventions, str]]:
    """Each with the name of its file."""
    for source in (inputs.control.source, inputs.data.source):
        if named := re.search(r"(?i)GMACS V\w+ ((?:2\.20|3\.00)\.\d\d\w*)", source.text[:1000]):
            yield Conventions.named(named[1]), source.path.name


def named_build(inputs: RunInputs) -> tuple[Conventions, str] | None:
    """In the header of an input file, if that build reads this layout."""
    for conventions, file in _builds_in_headers(inputs):
        if reads(conventions, inputs):
            return conventions, f"the header of {file} names it"
    return None


def about_unused_header(inputs: RunInputs, assumed: Conventions) -> list[str]:
    """One that names an earlier build is only a stale copy, and is passed over in silence."""
    return [
        f"The header of {file} names GMACS {named.version}, which does not read this layout of the "
        f"input files. They are fitted by the rules of {assumed.version}."
        for named, file in _builds_in_headers(inputs)
        if named.order > assumed.order
    ][:1]


def assumed_conventions(inputs: RunInputs) -> tuple[Conventions, str]:
    """With no output to go by: the build, and why it is taken."""
    usual = Conventions.named(_bounds(inputs)[2])
    return named_build(inputs) or (usual, BY_LAYOUT)


def about_other_builds(inputs: RunInputs, assumed: Conventions) -> list[str]:
    """For a build that only the layout points to: the later rules that these inputs depend on, and
    in which the builds with this layout differ."""
    others = differing_builds(inputs)
    changes = dict.fromkeys(
        change_of(field).since
        for field in _later_rules_in_use(inputs)
        if any(getattr(other, field) != getattr(assumed, field) for other in others)
    )
    if not changes:
        return []
    return [
        f"The layout does not tell the build, and this model's objective changes at "
        f"{' and at '.join(changes)}. If yours is not like {assumed.version}, put its Gmacsall.out "
        "or gmacs.par in the folder, or name it at the top of the control file: "
        f"# GMACS Version {assumed.version}"
    ]


def _later_rules_in_use(inputs: RunInputs) -> list[str]:
    """Fields of `Conventions` that would move these inputs' estimates."""
    control, layout = inputs.control, inputs.layout
    mixed: dict[int, set[tuple[int, int]]] = {}
    for one, rows in zip(control.compositions, inputs.data.compositions):
        for row in rows if one.through_season else ():
            sexes = range(1, layout.sexes + 1) if row.sex == SexCode.BOTH else [row.sex]
            mixed.setdefault(one.joined, set()).update((row.fleet, sex) for sex in sexes)
    likelihoods = {one.likelihood for one in control.compositions}
    uses = {
        "logged_leading_blocks": any(one.blocks for one in control.leading.values()),
        "f_in_compositions": any(len(parts) > 1 for parts in mixed.values()),
        "open_blocks_reach_projection": control.has_open_blocks
        and inputs.outline is not None
        and inputs.outline.years > 0,
        "multinomial_constant": SizeLikelihood.MULTINOMIAL_FROM_ZERO in likelihoods,
        "logged_plateau_share": any(
            curve.kind == CurveKind.DOME_WITH_PLATEAU for curve in control.curves.values()
        ),
    }
    return [field for field, is_used in uses.items() if is_used]


def assumed_build(inputs: RunInputs) -> tuple[int, str]:
    conventions, why = assumed_conventions(inputs)
    return conventions.build, why
