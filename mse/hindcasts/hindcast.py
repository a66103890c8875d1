"""Peel years, refit, forecast and score; and set the state rule beside what was landed."""

import os
from typing import Annotated

import pandas as pd
from pydantic import Field

from mse.arguments import public
from mse.assessments.assess import check_out
from mse.experiment import hindcast_scores
from mse.experiment.plan import stock_of
from mse.experiment.reading import Source, read_experiment
from mse.hindcasts.forecast import COLUMNS, MMB_COLUMNS, Forecast, forecast
from mse.hindcasts.peels import assessor_of, retrospective_of
from mse.hindcasts.result import Hindcast, ModelHindcast
from mse.hindcasts.scored_models import ScoredModels, check_models, notes_on
from mse.reference_points.specification import StockSource, as_stock
from mse.running.pools import Task, check_workers, open_pool, worker_count
from operating_models.common.errors import InputError
from operating_models.common.settings import Settings, validated
from operating_models.population.history import replay
from operating_models.stock import Stock
from procedures.past.state_rule import rule_in_history

_REFITS_IN_THE_TIME_OF_A_FORECAST = 4


class _Forecasts(Settings):
    peels: Annotated[int, Field(ge=1, le=50)]
    replicates: Annotated[int, Field(ge=20, le=10_000)]
    seed: Annotated[int, Field(ge=0)]


@public
def hindcast(
    stock: StockSource | None = None,
    *,
    experiment: Source | None = None,
    peels: int = 5,
    replicates: int = 1000,
    seed: int = 1,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Hindcast:
    """Forecast a stock's last surveys from the data before them and the catches really taken, and
    apply the state rule to every past year.

    Args:
        stock: A built-in name, a stock folder, a GMACS run folder, or a stock from `load_stock`.
            Default: the experiment's.
        experiment: A built-in name, a TOML file or a dictionary, whose models and reference set
            are scored. Default: the futures that `mse init` and the built-in studies use.
        peels: The assessment is refitted without its last 1, 2, and up to this many years.
        replicates: The number of futures in each peel's forecast, for each model.
        seed: For their draws.
        out: A folder for the report.

    Example:
        >>> found = mse.hindcast("example-run", peels=3)
        >>> found.coverage, found.crps, found.benchmark_crps, found.by_years_ahead
    """
    given = {"peels": peels, "replicates": replicates, "seed": seed}
    validated(_Forecasts, given, "hindcast")
    check_workers(workers)
    scored, read = ScoredModels(), None
    if experiment is not None:
        read = read_experiment(experiment, stock=stock, models_only=True)
        if read.areas:
            raise InputError(
                f"{read.where}: areas: a hindcast is of one assessment, and each of these areas "
                "has its own. Hindcast each area's stock, with an experiment that has no areas."
            )
        scored, stock = ScoredModels(experiment, read.folder), stock_of(read)
        check_models(read, stock)
    if stock is None:
        raise InputError("give a stock to hindcast, or an `experiment` that names one.")
    stock = as_stock(stock)
    if out is not None:
        check_out(out, "gmacs", [stock])
    fitted, notes = assessor_of(stock)
    fitted.check_peels(peels)
    if stock.gmacs and stock.gmacs.variables:
        notes.append("No peel knows the later environment, so links to it do not act after one.")
    tasks = [
        Task(forecast, fitted, (years, replicates, seed, scored)) for years in range(1, peels + 1)
    ]
    seconds = peels * _REFITS_IN_THE_TIME_OF_A_FORECAST * fitted.seconds_per_refit
    with open_pool(worker_count(workers, seconds)) as pool:
        done = [found for _, found in sorted(pool(tasks), key=lambda pair: pair[0].arguments)]
        retrospective = retrospective_of(fitted, [found.mmb for found in done], pool)
    try:
        rule = rule_in_history(stock, replay(stock))
    except InputError as error:
        rule, notes = None, [*notes, f"The state rule cannot be applied: {error}"]
    forecasts, mmb_forecasts = _tables(done)
    assert fitted.stock
    result = Hindcast(
        stock=stock,
        model=fitted.kind,
        surveys=_surveys(fitted.stock, set(forecasts["series"])),
        forecasts=forecasts,
        peels=_peels(fitted.stock, done),
        retrospective=retrospective,
        rule=rule,
        notes=(*notes, *(notes_on(read) if read else ()), *(() if stock.gmacs else stock.notes)),
        replicates=replicates,
        seed=seed,
        mmb_forecasts=mmb_forecasts,
        experiment=read.name if read else None,
        models=_models(done) if read else {},
    )
    models = read.models if read else scored.as_known_to(stock)
    hindcast_scores.keep(stock, result.scores, result.futures, models)
    if out is not None:
        from mse.hindcasts.report import write_hindcast_report

        write_hindcast_report(result, out)
    return result


def _tables(done: list[Forecast]) -> tuple[pd.DataFrame, pd.DataFrame]:
    surveys = pd.DataFrame([p for found in done for p in found.points], columns=list(COLUMNS))
    mmb = pd.DataFrame([p for found in done for p in found.mmb_points], columns=list(MMB_COLUMNS))
    return surveys.astype(COLUMNS), mmb.astype(MMB_COLUMNS)


def _models(done: list[Forecast]) -> dict[str, ModelHindcast]:
    """An optional model is missing from the peels that would have left it out."""
    models = {}
    for name in dict.fromkeys(name for found in done for name in found.models):
        # A peel that failed before any model was tried has failed for them all.
        own = {
            at: found.models.get(name, found)
            for at, found in enumerate(done, 1)
            if name in found.models or not found.models
        }
        failures = {at: found.failure for at, found in own.items() if found.failure}
        models[name] = ModelHindcast(*_tables(list(own.values())), failures)
    return models


def _surveys(stock: Stock, names: set[str]) -> pd.DataFrame:
    rows = [
        (series.name, year, value)
        for series in stock.series
        if series.name in names
        for year, value in zip(series.years.tolist(), series.values.tolist())
    ]
    return pd.DataFrame(rows, columns=["series", "year", "observed"])


def _peels(stock: Stock, done: list[Forecast]) -> pd.DataFrame:
    rows = [
        (years, stock.last_year - years, len(found.points), found.short_of_catch, found.failure)
        for years, found in enumerate(done, 1)
    ]
    return pd.DataFrame(rows, columns=["peel", "last_year", "points", "short_of_catch", "failure"])
