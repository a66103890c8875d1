"""How far a Tier 4 specification can be trusted: its intervals, and what it assumes."""

import numpy as np

from operating_models.common.arrays import divide
from procedures.limits.tier4_methods import MatingLimit, Tier4Limit

FLAT_PROCESS_SD = 1e-3
"""Below this, the smoothed series is level for every purpose."""


def intervals(drawn: Tier4Limit) -> dict[str, float]:
    """The ends of the central 95% of limits that were worked out from `likely_series`."""
    amounts = {"status": divide(drawn.biomass, drawn.b_msy), "ofl": drawn.ofl}
    return {
        f"{name}_{end}": float(value)
        for name, values in amounts.items()
        for end, value in zip(("low", "high"), np.quantile(values, [0.025, 0.975]))
    }


def with_intervals(best: Tier4Limit, drawn: Tier4Limit, unit: str) -> str:
    ends = intervals(drawn)
    ofl, low, high = (
        f"{float(f'{one:.3g}'):,.9g}" for one in (best.ofl[0], ends["ofl_low"], ends["ofl_high"])
    )
    return (
        f"a status of {best.biomass[0] / best.b_msy[0]:.2f} (95% interval {ends['status_low']:.2f} "
        f"to {ends['status_high']:.2f}) and an OFL of {ofl} {unit} ({low} to {high})"
    )


def about_the_mating_method(solved: MatingLimit | None, beta: float) -> str:
    outcome = "may stay open"
    if solved and solved.recruitment[0] > beta * solved.limit.b_msy[0]:
        outcome = "stays open: on this stock's data, that recruitment alone is above beta"
    return (
        "The mating method adds the mean recruitment of the reference years to MMB, whatever the "
        "survey finds. In a collapse the recruitment added exceeds the stock, and the fishery "
        f'{outcome}. method = "forward" adds none.'
    )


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
