"""The command that sets past years' Tier 4 OFLs beside what was caught."""

import math
from itertools import count
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import mse
from mse.cli.options import Columns, Decimal, Json, Sheet
from mse.cli.repeats import joined, pair, pairs

Names = list[str] | None
Number = float | None


def tier4_history_command(
    source: Annotated[
        str,
        Argument(
            help="A built-in stock, a stock folder, a GMACS run folder or a survey table.",
            show_default=False,
        ),
    ],
    m: Annotated[Number, Option("--m", help="Natural mortality. A table needs it.")] = None,
    males_above: Annotated[
        list[float] | None,
        Option(help="A stock's currency, in mm. Repeat as needed. Default: by the stock."),
    ] = None,
    currency: Annotated[
        Names, Option(metavar="COLUMN[=CV]", help="A table's column of biomass. Repeat as needed.")
    ] = None,
    currency_by: Annotated[
        str | None,
        Option(metavar="COLUMN", help="The column that names a long table's currencies."),
    ] = None,
    commercial: Annotated[
        str | None,
        Option(metavar="CURRENCY", help="To compare each OFL with. Default: a stock's largest."),
    ] = None,
    catches: Annotated[
        Path | None, Option(metavar="TABLE", help="Of year and retained, if the survey's lacks it.")
    ] = None,
    knowledge: Annotated[str, Option(help="real-time, hindsight or both.")] = "both",
    smooth: Annotated[bool, Option(help="Fit a random walk to the survey.")] = True,
    bmsy_years: Annotated[
        Names, Option(metavar="YEARS", help="Default: the stock's, or all but a table's last.")
    ] = None,
    gamma: Annotated[Number, Option(help="F_MSY over M. Default: the stock's, or 1.")] = None,
    f_msy: Annotated[Number, Option(help="In place of gamma times M.")] = None,
    alpha: Annotated[Number, Option(help="Of the rule. Default: the stock's, or 0.1.")] = None,
    beta: Annotated[Number, Option(help="Of the rule. Default: the stock's, or 0.25.")] = None,
    catchability: Annotated[float, Option(help="The survey is divided by this.")] = 1.0,
    survey_to_fishery: Annotated[
        Number, Option(help="In years. Default: the stock's, or 0.625.")
    ] = None,
    ofl_formula: Annotated[
        str, Option(help="exploitation, f-times-biomass or baranov.")
    ] = "exploitation",
    process_sd: Annotated[Number, Option(help="Of the random walk. Default: estimated.")] = None,
    where: Annotated[
        Names, Option(metavar="COLUMN=VALUE", help="Keep only these rows. Repeat as needed.")
    ] = None,
    sum_over: Annotated[
        Names, Option("--sum", metavar="COLUMN", help="Add its strata. Repeat as needed.")
    ] = None,
    columns: Columns = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    out: Annotated[Path | None, Option(help="A .csv file of every amount.")] = None,
    figure: Annotated[
        Path | None,
        Option(help="A .png, .svg or .pdf file. Default, without --json: a new .png here."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace those files.")] = False,
    as_json: Json = False,
) -> None:
    """Set the Tier 4 OFL of each past year, by currency, beside what was caught.

    In real time a year has only the surveys made by then. In hindsight it has them all.
    """
    from mse.cli.terminal import say, show_json, warn

    if figure is None and not as_json:
        figure = _new_figure(source, overwrite)
    named = pairs([text if "=" in text else f"{text}=" for text in currency or ()], "--currency")
    result = mse.tier4_history(
        source,
        m=m,
        males_above=males_above or (),
        currencies=named,
        currency_by=currency_by,
        commercial=commercial,
        catches=catches,
        knowledge=knowledge,
        smooth=smooth,
        bmsy_years=joined(bmsy_years),
        gamma=gamma,
        f_msy=f_msy,
        alpha=alpha,
        beta=beta,
        catchability=catchability,
        survey_to_fishery=survey_to_fishery,
        ofl_formula=ofl_formula,
        process_sd=process_sd,
        columns=pairs(columns, "--column"),
        decimal=decimal,
        sheet=sheet,
        where=[pair(text, "--where") for text in where or ()],
        sum_over=sum_over or (),
        out=out,
        figure=figure,
        overwrite=overwrite,
    )
    warn(result["warnings"])
    if as_json:
        return show_json(result)
    for kind in result["knowledge"]:
        _show_years(result, kind)
    _show_summary(result)
    return say(*result["notes"], *([f"Table: {out}"] if out else []), f"Figure: {figure}")


def _new_figure(source: str, overwrite: bool) -> Path:
    stem = f"{Path(source).resolve().stem}-tier4-history"
    names = (Path(f"{stem}{f'-{number}' * (number > 1)}.png") for number in count(1))
    return next(name for name in names if overwrite or not name.exists())


def _show_years(result: dict[str, Any], kind: str) -> None:
    from mse.cli.terminal import figures, show_table

    def amount(value: float) -> str:
        return "" if math.isnan(value) else figures(value)

    lines: dict[int, list[str]] = {}
    for row in (row for row in result["table"] if row["knowledge"] == kind):
        start = [str(row["year"]), amount(row["retained"]), amount(row["total_catch"])]
        cell = "closed, " * (row["f_ofl"] == 0) + amount(row["ofl"])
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
