"""What `assess` gives: a fit of either model as tables, with its diagnostics."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from mse.assessments.diagnostics import Diagnostics
from mse.report.formats import amount, listed
from mse.report.notebook import notebook_html
from procedures.assessment.delta_method import Uncertainty, interval
from procedures.assessment.engine.search import Optimum
from procedures.assessment.fit_account import FitAccount
from procedures.assessment.fitted_assessment import TITLES, FittedAssessment

LIMIT_HEADER = ("Quantity", "Estimate", "Standard error")
LIMIT_LABELS = {
    "natural_mortality": "Male M behind these limits (per year)",
    "f_msy": "F_MSY (per year)",
    "b_msy": "B_MSY ({})",
    "projected_mmb": "MMB at mating under the OFL ({})",
    "status": "That MMB / B_MSY",
    "f_ofl": "F_OFL (per year)",
    "ofl": "OFL ({})",
    "ofl_retained": "Retained part of the OFL ({})",
    "ofl_gmacs": "OFL by GMACS's formula ({})",
}

_MOST_NAMES = 12
_OF_THE_FIT = (
    *("stock", "curvature", "on_bounds", "flat_directions"),
    *("run", "gmacs_version", "problem", "state_space"),
)
"""The last four belong to one model or the other."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AssessmentResult(FitAccount):
    """Its tables are `by_year`, `limits`, `parameters` and `likelihood`."""

    model_fit: FittedAssessment
    """To peel, refit or draw from."""
    diagnostics: Diagnostics

    @classmethod
    def of(cls, fitted: FittedAssessment, diagnostics: Diagnostics) -> Self:
        account = fitted.account(diagnostics.best_jitter)
        account = replace(account, remarks=[*account.remarks, *_about_bounds(fitted)])
        return cls(**vars(account), model_fit=fitted, diagnostics=diagnostics)

    def __getattr__(self, name: str) -> Any:
        if name not in _OF_THE_FIT:
            raise AttributeError(f"an assessment's result has no attribute '{name}'")
        return getattr(self.model_fit, name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(name for name in _OF_THE_FIT if hasattr(self, name))]

    def __repr__(self) -> str:
        state = "converged" if self.converged else "DID NOT CONVERGE"
        said = [state if self.fitted else "only evaluated"]
        if "ofl" in (values := self.uncertainty.values):
            said.append(f"OFL {amount(float(values['ofl']))} {self.subject.units.biomass}")
        if self.alarms:
            said.append(f"alarms: {len(self.alarms)}")
        return f"<{self._title}: {', '.join(said)}>"

    def _repr_html_(self) -> str:
        limits = pd.DataFrame(limit_rows(self), columns=LIMIT_HEADER)
        return notebook_html(self._title, [*self.alarms, verdict(self), *self.cautions], limits)

    @property
    def _title(self) -> str:
        last = self.subject.first_year + len(self.yearly["f"]) - 1
        years = f"{self.subject.first_year}-{last}"
        return f"{self.subject.name}, {years}, by {TITLES[self.model_fit.kind]}"

    @property
    def fit(self) -> Optimum:
        return self.model_fit.optimum

    @property
    def best_jitter(self) -> Optimum | None:
        return self.diagnostics.best_jitter

    @property
    def uncertainty(self) -> Uncertainty:
        return self.model_fit.uncertainty

    @property
    def fitted(self) -> bool:
        """False if the model was only evaluated."""
        return self.model_fit.curvature is not None

    @property
    def converged(self) -> bool:
        """The largest gradient is under 0.001, and the Hessian is positive definite but for any
        flat directions."""
        return self.model_fit.converged and self.uncertainty.positive_definite

    @property
    def components(self) -> dict[str, float]:
        """The parts of the objective, with their weights."""
        return self.model_fit.components

    @property
    def limits(self) -> pd.DataFrame:
        values, errors = self.uncertainty.values, self.uncertainty.errors
        return pd.DataFrame(
            [
                (name, value, float(errors[name]))
                for name, value in values.items()
                if not np.ndim(value)
            ],
            columns=["quantity", "estimate", "se"],
        )

    @property
    def by_year(self) -> pd.DataFrame:
        """MMB at mating and male recruits with their errors, and the columns of `yearly`."""
        values, errors = self.uncertainty.values, self.uncertainty.errors
        table = pd.DataFrame({"year": self.subject.first_year + np.arange(len(values["mmb"]))})
        for name in ("mmb", "recruits"):
            table[name], table[f"{name}_se"] = values[name], errors[name]
            table[f"{name}_low"], table[f"{name}_high"] = interval(values[name], errors[name])
        return table.assign(**self.yearly)

    def as_dict(self) -> dict[str, Any]:
        """What `mse assess` prints as JSON."""
        subject, by_year, checks = self.subject, self.by_year.set_index("year"), self.diagnostics
        result: dict[str, Any] = {
            "stock": subject.name,
            "units": subject.units.biomass,
            "tier": subject.tier,
            "converged": self.converged,
            "max_gradient": self.fit.max_gradient,
            "hessian_positive_definite": self.uncertainty.positive_definite
            if self.fitted
            else None,
            "objective": self.fit.objective,
            "components": self.components,
            "evaluations": self.fit.evaluations,
            "mean_natural_mortality": self.mean_natural_mortality,
            "warnings": self.alarms,
            "notes": [*self.alarms, *self.cautions, *subject.notes],
        }
        for row in self.limits.itertuples():
            result |= {row.quantity: row.estimate, f"{row.quantity}_se": row.se}
        result |= {
            name: by_year[name].to_dict()
            for name in ("mmb", "mmb_se", "recruits", "recruits_se", "f", "stock_mmb")
        }
        result |= {
            "likelihood": self.likelihood.to_dict("records"),
            "parameters": self.parameters.to_dict("records"),
        }
        if checks.mohns_rho is not None:
            result["mohns_rho"] = checks.mohns_rho
        if checks.failures:
            result["failed_refits"] = checks.failures
        for name in ("peels", "optima", "profiles"):
            if len(table := getattr(checks, name)):
                result[name] = table.to_dict("records")
        return result | self.particulars


def verdict(assessed: AssessmentResult) -> str:
    fit = assessed.fit
    if not assessed.fitted:
        return (
            f"The model was evaluated, and not fitted: its objective is {fit.objective:.4f}, and "
            f"its largest gradient {fit.max_gradient:.1e}. There are no standard errors."
        )
    return (
        f"The fit {'converged' if assessed.converged else 'DID NOT CONVERGE'}: its largest "
        f"gradient is {fit.max_gradient:.1e}, and its Hessian "
        f"{'is' if assessed.uncertainty.positive_definite else 'is not'} positive definite."
    )


def limit_rows(assessed: AssessmentResult) -> list[list[str]]:
    return [
        [
            LIMIT_LABELS[row.quantity].format(assessed.subject.units.biomass),
            amount(row.estimate),
            amount(row.se, like=row.estimate),
        ]
        for row in assessed.limits.itertuples()
    ]


def _about_bounds(fitted: FittedAssessment) -> list[str]:
    said = []
    if bounded := fitted.on_bounds:
        said.append(
            f"On a bound, and so taken as fixed in the standard errors ({len(bounded)}): "
            f"{listed(bounded, _MOST_NAMES)}."
        )
    if flat := fitted.flat_directions:
        names = list(dict.fromkeys(name for direction in flat for name in direction))
        said.append(
            f"Flat directions, of which the data say less than the bounds do ({len(flat)}), "
            f"lie along {listed(names, _MOST_NAMES)}."
        )
    return said
