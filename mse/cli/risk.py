"""The command that drafts a risk table."""

from pathlib import Path
from typing import Annotated

from typer import Option

import mse
from mse.cli.flags import with_flags
from mse.cli.options import Json, Stock, Workers
from mse.results.files import inside


def risk_command(
    stock: Stock,
    model: Annotated[
        str | None, Option(help="gmacs or simple. Default: the run's own, if it can be fitted.")
    ] = None,
    peels: Annotated[
        int | None, Option(help="Years of retrospective analysis. Default: 7, if the data allow.")
    ] = None,
    jitters: Annotated[int, Option(help="Refits from jittered starts.")] = 10,
    seed: Annotated[int, Option(help="For jittering.")] = 1,
    out: Annotated[
        str | None,
        Option(metavar="DIR", help="For the files. Default, without --json: results/risk-STOCK."),
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the files, with any edits made to them.")
    ] = False,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Draft a risk table: compute its evidence, and leave the judgements to the author."""
    from textwrap import fill

    from mse.cli.terminal import say, show_json

    if out is None and not as_json:
        out = _default_out(stock)
    result = mse.risk(
        stock,
        model=model and model.lower(),
        peels=peels,
        jitters=jitters,
        seed=seed,
        workers=workers,
        out=out,
        overwrite=overwrite,
    )
    if as_json:
        return show_json(result.as_dict())
    for area, own in result.table.groupby("area", sort=False):
        lines = [f"{row.topic}: {row.finding or '(for the author)'}" for row in own.itertuples()]
        say(
            area,
            *(
                fill(with_flags(one), 100, initial_indent="  ", subsequent_indent="    ")
                for one in lines
            ),
        )
    say("", result.basis, *result.notes, *result.warnings)
    return say(f"Files: {inside(str(out), 'risk.html')}, risk.csv and risk.docx")


def _default_out(stock: str) -> str:
    """Under the working folder; but beside the stock, if the working folder is in the stock's."""
    from operating_models.catalog import locate_stock

    folder = locate_stock(stock).resolve()
    base = folder.parent if Path("results").resolve().is_relative_to(folder) else Path()
    return str(base / "results" / f"risk-{Path(stock).resolve().name}")
