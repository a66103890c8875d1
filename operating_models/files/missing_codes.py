"""Numbers that data centres write where a value is missing, such as -99.99, 9999 and 1e20."""

import re

import numpy as np

from operating_models.common.arrays import Array, Flags

_HUGE = 1e19
"""NetCDF's fill values are above this, and nothing that is measured here is."""
_SHAPE = re.compile(
    r"-9|-?9\.99+|-9\.9|-?99+(\.9+)?|-?(777+|888+|3276[78]|65535)|-1e\+\d+"
    r"|-(77+|88+)(\.\d+)?|-(9+[78]|100+)"
)
_SURE = re.compile(r"-999+(\.9+)?|-99\.99+|-?9999+(\.9+)?")
_FAR_IN_SDS = 5
_FAR_IN_MULTIPLES = 10


def codes_in_index(values: Array) -> Flags:
    """An index may truly be -9.9 or 99, so those count only where they lie far from the rest."""
    sure = _written_as(_SURE, values) | (abs(values) >= _HUGE)
    shaped = _written_as(_SHAPE, values)
    rest = values[np.isfinite(values) & ~shaped & ~sure]
    if len(rest) < 2:
        return sure
    far = abs(values - rest.mean()) > _FAR_IN_SDS * rest.std()
    outside = (values < rest.min()) | (values > rest.max())
    wrong_sign = (values <= -99) & (rest.min() >= 0)
    codes: Flags = sure | (shaped & outside & (far | wrong_sign))
    return codes


def codes_in_amounts(values: Array) -> tuple[Flags, Flags]:
    """Those that are surely codes; and those, such as a catch of 9999 among others of that size,
    which may be."""
    shaped = _written_as(_SHAPE, np.where(values >= 999, values, np.nan))
    rest = values[np.isfinite(values) & ~shaped & (values < _HUGE)]
    largest = rest.max() if rest.any() else np.inf
    sure = (values >= _HUGE) | (shaped & (values > _FAR_IN_MULTIPLES * largest))
    return sure, _written_as(_SURE, np.where(shaped, values, np.nan)) & ~sure


def about_code(value: float) -> str:
    return (
        f"{value:.7g} looks like a code for a missing value. Write NA in its place; or, if it is a "
        "real value, change its last digit."
    )


def _written_as(pattern: re.Pattern[str], values: Array) -> Flags:
    # Seven figures, since a code may have passed through single precision.
    distinct = np.unique(values[np.isfinite(values)]).tolist()
    return np.isin(values, [value for value in distinct if pattern.fullmatch(f"{value:.7g}")])
