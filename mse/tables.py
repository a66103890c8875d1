"""Every table of the report, as a function from results to a pandas DataFrame."""

from mse.analysis.comparison import (
    differences,
    dominance,
    drivers,
    metrics,
    projection,
    worst_cases,
)
from mse.analysis.continuity import continuity
from mse.analysis.fleet_limit import untaken_tac
from mse.analysis.outlook import outlook
from mse.analysis.over_two_parameters import grid, needed_buffers
from mse.analysis.rebuilding import probability_rebuilt, rebuilding_times, rebuilding_years
from mse.analysis.regret import maximin, regret, value_of_knowing
from mse.report.study import precision

__all__ = [
    "continuity",
    "differences",
    "dominance",
    "drivers",
    "grid",
    "maximin",
    "metrics",
    "needed_buffers",
    "outlook",
    "precision",
    "probability_rebuilt",
    "projection",
    "rebuilding_times",
    "rebuilding_years",
    "regret",
    "untaken_tac",
    "value_of_knowing",
    "worst_cases",
]
