"""The command that sets past years' Tier 4 OFLs beside what was caught."""

import math
from itertools import count
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import mse
from mse.cli.options import Json


def tier4_history_command(
    source: Annotated[
        str,
        Argument(
            help="A built-in stock, a stock folder, a GMACS run folder or a survey table.",
            show_default=False,
        ),
    ],
    as_json: Json = False,
    **options: Any,
) -> None:
    """Set the Tier 4 OFL of each past year, by currency, beside what was caught.

    In real time a year has only the surveys made by then. In hindsight it has them all.
    """
    from mse.cli.terminal import say, show_json, warn

    out, figure = options.get("out"), options.get("figure")
    if figure is None and not as_json:
        figure = _new_figure(source, options.get("overwrite", False))
    result = mse.tier4_history(source, **options | {"figure": figure})
    warn(result["warnings"])
    if as_json:
        return show_json(result)
    for kind in result["knowledge"]:
        _show_years(result, kind)
    _show_summary(result)
    return say(*result["notes"], *([f"Table: {out}"] if out else []), f"Figure: {figure}")


def _new_figure(source: str, overwrite: bool) -> Path:
    stem = f"{Path(source).resolve().stem}-tier4-history"
    names = (Path(f"{stem}-{number}.png" if number > 1 else f"{stem}.png") for number in count(1))
    return next(name for name in names if overwrite or not name.exists())


def _show_years(result: dict[str, Any], kind: str) -> None:
    from mse.cli.terminal import figures, show_table

    def amount(value: float) -> str:
        return "" if math.isnan(value) else figures(value)

    lines: dict[int, list[str]] = {}
    for row in (row for row in result["table"] if row["knowledge"] == kind):
        start = [str(row["year"]), amount(row["retained"]), amount(row["total_catch"])]
        cell = f"closed, {amount(row['ofl'])}" if row["f_ofl"] == 0 else amount(row["ofl"])
        lines.setdefault(row["year"], start).append(cell)
    units = result["units"] or "the table's units"
    show_table(
        ["Year", "Retained", "Total catch", *(f"OFL, {name}" for name in result["currencies"])],
        lines.values(),
        title=f"{result['name']}, in {kind.replace('-', ' ')}: the survey method on the "
        f"{'smoothed' if result['smoothed'] else 'unsmoothed'} survey, with M {result['m']:.3g} "
        f"and F_MSY {result['f_msy']:.3g}. Biomass is in {units}.",
    )


def _show_summary(result: dict[str, Any]) -> None:
    from mse.cli.terminal import show_table

    titles = {"years": "With an OFL", "closed": "Closed"}
    if any(not math.isnan(row["retained"]) for row in result["table"]):
        titles["catch_above_ofl"] = "Catch above the OFL"
    if result["commercial"]:
        titles["ofl_above_commercial"] = f"OFL above the survey of {result['commercial']}"
    show_table(
        ["Currency", "Knowledge", *titles.values()],
        [
            [row["currency"], row["knowledge"], *(str(len(row[key])) for key in titles)]
            for row in result["summary"]
        ],
        title="Numbers of years",
        text_columns=2,
    )
