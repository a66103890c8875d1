"""Fitting an assessment to a stock's real data: the simple model, or a run's own GMACS model."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from mse.arguments import public
from mse.assessments.diagnostics import run_diagnostics
from mse.assessments.real_data_fits import fit_gmacs_model, fit_simple_model, run_folder
from mse.assessments.result import AssessmentResult
from mse.reference_points.specification import StockSource
from mse.running.pools import check_workers
from mse.stocks import load_stock
from operating_models.common.errors import InputError, choices
from operating_models.common.settings import Settings, validated
from operating_models.gmacs.input_files.run_folder import has_control_file
from operating_models.stock import Stock
from procedures.assessment.fitted_assessment import TITLES, FittedAssessment


class _Refits(Settings):
    peels: Annotated[int, Field(ge=0, le=50)]
    jitters: Annotated[int, Field(ge=0, le=10_000)]
    seed: Annotated[int, Field(ge=0)]


@public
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
) -> AssessmentResult:
    """Fit an assessment to a stock's real data.

    Args:
        model: "simple", or "gmacs" for the model in a run's input files.
        start: For "gmacs": "estimates", "control", or a .par or .pin file. Default: the run's
            estimates, if it has them.
        fit: For "gmacs": if False, the model is only evaluated at its start.
        gmacs_version: For "gmacs", as in "2.20.22". Default: from the output or the inputs' layout.
        options: For "simple": the assessment's keys in an experiment file.
        preset: For "simple": a set of those keys, such as "murphy-2018". `options` override it.
        survey_table: For "simple": numbers by year, sex, maturity, shell and size, to fit in place
            of the survey's data.
        state_space: For "simple": whether yearly M, recruits and F are random effects.
        last_year: The year of the last survey to use. Default: the latest.
        peels: Years of retrospective analysis.
        jitters: The number of refits from jittered starts.
        profiles: Whether to profile the likelihood over M and catchability.
        seed: For jittered starts.
        out: A folder for the report.

    Example:
        >>> fit = mse.assess("example-run", model="gmacs", peels=2)
        >>> fit.limits, fit.by_year, fit.diagnostics.mohns_rho
    """
    if model not in TITLES:
        raise InputError(f'model "{model}" is not allowed. {choices(str(model), TITLES)}')
    refuse_options_of("simple", model, {"`options`": options, "`state_space`": state_space})
    refuse_options_of("simple", model, {"`preset`": preset, "`survey_table`": survey_table})
    refuse_options_of(
        "gmacs", model, {"`start`": start, "`fit=False`": not fit, "`gmacs_version`": gmacs_version}
    )
    validated(_Refits, {"peels": peels, "jitters": jitters, "seed": seed}, "assess")
    for name, given in {"peels": peels, "jitters": jitters, "profiles": profiles}.items():
        if given and not fit:
            raise InputError(f"`{name}` needs a fit, so it cannot go with `fit=False`. Drop one.")
    check_workers(workers)
    if isinstance(stock, Stock):
        stock = load_stock(stock)  # Once edited, it is no longer its run's.
    if out is not None:
        check_out(out, model, [stock])
    fitted: FittedAssessment
    if model == "gmacs":
        fitted = fit_gmacs_model(stock, start, fit, gmacs_version, last_year, peels, seed)
    else:
        fitted = fit_simple_model(
            stock, options or {}, preset, state_space, survey_table, last_year
        )
    diagnostics = run_diagnostics(
        fitted, workers, peels=peels, jitters=jitters, profiles=profiles, seed=seed
    )
    assessed = AssessmentResult.of(fitted, diagnostics)
    if out is not None:
        from mse.assessments.fit_report import write_assessment_report

        write_assessment_report(assessed, out)
    return assessed


def refuse_options_of(owner: str, model: str, options: Mapping[str, object]) -> None:
    for name, given in options.items():
        if given and model != owner and model in TITLES:
            raise InputError(
                f"{name} belongs to the {owner} model, and this is the {model} model. "
                f'Leave it out, or use `model="{owner}"`.'
            )


def check_out(out: str | os.PathLike[str], model: str, stocks: Iterable[StockSource]) -> None:
    """Before the fit, which may be long."""
    from mse.results.folder import Folder, LocalFolder

    if isinstance(folder := Folder.at(out), LocalFolder) and model == "gmacs":
        require_outside_runs(folder.path, stocks)


def require_outside_runs(out: Path, runs: Iterable[StockSource]) -> None:
    """A gmacs.pin among a run's files would replace the user's own, and change its next fit."""
    folders = [
        run_folder(run).resolve()
        for run in runs
        if not isinstance(run, Stock) or (run.gmacs and run.gmacs.folder)
    ]
    if any(map(out.resolve().is_relative_to, folders)) or (out.is_dir() and has_control_file(out)):
        raise InputError(
            f"`out` {out}: nothing is written into the folder of a GMACS run. Name another."
        )
