"""What differs between builds of GMACS. A new build is a row of `CHANGES`; a new kind of
difference is also a field of `Conventions`. Other code asks for a field, and not for a number."""

import re
from dataclasses import dataclass, replace
from typing import Any, Literal

JoiningRule = Literal["as entered", "to its sample size", "times its sample size"]

FIRST_BUILD = "2.20.14"
LAST_OF_2_20 = "2.20.47"
LAST_OF_3_00 = "3.00.01"
LAST_COMPARED = "2.20.37"
"""The latest whose objective has been compared with ours. Later rows come from GMACS's source."""
LAST_OUTPUT_COMPARED = "2.20.32"
"""The latest of which we have replayed a whole Gmacsall.out."""
_VERSION_3 = 3000
"""Added to the number of a build of version 3.00, so that the numbers of all builds rise."""
_LATER_RULES = 33
"""A rule that came from this build on is not tried for an earlier one."""


@dataclass(frozen=True)
class Conventions:
    """The defaults are those of the first build."""

    build: int
    joining: JoiningRule = "as entered"
    """How each part of a joined composition is scaled."""
    increments_count: bool = False
    second_recruit_form: bool = False
    doubled_recruits: bool = False
    """Whether ln 2 is added to each deviation in the likelihood of a model of two sexes."""
    letter: str = ""
    """Of a build such as 2.20.34b."""

    # The objective.
    increments_apart: bool = False
    """Whether they have a term of their own, and not a share in that of the tags."""
    lone_female_deviation: bool = True
    """Whether a fleet's only female F deviation is estimated."""
    added_deviations: bool = False
    """Whether a curve's deviations may be added, and not only multiplied."""
    logged_leading_blocks: bool = True
    mirror_counts_shells: bool = True
    """Whether the group that M mirrors is counted among the shell conditions too."""
    old_immature_all_molt: bool = False
    recruits_added_twice: bool = True
    """With two shell conditions, two maturity states and no terminal molt."""
    dirichlet_constant: float = 0.0
    """Added to both sides of the Dirichlet-multinomial."""
    multinomial_constant: float = 1e-5
    """Added to both sides of size likelihood 7."""
    unfitted_catch_constants: bool = True
    """Whether a catch row with nothing to fit adds the constant of its likelihood."""
    f_in_compositions: bool = False
    open_blocks_reach_projection: bool = False
    raw_links: bool = False
    """Whether a link's variable is used as it stands when its two standardising years are equal."""
    zero_parts_unpooled: bool = False
    logged_plateau_share: bool = False
    """The fourth parameter of curve 15."""
    single_ofl: bool = False

    # The layout of the files.
    series_column: bool = False
    index_end_mark: bool = False
    recruit_form_control: bool = False
    recipes: bool = False
    female_growth_control: bool = False
    jitter_from_start_file: bool = False
    ogive_flag: bool = False
    effort_flag: bool = False
    mey_flag: bool = False
    dimensions_in_setup: bool = False

    @classmethod
    def of(cls, build: int, letter: str = "") -> "Conventions":
        found = cls(build, letter=letter)
        for change in CHANGES:
            if order_of(change.since) <= found.order:
                found = replace(found, **change.sets)
        return found

    @classmethod
    def named(cls, version: str) -> "Conventions":
        return cls.of(*order_of(version))

    @property
    def order(self) -> tuple[int, str]:
        return self.build, self.letter

    @property
    def version(self) -> str:
        if self.build >= _VERSION_3:
            return f"3.00.{self.build - _VERSION_3:02d}{self.letter}"
        return f"2.20.{self.build}{self.letter}"

    @property
    def is_known(self) -> bool:
        """Whether the table is known to hold all that changed up to this build."""
        last = LAST_OF_3_00 if self.build >= _VERSION_3 else LAST_OF_2_20
        return self.build <= order_of(last)[0]

    @property
    def is_compared(self) -> bool:
        return self.build <= order_of(LAST_COMPARED)[0]

    @property
    def output_compared(self) -> bool:
        return self.build <= order_of(LAST_OUTPUT_COMPARED)[0]

    def alternatives(self, component: str) -> list["Conventions"]:
        """Those that would change this component. Users build their own copies of GMACS, so the
        version in a header is only a hint."""
        found = []
        for name in _RULES_OF.get(component, ()):
            if self.build < _LATER_RULES <= order_of(change_of(name).since)[0]:
                continue
            taken = [getattr(Conventions(0), name)]
            taken += [change.sets[name] for change in CHANGES if name in change.sets]
            others = [value for value in dict.fromkeys(taken[::-1]) if value != getattr(self, name)]
            found += [replace(self, **{name: value}) for value in others]
        return found


_RULES_OF = {
    "catch": ("unfitted_catch_constants",),
    "index": ("second_recruit_form",),
    "size": ("joining", "f_in_compositions", "multinomial_constant", "dirichlet_constant"),
    "recruitment": ("doubled_recruits",),
    "tagging": ("increments_count",),
}


class Change:
    """`says` is for the manual. `usual` is the build to assume for input files whose layout begins
    here, and `sets` gives fields of `Conventions` from this build on."""

    def __init__(self, since: str, says: str, usual: str = "", **sets: Any) -> None:
        self.since, self.says, self.usual, self.sets = since, says, usual or since, sets


