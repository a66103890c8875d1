"""The `mse` command. Each command imports what it needs, so that help is instant."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

from mse.cli import experiments, sample, stocks
from mse.cli.first_words import Command
from mse.version import __version__
from operating_models.common.errors import InputError, RunStoppedError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (*experiments.COMMANDS, *stocks.COMMANDS, sample.sample_command):
    app.command(command.__name__.removesuffix("_command").replace("_", "-"), cls=Command)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"crab-mse {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Management strategy evaluation for Bering Sea and Aleutian crab fisheries.

    Start with: mse run snow-crab
    """


def main() -> None:
    """Exit status: 0 done, 2 bad input, 1 anything else."""
    # Searching the libraries' objects for garbage, as they load and again on exit, would take a
    # quarter of a short command's time.
    gc.set_threshold(30_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A console that is not UTF-8 lacks some letters.
    try:
        app(prog_name="mse")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except (OSError, RunStoppedError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
