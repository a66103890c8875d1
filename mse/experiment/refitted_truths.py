"""What a store records of each refitted truth: how well it fits the data, and what it implies."""

from typing import Any

import numpy as np

from mse.experiment.drawn_past import past_of
from mse.experiment.plan import Plan
from operating_models.data.monitoring import plan_monitoring
from operating_models.equilibrium.reference_points import specify
from operating_models.population.history import replay
from operating_models.population.measures import MMB
from operating_models.stock import Stock


def refitted_truths(plan: Plan) -> dict[str, dict[str, Any]]:
    """By model, for those that have the table. Each `original` is that of the unchanged fit."""
    found, figures = dict[str, dict[str, Any]](), dict[int, dict[str, float]]()

    def known(owner: object, stock: Stock) -> dict[str, float]:
        if id(owner) not in figures:
            figures[id(owner)] = figures_of(stock)
        return figures[id(owner)]

    for name, settings in plan.experiment.models.items():
        if settings.refit is None:
            continue
        true = plan.truths.stock_of(settings)
        own = known(true, true.stock)
        found[name] = {"figures": own, "original": own, "misfit": {}, "held": {}}
        if refit := true.refit:
            original = refit.original
            if id(original) not in figures:
                is_own = original.is_own_model
                known(original, refit.original_stock if is_own else original.as_stock())
            found[name] |= {
                "original": figures[id(original)],
                "misfit": refit.misfit,
                "held": refit.held,
                "assessment": original.kind,
                "past": past_of(plan.models[name], plan),
            }
    return found


def figures_of(stock: Stock) -> dict[str, float]:
    history = replay(stock)
    limits, monitoring = specify(stock, history), plan_monitoring(stock, history, 1)
    # A sum of two areas' catch rates is expanded already, so its own share is always 1.
    seen = [part for part in MMB.by_area(stock) if monitoring.sees(part)] or [MMB]
    figures = {
        "survey_share": np.mean([np.ravel(monitoring.catchability(part))[-1] for part in seen]),
        "mmb": history.outcome.mmb[-1],
        "b_msy": limits.b_msy,
        "f_msy": limits.f_msy,
        "ofl": limits.ofl,
    }
    return {name: float(value) for name, value in figures.items()}
