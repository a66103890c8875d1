"""The last block of drawn starts, kept because every model and procedure meets the same ones."""

import secrets
from collections.abc import Callable
from weakref import WeakKeyDictionary

from operating_models.population.start import Start, Starts
from operating_models.simulation.draws import Draws

_FEWEST_KEPT = 100
"""A smaller block, as of refits, is cheap to draw and would push out a large one."""

_names: WeakKeyDictionary[Starts, str] = WeakKeyDictionary()
_kept: dict[bool, tuple[object, Start]] = {}


def name_of(starts: Starts) -> str:
    """By which a worker knows them again, though each task brings it a new copy."""
    return _names.setdefault(starts, secrets.token_hex())


def drawn_once(name: str, draws: Draws, all_years: bool, draw: Callable[[], Start]) -> Start:
    """What `draw` gives. Like a stock's own start, it is shared and must not be changed."""
    # The seed and replicates alone do not fix the numbers of a subclass.
    if type(draws) is not Draws or len(draws.replicates) < _FEWEST_KEPT:
        return draw()
    key, last = (name, draws.seed, draws.replicates.tobytes()), _kept.pop(all_years, None)
    if last is None or last[0] != key:
        del last  # Its memory is free for the new block.
        last = key, draw()
    _kept[all_years] = last
    return last[1]
