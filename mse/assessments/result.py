"""What a fitted assessment of any model gives to its report and figures."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mse.assessments.diagnostics import Diagnostics
from mse.assessments.quantities import Uncertainty, interval
from operating_models.common.arrays import Array, Integers
from operating_models.units import Units
from procedures.assessment.engine.search import Optimum
from procedures.assessment.simple.fitting import Fit


class Subject(NamedTuple):
    """What was assessed."""

    name: str
    units: Units
    tier: int | None
    first_year: int
    size_breaks: Array
    fleets: list[str]
    notes: tuple[str, ...]


class SeriesFit(NamedTuple):
    """Arrays are (year,) for totals, and (year, bin) shares for compositions."""

    kind: str
    name: str
    years: Integers
    observed: Array
    predicted: Array
    residuals: Array
    """In standard deviations."""
    log_sd: Array | None = None
    """Of totals, as is the unit."""
    unit: str = ""


class Curve(NamedTuple):
    fleet: int
    sex: int
    retention: bool
    estimate: Array
    own: Array | None
    """The stock's, where that is another model's."""


class Assessment(ABC):
    fit: Fit | Optimum
    uncertainty: Uncertainty
    diagnostics: Diagnostics

    @property
    @abstractmethod
    def subject(self) -> Subject: ...

    @property
    @abstractmethod
    def converged(self) -> bool: ...

    @property
    @abstractmethod
    def by_year(self) -> pd.DataFrame:
        """MMB at mating and male recruits with standard errors, directed F, M, and the stock's own
        MMB. What is not known is NaN."""

    @property
    @abstractmethod
    def parameters(self) -> pd.DataFrame: ...

    @property
    @abstractmethod
    def likelihood(self) -> pd.DataFrame:
        """The objective by kind and name."""

    @property
    @abstractmethod
    def mean_natural_mortality(self) -> dict[str, float]: ...

    @property
    @abstractmethod
    def cautions(self) -> list[str]: ...

    @property
    @abstractmethod
    def series_fits(self) -> list[SeriesFit]: ...

    @property
    @abstractmethod
    def curves(self) -> list[Curve]:
        """The latest selectivity and retention."""

    @property
    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """How the model was set up."""

    @property
    @abstractmethod
    def data_digest(self) -> str:
        """The same for fits to the same data."""

    @property
    def fitted(self) -> bool:
        """False if the model was only evaluated."""
        return True

    @property
    def components(self) -> dict[str, float]:
        """The parts of the objective, with their weights."""
        return dict(self.likelihood.groupby("kind", sort=False)["value"].sum())

    @property
    def run_components(self) -> dict[str, float]:
        """Those that the run printed, and their "total"; empty unless it is of this model."""
        return {}

    @property
    def alarms(self) -> list[str]:
        """What the reader must be told before anything else."""
        return []

    @property
    def remarks(self) -> list[str]:
        """What this model alone has to say of its fit."""
        return []

    @property
    def start_files(self) -> dict[str, str | None]:
        """By name, for the output folder. None marks one that this fit lacks."""
        return {}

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

    def _yearly_estimates(self) -> pd.DataFrame:
        values, errors = self.uncertainty.values, self.uncertainty.errors
        table = pd.DataFrame({"year": self.subject.first_year + np.arange(len(values["mmb"]))})
        for name in ("mmb", "recruits"):
            table[name], table[f"{name}_se"] = values[name], errors[name]
            table[f"{name}_low"], table[f"{name}_high"] = interval(values[name], errors[name])
        return table

    def as_dict(self) -> dict[str, Any]:
        """What `mse assess --json` prints."""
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
        return result | {
            name: table.to_dict("records")
            for name in ("peels", "optima", "profiles")
            if len(table := getattr(checks, name))
        }
