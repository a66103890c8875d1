"""Every table of the report, as a function from results to a pandas DataFrame."""

from mse.analysis.areas import areas
from mse.analysis.catchability import buffers_by_catchability, value_at_equal_risk
from mse.analysis.comparison import (
    differences,
    dominance,
    drivers,
    metrics,
    projection,
    worst_cases,
)
from mse.analysis.continuity import continuity
from mse.analysis.declarations import declarations
from mse.analysis.fleet_limit import untaken_tac
from mse.analysis.fleets import fleets
from mse.analysis.limited_by import limited_by
from mse.analysis.outlook import outlook
from mse.analysis.over_two_parameters import grid, needed_buffers
from mse.analysis.overfishing import p_star
from mse.analysis.rebuilding import probability_rebuilt, rebuilding_times, rebuilding_years
from mse.analysis.refitted_truths import truth_fits
from mse.analysis.regret import maximin, regret, value_of_knowing
from mse.analysis.stand_ins import corrections, learned_errors
from mse.arguments import publish
from mse.report.study import precision

__all__ = [
    "areas",
    "buffers_by_catchability",
    "continuity",
    "corrections",
    "declarations",
    "differences",
    "dominance",
    "drivers",
    "fleets",
    "grid",
    "learned_errors",
    "limited_by",
    "maximin",
    "metrics",
    "needed_buffers",
    "outlook",
    "p_star",
    "precision",
    "probability_rebuilt",
    "projection",
    "rebuilding_times",
    "rebuilding_years",
    "regret",
    "truth_fits",
    "untaken_tac",
    "value_at_equal_risk",
    "value_of_knowing",
    "worst_cases",
]

_ARGUMENTS = {
    "own_metrics": "Your own, by name: each a function from the results to a value by replicate.",
    "period": '"all", "short", "medium" or "long".',
    "rows": "A key that the procedures have a list of values for.",
    "columns": "Another such key.",
    "against": "The key that the buffers are crossed with.",
    "risk": "The P(overfishing) to meet. Default: the study's acceptable risk.",
    "metric": 'What is held to that risk, such as "p_abc_over_true_ofl".',
    "years": "How many projected years to show.",
    "by": "The year to rebuild by. Default: the study's.",
    "years_in_a_row": "At or above B_MSY, to count as rebuilt: 1 or 2. Default: the study's.",
    "measure": '"mmb" or "total-mature-biomass". Default: the study\'s.',
}
_EXAMPLES = {
    "areas": ("areas", ""),
    **dict.fromkeys(("corrections", "learned_errors"), ("snow-crab", "")),
    "grid": ("control-rule", ', "alpha", "beta"'),
    "needed_buffers": ("buffers", ", risk=0.1"),
    **dict.fromkeys(
        ("buffers_by_catchability", "truth_fits", "value_at_equal_risk"), ("catchability", "")
    ),
    "p_star": ("buffers", ""),
    "outlook": ("projection", ", years=5"),
    **dict.fromkeys(("maximin", "regret", "value_of_knowing"), ("currency", "")),
    **dict.fromkeys(
        ("probability_rebuilt", "rebuilding_times", "rebuilding_years"), ("rebuilding", "")
    ),
}
publish(globals(), _ARGUMENTS, _EXAMPLES)
