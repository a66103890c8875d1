"""Messages name Python's arguments, in backticks. The command line shows each as its flag.

    `out`                          --out
    `overwrite=True`, `fit=False`  --overwrite, --no-fit
    `start="control"`              --start control
    `between=(LOW, HIGH)`          --between LOW HIGH
    `redo=["a", "b"]`              --redo "a" --redo "b"
    `fill={"Pot": "effort"}`       --fill "Pot=effort"
    `mse.assess(model="gmacs")`    mse assess --model gmacs

Anything else in backticks stays as it is.
"""

import ast
import re
from collections.abc import Iterable
from typing import Any

from typer.core import TyperOption

_FLAGS = {
    "columns": "--column",
    "currencies": "--currency",
    "decimal": "--decimal",
    "fit": "--fit",
    "growth_table": "--growth",
    "maturity_sizes": "--maturity-size",
    "sheet": "--sheet",
    "sum_over": "--sum",
}
"""By argument: those whose flag has another name, or that any command's reader may speak of.
`learn_flags` adds the rest."""

_NAMES = {"redo", "drop", "fill", "handling_mortality", "mature_male_share"}
"""Arguments that hold users' names, which are always quoted."""


def flag_of(argument: str) -> str:
    return _FLAGS.get(argument, f"--{argument.replace('_', '-')}")


def learn_flags(parameters: Iterable[Any]) -> None:
    for parameter in parameters:
        if isinstance(parameter, TyperOption) and parameter.name:
            _FLAGS.setdefault(parameter.name, parameter.opts[0])


def with_flags(message: str) -> str:
    return re.sub(r"`([\w.]+(?:[=(][^`\n]*)?)`", lambda m: _typed(m[1]) or m[0], message)


def _typed(python: str) -> str | None:
    """As it is typed in a shell; or None if it is not our arguments."""
    if python in _FLAGS:
        return _FLAGS[python]
    command = re.match(r"mse\.(\w+)\(", python)
    try:
        call = ast.parse(python if command else f"f({python})", mode="eval").body
    except (SyntaxError, ValueError):
        return None
    if not isinstance(call, ast.Call) or call.args:
        return None
    words = ["mse", command[1].replace("_", "-")] if command else []
    for keyword in call.keywords:
        if keyword.arg not in _FLAGS:
            return None
        words += _options(keyword.arg, keyword.value)
    return " ".join(words)


def _options(name: str, value: ast.expr) -> list[str]:
    flag = _FLAGS[name]
    match value:
        case ast.Constant(True):
            return [flag]
        case ast.Constant(False):
            return [f"--no-{flag[2:]}"]
        case ast.Tuple(entries):
            return [flag, *map(_text, entries)]
        case ast.List(entries):
            texts = [_text(entry) for entry in entries]
        case ast.Dict(keys, entries):
            texts = [f"{_text(key)}={_text(entry)}" for key, entry in zip(keys, entries) if key]
        case _:
            texts = [_text(value)]
    return [
        f"{flag} {text}"
        if name not in _NAMES and re.fullmatch(r"[\w=.-]+", text)
        else f'{flag} "{text}"'
        for text in texts
    ]


def _text(value: ast.expr) -> str:
    return str(value.value) if isinstance(value, ast.Constant) else ast.unparse(value)
