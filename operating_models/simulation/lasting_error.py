"""An autocorrelated error that is the same in a year, whichever other years are surveyed."""

from collections.abc import Callable, Sequence

import numpy as np

from operating_models.common.arrays import Array


class LastingError:
    """It steps through the years that the model surveys, even those that a procedure skips. A year
    that only the procedure surveys is drawn given the years on either side."""

    def __init__(
        self,
        fresh: Callable[[int], Array],
        correlation: Array | float,
        usual_years: Sequence[int],
        first_year: int,
        start: tuple[int, Array | float] | None = None,
    ) -> None:
        """`fresh` gives a year's independent error, with the SD of the whole. `start` is the year
        and value of the last real one."""
        self._fresh, self._correlation, self._first_year = fresh, correlation, first_year
        self._to_come, self._last = list(usual_years), start
        self._known: dict[int, Array | float] = dict([start] if start else [])

    def at(self, year: int) -> Array | float:
        while self._to_come and not (self._last and self._last[0] >= year):
            self._step(self._to_come.pop(0))
        if year not in self._known:
            for between in range(self._first_year, year + 1):
                if between not in self._known:
                    self._known[between] = self._bridged(between)
        return self._known[year]

    def _step(self, year: int) -> None:
        error = self._fresh(year)
        if self._last:
            then, before = self._last
            kept = self._correlation ** (year - then)
            error = kept * before + np.sqrt(1 - kept**2) * error
        self._last, self._known[year] = (year, error), error

    def _bridged(self, year: int) -> Array:
        earlier = max((one for one in self._known if one < year), default=None)
        later = min((one for one in self._known if one > year), default=None)
        (back, before), (ahead, after) = (
            (0.0, 0.0) if one is None else (self._correlation ** abs(year - one), self._known[one])
            for one in (earlier, later)
        )
        whole = 1 - (back * ahead) ** 2
        mean = (back * (1 - ahead**2) * before + ahead * (1 - back**2) * after) / whole
        error: Array = mean + np.sqrt((1 - back**2) * (1 - ahead**2) / whole) * self._fresh(year)
        return error
