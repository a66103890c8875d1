"""The data as the assessment reads them: within its years and sizes, and split by its stages."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Integers, divide
from operating_models.common.errors import InputError
from operating_models.data.monitoring import Monitoring
from operating_models.data.observations import Observations, Record
from operating_models.data.schedule import is_survey
from operating_models.data.series import counted
from operating_models.stock import SEXES, Series
from procedures.assessment.options import AssessmentOptions
from procedures.assessment.simple.assumptions import earlier_periods, modelled_sizes
from procedures.assessment.simple.stage_shares import past_shares


class _Immature(NamedTuple):
    """What an index of immature crab is worked out from."""

    mature_index: Series
    sizes: Series
    mature_sizes: Series
    past_ratio: Array
    """By year of the index: immature crab for each mature one."""


class AssessedData:
    """`series` hold the real values, and `read` gives those of replicates."""

    def __init__(self, monitoring: Monitoring, options: AssessmentOptions, sexes: int) -> None:
        self.stock = stock = monitoring.stock
        self._inside = modelled_sizes(stock, options)[:sexes]
        self._own = {s.name: s for s in monitoring.series}
        self._immature: dict[str, _Immature] = {}
        self._catchability_from: dict[str, Series] = {}
        for sex, main in zip(SEXES[:sexes], monitoring.main):
            if options.survey_stages == "maturity":
                self._add_stages(sex, options)
            if main and options.survey_periods == "one":
                fleets = {index.fleet for index in earlier_periods(stock, sex)}
                self._catchability_from |= {
                    s.name: main for s in self._indices(sex) if s.fleet in fleets
                }
        real = Observations(Record(monitoring, np.zeros(1, int)), stock.last_year + 1)
        self.series = [
            self._as_read(series, real, options)
            for series in self._own.values()
            if series.years[-1] >= (options.first_data_year or 0)
            and (
                options.removals == "stock" or is_survey(stock, series) or series.part == "retained"
            )
        ]

    @property
    def derived(self) -> list[Series]:
        """The indices of immature crab that the stock does not have itself."""
        return [series for series in self.series if series.name in self._immature]

    def catchability_owner(self, index: Series) -> Series:
        """The index whose catchability this one has."""
        owner = self._catchability_from.get(index.name, index)
        return self._catchability_from.get(owner.name, owner)

    def _as_read(self, series: Series, real: Observations, options: AssessmentOptions) -> Series:
        if series.name in self._immature or not self._inside.all():
            series = replace(series, values=self.read(real, series)[0])
        if series.kind == "composition" and options.composition_sample_size:
            size = options.composition_sample_size
            series = replace(series, precision=np.where(series.precision > 0, size, 0.0))
        return series

    def _indices(self, sex: str) -> list[Series]:
        return [
            s
            for s in self._own.values()
            if s.kind == "index" and s.sex == sex and not s.above and is_survey(self.stock, s)
        ]

    def _sizes_of(self, index: Series, maturity: str) -> Series | None:
        wanted = ("composition", index.fleet, index.season, index.sex, maturity, index.shell)
        found = (
            s
            for s in self._own.values()
            if (s.kind, s.fleet, s.season, s.sex, s.maturity, s.shell) == wanted
            and np.isin(s.years, index.years).any()
        )
        return next(found, None)

    def _add_stages(self, sex: str, options: AssessmentOptions) -> None:
        """The stages of one survey share its catchability."""
        indices = self._indices(sex)
        for index in [s for s in indices if s.maturity == "mature"]:
            stages = [
                s for s in indices if s.fleet == index.fleet and np.isin(s.years, index.years).any()
            ]
            owner = next(s for s in stages if s.maturity == "mature")
            self._catchability_from |= {s.name: owner for s in stages if s is not owner}
            if index.shell == "all" and not any(s.maturity == "immature" for s in stages):
                self._add_immature(index)
        if not any(s.maturity == "immature" for s in self._indices(sex)):
            raise InputError(
                f'survey_stages = "maturity" needs the survey biomass of immature {sex}s. '
                f"{self.stock.name} has no such index, and no GMACS data file whose compositions "
                "give the shares of immature and mature crab. Give `mse assess` a `survey_table`. "
                f"{options.how_to_drop('survey_stages')}"
            )

    def _add_immature(self, index: Series) -> None:
        sizes, mature_sizes = (self._sizes_of(index, state) for state in ("immature", "mature"))
        if not (sizes and mature_sizes):
            return
        ours, theirs = (
            _in_years(past_shares(self.stock, s)[None], s.years, index.years)[0]
            for s in (sizes, mature_sizes)
        )
        ratio = divide(ours, theirs, np.nan)
        if np.isfinite(ratio).any():
            name = f"{self.stock.fleets[index.fleet].name} immature {index.sex} index"
            while name in self._own:
                name += "'"
            self._own[name] = replace(index, name=name, maturity="immature")
            self._immature[name] = _Immature(index, sizes, mature_sizes, ratio)
            self._catchability_from[name] = index

    def read(self, observations: Observations, series: Series) -> Array:
        """As `Observations.series`. Crab below the size range are left out, and those above it
        join its last class."""
        series = self._own[series.name]
        if source := self._immature.get(series.name):
            values = self._immature_index(observations, series, source)
        else:
            values = observations.series(series)
        of_sex = [series.sex in (sex, "both") for sex in SEXES[: len(self._inside)]]
        inside = self._inside[of_sex].any(axis=0)
        if inside.all() or not inside.any():
            return values
        first, last = np.flatnonzero(inside)[[0, -1]]
        if series.kind == "composition":
            values[:, :, :first] = 0.0
            if last < values.shape[2]:
                values[:, :, last] = values[:, :, last:].sum(axis=2)
                values[:, :, last + 1 :] = 0.0
            return divide(values, values.sum(axis=2, keepdims=True))
        if series.kind == "index" and (sizes := self._sizes_of(series, series.maturity)):
            amounts = self._amounts(observations, series, sizes)
            values *= divide(amounts[:, :, first:].sum(axis=2), amounts.sum(axis=2), 1.0)
        return values

    def _amounts(self, observations: Observations, index: Series, sizes: Series) -> Array:
        """(replicate, year of the index, bin): what one crab of the sample adds to it; 0 in years
        with no sample."""
        stock, bins = self.stock, sizes.values.shape[1]
        each = [counted(stock, stock.biology(y), index).max(axis=(0, 1, 2)) for y in index.years]
        proportions = _in_years(observations.series(sizes), sizes.years, index.years)
        amounts: Array = np.nan_to_num(proportions) * np.array(each)[:, :bins]
        return amounts

    def _immature_index(
        self, observations: Observations, index: Series, source: _Immature
    ) -> Array:
        """The mature index, times the ratios of the stages' numbers and mean weights."""
        parts = [source.sizes, source.mature_sizes]
        both = np.intersect1d(source.sizes.years, source.mature_sizes.years)
        shares = _in_years(observations.shares(parts, both), both, index.years)
        sampled = divide(shares[:, :, 0], shares[:, :, 1], np.nan)
        ratio = np.where(np.isnan(source.past_ratio), sampled, source.past_ratio)
        ours = self._amounts(observations, index, source.sizes).sum(axis=2)
        theirs = self._amounts(observations, source.mature_index, source.mature_sizes).sum(axis=2)
        values: Array = observations.series(source.mature_index) * ratio
        return values * divide(ours, theirs, np.nan)


def _in_years(values: Array, years: Integers, wanted: Integers) -> Array:
    """(replicate, year, ...), for other years; NaN in those that it lacks."""
    result = np.full((len(values), len(wanted), *values.shape[2:]), np.nan)
    _, ours, theirs = np.intersect1d(years, wanted, return_indices=True)
    result[:, theirs] = values[:, ours]
    return result
