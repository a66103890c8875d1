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
from mse.analysis.since import usual_procedure
from mse.analysis.summary import Summary
from mse.report.builder import Builder
from mse.report.doubts import (
    NAMES,
    on_hindcast,
    on_replicates,
    passed_self_tests,
    real_years,
    shown,
)
from mse.report.fans import drawn
from mse.report.formats import NOTHING, listed
from mse.report.page import Section, Table, Text
from mse.report.sentences import warnings_about
from mse.report.study import precision
from mse.report.survey_figure import surveys

_NO_HINDCAST = (
    "This run holds no hindcast. To see how such bands would have fared in the past, use "
    '"mse hindcast" on this stock and repeat "mse run", which simulates nothing again.'
)


def doubts_listed(summary: Summary) -> list[str]:
    """What an unfinished run leaves out is said before the answer."""
    first = [*summary.stock.get("warnings", ()), summary.results.attrs.get("left_out")]
    return [one for one in warnings_about(summary, in_full=True) if one not in first]


def trust_section(builder: Builder) -> Section:
    summary, section = builder.summary, Section("How far to trust this")
    table = builder.csv("continuity", continuity(summary))
    builder.csv("untaken-tac", untaken_tac(summary))
    followed = summary.phrase(summary.procedures[usual_procedure(summary)])
    caption = f"Real surveys of mature males, and the simulated ones under {followed}."
    if summary.procedures[usual_procedure(summary)] in summary.corrected:
        caption += " They are its stand-in's."
    section.add(*builder.pictures("surveys", surveys, caption))
    if passed := passed_self_tests(summary):
        section.add(Text(" ".join(passed)))
    section.add(*([*map(Text, on_hindcast(summary))] or [Text(_NO_HINDCAST, "note")]))
    section.add(*(Text(doubt, "warning") for doubt in doubts_listed(summary)))
    certainty = precision(summary)
    for at, model in builder.models:
        sentence, enough = on_replicates(summary, model, certainty)
        section.add(Text(sentence, "" if enough else "lead", model=at))
    section.add(*(_table(summary, table, at) for at, _ in builder.models))
    if lacking := [NAMES[name] for name in QUANTITIES if not len(real_past(summary, name))]:
        section.add(
            Text(
                f"This store holds no history of {listed(lacking)}, so they cannot be compared. "
                "A new run records them.",
                "note",
            )
        )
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
        folded="History and the first projected years",
    )
