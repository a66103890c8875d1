"""Peel years, refit, forecast and score; and set the state rule beside what was landed."""

import os
from typing import Annotated

import pandas as pd
from pydantic import Field

from mse.assessments.assess import check_out
from mse.hindcasts.forecast import COLUMNS, Forecast, forecast
from mse.hindcasts.peels import assessor_of
from mse.hindcasts.result import Hindcast
from mse.reference_points.specification import StockSource, as_stock
from mse.running.pools import Task, check_workers, open_pool, worker_count
from operating_models.common.errors import InputError
from operating_models.common.settings import Settings, validated
from operating_models.population.history import replay
from operating_models.stock import Stock
from procedures.past.state_rule import rule_in_history


class _Effort(Settings):
    peels: Annotated[int, Field(ge=1, le=50)]
    replicates: Annotated[int, Field(ge=20, le=10_000)]
    seed: Annotated[int, Field(ge=0)]


def hindcast(
    stock: StockSource,
    *,
    peels: int = 5,
    replicates: int = 1000,
    seed: int = 1,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Hindcast:
    """Forecast the last `peels` years of surveys from the data before them and the catches really
    taken, and apply the state rule to every past year. With `out`, a report is written there."""
    validated(_Effort, {"peels": peels, "replicates": replicates, "seed": seed}, "hindcast")
    check_workers(workers)
    stock = as_stock(stock)
    if out is not None:
        check_out(out, "gmacs", [stock.gmacs.folder] if stock.gmacs and stock.gmacs.folder else [])
    assessor, notes = assessor_of(stock)
    if peels > assessor.most_peels:
        raise InputError(
            f"peels = {peels} would leave too few years. Use up to {assessor.most_peels}."
        )
    tasks = [Task(forecast, assessor, (years, replicates, seed)) for years in range(1, peels + 1)]
    with open_pool(worker_count(workers, peels * assessor.seconds_each)) as pool:
        done = [found for _, found in sorted(pool(tasks), key=lambda pair: pair[0].arguments)]
        retrospective = assessor.retrospective([found.mmb for found in done], pool)
    try:
        rule = rule_in_history(stock, replay(stock))
    except InputError as error:
        rule, notes = None, [*notes, f"The state rule cannot be applied: {error}"]
    points = [point for found in done for point in found.points]
    forecasts = pd.DataFrame(points, columns=list(COLUMNS)).astype(COLUMNS)
    result = Hindcast(
        stock=stock,
        model=assessor.name,
        surveys=_surveys(assessor.stock, set(forecasts["series"])),
        forecasts=forecasts,
        peels=_peels(assessor.stock, done),
        retrospective=retrospective,
        rule=rule,
        notes=(*notes, *(() if stock.gmacs else stock.notes)),
        replicates=replicates,
        seed=seed,
    )
    if out is not None:
        from mse.hindcasts.report import write_hindcast_report

        write_hindcast_report(result, out)
    return result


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
