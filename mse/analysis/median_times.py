"""The median time to rebuild, and how well the replicates determine it.

Times count projected years from 1. NaN means "not within the projection".
"""

from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Flags

WIDEST_INTERVAL = 2
"""In years. A time with a wider interval could move by more than 3 years with the seed."""
_NEAR_HALF = (0.4, 0.45, 0.55)
_LONGEST_NEAR_HALF = 5


class MedianTimes(NamedTuple):
    """Each is (model, procedure)."""

    median: Array
    """Also NaN where it is withheld."""
    low: Array
    high: Array
    determined: Flags
    """The interval is narrow, or lies wholly beyond the projection."""
    levels_off: Flags
    """A pooled curve lingers near one half, where the models' weights decide the crossing."""
    withheld: Flags
    """Pooled, and not determined."""

    def counted_after(self, years: int) -> "MedianTimes":
        """On a clock that starts so many years later. What came before it takes no time."""
        median, low, high = (np.maximum(one - years, 0) for one in self[:3])
        return self._replace(median=median, low=low, high=high)


def time_to_reach(probability: Array, level: Array | float) -> Array:
    reached = probability >= level - 1e-12
    return np.where(reached.any(axis=-1), reached.argmax(axis=-1) + 1.0, np.nan)


def median_times(
    probability: Array, replicates: int, *, pooled: bool, margin: Array | float = 0.0
) -> MedianTimes:
    """From the share rebuilt (model, procedure, year), whose first model may be `pooled`.

    The 95% interval lies between two order statistics. A pooled share varies no more than one
    model's, so the same ranks serve for it. Under six replicates there are no such ranks, and the
    interval is every year. A corrected share is less sure than its replicates suggest, and has
    the `margin` of its own 95% interval.
    """
    from scipy.special import bdtr

    rank = int(np.searchsorted(bdtr(np.arange(replicates), replicates, 0.5), 0.025, "right"))
    low, median, high = (
        time_to_reach(probability, level)
        for level in (
            np.minimum(rank / replicates, 0.5 - margin),
            0.5,
            np.maximum((replicates + 1 - rank) / replicates, 0.5 + margin),
        )
    )
    is_pooled = np.zeros(median.shape, bool)
    is_pooled[0] = pooled
    near, before, after = (time_to_reach(probability, level) for level in _NEAR_HALF)
    levels_off = is_pooled & np.isfinite(near) & ~(after - before <= _LONGEST_NEAR_HALF)
    determined = ((high - low <= WIDEST_INTERVAL) | np.isnan(low)) & ~levels_off
    withheld = is_pooled & ~determined
    return MedianTimes(
        np.where(withheld, np.nan, median), low, high, determined, levels_off, withheld
    )
