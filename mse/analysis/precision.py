"""Whether the replicates suffice."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from mse.analysis.moments import Z95
from mse.analysis.summary import Summary
from mse.experiment.metrics import METRICS
from operating_models.common.arrays import Array, divide

DECISION_METRICS = ("mean_catch", "share_closed", "p_overfished", "p_overfishing", "mmb_over_b_msy")
SHARE_TOLERANCE, RELATIVE_TOLERANCE = 0.02, 0.05
FEWEST_FOR_A_SHARE = int(np.ceil(np.log(0.05) / np.log1p(-SHARE_TOLERANCE)))
"""Fewer replicates have over a 5% chance to miss every one of the worst 2% of futures."""


class Precision(NamedTuple):
    model: str
    metric: str
    least_certain: str
    half_width: float
    wanted: float
    replicates_needed: float
    """NaN where the interval has no upper end to judge by."""
    enough: bool
    refits_needed: float = np.nan
    """NaN where no procedure has a stand-in."""


def judged(
    summary: Summary, model: str, metric: str, least_certain: str, half_width: float, wanted: float
) -> Precision:
    """For an interval that narrows with the square root of the replicates."""
    needed = np.ceil(summary.replicates * (half_width / wanted) ** 2)
    enough = bool(needed <= summary.replicates)
    return Precision(model, metric, least_certain, half_width, wanted, needed, enough)


def metric_precision(summary: Summary) -> Iterator[Precision]:
    for model, name in product(summary.models, DECISION_METRICS):
        mean, error = summary.value(name, model)
        wanted = (
            np.full(len(mean), SHARE_TOLERANCE)
            if METRICS[name].unit == "share"
            else RELATIVE_TOLERANCE * abs(mean)
        )
        half_width, allowed = Z95 * error, (wanted / Z95) ** 2
        needed = summary.replicates * divide(error**2, allowed)
        refits = np.full(len(mean), np.nan)
        if (from_refits := summary.moments[0].from_refits) is not None:
            own = from_refits[summary.place_of(name, model)]
            needed, refits = _both_needed(summary, error**2, own, allowed)
        if METRICS[name].unit == "share":
            # Replicates that all agree have no spread, however few they are.
            half_width = np.maximum(half_width, 1 - 0.05 ** (1 / summary.replicates))
            needed = np.maximum(needed, FEWEST_FOR_A_SHARE)
        needed[np.isnan(error)] = np.nan
        worst = int(np.nan_to_num(divide(half_width, wanted)).argmax())
        count, short = np.ceil(needed.max()), refits > summary.refits
        yield Precision(
            model,
            name,
            summary.procedures[worst],
            half_width[worst],
            wanted[worst],
            count,
            bool(count <= summary.replicates and not short.any()),
            np.ceil(np.fmax.reduce(refits[short] if short.any() else refits)),
        )


def _both_needed(
    summary: Summary, variance: Array, from_refits: Array, allowed: Array
) -> tuple[Array, Array]:
    """By procedure: the replicates and the refits that bring a mean's variance to what is allowed.
    One of the two is left alone if it takes up under half of that."""
    corrected, count = summary.refits > 0, summary.replicates
    by_refits = np.minimum(divide(from_refits, 1 - np.minimum(summary.refits / count, 1)), variance)
    by_replicates = variance - by_refits
    room = np.where(
        variance <= allowed,
        divide(by_refits, variance) * allowed,
        np.minimum(by_refits, np.maximum(allowed / 2, allowed - by_replicates)),
    )
    refits = summary.refits * divide(by_refits, room)
    replicates = np.maximum(count * divide(by_replicates, allowed - room), refits)
    # Rounding must not ask for one more of what was left alone.
    return replicates.round(6), np.where(corrected, refits.round(6), np.nan)
