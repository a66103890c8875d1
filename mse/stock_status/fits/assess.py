"""Fitting the loop's own assessment to a stock's real data."""

import os
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.running.pools import open_pool, worker_count
from mse.stock_status.fits.assessed import Assessed
from mse.stock_status.fits.diagnostics import diagnose
from mse.stock_status.fits.quantities import delta_method
from mse.stock_status.specification import StockSource, as_stock
from operating_models.common.errors import InputError, located
from operating_models.common.settings import Settings, validated
from operating_models.data.monitoring import plan_monitoring
from operating_models.data.observations import Observations, Record
from operating_models.population.history import replay
from procedures.assessment.options import AssessmentOptions
from procedures.assessment.simple.francis import first_fit
from procedures.assessment.simple.laplace import fit_state_space
from procedures.assessment.simple.simple_model import Model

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
        from mse.stock_status.fits.fit_report import write_assessment_report

        write_assessment_report(assessed, out)
    return assessed
