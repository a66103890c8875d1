"""The section "Landings by fleet"."""

from mse.analysis.fleets import fleets, stored_fleets
from mse.report.builder import Builder
from mse.report.formats import with_error
from mse.report.page import Section


def fleets_section(builder: Builder) -> Section:
    summary, section = builder.summary, Section("Landings by fleet")
    if not stored_fleets(summary):
        return section
    return section.add(
        *builder.tables(
            builder.csv("fleets", fleets(summary)),
            ["Procedure", "Fleet", f"Mean catch ({summary.unit})", "Years short of its part"],
            lambda row: [
                row["procedure"],
                row["fleet"],
                with_error(row["mean_catch"], row["mean_catch_se"], "biomass"),
                with_error(row["share_shortfall"], row["share_shortfall_se"], "share"),
            ],
            "Means over all years and replicates, closures included, with Monte Carlo standard "
            "errors in brackets. Only procedures that tell the fleets apart are listed.",
            text_columns=2,
        )
    )
