"""Putting together the starts that a fit's draws describe."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from operating_models.common.arrays import Array, divide, packed
from operating_models.population.dynamics import BY_REPLICATE, Year
from operating_models.population.history import History


def joined_years(years: Sequence[Year]) -> Year:
    rates: dict[str, Any] = {
        name: np.concatenate([getattr(year, name) for year in years])
        for name in BY_REPLICATE
        if name != "spawning"  # No parameter changes it.
    }
    return shared_where_alike(years[0]._replace(**rates))


def shared_where_alike(year: Year) -> Year:
    """One row serves all replicates much faster than its copies."""
    rates = {name: getattr(year, name) for name in BY_REPLICATE}
    shared: dict[str, Any] = {
        name: packed(own[:1]) for name, own in rates.items() if (own == own[0]).all()
    }
    return year._replace(**shared)


def with_shells(numbers: Array, history: History, shells: int) -> Array:
    """A model that does not track shell condition takes the shares of the stock's replay."""
    if shells == 2:
        return numbers
    replayed = history.numbers[-numbers.shape[1] :, : numbers.shape[2]]
    old = divide(replayed[:, :, :, 1], replayed.sum(axis=3))
    return numbers[:, :, :, :, :1] * np.stack([1 - old, old], axis=3)
