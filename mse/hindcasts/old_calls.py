"""Functions of an earlier release, for the programs that call them. No hindcast does."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from mse.hindcasts.forecast import Points, band, later_surveys, log_errors
from mse.hindcasts.peels import Peel
from mse.hindcasts.real_years import model_of_peel, through_real_years
from mse.loop import World
from operating_models.common.arrays import Array, divide
from operating_models.common.periods import YearIndex
from operating_models.population.productivity import FAILED_RECRUITMENT, log_recruits
from operating_models.population.start import Start
from operating_models.simulation.draws import Draws
from operating_models.simulation.operating_model import ModelSettings
from operating_models.stock import Stock

_CORRELATIONS = np.linspace(-0.99, 0.99, 199)


class _OneStart:
    def __init__(self, start: Start) -> None:
        self._start = start

    def draw(self, normal: object, uniform: object, all_years: bool) -> Start:
        return self._start


def project(
    whole: Stock, peel: Peel, start: Start, recruits: Iterator[Array], draws: Draws
) -> tuple[Points, float]:
    """Each later survey beside its forecast by the loop, from this start and with these recruits;
    and the share of replicates short of a catch."""
    none = np.zeros((len(draws.replicates), whole.shape[0]))
    model = model_of_peel(whole, peel, ModelSettings(), _OneStart(start))
    world = World(model, draws, all_years=False, all_series=True)
    vars(world.truth)["_recruitment"] = SimpleNamespace(
        step=lambda *_: next(recruits, none), source=None
    )
    points = later_surveys(whole, peel)
    errors = log_errors(through_real_years(world, whole, peel)._replace(mmb={}), points, {})
    for point in points:
        point |= band([errors.surveys[point["series"], point["year"]]], [1.0], point["observed"])
    return points, errors.short_of_catch


class DrawnProcess(NamedTuple):
    """A stationary first-order autoregression, by replicate."""

    mean: Array
    correlation: Array
    step_sd: Array


def drawn_process(values: Array, draws: Draws) -> DrawnProcess:
    """From the exact posterior under flat priors on the mean, the correlation and the log SD."""
    rho, freedom = _CORRELATIONS[:, None], max(len(values) - 1, 1)
    first = np.sqrt(1 - rho**2)
    whitened = np.hstack([first * values[0], values[1:] - rho * values[:-1]])
    ones = np.hstack([first, (1 - rho) * np.ones(len(values) - 1)])
    information = (ones**2).sum(axis=1)
    means = (ones * whitened).sum(axis=1) / information
    squares = np.maximum(((whitened - means[:, None] * ones) ** 2).sum(axis=1), 1e-200)
    density = np.log(first[:, 0]) - (np.log(information) + freedom * np.log(squares)) / 2
    below = np.cumsum(np.exp(density - density.max()))
    at = below.searchsorted(below[-1] * draws.uniform("correlation of recruits", 0))
    chi_squared = 2 * gammaincinv(freedom / 2, draws.uniform("spread of recruits", 0))
    step_sd = np.sqrt(squares[at] / chi_squared)
    mean = means[at] + step_sd / np.sqrt(information[at]) * draws.normal("mean of recruits", 0)
    return DrawnProcess(mean, _CORRELATIONS[at], step_sd)


def later_recruits(
    estimates: Array, drawn: Array, reference: YearIndex, last_year: int, draws: Draws
) -> Iterator[Array]:
    """Year after year, (replicate, sex), going on from each draw's last year class and at its
    scale. `estimates` is (year, sex), and `drawn` is (replicate, year, sex)."""
    usual, drawn_usual = estimates[reference].mean(axis=0), drawn[:, reference].mean(axis=1)
    logs = [log_recruits(own) for own in divide(estimates[reference], usual, 1.0).T]
    mean, carried, step_sd = np.stack([drawn_process(own, draws) for own in logs], axis=-1)
    males, females = (own - own.mean() for own in (logs[0], logs[-1]))
    tie = divide(males @ females, np.linalg.norm(males) * np.linalg.norm(females)).clip(-1, 1)
    latest = np.log(np.maximum(divide(drawn[:, -1], drawn_usual), FAILED_RECRUITMENT))
    year = last_year
    while True:
        year += 1
        shared, own = (draws.normal(name, year) for name in ("recruitment", "female recruitment"))
        fresh = np.column_stack([shared, tie * shared + np.sqrt(1 - tie**2) * own])[:, : len(logs)]
        latest = mean + carried * (latest - mean) + step_sd * fresh
        yield drawn_usual * np.exp(latest)
