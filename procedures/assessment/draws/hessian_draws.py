"""Draws from the normal approximation at an optimum, kept where the data and bounds allow.

Where the data say little of a parameter, the objective is often flat on one side and a wall on the
other, and a plain normal draw would give a year class many times the stock. So each such parameter
is held short of its walls, and directions that are flat altogether are not drawn.
"""

from collections.abc import Callable

import numpy as np

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.common.numerics import weighted_sums
from operating_models.population.start import Start
from procedures.assessment.engine.curvature import curvature_at
from procedures.assessment.engine.evaluator import one_thread
from procedures.assessment.fitted_assessment import FittedAssessment

_WEAK_SD = 0.5
_REACH = 3.5
"""In SDs: how far a draw is meant to go."""
_WALL = _REACH**2
"""Twice the rise in the objective that the approximation expects at that reach."""
_BISECTIONS = 6


class HessianDraws:
    def __init__(self, fitted: FittedAssessment) -> None:
        self.fitted, theta, space = fitted, fitted.theta, fitted.space
        self.curvature = curvature = curvature_at(fitted.evaluator, space, theta)
        self.root = np.zeros((len(theta), len(curvature.moving) - len(curvature.flat)))
        self.root[curvature.moving] = curvature.root[:, len(curvature.flat) :]
        self.room = np.array([theta - space.lower, space.upper - theta])
        """(below | above, parameter)."""
        if not curvature.positive_definite:
            raise InputError("the Hessian of its assessment is not positive definite")
        self._find_walls()

    def _find_walls(self) -> None:
        """Along the line on which all other parameters follow a weak one as they would."""
        evaluator, theta, space = self.fitted.evaluator, self.fitted.theta, self.fitted.space
        sd = np.sqrt((self.root**2).sum(axis=1))
        weak, least = np.flatnonzero(sd > _WEAK_SD), evaluator.evaluate(theta)[0]
        with one_thread():
            lines = self.root[weak] @ self.root.T / sd[weak, None]
        for side, sign in enumerate((-1, 1)):
            low, high, trial = (
                np.zeros(len(weak)),
                np.full(len(weak), np.inf),
                np.full(len(weak), _REACH),
            )
            for _ in range(_BISECTIONS):
                open_ = np.flatnonzero(low < _REACH)
                points = (theta + sign * trial[open_, None] * lines[open_]).clip(
                    space.lower, space.upper
                )
                under = evaluator.at(points).objectives < least + _WALL
                low[open_[under]], high[open_[~under]] = trial[open_[under]], trial[open_[~under]]
                trial = np.minimum(0.5 * (low + high), _REACH)
            self.room[side, weak] = np.minimum(self.room[side, weak], high * sd[weak])

    def thetas(self, normals: Array) -> Array:
        """From standard normal numbers (draw, direction)."""
        steps = np.array([weighted_sums(self.root, row) for row in normals])
        room = np.maximum(np.where(steps < 0, *self.room), 1e-300)
        # A step is whole up to half of its room, and then bends so as never to leave it.
        share = abs(steps) / room
        bent = np.sign(steps) * room * (0.5 + 0.5 * np.tanh(2 * share - 1))
        thetas: Array = self.fitted.theta + np.where(share > 0.5, bent, steps)
        return thetas.clip(self.fitted.space.lower, self.fitted.space.upper)

    def draw(
        self, normal: Callable[[str], Array], uniform: Callable[[str], Array], all_years: bool
    ) -> Start:
        normals = np.column_stack([normal(f"direction {at}") for at in range(self.root.shape[1])])
        while True:
            start = self.fitted.start(self.thetas(normals), all_years)
            # Parameters can be inside their bounds and yet describe no stock, as when an increment
            # is below zero. Such a draw is moved halfway to the optimum.
            if not (void := ~np.isfinite(start.mmb).all(axis=1)).any():
                return start
            normals[void] /= 2
