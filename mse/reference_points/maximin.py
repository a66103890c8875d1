"""The maximin of the currency study, at equilibrium and with no simulation."""

from collections.abc import Sequence
from itertools import product
from typing import Any, get_args

import numpy as np

from mse.arguments import public
from mse.experiment.from_history.estimates import Estimates
from mse.reference_points.specification import StockSource, as_stock
from operating_models.common.errors import InputError
from operating_models.equilibrium.maximin import Hypothesis, YieldShares
from operating_models.equilibrium.per_recruit import (
    at_target_ratio,
    per_recruit,
    unfished_mmb_per_recruit,
)
from operating_models.equilibrium.spawners import Spawners
from operating_models.population.dynamics import compile_year
from operating_models.population.past_fishing import believable_f
from operating_models.population.stock_recruit import CurveKind
from procedures.limits.sloped_rule import check_currency, in_currency

STEEPNESSES = (0.5, 0.67, 0.8)


@public
def maximin(
    stock: StockSource,
    *,
    steepness: Sequence[float] = (),
    males_above: Sequence[float] = (),
    max_f: float | None = None,
) -> dict[str, Any]:
    """The F whose worst share of MSY is highest, over which crab drive recruitment, both curves and
    each steepness; and the spawning ratio that gives it in each currency.

    Args:
        steepness: The values to try. Those above 1 are for Ricker only. Default: 0.5, 0.67, 0.8.
        males_above: The currencies beside mature males, in mm. Default: sizes that suit the stock.
        max_f: The largest F, in MSY too. Default: what the stock's history makes believable.

    Example:
        >>> mse.maximin("snow-crab", steepness=[0.67], males_above=[101])["f"]
    """
    stock = as_stock(stock)
    if not all(0.2 < value <= 20 for value in steepness):
        raise InputError(
            "give steepnesses above 0.2. Those above 1, up to 20, are for Ricker only."
        )
    if max_f is not None and not 0 < max_f <= 1000:
        raise InputError(f"max_f = {max_f:g} is not allowed. Use a number above 0 and up to 1,000.")
    estimates, max_f = Estimates(stock), max_f or believable_f(stock)
    sizes = males_above or estimates.males_above().value
    for size in sizes:
        check_currency(stock, size)
    mature, *females = (Spawners.of(stock, kind) for kind in estimates.spawners().value)
    males = [mature, *(Spawners.of(stock, "large-males", size) for size in sizes)]
    every = product([*males, *females], get_args(CurveKind), steepness or STEEPNESSES)
    truths = [Hypothesis(own, curve, h) for own, curve, h in every if curve == "ricker" or h <= 1]
    shares = YieldShares(stock, truths, max_f)
    f, year = shares.maximin_f(), compile_year(stock, stock.reference_rates)
    usual_m, ratio = np.ones((1, *stock.shape[:2])), stock.management.target_ratio
    currencies = []
    for own in males:
        counted = in_currency(year, stock, own.males_above)
        left = per_recruit(counted, usual_m, f).mmb / unfished_mmb_per_recruit(counted, usual_m)
        proxy = float(at_target_ratio(counted, usual_m, ratio).f[0])
        currencies.append(
            {
                "currency": own.name,
                "spawning_ratio": float(left[0]),
                "f_at_target_ratio": proxy,
                "worst_share_at_target_ratio": float(shares.at(min(proxy, max_f)).min()),
            }
        )
    kept = shares.at(f)
    return {
        "f": f,
        "worst_share_of_msy": float(kept.min()),
        "max_f": max_f,
        "target_ratio": ratio,
        "currencies": currencies,
        "truths": [
            {"spawners": own.name, "curve": curve, "steepness": h, "share_of_msy": float(share)}
            for (own, curve, h), share in zip(truths, kept)
        ],
    }
