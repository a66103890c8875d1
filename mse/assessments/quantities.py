"""Management quantities from a fit, and their standard errors by the delta method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from operating_models.common.arrays import Array, divide, mean_over
from operating_models.equilibrium.per_recruit import at_target_ratio
from operating_models.population.averaging import mature_male_mortality
from operating_models.population.projection import under_rule
from operating_models.stock import MALE
from procedures.assessment.named_limits import named_limits
from procedures.assessment.simple.fitting import Problem
from procedures.assessment.simple.reconstruction import reconstruct, stacked, structure_of

_STEP = 1e-5
_ROUNDING = 1e-14


def quantities(problem: Problem, thetas: Sequence[Array]) -> dict[str, Array]:
    """For each parameter vector: MMB and recruits by year, and the limits of the stock's own
    tier."""
    model, rules = problem.model, problem.model.stock.management
    fits = stacked([reconstruct(problem, theta) for theta in thetas])
    population, mmb, recruits = structure_of(model, fits, np.ones(len(thetas)))
    years = model.stock.reference_slice
    usual = (
        rules.natural_mortality if rules.tier == 4 else mature_male_mortality(model.stock.future)
    )
    mortality = usual * population.m_multiplier[:, MALE, -1]
    if rules.tier == 4:
        f_msy, b_msy = rules.gamma * mortality, mean_over(mmb, years)
    else:
        target = at_target_ratio(population.year, population.m_multiplier, rules.target_ratio)
        f_msy, b_msy = target.f, target.mmb * mean_over(recruits, years)
    limit, before = (
        under_rule(population, f_msy, b_msy, rules.alpha, rules.beta),
        model.first_year - model.stock.first_year,
    )
    return {
        "mmb": mmb[:, before:],
        "recruits": recruits[:, before:],
        "natural_mortality": mortality,
        **named_limits(f_msy, b_msy, limit),
    }


@dataclass(frozen=True)
class Uncertainty:
    positive_definite: bool
    parameter_sd: Array
    """On the log scale; 0 if fixed, and NaN if the Hessian is not positive definite."""
    values: dict[str, Array]
    errors: dict[str, Array]


def delta_method(problem: Problem, theta: Array) -> Uncertainty:
    free, hessian = problem.free, problem.hessian(theta)
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
    definite = bool(np.isfinite(hessian).all() and curvatures[0] > _ROUNDING * curvatures[-1])
    covariance = (axes / curvatures) @ axes.T if definite else np.full(hessian.shape, np.nan)
    found = quantities(problem, [theta, *(theta + _STEP * np.eye(len(theta))[free])])
    errors = {}
    for name, values in found.items():
        slopes = (values[1:] - values[0]).T / _STEP
        errors[name] = np.sqrt(np.maximum((slopes @ covariance * slopes).sum(axis=-1), 0))
    parameter_sd = np.zeros(problem.extent.parameters)
    parameter_sd[free] = np.sqrt(np.diag(covariance))
    return Uncertainty(
        definite, parameter_sd, {name: values[0] for name, values in found.items()}, errors
    )


def interval(value: Array, error: Array) -> tuple[Array, Array]:
    """95%, symmetric on the log scale."""
    spread = np.exp(np.minimum(1.959964 * divide(error, value), 50))
    return value / spread, value * spread
