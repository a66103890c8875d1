"""What set a TAC: the last step of a procedure that changed it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from operating_models.common.arrays import Array, Flags

LIMITED_BY = ("rate", "cap", "abc", "change", "closure", "fallback")
"""A code is the place of its meaning here. They are: the TAC rule itself; its cap on large males;
the ABC; `max_tac_change`; no TAC, for whatever cause; last year's TAC, kept as a fit failed."""
RATE, CAP, ABC, CHANGE, CLOSURE, FALLBACK = range(len(LIMITED_BY))

Codes = NDArray[np.int8]

_BY_STEP = np.array([CLOSURE, RATE, CAP, CHANGE, ABC, FALLBACK], np.int8)
_STEP_OF = np.argsort(_BY_STEP)


class Decision(NamedTuple):
    """By replicate."""

    amount: Array
    """A TAC, or an F."""
    limited_by: Codes

    @classmethod
    def of(cls, amount: Array, code: int = RATE) -> "Decision":
        return cls(amount, np.full(len(amount), code, np.int8))

    def changed_to(self, amount: Array, code: int) -> "Decision":
        """A step that leaves the amount as it was does not take the credit."""
        return Decision(amount, marked(self.limited_by, amount != self.amount, code))


def marked(codes: Codes, where: Flags, code: int) -> Codes:
    return np.where(where, np.int8(code), codes)


def of_the_sum(by_area: ArrayLike) -> Codes:
    """From (area, replicate): the last step that changed the TAC of any area that is open."""
    codes: Codes = _BY_STEP[_STEP_OF[np.asarray(by_area)].max(axis=0)]
    return codes
