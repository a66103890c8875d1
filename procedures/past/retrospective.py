"""The retrospective bias of a stock's assessment."""

import numpy as np

from operating_models.population.history import History
from operating_models.stock import Stock
from procedures.assessment.model_choice import fitted_assessment
from procedures.estimators.assessment import mohns_rho

_FEWEST_YEARS_TO_SHOW_BIAS = 10
"""A peel with fewer is left out."""


def retrospective_bias(stock: Stock, history: History, peels: int) -> tuple[float, int, bool]:
    """Mohn's rho of MMB, the peels that converged, and whether the model was the run's own."""
    fitted, _ = fitted_assessment(stock, history, as_assessed=True)
    peels = min(peels, len(stock.past) - _FEWEST_YEARS_TO_SHOW_BIAS)
    peeled = map(fitted.peeled_mmb, range(1, peels + 1))
    usable = [mmb[None] for mmb, converged in peeled if converged]
    rho = float(mohns_rho(fitted.mmb[None], usable)[0]) if usable else np.nan
    return rho, len(usable), fitted.is_own_model
