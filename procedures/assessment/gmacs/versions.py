"""What differs between the objectives of GMACS 2.20 builds."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.run_inputs import RunInputs

JoiningRule = Literal["as entered", "to its sample size", "times its sample size"]


LAST_CHECKED_BUILD = 32
"""The latest whose objective has been compared with ours."""
JOINING_CHANGED = 20
"""The first to join compositions as later builds do."""
CHANGING_BUILDS = (14, 15, 20, 22, 24, 25, 26, 27, 29, 30, 32)
"""Each has another objective than the one before it."""


@dataclass(frozen=True)
class Conventions:
    build: int
    joining: JoiningRule
    """How each part of a joined composition is scaled."""
    increments_count: bool
    second_recruit_form: bool
    doubled_recruits: bool
    """Whether ln 2 is added to each deviation in the likelihood of a model of two sexes."""

    @classmethod
    def of(cls, build: int) -> "Conventions":
        joining: JoiningRule = (
            "to its sample size" if build < JOINING_CHANGED else "times its sample size"
        )
        return cls(
            build,
            "as entered" if build < 15 else joining,
            build >= 22,
            build == 25,
            build in (30, 31),
        )

    @property
    def version(self) -> str:
        return f"2.20.{self.build}"

    def alternatives(self, component: str) -> list["Conventions"]:
        """Those that would change this component. Users build their own copies of GMACS, so the
        version in a header is only a hint."""
        rules: tuple[JoiningRule, ...] = (
            "times its sample size",
            "to its sample size",
            "as entered",
        )
        return {
            "size": [replace(self, joining=rule) for rule in rules if rule != self.joining],
            "recruitment": [replace(self, doubled_recruits=not self.doubled_recruits)],
            "tagging": [replace(self, increments_count=not self.increments_count)],
            "index": [replace(self, second_recruit_form=not self.second_recruit_form)],
        }.get(component, [])


def about_unchecked(conventions: Conventions, why: str, *, reproduced: bool) -> list[str]:
    """`reproduced` is whether we get the run's own objective at its estimates."""
    if conventions.build <= LAST_CHECKED_BUILD:
        return []
    said = (
        f"THIS BUILD OF GMACS IS LATER THAN ANY THAT WE HAVE CHECKED. The files are taken as of "
        f"{conventions.version}, because {why}; but any fit of ours uses the objective of "
        f"2.20.{LAST_CHECKED_BUILD}. "
    )
    if reproduced:
        return [said + "That does give the run's own objective at its estimates."]
    if conventions.build >= 37:
        said += "From 2.20.37, GMACS joins the sexes' fishery compositions in another way. "
    return [said + "Compare our estimates with those of your own run before using them."]


def build_of(version: str) -> int:
    named = re.fullmatch(r"(?:2\.20)?\.?(\d{2,3})[a-z]?[\w.]*", version.strip())
    if not named or int(named[1]) < 14:
        raise InputError(
            f'the GMACS version "{version}" is not one that is read. Name 2.20.14 or a later '
            "2.20 build, as in `gmacs_version='2.20.22'`."
        )
    return int(named[1])


def builds_with_layout(inputs: RunInputs) -> tuple[range, int]:
    """The builds that read files of this layout, and the one to assume."""
    data, control = inputs.data.form, inputs.control.form
    if control.controls == 19:
        return range(33, 1000), 37 if data.effort_flag else 33
    if control.controls == 18:
        return (range(32, 35), 32) if control.recipes else (range(29, 32), 31)
    if not control.pooling_rows:
        return range(14, 15), 14
    return (range(27, 29), 28) if data.series_column else (range(14, 29), 22)


def named_build(inputs: RunInputs) -> tuple[int, str] | None:
    """In the header of an input file, if that build reads this layout."""
    for source in (inputs.control.source, inputs.data.source):
        named = re.search(r"(?i)GMACS V\w+ 2\.20\.(\d\d)", source.text[:1000])
        if named and int(named[1]) in builds_with_layout(inputs)[0]:
            return int(named[1]), f"the header of {source.path.name} names it"
    return None


def assumed_build(inputs: RunInputs) -> tuple[int, str]:
    """With no output to go by: the build, and why it is taken."""
    usual = builds_with_layout(inputs)[1]
    return named_build(inputs) or (usual, "it reads this layout of the input files")
