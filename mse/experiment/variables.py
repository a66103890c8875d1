"""What a results store holds."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from mse.areas import OF_EVERY_AREA, OF_PAIRED_AREAS
from operating_models.units import UNKNOWN

DIMENSIONS = ("model", "procedure", "replicate", "year")
BY_SIZE = ("sex", "maturity", "shell", "size_class")
"""The further dimensions of `numbers_at_size`."""
AREA = "area"
"""The further dimension of the variables by area."""


class Variable(NamedTuple):
    long_name: str
    units: str
    """The words "biomass" and "numbers" stand for the stock's own."""
    dtype: str = "f8"
    yearly: bool = True
    classes: tuple[int, ...] = ()
    """The lengths of any `further` dimensions."""
    further: tuple[str, ...] = BY_SIZE
    meanings: tuple[str, ...] = ()
    """If it holds codes: of each, from 0."""

    @property
    def dimensions(self) -> tuple[str, ...]:
        return (*DIMENSIONS[: 3 + self.yearly], *self.further[: len(self.classes)])

    def shape(self, replicates: int, years: int) -> tuple[int, ...]:
        return (replicates, years, *self.classes) if self.yearly else (replicates,)


IN_EVERY_STORE = {
    "mmb": Variable("true mature male biomass at mating", "biomass"),
    "mmb_estimated": Variable("the procedure's estimate of mmb, given its TAC", "biomass"),
    "survey_mmb": Variable("mature male biomass as surveyed", "biomass"),
    "recruits": Variable("true male recruits", "numbers"),
    "natural_mortality": Variable("true natural mortality of mature males", "1/year"),
    "f": Variable("true fully selected directed fishing mortality", "1/year"),
    "ofl": Variable("overfishing limit that was set", "biomass"),
    "ofl_true": Variable("overfishing limit from the true numbers and reference points", "biomass"),
    "abc": Variable("acceptable biological catch", "biomass"),
    "tac": Variable("total allowable retained catch", "biomass"),
    "retained": Variable("retained catch", "biomass"),
    "total_catch": Variable("all deaths by fishing", "biomass"),
    "shortfall": Variable("catch that the fleet could not land at its largest F", "biomass"),
    "b_msy": Variable("true B_MSY or its proxy", "biomass"),
    "f_msy": Variable("true F_MSY or its proxy", "1/year"),
    "b_msy_estimated": Variable("the procedure's B_MSY, in its own currency", "biomass"),
    "closed": Variable("directed fishery closed", "1", "?"),
    "fitted": Variable("a model was fitted", "1", "?"),
    "fit_retried": Variable("the warm fit failed and was retried cold", "1", "?"),
    "fit_failed": Variable("the fit failed and the fallback set the TAC", "1", "?"),
    "abundance_multiplier": Variable("drawn multiplier on starting numbers", "1", yearly=False),
    "natural_mortality_multiplier": Variable(
        "drawn multiplier on natural mortality", "1", yearly=False
    ),
    "steepness": Variable("drawn steepness; missing where it is not drawn", "1", yearly=False),
    "done": Variable("this replicate has been simulated and written", "1", "?", yearly=False),
}
VARIABLES = IN_EVERY_STORE | {
    "large_males": Variable("true biomass of large males at the start of the year", "biomass"),
    "exploitation_rate": Variable("share of large males at the opening that is landed", "1"),
    "dead_discards": Variable("discards of the directed fishery that die", "biomass"),
    "cpue": Variable("retained catch for each unit of directed F", "biomass"),
    "mature_female_biomass": Variable(
        "true mature female biomass at the start of the year", "biomass"
    ),
    "mean_weight": Variable("mean weight of a landed crab", "kg"),
}
"""In every store that was begun in format 3."""
_BYCATCH = {
    "bycatch_deaths": Variable("deaths among the catch of all bycatch fleets", "biomass"),
    "bycatch_effort": Variable("the least share of its F that limits left a bycatch fleet", "1"),
    "unobserved_deaths": Variable("deaths by fishing that no data record", "biomass"),
}
_OF_A_BYCATCH_FLEET = {
    "catch": Variable("true catch", "biomass"),
    "deaths": Variable("deaths among the catch", "biomass"),
    "catch_numbers": Variable("true catch", "numbers"),
    "deaths_numbers": Variable("deaths among the catch", "numbers"),
    "effort": Variable("share that limits left of the F", "1"),
}
FIXED_TARGETS = {"b_msy_fixed": "b_msy", "f_msy_fixed": "f_msy"}
"""In a store where some model's reference points move. In its other models, each is the same as
the variable named here."""
DECLARATIONS = {
    "under_plan": Variable("a rebuilding plan is in force", "1", "?"),
    "status_estimated": Variable("the procedure's estimate of biomass over B_MSY", "1"),
    "status_true": Variable("true mmb of the year before, over b_msy_fixed or else b_msy", "1"),
}
"""In a store where some procedure has `until_rebuilt`. They are blank for the others."""
_OF_A_DIRECTED_FLEET = {
    "retained": Variable("retained catch", "biomass"),
    "f": Variable("true fully selected fishing mortality", "1/year"),
    "shortfall": Variable("unlanded part of the share or stated catch", "biomass"),
}
_ON_REQUEST = ("revenue", "numbers_at_size", "total_mature_biomass", "total_mature_target")
_LABELS = (
    *DIMENSIONS,
    *BY_SIZE,
    *("stock", "checks", "biomass_units", "numbers_units", "generation_time"),
)
_NO_GROUP = r"(model|procedure|grid|numbers_at_size)_.*|.*_kind|con|prn|aux|nul|(com|lpt)\d"


