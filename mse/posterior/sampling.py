"""Sampling the posterior of a stock's assessment."""

import os
from typing import Annotated

import numpy as np
from pydantic import Field

from mse.arguments import public
from mse.optional import require
from mse.posterior.summary import LABELS, Posterior
from mse.reference_points.specification import StockSource, as_stock
from mse.results.folder import Folder
from mse.running.pools import worker_count
from mse.running.progress import show_progress
from operating_models.common.arrays import Array
from operating_models.common.errors import located
from operating_models.common.settings import Settings, validated
from procedures.assessment.draws.posterior_chains import Effort
from procedures.assessment.draws.posterior_samples import SavedSamples
from procedures.assessment.engine.search import converge
from procedures.assessment.fitted_assessment import FittedAssessment
from procedures.assessment.model_choice import fitted_assessment

_AT_ONCE = 200
_REFITS = 4


class _Risk(Settings):
    p_star: Annotated[float, Field(gt=0, le=0.5)]


@public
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

    Args:
        chains: The number of chains.
        draws: Kept from each chain.
        warmup: Iterations of each chain before its draws.
        seed: For the chains.
        workers: How many chains run at once. Default: one for each core.
        p_star: The chance of overfishing for which the ABC is given.
        out: A folder for the report and the draws.
        again: Sample afresh, even if a sample with the same settings is saved.
        progress: Whether to show a progress bar.

    Example:
        >>> posterior = mse.sample("example-run", chains=2, draws=500, p_star=0.4)
        >>> posterior.limits, posterior.buffers
    """
    settings = {"chains": chains, "draws": draws, "warmup": warmup, "seed": seed}
    effort = validated(Effort, settings, "sample")
    validated(_Risk, {"p_star": p_star}, "sample")
    workers = worker_count(workers, np.inf)
    folder = None if out is None else Folder.at(out)
    require("nutpie", "Sampling a posterior")
    stock = as_stock(stock)
    saying = "Our simple assessment is sampled, not the run's own model"
    fitted, notes = fitted_assessment(stock, saying=saying)
    saved = SavedSamples(fitted)
    if (taken := None if again else saved.load(effort)) is None:
        with show_progress(effort.iterations, progress, "Sampling") as advance, located(stock.name):
            taken = saved.take(effort, workers, advance)
    saved.keep(taken)
    thetas = taken.chains.thetas.reshape(-1, len(fitted.theta))
    batches = [thetas[at : at + _AT_ONCE] for at in range(0, len(thetas), _AT_ONCE)]
    parts = [_reported(fitted.quantities(batch)) for batch in batches]
    estimates, errors = map(_reported, (fitted.uncertainty.values, fitted.uncertainty.errors))
    posterior = Posterior(
        stock,
        fitted.kind,
        fitted,
        taken,
        {k: np.concatenate([part[k] for part in parts]).reshape(effort.chains, -1) for k in LABELS},
        {name: (float(estimates[name]), float(errors[name])) for name in LABELS},
        _better_by(fitted, taken.chains.thetas[:_REFITS, -1]),
        p_star,
        [*notes, *(() if stock.gmacs else stock.notes)],
    )
    if folder is not None:
        from mse.posterior.report import write_posterior_report

        write_posterior_report(posterior, folder)
    return posterior


def _better_by(fitted: FittedAssessment, starts: Array) -> float:
    """Chains roam, and can settle around a mode that the assessment's own search missed."""
    evaluator = fitted.evaluator
    own = evaluator.evaluate(fitted.theta)[0]
    ends = [converge(evaluator, fitted.space, start.copy()).objective for start in starts]
    return own - min(own, *ends)


def _reported(quantities: dict[str, Array]) -> dict[str, Array]:
    return quantities | {"last_mmb": quantities["mmb"][..., -1]}
