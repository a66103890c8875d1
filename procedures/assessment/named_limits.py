"""The limits of a fit, under the names that every model reports them by."""

from operating_models.common.arrays import Array
from operating_models.population.projection import Projection


def named_limits(f_msy: Array, b_msy: Array, limit: Projection) -> dict[str, Array]:
    return {
        "f_msy": f_msy,
        "b_msy": b_msy,
        "projected_mmb": limit.mmb,
        "status": limit.mmb / b_msy,
        "f_ofl": limit.f,
        "ofl": limit.total,
        "ofl_retained": limit.retained,
    }
