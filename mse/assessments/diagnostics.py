"""Retrospective peels, jittering and likelihood profiles. Each refit is one task for a pool."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mse.running.pools import Pool, Task, open_pool, worker_count
from operating_models.common.arrays import Array
from procedures.assessment.engine.search import Optimum
from procedures.assessment.fitted_assessment import FittedAssessment
from procedures.assessment.gmacs.fitting import SAME_OPTIMUM
from procedures.estimators.assessment import mohns_rho

_SAME_MMB = 0.01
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
    best_jitter: Optimum | None = field(default=None, repr=False)
    """Of those that converged."""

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


def run_diagnostics(
    fitted: FittedAssessment,
    workers: int | None,
    *,
    peels: int,
    jitters: int,
    profiles: bool,
    seed: int,
) -> Diagnostics:
    fitted.check_peels(peels)
    refits = peels + jitters + (2 * len(PROFILE_FACTORS) if profiles else 0)
    workers = worker_count(workers, refits * fitted.seconds_per_refit) if refits else 1
    with open_pool(workers) as pool:
        return refit_in(pool, fitted, peels=peels, jitters=jitters, profiles=profiles, seed=seed)


def refit_in(
    pool: Pool,
    fitted: FittedAssessment,
    *,
    peels: int,
    jitters: int = 0,
    profiles: bool = False,
    seed: int = 1,
) -> Diagnostics:
    base = replace(fitted, optimum=_without_hessian(fitted.optimum))
    tasks = [Task(_peel, base, (years,)) for years in range(peels + 1) if peels]
    tasks += [Task(_jitter, base, (seed, number)) for number in range(jitters)]
    for name in fitted.key_parameters.values() if profiles else ():
        tasks += [Task(_profile, base, (name, factor)) for factor in PROFILE_FACTORS]
    done = {(task.function, task.arguments): result for task, result in pool(tasks)}
    peeled, jittered, profiled = (
        [done[function, task.arguments] for task in tasks if task.function is function]
        for function in (_peel, _jitter, _profile)
    )
    reached = [optimum for _, optimum in jittered if optimum.converged]
    return replace(
        gathered(peeled, [outcome for outcome, _ in jittered], profiled),
        best_jitter=min(reached, key=lambda one: one.objective, default=None),
    )


def gathered(
    peels: list[pd.DataFrame], jitters: list[dict[str, Any]], profiles: list[dict[str, Any]]
) -> Diagnostics:
    """The first peel is the whole fit."""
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


def _without_hessian(optimum: Optimum) -> Optimum:
    """It is large, and no use to another process."""
    return replace(optimum, inverse_hessian=np.zeros((0, 0)))


def _peel(fitted: FittedAssessment, years: int) -> pd.DataFrame:
    return peel_table(years, fitted.first_year, *fitted.peeled_mmb(years))


def _jitter(fitted: FittedAssessment, seed: int, number: int) -> tuple[dict[str, Any], Optimum]:
    refit = fitted.jittered(seed, number)
    return _outcome(refit), _without_hessian(refit.optimum)


def _profile(fitted: FittedAssessment, name: str, factor: float) -> dict[str, Any]:
    """The parameter's own prior is left out, so that the profile shows what the data say."""
    held = fitted.refitted(multiples={name: factor})
    value = held.parameters.natural[held.parameters.names.index(name)]
    return {"parameter": name, "value": value} | _outcome(held) | held.components


def _outcome(refit: FittedAssessment) -> dict[str, Any]:
    found = refit.quantities(refit.theta[None])
    return {
        "converged": refit.optimum.converged,
        "objective": refit.optimum.objective,
        "mmb": found["mmb"][0, -1],
        "ofl": found["ofl"][0] if "ofl" in found else np.nan,
    }


def distinct_optima(starts: pd.DataFrame) -> pd.DataFrame:
    reached = starts[starts["converged"]].sort_values("objective")
    new = (reached["objective"].diff() > SAME_OPTIMUM) | (
        reached["mmb"].pct_change().abs() > _SAME_MMB
    )
    optima = reached.groupby(new.cumsum()).agg(
        objective=("objective", "first"),
        mmb=("mmb", "first"),
        ofl=("ofl", "first"),
        starts=("mmb", "size"),
    )
    rows = optima.assign(converged=True).to_dict("records")
    if failed := len(starts) - len(reached):
        rows.append({"converged": False, "starts": failed})
    return pd.DataFrame(rows, columns=["converged", "objective", "mmb", "ofl", "starts"])
