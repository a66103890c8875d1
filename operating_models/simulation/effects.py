"""What indices and density do to one process: a linear model, whose effects may be uncertain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from operating_models.common.arrays import Array, Integers, row_sums
from operating_models.simulation.draws import Draws
from operating_models.simulation.environment import LARGEST_LOG, Environment

TREND_REACH = 5
"""Years on each side of the one whose trend is wanted."""


def trend_weights(years: Integers, year: int) -> Array:
    """They give the value in `year` of the straight line through the years within reach of it."""
    near = abs(years - year) <= TREND_REACH
    middle = years[near].mean()
    away = np.where(near, years - middle, 0.0)
    weights: Array = near / near.sum() + away * (year - middle) / max((away**2).sum(), 1e-9)
    return weights


def _trend(by_year: dict[int, float], year: int) -> float:
    years = sorted(known for known in by_year if abs(known - year) <= TREND_REACH)
    return float((trend_weights(np.array(years), year) * [by_year[one] for one in years]).sum())


@dataclass(frozen=True)
class Effects:
    """The terms are a constant, each index, and density. States are those of maturity for M; any
    other process has one."""

    anomalies: list[dict[int, float]]
    """Of each index, by the year in which it acts."""
    values: Array
    """(term, state)."""
    errors: Array
    """(source, term, state): what one SD of each independent source of error adds."""
    highest_density: float = np.inf
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    @classmethod
    def stated(cls, indices: Sequence[Environment], anomalies: list[dict[int, float]]) -> "Effects":
        values = np.array([0.0, *(index.effect for index in indices), 0.0])
        errors = np.diag([0.0, *(index.effect_sd for index in indices), 0.0])
        return cls(anomalies, values[:, None], errors[:, :, None])

    def drawn(self, draws: Draws, process: str) -> "DrawnEffects":
        values = self.values * np.ones((len(draws.replicates), 1, 1))
        for source, error in enumerate(self.errors):
            if error.any():
                values += error * draws.normal(f"effect {source} on {process}", 0)[:, None, None]
        return DrawnEffects(self, values)


@dataclass(frozen=True)
class DrawnEffects:
    """In a block of replicates. Each method gives (replicate, state)."""

    effects: Effects
    values: Array
    """(replicate, term, state)."""

    def change(self, year: int, density: Array | None = None, *, trend: bool = False) -> Array:
        """`density` is over its usual value. With `trend`, indices lose their yearly noise."""
        total: Array = self.values[:, 0].copy()
        for term, by_year in enumerate(self.effects.anomalies, 1):
            anomaly = _trend(by_year, year) if trend else by_year.get(year, 0.0)
            total += self.values[:, term] * anomaly
        if density is not None:
            excess = np.minimum(density, self.effects.highest_density) - 1
            total += self.values[:, -1] * excess[:, None]
        return total

    def multiplier(self, year: int, density: Array | None = None, *, trend: bool = False) -> Array:
        change = self.change(year, density, trend=trend)
        multiplier: Array = np.exp(change.clip(-LARGEST_LOG, LARGEST_LOG))
        return multiplier


def trend_of_multipliers(multipliers: Array, at: int) -> Array:
    """(replicate, ...), from (replicate, year, ...)."""
    weights = trend_weights(np.arange(multipliers.shape[1]), at)
    terms = np.moveaxis(np.log(multipliers), 1, -1) * weights
    trend: Array = np.exp(row_sums(terms.reshape(-1, len(weights)))).reshape(terms.shape[:-1])
    return trend
