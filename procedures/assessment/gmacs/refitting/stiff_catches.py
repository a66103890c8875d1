"""Reaching the optimum of a model that fits some catches almost exactly.

Such catches confine the search to a narrow, curved valley, along which it takes hundreds of steps.
The method of multipliers gives them less weight, and shifts their targets until they pull just as
hard as at full weight. The optimum is the same, and is judged by the model's own gradient.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from operating_models.common.arrays import Array, Flags
from procedures.assessment.engine.evaluator import TOLERANCE, Evaluator
from procedures.assessment.engine.search import Optimum, Space, descend, fresh_inverse
from procedures.assessment.gmacs.gmacs_model import GmacsModel

_STIFF, _EASED = 2e5, 3e4
"""Precisions of a log catch, with its emphasis: above the first, it is searched at the second."""
_FIRST_GAIN = 0.1
_SHARE_OF_SHIFT = 0.01
"""A round ends when it has this little left to gain, beside what the last shift disturbed."""
_LARGEST_SHIFT = 0.5


class StiffCatches:
    """Of the `catches` that `evaluator` holds. It is false if there are none."""

    def __init__(self, model: GmacsModel, evaluator: Evaluator, catches: Array) -> None:
        self._model, self._evaluator = model, evaluator
        precision = model.catches.precision
        self._rows = np.flatnonzero((precision > _STIFF) & (catches > 0) & model.catches.modelled)
        self._logs, self._precision = np.log(catches[self._rows]), precision[self._rows]
        self._shifts = np.zeros(len(self._rows))

    def __bool__(self) -> bool:
        return bool(len(self._rows))

    def pull_as_now(self, fitted: Flags) -> None:
        """Shift the `fitted` rows' targets so that the last evaluation's pull is kept."""
        shifts = np.nan_to_num(self._misses() * (self._precision / _EASED - 1))
        self._shifts = shifts.clip(-_LARGEST_SHIFT, _LARGEST_SHIFT) * fitted[self._rows]

    @contextmanager
    def eased(self) -> Iterator[None]:
        self._aim(self._logs - self._shifts, np.sqrt(_EASED / self._precision))
        try:
            yield
        finally:
            self._aim(self._logs, 1.0)

    def with_eased_curvature(self, space: Space, fit: Optimum) -> Optimum:
        """An optimum of the model itself, as `descend` can start from it."""
        if not (self and fit.converged):
            return fit
        self._evaluator.evaluate(fit.theta)
        self.pull_as_now(self._model.catches.modelled)
        with self.eased():
            inverse, _ = fresh_inverse(self._evaluator, space.inside(fit.theta), fit.theta)
        return replace(fit, inverse_hessian=inverse)

    def descend(self, space: Space, theta: Array, inverse: Array, budget: int) -> Optimum:
        """It changes `theta`, and `inverse`, which is that of the eased model."""
        evaluator, used, gain = self._evaluator, 0, _FIRST_GAIN
        # At full weight, what is left of the gradient grows with the precision.
        tolerance = 0.1 * TOLERANCE * _EASED / self._precision.max()
        while used < budget:
            with self.eased():
                found = descend(
                    evaluator, space, theta, inverse, budget - used, tolerance, least_gain=gain
                )
            used += found.evaluations
            if not np.isfinite(found.objective):
                break
            shifts = (self._misses() + self._shifts) * (1 - _EASED / self._precision)
            change, self._shifts = shifts - self._shifts, shifts
            gain = _SHARE_OF_SHIFT * _EASED * float((change**2).sum())
            # This is how far each catch's pull is from the one that it has at full weight.
            if abs(self._precision * change).max() < TOLERANCE / 2 and found.converged:
                found, used = descend(evaluator, space, theta, inverse, 1), used + 1
                if found.converged:
                    return replace(found, evaluations=used)
        return Optimum(theta, inverse, found.objective, np.inf, used)

    def _misses(self) -> Array:
        predicted = self._evaluator.values[self._model.catches.predicted.slots[self._rows]]
        with np.errstate(all="ignore"):
            misses: Array = np.log(predicted) - self._logs
        return misses

    def _aim(self, logs: Array, firmness: Array | float) -> None:
        catches = self._model.catches
        self._evaluator.adjust(catches.logs.slots[self._rows], logs)
        self._evaluator.adjust(catches.firmness.slots[self._rows], firmness)
