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
    medians_on_the_clock,
    probability_by_year,
    probability_rebuilt,
    rebuilding_times,
    rebuilding_years,
    target_year,
)
from mse.analysis.rebuilding_clock import first_year, years_on_the_clock
from mse.analysis.summary import Summary
from mse.report import study_figures
from mse.report.builder import Builder
from mse.report.formats import NOTHING, amount, percent, whole, with_error
from mse.report.page import Section, Table, Text
from mse.report.studies.rebuilding_alternatives import (
    alternatives_of,
    alternatives_table,
    declarations_table,
)
from mse.report.study import Aim, Study
from mse.report.times import time_in
from procedures.declarations import OVERFISHED_BELOW

REBUILDING_TIME = "rebuilding_time"
_MOST_MODELS_NAMED = 8
_PAST_HALF = 0.6


def _models_first(summary: Summary) -> pd.DataFrame:
    times = rebuilding_times(summary)
    return times.iloc[np.roll(times.index, -int(summary.pooled))]


def _why_not_pooled(summary: Summary, procedure: int) -> str:
    times, curve = medians_on_the_clock(summary), probability_by_year(summary).mean[0, procedure]
    if times.levels_off[0, procedure]:
        last = f"{curve[-1]:.0%} by {summary.years[-1]}"
        then = f"for years before it climbs to {last}" if curve[-1] > _PAST_HALF else f"({last})"
        return (
            f"the pooled chance of rebuilding stays near one half {then}, so the year in which it "
            "passes a half means little"
        )
    low, high = times.low[0, procedure], times.high[0, procedure]
    end = f"{high:.0f}" if np.isfinite(high) else f"over {years_on_the_clock(summary)}"
    return f"its Monte Carlo interval, {low:.0f} to {end} years, is too wide"


def _if_not_pooled(summary: Summary) -> list[str]:
    unfished = np.flatnonzero(summary.tac_kinds == "no-fishing")
    if not (len(unfished) and medians(summary).withheld[0, unfished[0]]):
        return []
    return [f"No pooled T_min is given: {_why_not_pooled(summary, unfished[0])}."]


def t_min_sentences(summary: Summary) -> list[str]:
    """T_min of each model, and then of them all or why there is none."""
    unfished = np.flatnonzero(summary.tac_kinds == "no-fishing")
    if not len(unfished):
        return []
    rows = _models_first(summary).to_dict("records")
    each = [
        ("" if row["t_min_determined"] else "known only to be ")
        + time_in(summary, row, "t_min")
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
        said.append(f"Pooled over the reference set, it is {time_in(summary, rows[-1], 't_min')}.")
    return said + _if_not_pooled(summary)


def clock_sentence(summary: Summary) -> str:
    first, projected = first_year(summary), summary.years[0]
    said = (
        f"The clock starts with {first} as year 1, so a stock that rebuilds in {first + 9} has "
        "taken 10 years."
    )
    if first > projected:
        return f"{said} The projection, and each alternative, begins earlier, in {projected}."
    if first < projected:
        return f"{said} The projection begins in its year {projected - first + 1}, {projected}."
    return f"{said} Year 1 is the first projected year, unless study.first_year sets another."


def _meaning(summary: Summary) -> str:
    """It follows "The stock is rebuilt"."""
    study = summary.study
    often = "in two years running" if study["years_in_a_row"] == 2 else "in one year"
    said = f"once MMB reaches B_MSY {often}"
    if study.get("measure", "mmb") != "mmb":
        said = f"once total mature biomass reaches its target {often}; "
        said += total_mature_target(summary)
    if not study.get("stays_rebuilt", True):
        said += ". A replicate counts only while it stays there"
    return said


def _in_short(summary: Summary, years: pd.DataFrame) -> str:
    """The range over the reference scenarios, with no fishing and under the slowest alternative.
    A median that is not well determined counts with its whole interval."""
    models = [name for name, weight in zip(summary.stored_models, summary.weights) if weight]
    own, beyond = years[years["model"].isin(models or summary.stored_models)], summary.years[-1] + 1
    earliest, latest = (
        own["median_year"]
        .where(own["median_year_determined"], own[f"median_year_{end}"])
        .fillna(beyond)
        .groupby(own["procedure"])
        for end in ("low", "high")
    )
    order = sorted(alternatives_of(summary), key=lambda name: latest.mean()[name])
    unfished = np.array(summary.procedures)[summary.tac_kinds == "no-fishing"].tolist()

    def span(name: str) -> str:
        first, last = (
            f"{year:.0f}" if year < beyond else f"after {beyond - 1}"
            for year in (earliest.min()[name], latest.max()[name])
        )
        when = first if first == last else f"from {first} to {last}"
        return f"{when} under {summary.phrase(name)}"

    spans = map(span, dict.fromkeys([(unfished or order)[0], order[-1]]))
    opening = "Across the scenarios, the" if len(models) > 1 else "The"
    return f"{opening} median year of rebuilding is {', and '.join(spans)}."


def _fixed_b_msy(summary: Summary) -> str:
    return "b_msy_fixed" if "b_msy_fixed" in summary.results else "b_msy"


def _was_overfished(summary: Summary) -> bool:
    """By the assessment's own estimate at the last mating, on which a declaration rests."""
    past = summary.stock.get("mmb", [])
    b_msy = np.median(summary.sample(_fixed_b_msy(summary))[..., 0])
    return bool(past and past[-1] * summary.to_unit < OVERFISHED_BELOW * b_msy)


def _first_ratio(summary: Summary, name: str, over: str, model: str) -> float:
    """The median in the first year, under the procedure that has the highest."""
    ratio = summary.sample(name, model)[..., 0] / summary.sample(over, model)[..., 0]
    return float(np.median(ratio, axis=1).max())


def _about_moving_targets(summary: Summary) -> list[str]:
    if summary.study.get("measure", "mmb") != "mmb" or not (moving := summary.moving_models):
        return []
    shares = [_first_ratio(summary, "b_msy", "b_msy_fixed", model) for model in moving]
    span = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (min(shares), max(shares))))
    named = "; ".join(map(summary.model_title, moving[:_MOST_MODELS_NAMED]))
    named += " and others" if len(moving) > _MOST_MODELS_NAMED else ""
    return [
        f"In {named}, the year of rebuilding, T_min and T_max are for a B_MSY that moves with "
        f"recruitment and M. In {summary.years[0]} it is {span} of the fixed one. For the times "
        'to the fixed one, add the same model with reference_points = "proxy".'
    ]


