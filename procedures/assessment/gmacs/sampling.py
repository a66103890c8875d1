"""Which crab a row of data sees."""

from itertools import product
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array
from procedures.assessment.engine.description import Moment, Seen
from procedures.assessment.engine.formulas import Formula
from procedures.assessment.gmacs.dynamics import Dynamics

CAPTURED, RETAINED, DISCARDED = range(3)


class Crab(NamedTuple):
    """In GMACS's codes, where 0 is all."""

    sex: int
    maturity: int = 0
    shell: int = 0


class Sampling:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self.context = dynamics, dynamics.context
        self._rates: dict[tuple[int, int, float], Formula] = {}
        self._ones = self.context.model.constant(np.ones(self.context.layout.sizes))
        self._weight = self.context.model.constant(dynamics.weight)

    def moment(self, year: int, season: int) -> Moment:
        return self.dynamics.moments[year - self.context.layout.first_year][season]

    def rates(self, fleet: int, part: int, floor: float = 0.0) -> Formula:
        """(year, sex, size). `floor` is added to the share that is discarded."""
        if (key := (fleet, part, floor)) not in self._rates:
            capture, retention = (curves[:, fleet] for curves in self.dynamics.gear[:2])
            if part != CAPTURED:
                capture *= retention if part == RETAINED else 1.0 + floor - retention
            self._rates[key] = capture
        return self._rates[key]

    def groups(
        self,
        year: int,
        rates: Formula,
        crab: Crab,
        *,
        by_weight: bool = False,
        own_deaths: bool = False,
        shares: Array | Formula | None = None,
    ) -> list[Seen]:
        """Without `own_deaths`, all crab die through the season as mature ones do."""
        layout, seen = self.context.layout, []
        at = year - layout.first_year
        for group, (sex, state, shell) in enumerate(
            product(*map(range, self.context.model.shape[:3]))
        ):
            codes = Crab(sex + 1, layout.states - state, shell + 1)
            if all(wanted in (0, own) for wanted, own in zip(crab, codes)):
                weights = self._weight[at, sex, state] if by_weight else self._ones
                mature = group + (layout.states - 1 - state) * layout.shells
                seen.append(
                    Seen(
                        group,
                        weights if shares is None else weights * shares[sex],
                        rates[at, sex],
                        group if own_deaths else mature,
                    )
                )
        return seen
