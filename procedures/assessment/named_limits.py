"""The limits of a fit, under the names that every model reports them by."""

from operating_models.common.arrays import Array
from operating_models.equilibrium.reference_points import proxies_from
from operating_models.population.dynamics import Year
from operating_models.population.projection import Population, Projection, under_rule
from operating_models.stock import Management


def limits_of_tier(
    rules: Management, population: Population, equilibrium: Year, mmb: Array, recruits: Array
) -> dict[str, Array]:
    """From each estimate's mean MMB and male recruits over the reference years."""
    f_msy, b_msy = proxies_from(rules, equilibrium, population.m_multiplier, mmb, recruits)
    return named_limits(f_msy, b_msy, under_rule(population, f_msy, b_msy, rules.alpha, rules.beta))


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
