"""When a stock rebuilds. A replicate that never does is censored: it stays in every denominator.

Times count years from 1: those of the projection, or of the plan's clock where that is said.
NaN means "not within the projection".
"""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from mse.analysis.crossing import first_crossing
from mse.analysis.median_times import MedianTimes, median_times
from mse.analysis.median_times import time_to_reach as time_to_reach
from mse.analysis.moments import Z95, Moments
from mse.analysis.rebuilding_clock import first_year
from mse.analysis.summary import OfModel, Results, Summary, summarised
from operating_models.common.arrays import Array, Flags
from operating_models.common.errors import InputError, choices

MEASURES = {
    "mmb": ("mmb", "b_msy"),
    "total-mature-biomass": ("total_mature_biomass", "total_mature_target"),
}
"""The variables that hold each measure of rebuilding, and its target."""
_TEN_YEAR_RULE = 10
TIME_COLUMNS = {
    "t_min": "t_min",
    "t_max_generation": "max_generation",
    "t_max_75_percent": "max_75_percent",
    "t_max_twice_t_min": "max_twice",
}
"""How the columns of each time's interval begin. Only the times themselves hold "t_max", so that
they can be selected by it."""


def rebuilt_by_year(
    mmb: Array, b_msy: Array, years_in_a_row: int = 1, *, stays_rebuilt: bool = True
) -> Flags:
    """Whether MMB has reached B_MSY, for that many years running, by each year of the last axis;
    or, unless it `stays_rebuilt`, in that year."""
    reached = mmb >= b_msy
    for _ in range(min(years_in_a_row - 1, reached.shape[-1])):
        reached = reached & np.concatenate(
            [np.zeros_like(reached[..., :1]), reached[..., :-1]], axis=-1
        )
    return np.maximum.accumulate(reached, axis=-1) if stays_rebuilt else reached


def probability_by_year(
    summary: Summary, years_in_a_row: int | None = None, measure: str | None = None
) -> Moments:
    """(model, procedure, year)."""
    measure = measure or summary.study.get("measure", "mmb")
    if measure not in MEASURES:
        raise InputError(f'measure "{measure}" is not allowed. {choices(measure, MEASURES)}')
    biomass, target = MEASURES[measure]
    if measure != "mmb" and biomass not in summary.results:
        raise InputError(f"these results lack {biomass}. Run with outputs.{biomass} = true.")
    in_a_row = years_in_a_row or summary.study.get("years_in_a_row", 1)
    if not (isinstance(in_a_row, int) and in_a_row >= 1):
        raise InputError(f"years_in_a_row = {in_a_row} is not allowed. Use 1 or more.")
    if summary.years[0] != (first := summary.stock.get("last_year", summary.years[0] - 1) + 1):
        raise InputError(f"rebuilding is counted from {first}. Select years that start there.")
    if (key := ("rebuilt", in_a_row, measure)) not in summary.memo:
        stays_rebuilt = summary.study.get("stays_rebuilt", True)
        rebuilt = partial(rebuilt_by_year, stays_rebuilt=stays_rebuilt)
        moments = summary.memo[key] = summary.moments_of(
            (biomass, target),
            lambda v, *_: rebuilt(v[biomass], v[target], in_a_row).swapaxes(1, 2),
            event=1.0,
        )
        if summary.corrected and stays_rebuilt:
            moments.shift = moments.shift + (_never_falling(moments.mean) - moments.mean)
    found: Moments = summary.memo[key]
    return found


def _never_falling(shares: Array) -> Array:
    """Each year is corrected by itself, which can leave a dip. Other curves stay as they are."""
    highest_so_far = np.maximum.accumulate(shares, axis=-1)
    lowest_to_come = np.minimum.accumulate(shares[..., ::-1], axis=-1)[..., ::-1]
    between: Array = (highest_so_far + lowest_to_come) / 2
    return between


def times_from(summary: Summary, probability: Array, error: Array) -> MedianTimes:
    """Both are (model, procedure, year). An error that is not known leaves every year possible."""
    margin = np.where(summary.refits[:, None] > 0, np.nan_to_num(Z95 * error, nan=1.0), 0.0)
    return median_times(probability, summary.replicates, pooled=summary.pooled, margin=margin)


