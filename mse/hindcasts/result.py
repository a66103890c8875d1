"""What a hindcast found, and its scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mse.assessments.diagnostics import Diagnostics
from mse.report.formats import percent
from mse.report.notebook import notebook_html
from operating_models.stock import Stock
from procedures.assessment.fitted_assessment import TITLES
from procedures.past.state_rule import RuleHistory

_SCORES = ["points", "coverage", "below", "above", "bias", "error", "naive_error", "skill"]


def scores(points: pd.DataFrame) -> dict[str, float]:
    """Errors are mean absolute log ratios to the survey. Skill is 1 for perfect forecasts, and 0
    for ones no better than repeating the last survey."""
    observed = points["observed"]
    misses, naive = (np.log(points[name] / observed) for name in ("median", "last_seen"))
    error, naive_error = misses.abs().mean(), naive.abs().mean()
    return {
        "points": len(points),
        "coverage": float(observed.between(points["low"], points["high"]).mean()),
        "below": int((observed < points["low"]).sum()),
        "above": int((observed > points["high"]).sum()),
        "bias": float(np.expm1(misses.mean())),
        "error": float(error),
        "naive_error": float(naive_error),
        "skill": float(1 - error / naive_error) if naive_error else np.nan,
    }


@dataclass(frozen=True, repr=False)
class Hindcast:
    stock: Stock
    model: str
    """Which assessment was peeled: "gmacs" or "simple"."""
    surveys: pd.DataFrame
    """Every value of the indices that are forecast."""
    forecasts: pd.DataFrame
    """A row for each peel and later survey, with the 5, 50 and 95% points of its forecast."""
    peels: pd.DataFrame
    """A row for each, with why it failed, if it did."""
    retrospective: Diagnostics
    rule: RuleHistory | None
    notes: tuple[str, ...]
    replicates: int
    seed: int

    def __repr__(self) -> str:
        return f"<Hindcast of {self.stock.name}: {self._findings}>"

    def _repr_html_(self) -> str:
        said = [*self.stock.warnings, f"By {TITLES[self.model]}: {self._findings}.", *self.notes]
        return notebook_html(f"Hindcast of {self.stock.name}", said, self.by_years_ahead)

    @property
    def _findings(self) -> str:
        return (
            f"{len(self.peels) - self.failed_peels} of {len(self.peels)} peels forecast, coverage "
            f"{percent(self.coverage)}, skill {self.skill:.2f}, Mohn's rho {self.mohns_rho:.2f}"
        )

    @property
    def failed_peels(self) -> int:
        return int((self.peels["failure"] != "").sum())

    @property
    def coverage(self) -> float:
        """The share of later surveys inside their 90% bands; NaN if none was forecast."""
        return scores(self.forecasts)["coverage"]

    @property
    def skill(self) -> float:
        return scores(self.forecasts)["skill"]

    @property
    def mohns_rho(self) -> float:
        rho = self.retrospective.mohns_rho
        return np.nan if rho is None else rho

    @property
    def by_years_ahead(self) -> pd.DataFrame:
        return self._scores_by("years_ahead")

    @property
    def by_series(self) -> pd.DataFrame:
        return self._scores_by("series")

    def _scores_by(self, column: str) -> pd.DataFrame:
        rows = [{column: key} | scores(own) for key, own in self.forecasts.groupby(column)]
        return pd.DataFrame(rows, columns=[column, *_SCORES])

    @property
    def state_rule(self) -> pd.DataFrame:
        """By year: the TAC that the rule gives, and what was landed."""
        rule = self.rule
        columns = (rule.years, rule.tac, rule.landed) if rule else ([], [], [])
        return pd.DataFrame(dict(zip(("year", "rule_tac", "landed"), columns)))

    def as_dict(self) -> dict[str, Any]:
        """What `mse hindcast` prints as JSON."""
        by_year = self.state_rule.set_index("year")
        return {
            "stock": self.stock.name,
            "units": self.stock.units.biomass,
            "model": self.model,
            "replicates": self.replicates,
            "seed": self.seed,
            **scores(self.forecasts),
            "by_years_ahead": self.by_years_ahead.to_dict("records"),
            "by_series": self.by_series.to_dict("records"),
            "mohns_rho": self.mohns_rho,
            "failed_peels": self.failed_peels,
            "peels": self.peels.to_dict("records"),
            "forecasts": self.forecasts.to_dict("records"),
            "rule": self.rule and self.rule.rule,
            "rule_source": self.rule and self.rule.source,
            "rule_tac": by_year["rule_tac"].to_dict(),
            "landed": by_year["landed"].to_dict(),
            "notes": list(self.notes),
        }
