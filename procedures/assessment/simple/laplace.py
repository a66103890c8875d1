"""Variances of random effects, by the Laplace approximation to the marginal likelihood.

Every other parameter is integrated out along with the random effects, as in restricted maximum
likelihood. That needs no third derivatives, and does not bias the variances low.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from operating_models.common.arrays import Array
from procedures.assessment.engine.evaluator import one_thread
from procedures.assessment.simple.fitting import Fit, Problem

_SD_RANGE = (0.005, 5.0)
_INNER_TOLERANCE = 1e-6


def negative_log_marginal(objective: float, hessian: Array, precisions: Array) -> float:
    """From the objective and its Hessian at the mode. `precisions` are those of the objective's
    normal terms, whose constants it leaves out."""
    if not np.isfinite(hessian).all():
        return np.inf
    sign, log_determinant = np.linalg.slogdet(hessian / (2 * np.pi))
    return (
        float(objective + (log_determinant - np.log(precisions / (2 * np.pi)).sum()) / 2)
        if sign > 0
        else np.inf
    )


def best_sds(marginal: Callable[[Array], float], start: Array) -> tuple[Array, float, bool]:
    """The SDs that minimise `marginal`, that minimum, and whether the search converged."""
    from scipy.optimize import minimize

    result = minimize(
        lambda logs: min(marginal(np.exp(logs)), 1e12),
        np.log(start),
        method="L-BFGS-B",
        bounds=[np.log(_SD_RANGE)] * len(start),
        options={"eps": 2e-4, "gtol": 0.02, "ftol": 1e-12, "maxiter": 60},
    )
    inside = (result.x > np.log(_SD_RANGE[0]) + 1e-6) & (result.x < np.log(_SD_RANGE[1]) - 1e-6)
    return (
        np.exp(result.x),
        float(result.fun),
        bool(result.fun < 1e12 and abs(result.jac[inside]).max(initial=0) < 0.2),
    )


@dataclass(frozen=True)
class StateSpaceFit:
    problem: Problem
    fit: Fit
    sds: dict[str, float]
    """By group of random effects."""
    negative_log_marginal: float
    converged: bool


def fit_state_space(problem: Problem, fit: Fit) -> StateSpaceFit:
    """Estimate the SDs of yearly recruits, F, and any deviations in M and catchability."""
    priors, entries = (
        problem.model.parameters.priors[: problem.extent.priors],
        problem.model.parameters.entries,
    )
    yearly = [
        prior for prior in priors if entries[prior.parameter].stage or "deviations" in prior.group
    ]
    groups = [
        name for name in dict.fromkeys(prior.group for prior in yearly) if name != "chosen priors"
    ]
    # Later years take the same variances, so that a procedure can go on with them.
    every = problem.model.parameters.priors
    member = np.array([[prior.group == name for prior in every] for name in groups])
    usual = np.array([priors[row.argmax()].sd for row in member])
    state = {"fit": fit}

    def at(sds: Array) -> tuple[Problem, Fit]:
        factors = np.exp(-2 * np.log(sds / usual) @ member)
        trial = problem.with_priors(precision=problem.priors.precision * factors)
        last = state["fit"]
        mode = trial.fit_warm(
            replace(last, inverse_hessian=last.inverse_hessian.copy()), _INNER_TOLERANCE
        )
        if not mode.converged:
            mode = trial.fit_cold(last.theta, _INNER_TOLERANCE)
        # The search tries extreme SDs, whose failed fits are no place to start the next from.
        state["fit"] = mode if mode.converged else last
        return trial, mode

    def marginal(sds: Array) -> float:
        trial, mode = at(sds)
        return negative_log_marginal(
            mode.objective,
            trial.hessian(mode.theta),
            trial.priors.precision[: len(priors)],
        )

    with one_thread():
        sds, value, converged = best_sds(marginal, np.minimum(usual, 1.0))
    return StateSpaceFit(*at(sds), dict(zip(groups, sds.tolist())), value, converged)
