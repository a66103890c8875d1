"""The study of truths that are refitted with another catchability."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from mse.analysis import regret
from mse.analysis.catchability import buffers_by_catchability, points, value_at_equal_risk
from mse.analysis.fleet_limit import ABC_RISK, risk_metric, untaken_tac
from mse.analysis.precision import Precision, judged
from mse.analysis.summary import Summary
from mse.experiment.metrics import METRICS
from mse.report.builder import MOST_MODELS_DRAWN, Builder
from mse.report.formats import NOTHING, amount, listed, percent
from mse.report.page import Section, Table, Text
from mse.report.study import Aim, Study
from mse.report.style import COLOURS, GREY, add_legend, panels, styled, wrapped

_TOLERANCE = 0.05


def _needed(summary: Summary, buffer: float) -> str:
    tried = points(summary)["buffer"]
    if np.isnan(buffer):
        return f"more than {tried.max():.0%}"
    return f"{buffer:.0%} or less" if 0 < buffer == tried.min() else f"{buffer:.0%}"


def _risk(summary: Summary) -> str:
    return f"{100 * summary.study['acceptable_risk']:g}%"


def _cases(summary: Summary, rows: pd.DataFrame, column: str) -> str:
    if len(rows) > 1 and rows[column].nunique(dropna=False) == 1:
        return f"{_needed(summary, rows[column].iloc[0])} in every truth"
    is_plain = rows["true"].is_unique
    cases = [
        f"{_needed(summary, row[column])} if "
        + (
            f"true catchability is {_multiple(row['true'])}"
            if is_plain
            else f"the truth is {summary.model_title(row['model'])}"
        )
        for row in rows.to_dict("records")
    ]
    return listed(cases, 8)


def sentences(summary: Summary) -> list[str]:
    table = buffers_by_catchability(summary)
    assumed = table["assumed"].iloc[abs(np.log(table["assumed"])).argmin()]
    own = table[table["assumed"] == assumed].sort_values("true")
    assuming = "as it is" if assumed == 1 else f"at {assumed:g} times its own catchability"
    said = (
        f"With the assessment {assuming}, holding P(overfishing) to {_risk(summary)} takes a "
        f"buffer of {_cases(summary, own, 'buffer')}."
    )
    if len(right := table[table["true"] == table["assumed"]].sort_values("buffer")) > 1:
        ends = dict.fromkeys(_needed(summary, right["buffer"].iloc[at]) for at in (0, -1))
        said += (
            f" Where the true value is assumed, other errors alone call for {' to '.join(ends)}."
        )
    if not (untaken := _untaken_where_safe(summary)):
        return [said, *_on_knowing(summary)]
    said += (
        " That rests on the fleet's limit (its highest F or lowest catch rate): where the risk is "
        f"met, the TAC is not landed in up to {untaken:.0%} of years."
    )
    if risk_metric(summary) != ABC_RISK:
        return [said, *_on_knowing(summary)]
    by_abc = (
        f"To keep the ABC itself from exceeding the true OFL in more than {_risk(summary)} of "
        f"years, landed or not, takes a buffer of {_cases(summary, own, 'abc_buffer')}."
    )
    return [said, by_abc, *_on_knowing(summary)]


def _untaken_where_safe(summary: Summary) -> float:
    """The largest share of years, or 0 if nothing rests on it. A TAC that cannot be landed
    overfishes nothing, which makes a small buffer look safe."""
    safe = points(summary)[points(summary)["p_overfishing"] <= summary.study["acceptable_risk"]]
    safe = safe[["model", "procedure"]].merge(untaken_tac(summary))
    return float(safe["share_shortfall"].max()) if safe["rests_on_limit"].any() else 0.0


def _limit_on_risk(summary: Summary) -> str:
    return f"{METRICS[risk_metric(summary)].label} at most {_risk(summary)}"


def _multiple(value: float) -> str:
    return "the assessment's" if value == 1 else f"{value:g} times the assessment's"


def _on_knowing(summary: Summary) -> list[str]:
    value = value_at_equal_risk(summary, metric=risk_metric(summary))
    if len(value) < 2:
        return []
    if value["regret"].isna().any():
        return [
            f"No buffer that was tried keeps {_limit_on_risk(summary)} in every truth, so the "
            "worth of knowing the truth is not found. Try larger ones, or a higher acceptable_risk."
        ]
    first = value.iloc[0]
    known, unknown = (value["weight"] @ value[f"catch_if_{case}"] for case in ("known", "unknown"))
    share = f" ({known / unknown - 1:+z.0%})" if unknown else ""
    return [
        f"To keep {_limit_on_risk(summary)} whichever is true, the most is landed by assuming "
        f"{_multiple(first['assumed_if_unknown'])} catchability with a buffer of "
        f"{first['buffer_if_unknown']:.0%}: {amount(unknown)} {summary.unit} a year. Knowing the "
        f"truth would be worth {amount(known - unknown, like=known)} {summary.unit} a year at the "
        f"same risk{share}, with the truths weighted as in the experiment."
    ]


@styled
def _figure(summary: Summary) -> Figure:
    table = points(summary)
    models = summary.stored_models[:MOST_MODELS_DRAWN]
    figure, axes = panels(2 * len(models), columns=len(models), row_height=2.5, sharex=True)
    lines = {}
    for model, upper, lower in zip(models, axes, axes[len(models) :]):
        for at, (assumed, own) in enumerate(table[table["model"] == model].groupby("catchability")):
            means = own.groupby("buffer").mean(numeric_only=True)
            colour, marker = COLOURS[at % len(COLOURS)], "os^Dv<>P"[at % 8]
            for axis, name in ((upper, "p_overfishing"), (lower, "mean_catch")):
                axis.plot(means.index, means[name], color=colour, marker=marker, markersize=4)
            upper.plot(means.index, means[ABC_RISK], color=colour, linestyle=":")
            label = f"Assuming {assumed:g}"
            lines[assumed] = Line2D([], [], color=colour, marker=marker, label=label)
        upper.axhline(summary.study["acceptable_risk"], color=GREY, linestyle="--", linewidth=1)
        upper.set(title=wrapped(summary.model_title(model), 28), ylim=(-0.03, 1.03))
        upper.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        lower.set_ylim(0, 1.05 * table["mean_catch"].max() or 1)
        lower.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes[0].set_ylabel("P(overfishing)")
    axes[len(models)].set_ylabel(summary.heading("mean_catch"))
    figure.supxlabel("Buffer", fontsize="medium")
    add_legend(figure, extra=list(lines.values()))
    return figure


def _buffer_table(summary: Summary, table: pd.DataFrame) -> Table:
    has_abc = points(summary)[ABC_RISK].notna().all()
    return Table(
        [
            "Truth",
            "Assumed",
            "True / assumed",
            "Buffer needed",
            "95% Monte Carlo interval",
            f"Mean catch ({summary.unit})",
            "P(overfished)",
            "Buffer for the ABC",
        ],
        [
            [
                summary.model_title(row.model),
                f"{row.assumed:g}",
                f"{row.true_over_assumed:.2f}",
                _needed(summary, row.buffer),
                " to ".join(
                    dict.fromkeys(
                        _needed(summary, end) for end in (row.buffer_low, row.buffer_high)
                    )
                ),
                amount(row.mean_catch),
                percent(row.p_overfished),
                _needed(summary, row.abc_buffer) if has_abc else NOTHING,
            ]
            for row in table.itertuples()
        ],
        f"The buffer that holds P(overfishing) to {_risk(summary)}, with the catch and the share "
        "of overfished years at that buffer. The last column holds the chance of an ABC above the "
        "true OFL to the same risk, landed or not, and has no interval. All are read along "
        "straight lines between the buffers tried, which the interval does not allow for.",
        title="The buffer that each error calls for",
    )


def _value_table(summary: Summary, value: pd.DataFrame) -> Table:
    def cells(row: dict[str, float], case: str) -> list[str]:
        if np.isnan(catch := row[f"catch_if_{case}"]):
            return ["none tried", NOTHING]
        choice = f"assume {row[f'assumed_if_{case}']:g}, buffer {row[f'buffer_if_{case}']:.0%}"
        return [choice, amount(catch)]

    catch = f"Its catch ({summary.unit})"
    return Table(
        ["Truth", "Best if known", catch, "Best if unknown", catch, "Regret"],
        [
            [
                summary.model_title(row["model"]),
                *cells(row, "known"),
                *cells(row, "unknown"),
                NOTHING if np.isnan(row["regret"]) else f"{row['regret']:z.0%}",
            ]
            for row in value.to_dict("records")
        ],
        f"The assumed catchability and buffer that land most with {_limit_on_risk(summary)}: "
        "in every truth, if it is unknown. A known truth is assumed, unless that other choice "
        "lands more. Regret is the share of catch that not knowing costs. tables/regret.csv has "
        "each procedure's regret with no limit on risk.",
        title="The value of knowing the truth",
    )


def catchability(builder: Builder) -> Section:
    summary = builder.summary
    builder.csv("grid", points(summary))
    builder.csv("regret", regret.regret(summary, period="all").drop(columns=list(regret.FACTORS)))
    needed = builder.csv("needed-buffers", buffers_by_catchability(summary))
    value = builder.csv(
        "value-of-knowing", value_at_equal_risk(summary, metric=risk_metric(summary))
    )
    builder.headlines += [Text(sentence, "answer") for sentence in sentences(summary)]
    caption = (
        "Each column is a truth, and each line an assumed catchability, both as multiples of the "
        "assessment's. Assuming too low a value makes the stock look larger than it is. The dashed "
        "line is the acceptable risk. Dotted lines are the chance of an ABC above the true OFL, "
        "landed or not."
    )
    return Section("Catchability and buffers").add(
        builder.picture("catchability", _figure(summary), caption),
        _buffer_table(summary, needed),
        _value_table(summary, value),
    )


def _precision(summary: Summary) -> Iterator[Precision]:
    """Only the part of an interval that lies among the buffers tried counts."""
    table, largest = buffers_by_catchability(summary), points(summary)["buffer"].max()
    low, high = table[["buffer_low", "buffer_high"]].fillna(largest).to_numpy().T
    where = f"catchability={table['assumed'].iloc[(high - low).argmax()]:g}"
    half_width = (high - low).max() / 2
    yield judged(summary, summary.main_model, "needed_buffer", where, half_width, _TOLERANCE)


STUDY = Study(
    catchability,
    sentences,
    Aim(
        "Needed buffer",
        "share",
        _precision,
        lambda _: "each needed buffer within 5 points",
        in_every_model=True,
    ),
    leads=True,
)
