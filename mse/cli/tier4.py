"""The command that sets Tier 4 limits from a table."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import mse
from mse.cli.options import Json
from operating_models.common.errors import InputError

Table = Annotated[Path, Argument(help="A CSV, text or .xlsx file.", show_default=False)]

_MEANINGS = {
    "f_msy": "gamma times M, unless given",
    "b_msy": "mean over {bmsy_years}",
    "mmb": "{mmb_taken}",
    "status": "mmb over b_msy",
    "f_ofl": "by the sloped rule",
    "ofl": "ofl_retained plus discard_mortality",
    "ofl_retained": "{landings}",
    "abc": "ofl less the buffer",
    "process_sd": "of the random walk",
    "biomass": "smoothed survey over catchability",
    "before_fishery": "biomass less M to the fishery",
    "theta": "dead mature male discards over before_fishery, {discard_years}",
    "p_mm": "mature males' share of dead discards, {discard_years}",
    "mature_male_discards": "theta times before_fishery; taken from mmb",
    "mean_recruitment": "added to mmb",
    "discard_mortality": "dead discards and bycatch added to the OFL",
    "m": "natural mortality, per year",
    "alpha": "status at which the slope reaches zero",
    "beta": "status at which the fishery closes",
    "catchability": "of the survey",
    "survey_to_fishery": "in years",
    "fishery_to_mating": "in years",
    "buffer": "as a share of the OFL",
}
_LANDINGS = {
    "exploitation": "before_fishery (1 - exp(-f_ofl))",
    "f-times-biomass": "f_ofl times biomass",
    "baranov": "biomass f_ofl / Z (1 - exp(-Z)), with Z = f_ofl + m",
}


def tier4_command(
    table: Table,
    figure: Annotated[
        Path | None,
        Option(help="A .png, .svg or .pdf file. Default, without --json: TABLE-tier4.png here."),
    ] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Set this year's Tier 4 limits from a table of year, biomass and cv.

    With retained, discard_mortality and discard_mortality_mature_male too, the mating method is
    used. --method forward reads the same columns, and adds no recruitment. For a survey's own
    table, give --catches or --zero-catches.
    """
    from mse.cli.terminal import say, show_json, show_table, warn

    if figure and figure.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--figure {figure}: the name must end in .png, .svg or .pdf.")
    result = mse.tier4(table, **options)
    warn(result["warnings"])
    if figure or not as_json:
        from mse.report.style import figure_bytes
        from mse.report.tier4_figure import tier4_figure
        from mse.results.folder import write_whole

        figure = figure or Path(f"{table.stem}-tier4.png")
        write_whole(figure, figure_bytes(tier4_figure(result), figure.suffix[1:].lower()))
    if as_json:
        return show_json(result)
    show_table(
        ["", "Value", "95% interval", "Meaning"],
        _rows(result),
        ends_in_text=True,
        title=f"Tier 4 for {result['year']}, by the {result['method']} method. "
        "Biomass is in the table's units.",
    )
    return say(f"Figure: {figure}")


def _rows(result: dict[str, Any]) -> list[list[str]]:
    from mse.cli.terminal import figures

    formula, by_survey = result.get("ofl_formula", "exploitation"), result["method"] == "survey"
    unused = {"fishery_to_mating"} if by_survey else set()
    if formula != "exploitation":
        unused |= {"before_fishery", "survey_to_fishery"}
    words = result | {
        "landings": _LANDINGS[formula],
        "mmb_taken": "at the survey" if by_survey else "at mating, after the OFL is taken",
    }
    return [
        [
            name,
            figures(result[name]),
            " to ".join(figures(result[k]) for k in (f"{name}_low", f"{name}_high") if k in result),
            meaning.format_map(words),
        ]
        for name, meaning in _MEANINGS.items()
        if name in result and name not in unused
    ]
