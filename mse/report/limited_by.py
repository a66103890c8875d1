"""The section "What set the TAC", and the sentence for rules whose own rate seldom does."""

import pandas as pd

from mse.analysis.limited_by import LABELS, WHOLE_STOCK, limited_by
from mse.analysis.names import capitalised
from mse.analysis.summary import Summary
from mse.report.builder import Builder
from mse.report.formats import listed, percent, rough_range
from mse.report.page import Section

_HEADINGS = {
    "rate": "The rule's rate",
    "cap": "The cap",
    "abc": "The ABC",
    "change": "Limit on change",
    "closure": "A closure",
    "fallback": "Last year's, as a fit failed",
}
_CEILINGS = {"cap": "the cap on large males", "abc": "the ABC"}
_MOST_NAMED = 3


def ceiling_sentence(summary: Summary, model: str) -> list[str]:
    """One, if the cap or the ABC sets the TAC in most of some rule's open years."""
    if "limited_by" not in summary.results:
        return []
    table = limited_by(summary)
    # A procedure that simply takes the ABC has no rate of its own to be overruled.
    ruled = [name for name, kind in zip(summary.procedures, summary.tac_kinds) if kind != "abc"]
    table = table[(table["model"] == model) & table["procedure"].isin(ruled)]
    if (table["area"] != WHOLE_STOCK).any():
        table = table[table["area"] != WHOLE_STOCK]
    open_years, clauses = 1 - table["closure"], []
    for cause, words in _CEILINGS.items():
        share = table[cause] / open_years
        if len(held := table[share > 0.5]):
            clauses.append(
                f"{words} sets the TAC in {rough_range(share[held.index])} of open years under "
                f"{_where(summary, held)}"
            )
    if not clauses:
        return []
    return [f"{capitalised('; '.join(clauses))}, and then a higher rate lands no more."]


def _where(summary: Summary, held: pd.DataFrame) -> str:
    procedures, areas = (list(held[column].unique()) for column in ("procedure", "area"))
    said = listed([summary.phrase(name) for name in procedures], _MOST_NAMED)
    if areas == [WHOLE_STOCK]:
        return said
    if len(held) < len(procedures) * len(areas):
        return f"{said} (in one area or more)"
    return f"{said} (in {listed(areas)})"


def limited_by_section(builder: Builder) -> Section:
    summary, section = builder.summary, Section("What set the TAC")
    if "limited_by" not in summary.results:
        return section
    table = builder.csv("limited-by", limited_by(summary))
    causes = [name for name in table.columns[len(LABELS) :] if table[name].any()]
    places = ["Area"] if summary.areas else []
    return section.add(
        *builder.tables(
            table,
            ["Procedure", *places, *(_heading(name) for name in causes)],
            lambda row: [
                row["procedure"],
                *(row["area"] or "Whole stock" for _ in places),
                *(percent(row[name]) for name in causes),
            ],
            "The share of years in which each had the last word. The cap is the most that a state "
            "rule may take of the large males. Where it or the ABC decides, a higher rate lands "
            "no more.",
            text_columns=1 + len(places),
        )
    )


def _heading(cause: str) -> str:
    return _HEADINGS.get(cause, capitalised(cause.replace("_", " ")))
