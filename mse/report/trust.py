"""The section "How far to trust this"."""

import numpy as np
import pandas as pd

from mse.analysis.continuity import (
    CLOSED_BELOW,
    QUANTITIES,
    YEARS_COMPARED,
    continuity,
    real_past,
    starts_elsewhere,
)
from mse.analysis.fleet_limit import untaken_tac
from mse.analysis.summary import Summary
from mse.report.builder import Builder
from mse.report.doubts import (
    NAMES,
    breaks_with_history,
    on_fallbacks,
    on_fleet_limit,
    on_replicates,
    real_years,
    shown,
)
from mse.report.fans import drawn
from mse.report.formats import NOTHING, listed
from mse.report.page import Section, Table, Text
from mse.report.study import precision


def trust_section(builder: Builder) -> Section:
    summary, section = builder.summary, Section("How far to trust this")
    table = builder.csv("continuity", continuity(summary))
    builder.csv("untaken-tac", untaken_tac(summary))
    for test in summary.stock.get("self_tests", ()):
        section.add(Text(test["sentence"], "" if test["passed"] else "lead"))
    section.add(*(_table(summary, table, at) for at, _ in builder.models))
    if lacking := [NAMES[name] for name in QUANTITIES if not len(real_past(summary, name))]:
        section.add(
            Text(
                f"This store holds no history of {listed(lacking)}, so they cannot be compared. "
                "A new run records them.",
                "note",
            )
        )
    breaks = breaks_with_history(summary)
    doubts = [*on_fleet_limit(summary), *on_fallbacks(summary)]
    section.add(*(Text(sentence, "lead") for sentence in (*breaks, *doubts)))
    calm = []
    if not breaks:
        flagged = table[["jump", "outside_history"]].any(axis=None)
        aside = ", robustness tests aside" if flagged else ""
        calm.append(f"Nothing that is compared here breaks with history{aside}.")
    if not doubts:
        calm.append("No headline rests on the fleet's limit or on failed fits.")
    if calm:
        section.add(Text(" ".join(calm)))
    certainty = precision(summary)
    for at, model in builder.models:
        sentence, enough = on_replicates(summary, model, certainty)
        section.add(Text(sentence, "" if enough else "lead", model=at))
    return section


def _table(summary: Summary, table: pd.DataFrame, at: int) -> Table:
    model, years = summary.models[at], summary.years[:YEARS_COMPARED]
    own = table[table["model"] == model].set_index(["procedure", "quantity"])
    first, followed = own.loc[summary.procedures[0]], [one.at for one in drawn(summary)]

    def on_record(name: str) -> str:
        low, high = first.loc[name, ["lowest_on_record", "highest_on_record"]]
        known = name != "closed" and np.isfinite(low)
        return f"{shown(name, low)} to {shown(name, high)}" if known else NOTHING

    def cell(procedure: str, name: str) -> str:
        row = own.loc[procedure, name]
        # F is also flagged for later years, which this mean does not show.
        seen = name != "f" or row["projected"] > row["highest_on_record"]
        starred = row["jump"] or (row["outside_history"] and seen)
        return ("* " if starred else "") + shown(name, row["projected"])

    rows = [
        ["Real, range on record", *map(on_record, QUANTITIES)],
        [f"Real, {real_years(summary)}", *(shown(n, first.loc[n, "real"]) for n in QUANTITIES)],
        *(
            [summary.procedures[one], *(cell(summary.procedures[one], n) for n in QUANTITIES)]
            for one in followed
        ),
    ]
    header = [
        "",
        f"Male recruits ({summary.results['recruits'].attrs.get('units', '')})",
        f"Survey MMB ({summary.unit})",
        f"Landings ({summary.unit})",
        "Years closed",
        "Directed F",
    ]
    caption = (
        f"Yearly means; each procedure's are for {years[0]}-{years[-1]}. Past recruits and F are "
        "the assessment's estimates, and its last recruits are the least certain. A real year "
        f"counts as closed if it landed under {CLOSED_BELOW:.0%} of the usual catch."
    )
    if any("* " in text for row in rows for text in row[1:]):
        caption += " A star marks a break with history."
    if starts_elsewhere(summary, model):
        caption += " This model starts from another state by design, so no jump is marked."
    if len(followed) < len(summary.procedures):
        caption += " All procedures are in tables/continuity.csv."
    return Table(
        header,
        rows,
        caption,
        [None, None, *followed],
        model=at,
        title="History and the first projected years",
    )
