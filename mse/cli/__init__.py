"""The `mse` command. Each command imports what it needs, so that help is instant."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from mse.cli import experiments, stocks
from mse.cli.assess import assess_command
from mse.cli.declared import add_declared
from mse.cli.discards import discards_command
from mse.cli.f35 import f35_command
from mse.cli.first_words import Command
from mse.cli.hindcast import hindcast_command
from mse.cli.risk import risk_command
from mse.cli.sample import sample_command
from mse.cli.tier4 import tier4_command
from mse.cli.tier4_history import tier4_history_command
from mse.cli.tune import tune_command
from mse.version import __version__
from operating_models.common.errors import InputError, RunStoppedError

_GROUPS: dict[str, dict[str, Callable[..., None]]] = {
    "Set up and run an experiment": {
        "list": experiments.list_command,
        "init": experiments.init_command,
        "check": experiments.check_command,
        "run": experiments.run_command,
        "tune": tune_command,
    },
    "Use its results": {
        "report": experiments.report_command,
        "export": experiments.export_command,
        "replay": experiments.replay_command,
    },
    "Assess a stock": {
        "assess": assess_command,
        "sample": sample_command,
        "hindcast": hindcast_command,
        "risk": risk_command,
    },
    "Reference points and limits": {
        "ofl": stocks.ofl_command,
        "msy": stocks.msy_command,
        "f35": f35_command,
    },
    "Tier 4 from surveys and catches": {
        "tier4": tier4_command,
        "tier4-history": tier4_history_command,
        "discards": discards_command,
    },
}
_DECLARED = {
    "tier4": "mse.survey_tier4.options:Tier4Options",
    "tier4-history": "mse.survey_tier4.options:Tier4HistoryOptions",
    "discards": "mse.discard_mortality.options:DiscardOptions",
}


class _InGroups(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for heading, names in _GROUPS.items():
            with formatter.section(heading):
                formatter.write_dl(
                    [(n.ljust(width), self.commands[n].get_short_help_str(200)) for n in names]
                )


app = typer.Typer(
    cls=_InGroups,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name, command in (pair for group in _GROUPS.values() for pair in group.items()):
    if name in _DECLARED:
        add_declared(app, name, command, _DECLARED[name])
    else:
        app.command(name, cls=Command)(command)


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


def _keep_every_letter(stream: io.TextIOWrapper) -> None:
    """Windows writes UTF-8 to a console, but an old code page to a file or a pipe. In an encoding
    that the user has chosen, a letter that it lacks is written as its escape."""
    is_code_page = sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING")
    stream.reconfigure(encoding="utf-8" if is_code_page else None, errors="backslashreplace")


def main() -> None:
    """Exit status: 0 done, 2 bad input, 1 anything else."""
    # Searching the libraries' objects for garbage, as they load and again on exit, would take a
    # quarter of a short command's time.
    gc.set_threshold(30_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            _keep_every_letter(stream)
    try:
        app(prog_name="mse")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except (OSError, RunStoppedError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
