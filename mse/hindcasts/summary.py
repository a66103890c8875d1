"""A hindcast in sentences and short tables, for the terminal and the report."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mse.hindcasts.result import Hindcast, scores
from mse.report.formats import NOTHING, amount, listed
from procedures.assessment.fitted_assessment import TITLES

REPORT_FILE = "hindcast.html"
SCORE_HEADER = ["Points", "In the 90% band", "Below", "Above", "Bias", "Skill", "CRPS", "Benchmark"]
MODEL_HEADER = [
    "Model",
    "Points",
    "In the 90% band",
    "MMB in it",
    "Interval score",
    "CRPS",
    "Benchmark",
]
RECENT_YEARS = 10
_WORTH_A_WARNING = 0.05


def signed(value: float, form: str = ".2f") -> str:
    return f"{value:+{form}}" if math.isfinite(value) else NOTHING


def score_rows(table: pd.DataFrame, result: Hindcast) -> list[list[str]]:
    """Of a table of scores whose first column names its rows; then all points together."""

    def cells(name: object, row: Mapping[Any, Any]) -> list[str]:
        counts = (str(row["below"]), str(row["above"]))
        accuracy = (signed(row["bias"], ".0%"), signed(row["skill"]), *_crps(row))
        return [str(name), str(row["points"]), f"{row['coverage']:.0%}", *counts, *accuracy]

    rows = [cells(row[table.columns[0]], row) for row in table.to_dict("records")]
    return [*rows, cells("All", scores(result.forecasts))] if rows else []


def _crps(row: Mapping[Any, Any]) -> tuple[str, str]:
    return f"{row['crps']:.3f}", f"{row['benchmark_crps']:.3f}"


def model_rows(result: Hindcast) -> list[list[str]]:
    def cells(row: Mapping[Any, Any]) -> list[str]:
        if not row["points"]:
            return [NOTHING] * (len(MODEL_HEADER) - 2)
        shares = (f"{row['coverage']:.0%}", f"{row['mmb_coverage']:.0%}")
        return [*shares, f"{row['interval_score']:.2f}", *_crps(row)]

    rows = result.by_model.to_dict("records")
    return [[row["model"], str(row["points"]), *cells(row)] for row in rows]


def rule_header(result: Hindcast) -> list[str]:
    unit = result.stock.units.biomass
    return ["Year", f"TAC by the rule ({unit})", f"Landed ({unit})"]


def rule_rows(result: Hindcast) -> list[list[str]]:
    table = result.state_rule
    return [[str(row.year), amount(row.rule_tac), amount(row.landed)] for row in table.itertuples()]


def headline(result: Hindcast) -> list[str]:
    found, count = result.scores, len(result.peels)
    peels = f"{count} {'peel' if count == 1 else 'peels'} of {TITLES[result.model]}"
    if points := found["points"]:
        inside = points - found["below"] - found["above"]
        sentences = [
            f"Over {peels}, the 90% bands held {inside} of {points} later survey values "
            f"({found['coverage']:.0%}); {found['below']} fell below and {found['above']} above.",
            f"They held {found['mmb_coverage']:.0%} of today's estimates of MMB.",
            f"The CRPS is {found['crps']:.3f}, against {found['benchmark_crps']:.3f} for the "
            "smoothed survey walking on. Lower is better.",
            f"This scores {result.futures}.",
        ]
    else:
        sentences = [f"Over {peels}, no later survey could be forecast, so there is no coverage."]
    if math.isfinite(skill := found["skill"]):
        sentences.append(
            f"The forecasts' errors were {abs(skill):.0%} {'smaller' if skill > 0 else 'larger'} "
            f'than those of "same as last year": a skill of {signed(skill)}.'
        )
    if math.isfinite(rho := result.mohns_rho):
        sentences.append(
            f"Mohn's rho is {signed(rho)}: on average a peel put its last MMB {abs(rho):.0%} "
            f"{'above' if rho > 0 else 'below'} today's estimate."
        )
    if len(recent := result.state_rule.dropna().tail(RECENT_YEARS)):
        unit = result.stock.units.biomass
        sentences.append(
            f"From {recent['year'].min()} to {recent['year'].max()} the state rule allows "
            f"{amount(recent['rule_tac'].mean())} {unit} a year, and "
            f"{amount(recent['landed'].mean())} {unit} were landed."
        )
    return sentences


def alarms(result: Hindcast) -> list[str]:
    peels, found = result.peels, []
    for row in peels[peels["failure"] != ""].itertuples():
        found.append(
            f"The peel to {row.last_year} gave no forecast, and is in no score of the surveys: "
            f"{row.failure.rstrip('.')}."
        )
    for name, own in result.models.items():
        unsaid = [
            at for at, why in own.failures.items() if why not in peels["failure"].iloc[at - 1]
        ]
        if unsaid:
            years = listed([str(peels["last_year"].iloc[at - 1]) for at in unsaid])
            found.append(
                f'Peeled to {years}, the model "{name}" gave no forecast: '
                f"{own.failures[unsaid[0]].rstrip('.')}."
            )
    if failed := result.retrospective.failures.get("peels"):
        found.append(
            f"Mohn's rho leaves out {failed} of {len(peels)} peels, which were not fitted."
        )
    if len(short := peels[peels["short_of_catch"] > _WORTH_A_WARNING]):
        found.append(
            f"Peeled to {listed([str(year) for year in short['last_year']])}, up to "
            f"{short['short_of_catch'].max():.0%} of replicates had too few crab for a catch that "
            "was really taken. They stay in the bands."
        )
    return found
