"""Whether chains have mixed, by the rank-normalised measures of Vehtari et al. (2021)."""

from collections.abc import Sequence

import numpy as np

from operating_models.common.arrays import Array, Flags
from procedures.assessment.draws.posterior_chains import MOST_DIVERGENT, library

MEASURES = ("r_hat", "ess_bulk", "ess_tail")
LARGEST_R_HAT = 1.05
FEWEST_EFFECTIVE = 100
"""Of any parameter. Below this, R-hat and the effective size itself cannot be relied on."""


def mixing_of(values: Array) -> Array:
    """From (chain, draw, quantity) to (quantity, measure). NaN for one that never varies."""
    arviz, found = library("arviz"), np.full((values.shape[2], len(MEASURES)), np.nan)
    with np.errstate(all="ignore"):
        for at, own in enumerate(np.moveaxis(values, 2, 0)):
            if np.isfinite(own).all() and np.ptp(own) > 0:
                sizes = (arviz.ess(own, method=method) for method in ("bulk", "tail"))
                found[at] = arviz.rhat(own), *sizes
    return found


def mixing_cautions(names: Sequence[str], mixing: Array, diverged: Flags) -> list[str]:
    said, r_hat, effective = [], mixing[:, 0], mixing[:, 1:].min(axis=1)
    if (apart := int((r_hat > LARGEST_R_HAT).sum())) > 0:
        worst = int(np.nanargmax(r_hat))
        said.append(
            f"The chains have NOT MIXED: R-hat is above {LARGEST_R_HAT} for {apart} of "
            f"{len(names)} quantities, and is {r_hat[worst]:.2f} for {names[worst]}. The draws may "
            "misstate the uncertainty. Take more draws; if R-hat stays high, the posterior "
            "probably has several modes."
        )
    if (few := int((effective < FEWEST_EFFECTIVE).sum())) > 0:
        worst = int(np.nanargmin(effective))
        said.append(
            f"The chains have mixed poorly: the effective size is under {FEWEST_EFFECTIVE} for "
            f"{few} of {len(names)} quantities, and is {effective[worst]:.0f} for {names[worst]}. "
            "Take more draws."
        )
    if diverged.mean() > MOST_DIVERGENT:
        said.append(
            f"{diverged.sum():,} of {diverged.size:,} draws ended in a divergence, so the chains "
            "may have missed a narrow part of the posterior."
        )
    return said
