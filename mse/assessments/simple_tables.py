"""A fit of the simple model, as tables."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mse.assessments import simple_series
from mse.assessments.diagnostics import Diagnostics, likelihood_components
from mse.assessments.quantities import Uncertainty
from mse.assessments.result import Assessment, Curve, SeriesFit, Subject
from operating_models.equilibrium.reference_points import caution_about
from operating_models.stock import SEXES
from procedures.assessment.options import caution_about_sexes
from procedures.assessment.simple.fitting import Fit, Problem
from procedures.assessment.simple.laplace import StateSpaceFit
from procedures.assessment.simple.life_history import DEVIATION, LEVEL


@dataclass(frozen=True)
class Assessed(Assessment):
    problem: Problem
    fit: Fit
    uncertainty: Uncertainty
    diagnostics: Diagnostics
    state_space: StateSpaceFit | None

    @property
    def subject(self) -> Subject:
        model, stock = self.problem.model, self.problem.model.stock
        return Subject(
            stock.name,
            stock.units,
            stock.management.tier,
            model.first_year,
            stock.size_breaks,
            [fleet.name for fleet in stock.fleets],
            stock.notes,
        )

    @property
    def alarms(self) -> list[str]:
        return list(self.problem.model.stock.warnings)

    @property
    def converged(self) -> bool:
        """The largest gradient is under 0.001, and the Hessian is positive definite."""
        return (
            self.fit.converged
            and self.uncertainty.positive_definite
            and (not self.state_space or self.state_space.converged)
        )

    @property
    def by_year(self) -> pd.DataFrame:
        model, table = self.problem.model, self._yearly_estimates()
        count, before = len(table), model.first_year - model.stock.first_year
        self.problem.evaluate(self.fit.theta)
        table["f"] = model.directed_f(self.problem.work.f, self.problem.extent)
        for sex in range(model.shape[0]):
            logs = self.fit.theta[model.life.mortality[:count, sex, -1, 0]].sum(axis=1)
            table[f"natural_mortality_{SEXES[sex]}"] = np.exp(logs)
        table["stock_mmb"] = model.monitoring.history.outcome.mmb[before : before + count]
        return table

    @property
    def parameters(self) -> pd.DataFrame:
        """On their natural scales, with the values that the search started from."""
        model, count = self.problem.model, self.problem.extent.parameters
        estimate = np.exp(self.fit.theta[:count])
        table = {
            "name": model.parameters.names[:count],
            "estimate": estimate,
            "se": estimate * self.uncertainty.parameter_sd,
        }
        return pd.DataFrame(
            table
            | {
                "start": np.exp(model.start[:count]),
                "estimated": self.problem.priors.free[:count] > 0,
            }
        )[1:]

    @property
    def likelihood(self) -> pd.DataFrame:
        return likelihood_components(self.problem, self.fit.theta)

    @property
    def mean_natural_mortality(self) -> dict[str, float]:
        """By sex, of mature crab outside events: the mean over the years or, with a variance
        estimated, the lognormal's mean."""
        model, means = self.problem.model, {}
        for at, sex in enumerate(SEXES[: model.shape[0]]):
            logs = self.fit.theta[model.life.mortality[: self.problem.extent.years, at, -1, 0]]
            sd = self.state_space and self.state_space.sds.get(f"{sex} mortality deviations")
            departures = sd**2 / 2 if sd else logs[:, DEVIATION]
            means[sex] = float(np.exp(logs[:, LEVEL] + departures).mean())
        return means

    @property
    def cautions(self) -> list[str]:
        rules, f_msy = self.problem.model.stock.management, self.uncertainty.values["f_msy"]
        model = self.problem.model
        return [
            *(caution_about(float(f_msy), rules.target_ratio) if rules.tier == 3 else []),
            *caution_about_sexes(model.options, model.stock),
            *self._of_derived_indices(),
        ]

    def _of_derived_indices(self) -> list[str]:
        model = self.problem.model
        if not (derived := model.source.derived):
            return []
        years = np.unique(np.concatenate([s.years[np.isnan(s.values)] for s in derived]))
        lacking = years[
            (years >= model.first_year) & (years <= model.first_year + self.problem.extent.years)
        ]
        return [
            "Immature biomass is worked out from the mature index and the shares in the run's data "
            "file, and takes the mature index's CV."
            + f" The file has no shares for {', '.join(map(str, lacking))}."
            * bool(len(lacking))
        ]

    @property
    def remarks(self) -> list[str]:
        if not self.state_space:
            return []
        means = ", ".join(f"{sex}s {m:.3f}" for sex, m in self.mean_natural_mortality.items())
        sds = ", ".join(f"{name} {sd:.3f}" for name, sd in self.state_space.sds.items())
        return [
            f"Mean of the lognormal M: {means}. The limits use its geometric mean over the years. "
            f"SDs of the random effects: {sds}."
        ]

    @cached_property
    def series_fits(self) -> list[SeriesFit]:
        return list(simple_series.series_fits(self.problem, self.fit.theta))

    @property
    def curves(self) -> list[Curve]:
        return list(simple_series.curves(self.problem, self.fit.theta))

    @property
    def settings(self) -> dict[str, Any]:
        return self.problem.model.options.model_dump()

    @property
    def data_digest(self) -> str:
        data = b"".join(one.years.tobytes() + one.observed.tobytes() for one in self.series_fits)
        return hashlib.sha256(data).hexdigest()

    def as_dict(self) -> dict[str, Any]:
        result = super().as_dict() | {"model": "simple"}
        if self.state_space:
            result |= {
                "random_effect_sds": self.state_space.sds,
                "negative_log_marginal": self.state_space.negative_log_marginal,
            }
        return result
