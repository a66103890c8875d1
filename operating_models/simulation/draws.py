"""Random numbers addressed by seed, process, replicate and year, and never drawn from a stream."""

import hashlib
import math

import numpy as np

from operating_models.common.arrays import Array, Integers, packed, packed_integers
from operating_models.common.compiled import inner, kernel

_STEP = np.uint64(0x9E3779B97F4A7C15)


class Draws:
    """Each method gives one draw for each replicate of a block."""

    def __init__(self, seed: int, replicates: Integers) -> None:
        self.seed, self.replicates = seed, packed_integers(replicates)

    def _key(self, process: str, year: int) -> np.uint64:
        digest = hashlib.blake2b(f"{self.seed} {year} {process}".encode(), digest_size=8).digest()
        return np.uint64(int.from_bytes(digest, "little"))

    def uniform(self, process: str, year: int) -> Array:
        return self._draw(process, year, normal=False)

    def normal(self, process: str, year: int) -> Array:
        return self._draw(process, year, normal=True)

    def _draw(self, process: str, year: int, normal: bool) -> Array:
        out = np.empty(len(self.replicates))
        _fill(self._key(process, year), self.replicates, normal, out)
        return out

    def multinomial(self, process: str, year: int, shares: Array, sample_size: float) -> Array:
        """The proportions in a sample from `shares` (replicate, bin). A NaN row stays NaN."""
        count = max(round(sample_size), 1)
        out = np.where(np.isnan(shares), np.nan, 0.0)
        _sample(
            self._key(process, year), self.replicates, packed(np.cumsum(shares, axis=1)), count, out
        )
        return out / count


class Autoregression:
    """Standard normal deviations with lag-one correlation, stepped a year at a time."""

    def __init__(
        self, draws: Draws, process: str, correlation: Array | float, start: Array | None = None
    ) -> None:
        self.draws, self.process, self.correlation, self.value = draws, process, correlation, start

    def step(self, year: int) -> Array:
        fresh = self.draws.normal(self.process, year)
        if self.value is not None:
            fresh = self.correlation * self.value + np.sqrt(1 - self.correlation**2) * fresh
        self.value = fresh
        return fresh


@inner
def _mix(bits: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser (Steele, Lea and Flood 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inner
def _uniform(key: np.uint64, replicate: int, draw: int) -> float:
    """Strictly between 0 and 1."""
    bits = _mix(_mix(key + np.uint64(replicate) * _STEP) + np.uint64(draw + 1) * _STEP)
    return (float(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def _fill(key: np.uint64, replicates: Integers, normal: bool, out: Array) -> None:
    for r in range(len(replicates)):
        out[r] = _uniform(key, replicates[r], 0)
        if normal:
            out[r] = math.sqrt(-2 * math.log(out[r])) * math.cos(
                2 * math.pi * _uniform(key, replicates[r], 1)
            )


@kernel
def _sample(
    key: np.uint64, replicates: Integers, cumulative: Array, count: int, out: Array
) -> None:
    bins = cumulative.shape[1]
    for r in range(len(replicates)):
        for draw in range(count):
            point = _uniform(key, replicates[r], draw) * cumulative[r, bins - 1]
            chosen = 0
            for edge in range(bins - 1):
                chosen += cumulative[r, edge] < point
            out[r, chosen] += 1.0
