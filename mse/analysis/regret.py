"""What each procedure loses under each truth, against the best procedure for that truth."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.analysis.summary import Results, Summary, summarised
from operating_models.common.arrays import Array, Integers, divide
from operating_models.common.errors import InputError, choices
from operating_models.equilibrium.spawners import spawners_named

NOTHING, EVERYTHING = "nothing", "everything"
FACTORS = ("spawners", "steepness", "curve")
_MOST_BATCHES, _RESAMPLES = 500, 400


class _Catches(NamedTuple):
    """Of the reference models, and the procedures that a manager could follow if there are any."""

    models: Integers
    procedures: Integers
    mean: Array  # (model, procedure)
    resampled: Array  # (resample, model, procedure)


def judged_period(summary: Summary) -> str:
    """The last, since a rule's effect on recruits takes a generation to show."""
    return list(summary.periods)[-1]


def _catches(summary: Summary, period: str | None = None) -> _Catches:
    if (period := period or judged_period(summary)) not in summary.periods:
        raise InputError(f'"{period}" is no period. {choices(period, summary.periods)}')
    if ("regret", period) in summary.memo:
        known: _Catches = summary.memo["regret", period]
        return known
    years, count = summary.periods[period], min(summary.replicates, _MOST_BATCHES)
    sums, done = np.zeros((count, len(summary.models), len(summary.procedures))), 0
    for piece in summary.by_replicate(
        ["retained"], lambda v, *_: v["retained"][..., years].mean(2)
    ):
        np.add.at(sums, (done + np.arange(piece.shape[2])) % count, np.moveaxis(piece, 2, 0))
        done += piece.shape[2]
    models = np.flatnonzero(summary.weights if summary.weights.any() else summary.weights + 1)
    unranked = np.any([summary.unranked(summary.stored_models[at]) for at in models], axis=0)
    procedures = np.flatnonzero(~unranked | unranked.all())
    sums = sums[:, models + summary.pooled][:, :, procedures]
    # Whole replicates are resampled, since every model and procedure shares their random numbers.
    times = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    found = _Catches(models, procedures, sums.sum(0) / done, np.tensordot(times, sums, 1) / done)
    summary.memo["regret", period] = found
    return found


def _regret(catch: Array) -> Array:
    return 1 - divide(catch, catch.max(axis=-1, keepdims=True), 1.0)


def _truths(summary: Summary) -> pd.DataFrame:
    rows = []
    for at in _catches(summary).models:
        name = summary.stored_models[at]
        own = summary.experiment.get("models", {}).get(name, {}).get("recruitment", {})
        size, curve = own.get("males_above"), own.get("kind", "beverton-holt")
        kind = own.get("spawners") or ("mature-males" if size is None else "large-males")
        spawners = "none" if curve == "resample" else spawners_named(kind, size)
        rows.append((name, spawners, own.get("steepness") or "the stock's", curve))
    return pd.DataFrame(rows, columns=["model", *FACTORS])


def regret(
    results: Results, *, period: str | None = None, units: str | None = None
) -> pd.DataFrame:
    """For each reference model and procedure: the mean catch of a period, by default the last, and
    the share of the best procedure's that it falls short by."""
    summary = summarised(results, units=units)
    catches = _catches(summary, period)
    procedures = pd.DataFrame({"procedure": np.array(summary.procedures)[catches.procedures]})
    return (
        _truths(summary)
        .merge(procedures, how="cross")
        .assign(mean_catch=catches.mean.ravel(), regret=_regret(catches.mean).ravel())
    )


def maximin(results: Results, *, period: str | None = None) -> pd.DataFrame:
    """The procedures by their largest regret, smallest first, with its 95% Monte Carlo interval.
    `share_first` is how often each comes first when the replicates are resampled."""
    summary = summarised(results)
    catches = _catches(summary, period)
    lost, resampled = _regret(catches.mean), _regret(catches.resampled).max(axis=1)
    low, high = np.quantile(resampled, [0.025, 0.975], axis=0)
    table = pd.DataFrame(
        {
            "procedure": np.array(summary.procedures)[catches.procedures],
            "largest_regret": lost.max(axis=0),
            "low": low,
            "high": high,
            "worst_model": np.array(summary.stored_models)[catches.models[lost.argmax(axis=0)]],
            "share_first": np.bincount(resampled.argmin(axis=1), minlength=len(low)) / _RESAMPLES,
        }
    )
    return table.sort_values("largest_regret", kind="stable", ignore_index=True)


def value_of_knowing(
    results: Results, *, period: str | None = None, units: str | None = None
) -> pd.DataFrame:
    """If this much of the truth were known before the procedure is chosen: the smallest largest
    regret, and the highest mean catch over the reference set."""
    summary = summarised(results, units=units)
    catches, truths = _catches(summary, period), _truths(summary)
    weights = summary.weights[catches.models] + (not summary.weights.any())
    weighted, lost = catches.mean * weights[:, None] / weights.sum(), _regret(catches.mean)
    factors = {name: truths[name].astype(str) for name in FACTORS if truths[name].nunique() > 1}
    rows = []
    for known, labels in {NOTHING: 0 * weights, **factors, EVERYTHING: truths["model"]}.items():
        groups = list(truths.groupby(labels).indices.values())
        largest = max(lost[group].max(axis=0).min() for group in groups)
        rows.append((known, largest, sum(weighted[group].sum(axis=0).max() for group in groups)))
    table = pd.DataFrame(rows, columns=["known", "largest_regret", "mean_catch"])
    gain = table["mean_catch"] - table["mean_catch"][0]
    return table.assign(gain=gain, relative_gain=divide(gain, table["mean_catch"][0]))
