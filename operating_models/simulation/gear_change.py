"""A change in the gear behind some of the indices, and its calibration against the old gear."""

from typing import Annotated

import numpy as np
from pydantic import Field

from operating_models.common.arrays import Array, divide, log_sd
from operating_models.common.errors import InputError
from operating_models.common.name_patterns import matching
from operating_models.data.choices import GearChange
from operating_models.data.monitoring import Monitoring
from operating_models.data.schedule import goes_on, is_survey
from operating_models.data.series import counted
from operating_models.population.growth import each_shifted
from operating_models.simulation.draws import Draws
from operating_models.simulation.variation import ScaleChange, ShiftChange
from operating_models.stock import Series

FleetName = Annotated[str, Field(min_length=1)]


class CatchabilityChange(ScaleChange):
    """A multiplier on catchability that changes over the projection."""

    fleet: FleetName | None = None
    """Only this fleet's indices: its name, or "main" for that of the main index. Default: all."""


class SurveyShift(ShiftChange):
    """Survey selectivity that moves, towards larger crab if positive."""

    fleet: FleetName | None = None
    """Only this survey: its name, or "main". Default: all."""


def fleets_changed(
    monitoring: Monitoring, change: CatchabilityChange | SurveyShift | None
) -> set[int]:
    stock, shifts = monitoring.stock, isinstance(change, SurveyShift)
    if not (change and change.fleet):
        return set(range(len(stock.fleets)))
    key = "survey_selectivity.fleet" if shifts else "catchability.fleet"
    if change.model_fields_set.isdisjoint({"step", "drift", "sigma"}):
        raise InputError(f"{key} has no effect without a step, drift or sigma beside it.")
    if change.fleet.lower() == "main":
        named = monitoring.main_fleets
    else:
        named = set(matching(change.fleet, [fleet.name for fleet in stock.fleets], key))
    if not any(
        one.fleet in named and (is_survey(stock, one) if shifts else one.kind == "index")
        for one in stock.series
    ):
        raise InputError(f'{key}: "{change.fleet}" has no {"survey" if shifts else "index"}.')
    return named


class ChangedGear:
    """The data of a calibrated survey are in the old gear's terms, with the calibration's error.
    Side-by-side tows measure only the step, since drift and fluctuations touch both gears."""

    def __init__(
        self,
        monitoring: Monitoring,
        draws: Draws,
        catchability: CatchabilityChange | None = None,
        selectivity: SurveyShift | None = None,
        response: GearChange | None = None,
    ) -> None:
        self.monitoring, self.stock, self.draws = monitoring, monitoring.stock, draws
        self.catchability, self.selectivity = catchability, selectivity
        self.scaled_fleets = fleets_changed(monitoring, catchability)
        self.shifted_fleets = fleets_changed(monitoring, selectivity)
        self._calibration = response if response and response.response == "calibrate" else None
        self._conversions: dict[str, Array] = {}

    def converted(self, series: Series, year: int, gear: Array, unchanged: Array) -> Array:
        """The `gear` (replicate, sex, 1, 1, size) of this year, as its data are handed in.
        `unchanged` is that before any shift."""
        plan, elapsed = self._calibration, year - self.stock.last_year - 1
        if not plan or elapsed < plan.after or not self._is_calibrated(series):
            return gear
        if elapsed < plan.after + plan.overlap:
            return gear / self._ratio(series, elapsed, unchanged)
        if series.name not in self._conversions:
            logs = [
                np.log(self._ratio(series, paired, unchanged)) + self._error(series, paired, plan)
                for paired in range(plan.after, plan.after + plan.overlap)
            ]
            self._conversions[series.name] = np.exp(sum(logs, np.zeros(1)) / plan.overlap)
        return gear / self._conversions[series.name]

    def _is_calibrated(self, series: Series) -> bool:
        measured = series.kind == "index" or is_survey(self.stock, series)
        return measured and series.fleet in self.monitoring.main_fleets

    def _ratio(self, series: Series, elapsed: int, old: Array) -> Array:
        """Of the new gear to the old, by size; 1 where either of them catches nothing."""
        ratio, scale, shift = np.ones(old.shape), self.catchability, self.selectivity
        shifted = series.fleet in self.shifted_fleets and is_survey(self.stock, series)
        if shift and shifted and elapsed >= shift.step_after:
            new = each_shifted(old, self.stock.sizes, np.full(len(old), shift.step))
            ratio = np.where(new > 0, divide(new, old, 1.0), 1.0)
        if scale and series.fleet in self.scaled_fleets and elapsed >= scale.step_after:
            ratio = ratio * scale.step
        return ratio

    def _error(self, series: Series, elapsed: int, plan: GearChange) -> Array:
        """In the level, and as much again between the smallest and the largest crab."""
        year, sizes = self.stock.last_year + 1 + elapsed, self.stock.sizes
        level, tilt = (self.draws.normal(f"calibration {part}", year) for part in ("level", "tilt"))
        from_middle = (sizes - self._mean_size(series.fleet)) / (np.ptp(sizes) or 1.0)
        by_size: Array = log_sd(plan.cv) * (level[:, None] + tilt[:, None] * from_middle)
        return by_size[:, None, None, None]

    def _mean_size(self, fleet: int) -> float:
        """Of what the main index usually counts, so that the tilt leaves its level alone."""
        stock = self.stock
        index = next(one for one in self.monitoring.main if one and one.fleet == fleet)
        met = np.nansum(self.monitoring.past_expected, axis=0) * counted(stock, stock.future, index)
        return float(np.average(stock.sizes, weights=met.sum(axis=(0, 1, 2))))


def catch_rates_of(monitoring: Monitoring) -> dict[str, float]:
    """By name, the last real value of each of the fishery's own indices that goes on."""
    return {
        one.name: float(one.values[one.values > 0][-1])
        for one in monitoring.series
        if one.kind == "index" and not is_survey(monitoring.stock, one) and goes_on(one)
    }
