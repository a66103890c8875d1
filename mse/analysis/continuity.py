"""The first projected years beside the last real ones."""

from typing import Any

import numpy as np
import pandas as pd

from mse.analysis.past_surveys import past_surveys
from mse.analysis.summary import Results, Summary, summarised
from operating_models.common.arrays import Array, Flags, divide

YEARS_COMPARED = 5
CLOSED_BELOW = 0.02
"""Of the usual landings. A closed fishery still lands a little, as in a test fishery."""
QUANTITIES = ("recruits", "survey_mmb", "retained", "closed", "f")
OF_THE_STOCK = ("recruits", "survey_mmb")
"""These should carry on from history whatever the procedure."""
_JUMP = {"recruits": 1.5, "survey_mmb": 1.5, "retained": 2.0, "f": 2.0}
_OFTEN_CLOSED = 0.25
_OFTEN_ABOVE_RECORD = 0.1
_COLUMNS = [
    "model",
    "procedure",
    "quantity",
    "real",
    "projected",
    "lowest_on_record",
    "highest_on_record",
    "share_above_record",
    "jump",
    "outside_history",
]


def real_past(summary: Summary, quantity: str, model: str | None = None) -> Array:
    """By past year; empty if the store lacks it. Older stores have only the model's landings.
    Recruits and F are those of the fit that the model's starts are drawn from, if they are."""
    if len(drawn := summary.drawn_past(quantity, model)):
        median: Array = drawn[0]
        return median
    if quantity == "closed":
        landed = real_past(summary, "retained")
        usual = np.median(landed[landed > 0]) if (landed > 0).any() else np.inf
        return (landed < CLOSED_BELOW * usual).astype(float)
    key = "landed" if quantity == "retained" and "landed" in summary.stock else quantity
    values: Array = np.array(summary.stock.get(key, []), float)
    return values * summary.to_unit if quantity in ("retained", "survey_mmb") else values


def could_be_followed(summary: Summary) -> Flags:
    """By procedure: whether it is a way to run the fishery. References are meant to differ from
    history."""
    kinds = summary.tac_kinds
    fishing = ~np.isin(kinds, ["no-fishing", "bycatch-only"])
    usable = fishing & ~summary.needs_truth
    return usable if usable.any() else fishing


def starts_elsewhere(summary: Summary, model: str) -> bool:
    """Whether the experiment itself breaks with the stock's history."""
    if model not in summary.stored_models:
        pooled = np.array(summary.stored_models)[summary.weights > 0]
        return any(starts_elsewhere(summary, one) or summary.refitted_past(one) for one in pooled)
    settings = summary.experiment.get("models", {}).get(model, {})
    return bool(settings.get("start_status") or settings.get("stock"))


def continuity(results: Results, *, units: str | None = None) -> pd.DataFrame:
    """Mean recruits, survey, landings, closures and F in the last five real years and the first
    five projected, and whether they jump or leave the range on record."""
    summary = summarised(results, units=units)
    if "continuity" not in summary.memo:
        parts = [
            pd.DataFrame(_compared(summary, model, quantity), columns=_COLUMNS)
            for model in summary.models
            for quantity in QUANTITIES
            if quantity in summary.results
        ]
        summary.memo["continuity"] = pd.concat(parts, ignore_index=True)
    table: pd.DataFrame = summary.memo["continuity"].copy()
    return table


def _mean(values: Array) -> Array:
    """Over the last axis. A year with no survey is left out."""
    return divide(np.nansum(values, axis=-1), np.isfinite(values).sum(axis=-1), np.nan)


def _latest(summary: Summary, quantity: str, otherwise: Array) -> Array | float:
    """The last real value. The last estimate of recruits is too uncertain to count."""
    if quantity == "survey_mmb":
        known = list(past_surveys(summary).values())
    else:
        known = [] if quantity == "recruits" else real_past(summary, quantity).tolist()
    return known[-1] if known and np.isfinite(otherwise) else otherwise


def _compared(summary: Summary, model: str, quantity: str) -> dict[str, Any]:
    past, future = real_past(summary, quantity, model), summary.sample(quantity, model)
    real, known = _mean(past[-YEARS_COMPARED:]), past[np.isfinite(past)]
    if quantity == "survey_mmb" and len(known):
        known = np.r_[known, list(past_surveys(summary).values())]
    lowest, highest = (known.min(), known.max()) if len(known) else (np.nan, np.nan)
    by_replicate = _mean(future[..., :YEARS_COMPARED].astype(float))
    projected = _mean(by_replicate)
    above = (future > highest * 1.001).mean(axis=(1, 2)) + 0 * highest
    if quantity == "closed":
        # It follows from the rule, and so is never a break.
        jump, outside = np.zeros((2, len(future)), bool)
    else:
        # The real years are one draw, so a gap that the replicates often show is no jump.
        factor, higher = _JUMP[quantity], (by_replicate > real).mean(axis=1)
        lower = (by_replicate < real).mean(axis=1)
        # Nor is a change that has already happened.
        least, most = np.sort([real, _latest(summary, quantity, real)])
        rises = (projected > factor * most) & (lower < 0.1)
        falls = (projected < least / factor) & (higher < 0.1)
        if quantity not in OF_THE_STOCK:
            closed = summary.sample("closed", model)[..., :YEARS_COMPARED].mean(axis=(1, 2))
            falls &= closed < _OFTEN_CLOSED
        jump = rises | falls
        outside = above >= _OFTEN_ABOVE_RECORD if quantity == "f" else projected > highest * 1.001
    if quantity in OF_THE_STOCK:
        outside |= projected < lowest / _JUMP[quantity]
    elif quantity != "closed" and _mean(real_past(summary, "closed")[-YEARS_COMPARED:]) == 1:
        # Any catch is many times none.
        jump[:] = False
    judged = could_be_followed(summary) | (quantity in OF_THE_STOCK)
    follows_on = not starts_elsewhere(summary, model) and summary.years[0] - 1 == summary.stock.get(
        "last_year"
    )
    flags = (jump & judged & follows_on, outside & judged & (follows_on or quantity == "f"))
    values = (model, summary.procedures, quantity, real, projected, lowest, highest, above, *flags)
    return dict(zip(_COLUMNS, values))
