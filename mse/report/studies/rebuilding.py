"""The rebuilding plan's section."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mse.analysis import comparison
from mse.analysis.median_times import WIDEST_INTERVAL
from mse.analysis.precision import Precision
from mse.analysis.rebuilding import (
    MEASURES,
    TIME_COLUMNS,
    medians,
    probability_by_year,
    probability_rebuilt,
    rebuilding_times,
    rebuilding_years,
    target_year,
)
from mse.analysis.summary import Summary
from mse.report import study_figures
from mse.report.builder import Builder
from mse.report.formats import NOTHING, amount, listed, percent, whole, with_error
from mse.report.page import Section, Table, Text
from mse.report.study import Aim, Study
from mse.report.times import NOT_GIVEN, time_text

REBUILDING_TIME = "rebuilding_time"
_MOST_MODELS_NAMED = 8


def _is_pooled(summary: Summary, row: dict[Any, Any]) -> bool:
    return summary.pooled and row["model"] == summary.models[0]


def _time(summary: Summary, row: dict[Any, Any], name: str) -> str:
    calendar = name == "median_year"
    last = summary.years[-1] if calendar else len(summary.years)
    return time_text(row, name, last, pooled=_is_pooled(summary, row), calendar=calendar)


def _models_first(summary: Summary) -> pd.DataFrame:
    times = rebuilding_times(summary)
    return times.iloc[np.roll(times.index, -int(summary.pooled))]


def _why_not_pooled(summary: Summary, procedure: int) -> str:
    times, curve = medians(summary), probability_by_year(summary).mean[0, procedure]
    if times.levels_off[0, procedure]:
        return (
            f"the pooled chance of rebuilding stays near one half ({curve[-1]:.0%} by "
            f"{summary.years[-1]}), so the year in which it gets there means little"
        )
    low, high = times.low[0, procedure], times.high[0, procedure]
    end = f"{high:.0f}" if np.isfinite(high) else f"over {len(summary.years)}"
    return f"its Monte Carlo interval, {low:.0f} to {end} years, is too wide"


def t_min_sentences(summary: Summary) -> list[str]:
    """T_min of each model, and then of them all or why there is none."""
    unfished = np.flatnonzero(summary.tac_kinds == "no-fishing")
    if not len(unfished):
        return []
    rows = _models_first(summary).to_dict("records")
    each = [
        ("" if row["t_min_determined"] else "known only to be ")
        + _time(summary, row, "t_min")
        + (f" in {summary.model_title(row['model'])}" if len(rows) > 1 else "")
        for row in rows[: len(summary.stored_models)]
    ]
    if len(each) > _MOST_MODELS_NAMED:
        each[_MOST_MODELS_NAMED:] = ['the rest are under "Rebuilding" in the report']
    said = [
        "T_min, the years to an even chance of rebuilding with no fishing (with its 95% Monte "
        f"Carlo interval), is {'; '.join(each)}."
    ]
    if summary.pooled and rows[-1]["t_min_determined"]:
        said.append(f"Pooled over the reference set, it is {_time(summary, rows[-1], 't_min')}.")
    elif summary.pooled:
        said.append(f"No pooled T_min is given: {_why_not_pooled(summary, unfished[0])}.")
    return said


def _median_years(summary: Summary, years: pd.DataFrame) -> str:
    """Of one model."""
    when = {
        summary.phrase(row["procedure"]): _time(summary, row, "median_year")
        for row in years.to_dict("records")
    }
    given = [f"{text} under {name}" for name, text in when.items() if text != NOT_GIVEN]
    withheld = [name for name, text in when.items() if text == NOT_GIVEN]
    said = [f"The median year of rebuilding is {listed(given)}."] if given else []
    if withheld:
        said.append(
            f"No pooled year of rebuilding is well determined under {listed(withheld)}: choose a "
            "model to see its own."
        )
    return " ".join(said)


def _times_table(builder: Builder) -> Table:
    summary = builder.summary

    def cells(row: dict[Any, Any]) -> list[str]:
        bound = "at least " if row["largest_f_is_highest_tried"] else ""
        largest = bound + amount(row["largest_f"]) if np.isfinite(row["largest_f"]) else NOTHING
        t_min, *t_max = (_time(summary, row, name) for name in TIME_COLUMNS)
        return [
            summary.model_title(row["model"]),
            t_min,
            amount(row["generation_time"]),
            *t_max,
            largest,
        ]

    return Table(
        [
            "Model",
            "T_min",
            "Generation time",
            "T_max: T_min + a generation",
            "T_max: at 75% of F_OFL",
            "T_max: twice T_min",
            f"Largest F that rebuilds by {target_year(summary)}",
        ],
        [
            cells(row)
            for row in builder.csv("rebuilding-times", _models_first(summary)).to_dict("records")
        ],
        f"Times are in years, with {summary.years[0]} as year 1 and 95% Monte Carlo intervals in "
        "brackets. A range alone means that the replicates do not determine the time, and a "
        "pooled time is then not given. T_min is the time to an even chance of rebuilding with no "
        "fishing; where it is 10 or less, T_max is 10. A dash means that an even chance is not "
        "reached, or that the experiment lacks the procedure needed.",
    )


def total_mature_target(summary: Summary) -> str:
    target = np.median(summary.sample("total_mature_target"))
    years = summary.stock["total_mature_years"]
    said = f"its target is its mean in {years}, {amount(target)} {summary.unit}"
    if summary.stock["classes"]["sex"] == ["male"]:
        said += ", and the stock has only males"
    return said


def rebuilding(builder: Builder) -> Section:
    summary = builder.summary
    by, later, unit = target_year(summary), f"after {summary.years[-1]}", summary.unit
    rebuilt = "in two years running" if summary.study["years_in_a_row"] == 2 else "in one year"
    years = builder.csv("rebuilding-years", rebuilding_years(summary))
    named = np.array(summary.procedures)[summary.tac_kinds != "constant-f"]
    total = summary.value("mean_catch")[0].max() * len(summary.years)
    builder.headlines += [Text(sentence, "answer") for sentence in t_min_sentences(summary)]
    for at, model in enumerate(summary.models if len(named) else ()):
        own = years[(years["model"] == model) & years["procedure"].isin(named)]
        builder.headlines.append(Text(_median_years(summary, own), "answer", model=at))
    measure = summary.study.get("measure", "mmb")
    biomass, target = (summary.sample(name)[..., 0] for name in MEASURES[measure])
    first_status, meaning = biomass / target, f"once MMB reaches B_MSY {rebuilt}"
    already = "MMB can be at B_MSY"
    if measure != "mmb":
        already = "Total mature biomass can be at its target"
        meaning = f"once total mature biomass reaches its target {rebuilt}; "
        meaning += total_mature_target(summary)
        builder.headlines.append(Text(f"Here the stock is rebuilt {meaning}.", "answer"))
    if np.median(first_status, axis=1).max() >= 1:
        builder.headlines.append(
            Text(
                f"{already} already in {summary.years[0]}, so this stock needs no "
                "rebuilding. To study a depleted one, give the models a start_status.",
                "warning",
            )
        )
    section = Section("Rebuilding").add(
        _times_table(builder),
        *builder.pictures(
            "rebuilding",
            study_figures.rebuilding,
            f"The stock is rebuilt {meaning}.",
        ),
    )
    section.add(
        *builder.tables(
            years,
            [
                "Procedure",
                "Median year",
                "5% to 95% of replicates",
                f"Rebuilt by {by}",
                f"Not rebuilt by {summary.years[-1]}",
                f"Catch forgone to {by} ({unit})",
            ],
            lambda row: [
                row["procedure"],
                _time(summary, row, "median_year"),
                f"{whole(row['year_5'], later)} to {whole(row['year_95'], later)}",
                percent(row["p_rebuilt_by"]),
                percent(row["never_rebuilt"]),
                with_error(row["catch_forgone"], row["catch_forgone_se"], "biomass", total),
            ],
            "A median has its 95% Monte Carlo interval, or that alone where it is wide. "
            f"Catch forgone is the total less than under {summary.phrase(summary.baseline)}. "
            "Replicates that never rebuild are counted, not dropped.",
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


def _precision(summary: Summary) -> Iterator[Precision]:
    """Of each model's T_min or, if no procedure gives that, of the procedures' median times."""
    kinds, times = summary.tac_kinds, medians(summary)
    chosen = np.flatnonzero(kinds == "no-fishing")[:1]
    if not len(chosen) and not len(chosen := np.flatnonzero(kinds != "constant-f")):
        return
    widths = np.where(np.isnan(times.low), 0.0, times.high - times.low)
    for at, model in enumerate(summary.stored_models, int(summary.pooled)):
        worst = chosen[widths[at, chosen].argmax()]
        width, enough = widths[at, worst], bool(times.determined[at, worst])
        # Whole years hide up to one year of an interval's width.
        needed = np.ceil(summary.replicates * ((width + 0.5) / WIDEST_INTERVAL) ** 2)
        yield Precision(
            model,
            REBUILDING_TIME,
            summary.procedures[worst],
            width / 2,
            WIDEST_INTERVAL / 2,
            min(needed, summary.replicates) if enough else needed,
            enough,
        )


def _wanted(summary: Summary) -> str:
    unfished = "no-fishing" in summary.tac_kinds
    return f"{'T_min' if unfished else 'the median time to rebuild'} within a year"


STUDY = Study(
    rebuilding,
    t_min_sentences,
    Aim("Median time to rebuild (years)", "ratio", _precision, _wanted, in_every_model=True),
)
