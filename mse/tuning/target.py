"""Finding the value of one parameter that meets a target."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse.tuning.bench import LACKED_WHEN, Bench
from mse.tuning.goals import Estimate, Goal, Key
from operating_models.common.errors import InputError

USUAL_TRIALS = 10
_SCAN_POINTS, _HALVINGS = 5, 7


@dataclass(frozen=True)
class Trial:
    value: float
    metric: float
    standard_error: float
    meets_target: bool
    fresh: bool
    """Whether it is the confirmation, on other random numbers."""


@dataclass(frozen=True)
class Tuning:
    procedure: str
    parameter: str
    metric: str
    model: str
    value: float | None
    """None if no value that was tried meets the target."""
    trials: list[Trial]
    confirmation: Trial | None
    """At `value`, on fresh random numbers."""
    conclusion: str

    def __repr__(self) -> str:
        return f"<Tuning of {self.procedure!r}, in {len(self.trials)} trials: {self.conclusion}>"


def meet_target(
    bench: Bench, key: Key, goal: Goal, largest: bool, on_trial: Callable[[Trial], None] | None
) -> Tuning:
    def recorded(value: float, found: Estimate, fresh: bool) -> Trial:
        if np.isnan(found.mean) and goal.metric in LACKED_WHEN:
            raise bench.lacks(goal.metric, key.name)
        trial = Trial(value, *found, goal.is_met(found.mean), fresh)
        if on_trial:
            on_trial(trial)
        return trial

    def attempt(value: float) -> Trial:
        (found,) = bench.measure([{key.name: value}])
        if isinstance(found, InputError):
            raise found
        return recorded(value, found[0], False)

    trials: list[Trial] = []
    found, fresh = _search(attempt, key, largest, trials), None
    if all(np.isnan(trial.metric) for trial in trials):
        raise bench.lacks(goal.metric, key.name)
    if found:
        fresh = recorded(found.value, bench.confirm({key.name: found.value})[0], True)
    conclusion = _conclusion(key, goal, largest, trials, found, fresh)
    if bench.how_confirmed:
        conclusion += " The trials had the stand-in alone."
        conclusion += f" The fresh replicates are{bench.how_confirmed}." if fresh else ""
    return Tuning(
        bench.candidates.procedure,
        key.name,
        goal.name,
        bench.candidates.model,
        found.value if found else None,
        trials,
        fresh,
        conclusion,
    )


def _search(
    attempt: Callable[[float], Trial], key: Key, largest: bool, trials: list[Trial]
) -> Trial | None:
    """Scan from the preferred end to the first value that meets the target, then close in."""

    def tidy(value: float) -> float:
        if key.step == 1 and not key.low % 1:
            return min(round(value), key.ends[1])
        return key.nearest(value) if key.step else float(f"{value:.6g}")

    ends, missed = (key.high, key.low) if largest else (key.low, key.high), None
    for value in dict.fromkeys(map(tidy, np.linspace(*ends, _SCAN_POINTS))):
        trials.append(attempt(value))
        if trials[-1].meets_target:
            break
        missed = value
    else:
        return None
    best = trials[-1]
    for _ in range(_HALVINGS):
        if missed is None or (middle := tidy((missed + best.value) / 2)) in (missed, best.value):
            break
        trials.append(attempt(middle))
        best, missed = (trials[-1], missed) if trials[-1].meets_target else (best, middle)
    return best


def _conclusion(
    key: Key,
    goal: Goal,
    largest: bool,
    trials: list[Trial],
    found: Trial | None,
    fresh: Trial | None,
) -> str:
    parameter, metric, target = key.name, goal.name, goal.target
    if not (found and fresh):
        measured = [trial for trial in trials if not np.isnan(trial.metric)]
        nearest = min(measured, key=lambda trial: goal.excess(trial.metric))
        return (
            f"No value of {parameter} from {key.low:g} to {key.high:g} gives {metric} {target}, of "
            f"the {len(trials)} tried. The nearest is {nearest.metric:.4g}, at {nearest.value:g}."
        )
    text = (
        f"The {'largest' if largest else 'smallest'} {parameter} that gives {metric} {target} is "
        f"{found.value:g}, with {found.metric:.4g}."
    )
    if len(trials) == 1:
        text += " That is the end of the range searched."
    if np.isnan(fresh.metric):
        return text + f" On fresh random numbers {metric} has no value. Use more replicates."
    text += (
        f" On fresh random numbers it gives {fresh.metric:.4g} (standard error "
        f"{fresh.standard_error:.2g}), "
    )
    if fresh.meets_target:
        return text + "which confirms it."
    if goal.missed_by_chance(*(Estimate(one.metric, one.standard_error) for one in (found, fresh))):
        return text + "which misses the target, but by no more than chance would."
    return text + "which does not confirm it. Use more replicates."
