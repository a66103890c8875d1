"""Performance metrics. Each gives one value for each replicate; a table shows their mean."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from operating_models.common.arrays import Array, divide

Values = Mapping[str, Array]
"""Variables by name, with the years of one period on the last axis."""

_ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class Metric:
    label: str
    meaning: str
    unit: Literal["biomass", "share", "ratio"]
    by_replicate: Callable[[Values], Array]


def _catch_variability(v: Values) -> Array:
    catch = v["retained"]
    if catch.shape[-1] < 2:
        return np.full(catch.shape[:-1], np.nan)
    return divide(abs(np.diff(catch)).mean(axis=-1), catch.mean(axis=-1))


def _over(limit: str, *, closed: bool) -> Callable[[Values], Array]:
    def share(v: Values) -> Array:
        over = (v["total_catch"] > v[limit] * _ROUNDING) & (v["closed"] == closed)
        return divide(over.sum(axis=-1), np.isfinite(v[limit]).sum(axis=-1), np.nan)

    return share


def _estimation_error(v: Values) -> Array:
    error = divide(v["mmb_estimated"], v["mmb"], np.nan) - 1
    return divide(np.nansum(error, axis=-1), np.isfinite(error).sum(axis=-1), np.nan)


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
RESERVED_NAMES = {*METRICS, *LABEL_COLUMNS, OWN_UNIT_COLUMN}


def unit_of(name: str) -> str:
    """A user's own metric is a plain number."""
    return METRICS[name].unit if name in METRICS else "ratio"


def heading(name: str, biomass_unit: str) -> str:
    label = METRICS[name].label if name in METRICS else name
    return f"{label} ({biomass_unit})" if unit_of(name) == "biomass" else label
