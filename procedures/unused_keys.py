"""Keys that one stage takes, but that the rest of its procedure leaves with nothing to do."""

from collections.abc import Iterator

from operating_models.common.settings import Settings
from procedures.contract import Estimator, OverfishingLimit, TacRule
from procedures.estimators.gmacs import Gmacs
from procedures.limits.sloped_rule import SlopedRule
from procedures.limits.tier4 import Tier4
from procedures.tac_rules.simple import BycatchOnly

_ON_THE_TAC = ("max_tac_change", "tac_share", "tac_share_cv", "minimum_tac")


def unused_keys(estimator: Estimator | None, limit: OverfishingLimit | None) -> Iterator[str]:
    """A sentence on each."""
    projects_by_size = isinstance(limit, SlopedRule)
    if isinstance(limit, Tier4) and estimator:
        method = limit.method_for(by_size=estimator.by_size)
        projects_by_size = method == "model"
        yield from _of_tier4(limit, method, estimator)
    if isinstance(estimator, Gmacs) and estimator.gmacs_ofl and not projects_by_size:
        yield (
            "gmacs_ofl needs a limit that projects by size: Tier 1, 2 or 3, or Tier 4 with "
            'method = "model". Remove it.'
        )


def unused_constraints(constraints: Settings, tac: TacRule) -> Iterator[str]:
    if isinstance(tac, BycatchOnly):
        for key in filter(constraints.is_changed, _ON_THE_TAC):
            yield f"{key} has no effect, as this procedure has no directed fishery. Remove it."


def _of_tier4(limit: Tier4, method: str, estimator: Estimator) -> Iterator[str]:
    by_f35 = limit.f_msy == "f35"
    needs = {
        "target_ratio": (by_f35, 'f_msy = "f35"'),
        "max_f": (by_f35, 'f_msy = "f35"'),
        "ofl_formula": (method == "survey", 'method = "survey"'),
        "discard_years": (limit.projects_survey, 'method = "mating" or "forward"'),
    }
    # One key in the procedure's table sets the M of both the estimator and the limit.
    if limit.natural_mortality != getattr(estimator, "natural_mortality", None):
        needs["natural_mortality"] = (method != "model" or not by_f35, 'f_msy = "gamma-m"')
    for key, (is_used, need) in needs.items():
        if not is_used and limit.is_changed(key):
            yield (
                f"{key} has no effect on this Tier 4 limit, which uses the {method} method. "
                f"Remove it, or use {need}."
            )
