"""The fit to real data that a user asks for, of either model."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.assessments.survey_table import ShellStages, with_survey_table
from mse.reference_points.specification import StockSource, as_stock
from operating_models.catalog import locate_stock
from operating_models.common.errors import InputError, located
from operating_models.common.first_warnings import say_first
from operating_models.common.settings import CalendarYear, validated
from operating_models.data.monitoring import plan_monitoring
from operating_models.gmacs.finished_run.labels import own_reference_points
from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.ofl import departures_from_published
from operating_models.population.history import replay
from operating_models.stock import Stock
from procedures.assessment.engine.search import Optimum
from procedures.assessment.gmacs.fitting import SAME_OPTIMUM, evaluate_only
from procedures.assessment.gmacs.gmacs_fit import GmacsFit
from procedures.assessment.gmacs.modes import fit_with_doubts
from procedures.assessment.gmacs.own_fit import folder_of, require_same_indices
from procedures.assessment.gmacs.peels import peeled_model
from procedures.assessment.gmacs.run import Run, open_run
from procedures.assessment.options import AssessmentOptions
from procedures.assessment.simple.simple_fit import SimpleFit
from procedures.assessment.simple.simple_model import FEWEST_MODELLED_YEARS, Model

_FITTED = "What is fitted is the model in the input files."


class RealDataOptions(AssessmentOptions):
    """The simple assessment's keys, with those that have no meaning in a procedure."""

    last_survey_year: CalendarYear | None = None
    """Leave out later data, unless `last_year` is given. Default: use them all."""
    shell_stages: ShellStages = "both"
    """Whose mature crab are split into new and old shell, where a survey table tells them apart."""


def fit_simple_model(
    source: StockSource,
    options: Mapping[str, Any],
    preset: str | None,
    state_space: bool,
    survey_table: str | os.PathLike[str] | None,
    last_year: int | None,
) -> SimpleFit:
    if preset is not None and "preset" in options:
        raise InputError("preset is given twice, by itself and among the options. Give it once.")
    if "shell_stages" in options and survey_table is None:
        raise InputError("shell_stages says how to read a `survey_table`, and none is given.")
    implied: dict[str, Any] = {} if preset is None else {"preset": preset}
    implied |= {"state_space": True} if state_space else {}
    implied |= {} if survey_table is None else {"survey_stages": "maturity"}
    settings = validated(RealDataOptions, implied | dict(options), "assessment options")
    stock = as_stock(source)
    if survey_table is not None:
        stock = with_survey_table(stock, survey_table, settings.shell_stages)
    monitoring, latest = plan_monitoring(stock, replay(stock), 1), stock.last_year + 1
    with located("assessment options"):
        model = Model(monitoring, settings)
    year = min(latest, settings.last_survey_year or latest) if last_year is None else last_year
    _check_last_year(year, model.first_year + FEWEST_MODELLED_YEARS, latest)
    if late := [event for event in settings.event_years or () if event >= year]:
        raise InputError(f"event_years: {late[0]} is after the data. Use years up to {year - 1}.")
    return SimpleFit.of(model, year)


def fit_gmacs_model(
    source: StockSource,
    start: str | os.PathLike[str] | None,
    search: bool,
    version: str | None,
    last_year: int | None,
    peels: int,
    seed: int,
) -> GmacsFit:
    """`peels` is only checked, since the fit may be long."""
    if start is not None and not _is_start(start):
        raise InputError(
            f'`start` "{start}": no such file. Use estimates, control, or a .par or .pin file.'
        )
    run = open_run(run_folder(source), start, version)
    if isinstance(source, Stock):
        require_same_indices(run.model, source)
    say_first(run.warnings)
    latest = run.model.layout.last_year + 1  # The last survey opens the year after the model's.
    if last_year is not None and last_year != latest:
        _check_last_year(last_year, latest - run.model.inputs.most_peels, latest)
        run = run.with_model(peeled_model(run.model, run.model.values, latest - last_year))
    with located("peels"):
        run.model.inputs.peeled(peels)
    found, doubts = fit_with_doubts(run, seed) if search else (_evaluated(run), [])
    run = _with_warnings(run, [_FITTED, *doubts] if run.disagrees else doubts)
    fitted = GmacsFit(found, None, run, searched=search)
    try:
        fitted = fitted.with_own_stock()
    except InputError as error:
        note = f"There are no reference points or limits. {error}"
        return replace(fitted, run=replace(run, notes=(*run.notes, note)))
    return replace(fitted, run=_with_warnings(run, _departures(fitted)))


def run_folder(source: StockSource) -> Path:
    return Path(folder_of(source)) if isinstance(source, Stock) else locate_stock(source)


def _check_last_year(year: int, earliest: int, latest: int) -> None:
    if not earliest <= year <= latest:
        raise InputError(f"last_year = {year} is not allowed. Use {earliest} to {latest}.")


def _is_start(start: str | os.PathLike[str]) -> bool:
    return os.fspath(start).lower() in ("estimates", "control") or os.path.isfile(start)  # noqa: PTH113


def _with_warnings(run: Run, warnings: list[str]) -> Run:
    say_first(warnings)
    return replace(run, warnings=(*run.warnings, *warnings))


def _departures(fitted: GmacsFit) -> list[str]:
    """At the run's own optimum, only the projection file can make our limits differ from its."""
    stock, output = fitted.stock, fitted.model.inputs.files.output
    if not abs(fitted.optimum.objective - fitted.run.printed.get("total", np.inf)) < SAME_OPTIMUM:
        return []
    assert stock and output and fitted.projection
    own = own_reference_points(Output(output), fitted.projection.directed)
    return departures_from_published(replace(stock, published=own), replay(stock))


def _evaluated(run: Run) -> Optimum:
    found = evaluate_only(run.model)
    if not np.isfinite(found.objective):
        raise InputError(
            f"{run.folder}: the objective has no value at the start ({run.start}). Check for an "
            "increment below zero, and for data that the model predicts to be zero."
        )
    return found
