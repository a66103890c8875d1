"""What set a TAC: the last step of a procedure that changed it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from operating_models.common.arrays import Array, Flags

LIMITED_BY = ("rate", "cap", "abc", "change", "closure", "fallback")
"""A code is the place of its meaning here. They are: the TAC rule itself; its cap on large males;
the ABC; `max_tac_change`; no TAC, for whatever cause; last year's TAC, kept as a fit failed."""
RATE, CAP, ABC, CHANGE, CLOSURE, FALLBACK = range(len(LIMITED_BY))

Codes = NDArray[np.int8]


class Decision(NamedTuple):
    """By replicate."""

    amount: Array
    """A TAC, or an F."""
    limited_by: Codes

    @classmethod
    def of(cls, amount: Array, code: int = RATE) -> "Decision":
        return cls(amount, np.full(len(amount), code, np.int8))

    def unless(self, where: Flags, amount: Array | float, code: Codes | int) -> "Decision":
        return Decision(
            np.where(where, amount, self.amount), np.where(where, np.int8(code), self.limited_by)
        )

    def changed_to(self, amount: Array, code: int) -> "Decision":
        """A step that leaves the amount as it was does not take the credit."""
        return self.unless(amount != self.amount, amount, code)

    def with_closures(self) -> Codes:
        return np.where(self.amount == 0, np.int8(CLOSURE), self.limited_by)
