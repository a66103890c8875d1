"""Summaries of a stock's past recruitment, and defaults that follow from its biology."""

from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Flags
from operating_models.stock import MALE, Biology, Productivity, StateRule

ASSUMED_STEEPNESS = 0.68
"""The 2007 snow crab value. No run estimates steepness, so it stands in until a user chooses."""
FAILED_RECRUITMENT = 0.01
"""The share of the mean at which failed years are held, so that their logarithms are finite."""


def log_recruits(recruits: Array) -> Array:
    logs: Array = np.log(np.maximum(recruits, FAILED_RECRUITMENT * recruits.mean()))
    return logs


def estimate_productivity(recruits: Array, lag: int) -> Productivity:
    """The CV of these recruits, and the lag-one autocorrelation of their logarithms."""
    deviations = log_recruits(recruits) - log_recruits(recruits).mean()
    squares = float(deviations @ deviations)
    correlation = float(deviations[1:] @ deviations[:-1]) / squares if squares > 1e-12 else 0.0
    cv = float(recruits.std(ddof=1) / recruits.mean()) if len(recruits) > 1 else 0.0
    return Productivity(ASSUMED_STEEPNESS, round(min(cv, 5.0), 3), round(correlation, 3), lag)


class MaleSizes(NamedTuple):
    """In mm: the lower edges of the first classes that are half mature, and half retained."""

    mature: float
    legal: float

    @classmethod
    def of(cls, size_breaks: Array, rates: Biology, directed: Flags) -> "MaleSizes":
        # Fleets count by their F, or a subsistence fishery would set the legal size.
        kept = rates.f[:, directed, MALE].sum(axis=0) @ rates.retention[directed, MALE]
        curves = (rates.mature[MALE, -1], kept)
        return cls(*(float(size_breaks[np.argmax(one >= 0.5 * one.max())]) for one in curves))


_NORTON_SOUND = MaleSizes(mature=94, legal=104)
"""Its males are smaller than any other king crab's: St Matthew's sizes are 105 and 120 mm."""


def fitting_state_rule(
    *,
    terminal_molt: bool,
    sexes: int,
    largest_size: float,
    surveyed: bool,
    males: MaleSizes | None = None,
) -> StateRule:
    """The State of Alaska strategy that was written for a stock like this one."""
    if terminal_molt:
        return "tanner" if largest_size > 150 and sexes == 2 else "snow"
    if not surveyed:
        return "aleutian-golden"
    if sexes == 2:
        return "bristol-bay"
    is_small = males is not None and np.allclose(males, _NORTON_SOUND, rtol=0.1)
    return "norton-sound" if is_small else "st-matthew"
