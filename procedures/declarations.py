"""Declaring a stock overfished or rebuilt, on a procedure's own estimate of its status."""

import numpy as np

from operating_models.common.arrays import Array, Flags
from procedures.constraints import Constraints

OVERFISHED_BELOW = 0.5


class Declarations:
    """Which replicates of a block are under a rebuilding plan."""

    def __init__(self, keys: Constraints, count: int) -> None:
        self.keys = keys
        self.under_plan: Flags = np.full(count, keys.starts_under_plan)
        self._has_had_plan = self.under_plan
        self._times_at_target = np.zeros(count, int)

    def review(self, status: Array) -> None:
        """After an assessment. One that found no status, which is NaN, changes nothing."""
        at_target = np.where(status >= 1, self._times_at_target + 1, 0)
        self._times_at_target = np.where(np.isnan(status), self._times_at_target, at_target)
        rebuilt = self._times_at_target >= self.keys.rebuilt_after
        overfished = (status < OVERFISHED_BELOW) & (self.keys.plan_returns | ~self._has_had_plan)
        self.under_plan = (self.under_plan & ~rebuilt) | overfished
        self._has_had_plan = self._has_had_plan | self.under_plan
