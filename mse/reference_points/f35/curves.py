"""A set of curves over size to draw from, and where it came from."""

from dataclasses import dataclass, replace

import numpy as np

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.common.periods import as_periods, year_slice, years_as_text
from operating_models.stock import MALE, Biology, Stock


@dataclass(frozen=True)
class Curves:
    labels: list[int] | list[str]
    """Years, or names."""
    values: Array
    """Of males: ogives (curve, size), or (curve, capture | retention, fleet, size)."""
    source: str
    notes: tuple[str, ...] = ()

    @property
    def years(self) -> list[int]:
        return [label for label in self.labels if isinstance(label, int)]

    @property
    def description(self) -> str:
        count, distinct = len(self.values), len(np.unique(self.values, axis=0))
        years = f" ({as_periods(np.array(self.years))})" if self.years else ""
        if distinct == 1:
            said = f"the one curve{years} of {self.source}, so every draw has the same."
        else:
            alike = f" Only {distinct} of them differ." if distinct < count else ""
            said = f"one of {count} curves{years}, from {self.source}.{alike}"
        return " ".join([said, *self.notes])

    def within(self, years: object, key: str) -> "Curves":
        if years is None:
            return self
        if not self.years:
            raise InputError(f"{key} cannot be used: the curves of {self.source} have no years.")
        try:
            text = years_as_text(years)
        except ValueError as error:
            raise InputError(f"{key}: {error}") from None
        first, last = self.years[0], self.years[-1]
        wanted = np.arange(first, last + 1)[year_slice(text, first, last, key)]
        if not (kept := np.isin(self.years, wanted)).any():
            held = as_periods(np.array(self.years))
            raise InputError(f'{key} = "{text}" holds no curve. There are curves for {held}.')
        return replace(self, labels=np.array(self.years)[kept].tolist(), values=self.values[kept])


def ogive_name(stock: Stock) -> str:
    """The field of `Biology` that an ogive sets."""
    return "maturing" if stock.shape[1] == 2 else "mature"


def with_ogive(stock: Stock, biology: Biology, ogive: Array) -> Biology:
    own = getattr(biology, name := ogive_name(stock)).copy()
    own[MALE] = ogive
    return replace(biology, **{name: own})


def gear_of(biology: Biology) -> Array:
    """(capture | retention, fleet, size), of males."""
    return np.stack([biology.capture[:, MALE], biology.retention[:, MALE]])


def with_gear(stock: Stock, biology: Biology, gear: Array) -> Biology:
    """Only the directed fleets change."""
    capture, retention = biology.capture.copy(), biology.retention.copy()
    capture[stock.directed, MALE], retention[stock.directed, MALE] = gear[:, stock.directed]
    return replace(biology, capture=capture, retention=retention)


def main_fleet(stock: Stock) -> int:
    """The directed fleet with the largest share of F."""
    return int(np.where(stock.directed, stock.future.f[:, :, MALE].sum(axis=0), -1).argmax())


def other_fleets(stock: Stock) -> tuple[str, ...]:
    """The note on curves that are for the main fleet alone."""
    return ("The other directed fleets keep their own curves.",) if stock.directed.sum() > 1 else ()
