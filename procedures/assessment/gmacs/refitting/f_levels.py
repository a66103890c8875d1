"""Each fleet's mean F and its deviations, which a penalty keeps centred."""

from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Flags, Integers
from procedures.assessment.gmacs.gmacs_model import GmacsModel

_RECENT = 3


class _Level(NamedTuple):
    """Of one fleet and sex, as places in `theta`."""

    deviations: Integers
    mean: int | None
    """None unless it is estimated, and the deviations are centred."""


class FLevels:
    def __init__(self, model: GmacsModel) -> None:
        self._scale, self._of = model.scale, dict[int, _Level]()
        in_theta = {place: at for at, place in enumerate(model.estimated.tolist())}
        for sex, deviations in enumerate(model.parameters.f_deviations):
            for fleet, mean in enumerate(model.parameters.mean_f[sex]):
                own = [
                    in_theta[place]
                    for (its_fleet, _, _), place in deviations.items()
                    if its_fleet == fleet and place in in_theta
                ]
                centred = model.inputs.control.f_weights[fleet, sex] > 0
                level = _Level(np.array(own, int), in_theta.get(mean) if centred else None)
                self._of |= dict.fromkeys(own, level)

    def start_as_lately(self, theta: Array, new: Integers, known: Flags) -> None:
        """Put each new deviation at the mean of its fleet's last `known` ones."""
        for at in new.tolist():
            if level := self._of.get(at):
                recent = level.deviations[known[level.deviations]][-_RECENT:]
                theta[at] = theta[recent].sum() / max(len(recent), 1)

    def directions(self, new: Integers, movable: Flags) -> Array:
        """A row for each new parameter: the way to change it alone. A deviation takes the others
        down and their mean up, so that they stay centred and no other year's F changes."""
        directions = np.zeros((len(new), len(movable)))
        for direction, at in zip(directions, new.tolist()):
            level = self._of.get(at)
            if level and level.mean is not None and movable[level.mean]:
                all_years = level.deviations[movable[level.deviations]]
                if len(all_years) > 1:
                    direction[all_years] = -1 / len(all_years)
                    direction[level.mean] = (
                        self._scale[at] / self._scale[level.mean] / len(all_years)
                    )
            direction[at] += 1
        return directions
