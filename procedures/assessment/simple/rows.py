"""The simple model's rows, one for each year of each series: what they see, and their losses."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Flags, packed
from operating_models.data.schedule import is_landings, is_survey
from operating_models.data.series import counted
from procedures.assessment.engine.description import Description, Moment, Seen
from procedures.assessment.engine.formulas import Formula, exp, log, maximum
from procedures.assessment.engine.size_kernels import TAIL
from procedures.assessment.simple.assessed_data import AssessedData
from procedures.assessment.simple.catchability import CatchabilityBuilder
from procedures.assessment.simple.fishing import FishingBuilder
from procedures.assessment.simple.fitted_series import ROBUSTNESS, FittedSeries, Form
from procedures.assessment.simple.selectivity import FittedGear


class RowFormulas(NamedTuple):
    """The first three are data, as in `ReplicateData`."""

    values: Formula
    weight: Formula
    emphasis: Formula
    predicted: Formula
    """(row, size); for proportions, the crab seen."""
    loss: Formula
    of_proportions: Flags


class _Sample(NamedTuple):
    fitted: FittedSeries
    step: int
    timing: float
    gear: FittedGear
    counted: Formula
    """(group, size): what each crab adds. A group is one sex, maturity and shell."""
    groups: range
    scales: tuple[int, int]
    """With `log_scale`, the parameters that add up to the log of its F or catchability."""
    log_scale: float


class RowBuilder:
    def __init__(
        self,
        description: Description,
        source: AssessedData,
        fishing: FishingBuilder,
        catchability: CatchabilityBuilder,
    ) -> None:
        self.description, self.source = description, source
        self.gears, self.fishing, self.catchability = fishing.gears, fishing, catchability
        self.rows: list[_Sample] = []
        self._counted: dict[bytes, Formula] = {}

    def add_year(self, fitted: Sequence[FittedSeries], year: int, *, opening: bool) -> None:
        """The rows of the series that open the year, or of the rest. Fills in their `rows`."""
        for one in fitted:
            if one.series.opens_year == opening:
                for at in np.flatnonzero(one.series.years == self.gears.first_year + year):
                    self._add_row(one, int(at), year)

    def _add_row(self, one: FittedSeries, position: int, year: int) -> None:
        series, stock, (sexes, _, shells, sizes) = one.series, self.gears.stock, self.gears.shape
        step, scales, log_scale = year * self.fishing.seasons + series.season, (0, 0), 0.0
        if series.kind == "catch":
            if not (opening := self.fishing.openings.get((step, series.fleet))):
                return
            gear, scales, log_scale = opening.gear, (opening.parameter, 0), np.log(opening.base_f)
            if one.weight and (opening.landings_row < 0 or is_landings(stock, series)):
                opening.landings_row = len(self.rows)
        else:
            gear = self.gears.gear(series.fleet, year)
        if (index := self.source.catchability_owner(one.index or series)).kind == "index":
            scales = self.catchability.latest(index)
            log_scale = self.catchability.log_ratio(index, self.gears.first_year + year)
        each = packed(counted(stock, self.gears.years[year], series)[:sexes, :, :shells])
        if self.fishing.mature_only and not is_survey(stock, series):
            each[:, 0] = 0.0
        if not len(seen := np.flatnonzero(each.reshape(-1, sizes).any(axis=1))):
            return
        if (key := each.tobytes()) not in self._counted:
            self._counted[key] = self.description.constant(each).reshape(-1, sizes)
        one.rows[position] = len(self.rows)
        timing, groups = series.timing[position], range(seen[0], seen[-1] + 1)
        self.rows.append(
            _Sample(one, step, timing, gear, self._counted[key], groups, scales, log_scale)
        )

    def formulas(self, moments: Sequence[Moment]) -> RowFormulas:
        """From the moment of each step. Rows of one likelihood and width are written together."""
        model, count = self.description, len(self.rows)
        zeros: Array = np.zeros((count, model.shape[3]))
        values, predicted = model.data(zeros), model.constant(zeros)
        weight, emphasis = model.data(zeros[:, 0]), model.data(zeros[:, 0])
        loss, alike = model.constant(zeros[:, 0]), defaultdict(list)
        for at, row in enumerate(self.rows):
            alike[row.fitted.form, row.fitted.bins].append(at)
        for (form, bins), chosen in sorted(alike.items()):
            rows, observed = [self.rows[at] for at in chosen], values[chosen, :bins]
            seen = model.predictions(len(rows), bins)
            for row, result, active in zip(rows, seen, weight[chosen]):
                groups = self._groups(row, moments)
                model.sample(result, moments[row.step], row.timing, groups, active=active)
            if form.of_proportions:
                own = self._proportions_loss(form, seen, observed, weight[chosen])
            else:
                seen = self._logs(form, rows, seen)
                own = (seen - observed).squared().sum(1) * (0.5 * weight[chosen])
            predicted[chosen, :bins], loss[chosen] = seen, own * emphasis[chosen]
        proportions = np.array([row.fitted.form.of_proportions for row in self.rows])
        return RowFormulas(values, weight, emphasis, predicted, loss, proportions)

    def _groups(self, row: _Sample, moments: Sequence[Moment]) -> list[Seen]:
        _, states, shells, _ = self.description.shape
        spread = self.fishing.spread(row.step) if row.timing < 0 else [(row.step, 1.0)]
        return [
            Seen(
                group,
                row.counted[group] if share == 1 else row.counted[group] * share,
                row.gear.rate(row.fitted.series.part, group // (states * shells)),
                group,
                moments[during],
            )
            for during, share in spread
            for group in row.groups
        ]

    def _proportions_loss(
        self, form: Form, seen: Formula, observed: Formula, sample_size: Formula
    ) -> Formula:
        """With the constants that make a perfect fit zero."""
        robust = form == Form.ROBUST_NORMAL
        fit = self.description.compare(seen, observed, sample_size, robust=robust, floor=ROBUSTNESS)
        if robust:
            present = sample_size / maximum(sample_size, 1e-300)
            bins: int = seen.slots.shape[1]
            return fit + present * (bins * float(np.log1p(TAIL)))
        return fit + sample_size * (observed * log(maximum(observed, 1e-300))).sum(1)

    def _logs(self, form: Form, rows: list[_Sample], seen: Formula) -> Formula:
        scales = self.gears.parameters[np.array([row.scales for row in rows])]
        log_scale = (scales.sum(1) + np.array([row.log_scale for row in rows]))[:, None]
        if form == Form.LOGNORMAL:
            return log(seen + 1e-200) + log_scale
        return log(seen * exp(log_scale) + np.array([[row.fitted.constant] for row in rows]))
