"""When a stock rebuilds. A replicate that never does is censored: it stays in every denominator.

Times count projected years from 1. NaN means "not within the projection".
"""

from itertools import product

import numpy as np
import pandas as pd

from mse.analysis.crossing import first_crossing
from mse.analysis.moments import Moments
from mse.analysis.summary import Results, Summary, summarised
from operating_models.common.arrays import Array, Flags
from operating_models.common.errors import InputError

_TEN_YEAR_RULE = 10


def rebuilt_by_year(mmb: Array, b_msy: Array, years_in_a_row: int = 1) -> Flags:
    """Whether MMB has reached B_MSY, for that many years running, by each year of the last axis."""
    reached = mmb >= b_msy
    for _ in range(min(years_in_a_row - 1, reached.shape[-1])):
        reached = reached & np.concatenate(
            [np.zeros_like(reached[..., :1]), reached[..., :-1]], axis=-1
        )
    return np.maximum.accumulate(reached, axis=-1)


def probability_by_year(summary: Summary, years_in_a_row: int | None = None) -> Moments:
    """(model, procedure, year)."""
    in_a_row = years_in_a_row or summary.study.get("years_in_a_row", 1)
    if not (isinstance(in_a_row, int) and in_a_row >= 1):
        raise InputError(f"years_in_a_row = {in_a_row} is not allowed. Use 1 or more.")
    if summary.years[0] != (first := summary.stock.get("last_year", summary.years[0] - 1) + 1):
        raise InputError(f"rebuilding is counted from {first}. Select years that start there.")
    if ("rebuilt", in_a_row) not in summary.memo:
        moments = summary.memo["rebuilt", in_a_row] = Moments()
        for values in summary.by_replicate(
            ("mmb", "b_msy"),
            lambda v, *_: rebuilt_by_year(v["mmb"], v["b_msy"], in_a_row).swapaxes(1, 2),
        ):
            moments.add(values)
    found: Moments = summary.memo["rebuilt", in_a_row]
    return found


def time_to_reach(probability: Array, level: float) -> Array:
    reached = probability >= level - 1e-12
    return np.where(reached.any(axis=-1), reached.argmax(axis=-1) + 1.0, np.nan)


def target_year(summary: Summary, year: int | None = None) -> int:
    chosen = year or summary.study.get("rebuild_by") or summary.years[:_TEN_YEAR_RULE][-1]
    if chosen not in summary.years:
        raise InputError(
            f"the year {chosen} is not projected. Use {summary.years[0]} to {summary.years[-1]}."
        )
    return int(chosen)


def probability_rebuilt(results: Results, *, years_in_a_row: int | None = None) -> pd.DataFrame:
    """The probability of having rebuilt by each year."""
    summary = summarised(results)
    moments = probability_by_year(summary, years_in_a_row)
    table = pd.DataFrame(
        product(summary.models, summary.procedures, summary.years),
        columns=["model", "procedure", "year"],
    )
    return table.assign(probability=moments.mean.ravel(), se=moments.standard_error.ravel())


def rebuilding_years(
    results: Results,
    *,
    by: int | None = None,
    years_in_a_row: int | None = None,
    baseline: str | None = None,
    units: str | None = None,
) -> pd.DataFrame:
    """The median year of rebuilding with its 5-95% interval; and, up to the year `by`, the
    probability of rebuilding and the catch forgone against the baseline procedure."""
    summary = summarised(results, units=units, baseline=baseline)
    probability, by = probability_by_year(summary, years_in_a_row).mean, target_year(summary, by)
    forgone, base = Moments(), summary.procedures.index(summary.baseline)
    for catch in summary.by_replicate(
        ["retained"], lambda v, *_: v["retained"][..., summary.years <= by].sum(axis=-1)
    ):
        forgone.add(catch[:, [base]] - catch)
    table = pd.DataFrame(
        product(summary.models, summary.procedures), columns=["model", "procedure"]
    )
    for name, level in (("median_year", 0.5), ("year_5", 0.05), ("year_95", 0.95)):
        table[name] = (time_to_reach(probability, level) + summary.years[0] - 1).ravel()
    return table.assign(
        never_rebuilt=1 - probability[..., -1].ravel(),
        by=by,
        p_rebuilt_by=probability[..., by - summary.years[0]].ravel(),
        catch_forgone=forgone.mean.ravel(),
        catch_forgone_se=forgone.standard_error.ravel(),
    )


def rebuilding_times(
    results: Results, *, by: int | None = None, years_in_a_row: int | None = None
) -> pd.DataFrame:
    """T_min, T_max by each of the three methods, and the largest F that rebuilds by the year `by`.

    They need procedures of the kinds "no-fishing", "share-of-f-ofl" (with a buffer of 0) and
    "constant-f" in turn, and are NaN without them.
    """
    summary = summarised(results)
    probability, by = probability_by_year(summary, years_in_a_row).mean, target_year(summary, by)
    kinds, times = summary.coordinate("tac_kind", "procedure", ""), time_to_reach(probability, 0.5)
    chains = summary.experiment.get("procedures", {})
    at_75 = [
        not chain or (chain["tac"].get("share"), chain.get("buffer", {}).get("buffer")) == (0.75, 0)
        for chain in (chains.get(name, {}) for name in summary.procedures)
    ] & (kinds == "share-of-f-ofl")
    by_model = summary.coordinate("generation_time", "model", np.nan)
    generations = [summary.weights @ by_model] * int(summary.pooled) + list(by_model)
    rows = []
    for at, (model, generation) in enumerate(zip(summary.models, generations)):
        t_min, t_75 = (
            next(iter(times[at, chosen]), np.nan) for chosen in (kinds == "no-fishing", at_75)
        )
        t_max = (
            [_TEN_YEAR_RULE] * 3
            if t_min <= _TEN_YEAR_RULE
            else [t_min + generation, t_75, 2 * t_min]
        )
        fixed = np.isin(kinds, ["constant-f", "bycatch-only"]) & (kinds == "constant-f").any()
        levels = summary.sample("f", model)[fixed].mean(axis=(1, 2))
        largest = largest_f(levels, probability[at, fixed, by - summary.years[0]])
        rows.append(
            (model, t_min, generation, *t_max, by, largest, bool(largest == levels.max(initial=0)))
        )
    columns = [
        "model",
        "t_min",
        "generation_time",
        "t_max_generation",
        "t_max_75_percent",
        "t_max_twice_t_min",
        "by",
        "largest_f",
        "largest_f_is_highest_tried",
    ]
    return pd.DataFrame(rows, columns=columns)


def largest_f(levels: Array, probability: Array) -> float:
    """The F at which the probability falls to a half, between the levels that were tried."""
    order = np.argsort(levels)
    return first_crossing(levels[order], -probability[order], -0.5)
