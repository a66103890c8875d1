"""The command that tries a stock's forecasts and state rule on years that are now known."""

from pathlib import Path
from typing import Annotated

from typer import Option

import mse
from mse.cli.options import Json, Stock, Workers


def hindcast_command(
    stock: Stock,
    peels: Annotated[int, Option(help="Years to peel off, one at a time.")] = 5,
    out: Annotated[
        str | None,
        Option(
            metavar="DIR", help="For the report. Default, without --json: results/hindcast-STOCK."
        ),
    ] = None,
    replicates: Annotated[int, Option(help="Forecasts from each peel.")] = 1000,
    seed: Annotated[int, Option(help="For the forecasts' draws.")] = 1,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Forecast past surveys from earlier data, and set the state rule beside past landings."""
    from mse.cli.terminal import say, show_json, show_table
    from mse.hindcasts import summary

    if out is None and not as_json:
        out = _default_out(stock)
    result = mse.hindcast(
        stock, peels=peels, replicates=replicates, seed=seed, workers=workers, out=out
    )
    if as_json:
        return show_json(result.as_dict())
    if rows := summary.rule_rows(result):
        show_table(summary.rule_header(result), rows[-summary.RECENT_YEARS - 1 :])
    if rows := summary.score_rows(result.by_years_ahead, result):
        show_table(["Years ahead", *summary.SCORE_HEADER], rows)
    say(*summary.headline(result), *result.notes, *summary.alarms(result))
    return say(f"Report: {out}/{summary.REPORT_FILE}")


def _default_out(stock: str) -> str:
    """Under the working folder; but beside the stock, if the working folder is in the stock's."""
    from operating_models.catalog import locate_stock

    folder = locate_stock(stock).resolve()
    base = folder.parent if Path("results").resolve().is_relative_to(folder) else Path()
    return str(base / "results" / f"hindcast-{Path(stock).resolve().name}")
