"""A stock's past, replayed by our dynamics from its initial numbers, recruits and rates."""

from dataclasses import dataclass

import numpy as np

from operating_models.common.arrays import Array
from operating_models.population.dynamics import Outcome, advance, compile_year
from operating_models.stock import Stock


@dataclass(frozen=True)
class History:
    numbers: Array
    """(year + 1, sex, maturity, shell, size) at the start of each year, and of the one after."""
    outcome: Outcome
    """With years where a block has replicates."""


def replay(stock: Stock) -> History:
    numbers = stock.initial_numbers[None].copy()
    unchanged = np.ones(numbers.shape[:3])
    starts, outcomes = [numbers[0].copy()], []
    for biology, recruits in zip(stock.past, stock.recruits):
        year = compile_year(stock, biology)
        outcomes.append(
            advance(year, numbers, unchanged, np.ones(1), recruits[None], keep_seasons=True)
        )
        starts.append(numbers[0].copy())
    return History(np.array(starts), Outcome(*map(np.concatenate, zip(*outcomes))))
