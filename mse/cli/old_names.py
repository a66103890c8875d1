"""Names that the commands' modules once had. Only operating_models/old_names.py leads here."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mse.cli import _GROUPS, experiments

Names = list[str] | None
Number = float | None
Table = Annotated[Path, Argument()]
Columns = Annotated[Names, Option("--column", metavar="OURS=THEIRS")]
Text = Annotated[str | None, Option()]

_COMMANDS = [command for group in _GROUPS.values() for command in group.values()]
OF_EXPERIMENTS = tuple(one for one in _COMMANDS if one.__module__ == experiments.__name__)
OF_STOCKS = tuple(one for one in _COMMANDS if one not in OF_EXPERIMENTS)
