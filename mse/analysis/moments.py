"""Means and their standard errors, gathered a few replicates at a time so that memory stays
flat."""

import numpy as np

from operating_models.common.arrays import Array, Integers, divide

Z95 = 1.959964


class Moments:
    """Over the last axis of what is added. NaN is left out, and not counted."""

    def __init__(self) -> None:
        self.count: Integers | int = 0
        self._mean: Array | float = 0.0
        self._squares: Array | float = 0.0
        # The rest is set only where a stand-in's values were corrected.
        self.shift: Array | float = 0.0
        """What brings a corrected mean back among the values that are possible."""
        self.unseen: Array | float = 0.0
        """Variance for the kinds of future that no refitted replicate met."""
        self.from_refits: Array | None = None
        """The part of the mean's variance that refitting every replicate would remove."""
        self.stand_in: Array | None = None
        """The mean before its correction."""
        self.refitted: Array | None = None
        """The mean of the refitted replicates alone."""

    def add(self, values: Array) -> None:
        count = np.isfinite(values).sum(axis=-1)
        mean = divide(np.nansum(values, axis=-1), count)
        share, gap = divide(count, self.count + count), mean - self._mean
        self._squares = (
            self._squares
            + np.nansum((values - mean[..., None]) ** 2, axis=-1)
            + gap**2 * self.count * share
        )
        self._mean, self.count = self._mean + gap * share, self.count + count

    def allow_for_corrections(self, levels: "Moments", base: int) -> None:
        """These are differences from the procedure at `base`, among those of corrected `levels`."""
        shift, unseen = np.asarray(levels.shift), np.asarray(levels.unseen)
        self.shift = shift - shift[:, [base]]
        self.unseen = unseen + unseen[:, [base]]
        self.unseen[:, base] = 0

    @property
    def mean(self) -> Array:
        return np.where(self.count > 0, self._mean + self.shift, np.nan)

    @property
    def standard_error(self) -> Array:
        """NaN with fewer than two values."""
        return np.sqrt(divide(self._squares, self.count * (self.count - 1), np.nan) + self.unseen)
