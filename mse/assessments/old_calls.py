"""Functions of earlier releases that took the parts of a fit. Only old_names.py leads here."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.assessments.assess import assess
from mse.assessments.diagnostics import Diagnostics, refit_in
from mse.assessments.result import AssessmentResult
from mse.reference_points.specification import StockSource
from mse.running.pools import Pool
from operating_models.common.arrays import Array
from operating_models.old_names import made_by
from operating_models.stock import Stock
from procedures.assessment.delta_method import Uncertainty, uncertainty_at
from procedures.assessment.engine.curvature import Curvature
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.engine.search import Optimum
from procedures.assessment.gmacs.gmacs_fit import GmacsFit
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.outlook import Viewer
from procedures.assessment.gmacs.run import Run, projection_of
from procedures.assessment.simple.fitting import Fit, Problem
from procedures.assessment.simple.laplace import StateSpaceFit
from procedures.assessment.simple.simple_fit import SimpleFit

MODELS = ("simple", "gmacs")


def _simple(problem: Problem, theta: Array) -> SimpleFit:
    fit = Fit(theta, np.zeros((0, 0)), problem.extent, np.nan, 0.0, 0)
    return SimpleFit(fit, problem.model.monitoring.stock, problem)


def _gmacs(model: GmacsModel, stock: Stock | None, theta: Array) -> GmacsFit:
    fit = Optimum(theta, np.zeros((0, 0)), np.nan, 0.0, 0)
    return GmacsFit(fit, stock, Run(model, "", ""), projection_of(model.inputs) if stock else None)


def _assessed(
    problem: Problem,
    fit: Fit,
    uncertainty: Uncertainty,
    diagnostics: Diagnostics,
    state_space: StateSpaceFit | None,
) -> AssessmentResult:
    fitted = SimpleFit(fit, problem.model.monitoring.stock, problem, state_space=state_space)
    vars(fitted)["uncertainty"] = uncertainty
    return AssessmentResult.of(fitted, diagnostics)


def _gmacs_assessed(
    run: Run,
    fit: Optimum,
    uncertainty: Uncertainty,
    diagnostics: Diagnostics,
    curvature: Curvature | None,
    stock: Stock | None,
    best_jitter: Optimum | None = None,
) -> AssessmentResult:
    fitted = replace(_gmacs(run.model, stock, fit.theta), optimum=fit, run=run)
    if len(uncertainty.parameter_sd) != len(fit.theta):  # By parameter, estimated or not.
        sd = uncertainty.parameter_sd[run.model.estimated] / run.model.scale
        uncertainty = replace(uncertainty, parameter_sd=sd)
    vars(fitted).update(uncertainty=uncertainty, curvature=curvature)
    return AssessmentResult.of(fitted, replace(diagnostics, best_jitter=best_jitter))


Assessed = made_by(_assessed, AssessmentResult)
GmacsAssessed = made_by(_gmacs_assessed, AssessmentResult)


def quantities(problem: Problem, thetas: list[Array]) -> dict[str, Array]:
    return _simple(problem, thetas[0]).quantities(np.array(thetas))


def delta_method(problem: Problem, theta: Array) -> Uncertainty:
    return _simple(problem, theta).uncertainty


def diagnose(problem: Problem, fit: Fit, pool: Pool, **asked: Any) -> Diagnostics:
    return refit_in(pool, SimpleFit(fit, problem.model.monitoring.stock, problem), **asked)


def assess_gmacs(source: StockSource, *, version: str | None, **asked: Any) -> AssessmentResult:
    return assess(source, model="gmacs", gmacs_version=version, **asked)


def diagnose_gmacs(
    model: GmacsModel, stock: Stock | None, fit: Optimum, pool: Pool, **asked: Any
) -> tuple[Diagnostics, Optimum | None]:
    found = refit_in(pool, replace(_gmacs(model, stock, fit.theta), optimum=fit), **asked)
    return found, found.best_jitter


def gmacs_quantities(model: GmacsModel, stock: Stock | None, theta: Array) -> dict[str, Array]:
    return uncertainty(model, stock, theta, None).values


def uncertainty(
    model: GmacsModel, stock: Stock | None, theta: Array, curvature: Curvature | None
) -> Uncertainty:
    fitted, sd = _gmacs(model, stock, theta), np.zeros(len(model.values))
    found = uncertainty_at(fitted.quantities, theta, fitted.space.free, curvature, 1e-6)
    sd[model.estimated] = found.parameter_sd * model.scale
    return replace(found, parameter_sd=sd)


def with_errors(
    viewer: Viewer, evaluator: Evaluator, theta: Array, curvature: Curvature
) -> tuple[dict[str, Array], dict[str, Array]]:
    def seen(thetas: Array) -> dict[str, Array]:
        return viewer.quantities(viewer.at(evaluator, thetas))

    found = uncertainty_at(seen, theta, np.ones(len(theta), bool), curvature, 1e-6)
    return found.values, found.errors


def peeled_mmb(model: GmacsModel, theta: Array, number: int) -> tuple[Array, bool]:
    return _gmacs(model, None, theta).peeled_mmb(number)
