"""Which way new indices and size compositions pull an estimate.

It is one step of Fisher scoring in the errors of the groups, from where the last estimate left
them. How much of that step the real assessment takes is for a lesson to learn.
"""

import numpy as np

from operating_models.common.arrays import Array, Flags, divide, log_sd, packed
from operating_models.data.observations import Observations
from operating_models.data.series import counted, vulnerable
from operating_models.stock import Series, Stock
from procedures.estimators.learned.baseline import GROUPS, Groups, log_ratio

KINDS = ("index", "composition")
_PROJECTION_SD = np.array([0.2, 0.3, 0.7, 0.3])
"""Roughly, of a year's projection of each group. It only damps the step."""
_YEARS_KEPT = 12
_TINY = 1e-300


class _Source:
    """One series, as the assumed stock's gear would sample it at the start of a year."""

    def __init__(self, series: Series, stock: Stock, groups: Groups, count: int) -> None:
        gear = vulnerable(stock.future, series) * counted(stock, stock.future, series)
        self.series, weights = (
            series,
            (groups.shares * gear).reshape(len(GROUPS), -1, gear.shape[-1]),
        )
        self._weights = {at: own for at, own in enumerate(weights.swapaxes(0, 1)) if own.any()}
        is_real = np.isfinite(series.values.reshape(len(series.years), -1)[:, 0])
        self.seen: Flags = np.tile(is_real | (not self._weights), (count, 1))

    def score(
        self, row: int, observed: Array, numbers: Array, factors: Array
    ) -> tuple[Array, Array]:
        """With the information, as (replicate, group) and (replicate, group, group)."""
        series, numbers = self.series, numbers.reshape(len(numbers), -1, numbers.shape[-1])
        met = sum(numbers[:, at, None] * own for at, own in self._weights.items())
        met = met * factors[:, :, None]
        by_group = met.sum(axis=2)
        whole = by_group.sum(axis=1)
        shares = divide(by_group, whole[:, None])
        together = shares[:, :, None] * shares[:, None]
        if series.kind == "index":
            weight = series.weight / max(float(log_sd(series.precision[row])), 0.01) ** 2
            residual = log_ratio(observed, whole * series.catchability[row])
            return weight * residual[:, None] * shares, weight * together
        weight, last = series.weight * series.precision[row], observed.shape[1] - 1
        met = np.dstack([met[:, :, :last], met[:, :, last:].sum(axis=2)])
        in_bins = met / (met.sum(axis=1, keepdims=True) + _TINY)
        information = (in_bins @ met.swapaxes(1, 2)) / (whole[:, None, None] + _TINY) - together
        return weight * ((in_bins * observed[:, None]).sum(axis=2) - shares), weight * information


class Pulls:
    """Of one block."""

    def __init__(self, groups: Groups, observations: Observations) -> None:
        stock, count = observations.stock, len(observations.replicates)
        self._sources = [
            _Source(series, stock, groups, count)
            for series in observations.monitoring.series
            if series.kind in KINDS and stock.fleets[series.fleet].role != "bycatch"
        ]
        self._true_numbers: dict[int, Array] = {}

    def of_new_data(self, observations: Observations, true_numbers: Array, errors: Array) -> Array:
        """(replicate, kind and group), from the groups' `errors`. Data of years that had no
        assessment are left out."""
        known, year = self._true_numbers, observations.year
        self._true_numbers = known = {at: known[at] for at in known if at > year - _YEARS_KEPT}
        known[year], factors, size = true_numbers, np.exp(errors), len(GROUPS)
        scores = np.zeros((len(errors), size, len(KINDS)))
        information = np.tile(np.diag(_PROJECTION_SD**-2), (len(errors), 1, 1))
        for source in self._sources:
            series = source.series
            rows = np.flatnonzero(np.isin(series.years, list(known)) & ~source.seen.all(axis=0))
            values = observations.series(series) if len(rows) else np.empty(0)
            for row in rows.tolist():
                observed = packed(values[:, row])
                is_new = np.isfinite(observed.reshape(len(errors), -1)[:, 0]) & ~source.seen[:, row]
                if is_new.any():
                    source.seen[:, row] |= is_new
                    score, own = source.score(row, observed, known[series.years[row]], factors)
                    scores[is_new, :, KINDS.index(series.kind)] += score[is_new]
                    information[is_new] += own[is_new]
        return np.linalg.solve(information, scores).swapaxes(1, 2).reshape(len(errors), -1)
