"""Predictions and likelihood of maturity ogives: the share of new-shell males that are mature."""

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.gmacs.input_files.codes import MaturityCode, SexCode
from operating_models.gmacs.input_files.data_file import OgiveData
from operating_models.stock import shares_in_bins
from procedures.assessment.engine.formulas import Formula, log, maximum
from procedures.assessment.gmacs.changes import Context
from procedures.assessment.gmacs.sampling import CAPTURED, Crab, Sampling

_NEW_SHELL = 1


class OgiveFit:
    def __init__(self, sampling: Sampling, data: OgiveData, catchability: Formula) -> None:
        context, model, layout = sampling.context, sampling.context.model, sampling.context.layout
        _check(context, data)
        self.rows = rows = [row for row in data.rows if layout.models(row.year, row.season)]
        self.observed = np.array([row.mature for row in rows])
        self.sample_sizes = np.array([row.sample_size for row in rows])
        by_year = {row.year: row for row in rows}
        seen = model.predictions(len(by_year), 2, layout.sizes)
        for own, row in zip(seen, by_year.values()):
            moment, rates = (
                sampling.moment(row.year, row.season),
                sampling.rates(row.fleet, CAPTURED),
            )
            scale = catchability[row.series, row.year - layout.first_year]
            for result, state in zip(own, (MaturityCode.MATURE, MaturityCode.IMMATURE)):
                groups = sampling.groups(row.year, rates, Crab(SexCode.MALE, state, _NEW_SHELL))
                model.sample(result, moment, 0.0, groups, scale=scale)
        years = np.array([list(by_year).index(row.year) for row in rows], int)
        inside = shares_in_bins(layout.size_breaks, data.breaks).T[[row.bin for row in rows]]
        crab = (seen[years] * inside[:, None]).sum(2)
        self.predicted = p = crab[:, 0] / (crab.sum(1) + 1e-10)
        self._mature, self._immature, self._at_best = (
            model.data(np.zeros(len(rows))) for _ in range(3)
        )
        # 1 where the share is strictly between 0 and 1. GMACS leaves out the other rows.
        counts = 1.0 - maximum(1.0 - maximum(p * (1.0 - p) * 1e100 - 1.0, 0.0), 0.0)
        p = p + (1.0 - counts) * (0.5 - p)
        losses = self._at_best - self._mature * log(p) - self._immature * log(1.0 - p)
        self.loss = (losses * counts).sum() * data.emphasis

    def data(self, observed: Array) -> list[tuple[Integers, Array]]:
        """Slots and their values. NaN leaves a row out."""
        shares = np.nan_to_num([observed, 1 - observed])
        crab = shares * self.sample_sizes
        at_best = (crab * np.log(np.where(shares > 0, shares, 1.0))).sum(axis=0)
        slots = (self._mature.slots, self._immature.slots, self._at_best.slots)
        return list(zip(slots, (*crab, at_best)))


def _check(context: Context, data: OgiveData) -> None:
    layout = context.layout
    for row in data.rows:
        if layout.states == 1 or layout.shells == 1:
            context.refuse_data(
                row.at, "maturity ogives need two maturity states and two shell conditions"
            )
        low, high = data.breaks[row.bin : row.bin + 2]
        if ((layout.size_breaks[:-1] < low) & (high < layout.size_breaks[1:])).any():
            context.refuse_data(
                row.at,
                "a bin of the ogives that lies inside one size class is faulty in GMACS itself, so "
                "it is not fitted",
            )
        if row.season and row.year == context.data.layout.last_year + 1:
            context.refuse_data(
                row.at, "an ogive of the year after the last is supported only in season 1"
            )
