"""The section "Since this study": new surveys in its bands, and a verdict."""

from functools import partial

import pandas as pd

from mse.analysis.new_surveys import NewSurveys
from mse.analysis.since import FEWEST_REPLICATES, Standing, nearest_procedure, standing
from mse.analysis.summary import Summary
from mse.report.builder import Builder
from mse.report.formats import amount, listed
from mse.report.page import Section, Text
from mse.report.survey_figure import surveys


def verdict(summary: Summary, new: NewSurveys, model: str) -> str:
    procedure = nearest_procedure(summary, new)
    own = standing(summary, new, model, procedure)
    if not len(own.table):
        return "This model simulated no survey in the years of the new ones."
    found = _where(own)
    if summary.replicates < FEWEST_REPLICATES:
        return (
            "The study has too few replicates to say whether the stock has left what was tested; "
            f"that takes {FEWEST_REPLICATES}. {found}"
        )
    if not len(own.outside):
        return f"The stock is within what was tested. {found}"
    if not own.has_left:
        return (
            f"The stock has not clearly left what was tested. {found} But {own.as_far:.0%} of the "
            "simulated futures stray as far, so that could be chance."
        )
    rare = "Under 1%" if own.as_far < 0.01 else f"Only {own.as_far:.0%}"
    others = {name: standing(summary, new, name, procedure) for name in summary.stored_models}
    holding = [
        f'"{summary.model_title(name)}"'
        for name, other in others.items()
        if len(other.table) and not other.has_left
    ]
    advice = "Run the study again on the newer assessment before relying on it."
    if holding:
        advice = f"It is still within reach of {listed(holding, 3)}. {advice}"
    return (
        f"The stock has left what was tested. {found} {rare} of the simulated futures stray as "
        f"far. {advice}"
    )


def _where(own: Standing) -> str:
    parts = [
        f"{position} it in {listed([str(year) for year in rows['year']], 12)}"
        for position, rows in own.table.groupby("position", sort=False)
    ]
    return f"The real survey is {', and '.join(parts)}.".replace(" it ", " the 90% band ", 1)


def on_the_band(summary: Summary, new: NewSurveys) -> str:
    name = summary.phrase(summary.procedures[nearest_procedure(summary, new)])
    if new.landings.keys() & {*summary.years.tolist()}:
        return f"The band is that of {name}, whose landings were nearest the real ones."
    return f"The band is that of {name}. The real landings since may have been different."


def since_section(builder: Builder) -> Section:
    summary, section = builder.summary, Section("Since this study")
    if not (new := summary.new_surveys):
        return section
    procedure, unit = nearest_procedure(summary, new), summary.unit
    tables = [standing(summary, new, model, procedure).table for model in summary.models]
    table = builder.csv("since", pd.concat([one for one in tables if len(one)] or tables))
    return section.add(
        *(Text(verdict(summary, new, model), "answer", model=at) for at, model in builder.models),
        *builder.pictures(
            "since",
            partial(surveys, procedure=procedure, new=new.surveys),
            f"New surveys from {new.source}. {on_the_band(summary, new)}",
        ),
        *builder.tables(
            table.drop(columns="procedure"),
            ["Year", f"Real survey ({unit})", "Median", "90% band", "Futures below it", "Position"],
            lambda row: [
                str(row["year"]),
                amount(row["survey"]),
                amount(row["median"]),
                f"{amount(row['low'])} to {amount(row['high'])}",
                f"{row['share_below']:.0%}",
                row["position"],
            ],
            " ".join(new.notes),
        ),
    )
