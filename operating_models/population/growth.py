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


def each_shifted(curves: Array, sizes: Array, shift: Array) -> Array:
    """As `shifted`, for curves whose first axis is that of `shift`, or has length 1."""
    if len(curves) == 1:
        return shifted(curves[0], sizes, shift)
    return np.concatenate([shifted(own, sizes, by) for own, by in zip(curves, shift)])
