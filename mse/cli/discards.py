"""The command that turns catches by fishery and gear into the table for Tier 4."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import mse
from mse.cli.options import Json


def discards_command(
    tables: Annotated[
        list[Path], Argument(help="CSV, text or .xlsx files of catches.", show_default=False)
    ],
    as_json: Json = False,
    **options: Any,
) -> None:
    """Work out dead discards from catches by fishery and gear, for `mse tier4`.

    The columns are year, and any of fishery, gear, retained, effort, handling_mortality,
    mature_male_share, total_catch, discards and discard_mortality. The last three may also end in
    _mature_male. NAME is a fishery, a gear or FISHERY/GEAR, and its options may be repeated.
    """
    from mse.cli.terminal import say, show_json, warn

    out, detail, survey = map(options.get, ("out", "detail", "survey"))
    result = mse.discards(tables, **options)
    warn(result["warnings"])
    if as_json:
        return show_json(result)
    _show(result)
    say(*(f"Table: {place}" for place in (out, detail) if place))
    if not (out and survey):
        say("With --survey TABLE and --out FILE, the file is one that `mse tier4` reads.")
    return None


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
