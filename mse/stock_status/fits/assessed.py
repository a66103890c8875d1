"""A fitted assessment, as tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mse.stock_status.fits.diagnostics import Diagnostics, likelihood_components
from mse.stock_status.fits.quantities import Uncertainty, interval
from operating_models.equilibrium.reference_points import caution_about
from operating_models.stock import SEXES
from procedures.assessment.options import caution_about_sexes
from procedures.assessment.simple.fitting import Fit, Problem
from procedures.assessment.simple.laplace import StateSpaceFit
from procedures.assessment.simple.life_history import DEVIATION, LEVEL


@dataclass(frozen=True)
class Assessed:
    problem: Problem
    fit: Fit
    uncertainty: Uncertainty
    diagnostics: Diagnostics
    state_space: StateSpaceFit | None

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
        """MMB at mating and male recruits with standard errors, directed F, and the stock's own
        MMB."""
        model, values, errors = self.problem.model, self.uncertainty.values, self.uncertainty.errors
        count, before = len(values["mmb"]), model.first_year - model.stock.first_year
        table = pd.DataFrame({"year": model.first_year + np.arange(count)})
        for name in ("mmb", "recruits"):
            table[name], table[f"{name}_se"] = values[name], errors[name]
            table[f"{name}_low"], table[f"{name}_high"] = interval(values[name], errors[name])
        self.problem.evaluate(self.fit.theta)
        table["f"] = model.directed_f(self.problem.work.f, self.problem.extent)
        for sex in range(model.shape[0]):
            logs = self.fit.theta[model.life.mortality[:count, sex, -1, 0]].sum(axis=1)
            table[f"natural_mortality_{SEXES[sex]}"] = np.exp(logs)
        table["stock_mmb"] = model.monitoring.history.outcome.mmb[before : before + count]
        return table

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
                "estimated": self.problem.structure.priors.free[:count] > 0,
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
        ]

    def as_dict(self) -> dict[str, Any]:
        """What `mse assess --json` prints."""
        stock, by_year, checks = (
            self.problem.model.stock,
            self.by_year.set_index("year"),
            self.diagnostics,
        )
        result: dict[str, Any] = {
            "stock": stock.name,
            "units": stock.units.biomass,
            "tier": stock.management.tier,
            "converged": self.converged,
            "max_gradient": self.fit.max_gradient,
            "hessian_positive_definite": self.uncertainty.positive_definite,
            "objective": self.fit.objective,
            "mean_natural_mortality": self.mean_natural_mortality,
            "notes": [*self.cautions, *stock.notes],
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
        if self.state_space:
            result |= {
                "random_effect_sds": self.state_space.sds,
                "negative_log_marginal": self.state_space.negative_log_marginal,
            }
        if checks.mohns_rho is not None:
            result["mohns_rho"] = checks.mohns_rho
        return result | {
            name: table.to_dict("records")
            for name in ("peels", "optima", "profiles")
            if len(table := getattr(checks, name))
        }
