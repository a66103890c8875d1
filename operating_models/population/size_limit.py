"""Another size limit: the pots catch the same males, and the directed fleets keep other ones."""

from dataclasses import dataclass, replace

import numpy as np

from operating_models.common.arrays import Array, divide, packed
from operating_models.common.errors import InputError
from operating_models.population.dynamics import KILLED, RETAINED
from operating_models.population.growth import shifted
from operating_models.population.start import Start
from operating_models.stock import MALE, Stock

_ENOUGH_RELEASED = 1e-6


def size_limits(stock: Stock) -> dict[int, float]:
    """By directed fleet that releases small males: the size at which it keeps half of the most
    that it keeps."""
    limits = {}
    for fleet in np.flatnonzero(stock.directed).tolist():
        kept = stock.future.retention[fleet, MALE]
        if above := int(np.argmax(kept >= kept.max() / 2)):
            around = slice(above - 1, above + 1)
            limits[fleet] = float(np.interp(kept.max() / 2, kept[around], stock.sizes[around]))
    return limits


def handling_mortality(stock: Stock) -> Array:
    """(fleet, size), of males. A size that is never released takes that of the nearest that is."""
    future = stock.future
    released = (future.capture * (1 - future.retention))[:, MALE] > _ENOUGH_RELEASED
    return np.array(
        [
            np.interp(stock.sizes, stock.sizes[known], own[known]) if known.any() else own
            for own, known in zip(future.handling_mortality[:, MALE], released)
        ]
    )


@dataclass(frozen=True)
class SizeLimit:
    size: float
    release_mortality: float | None = None
    """Of males that the stock's own limit would have kept."""

    def for_stock(self, stock: Stock) -> Stock:
        if not stock.size_breaks[0] <= self.size < stock.sizes[-1]:
            raise InputError(
                f"size_limit = {self.size:g} is not allowed. Use a size from "
                f"{stock.size_breaks[0]:g} mm, and below {stock.sizes[-1]:g}."
            )
        future = stock.future
        retention, more_deaths = self._change(stock, future.retention)
        dying = future.retention + (1 - future.retention) * future.handling_mortality + more_deaths
        changed = divide(dying - retention, 1 - retention).clip(0, 1)
        handling = np.where(retention == future.retention, future.handling_mortality, changed)
        # Under a new limit, an average of the gear's past has no bearing on reference points.
        future = replace(future, retention=retention, handling_mortality=handling)
        return replace(stock, future=future, averaged=None)

    def for_start(self, stock: Stock, start: Start) -> Start:
        retention, more_deaths = self._change(stock, start.retention)
        captures = start.f[..., None] * start.capture[:, None]
        more = {RETAINED: retention - start.retention, KILLED: more_deaths}
        count = max(len(captures), len(retention), len(start.year.directed))
        directed = start.year.directed * np.ones((count, 1, 1, 1, 1))
        for kind, share in more.items():
            directed[:, :, :, kind] += (captures * share[:, None]).sum(axis=2)
        year = start.year._replace(directed=packed(directed.clip(0)))
        return start._replace(year=year, retention=retention, averaged=None)

    def _change(self, stock: Stock, usual: Array) -> tuple[Array, Array]:
        """From retention (..., fleet, sex, size): the new one, and the change in the share of
        captured crab that dies."""
        retention, limits = usual.copy(), size_limits(stock)
        for fleet, limit in limits.items():
            for area in range(stock.areas):
                moved = shifted(usual[..., fleet, area, :], stock.sizes, self.size - limit)
                retention[..., fleet, area, :] = moved[0]
        if not limits:
            retention[..., stock.directed, stock.males, :] *= stock.share_above(self.size)
        more_kept, dying = retention - usual, handling_mortality(stock)[:, None]
        if self.release_mortality is not None:
            dying = np.where(more_kept < 0, self.release_mortality, dying)
        return retention, more_kept * (1 - dying)
