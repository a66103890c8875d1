"""Correcting a stand-in's values by the few replicates that also had the real assessment.

Each replicate gets a value such that their plain mean estimates the real assessment's, and their
plain standard error is that estimate's. Sums and differences of such values keep both properties,
so they serve for the reference set, for paired differences and for resampling.
"""

import numpy as np

from mse.analysis.moments import Z95
from operating_models.common.arrays import Array, Flags, Integers, divide

_STEEPEST = 2.0
"""A steeper slope would come from a few replicates that barely differ under the stand-in."""
_ROUNDING = 1e-9


class Correction:
    """From the real values and the stand-in's (..., refitted replicate). `places` are those
    replicates' among all the `replicates`. NaN is left out of a mean, as it is without one."""

    def __init__(self, real: Array, stand_in: Array, places: Integers, replicates: int) -> None:
        from scipy.special import stdtrit

        self.places, self.share = places, len(places) / replicates
        count = np.isfinite(real).sum(axis=-1, keepdims=True)
        known = count / len(places)
        self.real_mean, self._centre = _mean(real), _mean(stand_in)
        x = np.nan_to_num(stand_in - self._centre)
        y = divide(np.nan_to_num(real - self.real_mean), known)
        own = _slopes_without_each(x, y * known, np.nan_to_num(self._centre))
        own = divide(own, known)
        self._slope = own.mean(axis=-1, keepdims=True)
        left = y - (self._slope + (1 - self.share) * (own - self._slope)) * x
        self._level = self.real_mean + left.mean(axis=-1, keepdims=True)
        left -= left.mean(axis=-1, keepdims=True)
        # Student's t is folded in, so that 1.96 errors make a 95% interval wherever one is used.
        most = np.maximum(count - 1, 1)
        student = stdtrit(np.minimum(_degrees_of_freedom(left), most), 0.975) / Z95
        widening = student**2 * (1 + 1 / most)
        self.residuals: Array = np.sqrt(1 + (1 - self.share) * (widening - 1)) / self.share * left
        """What each refitted replicate adds to its value."""
        self._slope_error = np.sqrt(len(places) - 1) * own.std(axis=-1)
        self.agreed: Flags = _is_constant(left, self.real_mean)[..., 0] & (count[..., 0] > 0)
        """The stand-in foretold every refitted replicate."""
        self.too_few: Flags = count[..., 0] < 2
        self.never_met: Flags = _is_constant(y, self.real_mean)[..., 0] & (count[..., 0] > 0)
        """The refitted replicates all gave one value, so their spread says nothing."""

    def error_of_reach(self, stand_in_mean: Array) -> Array:
        """The slope's own error, by the jackknife, carried as far as the refitted replicates are
        from typical."""
        error: Array = self._slope_error * np.nan_to_num(abs(stand_in_mean - self._centre[..., 0]))
        return error

    def applied(self, stand_in: Array, start: int) -> Array:
        """To the replicates from `start` on."""
        values: Array = self._level + self._slope * np.nan_to_num(stand_in - self._centre)
        here = (self.places >= start) & (self.places < start + values.shape[-1])
        values[..., self.places[here] - start] += self.residuals[..., here]
        return values


def _mean(values: Array) -> Array:
    count = np.isfinite(values).sum(axis=-1, keepdims=True)
    return divide(np.nansum(values, axis=-1, keepdims=True), count, np.nan)


def _is_constant(departures: Array, mean: Array) -> Flags:
    constant: Flags = abs(departures).max(axis=-1, keepdims=True) <= _ROUNDING * abs(mean)
    return constant


def _degrees_of_freedom(residuals: Array) -> Array:
    """Satterthwaite's, of their variance. It is 2 where one replicate holds nearly all of that."""
    shares = divide(residuals**2, (residuals**2).sum(axis=-1, keepdims=True))
    unevenness = (shares**2).sum(axis=-1, keepdims=True) - 1 / residuals.shape[-1]
    return divide(2.0, np.maximum(unevenness, 0.0), np.inf)


def _slopes_without_each(x: Array, y: Array, centre: Array) -> Array:
    """Of y on x, which both sum to zero: for each replicate, from all the others. A replicate that
    had a say in its own slope would bias the mean, and make the error look too small. The slope is
    1 where the others give no evidence."""
    count = x.shape[-1]
    if count < 4:
        return np.ones_like(x)
    weight = count / (count - 1)
    squares = (x * x).sum(axis=-1, keepdims=True)
    spread = squares - weight * x * x
    shared = (x * y).sum(axis=-1, keepdims=True) - weight * x * y
    varies = (spread > _ROUNDING * squares) & ~_is_constant(x, centre)
    return np.clip(divide(shared, np.where(varies, spread, 0.0), 1.0), 0.0, _STEEPEST)
