"""What a tuning varies, and what it aims for."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from mse.experiment.metrics import METRICS
from mse.experiment.reading import Experiment
from operating_models.common.arrays import Array
from operating_models.common.errors import InputError, choices

WORST = "worst"

Number = TypeVar("Number", float, Array)
Parameters = str | Sequence[str] | Mapping[str, Sequence[float] | None]
Values = dict[str, float]
"""A candidate rule: the value of each key that is varied."""

_USUAL_RANGES = {
    "buffer": (0.0, 0.9),
    "p_star": (0.01, 0.5),
    "alpha": (0.0, 0.9),
    "beta": (0.0, 1.0),
    "max_rate": (0.0, 1.0),
}


@dataclass(frozen=True)
class Key:
    name: str
    low: float
    high: float
    step: float | None = None

    def nearest(self, value: float) -> float:
        """Of the values that are tried. They are short, so that what is printed is what was run."""
        if self.step:
            steps = min(max(round((value - self.low) / self.step), 0), self.count - 1)
            value = float(f"{self.low + steps * self.step:.12g}")
            return int(value) if value.is_integer() and self.step >= 1 else value
        if not self.low < value < self.high:
            return min(max(float(value), self.low), self.high)
        digits = 3 - math.floor(math.log10(self.high - self.low))
        return min(max(round(float(value), digits), self.low), self.high) + 0.0

    @property
    def count(self) -> int:
        """Of its values, if it has a step."""
        assert self.step
        return math.floor((self.high - self.low) / self.step + 1e-9) + 1

    @property
    def ends(self) -> tuple[float, float]:
        return self.nearest(self.low), self.nearest(self.high)


class Estimate(NamedTuple):
    mean: float
    standard_error: float


@dataclass(frozen=True)
class Goal:
    """A metric to raise or to lower: as far as can be, or as far as `level`."""

    metric: str
    higher_is_better: bool
    in_worst_model: bool = False
    level: float | None = None

    @property
    def name(self) -> str:
        return f"{WORST}:{self.metric}" if self.in_worst_model else self.metric

    @property
    def target(self) -> str:
        return f"at {'least' if self.higher_is_better else 'most'} {self.level:g}"

    def __str__(self) -> str:
        return self.name if self.level is None else f"{self.name} {self.target}"

    def loss(self, value: Number) -> Number:
        """Lower is better."""
        return -value if self.higher_is_better else value

    def excess(self, value: Number) -> Number:
        """How far the limit is missed."""
        assert self.level is not None
        return self.loss(value - self.level)

    def is_met(self, value: float) -> bool:
        # A mean of shares can pass the target by rounding alone.
        return self.level is None or self.excess(value) <= 1e-12 * abs(self.level)

    def missed_by_chance(self, found: Estimate, fresh: Estimate) -> bool:
        spread = math.hypot(found.standard_error, fresh.standard_error)
        return self.excess(fresh.mean) <= 1.96 * spread


def read_keys(parameter: Parameters, between: tuple[float, float] | None) -> list[Key]:
    if isinstance(parameter, Mapping):
        given = list(parameter.items())
    else:
        given = [_split(one) for one in ([parameter] if isinstance(parameter, str) else parameter)]
    names = [name for name, _ in given]
    if not names:
        raise InputError("name a key to tune with `parameter`.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"`parameter` gives {twice[0]} twice. Give it once.")
    if between and (len(given) > 1 or given[0][1] is not None):
        raise InputError(
            "`between` is the range of a single key that has no other. Give each key its own, as "
            f'in `parameter="{names[0]}=LOW:HIGH"`.'
        )
    return [_key(name, between or span, len(given) == 1 and span is None) for name, span in given]


def _split(text: str) -> tuple[str, Sequence[float] | None]:
    name, equals, span = (part.strip() for part in str(text).partition("="))
    return name, [_number(part) for part in span.split(":")] if equals else None


def _number(value: object) -> float:
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return math.nan


def _key(name: str, span: Sequence[float] | None, takes_between: bool) -> Key:
    if span is None:
        span = _USUAL_RANGES.get(name.rpartition(".")[2], ())
    numbers = [_number(one) for one in span] if hasattr(span, "__iter__") else []
    if len(numbers) not in (2, 3) or not -math.inf < numbers[0] < numbers[1] < math.inf:
        how = "`between=(LOW, HIGH)`" if takes_between else f'`parameter="{name}=LOW:HIGH"`'
        raise InputError(f"give the range of {name} to search, lowest first, with {how}.")
    key = Key(name, *numbers)
    if key.step is not None and not 0 < key.step <= (key.high - key.low) * (1 + 1e-9):
        raise InputError(f"the step of {name} must be above 0, and no longer than its range.")
    return key


def read_goal(
    experiment: Experiment, text: str, higher_is_better: bool, level: float | None, all_worst: bool
) -> Goal:
    metric = str(text).strip()
    prefix = None if metric in experiment.metrics else re.match(rf"{WORST}\s*:\s*", metric, re.I)
    metric = metric[prefix.end() :] if prefix else metric
    if metric not in experiment.metrics and metric.lower() in METRICS:
        metric = metric.lower()
    if metric not in (names := [*METRICS, *experiment.metrics]):
        raise InputError(f'"{metric}" is no metric. {choices(metric, names)}')
    is_share = metric not in experiment.metrics and METRICS[metric].unit == "share"
    if level is not None and is_share and not 0 <= level <= 1:
        raise InputError(f"{metric} is a share. Give a target from 0 to 1, not {level:g}.")
    return Goal(metric, higher_is_better, all_worst or bool(prefix), level)


def read_limit(experiment: Experiment, text: str, all_worst: bool) -> Goal:
    parts = re.fullmatch(r"(.+?)([<>])=?([^<>=]+)", str(text))
    if not parts or not math.isfinite(level := _number(parts[3])):
        raise InputError(
            f'"{text}" is no limit. Write it as "p_overfished <= 0.1" or "mean_catch >= 20", in '
            "quotes."
        )
    return read_goal(experiment, parts[1], parts[2] == ">", level, all_worst)
