"""Arguments that several commands share."""

from typing import Annotated

from typer import Argument, Option

Experiment = Annotated[
    str, Argument(help="A built-in name (see `mse list`) or a TOML file.", show_default=False)
]
Stock = Annotated[
    str, Argument(help="A built-in name, a stock folder or a GMACS run folder.", show_default=False)
]
Results = Annotated[
    str, Argument(metavar="DIR", help="The folder of a finished run.", show_default=False)
]
OtherStock = Annotated[
    str | None, Option("--stock", help="A built-in name, stock folder or GMACS run folder to use.")
]
Replicates = Annotated[int | None, Option(help="In place of the file's.")]
Years = Annotated[int | None, Option(help="In place of the file's.")]
Seed = Annotated[int | None, Option(help="In place of the file's.")]
Workers = Annotated[
    int | None,
    Option(help="1 runs in this process; more use Ray. Default: all cores for a large job."),
]
Address = Annotated[str | None, Option(help="HOST:PORT of a running Ray cluster.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
