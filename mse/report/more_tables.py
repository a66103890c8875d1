"""The section "More tables"."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mse.analysis import comparison
from mse.analysis.negligible import scale_of
from mse.analysis.overfishing import with_p_star
from mse.analysis.precision import DECISION_METRICS
from mse.analysis.summary import Summary
from mse.experiment.metrics import HEADLINE, METRICS, unit_of
from mse.report.builder import Builder
from mse.report.decision import metric_tables
from mse.report.formats import NOTHING, amount, difference, percent
from mse.report.p_star import p_star_tables
from mse.report.page import Item, Section, Table
from mse.report.study import Aim, study_of

_FURTHER_METRICS = {
    "Large males and females": (
        "mean_large_males",
        "mean_exploitation_rate",
        "mean_mature_female_biomass",
        "p_below_quarter_b_msy",
        "lowest_status",
    ),
    "The fishery": (
        "mean_cpue",
        "mean_weight",
        "mean_dead_discards",
        "catch_cv",
        "longest_closure",
        "discounted_revenue",
    ),
    "Bycatch": ("mean_bycatch", "share_bycatch_limited", "mean_unobserved_deaths"),
    "Catch against the limits": (
        "p_catch_over_ofl",
        "p_overfishing_set",
        "p_bycatch_over_ofl",
        "p_catch_over_abc",
        "p_abc_over_true_ofl",
    ),
    "Shortfalls and estimation error": ("share_shortfall", "mmb_error"),
}


def _differences(builder: Builder) -> Iterator[Item]:
    summary = builder.summary
    paired = builder.csv("differences", comparison.differences(summary))
    paired = paired[(paired["period"] == "all") & paired["metric"].isin(DECISION_METRICS)]
    found = paired.set_index(["model", "procedure", "metric"]).to_dict("index")

    def cell(model: str, procedure: str, name: str) -> str:
        own, scale = found[model, procedure, name], scale_of(summary.value(name, model)[0])
        if own["negligible"]:
            return "same"
        middle, low, high = (
            difference(own[part], summary.unit_of(name), scale)
            for part in ("difference", "low", "high")
        )
        return middle if low in (NOTHING, high) else f"{middle}\n({low} to {high})"

    for item in builder.tables(
        paired[["model", "procedure"]].drop_duplicates(),
        ["Procedure", *(summary.heading(name) for name in DECISION_METRICS)],
        lambda row: [
            row["procedure"],
            *(cell(row["model"], row["procedure"], name) for name in DECISION_METRICS),
        ],
        f"Each procedure less {summary.phrase(summary.baseline)}, in the same futures, with 95% "
        'intervals. Shares differ in percentage points. "same" means that the whole interval is '
        "within one point, or within 1% of the highest catch or MMB.",
    ):
        yield (
            replace(item, style="differences", title="Differences")
            if isinstance(item, Table)
            else item
        )


def more_tables(builder: Builder, metrics: pd.DataFrame, precision: pd.DataFrame) -> Section:
    summary, section = builder.summary, Section("More tables")
    if len(summary.procedures) > 1:
        section.add(*_differences(builder))
    for period, years in list(summary.periods.items())[1:]:
        title = f"The {period} term, {summary.years[years][0]}-{summary.years[years][-1]}"
        section.add(
            *metric_tables(builder, metrics, HEADLINE + summary.own_names, period, "", title)
        )
    for title, group in _FURTHER_METRICS.items():
        if known := [n for n in group if n in summary.metrics and metrics[n].notna().any()]:
            section.add(*metric_tables(builder, metrics, known, "all", "", title))
    if with_p_star(summary) and summary.study.get("kind") != "buffers":
        section.add(*p_star_tables(builder, "What each P* achieved"))
    section.add(
        *builder.tables(
            builder.csv("drivers", comparison.drivers(summary)),
            ["Procedure", "Input", "With mean catch", "With MMB / B_MSY"],
            lambda row: [
                row["procedure"],
                row["input"],
                amount(row["mean_catch"], like=1),
                amount(row["mmb_over_b_msy"], like=1),
            ],
            "Rank correlations over replicates: near 1 or -1, the input drives the outcome.",
            "What drives the outcome",
            2,
        )
    )
    section.add(
        *builder.tables(
            precision,
            ["Metric", "Least certain", "Known within", "Wanted", "Replicates needed"]
            + (["Refits needed"] if summary.corrected else []),
            partial(_precision_cells, summary, study_of(summary).aim),
            "Half-widths of 95% intervals.",
            "Whether the replicates suffice",
            2,
        )
    )
    builder.csv("projection", comparison.projection(summary))
    return section.add(
        Table(
            ["Metric", "Meaning"],
            [[m.label, m.meaning] for m in summary.metrics.values()],
            text_columns=2,
            folded="What the metrics mean",
        )
    )


def _precision_cells(summary: Summary, aim: Aim | None, row: dict[str, Any]) -> list[str]:
    name = row["metric"]
    if aim and name not in DECISION_METRICS:
        label, unit = aim.label, aim.unit
    else:
        label, unit = METRICS[name].label, unit_of(name)
    wanted = np.nan_to_num(row["wanted"])
    return [
        label,
        summary.title(worst) if (worst := row["least_certain"]) in summary.procedures else worst,
        *(
            percent(row[key]) if unit == "share" else amount(row[key], like=10 * wanted)
            for key in ("half_width", "wanted")
        ),
        *(
            amount(row[key], like=100)
            for key in ("replicates_needed", "refits_needed")
            if key in row
        ),
    ]
