"""Retrospective peels, jittering and likelihood profiles. Each refit is one task for a pool."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mse.assessments.quantities import quantities
from mse.running.pools import Pool, Task
from operating_models.common.arrays import Array
from operating_models.stock import MALE
from procedures.assessment.simple.fitting import Fit, Problem
from procedures.estimators.assessment import mohns_rho

_JITTER_SD = 0.3
_SAME_OPTIMUM = 0.01
PROFILE_FACTORS = np.exp(np.linspace(-0.4, 0.4, 9))


@dataclass(frozen=True)
class Diagnostics:
    """Each table is empty unless it was asked for."""

    peels: pd.DataFrame = field(default_factory=pd.DataFrame)
    """MMB by year, for each number of years peeled off."""
    mohns_rho: float | None = None
    optima: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The distinct optima that jittered starts reached, best first; then the starts that reached
    none."""
    profiles: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def failures(self) -> dict[str, int]:
        """For each kind of refit that was asked for, how many did not converge."""
        peels, optima, counts = self.peels, self.optima, {}
        if len(peels):
            counts["peels"] = peels[~peels["converged"] & (peels["peel"] > 0)]["peel"].nunique()
        if len(optima):
            counts["jitters"] = int(optima[~optima["converged"]]["starts"].sum())
        if len(self.profiles):
            counts["profiles"] = int((~self.profiles["converged"]).sum())
        return counts


def diagnose(
    problem: Problem, fit: Fit, pool: Pool, *, peels: int, jitters: int, profiles: bool, seed: int
) -> Diagnostics:
    shared = (problem, fit.theta)
    tasks = [Task(_peel, shared, (number,)) for number in range(peels + 1) if peels]
    tasks += [Task(_jitter, shared, (seed, number)) for number in range(jitters)]
    names, main = problem.model.parameters.names, problem.model.monitoring.main[MALE]
    for name in (
        ("natural_mortality.male", f"catchability.{main.name if main else ''}") if profiles else ()
    ):
        tasks += [
            Task(_profile, shared, (names.index(name), factor))
            for factor in PROFILE_FACTORS
            if name in names
        ]
    done = sorted(pool(tasks), key=lambda pair: pair[0].arguments)

    def of(function: Any) -> list[Any]:
        return [result for task, result in done if task.function is function]

    return gathered(of(_peel), of(_jitter), of(_profile))


def gathered(
    peels: list[pd.DataFrame], jitters: list[dict[str, Any]], profiles: list[dict[str, Any]]
) -> Diagnostics:
    """From the refits of any model. The first peel is the whole fit."""
    found = Diagnostics(profiles=pd.DataFrame(profiles))
    if peels:
        full, *peeled = peels
        usable = [np.where(peel["converged"], peel["mmb"], np.nan)[None] for peel in peeled]
        found = replace(
            found,
            peels=pd.concat(peels, ignore_index=True),
            mohns_rho=float(mohns_rho(full["mmb"].to_numpy()[None], usable)[0]),
        )
    if jitters:
        found = replace(found, optima=distinct_optima(pd.DataFrame(jitters)))
    return found


def peel_table(number: int, first_year: int, mmb: Array, converged: bool) -> pd.DataFrame:
    years = first_year + np.arange(len(mmb))
    return pd.DataFrame({"peel": number, "year": years, "mmb": mmb, "converged": converged})


def _peel(shared: tuple[Problem, Array], number: int) -> pd.DataFrame:
    problem, theta = shared
    model, peeled = problem.model, problem.peeled(number)
    fit = peeled.fit_cold(theta)
    mmb = quantities(peeled, [fit.theta])["mmb"][0]
    return peel_table(number, model.first_year, mmb, fit.converged)


def _outcome(problem: Problem, fit: Fit) -> dict[str, Any]:
    found = quantities(problem, [fit.theta])
    return {
        "converged": fit.converged,
        "objective": fit.objective,
        "mmb": found["mmb"][0, -1],
        "ofl": found["ofl"][0],
    }


def _jitter(shared: tuple[Problem, Array], seed: int, number: int) -> dict[str, Any]:
    problem, theta = shared
    start = theta.copy()
    # A size at half selection moves a tenth as far: it is itself ten times a curve's width.
    reach = np.array(
        [0.1 if name.endswith("size_at_half") else 1.0 for name in problem.model.parameters.names]
    )
    start[problem.free] += (
        _JITTER_SD
        * reach[problem.free]
        * np.random.default_rng([seed, number]).standard_normal(len(problem.free))
    )
    return _outcome(problem, problem.fit_cold(start))


def distinct_optima(starts: pd.DataFrame) -> pd.DataFrame:
    reached = starts[starts["converged"]].sort_values("objective")
    new = (reached["objective"].diff() > _SAME_OPTIMUM) | (
        reached["mmb"].pct_change().abs() > _SAME_OPTIMUM
    )
    optima = reached.groupby(new.cumsum()).agg(
        objective=("objective", "first"),
        mmb=("mmb", "first"),
        ofl=("ofl", "first"),
        starts=("mmb", "size"),
    )
    failed = [{"converged": False, "starts": len(starts) - len(reached)}] * (
        len(reached) < len(starts)
    )
    return pd.DataFrame(
        [*optima.assign(converged=True).to_dict("records"), *failed],
        columns=["converged", "objective", "mmb", "ofl", "starts"],
    )


def _profile(shared: tuple[Problem, Array], at: int, factor: float) -> dict[str, Any]:
    """The parameter's own prior is left out, so that the profile shows what the data say."""
    problem, theta = shared
    priors, start = problem.priors, theta.copy()
    start[at] += np.log(factor)
    held = problem.with_priors(
        free=np.where(np.arange(len(theta)) == at, 0.0, priors.free),
        precision=priors.precision * (priors.parameters[:, 0] != at),
    )
    fit = held.fit_cold(start)
    components = likelihood_components(held, fit.theta).groupby("kind", sort=False)["value"].sum()
    return {
        "parameter": problem.model.parameters.names[at],
        "value": np.exp(start[at]),
        **_outcome(held, fit),
        **components,
    }


def likelihood_components(problem: Problem, theta: Array) -> pd.DataFrame:
    """The objective by data series and by group of priors. Constants are left out."""
    problem.evaluate(theta)
    rows: list[tuple[str, str, float]] = [
        (one.series.kind, one.series.name, problem.work.loss[problem.rows_of(one)[1]].sum())
        for one in problem.model.fitted
    ]
    if problem.model.options.maturing_smoothing:
        rows.append(("prior", "smoothness of maturing", problem.work.roughness))
    count = problem.extent.priors
    losses = pd.Series(problem.work.prior_loss[:count])
    by_group = losses.groupby(
        [prior.group for prior in problem.model.parameters.priors[:count]], sort=False
    ).sum()
    return pd.DataFrame(
        rows + [("prior", *pair) for pair in by_group.items()], columns=["kind", "name", "value"]
    )
