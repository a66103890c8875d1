"""The tables of a rebuilding analysis that set every scenario side by side."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mse.analysis.declarations import declarations, with_a_plan
from mse.analysis.rebuilding import rebuilding_times, target_year
from mse.analysis.summary import Summary
from mse.report.builder import Builder
from mse.report.formats import amount, percent, whole
from mse.report.page import Item, Table, Text
from mse.report.times import time_in

_MOST_ROWS = 300
_AGAINST_THE_FIXED = (
    " Where B_MSY moves, that is the fixed one, which procedures estimate. The year of true "
    "rebuilding is for the moving one, so the two years may lie far apart."
)


def alternatives_of(summary: Summary) -> list[str]:
    """Constant Fs serve to find the largest F, unless there is nothing else."""
    named = np.array(summary.procedures)[summary.tac_kinds != "constant-f"].tolist()
    return named or summary.procedures


def _by_scenario(summary: Summary, table: pd.DataFrame) -> Iterator[tuple[str, dict[Any, Any]]]:
    """Each stored model's rows, the first of them with its title."""
    for model, role in zip(summary.stored_models, summary.roles):
        title = summary.model_title(model) + (" (robustness test)" if role == "robustness" else "")
        for at, row in enumerate(table[table["model"] == model].to_dict("records")):
            yield "" if at else title, row


def _if_short(table: Table, file: str) -> Item:
    if len(table.rows) <= _MOST_ROWS:
        return table
    return Text(f"{table.title}: too long for the page, and given in tables/{file}.csv.", "note")


def alternatives_table(builder: Builder, years: pd.DataFrame) -> Item:
    """`years` is the table of `rebuilding_years`."""
    summary = builder.summary
    times = rebuilding_times(summary).filter(regex="^(model|t_min|t_max_gen|max_gen)")
    table = years[years["procedure"].isin(alternatives_of(summary))].merge(times, on="model")
    builder.csv("rebuilding-alternatives", table)
    forgone = {"catch_forgone": f"Catch forgone ({summary.unit})"}
    about_revenue = " Revenue forgone needs revenue.prices in the experiment."
    if "revenue_forgone" in table:
        forgone["revenue_forgone"] = "Revenue forgone"
        if table["revenue_forgone"].abs().max() >= 1e6:
            table = table.assign(revenue_forgone=table["revenue_forgone"] / 1e6)
            forgone["revenue_forgone"] += " (millions)"
        rate = summary.experiment["revenue"].get("discount_rate")
        about_revenue = " Revenue is in the money of the prices"
        about_revenue += f", discounted by {percent(rate)} a year." if rate else ", undiscounted."
    largest = {name: table[name].abs().max() for name in forgone}
    later = f"after {summary.years[-1]}"

    def cells(scenario: str, row: dict[Any, Any]) -> list[str]:
        ends = dict.fromkeys(whole(row[name], later) for name in ("year_5", "year_95"))
        return [
            scenario,
            summary.title(row["procedure"]),
            time_in(summary, row, "median_year"),
            " to ".join(ends),
            *(time_in(summary, row, n) if scenario else "" for n in ("t_min", "t_max_generation")),
            f"{row['years_closed']:.1f}",
            *(amount(row[name], like=largest[name]) for name in forgone),
        ]

    header = ["Scenario", "Alternative", "Year rebuilt", "5% to 95% of replicates"]
    shown = Table(
        [*header, "T_min", "T_max", "Years closed", *forgone.values()],
        [cells(*pair) for pair in _by_scenario(summary, table)],
        "The year is the median, with its 95% Monte Carlo interval in brackets, or that alone "
        "where it is wide. T_min is the scenario's time with no fishing. T_max is 10 years or, if "
        "T_min is longer, T_min plus a generation. Years closed and what is forgone are means of "
        f"the totals for {summary.years[0]} to {target_year(summary)}. What is forgone is "
        f"measured against {summary.phrase(summary.baseline)}.{about_revenue}",
        text_columns=2,
        title="Alternatives by scenario",
    )
    return _if_short(shown, "rebuilding-alternatives")


def _about_bias(summary: Summary) -> str:
    estimators = (summary.experiment["procedures"][n]["estimator"] for n in with_a_plan(summary))
    biases = {one.get("bias") for one in estimators if one["kind"] == "screening"}
    if len(biases) != 1 or not (bias := biases.pop()):
        return ""
    side = "high" if bias > 0 else "low"
    return f" Fast screening is set to estimate {abs(bias):.0%} too {side}, which bears on this."


def declarations_table(builder: Builder) -> list[Item]:
    summary = builder.summary
    if not with_a_plan(summary):
        return []
    table = builder.csv("declarations", declarations(summary))
    shown = Table(
        [
            *("Scenario", "Alternative", "Truly rebuilt", "Declared rebuilt"),
            f"Declared by {summary.years[-1]}",
            *("Of those, falsely", "Of those, later declared overfished", "Years under a plan"),
        ],
        [
            [
                scenario,
                summary.title(row["procedure"]),
                *(time_in(summary, row, name) for name in ("median_year", "declared_year")),
                *(percent(row[name]) for name in ("p_declared", "p_false", "p_overfished_again")),
                f"{row['years_under_plan']:.1f}",
            ]
            for scenario, row in _by_scenario(summary, table)
        ],
        "Years are medians, of the first declaration. A procedure declares on its own estimate. "
        "An assessment judges the mating before it, so even a perfect one declares a year after "
        "the event. A declaration is false if the true MMB was then below the true B_MSY."
        + (_AGAINST_THE_FIXED if summary.moving_models else "")
        + _about_bias(summary),
        text_columns=2,
        title="True and declared rebuilding",
    )
    return [_if_short(shown, "declarations")]
