"""Performance metrics. Each gives one value for each replicate; a table shows their mean."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from operating_models.common.arrays import Array, divide

Values = Mapping[str, Array]
"""Variables by name, with the years of one period on the last axis. Those by area have the
areas on the axis before it."""

Unit = Literal["biomass", "share", "ratio", "weight"]

_ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class Metric:
    label: str
    meaning: str
    unit: Unit
    by_replicate: Callable[[Values], Array]
    needs: str | None = None
    """A variable that it reads, and that some results lack."""


def _catch_variability(v: Values) -> Array:
    catch = v["retained"]
    if catch.shape[-1] < 2:
        return np.full(catch.shape[:-1], np.nan)
    return divide(abs(np.diff(catch)).mean(axis=-1), catch.mean(axis=-1))


def _catch_cv(v: Values) -> Array:
    catch = v["retained"]
    if catch.shape[-1] < 2:
        return np.full(catch.shape[:-1], np.nan)
    return divide(catch.std(axis=-1, ddof=1), catch.mean(axis=-1))


def _longest_closure(v: Values) -> Array:
    closed = v["closed"].astype(bool)
    so_far = closed.cumsum(axis=-1)
    at_last_opening = np.maximum.accumulate(np.where(closed, 0, so_far), axis=-1)
    longest: Array = (so_far - at_last_opening).max(axis=-1).astype(float)
    return longest


def _mean_of_known(values: Array) -> Array:
    return divide(np.nansum(values, axis=-1), np.isfinite(values).sum(axis=-1), np.nan)


def _mean_of(variable: str, label: str, meaning: str, unit: Unit) -> Metric:
    return Metric(label, meaning, unit, lambda v: _mean_of_known(v[variable]), variable)


def _over(limit: str, *, closed: bool | None = None) -> Callable[[Values], Array]:
    def share(v: Values) -> Array:
        over = v["total_catch"] > v[limit] * _ROUNDING
        if closed is not None:
            over &= v["closed"] == closed
        return divide(over.sum(axis=-1), np.isfinite(v[limit]).sum(axis=-1), np.nan)

    return share


def _abc_over_true_ofl(v: Values) -> Array:
    over = (v["abc"] > v["ofl_true"] * _ROUNDING) & (v["closed"] == 0)
    return np.where(np.isfinite(v["abc"]).any(axis=-1), over.mean(axis=-1), np.nan)


def excess_over_true_ofl(v: Values) -> Array:
    """By year: the deaths above it, in the years that `p_overfishing` counts."""
    over = (v["total_catch"] > v["ofl_true"] * _ROUNDING) & (v["closed"] == 0)
    return np.where(over, v["total_catch"] - v["ofl_true"], 0.0)


def _estimation_error(v: Values) -> Array:
    return _mean_of_known(divide(v["mmb_estimated"], v["mmb"], np.nan) - 1)


METRICS = {
    "mean_catch": Metric(
        "Mean catch",
        "Mean yearly retained catch.",
        "biomass",
        lambda v: v["retained"].mean(axis=-1),
    ),
    "catch_variability": Metric(
        "Catch variability",
        "Mean change in catch from year to year, over mean catch; 0 if always closed.",
        "share",
        _catch_variability,
    ),
    "share_closed": Metric(
        "Years closed",
        "Share of years with no directed fishery.",
        "share",
        lambda v: v["closed"].mean(axis=-1),
    ),
    "p_overfished": Metric(
        "P(overfished)",
        "Share of years with true MMB below half of B_MSY.",
        "share",
        lambda v: (v["mmb"] < v["b_msy"] / 2).mean(axis=-1),
    ),
    "p_overfishing": Metric(
        "P(overfishing)",
        "Share of years in which the fishery is open and all deaths by fishing exceed the true "
        "OFL.",
        "share",
        _over("ofl_true", closed=False),
    ),
    "mmb_over_b_msy": Metric(
        "MMB / B_MSY",
        "Mean true MMB at mating over the true B_MSY.",
        "ratio",
        lambda v: divide(v["mmb"], v["b_msy"], np.nan).mean(axis=-1),
    ),
    "share_failed_fits": Metric(
        "Failed fits",
        "Share of fits that failed, so that the fallback set the TAC.",
        "share",
        lambda v: divide(v["fit_failed"].sum(axis=-1), v["fitted"].sum(axis=-1)),
    ),
    "p_overfishing_set": Metric(
        "P(catch over the OFL set)",
        "As P(overfishing), against the OFL that the procedure set.",
        "share",
        _over("ofl", closed=False),
    ),
    "p_bycatch_over_ofl": Metric(
        "P(bycatch over the OFL)",
        "Share of years in which the fishery is closed and bycatch alone exceeds the true OFL.",
        "share",
        _over("ofl_true", closed=True),
    ),
    "share_shortfall": Metric(
        "TAC not taken",
        "Share of years in which the fleet could not land its TAC.",
        "share",
        lambda v: (v["shortfall"] > 0).mean(axis=-1),
    ),
    "mmb_error": Metric(
        "Error in MMB", "Mean of estimated over true MMB, less 1.", "share", _estimation_error
    ),
}
_FIRST_NAMES = tuple(METRICS)
METRICS |= {
    "p_catch_over_ofl": Metric(
        "P(overfishing, as the plan has it)",
        "Share of years, open or closed, in which all deaths by fishing exceed the OFL that was "
        "set.",
        "share",
        _over("ofl"),
    ),
    "p_catch_over_abc": Metric(
        "P(catch over the ABC)",
        "The same, against the ABC. In a closure, bycatch alone usually exceeds it.",
        "share",
        _over("abc"),
        "abc",
    ),
    "p_abc_over_true_ofl": Metric(
        "P(ABC over the true OFL)",
        "Share of years in which the fishery is open and the ABC exceeds the true OFL, whether or "
        "not it is landed.",
        "share",
        _abc_over_true_ofl,
        "abc",
    ),
    "excess_catch": Metric(
        "Excess over the true OFL",
        "Deaths by fishing above the true OFL in open years, as a share of all years' true OFL. "
        "Years under it make up for none.",
        "share",
        lambda v: divide(excess_over_true_ofl(v).sum(axis=-1), v["ofl_true"].sum(axis=-1)),
    ),
    "p_below_quarter_b_msy": Metric(
        "Years under 25% of B_MSY",
        "Share of years with true MMB below a quarter of B_MSY.",
        "share",
        lambda v: (v["mmb"] < v["b_msy"] / 4).mean(axis=-1),
    ),
    "lowest_status": Metric(
        "Lowest MMB / B_MSY",
        "In a replicate's worst year.",
        "ratio",
        lambda v: divide(v["mmb"], v["b_msy"], np.nan).min(axis=-1),
    ),
    "catch_cv": Metric(
        "CV of catch",
        "The SD of yearly catch over its mean; 0 if always closed.",
        "share",
        _catch_cv,
    ),
    "longest_closure": Metric(
        "Longest closure (years)",
        "The most years in a row with no directed fishery.",
        "ratio",
        _longest_closure,
    ),
    "mean_large_males": _mean_of(
        "large_males",
        "Large males",
        "Mean true biomass of males above the preferred size, at the start of the year.",
        "biomass",
    ),
    "mean_exploitation_rate": _mean_of(
        "exploitation_rate",
        "Large males landed",
        "Mean share of the large males at the fishery's opening that is landed.",
        "share",
    ),
    "mean_dead_discards": _mean_of(
        "dead_discards", "Dead discards", "Yearly mean, in the directed fishery.", "biomass"
    ),
    "mean_bycatch": _mean_of(
        "bycatch_deaths", "Dead bycatch", "Yearly mean, less any that is unobserved.", "biomass"
    ),
    "share_bycatch_limited": Metric(
        "Bycatch limit binds",
        "Share of years in which a limit holds back some bycatch fleet.",
        "share",
        lambda v: (v["bycatch_effort"] < 1).mean(axis=-1),
        "bycatch_effort",
    ),
    "mean_unobserved_deaths": _mean_of(
        "unobserved_deaths", "Unobserved deaths", "Yearly mean, by bycatch fleets.", "biomass"
    ),
    "mean_cpue": _mean_of(
        "cpue",
        "Catch per unit F",
        "Mean over the open years. With effort in proportion to F, this is the catch rate.",
        "biomass",
    ),
    "mean_mature_female_biomass": _mean_of(
        "mature_female_biomass",
        "Mature females",
        "Mean true biomass at the start of the year.",
        "biomass",
    ),
    "mean_weight": _mean_of(
        "mean_weight", "Weight of a landed crab", "Mean over the open years.", "weight"
    ),
    "discounted_revenue": Metric(
        "Discounted revenue",
        "The sum over the years, as worth in the first projected year, in the money of the prices.",
        "ratio",
        lambda v: (v["revenue"] * v["discount"]).sum(axis=-1),
        "revenue",
    ),
    "p_overfished_fixed": Metric(
        "P(overfished), fixed target",
        "Share of years with true MMB below half of the B_MSY of the reference years.",
        "share",
        lambda v: (v["mmb"] < v["b_msy_fixed"] / 2).mean(axis=-1),
        "b_msy_fixed",
    ),
    "mmb_over_b_msy_fixed": Metric(
        "MMB / fixed B_MSY",
        "Mean true MMB at mating over the B_MSY of the reference years.",
        "ratio",
        lambda v: divide(v["mmb"], v["b_msy_fixed"], np.nan).mean(axis=-1),
        "b_msy_fixed",
    ),
}
AREA_METRICS = {
    "mean_catch": METRICS["mean_catch"],
    "mean_tac": _mean_of("tac", "Mean TAC", "Mean yearly TAC.", "biomass"),
    "share_closed": METRICS["share_closed"],
    "share_shortfall": METRICS["share_shortfall"],
    "mean_exploitation_rate": METRICS["mean_exploitation_rate"],
    "mean_large_males": METRICS["mean_large_males"],
    "mean_mmb": _mean_of("mmb", "Mean MMB", "Mean true MMB at mating.", "biomass"),
    "mmb_over_b_msy": METRICS["mmb_over_b_msy"],
    "p_below_half_b_msy": replace(METRICS["p_overfished"], label="Years under half of B_MSY"),
}
"""What is measured in each area. Only a whole stock can be overfished, so that word is avoided."""
_OF_AN_AREA = (
    *("mmb", "b_msy", "large_males"),
    *("tac", "retained", "shortfall", "closed", "exploitation_rate"),
)
AREA_VARIABLES = [f"area_{name}" for name in _OF_AN_AREA]


def in_each_area(metric: str, v: Values) -> Array:
    """(..., area), and NaN for an area that the model lacks."""
    values = AREA_METRICS[metric].by_replicate({name: v[f"area_{name}"] for name in _OF_AN_AREA})
    return np.where(np.isfinite(v["area_mmb"][..., 0]), values, np.nan)


def _worst_area(metric: str, worse: np.ufunc, label: str, meaning: str) -> Metric:
    return Metric(
        f"Worst area: {label}",
        f"In each replicate, {meaning}.",
        AREA_METRICS[metric].unit,
        lambda v: worse.reduce(in_each_area(metric, v), axis=-1),
        "area_mmb",
    )


WORST_AREA = {
    "worst_area_mmb_over_b_msy": _worst_area(
        "mmb_over_b_msy",
        np.fmin,
        "MMB / B_MSY",
        "the lowest of the areas' means of true MMB over their own B_MSY",
    ),
    "worst_area_p_below_half_b_msy": _worst_area(
        "p_below_half_b_msy",
        np.fmax,
        "years under half of B_MSY",
        "the highest of the areas' shares of years with true MMB below half of their own B_MSY",
    ),
    "worst_area_exploitation_rate": _worst_area(
        "mean_exploitation_rate",
        np.fmax,
        "large males landed",
        "the highest of the areas' mean shares of large males that are landed",
    ),
    "worst_area_share_closed": _worst_area(
        "share_closed",
        np.fmax,
        "years closed",
        "the highest of the areas' shares of years with no directed fishery",
    ),
}
METRICS |= WORST_AREA
LATER = [name for name in METRICS if name not in _FIRST_NAMES]
"""Users may already have metrics of these names. Theirs then take the place of ours."""
HEADLINE = list(METRICS)[:7]
NEEDED = (
    "mmb",
    "mmb_estimated",
    "b_msy",
    "retained",
    "total_catch",
    "ofl",
    "ofl_true",
    "shortfall",
    "closed",
    "fitted",
    "fit_failed",
)
LABEL_COLUMNS = [
    "model",
    "procedure",
    "period",
    "first_year",
    "last_year",
    "replicates",
    "biomass_unit",
]
OWN_UNIT_COLUMN = "own_metrics_biomass_unit"
"""A user's metric may be any function of biomass, so it cannot be converted."""
RESERVED_NAMES = {*_FIRST_NAMES, *LABEL_COLUMNS, OWN_UNIT_COLUMN}


def unit_of(name: str) -> str:
    """A user's own metric is a plain number."""
    return METRICS[name].unit if name in METRICS else "ratio"


def heading(name: str, biomass_unit: str) -> str:
    label = METRICS[name].label if name in METRICS else name
    return f"{label} ({biomass_unit})" if unit_of(name) == "biomass" else label
