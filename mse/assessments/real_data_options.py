"""The assessment's keys, with those that have no meaning in a procedure."""

from mse.assessments.survey_table import ShellStages
from operating_models.common.settings import CalendarYear
from procedures.assessment.options import AssessmentOptions


class RealDataOptions(AssessmentOptions):
    """For one fit to the real data."""

    last_survey_year: CalendarYear | None = None
    """Leave out later data, unless `last_year` is given. Default: use them all."""
    shell_stages: ShellStages = "both"
    """Whose mature crab are split into new and old shell, where a survey table tells them apart."""