def medians(summary: Summary, years_in_a_row: int | None = None) -> MedianTimes:
    moments = probability_by_year(summary, years_in_a_row)
    return times_from(summary, moments.mean, moments.standard_error)


def medians_on_the_clock(summary: Summary, years_in_a_row: int | None = None) -> MedianTimes:
    return medians(summary, years_in_a_row).counted_after(first_year(summary) - summary.years[0])


def interval_columns(name: str, times: MedianTimes, offset: int = 0) -> dict[str, Array | Flags]:
    return {
        f"{name}_low": times.low.ravel() + offset,
        f"{name}_high": times.high.ravel() + offset,
        f"{name}_determined": times.determined.ravel(),
    }


def target_year(summary: Summary, year: int | None = None) -> int:
    """By default the plan's tenth year or, if that is past, the projection's."""
    tenth = first_year(summary) + _TEN_YEAR_RULE - 1
    if tenth < summary.years[0]:
        tenth = summary.years[0] + _TEN_YEAR_RULE - 1
    chosen = year or summary.study.get("rebuild_by") or min(tenth, summary.years[-1])
    if chosen not in summary.years:
        raise InputError(
            f"the year {chosen} is not projected. Use {summary.years[0]} to {summary.years[-1]}."
        )
    return int(chosen)


def probability_rebuilt(
    results: Results, *, years_in_a_row: int | None = None, measure: str | None = None
) -> pd.DataFrame:
    """The probability of having rebuilt by each year, in "mmb" or "total-mature-biomass"."""
    summary = summarised(results)
    moments = probability_by_year(summary, years_in_a_row, measure)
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
    """The median year of rebuilding with its 95% Monte Carlo interval, and the years by which 5%
    and 95% have rebuilt; and, up to the year `by`, the probability of rebuilding, the years closed,
    and the catch and any discounted revenue forgone against the baseline procedure. The reference
    set has a median only where it is well determined."""
    summary = summarised(results, units=units, baseline=baseline)
    probability, by = probability_by_year(summary, years_in_a_row).mean, target_year(summary, by)
    forgone = _forgone(summary, "retained", by)
    table = pd.DataFrame(
        product(summary.models, summary.procedures), columns=["model", "procedure"]
    )
    times, year_0 = medians(summary, years_in_a_row), summary.years[0] - 1
    table["median_year"] = times.median.ravel() + year_0
    for name, level in (("year_5", 0.05), ("year_95", 0.95)):
        table[name] = time_to_reach(probability, level).ravel() + year_0
    table = table.assign(
        never_rebuilt=1 - probability[..., -1].ravel(),
        by=by,
        p_rebuilt_by=probability[..., by - summary.years[0]].ravel(),
        catch_forgone=forgone.mean.ravel(),
        catch_forgone_se=forgone.standard_error.ravel(),
        **interval_columns("median_year", times, year_0),
        years_closed=_total(summary, "closed", by).mean.ravel(),
    )
    if "revenue" in summary.results:
        rate = (summary.experiment.get("revenue") or {}).get("discount_rate", 0.0)
        lost = _forgone(summary, "revenue", by, rate)
        table["revenue_forgone"] = lost.mean.ravel()
        table["revenue_forgone_se"] = lost.standard_error.ravel()
    return table


def _sum_to(summary: Summary, name: str, by: int, discount_rate: float) -> OfModel:
    """From the first projected year to `by`."""
    counted = summary.years <= by
    worth = (1.0 + discount_rate) ** (summary.years[0] - summary.years[counted])
    return lambda v, *_: (v[name][..., counted] * worth).sum(axis=-1)


def _total(summary: Summary, name: str, by: int, discount_rate: float = 0.0) -> Moments:
    return summary.moments_of([name], _sum_to(summary, name, by, discount_rate))


def _forgone(summary: Summary, name: str, by: int, discount_rate: float = 0.0) -> Moments:
    moments, base = Moments(), summary.procedures.index(summary.baseline)
    for totals in summary.by_replicate([name], _sum_to(summary, name, by, discount_rate)):
        moments.add(totals[:, [base]] - totals)
    if summary.corrected:
        moments.allow_for_corrections(_total(summary, name, by, discount_rate), base)
        moments.shift = -moments.shift  # What is forgone is the baseline less the procedure.
    return moments


