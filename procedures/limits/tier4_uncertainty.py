"""How far a Tier 4 specification can be trusted: its intervals, and what it assumes."""

import numpy as np

from operating_models.common.arrays import Array, divide, log_sd
from procedures.estimators.random_walk import Smoothed
from procedures.limits.tier4_methods import Tier4Limit

FLAT_PROCESS_SD = 1e-3
"""Below this, the smoothed series is level for every purpose."""
_PAIRS_OF_DRAWS = 5_000


def likely_series(fit: Smoothed, survey: Array, cv: Array) -> Array:
    """(draw, year): whole biomass series, given one `survey` (year,) and the process SD of its
    fit. B and B_MSY come from the same draw, so their correlation counts. The draws are always
    the same."""
    count, step = len(survey), fit.process_sd[0]
    normal = np.random.default_rng(0).standard_normal((count, _PAIRS_OF_DRAWS))
    if step < 1e-5:
        errors = np.tile(normal[-1] * fit.log_sd[0, -1], (count, 1))
    else:
        seen = np.where(survey > 0, 1 / np.maximum(log_sd(cv) ** 2, 1e-12), 0.0)
        changes = np.diff(np.eye(count), axis=0) / step
        root = np.linalg.cholesky(np.diag(seen) + changes.T @ changes)
        errors = np.linalg.inv(root.T) @ normal
    factors: Array = np.exp(errors.T)
    mirrored: Array = np.concatenate([factors, 1 / factors])
    return fit.biomass * mirrored


def intervals(drawn: Tier4Limit) -> dict[str, float]:
    """The ends of the central 95% of limits that were worked out from `likely_series`."""
    amounts = {"status": divide(drawn.biomass, drawn.b_msy), "ofl": drawn.ofl}
    return {
        f"{name}_{end}": float(value)
        for name, values in amounts.items()
        for end, value in zip(("low", "high"), np.quantile(values, [0.025, 0.975]))
    }


def about_flat_series(method: str) -> str:
    result = (
        "status is 1 by construction"
        if method == "survey"
        else "status stays near 1 by construction, apart from the catches"
    )
    return (
        f"The process SD is zero, so the smoothed biomass is the same in every year and {result}, "
        "whatever the surveys show."
    )
