"""Holding the TACs of one or more assessed stocks within the ABC of their sum."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Flags, divide

_TOLERANCE, _MOST_STEPS = 1e-10, 60


class Cap(NamedTuple):
    """What one stock's own limit says, in its own units."""

    abc: Array
    landings: Array
    """The most that keeps within that."""
    deaths_with: Callable[[Array], Array]
    known: Flags
    """False where the fit failed, and no other model stands in."""
    scale: float
    """To the units of the sum."""


def within_abc(tacs: Sequence[Array], caps: Sequence[Cap]) -> list[Array]:
    """One may pass its own ABC if the others leave room. Where their expected deaths together would
    pass the sum, all are cut in proportion. If some ABC is unknown, each keeps within its own."""
    own = [np.minimum(tac, cap.landings) for tac, cap in zip(tacs, caps)]
    if len(caps) == 1:
        return own
    # With no landings, an area's bycatch alone may pass its ABC.
    over = [(tac > cap.landings) | (cap.landings == 0) for tac, cap in zip(tacs, caps)]
    known = np.all([cap.known for cap in caps], axis=0)
    at_stake = known & np.any(over, axis=0) & np.any([tac > 0 for tac in tacs], axis=0)
    if not at_stake.any():
        return own
    kept = _share_that_fits(tacs, caps, at_stake)
    return [np.where(at_stake, kept * tac, alone) for tac, alone in zip(tacs, own)]


def _share_that_fits(tacs: Sequence[Array], caps: Sequence[Cap], at_stake: Flags) -> Array:
    """By secants, as deaths are nearly straight in the TAC. Each replicate stops as soon as it is
    settled, so that it does not depend on the others."""

    def summed(amounts: Sequence[Array]) -> Array:
        return sum((cap.scale * own for cap, own in zip(caps, amounts)), np.zeros(len(at_stake)))

    def excess(share: Array, asked: Flags) -> Array:
        landings = (np.where(asked, share * tac, 0.0) for tac in tacs)
        return summed([cap.deaths_with(own) for cap, own in zip(caps, landings)]) - room

    room = summed([_room(cap, at_stake) for cap in caps])
    low, high = np.zeros(len(room)), np.ones(len(room))
    is_over = at_stake & (excess(high, at_stake) > _TOLERANCE * room)
    if not is_over.any():
        return high
    before, missed_before = low, excess(low, is_over)
    unsettled = is_over & (missed_before < 0)
    guess = divide(summed([cap.landings for cap in caps]), summed(tacs)).clip(max=1)
    share = np.where(unsettled, guess, np.where(is_over, 0.0, 1.0))
    for _ in range(_MOST_STEPS):
        missed = excess(share, unsettled)
        unsettled = unsettled & (abs(missed) > _TOLERANCE * room)
        if not unsettled.any():
            break
        low, high = np.where(missed < 0, share, low), np.where(missed > 0, share, high)
        secant = share - missed * divide(share - before, missed - missed_before)
        better = np.where((low < secant) & (secant < high), secant, (low + high) / 2)
        before, missed_before, share = share, missed, np.where(unsettled, better, share)
    return share


def _room(cap: Cap, asked: Flags) -> Array:
    """Its ABC; or less, where F_OFL is reached first."""
    at_cap = cap.deaths_with(np.where(asked, cap.landings, 0.0))
    return np.minimum(cap.abc, at_cap)
