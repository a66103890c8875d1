"""What commands print. Users' names are never read as markup."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mse.cli.first_words import SAID_FIRST
from mse.cli.flags import with_flags


def say(*lines: str) -> None:
    """What was said first is not said again."""
    for line in lines:
        if line not in SAID_FIRST:
            print(with_flags(line))


def warn(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for warning in warnings:
        print(f"Warning: {with_flags(warning)}", file=sys.stderr)


def figures(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.5g}"


def show_table(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    *,
    title: str = "",
    text_columns: int = 1,
    ends_in_text: bool = False,
) -> None:
    table = Table(
        box=box.SIMPLE_HEAD if sys.stdout.isatty() else box.MARKDOWN,
        show_edge=False,
        pad_edge=False,
    )
    for at, name in enumerate(header):
        is_text = at < text_columns or (ends_in_text and at == len(header) - 1)
        table.add_column(Text(name), justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    if title:
        say(title)
    Console(width=None if sys.stdout.isatty() else 240, highlight=False).print(table)
    say("")


def show_json(value: Any) -> None:
    if SAID_FIRST:
        own = [one for one in value.get("warnings", ()) if one not in SAID_FIRST]
        value = value | {"warnings": [*SAID_FIRST, *own]}
    print(json.dumps(_plain(value), allow_nan=False))


def _plain(value: Any) -> Any:
    """JSON has no NaN, and no NumPy."""
    if isinstance(value, dict):
        return {str(key): _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    if isinstance(value, str):
        return with_flags(value)
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
