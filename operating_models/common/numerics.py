"""Small compiled tools. The exponential and logarithm are branch-free so that loops vectorise."""

import numpy as np

from operating_models.common.arrays import Array, packed
from operating_models.common.compiled import inner, kernel, reduction

Bracket = tuple[float, float, float, float]

MAX_ROOT_STEPS = 200
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUND = 1.5 * 2.0**52  # Adding this leaves the nearest integer in the low bits.
_SQRT_HALF_BITS = int(np.float64(np.sqrt(0.5)).view(np.int64))


@inner
def decay(rates: Array, survival: Array, exposure: Array) -> None:
    """For rates z >= 0, fill `survival` with exp(-z) and `exposure` with (1 - exp(-z)) / z."""
    for i in range(len(rates)):
        z = 1e-300 if rates[i] < 1e-300 else rates[i]
        x = -700.0 if z > 700.0 else -z
        shifted = x * 1.4426950408889634 + _ROUND
        halvings = shifted - _ROUND
        r = (x - halvings * _LN2_HIGH) - halvings * _LN2_LOW
        r2 = r * r
        r4 = r2 * r2
        low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
        middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
        high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600 + r * (1 / 6227020800))
        growth = r + r2 * (low + r4 * (middle + r4 * high))
        scale = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
        survival[i] = scale * growth + scale
        exposure[i] = ((1.0 - scale) - scale * growth) / z


@inner
def logarithms(values: Array, out: Array) -> None:
    """Natural logarithms of positive, finite values."""
    for i in range(len(values)):
        bits = np.float64(values[i]).view(np.int64)
        doublings = (bits - _SQRT_HALF_BITS) >> 52
        mantissa = np.int64(bits - (doublings << 52)).view(np.float64)
        s = (mantissa - 1.0) / (mantissa + 1.0)
        t = s * s
        t2 = t * t
        t4 = t2 * t2
        low = (1 + t * (1 / 3)) + t2 * (1 / 5 + t * (1 / 7))
        high = (1 / 9 + t * (1 / 11)) + t2 * (1 / 13 + t * (1 / 15))
        series = low + t4 * (high + t4 * (1 / 17 + t * (1 / 19)))
        out[i] = np.int32(doublings) * 0.6931471805599453 + 2.0 * s * series


@reduction
def total(values: Array) -> float:
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@reduction
def dot(left: Array, right: Array) -> float:
    result = 0.0
    for i in range(len(left)):
        result += left[i] * right[i]
    return result


@inner
def add_scaled(target: Array, scale: float, values: Array) -> None:
    for i in range(len(target)):
        target[i] += scale * values[i]


@inner
def fill(target: Array, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@inner
def copy(target: Array, values: Array) -> None:
    for i in range(len(target)):
        target[i] = values[i]


@inner
def propose(bracket: Bracket, step: int) -> float:
    """The next point to try inside (older x, its value, newer x, its value), of opposite signs."""
    older, older_value, newer, newer_value = bracket
    if step > 20 and step % 2:
        return 0.5 * (older + newer)  # Bisection guarantees an end where the secant crawls.
    return (older * newer_value - newer * older_value) / (newer_value - older_value)


@inner
def narrow(bracket: Bracket, x: float, value: float) -> Bracket:
    """The Anderson-Bjorck update, which keeps the root bracketed and converges superlinearly."""
    older, older_value, newer, newer_value = bracket
    if (value > 0) != (newer_value > 0):
        return newer, newer_value, x, value
    shrink = 1.0 - value / newer_value
    return older, older_value * (shrink if shrink > 0 else 0.5), x, value


@inner
def collapsed(bracket: Bracket) -> bool:
    return abs(bracket[0] - bracket[2]) <= 1e-15 * abs(bracket[2])


def weighted_sums(values: Array, weights: Array) -> Array:
    """The sum of each row of `values` times `weights`. Unlike a matrix product, it gives a row
    the same bits whatever the number of rows."""
    out = np.empty(len(values))
    _weighted_sums(packed(values).reshape(len(values), -1), packed(weights).ravel(), out)
    return out


@kernel
def _weighted_sums(values: Array, weights: Array, out: Array) -> None:
    for row in range(len(values)):
        out[row] = dot(weights, values[row])
