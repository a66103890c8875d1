"""From a year's results in each area to those that are stored: of the whole stock, and `area_*`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from operating_models.common.arrays import Array, divide
from operating_models.simulation.areas import total, weighted_mean
from operating_models.simulation.coupling import Coupling
from operating_models.simulation.outputs import Outputs
from procedures.limited_by import of_the_sum

Block = dict[str, NDArray[np.float64 | np.bool_ | np.int8]]
"""Results by name: (replicate, year, ...), or (replicate,) for what is drawn once."""

OF_EVERY_AREA = (
    *("mmb", "b_msy", "recruits", "survey_mmb", "large_males", "tac", "closed", "retained"),
    *("total_catch", "shortfall", "f", "exploitation_rate", "cpue", "limited_by"),
)
OF_PAIRED_AREAS = (
    *("ofl", "abc", "ofl_true", "f_msy", "mmb_estimated", "b_msy_estimated", "fit_failed"),
)

_BIOMASS = re.compile(
    r"(survey_)?mmb|b_msy(_fixed)?|(mmb|b_msy)_estimated|ofl(_true)?|abc|tac|retained|total_catch"
    r"|shortfall|large_males|dead_discards|cpue|mature_female_biomass|total_mature_(biomass|target)"
    r"|unobserved_deaths|bycatch_(.*_)?(catch|deaths)|fishable|large_at_opening|last_mmb"
)
_NUMBERS = re.compile(r"recruits|numbers_at_size|bycatch_.*_numbers")
_WEIGHTED_BY = {
    "f": "fishable",
    "exploitation_rate": "large_at_opening",
    "natural_mortality": "mmb",
    "f_msy": "b_msy",
    "f_msy_fixed": "b_msy_fixed",
    "status_true": "b_msy_fixed",
    **dict.fromkeys(("abundance_multiplier", "natural_mortality_multiplier"), "last_mmb"),
    "steepness": "last_mmb",
}
_IN_ANY = ("fitted", "fit_retried", "fit_failed")
_IN_ALL = ("closed",)
_SAME_IN_ALL = ("under_plan", "status_estimated")


class Place(NamedTuple):
    """Where a paired stock stands in the whole."""

    name: str
    coupling: Coupling
    biomass: float
    """The whole's units in one of its own; and so for numbers."""
    numbers: float


class Results(NamedTuple):
    """Of one assessed stock."""

    whole: Block
    areas: Sequence[dict[str, Array]] = ()
    """`OF_EVERY_AREA`, and what the means over areas are weighted by."""

    def in_units_of_the_sum(self, place: Place, outputs: Outputs) -> "Results":
        if place.biomass == place.numbers == 1:
            return self

        def converted(name: str, values: Array, groups: Sequence[str] = ()) -> Array:
            if name in groups:
                return values * (place.numbers if name in outputs.in_numbers else place.biomass)
            if _BIOMASS.fullmatch(name):
                return values * place.biomass
            return values * place.numbers if _NUMBERS.fullmatch(name) else values

        whole: dict[str, Array] = self.whole  # type: ignore[assignment]
        return Results(
            {name: converted(name, own, list(outputs.groups)) for name, own in whole.items()},
            [{name: converted(name, own) for name, own in area.items()} for area in self.areas],
        )


def as_stored(stocks: Sequence[Results], outputs: Outputs | None) -> Block:
    if not (areas := [area for stock in stocks for area in stock.areas]):
        return stocks[0].whole
    stored = _side_by_side(areas, OF_EVERY_AREA)
    if len(stocks) == 1:
        return stocks[0].whole | stored
    assert outputs
    wholes: list[dict[str, Array]] = [stock.whole for stock in stocks]  # type: ignore[misc]
    return _sum_of(wholes, areas, outputs) | stored | _side_by_side(wholes, OF_PAIRED_AREAS)


def _side_by_side(areas: Sequence[dict[str, Array]], names: Sequence[str]) -> Block:
    return {
        f"area_{name}": np.stack([area[name] for area in areas], axis=-1)
        for name in names
        if name in areas[0]
    }


def _sum_of(
    stocks: Sequence[dict[str, Array]], weights: Sequence[dict[str, Array]], outputs: Outputs
) -> Block:
    """A variable with no rule here is an error, since a sum is not right for all."""
    found: Block = {}
    for name in dict.fromkeys(name for stock in stocks for name in stock):
        values = [stock[name] for stock in stocks if name in stock]
        if name in outputs.groups or name == "revenue":
            found[name] = total(values)
        elif name == "cpue":
            f = weighted_mean([own["f"] for own in stocks], [own["fishable"] for own in weights])
            found[name] = divide(total([own["retained"] for own in stocks]), f, np.nan)
        elif name == "mean_weight":
            landed = [own["retained"] for own in stocks]
            crab = [np.nan_to_num(divide(own, each)) for own, each in zip(landed, values)]
            found[name] = divide(total(landed), total(crab), np.nan)
        elif _BIOMASS.fullmatch(name) or _NUMBERS.fullmatch(name):
            found[name] = total(values)
        elif name == "limited_by":
            found[name] = of_the_sum(values)
        elif name in _IN_ANY:
            found[name] = np.any(values, axis=0)
        elif name in _IN_ALL:
            found[name] = np.all(values, axis=0)
        elif name in _SAME_IN_ALL:
            found[name] = values[0]
        elif name.startswith("bycatch_") and name.endswith("_effort"):
            found[name] = np.min(values, axis=0)
        else:
            found[name] = weighted_mean(values, [own[_WEIGHTED_BY[name]] for own in weights])
    return found
