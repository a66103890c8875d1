"""Fitting a run's own GMACS model."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.assessments.diagnostics import PROFILE_FACTORS
from mse.assessments.gmacs_assessed import GmacsAssessed
from mse.assessments.gmacs_diagnostics import diagnose
from mse.assessments.gmacs_quantities import uncertainty
from mse.reference_points.specification import StockSource
from mse.running.pools import open_pool, worker_count
from operating_models.catalog import locate_stock
from operating_models.common.errors import InputError, located
from operating_models.common.first_warnings import say_first
from operating_models.gmacs.finished_run.labels import own_reference_points
from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.input_files.run_folder import has_control_file
from operating_models.gmacs.ofl import departures_from_published
from operating_models.population.history import replay
from operating_models.stock import Stock
from procedures.assessment.engine.curvature import curvature_at
from procedures.assessment.engine.search import Optimum
from procedures.assessment.gmacs.fitted_stock import fitted_stock
from procedures.assessment.gmacs.fitting import SAME_OPTIMUM, evaluate_only, space_of
from procedures.assessment.gmacs.modes import fit_with_doubts
from procedures.assessment.gmacs.run import Run, open_run, projection_of, with_inputs

_PARAMETERS_OF_A_ONE_SECOND_FIT = 300
_FITTED = "What is fitted is the model in the input files."


def assess_gmacs(
    source: StockSource,
    *,
    start: str | os.PathLike[str] | None,
    fit: bool,
    version: str | None,
    last_year: int | None,
    peels: int,
    jitters: int,
    profiles: bool,
    seed: int,
    workers: int | None,
) -> GmacsAssessed:
    for name, asked in {"peels": peels, "jitters": jitters, "profiles": profiles}.items():
        if asked and not fit:
            raise InputError(f"--{name} needs a fit, so it cannot go with --no-fit. Drop one.")
    if start is not None and not _is_start(start):
        raise InputError(
            f'--start "{start}": no such file. Use estimates, control, or a .par or .pin file.'
        )
    run = open_run(run_folder(source), start, version)
    say_first(run.warnings)
    if last_year is not None:
        run = _ending_with(run, last_year)
    model = run.model
    with located("peels"):
        model.inputs.peeled(peels)
    refits = peels + jitters + 2 * len(PROFILE_FACTORS) * profiles
    workers = worker_count(
        workers, refits * (len(model.estimated) / _PARAMETERS_OF_A_ONE_SECOND_FIT) ** 2
    )
    found, doubts = fit_with_doubts(run, seed) if fit else (_evaluated(run), [])
    later = [_FITTED, *doubts] if run.disagrees else doubts
    say_first(later)
    run = replace(run, warnings=(*run.warnings, *later))
    curvature = curvature_at(model.evaluator(), space_of(model), found.theta) if fit else None
    try:
        stock = fitted_stock(model, found.theta)
    except InputError as error:
        note = f"There are no reference points or limits. {error}"
        stock, run = None, replace(run, notes=(*run.notes, note))
    if stock and abs(found.objective - run.printed.get("total", np.inf)) < SAME_OPTIMUM:
        departures = _departures(run, stock)
        say_first(departures)
        run = replace(run, warnings=(*run.warnings, *departures))
    with open_pool(workers if refits else 1) as pool:
        diagnostics, best = diagnose(
            model, stock, found, pool, peels=peels, jitters=jitters, profiles=profiles, seed=seed
        )
    errors = uncertainty(model, stock, found.theta, curvature)
    return GmacsAssessed(run, found, errors, diagnostics, curvature, stock, best)


def _departures(run: Run, stock: Stock) -> list[str]:
    """At the run's own optimum, only the projection file can make our limits differ from its."""
    inputs = run.model.inputs
    assert inputs.files.output
    own = own_reference_points(Output(inputs.files.output), projection_of(inputs).directed)
    return departures_from_published(replace(stock, published=own), replay(stock))


def run_folder(source: StockSource) -> Path:
    if isinstance(source, Stock):
        raise InputError("the gmacs model is built from a run's files. Name the run's folder.")
    return locate_stock(source)


def require_outside_runs(out: Path, runs: Iterable[StockSource]) -> None:
    """A gmacs.pin among a run's files would replace the user's own, and change its next fit."""
    inside = any(out.resolve().is_relative_to(run_folder(run).resolve()) for run in runs)
    if inside or (out.is_dir() and has_control_file(out)):
        raise InputError(
            f"--out {out}: nothing is written into the folder of a GMACS run. Name another."
        )


def _is_start(start: str | os.PathLike[str]) -> bool:
    return os.fspath(start).lower() in ("estimates", "control") or os.path.isfile(start)  # noqa: PTH113


def _ending_with(run: Run, survey_year: int) -> Run:
    """The last survey opens the year after the model's last."""
    inputs = run.model.inputs
    latest = inputs.layout.last_year + 1
    if not 0 <= (peel := latest - survey_year) <= inputs.most_peels:
        raise InputError(
            f"last_year = {survey_year} is not allowed. Use {latest - inputs.most_peels} to "
            f"{latest}."
        )
    if not peel:
        return run
    model = with_inputs(run.model, run.model.values, inputs.peeled(peel))
    return replace(run, model=model, printed={}, estimates=None)


def _evaluated(run: Run) -> Optimum:
    found = evaluate_only(run.model)
    if not np.isfinite(found.objective):
        raise InputError(
            f"{run.folder}: the objective has no value at the start ({run.start}). Check for an "
            "increment below zero, and for data that the model predicts to be zero."
        )
    return found