def fleet_variables(labels: Mapping[str, str]) -> dict[str, Variable]:
    """In a store where some procedure gives the directed fleets their own F. They are blank for the
    others."""
    return {
        f"fleet_{label}_{part}": one._replace(long_name=f"{one.long_name} of {name}")
        for label, name in labels.items()
        for part, one in _OF_A_DIRECTED_FLEET.items()
    }


def variables_of(manifest: Mapping[str, Any]) -> dict[str, Variable]:
    experiment, stock = manifest["experiment"], manifest["stock"]
    fixed = {}
    if any(one.get("reference_points") == "moving" for one in experiment["models"].values()):
        fixed = {
            "b_msy_fixed": Variable("the B_MSY proxy of the reference years", "biomass"),
            "f_msy_fixed": Variable("the F_MSY proxy at the usual natural mortality", "1/year"),
        }
    has_plan = any("until_rebuilt" in one for one in experiment["procedures"].values())
    optional = fixed | (DECLARATIONS if has_plan else {})
    optional |= fleet_variables(stock.get("directed_fleets", {}))
    if meanings := tuple(stock.get("limited_by", ())):
        optional["limited_by"] = Variable("what set the TAC", "1", "i1", meanings=meanings)
    if (outputs := experiment.get("outputs")) is None:
        return IN_EVERY_STORE | optional
    found = VARIABLES | optional
    if UNKNOWN in stock["units"].values():
        found["mean_weight"] = found["mean_weight"]._replace(units=UNKNOWN)
    if areas := experiment.get("areas"):
        paired = OF_PAIRED_AREAS if any("stock" in one for one in areas.values()) else ()
        found |= {
            f"area_{name}": one._replace(
                long_name=f"{one.long_name}, by area", classes=(len(areas),), further=(AREA,)
            )
            for name in (*OF_EVERY_AREA, *paired)
            if (one := found.get(name))
        }
    if experiment["revenue"]:
        found["revenue"] = Variable("value of the retained catch", "money of the prices")
    if outputs.get("total_mature_biomass"):
        found |= {
            "total_mature_biomass": Variable(
                "true mature biomass at the start of the year", "biomass"
            ),
            "total_mature_target": Variable("its mean over outputs.total_mature_years", "biomass"),
        }
    if outputs.get("bycatch"):
        found |= _BYCATCH | {
            f"bycatch_{label}_{part}": one._replace(long_name=f"{one.long_name} of {name}")
            for label, name in stock["bycatch_fleets"].items()
            for part, one in _OF_A_BYCATCH_FLEET.items()
        }
    for name, group in outputs["groups"].items():
        units = "numbers" if group["in_numbers"] else "biomass"
        found[name] = Variable(f"true {units} of the group at the start of the year", units)
    if outputs["numbers_at_size"]:
        classes = tuple(len(stock["classes"][name]) for name in BY_SIZE)
        found["numbers_at_size"] = Variable(
            "true numbers at the start of the year", "numbers", classes=classes
        )
    return found


def unusable_group_names(names: Iterable[str], *, with_areas: bool = False) -> Iterator[str]:
    """Each becomes a folder, a variable of xarray and a column in R."""
    for name in names:
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
            yield (
                f"outputs.groups.{name}: use up to 40 small letters, digits and underscores, "
                "starting with a letter."
            )
        elif with_areas and name.partition("_")[0] == AREA:
            yield f"outputs.groups.{name}: this name is kept for areas. Use another."
        elif name in (
            *VARIABLES,
            *DECLARATIONS,
            *_ON_REQUEST,
            *FIXED_TARGETS,
            *_LABELS,
            "limited_by",
        ) or re.fullmatch(_NO_GROUP, name):
            yield f"outputs.groups.{name}: this name is taken. Use another."
