"""Saving the tables and figures of the Tier 4 commands, without losing a file of the user's."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mse.results.files import write_whole
from mse.survey_tier4.options import Place as Place
from operating_models.common.errors import InputError


def check_outputs(
    outputs: Iterable[Place | None], inputs: Iterable[Place], overwrite: bool
) -> None:
    """Before any is written, so that a refusal leaves nothing behind."""
    read, seen = [Path(place) for place in inputs], set()
    for path in (Path(place) for place in outputs if place is not None):
        if path.resolve() in seen:
            raise InputError(f"{path} is named for two outputs. Give each its own name.")
        seen.add(path.resolve())
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file.")
        if any(parent.is_file() for parent in path.parents):
            raise InputError(f"{path}: a file is in the way of its folder. Choose another name.")
        if path.exists() and any(one.exists() and path.samefile(one) for one in read):
            raise InputError(f"{path} is one of the inputs. Choose another name.")
        if path.exists() and not overwrite:
            raise InputError(
                f"{path} already exists. Choose another name, or use `overwrite=True`."
            )


def check_ending(place: Place | None, option: str, *endings: str) -> None:
    if place is not None and Path(place).suffix.lower() not in endings:
        raise InputError(f"{option} {place}: the name must end in {' or '.join(endings)}.")


def write_rows(place: Place, rows: Sequence[Mapping[str, Any]], headers: Mapping[str, str]) -> None:
    write_whole(Path(place), rows_as_csv(rows, headers))


def rows_as_csv(rows: Sequence[Mapping[str, Any]], headers: Mapping[str, str]) -> bytes:
    import pandas as pd

    from mse.results.csv_text import csv_bytes

    # Twelve figures drop the noise of binary fractions, and nothing else.
    tidy = [
        {name: float(f"{v:.12g}") if isinstance(v, float) else v for name, v in row.items()}
        for row in rows
    ]
    return csv_bytes(pd.DataFrame(tidy).rename(columns=headers))
