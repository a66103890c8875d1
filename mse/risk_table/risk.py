"""Choose the model, fit it with peels and jitters, and fill in the risk table."""

import os
from typing import Annotated, Literal

from pydantic import Field

from mse.arguments import public
from mse.assessments.assess import assess
from mse.assessments.diagnostics import run_diagnostics
from mse.assessments.result import AssessmentResult
from mse.reference_points.simulated_data import caution_about_compositions
from mse.reference_points.specification import StockSource, as_stock
from mse.risk_table import of_the_fit, of_the_stock
from mse.risk_table.result import RiskTable
from mse.running.pools import check_workers
from operating_models.catalog import locate_stock
from operating_models.common.errors import InputError
from operating_models.common.settings import Settings, validated
from operating_models.gmacs.input_files.run_folder import has_control_file
from operating_models.stock import Stock
from procedures.assessment.gmacs.run import open_run
from procedures.assessment.model_choice import choose_model

USUAL_PEELS = 7


class _Evidence(Settings):
    model: Literal["gmacs", "simple"] | None
    peels: Annotated[int, Field(ge=0, le=50)] | None
    jitters: Annotated[int, Field(ge=0, le=10_000)]
    seed: Annotated[int, Field(ge=0)]


@public
def risk(
    stock: StockSource,
    *,
    model: str | None = None,
    peels: int | None = None,
    jitters: int = 10,
    seed: int = 1,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> RiskTable:
    """A risk table with its evidence filled in, and its judgements left blank.

    Args:
        model: "gmacs" or "simple". Default: the run's own, wherever we can fit it.
        peels: Years of retrospective analysis. Default: 7, or as many as the data allow.
        jitters: The number of refits from jittered starts.
        seed: For those starts.
        out: A folder for a page, a CSV file and a Word document.
        overwrite: Whether to replace those files, which an author may have edited.

    Example:
        >>> drafted = mse.risk("example-run", peels=3, jitters=2)
        >>> drafted.table, drafted.values["mohns_rho"]
    """
    given = {"model": model, "peels": peels, "jitters": jitters, "seed": seed}
    validated(_Evidence, given, "risk")
    check_workers(workers)
    if out is not None:
        from mse.risk_table import files

        files.require_room(out, stock, overwrite)
    loaded, notes = _stock_if_any(stock, model)
    if model is None and loaded:
        model, notes = choose_model(loaded, "The run's own model cannot be used")
    model = model or "gmacs"
    source = stock if not loaded or (model == "gmacs" and loaded.gmacs) else loaded
    fitted = assess(source, model=model, seed=seed).model_fit
    peels = min(USUAL_PEELS, fitted.most_peels) if peels is None else peels
    diagnostics = run_diagnostics(
        fitted, workers, peels=peels, jitters=jitters, profiles=False, seed=seed
    )
    assessed = AssessmentResult.of(fitted, diagnostics)
    last_years = of_the_fit.last_years_of_peels(assessed)
    warnings = [_without_advice_on_files(alarm) for alarm in assessed.alarms]
    if not assessed.converged:
        warnings.insert(0, "THE FIT DID NOT CONVERGE, so no figure here can be relied on.")
    simulated = caution_about_compositions(loaded) if loaded else []
    of_stock = loaded.warnings if loaded else ()
    result = RiskTable(
        assessment=assessed,
        model=model,
        findings=(
            *of_the_fit.findings(assessed, model, last_years),
            *of_the_stock.findings(assessed, loaded),
        ),
        peels=last_years,
        warnings=tuple(dict.fromkeys([*of_stock, *warnings, *simulated])),
        notes=(*notes, *assessed.cautions, *assessed.subject.notes),
        seed=seed,
    )
    if out is not None:
        files.write(result, out, overwrite)
    return result


def _stock_if_any(source: StockSource, model: str | None) -> tuple[Stock | None, list[str]]:
    """None, with a note, for GMACS inputs that can be fitted but make no stock."""
    try:
        return as_stock(source), []
    except InputError as error:
        if isinstance(source, Stock) or model == "simple":
            raise
        if not has_control_file(folder := locate_stock(source)):
            raise
        try:
            open_run(folder)
        except InputError:
            raise error from None
        return None, [f"The folder cannot be read as a stock: {error}"]


def _without_advice_on_files(alarm: str) -> str:
    """The start files that an alarm points to are written by `mse assess`, and not here."""
    kept = [sentence for sentence in alarm.split(". ") if "output folder" not in sentence]
    if (text := ". ".join(kept)) == alarm:
        return alarm
    return (
        f'{text}. For its start file, run `mse.assess(model="gmacs")` with these jitters and seed.'
    )
