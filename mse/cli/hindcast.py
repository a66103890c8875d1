"""The command that tries a stock's forecasts and state rule on years that are now known."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli.options import Json, Workers
from mse.results.files import inside


def hindcast_command(
    stock: Annotated[
        str | None,
        Argument(
            help="A built-in name, stock folder or GMACS run folder. Default: the experiment's.",
            show_default=False,
        ),
    ] = None,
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
    experiment: Annotated[
        str | None,
        Option(metavar="FILE", help="Score its models. Default: the built-in studies' futures."),
    ] = None,
) -> None:
    """Forecast past surveys from earlier data, and set the state rule beside past landings."""
    from mse.cli.terminal import say, show_json, show_table
    from mse.hindcasts import summary

    if out is None and not as_json:
        out = _default_out(stock, experiment)
    result = mse.hindcast(
        stock,
        experiment=experiment,
        peels=peels,
        replicates=replicates,
        seed=seed,
        workers=workers,
        out=out,
    )
    if as_json:
        return show_json(result.as_dict())
    if rows := summary.rule_rows(result):
        show_table(summary.rule_header(result), rows[-summary.RECENT_YEARS - 1 :])
    if rows := summary.score_rows(result.by_years_ahead, result):
        show_table(["Years ahead", *summary.SCORE_HEADER], rows)
    if rows := summary.model_rows(result):
        show_table(summary.MODEL_HEADER, rows)
    say(*summary.headline(result), *result.notes, *summary.alarms(result))
    return say(f"Report: {inside(str(out), summary.REPORT_FILE)}")


def _default_out(stock: str | None, experiment: str | None) -> str:
    """Under the working folder; but beside the stock, if the working folder is in the stock's."""
    from operating_models.catalog import locate_stock

    names = [Path(experiment).stem] if experiment else []
    if stock is None:
        return str(Path("results", "-".join(["hindcast", *names])))
    folder = locate_stock(stock).resolve()
    base = folder.parent if Path("results").resolve().is_relative_to(folder) else Path()
    return str(base / "results" / "-".join(["hindcast", Path(stock).resolve().name, *names]))
