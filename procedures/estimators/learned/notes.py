"""Taking notes on the real assessment, beside the truth. They change nothing that it does."""

from dataclasses import replace
from typing import Any

import numpy as np

from operating_models.common.arrays import Array, Flags
from procedures.contract import Estimate, Limit, OverfishingLimit, Situation
from procedures.estimators.learned.baseline import Baseline, log_ratio
from procedures.estimators.learned.lesson import NOTE
from procedures.estimators.learned.tracking import B_MSY, F_MSY, Tracker


class NoteTaker:
    """Of one block."""

    def __init__(self, baseline: Baseline, rule: OverfishingLimit | None) -> None:
        self._baseline, self._rule = baseline, rule
        self._tracker: Tracker | None = None
        self._rules_memory: dict[str, Any] = {}

    @staticmethod
    def blank(count: int) -> np.ndarray:
        """For a year with no assessment."""
        notes = np.zeros(count, NOTE)
        notes["errors"] = notes["stated_log_sd"] = np.nan
        return notes

    def take(
        self, found: Situation, truth: Estimate, failed: Flags, stated_log_sd: Array | None
    ) -> np.ndarray:
        """`found` is the limit's situation, once it holds the estimate and the limit."""
        assert found.estimate and found.estimate.structure
        tracker = self._tracker = self._tracker or Tracker(self._baseline, found.observations)
        cues, errors = tracker.cues(found.observations, truth), tracker.errors_of(found.estimate)
        numbers = found.estimate.structure.population.numbers
        usable = ~failed & np.isfinite(errors).all(axis=1)
        errors[~usable] = cues.carried[~usable]
        tracker.keep(errors, numbers, usable)
        if self._rule and found.limit:
            errors[:, [B_MSY, F_MSY]] = 0.0
            trial = replace(found, estimate=tracker.estimate(errors), memory=self._rules_memory)
            errors[:, [B_MSY, F_MSY]] = np.where(
                usable[:, None],
                _errors_in_reference_points(found.limit, self._rule.limit(trial)),
                cues.carried[:, [B_MSY, F_MSY]],
            )
        notes = self.blank(len(failed))
        notes["carried"], notes["surprises"], notes["pulls"], notes["informed"] = cues
        notes["errors"][usable] = errors[usable]
        notes["stated_log_sd"] = np.nan if stated_log_sd is None else stated_log_sd
        return notes


def _errors_in_reference_points(real: Limit, usual: Limit) -> Array:
    """Zero for one that the limit does not have."""
    each = np.ones(len(real.ofl))
    ratios = [log_ratio(real.b_msy * each, usual.b_msy), log_ratio(real.f_msy * each, usual.f_msy)]
    return np.nan_to_num(np.column_stack(ratios))
