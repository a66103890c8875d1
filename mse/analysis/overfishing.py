"""How far catch exceeds the true OFL when it does, and what each P* achieves."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from mse.analysis.summary import Results, Summary, summarised
from mse.experiment.metrics import excess_over_true_ofl
from operating_models.common.arrays import Array, divide
from operating_models.common.errors import InputError

_SLIGHT, _FREQUENT = 0.02, 0.05
"""Shares of the OFL, and of years."""
OF_OVERFISHING = ("total_catch", "ofl_true", "closed")


def usual_excess(summary: Summary, model: str) -> Array:
    """By procedure: the catch above the true OFL as a share of it, in the years of overfishing.
    NaN if there are none."""

    def sums(values: dict[str, Array]) -> Array:
        excess = excess_over_true_ofl(values)
        limits = np.where(excess > 0, values["ofl_true"], 0.0)
        return np.stack([excess.sum(axis=-1), limits.sum(axis=-1)], axis=1)

    if (key := f"usual excess in {model}") not in summary.memo:
        excess, limits = summary.means_of("usual excess", OF_OVERFISHING, sums, model).T
        summary.memo[key] = divide(excess, limits, np.nan)
    usual: Array = summary.memo[key]
    return usual


def slight_excess(summary: Summary, model: str) -> Array:
    """`usual_excess` where overfishing is frequent but slight, so that its chance alone would
    mislead. NaN elsewhere."""
    if not (frequent := summary.value("p_overfishing", model)[0] >= _FREQUENT).any():
        return np.full(len(frequent), np.nan)
    usual = usual_excess(summary, model)
    return np.where(frequent & (usual < _SLIGHT), usual, np.nan)


def with_p_star(summary: Summary) -> list[str]:
    described = summary.experiment.get("procedures", {})
    kinds = {name: chain.get("buffer", {}).get("kind") for name, chain in described.items()}
    return [name for name in summary.procedures if kinds.get(name) == "p-star"]


def p_star(results: Results) -> pd.DataFrame:
    """For each procedure with a P*: the sigma and buffer that it used in open years, as a median
    and the sigma's 5% and 95% points, and the chance of overfishing that it achieved in them.
    A yearly sigma is read back from the ABC, so it is missing at a P* of 0.5, which uses none."""
    summary, rows = summarised(results), []
    if not (names := with_p_star(summary)):
        raise InputError("no procedure sets its ABC by p_star.")
    for model in summary.models:
        abc, ofl, closed = (summary.sample(name, model) for name in ("abc", "ofl", "closed"))
        chance, error = summary.value("p_overfishing", model)
        is_open = 1 - summary.value("share_closed", model)[0]
        for name in names:
            at, keys = (
                summary.procedures.index(name),
                summary.experiment["procedures"][name]["buffer"],
            )
            used = (closed[at] == 0) & (ofl[at] > 0) & (abc[at] > 0)
            shares = abc[at][used] / ofl[at][used]
            median, low, high = np.quantile(shares if used.any() else np.nan, [0.5, 0.95, 0.05])
            sigmas = np.full(3, np.nan)
            if keys["ofl_sigma"] != "assessment":
                sigmas[:] = keys["ofl_sigma"]
            elif keys["p_star"] < 0.5:
                sigmas = abs(np.log([median, low, high]) / NormalDist().inv_cdf(keys["p_star"]))
            rows.append(
                {
                    "model": model,
                    "procedure": name,
                    "p_star": keys["p_star"],
                    **dict(zip(("sigma", "sigma_low", "sigma_high"), sigmas)),
                    "buffer": 1 - median,
                    "achieved": float(divide(chance[at], is_open[at], np.nan)),
                    "achieved_se": float(divide(error[at], is_open[at], np.nan)),
                    "usual_excess": usual_excess(summary, model)[at],
                    "mean_catch": summary.value("mean_catch", model)[0][at],
                }
            )
    return pd.DataFrame(rows)
