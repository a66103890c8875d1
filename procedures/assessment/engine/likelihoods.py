"""Negative log densities, as formulas. Each gives a loss for each row."""

import numpy as np

from operating_models.common.arrays import Array
from procedures.assessment.engine.description import Description
from procedures.assessment.engine.formulas import Formula, Operand, log, log_gamma, maximum

_HALF_LOG_TWO_PI = 0.5 * float(np.log(2 * np.pi))
_FLOOR = 1e-8


def normal(residual: Formula, sd: Operand) -> Formula:
    sd = residual.graph.constant(sd)
    return (residual / sd).squared() * 0.5 + (log(sd) + _HALF_LOG_TWO_PI)


def beta(share: Formula, first: Array, second: Array) -> Formula:
    a, b = share.graph.constant(first), share.graph.constant(second)
    constant = log_gamma(a) + log_gamma(b) - log_gamma(a + b)
    return constant - (first - 1) * log(share) - (second - 1) * log(1.0 - share)


def gamma(x: Formula, shape: Operand, rate: Operand) -> Formula:
    shape, rate = x.graph.constant(shape), x.graph.constant(rate)
    return log_gamma(shape) - shape * log(rate) - (shape - 1.0) * log(x) + rate * x


class Sizes:
    """Compositions (row, bin) and their likelihoods, with the constants that GMACS gives them.
    A row whose `sample_size` is zero has a loss that the caller must leave out."""

    def __init__(
        self,
        model: Description,
        seen: Formula,
        observed: Formula,
        sample_size: Formula,
        multiplier: Formula,
    ) -> None:
        self.model, self.seen, self.observed, self.sample_size = model, seen, observed, sample_size
        self.effective = sample_size * multiplier
        self._positive = maximum(sample_size, 1e-30) * multiplier

    @property
    def _predicted(self) -> Formula:
        return self.seen / self.seen.sum(1)[:, None]

    def multinomial(self) -> Formula:
        # 1 where a bin is empty and 0 elsewhere, so that empty bins add the log of 1.
        empty = maximum(1.0 - self.observed * 1e300, 0.0)
        counts = self._positive[:, None] * self.observed + empty
        fit = self.model.compare(
            self.seen, self.observed, self.effective, robust=False, floor=_FLOOR
        )
        return fit + (log_gamma(counts).sum(1) - log_gamma(self._positive))

    def multinomial_from_zero(self, constant: float) -> Formula:
        """It is zero at an exact fit."""
        fit = self.model.compare(
            self.seen, self.observed, self.effective, robust=False, floor=constant
        )
        return fit + self.effective * (self.observed * log(self.observed + constant)).sum(1)

    def robust_normal(self) -> Formula:
        bins: int = self.observed.slots.shape[1]
        shrink = 1 / (1 + bins * _FLOOR)
        observed = (self.observed + _FLOOR) * shrink
        spread = log(observed * (1.0 - observed) + 0.1 / bins).sum(1)
        fit = self.model.compare(
            self.seen, observed, self.effective, robust=True, floor=_FLOOR * shrink, shrink=shrink
        )
        return fit + 0.5 * (spread - bins * log(self._positive))

    def dirichlet(self) -> Formula:
        expected = self._positive[:, None] * self._predicted
        by_bin = log_gamma(expected) - (expected - 1.0) * log(self.observed + 1e-10)
        return by_bin.sum(1) - log_gamma(self._positive)

    def dirichlet_multinomial(self, added: float = 0.0) -> Formula:
        """`added` goes into every observed and predicted share, and both are scaled back to 1."""
        size, effective = self.sample_size, self._positive
        shrink = 1 / (1 + self.observed.slots.shape[1] * added)
        counts = size[:, None] * ((self.observed + added) * shrink)
        # A bin with nothing in it, seen or expected, must add nothing.
        expected = effective[:, None] * ((self._predicted + added) * shrink) + 1e-300
        constant = log_gamma(counts + 1.0).sum(1) - log_gamma(size + 1.0)
        by_bin = log_gamma(counts + expected) - log_gamma(expected)
        return constant + log_gamma(size + effective) - log_gamma(effective) - by_bin.sum(1)


def proportions(amounts: Array) -> Array:
    """Over the last axis; zeros where there are none."""
    totals = amounts.sum(axis=-1, keepdims=True)
    shares: Array = amounts / np.where(totals > 0, totals, 1.0)
    return shares
