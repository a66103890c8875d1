"""Fitting an assessment to a stock's real data: the simple model, or a run's own GMACS model."""

import os
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.assessments.diagnostics import diagnose
from mse.assessments.quantities import delta_method
from mse.assessments.real_data_options import RealDataOptions
from mse.assessments.result import Assessment
from mse.assessments.simple_tables import Assessed
from mse.assessments.survey_table import with_survey_table
from mse.reference_points.specification import StockSource, as_stock
from mse.running.pools import open_pool, worker_count
from operating_models.common.errors import InputError, choices, located
from operating_models.common.settings import Settings, validated
from operating_models.data.monitoring import plan_monitoring
from operating_models.data.observations import Observations, Record
from operating_models.population.history import replay
from procedures.assessment.option_sets import STATE_SPACE_DEFAULTS as STATE_SPACE_DEFAULTS
from procedures.assessment.simple.francis import first_fit
from procedures.assessment.simple.laplace import fit_state_space
from procedures.assessment.simple.simple_model import FEWEST_YEARS, Model

MODELS = ("simple", "gmacs")


class _Effort(Settings):
    peels: Annotated[int, Field(ge=0, le=50)]
    jitters: Annotated[int, Field(ge=0, le=10_000)]
    seed: Annotated[int, Field(ge=0)]


def assess(
    stock: StockSource,
    *,
    model: str = "simple",
    start: str | os.PathLike[str] | None = None,
    fit: bool = True,
    gmacs_version: str | None = None,
    options: Mapping[str, Any] | None = None,
    preset: str | None = None,
    survey_table: str | os.PathLike[str] | None = None,
    state_space: bool = False,
    last_year: int | None = None,
    peels: int = 0,
    jitters: int = 0,
    profiles: bool = False,
    seed: int = 1,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Assessment:
    """Fit the assessment. `last_year` is the year of the last survey used. With `out`, a report is
    written there.

    The "simple" model takes `state_space`, and as `options` the assessment's keys in an experiment
    file. A `preset`, such as "murphy-2018", is a set of those keys, which `options` override. A
    `survey_table` of numbers by year, sex, maturity, shell and size replaces the survey's data.

    The "gmacs" model is the one in a run folder's input files. Its `start` is "estimates",
    "control" or a .par or .pin file, and with `fit=False` it is only evaluated there.
    """
    if model not in MODELS:
        raise InputError(f'model "{model}" is not allowed. {choices(str(model), MODELS)}')
    refuse_options_of("simple", model, {"options": options, "--state-space": state_space})
    refuse_options_of("simple", model, {"--preset": preset, "--survey-table": survey_table})
    refuse_options_of(
        "gmacs", model, {"--start": start, "--no-fit": not fit, "--gmacs-version": gmacs_version}
    )
    validated(_Effort, {"peels": peels, "jitters": jitters, "seed": seed}, "assess")
    if out is not None:
        check_out(out, model, [stock])
    shared: dict[str, Any] = {
        "last_year": last_year,
        "peels": peels,
        "jitters": jitters,
        "profiles": profiles,
        "seed": seed,
        "workers": workers,
    }
    assessed: Assessment
    if model == "gmacs":
        from mse.assessments.gmacs_assess import assess_gmacs

        assessed = assess_gmacs(stock, start=start, fit=fit, version=gmacs_version, **shared)
    else:
        settings = _settings(options or {}, preset, state_space, survey_table is not None)
        assessed = _assess_simple(stock, settings, survey_table, **shared)
    if out is not None:
        from mse.assessments.fit_report import write_assessment_report

        write_assessment_report(assessed, out)
    return assessed


def refuse_options_of(owner: str, model: str, options: Mapping[str, object]) -> None:
    for name, given in options.items():
        if given and model != owner and model in MODELS:
            raise InputError(
                f"{name} belongs to the {owner} model, and this is the {model} model. "
                f"Leave it out, or use --model {owner}."
            )


def check_out(out: str | os.PathLike[str], model: str, stocks: Iterable[StockSource]) -> None:
    """Before the fit, which may be long."""
    from mse.results.folder import Folder, LocalFolder

    if isinstance(folder := Folder.at(out), LocalFolder) and model == "gmacs":
        from mse.assessments.gmacs_assess import require_outside_runs

        require_outside_runs(folder.path, stocks)


def _settings(
    options: Mapping[str, Any], preset: str | None, state_space: bool, has_table: bool
) -> RealDataOptions:
    if preset is not None and "preset" in options:
        raise InputError("preset is given twice, by itself and among the options. Give it once.")
    if "shell_stages" in options and not has_table:
        raise InputError("shell_stages says how to read a --survey-table, and none is given.")
    implied: dict[str, Any] = {} if preset is None else {"preset": preset}
    implied |= {"state_space": True} if state_space else {}
    implied |= {"survey_stages": "maturity"} if has_table else {}
    return validated(RealDataOptions, implied | dict(options), "assessment options")


def _assess_simple(
    stock: StockSource,
    settings: RealDataOptions,
    survey_table: str | os.PathLike[str] | None,
    *,
    last_year: int | None,
    peels: int,
    jitters: int,
    profiles: bool,
    seed: int,
    workers: int | None,
) -> Assessed:
    refits = peels + jitters + 18 * profiles
    workers = worker_count(workers, 0.3 * refits)
    stock = as_stock(stock)
    if survey_table is not None:
        stock = with_survey_table(stock, survey_table, settings.shell_stages)
    monitoring = plan_monitoring(stock, replay(stock), 1)
    with located("assessment options"):
        model = Model(monitoring, settings)
    latest = min(stock.last_year + 1, settings.last_survey_year or stock.last_year + 1)
    year = latest if last_year is None else last_year
    if not model.first_year + FEWEST_YEARS <= year <= stock.last_year + 1:
        raise InputError(
            f"last_year = {year} is not allowed. Use {model.first_year + FEWEST_YEARS} to "
            f"{stock.last_year + 1}."
        )
    if late := [event for event in settings.event_years or () if event >= year]:
        raise InputError(f"event_years: {late[0]} is after the data. Use years up to {year - 1}.")
    if peels > (most := year - model.first_year - FEWEST_YEARS):
        raise InputError(f"peels = {peels} would leave too few years. Use up to {most}.")
    problem, fit = first_fit(model, Observations(Record(monitoring, np.zeros(1, int)), year))
    marginal = fit_state_space(problem, fit) if settings.state_space else None
    if marginal:
        problem, fit = marginal.problem, marginal.fit
    with open_pool(workers if refits else 1) as pool:
        diagnostics = diagnose(
            problem, fit, pool, peels=peels, jitters=jitters, profiles=profiles, seed=seed
        )
    return Assessed(problem, fit, delta_method(problem, fit.theta), diagnostics, marginal)
