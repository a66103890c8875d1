"""The past that drawn starts come from, which figures show and the first years continue."""

from contextlib import suppress

import numpy as np

from mse.experiment.plan import Plan
from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.population.past_fishing import recorded_f
from operating_models.simulation.draws import Draws
from operating_models.simulation.operating_model import OperatingModel

DRAWS = 200
QUANTILES = (0.5, 0.05, 0.95)


def drawn_pasts(plan: Plan) -> dict[str, dict[str, list[list[float | None]]]]:
    """By kind of start, for the experiment's own stock; then by quantity. Rows are by past year:
    the median and, except for F, the ends of the 90% band."""
    models = {
        model.settings.start: model
        for model in plan.models.values()
        if model.starts and plan.truths.stock_of(model.settings) is plan.truths.assessed
    }
    return {kind: past_of(model, plan) for kind, model in models.items()}


def past_of(model: OperatingModel, plan: Plan) -> dict[str, list[list[float | None]]]:
    """From the first year of the experiment's stock, which the model's own may not share."""
    lead = model.stock.first_year - plan.stock.first_year
    unknown: list[float | None] = [None] * lead
    return {
        name: [
            unknown
            + [float(f"{one:.6g}") if np.isfinite(one) else None for one in row[max(-lead, 0) :]]
            for row in rows
        ]
        for name, rows in _past_of(model, plan.experiment.file.seed).items()
    }


def _past_of(model: OperatingModel, seed: int) -> dict[str, Array]:
    start = model.draw_start(Draws(seed, np.arange(DRAWS)), all_years=False)
    return {
        "mmb": np.quantile(start.mmb, QUANTILES, axis=0),
        "recruits": np.quantile(model.stock.of_males(start.recruits), QUANTILES, axis=0),
        "f": fitted_f(model)[None],
    }


def fitted_f(model: OperatingModel) -> Array:
    """At the optimum. Years before the fit's first keep the stock's own."""
    f, fitted = recorded_f(model.stock), getattr(model.starts, "fitted", None)
    if fitted and not fitted.is_own_model:
        with suppress(InputError):
            own = recorded_f(fitted.as_stock())
            f[-len(own) :] = own
    return f
