"""Proper scores of a forecast (Gneiting and Raftery 2007). Lower is better."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from operating_models.common.arrays import Array

BAND = (0.05, 0.5, 0.95)
_OUTSIDE = BAND[0] + 1 - BAND[-1]


@dataclass(frozen=True)
class Sample:
    """A forecast as sorted values, with weights that add up to 1."""

    values: Array
    weights: Array

    @classmethod
    def mixed(cls, samples: Sequence[Array], weights: Sequence[float]) -> "Sample":
        values = np.concatenate(samples)
        each = np.concatenate([np.full(len(s), w / len(s)) for s, w in zip(samples, weights)])
        order = values.argsort(kind="stable")
        return cls(values[order], each[order] / each.sum())

    @property
    def _ranks(self) -> Array:
        return np.cumsum(self.weights) - self.weights / 2

    def quantiles(self, levels: Sequence[float]) -> Array:
        found: Array = np.interp(levels, self._ranks, self.values)
        return found

    def share_below(self, value: float) -> float:
        return float(self.weights[self.values < value].sum())

    def crps(self, observed: float) -> float:
        """E|X - y| - E|X - X'| / 2."""
        misses = self.values - observed
        return float(self.weights @ (abs(misses) - misses * (2 * self._ranks - 1)))


def normal_crps(mean: float, sd: float, observed: float) -> float:
    z = (observed - mean) / sd
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return float(sd * (z * (2 * ndtr(z) - 1) + 2 * density - 1 / np.sqrt(np.pi)))


def interval_score(low: Array, high: Array, observed: Array) -> Array:
    """Of a 90% band: its width, and 20 times any distance by which it missed."""
    missed = np.maximum(low - observed, 0) + np.maximum(observed - high, 0)
    score: Array = high - low + 2 / _OUTSIDE * missed
    return score
