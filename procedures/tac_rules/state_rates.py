"""The State of Alaska's harvest rates, as functions of stock status, and their usual numbers."""

from dataclasses import dataclass

import numpy as np

from operating_models.common.arrays import Array
from operating_models.population.measures import MATES
from operating_models.stock import StateRule


@dataclass(frozen=True)
class Strategy:
    """The numbers of one strategy; None for those that it does not use. `Adfg` describes each."""

    max_rate: float
    cap: float
    legal_size: float
    threshold: float | None = None
    reference_years: str | None = None
    old_shell: float | None = None
    mature_size: float | None = None
    intercept: float | None = None
    min_rate: float | None = None
    middle_rate: float | None = None
    female_size: float | None = None
    min_females: float | None = None
    esb_threshold: float | None = None
    esb_middle: float | None = None
    esb_high: float | None = None
    mates: tuple[float, ...] | None = None


STRATEGIES: dict[StateRule, Strategy] = {
    "snow": Strategy(0.225, 0.58, 101, 0.25, "1983-1997", old_shell=0.25, intercept=-0.35),
    "tanner": Strategy(0.2, 0.5, 127, 0.25, "1982-2018", old_shell=0.4, min_rate=0.05),
    "st-matthew": Strategy(0.1, 0.25, 120, 0.5, "1978-2012", mature_size=105),
    "aleutian-golden": Strategy(0.15, 0.25, 136, 0.25, "1985-2017", mature_size=116),
    "bristol-bay": Strategy(
        0.15,
        0.5,
        135,
        mature_size=120,
        min_rate=0.1,
        middle_rate=0.125,
        female_size=90,
        min_females=8.4,
        esb_threshold=14.5,
        esb_middle=34.75,
        esb_high=55,
        mates=MATES,
    ),
}
WESTERN_ALEUTIAN_RATE = 0.2
ASSUMED_AREA = (
    "No area is stated for the Aleutian golden king crab rule, so it takes the eastern rate, "
    f'{STRATEGIES["aleutian-golden"].max_rate:.0%}. In the procedure, area = "west" gives '
    f'{WESTERN_ALEUTIAN_RATE:.0%}, and area = "east" confirms this.'
)
WRITTEN_FOR: dict[StateRule, str] = {
    "snow": "that for snow crab",
    "tanner": "that for Tanner crab",
    "st-matthew": "St Matthew's, for blue king crab (Norton Sound's own is not built in)",
    "aleutian-golden": "that for Aleutian golden king crab",
    "bristol-bay": "Bristol Bay's, for red king crab",
}


def snow_rate(status: Array, s: Strategy) -> Array:
    assert s.threshold is not None and s.intercept is not None
    return np.where(
        status < s.threshold,
        0.0,
        s.max_rate * np.clip((status - s.intercept) / (1 - s.intercept), 0, 1),
    )


def tanner_rate(males: Array, females: Array, s: Strategy) -> Array:
    assert s.threshold is not None and s.min_rate is not None
    male_ramp, female_ramp = (
        np.clip((x - s.threshold) / (1 - s.threshold), 0, 1) for x in (males, females)
    )
    return np.where(
        males < s.threshold, 0.0, s.min_rate + (s.max_rate - s.min_rate) * male_ramp * female_ramp
    )


def proportional_rate(status: Array, s: Strategy) -> Array:
    """St Matthew blue and Aleutian golden king crab."""
    assert s.threshold is not None
    return np.where(status < s.threshold, 0.0, s.max_rate * np.minimum(status, 1))


def bristol_bay_rate(females: Array, esb: Array, s: Strategy) -> Array:
    """From millions of mature females, and effective spawning biomass in million pounds."""
    assert s.min_females is not None and s.esb_threshold is not None
    assert s.esb_middle is not None and s.esb_high is not None and s.middle_rate is not None
    closed = (females < s.min_females) | (esb < s.esb_threshold)
    rates = [0.0, s.max_rate, s.middle_rate]
    return np.select([closed, esb >= s.esb_high, esb >= s.esb_middle], rates, s.min_rate or 0.0)
