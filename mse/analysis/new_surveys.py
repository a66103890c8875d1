"""Surveys that were made after a study."""

from dataclasses import dataclass


@dataclass(frozen=True)
class NewSurveys:
    """By year, on the study's scale and in its report's unit."""

    source: str
    surveys: dict[int, float]
    landings: dict[int, float]
    """Empty if the source does not give them."""
    notes: list[str]
    """What was compared, and what was done to make it comparable."""
