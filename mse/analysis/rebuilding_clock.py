"""How the years of a rebuilding plan are counted."""

from mse.analysis.summary import Summary


def first_year(summary: Summary) -> int:
    """Year 1 of the plan."""
    return int(summary.study.get("first_year") or summary.years[0])


def years_on_the_clock(summary: Summary) -> int:
    """The count that the last projected year has."""
    return max(int(summary.years[-1]) - first_year(summary) + 1, 0)
