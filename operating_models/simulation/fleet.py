"""The fleets of the true future: how hard the directed one can fish, and when it gives up."""

from typing import Annotated

from pydantic import Field

from operating_models.common.arrays import Array, Integers
from operating_models.common.settings import Settings, Spread
from operating_models.population.dynamics import take_replicates
from operating_models.population.projection import FIRST_POT, Population, at_f, held_to_catch_rate


class FisherySettings(Settings):
    """How the directed fishery takes its TAC, and how much the others catch."""

    implementation_cv: Spread = 0.0
    """Lognormal error, with mean 1, between the TAC and what the fleet sets out to land."""
    max_f: Annotated[float, Field(gt=0, le=1000)] | None = None
    """The most that the fleet exerts for a TAC. Default: 1.5 times the highest F in the stock's
    history, and at least 1."""
    min_catch_rate: Annotated[float, Field(ge=0, le=10)] = 0.0
    """The fleet stops when the season's landings for each unit of F fall to this share of their
    historical mean."""
    bycatch_multiplier: Annotated[float, Field(ge=0, le=1000)] = 1.0
    """On the true F of the bycatch fleets. Reference points keep the stock's."""
    unobserved_mortality: dict[str, Annotated[float, Field(ge=0, le=1000)]] = Field(
        default_factory=dict
    )
    """By bycatch fleet, as { Trawl = 4 } or { "*" = 4 } for all: the crab that its gear kills
    unseen, for each recorded death. No data show them, but `total_catch` counts them."""


def first_catch_rate(population: Population, rows: Integers) -> Array:
    """Landings for each unit of F, as F tends to zero, in these replicates."""
    year, *by_replicate = population
    some = Population(take_replicates(year, rows), *(own[rows] for own in by_replicate))
    return at_f(some, FIRST_POT).retained / FIRST_POT


def f_worth_fishing(population: Population, f: Array, lowest_rate: Array | float) -> Array:
    """`f`, or less where the catch rate would fall below `lowest_rate`."""
    return held_to_catch_rate(population, f, at_f(population, f).retained, lowest_rate)