def rebuilding_times(
    results: Results, *, by: int | None = None, years_in_a_row: int | None = None
) -> pd.DataFrame:
    """T_min, T_max by each of the three methods, and the largest F that rebuilds by the year `by`.

    They need procedures of the kinds "no-fishing", "share-of-f-ofl" (with a buffer of 0) and
    "constant-f" in turn, and are NaN without them. Each time has a 95% Monte Carlo interval. The
    reference set has a time only where it is well determined. Times count from the study's
    `first_year`, as year 1.
    """
    summary = summarised(results)
    probability, by = probability_by_year(summary, years_in_a_row).mean, target_year(summary, by)
    kinds, times = summary.tac_kinds, medians_on_the_clock(summary, years_in_a_row)
    chains = summary.experiment.get("procedures", {})
    at_75 = [_is_at_75_percent(chains.get(name, {})) for name in summary.procedures] & (
        kinds == "share-of-f-ofl"
    )
    by_model = summary.coordinate("generation_time", "model", np.nan)
    generations = np.r_[summary.weights @ by_model, by_model] if summary.pooled else by_model
    unfished, fished = (_of_first(times, chosen) for chosen in (kinds == "no-fishing", at_75))
    fixed = np.isin(kinds, ["constant-f", "bycatch-only"]) & (kinds == "constant-f").any()
    levels = [summary.sample("f", model)[fixed].mean(axis=(1, 2)) for model in summary.models]
    largest = np.array(
        [
            np.nan if withheld else largest_f(own, chance[fixed, by - summary.years[0]])
            for own, chance, withheld in zip(levels, probability, unfished.withheld)
        ]
    )
    t_max = _t_max(unfished, fished, generations, summary.pooled)
    table = pd.DataFrame(
        {
            "model": summary.models,
            "t_min": unfished.median,
            "generation_time": generations,
            **{name: own.median for name, own in t_max.items()},
            "by": by,
            "largest_f": largest,
            "largest_f_is_highest_tried": largest == [own.max(initial=0) for own in levels],
        }
    )
    for name, own in zip(TIME_COLUMNS.values(), (unfished, *t_max.values())):
        table = table.assign(**interval_columns(name, own))
    return table


def _is_at_75_percent(chain: dict[str, Any]) -> bool:
    if not chain:
        return True
    keys = chain["tac"].get("share"), chain.get("buffer", {}).get("buffer")
    return keys == (0.75, 0) and chain.get("tac_share", 1) == 1 and "until_rebuilt" not in chain


def _of_first(times: MedianTimes, chosen: Flags) -> MedianTimes:
    """By model, for the first chosen procedure. Without one, nothing is known."""
    if chosen.any():
        return MedianTimes._make(part[:, chosen.argmax()] for part in times)
    unknown, no = np.full(len(times.low), np.nan), np.zeros(len(times.low), bool)
    return MedianTimes(unknown, unknown, unknown, no, no, no)


def _t_max(
    t_min: MedianTimes, at_75: MedianTimes, generation: Array, pooled: bool
) -> dict[str, MedianTimes]:
    """Each end of the interval of T_min gives that end for T_max. Where the interval spans ten
    years, there is no telling which rule applies."""
    soon, late = t_min.high <= _TEN_YEAR_RULE, ~(t_min.low <= _TEN_YEAR_RULE)
    ends = (t_min.median, t_min.low, t_min.high)
    is_pooled = (np.arange(len(soon)) == 0) & pooled

    def under_rule(longer: Sequence[Array], known: Flags) -> MedianTimes:
        median, low, high = (
            np.where(least <= _TEN_YEAR_RULE, _TEN_YEAR_RULE, otherwise)
            for least, otherwise in zip(ends, longer)
        )
        determined = (soon | (late & known)) & ~t_min.withheld
        withheld = is_pooled & ~determined
        median = np.where(withheld, np.nan, median)
        return MedianTimes(median, low, high, determined, t_min.levels_off, withheld)

    return {
        "t_max_generation": under_rule([end + generation for end in ends], t_min.determined),
        "t_max_75_percent": under_rule([at_75.median, at_75.low, at_75.high], at_75.determined),
        "t_max_twice_t_min": under_rule([2 * end for end in ends], t_min.determined),
    }


def largest_f(levels: Array, probability: Array) -> float:
    """The F at which the probability falls to a half, between the levels that were tried."""
    order = np.argsort(levels)
    return first_crossing(levels[order], -probability[order], -0.5)
