"""Sampling the posterior of a stock's assessment."""

import os
from typing import Annotated

import numpy as np
from pydantic import Field

from mse.assessments.quantities import delta_method, quantities
from mse.optional import require
from mse.posterior.summary import LABELS, Posterior
from mse.reference_points.specification import StockSource, as_stock
from mse.results.folder import Folder
from mse.running.pools import worker_count
from mse.running.progress import show_progress
from operating_models.common.arrays import Array
from operating_models.common.errors import located
from operating_models.common.settings import Settings, validated
from operating_models.population.history import replay
from procedures.assessment.draws.fitted import Fitted, FittedGmacs, FittedSimple, fitted_assessment
from procedures.assessment.draws.posterior_chains import Effort
from procedures.assessment.draws.posterior_samples import SavedSamples
from procedures.assessment.engine.curvature import curvature_at
from procedures.assessment.engine.search import converge
from procedures.assessment.gmacs.outlook import Viewer
from procedures.assessment.gmacs.standard_errors import with_errors

_AT_ONCE = 200
_REFITS = 4


class _Risk(Settings):
    p_star: Annotated[float, Field(gt=0, le=0.5)]


def sample(
    stock: StockSource,
    *,
    chains: int = 4,
    draws: int = 2000,
    warmup: int = 1000,
    seed: int = 1,
    workers: int | None = None,
    p_star: float = 0.49,
    out: str | os.PathLike[str] | None = None,
    again: bool = False,
    progress: bool = False,
) -> Posterior:
    """Sample the posterior of the stock's GMACS model, or else of our simple assessment.

    `draws` and `warmup` are for each chain. A sample saved with the same settings is reused, unless
    `again`. With `out`, a report and the draws are written there.
    """
    settings = {"chains": chains, "draws": draws, "warmup": warmup, "seed": seed}
    effort = validated(Effort, settings, "sample")
    validated(_Risk, {"p_star": p_star}, "sample")
    workers = worker_count(workers, np.inf)
    folder = None if out is None else Folder.at(out)
    require("nutpie", "Sampling a posterior")
    stock = as_stock(stock)
    fitted, notes = fitted_assessment(stock, replay(stock))
    assert isinstance(fitted, FittedGmacs | FittedSimple)
    saved = SavedSamples(fitted)
    if (taken := None if again else saved.load(effort)) is None:
        with show_progress(effort.iterations, progress, "Sampling") as advance, located(stock.name):
            taken = saved.take(effort, workers, advance)
    saved.keep(taken)
    thetas = taken.chains.thetas.reshape(-1, len(fitted.theta))
    batches = [thetas[at : at + _AT_ONCE] for at in range(0, len(thetas), _AT_ONCE)]
    parts, estimates, errors = _quantities(fitted, batches)
    posterior = Posterior(
        stock,
        "gmacs" if isinstance(fitted, FittedGmacs) else "simple",
        fitted,
        taken,
        {k: np.concatenate([part[k] for part in parts]).reshape(chains, draws) for k in LABELS},
        {name: (float(estimates[name]), float(errors[name])) for name in LABELS},
        _better_by(fitted, taken.chains.thetas[:_REFITS, -1]),
        p_star,
        [*notes, *(() if stock.gmacs else stock.notes)],
    )
    if folder is not None:
        from mse.posterior.report import write_posterior_report

        write_posterior_report(posterior, folder)
    return posterior


def _better_by(fitted: Fitted, starts: Array) -> float:
    """Chains roam, and can settle around a mode that the assessment's own search missed."""
    evaluator = fitted.evaluator
    own = evaluator.evaluate(fitted.theta)[0]
    ends = [converge(evaluator, fitted.space, start.copy()).objective for start in starts]
    return own - min(own, *ends)


def _quantities(
    fitted: FittedGmacs | FittedSimple, batches: list[Array]
) -> tuple[list[dict[str, Array]], dict[str, Array], dict[str, Array]]:
    """Of each batch of draws; then at the optimum, and the delta method's standard errors."""
    theta, evaluator = fitted.theta, fitted.evaluator
    if isinstance(fitted, FittedGmacs):
        viewer = Viewer(fitted.own.model, fitted.stock, fitted.own.projection, all_years=False)
        parts = [viewer.quantities(viewer.at(evaluator, batch)) for batch in batches]
        curvature = curvature_at(evaluator, fitted.space, theta)
        values, errors = with_errors(viewer, evaluator, theta, curvature)
    else:
        parts = [quantities(fitted.problem, list(batch)) for batch in batches]
        delta = delta_method(fitted.problem, theta)
        values, errors = delta.values, delta.errors
    for found in (*parts, values, errors):
        found["last_mmb"] = found["mmb"][..., -1]
    return parts, values, errors
