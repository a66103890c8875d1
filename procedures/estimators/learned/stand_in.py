"""The stage that takes a refitted assessment's place, once its errors have been learned."""

from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from procedures.contract import Estimate, Estimator, Situation
from procedures.estimators.learned.baseline import Baseline
from procedures.estimators.learned.lesson import Lesson
from procedures.estimators.learned.tracking import ERRORS, Tracker


class Learned(NamedTuple):
    """What a `StandIn` is prepared with."""

    baseline: Baseline
    lesson: Lesson


class StandIn(Estimator):
    """Screening with learned errors, which follow each replicate's own surveys and mortality."""

    sees_truth: ClassVar[bool] = True
    by_size: ClassVar[bool] = True
    reads_all_series: ClassVar[bool] = True
    rough_seconds: ClassVar[float] = 1e-4

    def estimate(self, situation: Situation) -> Estimate:
        (baseline, lesson), oracle = situation.prepared, situation.oracle
        assert oracle
        if "tracker" not in situation.memory:
            situation.memory["tracker"] = Tracker(baseline, situation.observations)
        tracker: Tracker = situation.memory["tracker"]
        cues = tracker.cues(situation.observations, oracle.estimate)
        normal = np.column_stack([oracle.normal(f"learned error in {name}") for name in ERRORS])
        errors = lesson.errors(cues, normal)
        tracker.keep(errors, tracker.numbers_with(errors), cues.informed)
        stated = np.full(len(errors), lesson.stated_log_sd)
        return replace(tracker.estimate(errors), log_sd_of=lambda _: stated)
