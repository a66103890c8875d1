"""The command that samples an assessment's posterior."""

from typing import Annotated

from typer import Option

import mse
from mse.cli.options import Json, Stock
from mse.results.files import inside


def sample_command(
    stock: Stock,
    chains: Annotated[int, Option(help="Independent chains.")] = 4,
    draws: Annotated[int, Option(help="Kept from each chain.")] = 2000,
    warmup: Annotated[int, Option(help="Iterations that tune each chain first.")] = 1000,
    seed: Annotated[int, Option(help="The same seed gives the same draws.")] = 1,
    workers: Annotated[
        int | None, Option(help="Chains that run at once. Default: one for each core.")
    ] = None,
    p_star: Annotated[float, Option(help="The chance that the ABC exceeds the OFL.")] = 0.49,
    out: Annotated[str | None, Option(help="A folder for a report and the draws.")] = None,
    again: Annotated[bool, Option("--again", help="Do not reuse saved draws.")] = False,
    as_json: Json = False,
) -> None:
    """Sample the assessment's posterior, for the distribution of the OFL and its P* buffer.

    The draws are saved. A model with start = "posterior" uses those that this command last gave.
    """
    from mse.cli.terminal import say, show_json, show_table, warn

    posterior = mse.sample(
        stock,
        chains=chains,
        draws=draws,
        warmup=warmup,
        seed=seed,
        workers=workers,
        p_star=p_star,
        out=out,
        again=again,
        progress=True,
    )
    if as_json:
        show_json(posterior.as_dict())
    else:
        for caption, header, rows in posterior.shown_tables():
            show_table(header, rows, title=caption)
        say(*posterior.headline)
        if posterior.sample.reused:
            say("These draws were saved earlier. --again takes them anew.")
        if out is not None:
            from mse.posterior.report import REPORT_FILE

            say(f"Report: {inside(out, REPORT_FILE)}")
    warn(posterior.warnings)