def _opening(summary: Summary, years: pd.DataFrame) -> Iterator[Text]:
    """A stock is said to need no plan only if that holds in every scenario, by either target."""
    measure = summary.study.get("measure", "mmb")
    biomass, target = MEASURES[measure]
    targets = {target, _fixed_b_msy(summary)} if measure == "mmb" else {target}
    each = [
        _first_ratio(summary, biomass, one, m) for one in targets for m in summary.stored_models
    ]
    status = min(each)
    share = f"{status:.0%}" if max(each) - status < 0.01 else f"at least {status:.0%}"
    what, of = ("MMB", "B_MSY") if measure == "mmb" else ("total mature biomass", "its target")
    stands = f"In {summary.years[0]}, with the least fishing, {what} is {share} of {of}"
    if status >= 1:
        yield Text(f"{stands}, so this stock needs no rebuilding.", "answer")
        yield Text(
            f"The table gives only the first year at {of}, and T_min and T_max do not apply. To "
            "study a depleted stock, give the models a start_status.",
            "warning",
        )
        return
    yield Text(_in_short(summary, years), "answer")
    if status >= OVERFISHED_BELOW and not _was_overfished(summary):
        yield Text(
            f"{stands}, so this stock is not overfished. Unless it is still under an earlier "
            "plan, T_min and T_max do not bind it, and the table shows what a plan would do.",
            "warning",
        )


def _times_table(builder: Builder) -> Table:
    summary = builder.summary

    def cells(row: dict[Any, Any]) -> list[str]:
        bound = "at least " if row["largest_f_is_highest_tried"] else ""
        largest = bound + amount(row["largest_f"]) if np.isfinite(row["largest_f"]) else NOTHING
        t_min, *t_max = (time_in(summary, row, name) for name in TIME_COLUMNS)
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
        f"Times are in years, with {first_year(summary)} as year 1 and 95% Monte Carlo intervals "
        "in brackets. A range alone means that the replicates do not determine the time, and a "
        "pooled time is then not given. T_min is the time to an even chance of rebuilding with no "
        "fishing; where it is 10 or less, T_max is 10. A dash means that an even chance is not "
        "reached, or that the experiment lacks the procedure needed.",
        title="T_min and T_max",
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
    years = builder.csv("rebuilding-years", rebuilding_years(summary))
    named, meaning = alternatives_of(summary), f"The stock is rebuilt {_meaning(summary)}."
    total = summary.value("mean_catch")[0].max() * len(summary.years)
    until = "by" if summary.study.get("stays_rebuilt", True) else "in"
    builder.headlines += [
        *_opening(summary, years),
        *(Text(sentence, "warning") for sentence in _about_moving_targets(summary)),
        Text(f"{meaning} {clock_sentence(summary)}"),
        alternatives_table(builder, years),
    ]
    section = Section("Rebuilding").add(
        *declarations_table(builder),
        _times_table(builder),
        *(Text(sentence, "note") for sentence in _if_not_pooled(summary)),
        *builder.pictures("rebuilding", study_figures.rebuilding, meaning),
    )
    section.add(
        *builder.tables(
            years,
            [
                "Procedure",
                "Median year",
                "5% to 95% of replicates",
                f"Rebuilt {until} {by}",
                f"Not rebuilt {until} {summary.years[-1]}",
                f"Catch forgone to {by} ({unit})",
            ],
            lambda row: [
                row["procedure"],
                time_in(summary, row, "median_year"),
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


def _headline(summary: Summary) -> list[str]:
    said = t_min_sentences(summary)
    return [*said, *_about_moving_targets(summary), clock_sentence(summary)] if said else []


STUDY = Study(
    rebuilding,
    _headline,
    Aim("Median time to rebuild (years)", "ratio", _precision, _wanted, in_every_model=True),
    leads=True,
)
