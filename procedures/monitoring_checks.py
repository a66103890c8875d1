"""Whether a procedure can use what it chooses of its monitoring."""

from collections.abc import Iterator

from operating_models.data.monitoring import Monitoring
from procedures.contract import Stages

_TO_FIT_ALL = 'Remove it, or use estimator = "assessment" or "gmacs".'


def idle_choices(stages: Stages) -> Iterator[tuple[str, str]]:
    """Each key that would have no effect, with the cause."""
    readers = [
        stage
        for stage in (
            stages.estimator,
            stages.limit,
            stages.buffer,
            stages.tac,
            stages.until_rebuilt,
        )
        if stage and not stage.sees_truth and (stage.reads_surveys or stage.reads_all_series)
    ]
    if not readers:
        for key in ("survey", "series_lag", "gear_change"):
            yield key, "this procedure reads no survey"
    if not (stages.estimator or stages.limit):
        yield "skipped_assessment_years", "this procedure has no estimator or limit"


def caution_about_new_block(stages: Stages) -> Iterator[str]:
    if (change := stages.constraints.gear_change) and change.response == "new-block":
        yield (
            "Only the assessment estimates the new gear. A rule that reads the survey itself, "
            "females that are not modelled, and the Tier 4 fallback take its data as they are."
        )


def unusable_choices(stages: Stages, monitoring: Monitoring, reads_all: bool) -> Iterator[str]:
    """A sentence on each."""
    own, first = stages.constraints, monitoring.stock.last_year + 1
    for year in own.skipped_assessment_years:
        if year <= first:
            yield (
                f"skipped_assessment_years: use years after {first}, whose assessment gives the "
                "first advice."
            )
        elif (year - first) % own.assessment_interval:
            yield f"skipped_assessment_years: no assessment is due in {year}. Remove it."
    if monitoring.new_block and not (stages.estimator and stages.estimator.fits_new_block):
        yield (
            'gear_change.response = "new-block" needs a model that can tell new gear from a change '
            'in the stock. Use estimator = "assessment" or "gmacs", or response = "calibrate".'
        )
    if reads_all:
        return
    for key in ("sample_size", "revive"):
        if getattr(own.survey, key, None):
            yield f"survey.{key} has no effect, as only the main index is read. {_TO_FIT_ALL}"
    if own.catches:
        yield "catches is for a procedure that fits every series. Set it in a model."
    main = [index.name for index in monitoring.main if index]
    if monitoring.lags and monitoring.lags.keys().isdisjoint(main):
        yield f'series_lag has no effect, as only "{main[0]}" and its like are read. {_TO_FIT_ALL}'
