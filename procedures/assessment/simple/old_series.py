"""The first release's fitted series, which read the monitoring itself. Only old_names.py leads
here."""

from dataclasses import dataclass

from operating_models.common.arrays import Array
from operating_models.data.monitoring import Monitoring
from operating_models.data.observations import Observations
from procedures.assessment.options import AssessmentOptions
from procedures.assessment.simple import fitted_series
from procedures.assessment.simple.assessed_data import AssessedData


@dataclass(frozen=True)
class FittedSeries(fitted_series.FittedSeries):
    def data(  # type: ignore[override]
        self, observations: Observations, robust_cv: float
    ) -> tuple[Array, Array]:
        source = AssessedData(observations.monitoring, AssessmentOptions(), 1)
        return super().data(source, observations, robust_cv)


def choose_series(
    monitoring: Monitoring, options: AssessmentOptions, sexes: int
) -> list[FittedSeries]:
    chosen = fitted_series.choose_series(AssessedData(monitoring, options, sexes), options, sexes)
    return [FittedSeries(**vars(one)) for one in chosen]
