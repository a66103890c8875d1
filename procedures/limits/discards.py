"""Expected discards and bycatch, for limits that have no model of the fishery."""

from collections.abc import Callable

import numpy as np

from operating_models.common.arrays import Array, divide, row_means, row_sums
from operating_models.data.observations import Observations

BYCATCH_YEARS, _DISCARD_YEARS = 5, 10


def recent_losses(observations: Observations) -> tuple[Array, Array]:
    """Mean bycatch over five years; and dead discards per unit landed over ten, or over all
    years if the fishery was closed in those."""
    retained, discards = observations.catch("retained"), observations.catch("discard_mortality")
    landed = row_sums(retained[:, -_DISCARD_YEARS:])
    ratio = divide(row_sums(discards[:, -_DISCARD_YEARS:]), landed)
    if not landed.all():
        ratio = np.where(landed > 0, ratio, divide(row_sums(discards), row_sums(retained)))
    return row_means(observations.catch("bycatch")[:, -BYCATCH_YEARS:]), ratio


def landings_rule(bycatch: Array, ratio: Array | float) -> Callable[[Array], Array]:
    return lambda total: np.maximum(total - bycatch, 0.0) / (1 + ratio)


def deaths_rule(bycatch: Array, ratio: Array | float) -> Callable[[Array], Array]:
    return lambda landings: bycatch + landings * (1 + ratio)
