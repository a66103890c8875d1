"""How good each value of a metric is, beside the others in its column."""

import numpy as np

from mse.analysis.negligible import first_alike, tolerance
from operating_models.common.arrays import Array

_MORE_IS_BETTER = (
    "mean_catch",
    "mmb_over_b_msy",
    "lowest_status",
    "mean_large_males",
    "mean_cpue",
    "mean_mature_female_biomass",
    "discounted_revenue",
    "mmb_over_b_msy_fixed",
    "worst_area_mmb_over_b_msy",
)
_LESS_IS_BETTER = (
    "catch_variability",
    "share_closed",
    "p_overfished",
    "p_overfished_fixed",
    "p_overfishing",
    "excess_catch",
    "share_failed_fits",
    "p_overfishing_set",
    "p_bycatch_over_ofl",
    "share_shortfall",
    "p_catch_over_ofl",
    "p_catch_over_abc",
    "p_abc_over_true_ofl",
    "p_below_quarter_b_msy",
    "catch_cv",
    "longest_closure",
    "mean_dead_discards",
    "mean_bycatch",
    "mean_unobserved_deaths",
    "worst_area_p_below_half_b_msy",
    "worst_area_exploitation_rate",
    "worst_area_share_closed",
)
DIRECTIONS = dict.fromkeys(_MORE_IS_BETTER, 1) | dict.fromkeys(_LESS_IS_BETTER, -1)
KEY = "In each column, darker is better. A column is plain if its gaps are negligible."
_FULL_CONTRAST = 10
"""In tolerances. A narrower column gets paler shades, so that a small gap looks small."""


def shades(values: Array, unit: str, direction: int) -> list[float | None]:
    """For `Table.shades`. `direction` is 1 if more is better, -1 if less is, and 0 if neither."""
    scores, small = direction * values, tolerance(values, unit)
    known = np.flatnonzero(np.isfinite(scores))
    if not len(known) or np.ptp(scores[known]) <= small:
        return [None] * len(values)
    order = known[np.argsort(-scores[known])]
    scores[order] = scores[order][first_alike(scores[order, None], np.array([small]))]
    span = max(np.ptp(scores[known]), _FULL_CONTRAST * small)
    return [float(s) if np.isfinite(s) else None for s in (scores - scores[known].min()) / span]
