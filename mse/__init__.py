"""Management strategy evaluation for Bering Sea and Aleutian crab fisheries.

Names are imported on first use, so that the command line starts at once.
"""

import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.version import __version__

if TYPE_CHECKING:
    from mse import figures, tables
    from mse.assessments.assess import assess
    from mse.assessments.several_runs import compare_assessments
    from mse.discard_mortality.yearly_table import discards
    from mse.experiment.starter import init, list_built_ins
    from mse.hindcasts.hindcast import hindcast
    from mse.posterior.sampling import sample
    from mse.reference_points.f35 import f35_distribution
    from mse.reference_points.maximin import maximin
    from mse.reference_points.specification import minimax_f, msy, ofl, yield_curve
    from mse.report.export import export
    from mse.report.outputs import write_report
    from mse.results.reading import open_results, stored_stock
    from mse.risk_table.risk import risk
    from mse.running.check import check
    from mse.running.replay import replay
    from mse.running.runner import run
    from mse.stocks import load_stock
    from mse.survey_tier4.past_years import tier4_history
    from mse.survey_tier4.this_year import tier4
    from mse.tuning import tune
    from operating_models.common.errors import InputError
    from operating_models.simulation.user_functions import TrueState
    from procedures.data import Data, block
    from procedures.stock_recruit_fit import fit_stock_recruit

_HOMES = {
    "Data": "procedures.data",
    "InputError": "operating_models.common.errors",
    "TrueState": "operating_models.simulation.user_functions",
    "assess": "mse.assessments.assess",
    "block": "procedures.data",
    "check": "mse.running.check",
    "compare_assessments": "mse.assessments.several_runs",
    "discards": "mse.discard_mortality.yearly_table",
    "export": "mse.report.export",
    "f35_distribution": "mse.reference_points.f35",
    "fit_stock_recruit": "procedures.stock_recruit_fit",
    "hindcast": "mse.hindcasts.hindcast",
    "init": "mse.experiment.starter",
    "list_built_ins": "mse.experiment.starter",
    "load_stock": "mse.stocks",
    "maximin": "mse.reference_points.maximin",
    "minimax_f": "mse.reference_points.specification",
    "msy": "mse.reference_points.specification",
    "ofl": "mse.reference_points.specification",
    "open_results": "mse.results.reading",
    "replay": "mse.running.replay",
    "risk": "mse.risk_table.risk",
    "run": "mse.running.runner",
    "sample": "mse.posterior.sampling",
    "stored_stock": "mse.results.reading",
    "tier4": "mse.survey_tier4.this_year",
    "tier4_history": "mse.survey_tier4.past_years",
    "tune": "mse.tuning",
    "write_report": "mse.report.outputs",
    "yield_curve": "mse.reference_points.specification",
}

__all__ = [
    "Data",
    "InputError",
    "TrueState",
    "__version__",
    "assess",
    "block",
    "check",
    "compare_assessments",
    "discards",
    "export",
    "f35_distribution",
    "figures",
    "fit_stock_recruit",
    "hindcast",
    "init",
    "list_built_ins",
    "load_stock",
    "maximin",
    "minimax_f",
    "msy",
    "ofl",
    "open_results",
    "replay",
    "risk",
    "run",
    "sample",
    "stored_stock",
    "tables",
    "tier4",
    "tier4_history",
    "tune",
    "write_report",
    "yield_curve",
]


def __getattr__(name: str) -> Any:
    if name in ("figures", "tables"):
        return import_module(f"mse.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'mse' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__


def _claim(package: str) -> None:
    """Import one of our packages from beside this one. The working folder comes first on the path
    of scripts and Ray workers, and may well have a `procedures` of its own."""
    spec = PathFinder.find_spec(package, [str(Path(__file__).parents[1])])
    if spec and spec.loader and package not in sys.modules:
        sys.modules[package] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[package])


_claim("operating_models")
_claim("procedures")
