"""`mse.tune`: what was asked for, and which of the two searches answers it."""

import os
from collections.abc import Callable, Sequence

import numpy as np
from scipy.stats import qmc

from mse.arguments import public
from mse.experiment.reading import Experiment, Source, read_experiment
from mse.results.folder import Folder
from mse.running.pools import check_workers
from mse.stocks import StockSource
from mse.tuning.bench import Bench
from mse.tuning.best_rule import Search, find_best
from mse.tuning.candidates import Candidates
from mse.tuning.goals import WORST, Goal, Key, Parameters, Values, read_goal, read_keys, read_limit
from mse.tuning.target import USUAL_TRIALS, Trial, Tuning, meet_target
from operating_models.common.errors import InputError

_USUAL_METRIC = "p_overfishing"
_TRIALS_FOR_EACH_KEY, _FEWEST_TRIALS, _MOST_TRIALS = 150, 20, 100_000
_SEARCH_REPLICATES = 100
_EXAMPLES = 200


@public
def tune(
    experiment: Source,
    *,
    parameter: Parameters = "buffer",
    metric: str = _USUAL_METRIC,
    at_most: float | None = None,
    at_least: float | None = None,
    between: tuple[float, float] | None = None,
    largest: bool = False,
    maximise: str | None = None,
    minimise: str | None = None,
    limits: str | Sequence[str] = (),
    trials: int | None = None,
    procedure: str | None = None,
    model: str | None = None,
    period: str = "all",
    stock: StockSource | None = None,
    replicates: int | None = None,
    years: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    on_trial: Callable[[Trial], None] | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> Tuning | Search:
    """Find the smallest value of a procedure's key that meets a target, as a `Tuning`. With
    `maximise` or `minimise`, search several keys for the best rule within limits, as a `Search`.
    Every trial meets the same futures, and the answer is confirmed on fresh ones.

    Args:
        parameter: The key, such as "buffer" or "tac.max_rate=0:0.5". A search takes a list of them,
            or a dictionary of ranges. A range is LOW:HIGH, or LOW:HIGH:STEP.
        metric: A column of the table of metrics. Here and below, "worst:" before a metric means its
            value in the worst model of the reference set.
        at_most: The target, as an upper limit.
        at_least: The target, as a lower limit.
        between: The lowest and highest values to try. The usual keys have a default.
        largest: Find the largest such value, not the smallest.
        maximise: The metric that a search raises.
        minimise: Or the one that it lowers.
        limits: Of a search, such as ["p_overfished <= 0.1", "worst:share_closed <= 0.3"].
        trials: About how many rules a search tries. Default: 150 for each key.
        procedure: Which to tune, if the experiment has several.
        model: Whose metrics they are, or "worst". Default: the reference set's.
        period: "all", "short", "medium" or "long".
        replicates: For each model. Default: the experiment's, of which a search gives each trial at
            most 100, and the confirmation all.
        out: A folder for a search's best.toml, trials.csv and front.png.
        overwrite: Replace those files.
        on_trial: A function that is given each trial toward a target, as it ends.
        on_progress: A function that is given the rules that a search has tried, and will try.

    Example:
        >>> experiment = {"procedures": {"federal": {"kind": "tier4"}}}
        >>> mse.tune(experiment, metric="p_overfishing", at_most=0.4, replicates=20).value
        >>> keys, limit = {"buffer": (0, 0.6), "beta": (0.1, 0.5)}, "p_overfishing <= 0.4"
        >>> mse.tune(experiment, parameter=keys, maximise="mean_catch", limits=limit).values
    """
    read = read_experiment(experiment, stock=stock, replicates=replicates, years=years, seed=seed)
    check_workers(workers)
    keys, period = read_keys(parameter, between), period.lower()
    all_worst = model == WORST and model not in read.models
    targets = [
        read_goal(read, metric, is_lowest, float(level), all_worst)
        for is_lowest, level in ((False, at_most), (True, at_least))
        if level is not None
    ]
    limits = [limits] if isinstance(limits, str) else list(limits)
    is_search = maximise is not None or minimise is not None
    if is_search:
        _refuse(
            {"largest": largest, "on_trial": on_trial}, "is for one key and a target. Remove it."
        )
        if metric != _USUAL_METRIC and not targets:
            raise InputError("`metric` needs its limit, with `at_most` or `at_least`.")
        targets += [read_limit(read, text, all_worst) for text in limits]
        goals = _with_objective(read, maximise, minimise, targets, all_worst)
        trials = _number_of_trials(trials, keys)
    else:
        given = {"limits": limits, "trials": trials is not None, "out": out}
        _refuse(
            given | {"overwrite": overwrite, "on_progress": on_progress},
            "is for a search. Give its objective with `maximise` or `minimise`.",
        )
        if len(keys) > 1:
            raise InputError("several keys need an objective. Give `maximise` or `minimise`.")
        if len(goals := targets) != 1:
            raise InputError("give the target as either `at_most` or `at_least`.")
    folder = None if out is None else Folder.at(out)
    if folder:
        from mse.tuning import files

        files.require_room(folder, overwrite)
    candidates = Candidates(read, procedure, None if all_worst else model)
    keys, each = candidates.checked(keys), read.file.replicates
    if trials is None:  # One key, toward a target.
        (key,) = keys
        candidates.experiment({key.name: key.high})
        bench = Bench(candidates, {key.name: key.low}, goals, period, each)
        with bench.working(USUAL_TRIALS, workers, address):
            return meet_target(bench, key, goals[0], largest, on_trial)
    each = each if replicates else min(each, _SEARCH_REPLICATES)
    bench = Bench(candidates, _valid_rule(candidates, keys), goals, period, each, spare_refits=True)
    with bench.working(trials, workers, address):
        search = find_best(bench, keys, goals, period, trials, on_progress)
    if folder:
        files.write(search, folder)
    return search


def _refuse(arguments: dict[str, object], why: str) -> None:
    if given := [name for name, value in arguments.items() if value]:
        raise InputError(f"`{given[0]}` {why}")


def _with_objective(
    read: Experiment, maximise: str | None, minimise: str | None, limits: list[Goal], worst: bool
) -> list[Goal]:
    """With no limit, the front sets catch against risk."""
    if maximise is not None and minimise is not None:
        raise InputError("give either `maximise` or `minimise`. Make the other a limit.")
    objective = read_goal(read, maximise or minimise or "", maximise is not None, None, worst)
    is_catch = objective.metric == "mean_catch"
    other = Goal("p_overfished", False, worst) if is_catch else Goal("mean_catch", True, worst)
    return [objective, *(dict.fromkeys(limits) or [other])]


def _number_of_trials(trials: int | None, keys: list[Key]) -> int:
    if trials is None:
        return _TRIALS_FOR_EACH_KEY * len(keys)
    if not (isinstance(trials, int) and _FEWEST_TRIALS <= trials <= _MOST_TRIALS):
        raise InputError(
            f"trials = {trials} is not allowed. Use a whole number from {_FEWEST_TRIALS} to "
            f"{_MOST_TRIALS:,}."
        )
    return trials


def _valid_rule(candidates: Candidates, keys: list[Key]) -> Values:
    """The middle of the ranges, unless those values do not go together."""
    errors = []
    for shares in [
        np.full(len(keys), 0.5),
        *qmc.Halton(len(keys), scramble=False).random(_EXAMPLES),
    ]:
        values = {
            key.name: key.nearest(key.low + share * (key.high - key.low))
            for key, share in zip(keys, shares)
        }
        try:
            candidates.plan(values)
        except InputError as error:
            errors.append(error)
            # A model that cannot be built is no fault of the rule's, and is slow to try again.
            if "procedures." not in str(error):
                break
        else:
            return values
    raise errors[0]
