"""The curves that a stock's assessment holds: those of its years, and draws from its fit."""

import numpy as np

from mse.reference_points.f35.curves import Curves, gear_of, ogive_name
from mse.reference_points.simulated_data import caution_about_compositions
from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.common.periods import as_periods
from operating_models.stock import MALE, Stock

_NEAR_THE_MEAN = 0.02


def yearly_ogives(stock: Stock) -> Curves:
    """A run gives years with no measurements the mean of the others. Those are no observations."""
    ogives = np.array([getattr(year, ogive_name(stock))[MALE].ravel() for year in stock.past])
    _, which, counts = np.unique(ogives, axis=0, return_inverse=True, return_counts=True)
    if len(counts) == 1:
        raise InputError(
            f"{stock.name} has the same ogive in every year, so it has no ogives to draw from. "
            "Give a table of them with `ogives=TABLE`."
        )
    years, shared = stock.first_year + np.arange(len(ogives)), counts[which.ravel()] > 1
    filled = np.zeros(len(years), bool)
    if (~shared).sum() > 1:
        filled = shared & (abs(ogives - ogives[~shared].mean(axis=0)).max(axis=1) < _NEAR_THE_MEAN)
    notes = (
        (f"Left out, as they only repeat the mean of the others: {as_periods(years[filled])}.",)
        if filled.any()
        else ()
    )
    return Curves(years[~filled].tolist(), ogives[~filled], "the stock's yearly ogives", notes)


def yearly_selectivity(stock: Stock) -> Curves:
    """Of the years with a directed fishery. A fleet that was idle keeps its usual curves."""
    usual, gears = gear_of(stock.reference_rates), {}
    for year, biology in enumerate(stock.past, stock.first_year):
        if (fished := stock.directed & biology.f[:, :, MALE].any(axis=0)).any():
            gears[year] = np.where(fished[:, None], gear_of(biology), usual)
    values = np.array(list(gears.values()))
    if not gears or np.allclose(values, values[0], rtol=0, atol=1e-9):
        raise InputError(
            f"{stock.name} has the same fishery selectivity and retention in every year, so it "
            "has no yearly curves to draw from. Try `selectivity='observed'`, fit or a table."
        )
    return Curves(list(gears), values, "the assessment's curves for the years that were fished")


def fitted_selectivity(stock: Stock, count: int, random: np.random.Generator) -> Curves:
    """The curves of `count` draws of the assessment's parameters from its Hessian."""
    from procedures.assessment.draws.hessian_draws import HessianDraws
    from procedures.assessment.fitted_assessment import TITLES
    from procedures.assessment.model_choice import fitted_assessment

    def normal(_: str) -> Array:
        return random.standard_normal(count)

    try:
        fitted, notes = fitted_assessment(stock, as_assessed=True)
        start = HessianDraws(fitted).draw(normal, normal, all_years=False)
    except InputError as error:
        raise InputError(f"{stock.name} has no fitted uncertainty to draw from: {error}") from None
    values = np.stack([start.capture[:, :, MALE], start.retention[:, :, MALE]], axis=1)
    source = f"the Hessian of {TITLES[fitted.kind]}"
    if not fitted.is_own_model:
        notes += caution_about_compositions(stock)
    if count > 1 and not np.ptp(values[:, :, stock.directed], axis=0).max() > 1e-9:
        raise InputError(
            f"the assessment of {stock.name} holds its fishery's curves fixed, so it has no "
            "fitted uncertainty to draw from. Try `selectivity='observed'`, years or a table."
        )
    return Curves([str(at + 1) for at in range(len(values))], values, source, tuple(notes))
