"""Every figure of the report, as a function from results to a Matplotlib figure."""

from mse.arguments import publish
from mse.report.areas import area_figure as areas
from mse.report.comparison_figures import closures, estimates, failed_fits, kobe, trade_offs
from mse.report.currency_figure import regret_by_ratio
from mse.report.fans import biomass, catch, large_males, trajectories
from mse.report.p_star import achieved_risk
from mse.report.study_figures import heat_maps, rebuilding
from mse.report.tier4_figure import tier4_figure as tier4
from mse.report.tier4_figure import tier4_history_figure as tier4_history

__all__ = [
    "achieved_risk",
    "areas",
    "biomass",
    "catch",
    "closures",
    "estimates",
    "failed_fits",
    "heat_maps",
    "kobe",
    "large_males",
    "rebuilding",
    "regret_by_ratio",
    "tier4",
    "tier4_history",
    "trade_offs",
    "trajectories",
]

_ARGUMENTS = {
    "model": "Whose results to draw. Default: the report's main one.",
    "band": "The one procedure whose 90% band is drawn. Default: a panel for each.",
    "rows": "A key that the procedures have a list of values for.",
    "columns": "Another such key.",
    "metrics": 'Names from the table of metrics, or "years_to_rebuild": a panel for each.',
}
_EXAMPLES = {
    "achieved_risk": ("buffers", ""),
    "areas": ("areas", ""),
    "heat_maps": ("control-rule", ', "alpha", "beta"'),
    "rebuilding": ("rebuilding", ""),
    "regret_by_ratio": ("currency", ""),
}
publish(globals(), _ARGUMENTS, _EXAMPLES)
