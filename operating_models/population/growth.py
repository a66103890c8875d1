"""Growth matrices, and curves over size moved or stretched."""

import numpy as np

from operating_models.common.arrays import Array


def binned_growth(below: Array) -> Array:
    """(size before, size after), from the probability of ending `below` each size break. No crab
    shrinks, and the last class takes the tail."""
    matrix = np.triu(np.diff(below[:, :-1], axis=1, append=1.0))
    matrix += np.diag(matrix.sum(axis=1) < 1e-12)
    totals: Array = matrix.sum(axis=1, keepdims=True)
    return matrix / totals


def shifted(curves: Array, sizes: Array, shift: Array | float) -> Array:
    """(shift, ..., size): curves over size, moved towards larger crab by each `shift` in mm."""
    place = np.interp(sizes - np.atleast_1d(shift)[:, None], sizes, np.arange(len(sizes)))
    low = np.minimum(place.astype(int), len(sizes) - 2)
    moved = curves[..., low] * (1 - (place - low)) + curves[..., low + 1] * (place - low)
    return np.ascontiguousarray(np.moveaxis(moved, -2, 0))


def scaled_growth(growth: Array, sizes: Array, factor: float) -> Array:
    """The matrices (..., size before, size after) with every molt increment times `factor`."""
    classes = np.arange(len(sizes))
    place = np.interp(sizes[:, None] + factor * (sizes - sizes[:, None]), sizes, classes)
    share = np.maximum(1 - abs(place[:, :, None] - classes), 0)
    scaled: Array = (growth[..., None] * share).sum(axis=-2)
    return scaled


def each_scaled(growth: Array, sizes: Array, factors: Array) -> Array:
    """As `scaled_growth`, for matrices whose first axis is that of `factors`, or has length 1."""
    if len(growth) == 1 and not np.ptp(factors):
        return scaled_growth(growth, sizes, factors[0])
    each = np.broadcast_to(growth, (len(factors), *growth.shape[1:]))
    return np.array([scaled_growth(own, sizes, factor) for own, factor in zip(each, factors)])


def each_shifted(curves: Array, sizes: Array, shift: Array) -> Array:
    """As `shifted`, for curves whose first axis is that of `shift`, or has length 1."""
    if len(curves) == 1:
        return shifted(curves[0], sizes, shift)
    return np.concatenate([shifted(own, sizes, by) for own, by in zip(curves, shift)])
