"""The simple model's catchability of each index, and the main survey's deviations from it."""

import numpy as np

from operating_models.data.monitoring import Monitoring
from operating_models.data.schedule import goes_on, is_area_swept
from operating_models.stock import Series
from procedures.assessment.options import AssessmentOptions
from procedures.assessment.simple.parameters import Parameters

_CATCH_RATE_SD = 1.0
_NEW_GEAR_SD = 1.0


class CatchabilityBuilder:
    def __init__(
        self,
        monitoring: Monitoring,
        indices: list[Series],
        options: AssessmentOptions,
        parameters: Parameters,
    ) -> None:
        self.stock, self.options, self.parameters = monitoring.stock, options, parameters
        sources = np.unique(monitoring.past_source)
        self._main = {monitoring.series[source].name for source in sources[sources >= 0]}
        self._deviation = 0
        self.places: dict[str, int] = {}
        """By the name of the index."""
        factor = 1 / options.whole_catchability_error(monitoring)
        for index in indices:
            if index.name in self.places:
                continue
            swept = is_area_swept(self.stock, index)
            scaled = swept or not monitoring.area_swept
            known = swept or (scaled and not options.catchability_sd)
            self.places[index.name] = parameters.add_with_prior(
                f"catchability.{index.name}",
                np.log(index.catchability[-1] * (factor if scaled else 1.0)),
                options.catchability_sd if known else _CATCH_RATE_SD,
                away=-0.2,
                group="catchability",
            )
        self._levels = dict(self.places)
        self._block_year = monitoring.new_block
        self._in_block = {
            index.name: parameters.add_with_prior(
                f"catchability.{index.name}.{self._block_year}",
                np.log(index.catchability[-1] * factor),
                _NEW_GEAR_SD,
                away=-0.2,
                group="catchability",
            )
            for index in {one.name: one for one in indices}.values()
            if self._block_year and index.fleet in monitoring.main_fleets and goes_on(index)
        }

    def add_year(self, calendar: int, stage: int) -> None:
        if calendar == self._block_year:
            self._levels |= self._in_block
        if deviations := self.options.varying_catchability:
            name, group = f"catchability_deviation.{calendar}", "catchability deviations"
            self._deviation = self.parameters.add_deviation(
                name, stage, self._deviation, deviations, group
            )

    def latest(self, index: Series) -> tuple[int, int]:
        """The places of its level and of its deviation in the year last added."""
        return self._levels[index.name], self._deviation if index.name in self._main else 0

    def log_ratio(self, index: Series, calendar: int) -> float:
        """Of its catchability in a year to its last, which is the one estimated."""
        if self.options.survey_periods == "one" and is_area_swept(self.stock, index):
            return 0.0
        at = min(int(np.searchsorted(index.years, calendar)), len(index.years) - 1)
        return float(np.log(index.catchability[at] / index.catchability[-1]))
