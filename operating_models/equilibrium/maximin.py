"""The F that keeps the largest share of MSY under the truth that suits it least."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, divide
from operating_models.equilibrium.msy import best_f
from operating_models.equilibrium.spawners import Spawners
from operating_models.population.dynamics import compile_year
from operating_models.population.stock_recruit import CurveKind, from_steepness
from operating_models.stock import Stock


class Hypothesis(NamedTuple):
    spawners: Spawners
    curve: CurveKind
    steepness: float


class YieldShares:
    """Equilibrium landings over the most that an F of up to `max_f` gives. R0 cancels out."""

    def __init__(self, stock: Stock, truths: Sequence[Hypothesis], max_f: float) -> None:
        self.truths, self.max_f = truths, max_f
        self._year, self._m = (
            compile_year(stock, stock.reference_rates),
            np.ones((1, *stock.shape[:2])),
        )
        self._ratio = stock.mean_recruits[None] / stock.of_males(stock.mean_recruits)
        self._curves = [
            from_steepness(curve, steepness, 1.0, own.unfished(self._year, self._m, self._ratio))
            for own, curve, steepness in truths
        ]
        self._peaks = [
            truth.spawners.at_msy(self._year, self._m, curve, self._ratio, max_f).retained[0]
            for truth, curve in zip(truths, self._curves)
        ]

    def at(self, f: float) -> Array:
        """(truth,)."""
        landed = [
            truth.spawners.equilibrium(self._year, self._m, curve, np.array([f]), self._ratio)
            for truth, curve in zip(self.truths, self._curves)
        ]
        return divide([own.retained[0] for own in landed], self._peaks, 1.0)

    def maximin_f(self) -> float:
        return float(best_f(lambda f: self.at(f[0]).min(keepdims=True), 1, self.max_f)[0])
