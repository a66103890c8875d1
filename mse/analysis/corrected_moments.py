"""Means and standard errors of corrected values, with what their spread alone cannot show."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from mse.analysis.correction import Correction
from mse.analysis.moments import Moments
from operating_models.common.arrays import Array, Flags, Integers


class StandInValues(Moments):
    """Also the lowest and the highest."""

    def __init__(self) -> None:
        super().__init__()
        self.low: Array | float = np.nan
        self.high: Array | float = np.nan

    def add(self, values: Array) -> None:
        super().add(values)
        self.low = np.fmin(self.low, np.fmin.reduce(values, axis=-1))
        self.high = np.fmax(self.high, np.fmax.reduce(values, axis=-1))


class Corrections:
    """Of one function's values (stored model, procedure, ..., replicate). `pooled` puts the
    reference set before the stored models."""

    def __init__(
        self,
        real: Array,
        stand_in: Array,
        refitted: Mapping[int, Flags],
        places: Integers,
        replicates: int,
        pooled: Callable[[Array], Array],
    ) -> None:
        """`refitted` has, by procedure, which of the replicates at `places` count for it."""
        self._pooled, self._replicates, self._shape = pooled, replicates, real.shape[:-1]
        self._real = {at: real[:, at][..., own] for at, own in refitted.items()}
        self._each = {
            at: Correction(self._real[at], stand_in[:, at][..., own], places[own], replicates)
            for at, own in refitted.items()
        }
        self._seen = {at: StandInValues() for at in refitted}

    def apply(self, values: Array, start: int) -> None:
        for at, correction in self._each.items():
            self._seen[at].add(values[:, at])
            values[:, at] = correction.applied(values[:, at], start)

    def finish(self, moments: Moments, event: ArrayLike) -> None:
        """Once every replicate is in. `event` is what one event adds to a replicate's share, and 0
        for what is no share."""
        means = moments.mean[-self._shape[0] :]
        shift, unseen = np.zeros(self._shape), np.zeros(self._shape)
        stand_in, refitted = means.copy(), means.copy()
        from_refits = np.zeros(moments.mean.shape)
        for at, correction in self._each.items():
            seen, real, count = self._seen[at], self._real[at], len(correction.places)
            rest = 1 - correction.share
            # The refitted replicates are known, and the rest lie among the values that were seen.
            low, high = (
                correction.share * correction.real_mean[..., 0] + rest * end
                for end in (
                    np.fmin(seen.low, np.fmin.reduce(real, axis=-1)),
                    np.fmax(seen.high, np.fmax.reduce(real, axis=-1)),
                )
            )
            shift[:, at] = np.nan_to_num(np.clip(means[:, at], low, high) - means[:, at])
            # With no event met, the refits can only be as sure as so few replicates ever are.
            spread = np.nan_to_num(seen.standard_error) * np.sqrt(seen.count / count)
            error = np.sqrt(rest) * np.maximum(
                np.where(correction.never_met, spread, 0.0),
                np.where(correction.agreed, np.divide(event, count), 0.0),
            )
            error = np.hypot(error, correction.error_of_reach(seen.mean))
            unseen[:, at] = np.where(correction.too_few, np.nan, error)
            stand_in[:, at], refitted[:, at] = seen.mean, correction.real_mean[..., 0]
            squares = (self._pooled(correction.residuals) ** 2).sum(axis=-1)
            from_refits[:, at] = rest * squares / self._replicates**2
        moments.shift, moments.unseen = self._pooled(shift), self._pooled(unseen) ** 2
        moments.from_refits = from_refits + moments.unseen
        moments.stand_in, moments.refitted = self._pooled(stand_in), self._pooled(refitted)
