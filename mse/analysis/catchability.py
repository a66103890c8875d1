"""Refitted truths against assumed catchabilities: the buffer that each pair calls for, and what
it would be worth to know which truth holds."""

import numpy as np
import pandas as pd

from mse.analysis.crossing import first_crossing
from mse.analysis.fleet_limit import ABC_RISK
from mse.analysis.over_two_parameters import grid, needed_buffers
from mse.analysis.summary import Results, Summary, summarised
from operating_models.common.arrays import Array, divide
from operating_models.common.errors import InputError

_BUFFER_STEP = 0.005


def true_catchability(summary: Summary, model: str) -> float:
    """As a multiple of the assessment's."""
    table = summary.experiment["models"][model].get("refit") or {}
    return float(table.get("catchability") or 1.0)


def points(summary: Summary) -> pd.DataFrame:
    """The grid, without the average over the reference set."""
    if "catchability points" not in summary.memo:
        table = grid(summary, "buffer", "catchability")
        summary.memo["catchability points"] = table[table["model"].isin(summary.stored_models)]
    known: pd.DataFrame = summary.memo["catchability points"]
    return known


def _curves(summary: Summary) -> pd.DataFrame:
    """The metrics by model, assumed catchability and buffer."""
    keys = ["model", "catchability", "buffer"]
    return points(summary).groupby(keys).mean(numeric_only=True)


def buffers_by_catchability(
    results: Results, *, risk: float | None = None, units: str | None = None
) -> pd.DataFrame:
    """For each truth and assumed catchability: the buffer of `needed_buffers`, and the mean catch
    and P(overfished) at that buffer. `abc_buffer` holds the chance of an ABC above the true OFL to
    the same risk, so it does not count on the fleet's falling short."""
    summary = summarised(results, units=units)
    table, curves = needed_buffers(summary, risk=risk, against="catchability"), _curves(summary)
    table = table[table["model"].isin(summary.stored_models)].reset_index(drop=True)
    table = table.rename(columns={"catchability": "assumed"})
    true = [true_catchability(summary, model) for model in table["model"]]
    table.insert(1, "true", true)
    table.insert(3, "true_over_assumed", table["true"] / table["assumed"])
    readings = []
    for row in table.itertuples():
        own = curves.loc[row.model, row.assumed]
        tried, chance = own.index.to_numpy()[::-1], own[ABC_RISK].to_numpy()[::-1]
        at_needed = {
            name: np.interp(row.buffer, own.index, own[name])
            for name in ("mean_catch", "p_overfished")
        }
        abc_buffer = first_crossing(tried, chance, row.acceptable_risk)
        readings.append(
            at_needed | {"abc_buffer": np.nan if np.isnan(chance).any() else abc_buffer}
        )
    return table.join(pd.DataFrame(readings))


def value_at_equal_risk(
    results: Results,
    *,
    risk: float | None = None,
    metric: str = "p_overfishing",
    units: str | None = None,
) -> pd.DataFrame:
    """For each reference truth, the assumed catchability and buffer that land most while holding
    `metric` to `risk`: in that truth, if it is known; and in all of them, if it is not. A known
    truth's own catchability is assumed, if that was tried, unless the choice for all truths lands
    more. Buffers are read between those tried. NaN where no choice meets the risk."""
    summary = summarised(results, units=units)
    risk, curves = risk or summary.study.get("acceptable_risk", 0.1), _curves(summary)
    if metric not in curves:
        raise InputError(f'`metric` = "{metric}" is not a metric of these results.')
    weights = summary.weights if summary.weights.any() else summary.weights + 1
    models = np.array(summary.stored_models)[weights > 0]
    weights = weights[weights > 0] / weights.sum()
    assumed, tried = (np.unique(points(summary)[key]) for key in ("catchability", "buffer"))
    buffers = np.union1d(np.arange(tried[0], tried[-1], _BUFFER_STEP).round(6), tried)

    def read(name: str) -> Array:
        """(model, choice)."""
        lines = [curves.loc[model, one][name] for model in models for one in assumed]
        between = [np.interp(buffers, line.index, line) for line in lines]
        return np.reshape(between, (len(models), -1))

    catch, safe = read("mean_catch"), read(metric) <= risk + 1e-12
    in_all = np.where(safe.all(axis=0), weights @ catch, -1.0).argmax()
    true = np.array([true_catchability(summary, model) for model in models])
    is_right = np.repeat(assumed, len(buffers)) == true[:, None]
    informed = safe & (is_right | ~is_right.any(axis=1, keepdims=True))
    informed[:, in_all] |= safe[:, in_all].all()  # Knowing takes no choice away.
    choices = {
        "known": (np.where(informed, catch, -1.0).argmax(axis=1), informed.any(axis=1)),
        "unknown": (np.full(len(models), in_all), safe.all(axis=0).any()),
    }
    table = pd.DataFrame({"model": models, "weight": weights})
    for case, (best, exists) in choices.items():
        chosen = {
            "assumed": assumed[best // len(buffers)],
            "buffer": buffers[best % len(buffers)],
            "catch": catch[np.arange(len(models)), best],
        }
        for name, values in chosen.items():
            table[f"{name}_if_{case}"] = np.where(exists, values, np.nan)
    known, unknown = table["catch_if_known"].to_numpy(), table["catch_if_unknown"].to_numpy()
    lost = 1 - divide(unknown, known, 1.0)
    return table.assign(regret=np.where(np.isnan(known + unknown), np.nan, lost))
