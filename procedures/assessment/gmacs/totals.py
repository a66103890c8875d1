"""Predictions and likelihoods of catches and indices.

Observations are data of the description, so a simulation can replace them, or leave a row out.
"""

import numpy as np

from operating_models.common.arrays import Array, Integers, log_sd
from operating_models.gmacs.input_files.codes import MaturityCode, SexCode, UnitCode
from operating_models.stock import THROUGHOUT
from procedures.assessment.engine.formulas import Formula, exp, log
from procedures.assessment.engine.likelihoods import normal
from procedures.assessment.gmacs.sampling import Crab, Sampling


class _Totals:
    observed: Array
    """As in the data file."""
    predicted: Formula
    losses: Formula
    """By series, with its emphasis."""

    def __init__(self, sampling: Sampling, observed: Array) -> None:
        self.observed = observed
        self.logs, self._present = (sampling.context.model.data(0 * observed) for _ in range(2))

    def data(self, observed: Array) -> list[tuple[Integers, Array]]:
        """Slots and their values. NaN leaves a row out."""
        logs = np.log(np.where(observed > 0, observed, 1.0))
        return [
            (self.logs.slots, logs),
            (self._present.slots, np.isfinite(observed).astype(float)),
        ]

    def _by_series(self, losses: Formula, series: Integers, emphasis: list[float]) -> Formula:
        sums = [(losses * self._present)[series == at].sum() for at in range(len(emphasis))]
        return losses.graph.stack(sums) * np.array(emphasis)


class Catches(_Totals):
    def __init__(self, sampling: Sampling) -> None:
        context, model = sampling.context, sampling.context.model
        self.rows = rows = [row for own in context.data.catches for row in own]
        super().__init__(sampling, np.array([row.value * row.multiplier for row in rows]))
        self.modelled = np.array([row.year in context.layout.years for row in rows], bool)
        # What each sex would give at an F of 1, and that F.
        unit = model.predictions(len(rows), context.layout.sexes)
        f, counted = np.zeros(unit.slots.shape, np.int64), np.zeros(unit.slots.shape, bool)
        for at, row in enumerate(rows):
            if not row.cv > 0 and (row.year <= context.layout.last_year or not row.cv):
                context.refuse_data(row.at, "the CV of a catch must be above zero")
            for sex in range(context.layout.sexes):
                if self.modelled[at] and row.sex in (SexCode.BOTH, sex + 1):
                    rates = sampling.rates(row.fleet, row.part)
                    year = row.year - context.layout.first_year
                    groups = sampling.groups(
                        row.year,
                        rates,
                        Crab(sex + 1),
                        by_weight=row.unit == UnitCode.BIOMASS,
                        own_deaths=True,
                    )
                    model.sample(
                        unit[at, sex], sampling.moment(row.year, row.season), THROUGHOUT, groups
                    )
                    f[at, sex] = sampling.dynamics.f.slots[year, row.season, row.fleet, sex]
                    counted[at, sex] = True
        self.predicted = (unit * Formula(model, f)).sum(1)
        logs = log(self.predicted + (1.0 - self._present))
        series = np.array([row.series for row in rows], int)
        effort = np.array([row.effort for row in rows])
        caught, by_effort = self.modelled & (self.observed > 0), self.modelled & (effort > 0)
        # Under method 1, effort sets F and is not fitted.
        by_effort &= not context.data.effort_method
        self.firmness = model.data(np.ones(len(rows)))
        """A multiplier on each residual, which a search may lower on its way."""
        residuals = model.where(caught, (self.logs - logs) * self.firmness, 0.0)
        # A zero catch with effort is fitted to the F that the series' mean F per effort gives.
        for number in np.unique(series[by_effort & ~caught]).tolist():
            own = np.flatnonzero(by_effort & (series == number))
            per_effort = logs[own] - log((unit[own] * counted[own]).sum(1) * effort[own])
            misses = per_effort[caught[own]].sum() / max(int(caught[own].sum()), 1) - per_effort
            residuals.slots[own[~caught[own]]] = misses.slots[~caught[own]]
        sd = log_sd(np.array([row.cv for row in rows]))
        self.sd = model.constant(sd)
        self.precision = np.array(context.control.catch_emphasis)[series] / sd**2
        """Of each log catch, with its emphasis."""
        losses = normal(residuals, self.sd)
        if not context.conventions.unfitted_catch_constants:
            fitted = caught if context.data.effort_method else caught | by_effort
            losses = model.where(fitted, losses, 0.0)
        self.losses = self._by_series(losses, series, context.control.catch_emphasis)


class Indices(_Totals):
    def __init__(self, sampling: Sampling) -> None:
        context, model, layout = sampling.context, sampling.context.model, sampling.context.layout
        controls = context.control.indices
        self.rows = rows = [
            row if context.conventions.series_column else row._replace(series=row.added_cv)
            for row in context.data.indices
            if layout.models(row.year, row.season)
        ]
        super().__init__(sampling, np.array([row.value for row in rows]))
        seen = model.predictions(len(rows))
        for at, row in enumerate(rows):
            if not row.value > 0:
                context.refuse_data(row.at, "an index must be above zero")
            if (row.sex == SexCode.BOTH and layout.sexes == 2) or (
                row.maturity == MaturityCode.IMMATURE and layout.states == 1
            ):
                what = (
                    "both sexes"
                    if row.sex == SexCode.BOTH
                    else "immature crab, with one maturity state,"
                )
                context.refuse_data(
                    row.at, f"an index of {what} is faulty in GMACS itself, so it is not fitted"
                )
            by_ogive = layout.states == 1 and row.maturity == MaturityCode.MATURE
            groups = sampling.groups(
                row.year,
                sampling.rates(row.fleet, context.data.index_retained[row.series]),
                Crab(row.sex, row.maturity),
                by_weight=row.unit == UnitCode.BIOMASS,
                shares=context.control.life.mature if by_ogive else None,
            )
            model.sample(
                seen[at], sampling.moment(row.year, row.season), max(row.timing, 0.0), groups
            )
        by_year = sorted(range(len(rows)), key=lambda at: rows[at].year)
        self.latest = {rows[at].series: at for at in by_year}
        """The place of each series' latest row."""
        series = np.array([row.series for row in rows], int)
        years = np.array([row.year - layout.first_year for row in rows], int)
        self.yearly_catchability = model.stack(
            [context.yearly(one.catchability) for one in controls]
        )
        self.catchability = self.yearly_catchability[series, years]
        added = exp(model.stack([context.yearly(one.added_cv) for one in controls]))
        self.added_cv = added[np.array([row.added_cv for row in rows], int), years]
        divisors = np.array([one.variance_divisor for one in controls])[series]
        variance = (
            log(self.added_cv.squared() + 1.0) + np.log1p([row.cv**2 for row in rows]) / divisors
        )
        self.predicted, self.variance = seen * self.catchability, variance
        losses = 0.5 * (log(variance) + (self.logs - log(self.predicted)).squared() / variance)
        self.losses = self._by_series(losses, series, [one.emphasis for one in controls])
