"""What a hindcast found, and its scores."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mse.assessments.diagnostics import Diagnostics
from mse.experiment.reading import REFERENCE_SET
from mse.hindcasts.scoring import interval_score
from mse.report.formats import percent
from mse.report.notebook import notebook_html
from operating_models.stock import Stock
from procedures.assessment.fitted_assessment import TITLES
from procedures.past.state_rule import RuleHistory

_SCORES = [
    *("points", "coverage", "below", "above", "bias", "error", "naive_error", "skill"),
    *("crps", "interval_score", "benchmark_coverage", "benchmark_crps", "benchmark_interval_score"),
]
_SINCE_ADDED = ["crps", "benchmark_low", "benchmark_high", "benchmark_crps"]


def scores(points: pd.DataFrame) -> dict[str, float]:
    """Errors are mean absolute log ratios to the survey. Skill is 1 for perfect forecasts, and 0
    for ones no better than repeating the last survey. The proper scores are of logarithms."""
    points = points.reindex(columns=points.columns.union(_SINCE_ADDED))
    observed, benchmark = points["observed"], (points["benchmark_low"], points["benchmark_high"])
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
        "crps": float(points["crps"].mean()),
        "interval_score": _mean_interval_score(points["low"], points["high"], observed),
        "benchmark_coverage": float(observed.between(*benchmark).mean()),
        "benchmark_crps": float(points["benchmark_crps"].mean()),
        "benchmark_interval_score": _mean_interval_score(*benchmark, observed),
    }


def _mean_interval_score(*columns: "pd.Series[float]") -> float:
    low, high, observed = (np.log(one.to_numpy(float)) for one in columns)
    return float(interval_score(low, high, observed).mean()) if len(observed) else np.nan


def mmb_scores(points: pd.DataFrame) -> dict[str, float]:
    if not len(points):
        return {"mmb_points": 0, "mmb_coverage": np.nan}
    inside = points["estimate"].between(points["low"], points["high"])
    return {"mmb_points": len(points), "mmb_coverage": float(inside.mean())}


class ModelHindcast(NamedTuple):
    """One model's own tables, laid out as those of a `Hindcast`."""

    forecasts: pd.DataFrame
    mmb_forecasts: pd.DataFrame
    failures: dict[int, str]
    """By peel."""


@dataclass(frozen=True, repr=False)
class Hindcast:
    """With an experiment, the forecasts and scores are those of its reference set."""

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
    mmb_forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each peel and later year: the forecast of MMB, and today's estimate."""
    experiment: str | None = None
    models: dict[str, ModelHindcast] = field(default_factory=dict)
    """Of that experiment."""

    def __repr__(self) -> str:
        return (
            f"<Hindcast of {self.stock.name}: {len(self.peels) - self.failed_peels} of "
            f"{len(self.peels)} peels forecast, coverage {percent(self.coverage)}, "
            f"CRPS {self.crps:.3f}>"
        )

    def _repr_html_(self) -> str:
        said = [*self.stock.warnings, f"By {TITLES[self.model]}: {self._findings}.", *self.notes]
        return notebook_html(f"Hindcast of {self.stock.name}", said, self.by_years_ahead)

    @property
    def _findings(self) -> str:
        return (
            f"{len(self.peels) - self.failed_peels} of {len(self.peels)} peels forecast, coverage "
            f"{percent(self.coverage)}, CRPS {self.crps:.3f} (benchmark "
            f"{self.benchmark_crps:.3f}), skill {self.skill:.2f}, Mohn's rho {self.mohns_rho:.2f}"
        )

    @property
    def futures(self) -> str:
        """What was scored, in words."""
        if self.experiment is None:
            return 'the futures that "mse init" and the built-in studies use'
        return f'the reference set of "{self.experiment}"'

    @property
    def scores(self) -> dict[str, float]:
        return scores(self.forecasts) | mmb_scores(self.mmb_forecasts)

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
    def crps(self) -> float:
        """The mean continuous ranked probability score of the log surveys. Lower is better."""
        return self.scores["crps"]

    @property
    def interval_score(self) -> float:
        """That of their 90% bands. Lower is better."""
        return self.scores["interval_score"]

    @property
    def benchmark_crps(self) -> float:
        """That of the Tier 4 smoother, walking on."""
        return self.scores["benchmark_crps"]

    @property
    def mmb_coverage(self) -> float:
        """The share of today's estimates of MMB inside the peels' 90% bands."""
        return self.scores["mmb_coverage"]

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

    @property
    def by_model(self) -> pd.DataFrame:
        """Each model of the experiment, and then its reference set. Empty without one."""
        columns = ["model", *_SCORES, "mmb_points", "mmb_coverage", "failed_peels"]
        rows = [
            {"model": name, "failed_peels": len(own.failures)}
            | scores(own.forecasts)
            | mmb_scores(own.mmb_forecasts)
            for name, own in self.models.items()
        ]
        if self.experiment is not None:
            rows.append({"model": REFERENCE_SET, "failed_peels": self.failed_peels} | self.scores)
        return pd.DataFrame(rows, columns=columns)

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
            "experiment": self.experiment,
            **self.scores,
            "by_model": self.by_model.to_dict("records"),
            "by_years_ahead": self.by_years_ahead.to_dict("records"),
            "by_series": self.by_series.to_dict("records"),
            "mohns_rho": self.mohns_rho,
            "failed_peels": self.failed_peels,
            "peels": self.peels.to_dict("records"),
            "forecasts": self.forecasts.to_dict("records"),
            "mmb_forecasts": self.mmb_forecasts.to_dict("records"),
            "rule": self.rule and self.rule.rule,
            "rule_source": self.rule and self.rule.source,
            "rule_tac": by_year["rule_tac"].to_dict(),
            "landed": by_year["landed"].to_dict(),
            "notes": list(self.notes),
        }
