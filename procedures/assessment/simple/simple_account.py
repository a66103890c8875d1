"""What a fit of the simple model says of itself."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd

from operating_models.stock import SEXES
from procedures.assessment.fit_account import FitAccount, Subject
from procedures.assessment.fitted_assessment import FittedAssessment
from procedures.assessment.options import caution_about_sexes
from procedures.assessment.simple import predictions
from procedures.assessment.simple.fitting import Problem
from procedures.assessment.simple.laplace import StateSpaceFit
from procedures.assessment.simple.life_history import DEVIATION, LEVEL


def account_of(
    fit: FittedAssessment, problem: Problem, state_space: StateSpaceFit | None
) -> FitAccount:
    model, stock, theta = problem.model, problem.model.stock, fit.optimum.theta
    years, before = problem.extent.years, model.first_year - stock.first_year
    problem.evaluate(theta)
    yearly, means = {"f": model.directed_f(problem.work.f, problem.extent)}, {}
    for at, sex in enumerate(SEXES[: model.shape[0]]):
        logs = theta[model.life.mortality[:years, at, -1, 0]]
        yearly[f"natural_mortality_{sex}"] = np.exp(logs.sum(axis=1))
        # Outside events: the mean over the years or, with a variance estimated, the lognormal's.
        sd = state_space and state_space.sds.get(f"{sex} mortality deviations")
        departures = sd**2 / 2 if sd else logs[:, DEVIATION]
        means[sex] = float(np.exp(logs[:, LEVEL] + departures).mean())
    yearly["stock_mmb"] = model.monitoring.history.outcome.mmb[before : before + years]
    series_fits = list(predictions.series_fits(problem, theta))
    data = b"".join(one.years.tobytes() + one.observed.tobytes() for one in series_fits)
    particulars: dict[str, Any] = {"model": fit.kind}
    if state_space:
        particulars["random_effect_sds"] = state_space.sds
        particulars["negative_log_marginal"] = state_space.negative_log_marginal
    return FitAccount(
        subject=Subject(
            stock.name,
            stock.units,
            stock.management.tier,
            model.first_year,
            stock.size_breaks,
            [fleet.name for fleet in stock.fleets],
            stock.notes,
        ),
        yearly=yearly,
        parameters=_parameters(fit, problem),
        likelihood=predictions.likelihood_components(problem, theta),
        mean_natural_mortality=means,
        series_fits=series_fits,
        curves=list(predictions.curves(problem, theta)),
        settings=model.options.model_dump(),
        particulars=particulars,
        data_digest=hashlib.sha256(data).hexdigest(),
        alarms=list(stock.warnings),
        cautions=[
            *fit.cautions_about_proxy,
            *caution_about_sexes(model.options, stock),
            *_of_derived_indices(problem),
        ],
        remarks=[_of_random_effects(state_space, means)] if state_space else [],
    )


def _parameters(fit: FittedAssessment, problem: Problem) -> pd.DataFrame:
    """On their natural scales, with the values that the search started from."""
    estimate = fit.parameters.natural
    table = {
        "name": fit.names,
        "estimate": estimate,
        "se": estimate * fit.uncertainty.parameter_sd,
        "start": np.exp(problem.model.start[: len(estimate)]),
        "estimated": fit.space.free,
    }
    return pd.DataFrame(table)[1:]


def _of_derived_indices(problem: Problem) -> list[str]:
    model = problem.model
    if not (derived := model.source.derived):
        return []
    said = (
        "Immature biomass is worked out from the mature index and the shares in the run's data "
        "file, and takes the mature index's CV."
    )
    years = np.unique(np.concatenate([s.years[np.isnan(s.values)] for s in derived]))
    fitted = (years >= model.first_year) & (years <= model.first_year + problem.extent.years)
    if fitted.any():
        said += f" The file has no shares for {', '.join(map(str, years[fitted]))}."
    return [said]


def _of_random_effects(state_space: StateSpaceFit, mean_mortality: dict[str, float]) -> str:
    means = ", ".join(f"{sex}s {m:.3f}" for sex, m in mean_mortality.items())
    sds = ", ".join(f"{name} {sd:.3f}" for name, sd in state_space.sds.items())
    return (
        f"Mean of the lognormal M: {means}. The limits use its geometric mean over the years. "
        f"SDs of the random effects: {sds}."
    )