CHANGES = (
    Change(FIRST_BUILD, "The first build that is read", usual="2.20.22"),
    Change(
        "2.20.15",
        "Each part of a joined composition is scaled to its sample size",
        joining="to its sample size",
    ),
    Change(
        "2.20.20", "Each part is multiplied by its sample size", joining="times its sample size"
    ),
    Change("2.20.22", "Growth increments count in the objective", increments_count=True),
    Change("2.20.24", "They no longer take the emphasis of the tags", increments_apart=True),
    Change("2.20.25", "Recruits' sizes take the second form", second_recruit_form=True),
    Change("2.20.26", "They take the first form again", second_recruit_form=False),
    Change(
        "2.20.27",
        "An index's series is apart from that of its added CV. A fleet's only female F deviation "
        "is fixed",
        usual="2.20.28",
        series_column=True,
        lone_female_deviation=False,
    ),
    Change(
        "2.20.29",
        "An 18th control chooses the form of recruits' sizes. Curve types 5 and 6 swap. A curve's "
        "deviations may be added",
        usual="2.20.31",
        recruit_form_control=True,
        index_end_mark=True,
        added_deviations=True,
    ),
    Change(
        "2.20.30",
        "With two sexes, ln 2 is added to each recruitment deviation in the likelihood",
        doubled_recruits=True,
    ),
    Change(
        "2.20.32",
        "That ln 2 goes. Links to the environment have treatments, and leading parameters blocks",
        doubled_recruits=False,
        recipes=True,
    ),
    Change(
        "2.20.33",
        "A 19th control lets females grow as males",
        usual="2.20.34",
        female_growth_control=True,
        jitter_from_start_file=True,
    ),
    Change(
        "2.20.34b",
        "A block of mean recruitment is no longer logged. The output lists a deviation for each "
        "fleet that has none",
        logged_leading_blocks=False,
    ),
    Change(
        "2.20.34c",
        "The group that M mirrors is counted without shell conditions",
        mirror_counts_shells=False,
    ),
    Change(
        "2.20.35",
        "Terminal molt 2 and size likelihood 7. All old-shell immature crab molt. The "
        "Dirichlet-multinomial adds 1e-10 to both sides",
        old_immature_all_molt=True,
        recruits_added_twice=False,
        dirichlet_constant=1e-10,
    ),
    Change("2.20.35a", "The data file has a flag for maturity ogives", ogive_flag=True),
    Change(
        "2.20.35b",
        "The data file has an effort method. A catch row with nothing to fit adds no constant",
        usual="2.20.37",
        effort_flag=True,
        unfitted_catch_constants=False,
    ),
    Change("2.20.35c", "Growth matrices 9 to 12, and curve 15"),
    Change("2.20.36", "Prior -1. Ogives are those that a named survey sees"),
    Change(
        "2.20.37",
        "Each part of a fishery's composition is multiplied by its F before the parts are joined. "
        "Composition kinds -1 and -2",
        f_in_compositions=True,
    ),
    Change("2.20.38", "Season type 3"),
    Change(
        "2.20.39",
        "A block that ends in 0 runs to the end of the projection. A link whose two standardising "
        "years are equal takes its variable as it stands",
        open_blocks_reach_projection=True,
        raw_links=True,
    ),
    Change(
        "2.20.40",
        "The projection file has a flag and values for F_MEY",
        usual=LAST_OF_2_20,
        mey_flag=True,
    ),
    Change("2.20.41", "Those values are there only if the flag is 1"),
    Change(
        "2.20.45",
        "The constant of size likelihood 7 goes from 1e-5 to 1e-3. Tails are not pooled in a row "
        "of zeros",
        multinomial_constant=1e-3,
        zero_parts_unpooled=True,
    ),
    Change("2.20.45a", "The fourth parameter of curve 15 is logged", logged_plateau_share=True),
    Change(
        "3.00.00",
        "`gmacs.dat` holds the dimensions, and the control file the seasons of M. Terminal molt is "
        "the 18th control",
        usual=LAST_OF_3_00,
        dimensions_in_setup=True,
    ),
    Change("3.00.01", "The OFL uses the rates of the dynamics, so there is one", single_ofl=True),
)


def order_of(version: str) -> tuple[int, str]:
    """The number and letter of a build, as in "2.20.34b" or "34b". The number is 0 if this names
    no build of 2.20 or 3.00."""
    version = version.strip()
    if third := re.fullmatch(r"3\.00?(?:\.(\d\d?)([a-z](?![a-z]))?[\w.]*)?", version):
        return (_VERSION_3 + int(third[1]), third[2] or "") if third[1] else order_of(LAST_OF_3_00)
    named = re.fullmatch(r"(?:2\.20)?\.?(\d{2,3})([a-z](?![a-z]))?[\w.]*", version)
    return (int(named[1]), named[2] or "") if named else (0, "")


def change_of(field: str) -> Change:
    """The first that sets this field of `Conventions`."""
    return next(change for change in CHANGES if field in change.sets)
