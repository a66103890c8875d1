"""Choose the model, fit it with peels and jitters, and fill in the risk table."""

import os
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from mse.assessments.assess import assess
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
from procedures.assessment.gmacs.own_fit import own_fit
from procedures.assessment.gmacs.run import open_run

USUAL_PEELS = 7
_FEWEST_YEARS = 5


class _Options(Settings):
    model: Literal["gmacs", "simple"] | None
    peels: Annotated[int, Field(ge=0, le=50)] | None
    jitters: Annotated[int, Field(ge=0, le=10_000)]
    seed: Annotated[int, Field(ge=0)]


class _Choice(NamedTuple):
    model: str
    source: StockSource
    stock: Stock | None
    """None for GMACS inputs that can be fitted but make no stock."""
    notes: tuple[str, ...] = ()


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

    `model` is "gmacs" or "simple": by default, the run's own wherever we can fit it. `peels` is 7
    by default, or as many as the data allow. With `out`, a page, a CSV file and a Word document
    are written there. An author may have edited those, so only `overwrite` replaces them.
    """
    validated(_Options, {"model": model, "peels": peels, "jitters": jitters, "seed": seed}, "risk")
    check_workers(workers)
    if out is not None:
        from mse.risk_table import files

        files.require_room(out, stock, overwrite)
    chosen = _choose(stock, model)
    assessed = assess(
        chosen.source,
        model=chosen.model,
        peels=min(USUAL_PEELS, _most_peels(chosen)) if peels is None else peels,
        jitters=jitters,
        seed=seed,
        workers=workers,
    )
    last_years = of_the_fit.last_years_of_peels(assessed)
    warnings = [_without_advice_on_files(alarm) for alarm in assessed.alarms]
    if not assessed.converged:
        warnings.insert(0, "THE FIT DID NOT CONVERGE, so no figure here can be relied on.")
    simulated = caution_about_compositions(chosen.stock) if chosen.stock else []
    of_stock = chosen.stock.warnings if chosen.stock else ()
    result = RiskTable(
        assessment=assessed,
        model=chosen.model,
        findings=(
            *of_the_fit.findings(assessed, chosen.model, last_years),
            *of_the_stock.findings(assessed, chosen.stock),
        ),
        peels=last_years,
        warnings=tuple(dict.fromkeys([*of_stock, *warnings, *simulated])),
        notes=(*chosen.notes, *assessed.cautions, *assessed.subject.notes),
        seed=seed,
    )
    if out is not None:
        files.write(result, out, overwrite)
    return result


def _choose(source: StockSource, model: str | None) -> _Choice:
    try:
        stock = as_stock(source)
    except InputError as error:
        if isinstance(source, Stock) or model == "simple":
            raise
        if not has_control_file(folder := locate_stock(source)):
            raise
        try:
            open_run(folder)
        except InputError:
            raise error from None
        return _Choice("gmacs", folder, None, (f"The folder cannot be read as a stock: {error}",))
    if model == "simple" or (model is None and not stock.gmacs):
        return _Choice("simple", stock, stock)
    folder_of_run = stock.gmacs.folder if stock.gmacs else ""
    if model == "gmacs" and folder_of_run:
        return _Choice("gmacs", folder_of_run, stock)
    try:
        own_fit(stock)
    except InputError as error:
        if model == "gmacs":
            raise
        return _Choice("simple", stock, stock, (f"The run's own model cannot be used: {error}",))
    return _Choice("gmacs", folder_of_run, stock)


def _most_peels(chosen: _Choice) -> int:
    if chosen.model == "gmacs" and not isinstance(chosen.source, Stock):
        return open_run(locate_stock(chosen.source)).model.inputs.most_peels
    return len(assess(chosen.source, workers=1).by_year) - _FEWEST_YEARS


def _without_advice_on_files(alarm: str) -> str:
    """The start files that an alarm points to are written by `mse assess`, and not here."""
    kept = [sentence for sentence in alarm.split(". ") if "output folder" not in sentence]
    if (text := ". ".join(kept)) == alarm:
        return alarm
    return f"{text}. For its start file, run mse assess --model gmacs with these jitters and seed."
