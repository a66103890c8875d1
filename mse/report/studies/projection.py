"""The section of a projection of the next few years."""

from typing import Any

from mse.analysis.outlook import outlook
from mse.analysis.summary import Summary
from mse.report.builder import Builder
from mse.report.formats import amount, listed, percent
from mse.report.page import Section, Text
from mse.report.stand_ins import from_the_stand_in
from mse.report.studies.rebuilding import total_mature_target
from mse.report.study import Study

_MOST_YEARS = 15


def outlook_sentence(summary: Summary, model: str) -> str:
    first = outlook(summary, years=1)
    each = [
        f"{amount(row.total_catch)} {summary.unit} under {summary.phrase(row.procedure)}"
        for row in first[first["model"] == model].itertuples()
    ]
    said = f"In {summary.years[0]}, the median of all deaths by fishing is {listed(each)}."
    return from_the_stand_in(summary, said)


def projection(builder: Builder) -> Section:
    summary, unit = builder.summary, builder.summary.unit
    table = builder.csv("outlook", outlook(summary, years=_MOST_YEARS))
    in_total = "total_mature_biomass" in table
    for at, model in builder.models:
        builder.headlines.append(Text(outlook_sentence(summary, model), "answer", model=at))

    def cells(row: dict[str, Any]) -> list[str]:
        catch, low, high = (amount(row[f"total_catch{end}"]) for end in ("", "_low", "_high"))
        own = [row["procedure"], str(row["year"]), catch, f"{low} to {high}"]
        own += [amount(row["f"], like=1), amount(row["mmb"]), percent(row["p_rebuilt"])]
        if in_total:
            own += [amount(row["total_mature_biomass"]), percent(row["p_rebuilt_total"])]
        return own

    header = ["Procedure", "Year", f"Total catch ({unit})", "95% of replicates", "F"]
    header += [f"MMB ({unit})", "Has reached B_MSY"]
    caption = "Medians. A year runs from July, and total catch is all deaths by fishing."
    if in_total:
        header += [f"Total mature biomass ({unit})", "Has reached its target"]
        caption += (
            f" Total mature biomass is at the start of the year; {total_mature_target(summary)}."
        )
    if summary.corrected:
        caption += " Where a procedure has a stand-in, only the chances are corrected."
    return Section("The next years").add(*builder.tables(table, header, cells, caption))


STUDY = Study(
    projection, lambda summary: [outlook_sentence(summary, summary.main_model)], leads=True
)
