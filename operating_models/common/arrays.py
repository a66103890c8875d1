"""Array helpers that need no compiler."""

from typing import TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from operating_models.common.periods import YearIndex

Array: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


Scalar = TypeVar("Scalar", bound=np.generic)


@overload
def packed(values: ArrayLike) -> Array: ...
@overload
def packed(values: ArrayLike, dtype: type[Scalar]) -> NDArray[Scalar]: ...
def packed(values: ArrayLike, dtype: type[np.generic] = np.float64) -> NDArray[np.generic]:
    """A writable C-ordered array. Any other layout would compile each kernel a second time."""
    array = np.asarray(values, dtype, order="C")
    return array if array.flags.writeable else array.copy()


def packed_integers(values: ArrayLike) -> Integers:
    return packed(values, np.int64)


def row_sums(values: Array) -> Array:
    """Sum over all axes but the first, in an order that does not depend on the number of rows."""
    sums: Array = packed(values).reshape(len(values), -1).sum(axis=1)
    return sums


def row_means(values: Array) -> Array:
    """Mean of the finite entries in each row of (replicate, year); NaN where there are none."""
    present = np.isfinite(values)
    return divide(row_sums(np.where(present, values, 0.0)), present.sum(axis=1), np.nan)


def mean_over(series: Array, years: YearIndex) -> Array:
    """Of (replicate, year); over all its years, should none of those chosen have data."""
    mean = row_means(series[:, years])
    return np.where(np.isnan(mean), row_means(series), mean) if np.isnan(mean).any() else mean


def latest(values: Array) -> Array:
    """The last finite entry in each row of (replicate, year); NaN where there is none."""
    if np.isfinite(values[:, -1]).all():
        return values[:, -1].copy()
    back = np.isfinite(values[:, ::-1]).argmax(axis=1)
    last: Array = values[np.arange(len(values)), values.shape[1] - 1 - back]
    return last


def divide(top: ArrayLike, bottom: ArrayLike, otherwise: float = 0.0) -> Array:
    """`top / bottom`, and `otherwise` where the bottom is zero."""
    top, bottom = np.broadcast_arrays(top, bottom)
    ratio: Array = np.divide(top, bottom, out=np.full(top.shape, otherwise), where=bottom != 0)
    return ratio


def log_sd(cv: Array | float) -> Array:
    """The SD on the log scale of a lognormal variable with this CV."""
    return np.sqrt(np.log1p(np.square(cv)))
