"""The rebuilding plan's section."""

from typing import Any

import numpy as np

from mse.analysis import comparison
from mse.analysis.rebuilding import (
    probability_rebuilt,
    rebuilding_times,
    rebuilding_years,
    target_year,
)
from mse.report import study_figures
from mse.report.builder import Builder
from mse.report.formats import NOTHING, amount, listed, percent, whole, with_error
from mse.report.page import Section, Table, Text


def rebuilding(builder: Builder) -> Section:
    summary = builder.summary
    by, later, unit = target_year(summary), f"after {summary.years[-1]}", summary.unit
    rebuilt = "in two years running" if summary.study["years_in_a_row"] == 2 else "in one year"
    years = builder.csv("rebuilding-years", rebuilding_years(summary))
    named = np.array(summary.procedures)[
        summary.coordinate("tac_kind", "procedure", "") != "constant-f"
    ]
    for at, model in enumerate(summary.models if len(named) else ()):
        own = years[(years["model"] == model) & years["procedure"].isin(named)]
        when = [f"{whole(row.median_year, later)} ({row.procedure})" for row in own.itertuples()]
        builder.headlines.append(
            Text(f"The median year of rebuilding is {listed(when)}.", "lead", model=at)
        )
    first_status = summary.sample("mmb")[..., 0] / summary.sample("b_msy")[..., 0]
    if np.median(first_status, axis=1).max() >= 1:
        builder.headlines.append(
            Text(
                f"MMB can be at B_MSY already in {summary.years[0]}, so this stock needs no "
                "rebuilding. To study a depleted one, give the models a start_status.",
                "warning",
            )
        )
    section = Section("Rebuilding").add(
        *builder.pictures(
            "rebuilding",
            study_figures.rebuilding,
            f"The stock is rebuilt once MMB reaches B_MSY {rebuilt}.",
        )
    )
    section.add(
        *builder.tables(
            years,
            [
                "Procedure",
                "Median year",
                "5% to 95%",
                f"Rebuilt by {by}",
                f"Not rebuilt by {summary.years[-1]}",
                f"Catch forgone to {by} ({unit})",
            ],
            lambda row: [
                row["procedure"],
                whole(row["median_year"], later),
                f"{whole(row['year_5'], later)} to {whole(row['year_95'], later)}",
                percent(row["p_rebuilt_by"]),
                percent(row["never_rebuilt"]),
                with_error(row["catch_forgone"], row["catch_forgone_se"], "biomass"),
            ],
            f"Catch forgone is the total less than under {summary.baseline}. "
            "Replicates that never rebuild are counted, not dropped.",
        )
    )

    def times(row: dict[str, Any]) -> list[str]:
        largest = (
            "at least " * row["largest_f_is_highest_tried"] + amount(row["largest_f"])
            if np.isfinite(row["largest_f"])
            else NOTHING
        )
        return [
            row["model"],
            whole(row["t_min"]),
            amount(row["generation_time"]),
            *(whole(row[key]) for key in row if key.startswith("t_max")),
            largest,
        ]

    section.add(
        Table(
            [
                "Model",
                "T_min",
                "Generation time",
                "T_max: T_min + a generation",
                "T_max: at 75% of F_OFL",
                "T_max: twice T_min",
                f"Largest F that rebuilds by {by}",
            ],
            [
                times(row)
                for row in builder.csv("rebuilding-times", rebuilding_times(summary)).to_dict(
                    "records"
                )
            ],
            f"Times are in years, with {summary.years[0]} as year 1. T_min is the time to an even "
            "chance of rebuilding with no fishing; where it is 10 or less, "
            "T_max is 10. A dash means that an even chance is not reached, or that the experiment "
            "lacks the procedure needed.",
        )
    )
    probability = builder.csv("probability-rebuilt", probability_rebuilt(summary))
    by_year = comparison.projection(summary).assign(rebuilt=probability["probability"])
    return section.add(
        *builder.tables(
            by_year[
                by_year["procedure"].isin(named)
                & (by_year["year"] <= max(by, summary.years[0] + 14))
            ],
            [
                "Procedure",
                "Year",
                f"MMB ({unit})",
                "5% to 95%",
                "MMB / B_MSY",
                f"Retained ({unit})",
                f"Total catch ({unit})",
                "F",
                "Rebuilt",
            ],
            lambda row: [
                row["procedure"],
                str(row["year"]),
                amount(row["mmb"]),
                f"{amount(row['mmb_low'])} to {amount(row['mmb_high'])}",
                amount(row["mmb_over_b_msy"], like=1),
                amount(row["retained"]),
                amount(row["total_catch"]),
                amount(row["f"], like=1),
                percent(row["rebuilt"]),
            ],
            "Medians. All years and procedures are in tables/projection.csv.",
            "Projected MMB, catch and F by year",
        )
    )
