"""Fitting the loop's own assessment to a stock's real data."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from mse.assessing.diagnostics import Diagnostics, diagnose, likelihood_components
from mse.assessing.quantities import Uncertainty, delta_method, interval
from mse.limits import StockSource, as_stock
from mse.running.pools import open_pool, worker_count
from operating_models.errors import InputError, located
from operating_models.history import replay
from operating_models.monitoring import plan_monitoring
from operating_models.observations import Observations, Record
from operating_models.reference_points import caution_about
from operating_models.settings import Settings, validated
from operating_models.stock import SEXES
from procedures.assessment.fitting import Fit, Problem
from procedures.assessment.francis import first_fit
from procedures.assessment.laplace import StateSpaceFit, fit_state_space
from procedures.assessment.life_history import DEVIATION, LEVEL
from procedures.assessment.model import Model
from procedures.assessment.options import AssessmentOptions, caution_about_sexes

STATE_SPACE_DEFAULTS = {
    "varying_mortality": {},
    "natural_mortality_sd": 1.0,
    "event_years": [],
    "catchability_sd": 0.0,
    "selectivity": "fishery",
    "size_likelihood": "multinomial",
}
"""As in Murphy et al. (2018): the survey's catchability and selectivity are known, and M is
free."""

_FEWEST_YEARS = 5


class _Effort(Settings):
    peels: Annotated[int, Field(ge=0, le=50)]
    jitters: Annotated[int, Field(ge=0, le=10_000)]
    seed: Annotated[int, Field(ge=0)]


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
            *(caution_about(f_msy, rules.target_ratio) if rules.tier == 3 else []),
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


def assess(
    stock: StockSource,
    *,
    options: Mapping[str, Any] | None = None,
    state_space: bool = False,
    last_year: int | None = None,
    peels: int = 0,
    jitters: int = 0,
    profiles: bool = False,
    seed: int = 1,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Assessed:
    """Fit the assessment. `options` are the assessment's keys in an experiment file.

    `last_year` is the year of the last survey used. With `out`, a report is written there.
    """
    settings = validated(
        AssessmentOptions,
        (STATE_SPACE_DEFAULTS if state_space else {}) | dict(options or {}),
        "assessment options",
    )
    validated(_Effort, {"peels": peels, "jitters": jitters, "seed": seed}, "assess")
    refits = peels + jitters + 18 * profiles
    workers = worker_count(workers, 0.3 * refits)
    stock = as_stock(stock)
    monitoring = plan_monitoring(stock, replay(stock), 1)
    with located("assessment options"):
        model = Model(monitoring, settings)
    year = stock.last_year + 1 if last_year is None else last_year
    if not model.first_year + _FEWEST_YEARS <= year <= stock.last_year + 1:
        raise InputError(
            f"last_year = {year} is not allowed. Use {model.first_year + _FEWEST_YEARS} to "
            f"{stock.last_year + 1}."
        )
    if late := [event for event in settings.event_years or () if event >= year]:
        raise InputError(f"event_years: {late[0]} is after the data. Use years up to {year - 1}.")
    if peels > (most := year - model.first_year - _FEWEST_YEARS):
        raise InputError(f"peels = {peels} would leave too few years. Use up to {most}.")
    problem, fit = first_fit(model, Observations(Record(monitoring, np.zeros(1, int)), year))
    marginal = fit_state_space(problem, fit) if state_space else None
    if marginal:
        problem, fit = marginal.problem, marginal.fit
    with open_pool(workers if refits else 1) as pool:
        diagnostics = diagnose(
            problem, fit, pool, peels=peels, jitters=jitters, profiles=profiles, seed=seed
        )
    assessed = Assessed(problem, fit, delta_method(problem, fit.theta), diagnostics, marginal)
    if out is not None:
        from mse.assessing.report import write_assessment_report

        write_assessment_report(assessed, out)
    return assessed
