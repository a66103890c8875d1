"""Finding the value of one parameter that meets a target."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mse.analysis.summary import Summary
from mse.arguments import public
from mse.experiment.grids import expand, with_value
from mse.experiment.metrics import METRICS
from mse.experiment.plan import make_plan, rehearse, rough_seconds, truths_of
from mse.experiment.reading import REFERENCE_SET, Experiment, Source, read_experiment
from mse.experiment.schema import MAX_PROCEDURES
from mse.results.folder import Folder
from mse.results.manifest import manifest_of
from mse.results.store import Store, open_folder
from mse.running.pools import Pool, open_pool, worker_count
from mse.running.runner import fill
from mse.stocks import StockSource
from operating_models.common.errors import InputError, choices

_SCAN_POINTS, _HALVINGS = 5, 7
_USUAL_RANGES = {
    "buffer": (0.0, 0.9),
    "p_star": (0.01, 0.5),
    "alpha": (0.0, 0.9),
    "beta": (0.0, 1.0),
    "max_rate": (0.0, 1.0),
}
_LACKED_WHEN = {
    "p_overfishing_set": "no OFL is set",
    "mmb_error": "MMB is not estimated",
    "catch_variability": "the period has only one year",
}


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


@public
def tune(
    experiment: Source,
    *,
    parameter: str = "buffer",
    metric: str = "p_overfishing",
    at_most: float | None = None,
    at_least: float | None = None,
    between: tuple[float, float] | None = None,
    largest: bool = False,
    procedure: str | None = None,
    model: str | None = None,
    period: str = "all",
    stock: StockSource | None = None,
    replicates: int | None = None,
    years: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    on_trial: Callable[[Trial], None] | None = None,
) -> Tuning:
    """Find the smallest value of a procedure's key that meets a target. Every trial meets the same
    futures, and the answer is confirmed on fresh ones.

    Args:
        parameter: The key, such as "buffer" or "tac.max_rate".
        metric: A column of the table of metrics.
        at_most: The target, as an upper limit.
        at_least: The target, as a lower limit.
        between: The lowest and highest values to try. The usual keys have a default.
        largest: Find the largest such value, not the smallest.
        procedure: Which to tune, if the experiment has several.
        model: Whose metric it is. Default: the reference set's.
        period: "all", "short", "medium" or "long".
        on_trial: A function that is given each trial as it ends.

    Example:
        >>> experiment = {"procedures": {"federal": {"kind": "tier4"}}}
        >>> mse.tune(experiment, metric="p_overfishing", at_most=0.4, replicates=20).value
    """
    read = read_experiment(experiment, stock=stock, replicates=replicates, years=years, seed=seed)
    if (at_most is None) == (at_least is None):
        raise InputError("give the target as either `at_most` or `at_least`.")
    low, high = between or _USUAL_RANGES.get(parameter.rpartition(".")[2], (np.nan, np.nan))
    if not -np.inf < low < high < np.inf:
        raise InputError(
            f"give the range of {parameter} to search, lowest first, with `between=(LOW, HIGH)`."
        )
    period = period.lower()
    if metric not in read.metrics and metric.lower() in METRICS:
        metric = metric.lower()
    if metric not in (names := [*METRICS, *read.metrics]):
        raise InputError(f'"{metric}" is no metric. {choices(metric, names)}')
    level = float(at_most if at_most is not None else at_least or 0)
    is_share = metric not in read.metrics and METRICS[metric].unit == "share"
    if is_share and not 0 <= level <= 1:
        raise InputError(f"{metric} is a share. Give a target from 0 to 1, not {level:g}.")
    search = _Tuning(read, _only_procedure(read, procedure), parameter, metric, model, period)
    whole = search.takes_whole_numbers(low, high)
    seconds = (
        rough_seconds(search.varied(low, read.file.seed).procedures[search.procedure])
        * read.file.replicates
        * read.file.years
    )
    trials: list[Trial] = []
    with open_pool(worker_count(workers, seconds * len(read.models) * 10), address) as pool:

        def attempt(value: float, seed: int = read.file.seed) -> Trial:
            mean, error = search.measure(value, seed, pool)
            excess = mean - level if at_most is not None else level - mean
            # A mean of shares can pass the target by rounding alone.
            trial = Trial(value, mean, error, excess <= 1e-12 * abs(level), seed != read.file.seed)
            if on_trial:
                on_trial(trial)
            return trial

        found = _search(attempt, (high, low) if largest else (low, high), whole, trials)
        if all(np.isnan(trial.metric) for trial in trials):
            raise InputError(
                f'procedure "{search.procedure}" has no {metric}: it has no value at any '
                f"{parameter} that was tried. Tune on another metric."
            )
        fresh = attempt(found.value, read.file.seed ^ 0x5EED) if found else None
    target = f"at {'least' if at_most is None else 'most'} {level:g}"
    conclusion = _conclusion(
        parameter,
        metric,
        target,
        (low, high),
        largest,
        trials,
        found,
        fresh,
        level,
    )
    return Tuning(
        search.procedure,
        parameter,
        metric,
        search.model,
        found.value if found else None,
        trials,
        fresh,
        conclusion,
    )


def _search(
    attempt: Callable[[float], Trial], ends: tuple[float, float], whole: bool, trials: list[Trial]
) -> Trial | None:
    """Scan from the preferred end to the first value that meets the target, then close in."""

    def tidy(value: float) -> float:
        return round(value) if whole else float(f"{value:.6g}")

    missed = None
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


def _only_procedure(experiment: Experiment, name: str | None) -> str:
    names = list(experiment.file.procedures)
    if name is None and len(names) == 1:
        return names[0]
    if name not in names:
        raise InputError(
            f"name the procedure to tune with `procedure`. {choices(name or '', names)}"
        )
    return str(name)


class _Tuning:
    def __init__(
        self,
        read: Experiment,
        procedure: str,
        parameter: str,
        metric: str,
        model: str | None,
        period: str,
    ) -> None:
        self.read, self.procedure, self.parameter, self.metric, self.period = (
            read,
            procedure,
            parameter,
            metric,
            period,
        )
        self.truths = truths_of(read)
        if model is not None and model not in read.models:
            raise InputError(f'"{model}" is no model. {choices(model, read.models)}')
        self.models = (
            [model]
            if model
            else [
                name for name, one in read.models.items() if one.role == "reference" and one.weight
            ]
        )
        self.model = self.models[0] if len(self.models) == 1 else REFERENCE_SET

    def varied(self, value: float, seed: int) -> Experiment:
        table = self.read.file.procedures[self.procedure]
        table = table if isinstance(table, Mapping) else {"kind": table}
        place = tuple(self.parameter.split("."))
        if not isinstance(table.get(place[0], {}), Mapping) and len(place) > 1:
            table = {**table, place[0]: {"kind": table[place[0]]}}
        variants = expand(self.procedure, with_value(table, place, value), MAX_PROCEDURES)
        if len(variants) > 1:
            raise InputError(
                f'procedure "{self.procedure}" is a grid over '
                f"{', '.join(variants[0].coordinates)}. Give those one value each."
            )
        grids: dict[str, dict[str, dict[str, object]]] = {
            "model": {name: {} for name in self.models},
            "procedure": {self.procedure: {}},
        }
        return self.read.with_only(self.procedure, variants[0].table).changed(
            lambda own: replace(
                own,
                file=own.file.model_copy(update={"seed": seed, "study": None}),
                models={name: own.models[name] for name in self.models},
                grids=grids,
            )
        )

    def takes_whole_numbers(self, low: float, high: float) -> bool:
        """Also checks that both ends of the range are allowed."""
        for end in (low, high):
            self.varied(float(end), 0)
        try:
            self.varied(low + min(0.5, (high - low) / 2), 0)
        except InputError:
            return True
        return False

    def measure(self, value: float, seed: int, pool: Pool) -> tuple[float, float]:
        plan = make_plan(self.varied(value, seed), truths=self.truths)
        rehearse(next(iter(plan.jobs.values())))
        store = Store(Folder(), manifest_of(plan))
        store.require_space()
        fill(store, plan, pool)
        own = {name: code.load() for name, code in self.read.metrics.items() if name == self.metric}
        summary = Summary(open_folder(store.folder), own_metrics=own)
        if self.period not in summary.periods:
            raise InputError(
                f'"{self.period}" is no period of this run. {choices(self.period, summary.periods)}'
            )
        mean, error = summary.value(self.metric, self.model, self.period)
        if np.isnan(mean[0]) and self.metric in _LACKED_WHEN:
            raise InputError(
                f'procedure "{self.procedure}" has no {self.metric}, which has no value where '
                f"{_LACKED_WHEN[self.metric]}. Tune on another metric."
            )
        return float(mean[0]), float(error[0])


def _conclusion(
    parameter: str,
    metric: str,
    target: str,
    ends: tuple[float, float],
    largest: bool,
    trials: list[Trial],
    found: Trial | None,
    fresh: Trial | None,
    level: float,
) -> str:
    if not (found and fresh):
        measured = [trial for trial in trials if not np.isnan(trial.metric)]
        nearest = min(measured, key=lambda trial: abs(trial.metric - level))
        return (
            f"No value of {parameter} from {ends[0]:g} to {ends[1]:g} gives {metric} {target}, of "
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
    if abs(fresh.metric - level) <= 1.96 * np.hypot(fresh.standard_error, found.standard_error):
        return text + "which misses the target, but by no more than chance would."
    return text + "which does not confirm it. Use more replicates."
