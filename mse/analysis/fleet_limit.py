"""How much of a result is owed to the most that the fleet can exert."""

import numpy as np
import pandas as pd

from mse.analysis.over_two_parameters import grid, needed_buffers
from mse.analysis.overfishing import OF_OVERFISHING
from mse.analysis.summary import Results, Summary, summarised
from mse.experiment.metrics import METRICS
from operating_models.common.arrays import Array, divide

ABC_RISK = "p_abc_over_true_ofl"
_OFTEN_UNTAKEN = 0.1
_NOTABLE_OVERFISHING, _MUCH_OF_OVERFISHING = 0.02, 0.25


def _overfishing_if_untaken(values: dict[str, Array]) -> Array:
    """(procedure, in years with TAC left | in all years, replicate)."""
    untaken = values | {"closed": np.logical_or(values["closed"], values["shortfall"] <= 0)}
    return np.stack([METRICS["p_overfishing"].by_replicate(v) for v in (untaken, values)], axis=1)


def untaken_tac(results: Results) -> pd.DataFrame:
    """The share of years in which the fleet could not land its TAC, that share among the years of
    overfishing, and whether either is so large that the results rest on the fleet's limit."""
    summary, tables = summarised(results), []
    for model in summary.models:
        untaken, risk = (summary.value(n, model)[0] for n in ("share_shortfall", "p_overfishing"))
        among = np.where(risk > 0, 0.0, np.nan)
        if untaken.any():
            names = [*OF_OVERFISHING, "shortfall"]
            both, over = summary.means_of("untaken", names, _overfishing_if_untaken, model).T
            among = np.minimum(divide(both, over, np.nan), 1)
        rests = (untaken >= _OFTEN_UNTAKEN) | (
            (risk >= _NOTABLE_OVERFISHING) & (among >= _MUCH_OF_OVERFISHING)
        )
        columns = {
            "model": model,
            "procedure": summary.procedures,
            "share_shortfall": untaken,
            "p_overfishing": risk,
            "share_of_overfishing": among,
            "rests_on_limit": rests,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def risk_metric(summary: Summary) -> str:
    """What a study holds equal: P(overfishing), unless some procedure meets the acceptable risk
    only because its TAC is not landed. Then buffers can be told apart only by the ABC itself."""
    if ABC_RISK not in summary.metrics:
        return "p_overfishing"
    risk, names = summary.study.get("acceptable_risk", 0.1), ("p_overfishing", "share_shortfall")
    by_abc, landed, untaken = (
        np.array([summary.value(name, model)[0] for model in summary.stored_models])
        for name in (ABC_RISK, *names)
    )
    saved = (landed <= risk) & (by_abc > risk) & (untaken >= _OFTEN_UNTAKEN)
    return ABC_RISK if saved.any() else "p_overfishing"


def buffers_on_the_limit(summary: Summary) -> pd.DataFrame:
    """The rows of `untaken_tac` that rest on the limit, and that a needed buffer is read from: the
    buffers tried next below and above it."""
    points = grid(summary, "buffer", "catchability_error")
    points = points[["model", "procedure", "buffer", "catchability_error"]]
    points = points.merge(untaken_tac(summary), on=["model", "procedure"])
    read = np.zeros(len(points), bool)
    for row in needed_buffers(summary).itertuples():
        own = (points["model"] == row.model) & (
            points["catchability_error"] == row.catchability_error
        )
        tried = points["buffer"][own]
        needed = np.nan_to_num(row.buffer, nan=tried.max())
        nearest = [tried[tried <= needed].max(), tried[tried >= needed].min()]
        read |= (own & points["buffer"].isin(nearest)).to_numpy()
    return points[read & points["rests_on_limit"]]
