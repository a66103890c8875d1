"""The command that turns catches by fishery and gear into the table for Tier 4."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import mse
from mse.cli.options import Columns, Decimal, Json, Sheet
from mse.cli.repeats import pair, pairs
from operating_models.common.errors import InputError

Names = list[str] | None


def discards_command(
    tables: Annotated[
        list[Path], Argument(help="CSV, text or .xlsx files of catches.", show_default=False)
    ],
    survey: Annotated[
        Path | None, Option(metavar="TABLE", help="Of year, biomass and cv, to set beside them.")
    ] = None,
    handling_mortality: Annotated[
        Names, Option(metavar="[NAME=]RATE", help="The share of discards that die.")
    ] = None,
    mature_male_share: Annotated[
        Names, Option(metavar="[NAME=]SHARE", help="Of discards, where the tables do not say.")
    ] = None,
    fill: Annotated[
        Names, Option(metavar="NAME=PREDICTOR", help="Fill gaps from retained or effort.")
    ] = None,
    fit_years: Annotated[
        Names, Option(metavar="NAME=YEARS", help="Of that regression. Default: all with data.")
    ] = None,
    through_origin: Annotated[
        Names, Option(metavar="NAME", help="Give that regression no intercept.")
    ] = None,
    directed: Annotated[
        Names, Option(metavar="NAME", help="Adds a column bycatch, of all other fisheries.")
    ] = None,
    units: Annotated[
        str | None, Option(help="Of the result, and of tables that state none: t, kt, lb, ...")
    ] = None,
    where: Annotated[
        Names, Option(metavar="COLUMN=VALUE", help="Keep only these rows of the survey.")
    ] = None,
    sum_over: Annotated[
        Names, Option("--sum", metavar="COLUMN", help="Add these strata of the survey.")
    ] = None,
    columns: Columns = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    out: Annotated[Path | None, Option(help="A .csv file by year, for `mse tier4`.")] = None,
    detail: Annotated[
        Path | None, Option(help="A .csv file by fleet, with the source of each value.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace those files.")] = False,
    as_json: Json = False,
) -> None:
    """Work out dead discards from catches by fishery and gear, for `mse tier4`.

    The columns are year, and any of fishery, gear, retained, effort, handling_mortality,
    mature_male_share, total_catch, discards and discard_mortality. The last three may also end in
    _mature_male. NAME is a fishery, a gear or FISHERY/GEAR, and its options may be repeated.
    """
    from mse.cli.terminal import say, show_json, warn

    result = mse.discards(
        tables,
        survey=survey,
        handling_mortality=_shares(handling_mortality, "--handling-mortality"),
        mature_male_share=_shares(mature_male_share, "--mature-male-share"),
        fill=pairs(fill, "--fill"),
        fit_years=pairs(fit_years, "--fit-years"),
        through_origin=through_origin or (),
        directed=directed or (),
        units=units,
        columns=pairs(columns, "--column"),
        decimal=decimal,
        sheet=sheet,
        where=[pair(text, "--where") for text in where or ()],
        sum_over=sum_over or (),
        out=out,
        detail=detail,
        overwrite=overwrite,
    )
    warn(result["warnings"])
    if as_json:
        return show_json(result)
    _show(result)
    say(*(f"Table: {place}" for place in (out, detail) if place))
    if not (out and survey):
        say("With --survey TABLE and --out FILE, the file is one that `mse tier4` reads.")
    return None


def _shares(texts: Names, option: str) -> dict[str, float]:
    named = pairs([text if "=" in text else f"default={text}" for text in texts or ()], option)
    shares = {}
    for name, text in named.items():
        try:
            shares[name] = float(text)
        except ValueError:
            raise InputError(f'{option}: "{text}" is not a number such as 0.2.') from None
    return shares


def _show(result: dict[str, Any]) -> None:
    from mse.cli.terminal import figures, show_table

    amounts = ("retained", "discard_mortality", "discard_mortality_mature_male")
    units = result["units"] or "the tables' units"
    known = {row["year"] for row in result["by_fleet"]}
    show_table(
        ["Year", "Retained", "Dead discards", "Mature males", "Amount filled", "Filled"],
        [
            [
                str(row["year"]),
                *(figures(row[name]) for name in amounts),
                figures(row["filled_discard_mortality"]) if row["filled"] else "",
                row["filled"],
            ]
            for row in result["table"]
            if row["year"] in known
        ],
        ends_in_text=True,
        title=f"Biomass is in {units}.",
    )
    if result["regressions"]:
        show_table(
            [
                "Fleet",
                "Regression",
                "Fitted",
                "Filled",
                "Beyond the range fitted",
                "Slope",
                "Intercept",
                "Adjusted R2",
            ],
            [
                [
                    line["fleet"],
                    f"{line['response']} of {line['crab']} on {line['predictor']}",
                    *(line[f"{name}_years"] for name in ("fit", "filled", "extrapolated")),
                    figures(line["slope"]),
                    figures(line["intercept"]),
                    f"{line['adjusted_r2']:.3f}",
                ]
                for line in result["regressions"]
            ],
            text_columns=5,
        )
