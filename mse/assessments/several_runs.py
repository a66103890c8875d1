"""Fitting several runs in the same way."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mse.arguments import public
from mse.assessments.assess import assess, check_out
from mse.assessments.side_by_side import Compared
from mse.reference_points.specification import StockSource
from mse.results.files import inside
from operating_models.catalog import locate_stock
from operating_models.common.errors import InputError, located
from operating_models.stock import Stock


@public
def compare_assessments(
    runs: Sequence[StockSource], *, out: str | os.PathLike[str] | None = None, **options: Any
) -> Compared:
    """Fit several stocks or runs in the same way, and set them side by side.

    Args:
        runs: Two or more, each as `assess` takes its stock.
        out: A folder for one report that compares them. Each has its own in a folder within it.
        options: Any other arguments of `assess`, for every run.

    Example:
        >>> compared = mse.compare_assessments(["snow-crab", "bristol-bay"], last_year=2005)
        >>> compared.limits, compared.fits["snow-crab"].by_year
    """
    if isinstance(runs, str | os.PathLike | Stock) or len(runs) < 2:
        raise InputError("give a list of two or more runs to compare.")
    named = dict(zip(_names(runs), runs))
    for place in () if out is None else (out, *(inside(out, name) for name in named)):
        check_out(place, options.get("model", "simple"), runs)
    fits = {}
    for name, run in named.items():
        with located(name):
            fits[name] = assess(run, **options)
    compared = Compared(fits)
    if out is not None:
        from mse.assessments.side_by_side_report import write_comparison_report

        write_comparison_report(compared, out)
    return compared


def _names(runs: Sequence[StockSource]) -> list[str]:
    """Each can name a folder beside the report's own, where letter case may not count."""
    names: list[str] = []
    for run in runs:
        own = Path(run.name) if isinstance(run, Stock) else locate_stock(run).resolve()
        stem = name = own.name.strip(".") or "run"
        number = 1
        while name.lower() in ("figures", "tables", *map(str.lower, names)):
            number += 1
            name = f"{stem}-{number}"
        names.append(name)
    return names
