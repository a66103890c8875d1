"""What managers know in one year, for a block of replicates. Nothing here is the truth."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np

from operating_models.common.arrays import Array, Integers, divide
from operating_models.common.numerics import weighted_sums
from operating_models.data.monitoring import CATCH_NAMES, Monitoring
from operating_models.population.measures import Measure
from operating_models.stock import Series, Stock


class Record:
    """The data collected so far. Sampling writes to it; `Observations` reads it."""

    def __init__(self, monitoring: Monitoring, replicates: Integers, share: float = 1.0) -> None:
        """The record of one area of a split stock holds only the main survey, with its `share` of
        the real ones."""
        self.monitoring, self.replicates, self._share = monitoring, replicates, share
        self.catches = np.full((len(CATCH_NAMES), len(replicates), len(monitoring.years)), np.nan)
        self.catches[:, :, : monitoring.past_catches.shape[1]] = monitoring.past_catches[:, None]
        self._values: dict[str, Array] = {}
        self._crab: dict[str, Array] = {}
        self._surveys: tuple[list[tuple[int, Array]], ...] = ([], [])
        self._measured: dict[Measure, tuple[Array, Array, int]] = {}

    def of_row(self, row: int) -> "Record":
        """One replicate's part, to be read."""
        one, own = copy(self), slice(row, row + 1)
        one.replicates, one.catches = self.replicates[own], self.catches[:, own]
        one._values = {name: values[own] for name, values in self._values.items()}
        one._crab = {name: crab[own] for name, crab in self._crab.items()}
        one._surveys = tuple([(at, seen[own]) for at, seen in sex] for sex in self._surveys)
        one._measured = {}
        return one

    def values(self, series: Series) -> Array:
        """(replicate, row) or (replicate, row, bin); NaN until sampled."""
        if series.name not in self._values:
            self._values[series.name] = np.repeat(series.values[None], len(self.replicates), axis=0)
        return self._values[series.name]

    def crab(self, series: Series) -> Array:
        """(replicate, row): how many crab a future composition met, with sampling error."""
        if series.name not in self._crab:
            self._crab[series.name] = np.full((len(self.replicates), len(series.years)), np.nan)
        return self._crab[series.name]

    def add_survey(self, year: int, sex: int, numbers: Array) -> None:
        """`numbers` is (replicate, maturity, shell, size)."""
        self._surveys[sex].append((year - self.monitoring.stock.first_year, numbers))

    def survey(self, measure: Measure) -> Array:
        """(replicate, year), past and future; NaN where there has been no survey."""
        if len(measure.by_area(self.monitoring.stock)) > 1:
            return self.monitoring.over_areas(measure, self.survey)
        if measure not in self._measured:
            stock = self.monitoring.stock
            values = np.full((len(self.replicates), len(self.monitoring.years)), np.nan)
            if not self.monitoring.sees(measure):
                return values
            past = self.monitoring.surveyed(measure)
            values[:, : len(past)] = self._share * past
            self._measured[measure] = (values, measure.weights(stock, stock.future), 0)
        values, weights, done = self._measured[measure]
        surveys = self._surveys[measure.sex_index]
        for at, numbers in surveys[done:]:
            values[:, at] = weighted_sums(numbers, weights)
        self._measured[measure] = (values, weights, len(surveys))
        return values


@dataclass(frozen=True)
class Observations:
    """Surveys up to `year` and catches up to the year before. The last `lag` years of surveys and
    size compositions have not yet arrived. Arrays are copies, with NaN for what is missing."""

    _record: Record
    year: int
    lag: int = 0
    _areas: Mapping[str, Record] = field(default_factory=dict)
    area: str | None = None
    """Which of paired stocks these are of."""

    @property
    def areas(self) -> tuple[str, ...]:
        return tuple(self._areas)

    def in_area(self, name: str) -> "Observations":
        """For its surveys."""
        return Observations(self._areas[name], self.year, self.lag)

    @property
    def monitoring(self) -> Monitoring:
        return self._record.monitoring

    @property
    def stock(self) -> Stock:
        """The stock as its assessment describes it: the biology that a procedure may assume."""
        return self.monitoring.stock

    @property
    def replicates(self) -> Integers:
        return self._record.replicates

    @property
    def years(self) -> Integers:
        return self.monitoring.years[: self.year - self.stock.first_year + 1]

    def of_row(self, row: int) -> "Observations":
        return replace(self, _record=self._record.of_row(row))

    def survey(self, measure: Measure) -> Array:
        """(replicate, year), as surveyed: not divided by catchability."""
        values = self._record.survey(measure)[:, : len(self.years)].copy()
        index = self.monitoring.main[0]
        late = self.lag and index is not None and not index.opens_year
        values[:, max(len(self.years) - self.lag - bool(late), 0) :] = np.nan
        for part in measure.by_area(self.stock) if self.monitoring.lags else ():
            if self.monitoring.sees(part) and (own := self.monitoring.main[part.sex_index]):
                values[:, self.years > self._last_year_of(own)] = np.nan
        return values

    def survey_in_stock_units(self, measure: Measure) -> Array:
        return self.monitoring.in_stock_units(measure, self.survey(measure))

    def survey_cv(self, sex: int = 0) -> Array:
        """(year,)."""
        return self.monitoring.survey_cv[: len(self.years), sex].copy()

    def catch(self, name: str) -> Array:
        """(replicate, year - 1): one of `CATCH_NAMES`, as biomass."""
        return self._record.catches[CATCH_NAMES.index(name), :, : len(self.years) - 1].copy()

    def total_catch(self) -> Array:
        return self.catch("retained") + self.catch("discard_mortality") + self.catch("bycatch")

    def shares(self, parts: Sequence[Series], years: Integers) -> Array:
        """(replicate, year, part): how the samples of some future years divide among these
        compositions, such as the two sexes of a survey."""
        crab = np.stack([self._record.crab(one)[:, np.isin(one.years, years)] for one in parts], 2)
        crab[:, years > min(map(self._last_year_of, parts))] = np.nan
        return divide(crab, crab.sum(axis=2, keepdims=True), np.nan)

    def _last_year_of(self, series: Series) -> int:
        last = self.year - (not series.opens_year) - (0 if series.kind == "catch" else self.lag)
        if not (later := self.monitoring.lags.get(series.name)):
            return last
        real = np.isfinite(series.values.reshape(len(series.years), -1)[:, 0])
        return min(last, int(series.years[real].max(initial=last - later)))

    def series(self, series: Series) -> Array:
        """(replicate, row) or (replicate, row, bin), for one of `monitoring.series`."""
        values = self._record.values(series).copy()
        values[:, series.years > self._last_year_of(series)] = np.nan
        return values
