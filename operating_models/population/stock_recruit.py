"""Stock-recruit curves. Parameters are arrays, one entry for each replicate."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from operating_models.common.arrays import Array, Integers, divide, row_means

CurveKind = Literal["beverton-holt", "ricker"]


@dataclass(frozen=True)
class Curve:
    """Beverton-Holt: R = S / (a + b S). Ricker: R = S^power exp(a - b S)."""

    kind: CurveKind
    a: Array
    b: Array
    power: Array | float = 1.0

    def recruits(self, spawners: Array) -> Array:
        if self.kind == "beverton-holt":
            return divide(spawners, self.a + self.b * spawners)
        logs = self.power * np.log(np.maximum(spawners, 1e-300)) + self.a - self.b * spawners
        return np.where(spawners > 0, np.exp(logs), 0.0)

    def equilibrium_recruits(self, spawners_per_recruit: Array) -> Array:
        """At the stable equilibrium; zero where the stock cannot replace itself."""
        per_recruit = np.maximum(spawners_per_recruit, 1e-300)
        if self.kind == "beverton-holt":
            return np.maximum(per_recruit - self.a, 0) / self.b / per_recruit
        gain, bend = self.a + np.log(per_recruit), self.power - 1 + 0 * per_recruit
        if not bend.any():
            return np.maximum(gain, 0) / self.b / per_recruit
        # bend ln S - b S + gain = 0 is concave in ln S, so Newton's method from above finds the
        # upper root. With bend > 0 there is one only if the peak, at S = bend / b, is above zero.
        exists = (bend <= 0) | (gain + bend * (np.log(np.maximum(bend, 1e-300) / self.b) - 1) > 0)
        logs = np.log((50 + abs(gain) + 50 * abs(bend)) / self.b)
        for _ in range(40):
            density = self.b * np.exp(logs)
            step = divide(bend * logs - density + gain, bend - density)
            logs = np.where(exists, np.maximum(logs - step, -600), logs)
        plain = np.maximum(gain, 0) / self.b
        return np.where(bend == 0, plain, np.where(exists, np.exp(logs), 0.0)) / per_recruit

    def scaled(self, size: Array) -> "Curve":
        """For a stock of the same steepness, and `size` times the recruits and spawners."""
        return replace(self, a=self.a + (1 - self.power) * np.log(size), b=self.b / size)

    def take(self, rows: Integers) -> "Curve":
        power = np.broadcast_to(self.power, self.a.shape)
        return replace(self, a=self.a[rows], b=self.b[rows], power=power[rows])


def from_steepness(
    kind: CurveKind,
    steepness: Array | float,
    unfished_recruits: Array | float,
    unfished_spawners: Array | float,
) -> Curve:
    h, r0, s0 = np.broadcast_arrays(np.atleast_1d(steepness), unfished_recruits, unfished_spawners)
    if kind == "beverton-holt":
        return Curve(kind, (1 - h) * s0 / (4 * h * r0), (5 * h - 1) / (4 * h * r0))
    compensation = 1.25 * np.log(5 * h)
    return Curve(kind, np.log(r0 / s0) + compensation, compensation / s0)


def lowest_steepness(kind: CurveKind, ratio: float) -> float:
    """At or below this, a stock fished to `ratio` of its spawning per recruit dies out."""
    return 1 / (1 + 4 * ratio) if kind == "beverton-holt" else float(ratio**-0.8 / 5)


MOST_FITTED_R0 = 5.0
"""Over mean recruits. It stands in where a curve is too flat to reach them at any R0."""


def fitted_unfished_recruits(
    kind: CurveKind, steepness: Array | float, per_recruit: Array, spawners: Array, mean: Array
) -> Array:
    """The R0 at which past `spawners` (replicate, year) give `mean` recruits on average."""
    unit = from_steepness(kind, steepness, 1.0, per_recruit)
    by_year = Curve(kind, unit.a[:, None], unit.b[:, None])
    high = MOST_FITTED_R0 * mean * np.ones(unit.a.shape)
    low = 0 * high
    for _ in range(50):
        middle = (low + high) / 2
        too_few = middle * row_means(by_year.recruits(spawners / middle[:, None])) < mean
        low, high = np.where(too_few, middle, low), np.where(too_few, high, middle)
    return high
