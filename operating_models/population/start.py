"""Where the true future begins: the stock's own estimates, or a draw for each replicate."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from operating_models.common.arrays import Array
from operating_models.population.dynamics import Year, compile_year
from operating_models.population.history import History
from operating_models.stock import Stock


class Start(NamedTuple):
    """Every array has a leading replicate axis, of length 1 where all share it."""

    year: Year
    m_multiplier: Array  # (replicate, sex, maturity)
    numbers: Array  # (replicate, year, sex, maturity, shell, size); all years, or the latest alone
    mmb: Array  # (replicate, past year)
    recruits: Array  # (replicate, past year, sex)
    capture: Array  # (replicate, fleet, sex, size)
    retention: Array
    f: Array  # (replicate, season, fleet, sex)
    catchability: dict[str, Array]
    """By the name of an index: a multiplier on the stock's. Those not named have 1."""
    averaged: Year | None = None
    """`year` with the gear that reference points assume, where that is not the latest."""
    thetas: Array | None = None
    """The parameters that were drawn, if they are those of a GMACS model."""

    @property
    def reference(self) -> Year:
        return self.averaged or self.year

    @classmethod
    def of(cls, stock: Stock, history: History, year: Year) -> "Start":
        future = stock.future
        own = (history.numbers, history.outcome.mmb, stock.recruits)
        gear = (future.capture, future.retention, future.f)
        numbers, mmb, recruits, capture, retention, f = (one[None] for one in (*own, *gear))
        ones = np.ones((1, *stock.shape[:2]))
        averaged = compile_year(stock, stock.averaged) if stock.averaged else None
        return cls(year, ones, numbers, mmb, recruits, capture, retention, f, {}, averaged)


class Starts(Protocol):
    """A distribution of starts."""

    def draw(
        self, normal: Callable[[str], Array], uniform: Callable[[str], Array], all_years: bool
    ) -> Start:
        """The two functions give a number for each replicate, by the name of a process."""
