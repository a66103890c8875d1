"""The harvest rates of the state's strategies as functions, as earlier releases had them."""

from operating_models.common.arrays import Array
from procedures.tac_rules.state_strategies import STRATEGIES as STRATEGIES
from procedures.tac_rules.state_strategies import (
    AleutianGolden,
    BristolBay,
    Proportional,
    Snow,
    Tanner,
)
from procedures.tac_rules.state_strategies import Strategy as Strategy

WESTERN_ALEUTIAN_RATE = AleutianGolden.western_rate


def snow_rate(status: Array, s: Strategy) -> Array:
    return Snow(**vars(s)).rate(status)


def tanner_rate(males: Array, females: Array, s: Strategy) -> Array:
    return Tanner(**vars(s)).rate(males, females)


def proportional_rate(status: Array, s: Strategy) -> Array:
    return Proportional(**vars(s)).rate(status)


def bristol_bay_rate(females: Array, esb: Array, s: Strategy) -> Array:
    return BristolBay(**vars(s)).rate(females, esb)
