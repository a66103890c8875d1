"""One peel's forecast of the surveys that followed it."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mse.stock_status.hindcast.peels import Assessor, Followed, Peel
from mse.stock_status.hindcast.real_catches import during, fishing_year, met, take_catches
from operating_models.common.arrays import Array, divide, log_sd, packed
from operating_models.common.errors import InputError
from operating_models.population.history import replay
from operating_models.population.productivity import estimate_productivity, log_recruits
from operating_models.population.start import Start
from operating_models.simulation.draws import Draws
from operating_models.stock import Series, Stock
from procedures.assessment.draws.hessian_draws import HessianDraws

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


def forecast(assessor: Assessor, years: int, replicates: int, seed: int) -> Forecast:
    peel, draws = None, Draws(seed, np.arange(replicates))
    try:
        peel = assessor.peel(years)
        start = HessianDraws(peel.fitted).draw(
            partial(draws.normal, year=-years), partial(draws.uniform, year=-years), False
        )
    except InputError as error:
        return Forecast([], peel.mmb if peel else None, str(error))
    points, short = project(assessor.stock, peel, start, _recruits(peel, start, draws), draws)
    return Forecast([{"peel": years} | point for point in points], peel.mmb, "", short)


def project(
    whole: Stock, peel: Peel, start: Start, recruits: Iterator[Array], draws: Draws
) -> tuple[list[dict[str, Any]], float]:
    """Each later survey beside its forecast; and the share of replicates short of a catch."""
    stock, history, count = peel.stock, replay(whole), len(draws.replicates)
    numbers = packed(start.numbers[:, -1] * np.ones((count, 1, 1, 1, 1)))
    followed = [(index, _continued(index.seen, whole)) for index in peel.indices]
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
                surveyed = expected * _survey_error(index, year, draws)
                ahead = year - stock.last_year - (series.season == 0 and series.timing[row] == 0)
                points.append(
                    {"series": series.name, "year": year, "years_ahead": int(ahead)}
                    | {"observed": series.values[row]}
                    | dict(zip(("low", "median", "high"), np.quantile(surveyed, _BAND)))
                    | {"quantile": np.mean(surveyed < series.values[row])}
                    | {"last_seen": seen.values[seen.values > 0][-1]}
                )
    return points, float(short.mean())


def _continued(seen: Series, whole: Stock) -> Series:
    """Not by name, since a name may depend on which other series there are."""

    def opening(one: Series) -> tuple[object, ...]:
        crab = (one.sex, one.maturity, one.shell, one.part, one.above, one.in_numbers)
        return (one.kind, one.fleet, one.season, *crab, one.years[0], one.values[:1].tobytes())

    return next(series for series in whole.series if opening(series) == opening(seen))


def _survey_error(index: Followed, year: int, draws: Draws) -> Array:
    """A later survey's CV is not yet known, so each replicate takes that of a recent one."""
    name = index.seen.name
    chosen = (draws.uniform(f"CV of {name}", year) * len(index.log_sds)).astype(int)
    error: Array = np.exp(index.log_sds[chosen] * draws.normal(f"series {name}", year))
    return error


def _recruits(peel: Peel, start: Start, draws: Draws) -> Iterator[Array]:
    """Year after year, (replicate, sex): lognormal around each draw's mean, going on from its last
    year class. The CV, the autocorrelation and the tie between the sexes are those of the peel."""
    stock, fitted = peel.stock, peel.fitted
    estimates = fitted.start(fitted.theta[None], False).recruits[0, stock.reference_slice].T
    by_sex = [estimate_productivity(own, stock.productivity.lag) for own in estimates]
    sigma = log_sd(np.array([own.cv for own in by_sex]))
    carried = np.array([own.autocorrelation for own in by_sex])
    males, females = (log_recruits(own) - log_recruits(own).mean() for own in estimates[[0, -1]])
    tie = divide(males @ females, np.linalg.norm(males) * np.linalg.norm(females)).clip(-1, 1)
    mean = start.recruits[:, stock.reference_slice].mean(axis=1)
    departure = np.log(np.maximum(divide(start.recruits[:, -1], mean), 0.01)) + sigma**2 / 2
    year = stock.last_year
    while True:
        year += 1
        shared, own = (draws.normal(name, year) for name in ("recruitment", "female recruitment"))
        fresh = np.column_stack([shared, tie * shared + np.sqrt(1 - tie**2) * own])[:, : len(sigma)]
        departure = carried * departure + sigma * np.sqrt(1 - carried**2) * fresh
        yield mean * np.exp(departure - sigma**2 / 2)
