"""One peel's forecast of the surveys that followed it."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mse.hindcasts.later_recruits import later_recruits
from mse.hindcasts.peels import Peel, continued, peel_of
from mse.hindcasts.real_catches import during, fishing_year, met, take_catches
from operating_models.common.arrays import Array, packed
from operating_models.common.errors import InputError
from operating_models.population.history import replay
from operating_models.population.start import Start
from operating_models.simulation.draws import Draws
from operating_models.stock import Stock
from procedures.assessment.draws.hessian_draws import HessianDraws
from procedures.assessment.fitted_assessment import FittedAssessment

COLUMNS = {
    "peel": int,
    "series": str,
    "year": int,
    "years_ahead": int,
    "observed": float,
    "low": float,
    "median": float,
    "high": float,
    "quantile": float,
    "last_seen": float,
}
_BAND = (0.05, 0.5, 0.95)


class Forecast(NamedTuple):
    points: list[dict[str, Any]]
    mmb: pd.DataFrame | None
    """By year, if the peel was fitted."""
    failure: str = ""
    short_of_catch: float = np.nan
    """The share of replicates that had too few crab for some catch."""


def forecast(assessor: FittedAssessment, years: int, replicates: int, seed: int) -> Forecast:
    peel, draws = None, Draws(seed, np.arange(replicates))
    try:
        peel = peel_of(assessor, years)
        start = HessianDraws(peel.fitted).draw(
            partial(draws.normal, year=-years), partial(draws.uniform, year=-years), False
        )
    except InputError as error:
        return Forecast([], peel.mmb if peel else None, str(error))
    assert assessor.stock
    points, short = project(assessor.stock, peel, start, _recruits(peel, start, draws), draws)
    return Forecast([{"peel": years} | point for point in points], peel.mmb, "", short)


def project(
    whole: Stock, peel: Peel, start: Start, recruits: Iterator[Array], draws: Draws
) -> tuple[list[dict[str, Any]], float]:
    """Each later survey beside its forecast; and the share of replicates short of a catch."""
    stock, history, count = peel.stock, replay(whole), len(draws.replicates)
    numbers = packed(start.numbers[:, -1] * np.ones((count, 1, 1, 1, 1)))
    followed = [(index, continued(index.seen, whole)) for index in peel.indices]
    points, short, outcome = [], np.zeros(count, bool), None
    for year in range(stock.last_year + 1, whole.last_year + 2):
        opening = numbers.copy()
        if fished := year <= whole.last_year:
            fishing = fishing_year(whole, history, year)
            outcome, too_few = take_catches(stock, start, numbers, next(recruits), fishing)
            short |= too_few
        for index, series in followed:
            seen = index.seen
            later = (series.years == year) & (series.years > seen.years[-1]) & (series.values > 0)
            for row in np.flatnonzero(later).tolist():
                crab = opening
                if outcome and fished:
                    crab = during(outcome, series.season, series.timing[row])
                catchability = seen.catchability[-1] * start.catchability.get(seen.name, 1.0)
                expected = catchability * met(stock, start, seen, crab)
                error = index.log_sds[row] * draws.normal(f"series {seen.name}", year)
                surveyed = expected * np.exp(error)
                ahead = year - stock.last_year - (series.season == 0 and series.timing[row] == 0)
                points.append(
                    {"series": series.name, "year": year, "years_ahead": int(ahead)}
                    | {"observed": series.values[row]}
                    | dict(zip(("low", "median", "high"), np.quantile(surveyed, _BAND)))
                    | {"quantile": np.mean(surveyed < series.values[row])}
                    | {"last_seen": seen.values[seen.values > 0][-1]}
                )
    return points, float(short.mean())


def _recruits(peel: Peel, start: Start, draws: Draws) -> Iterator[Array]:
    stock, fitted = peel.stock, peel.fitted
    estimates = fitted.start(fitted.theta[None], False).recruits[0]
    return later_recruits(estimates, start.recruits, stock.reference_slice, stock.last_year, draws)
