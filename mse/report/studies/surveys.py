"""The study of what each way of surveying is worth, in catch at equal risk."""

from typing import Any

import numpy as np

from mse.analysis.equal_risk import catch_at_equal_risk
from mse.analysis.fleet_limit import ABC_RISK, risk_metric
from mse.analysis.summary import Summary
from mse.experiment.metrics import METRICS
from mse.report.builder import Builder
from mse.report.formats import NOTHING, amount, percent
from mse.report.page import Section, Text
from mse.report.study import Study

Row = dict[str, Any]

_NO_SURVEY = (
    "This stock has no survey of abundance. Its index is a catch rate, so here a survey means a "
    "year of those data, and new gear means a change in what a pot catches. None of this says what "
    "starting a survey would be worth."
)
_ON_THE_LIMIT = (
    "The fleet often cannot land its TAC, which keeps P(overfishing) low however poor the survey. "
    "So the risk that is held equal is that of an ABC above the true OFL, landed or not."
)


def _risk_label(summary: Summary) -> str:
    return METRICS[risk_metric(summary)].label


def _provisos(summary: Summary) -> list[str]:
    said = [_ON_THE_LIMIT] if risk_metric(summary) == ABC_RISK else []
    return [*said, _NO_SURVEY] if summary.stock.get("catch_rate") else said


def _buffer(row: Row) -> str:
    if np.isnan(row["buffer"]):
        return f"more than {percent(row['largest_buffer'])}"
    at_the_end = 0 < row["buffer"] == row["smallest_buffer"]
    return percent(row["buffer"]) + (" or less" if at_the_end else "")


def _signed(share: float) -> str:
    return NOTHING if np.isnan(share) else f"{round(share, 3) + 0:+.1%}"


def _interval(row: Row) -> str:
    ends = row["gain_low"], row["gain_high"]
    return NOTHING if np.isnan(ends[0]) else " to ".join(map(_signed, ends))


def _worth(row: Row, unit: str) -> str:
    if np.isnan(row["buffer"]):
        return f'"{row["design"]}" needs a buffer of {_buffer(row)}'
    catch, doubt = f"{amount(row['mean_catch'])} {unit} a year", ""
    if np.isfinite(row["gain"]):
        catch = f"{percent(abs(row['gain']))} {'less' if row['gain'] < 0 else 'more'}"
        doubt = "" if row["gain_low"] * row["gain_high"] > 0 else " (within simulation error)"
    return f'"{row["design"]}" lands {catch}{doubt} with a buffer of {_buffer(row)}'


def worth_sentence(summary: Summary, model: str) -> str:
    table, risk = catch_at_equal_risk(summary), percent(summary.study["acceptable_risk"])
    first, *others = (
        {str(key): value for key, value in row.items()}
        for row in table[table["model"] == model].to_dict("records")
    )
    said = [_worth(row, summary.unit) for row in (first | {"gain": np.nan}, *others)]
    sentence = f"To hold {_risk_label(summary)} to {risk}, {'; '.join(said)}."
    if any(row["buffer"] == row["smallest_buffer"] for row in (first, *others)):
        sentence += " Where the smallest buffer tried is enough, the risk is lower, and not equal."
    if model == summary.main_model or np.isnan(first["risk_unadjusted"]):
        return sentence
    return (
        f'{sentence} Those buffers are chosen knowing this model. If "{first["design"]}" keeps its '
        f"usual one, its {_risk_label(summary)} is {percent(first['risk_unadjusted'])}."
    )


def _headline(summary: Summary) -> list[str]:
    said = [
        f"{summary.model_title(model)}: {worth_sentence(summary, model)}"
        for model in summary.stored_models[:4]
    ]
    return [*said, *_provisos(summary)]


def surveys(builder: Builder) -> Section:
    summary = builder.summary
    table = builder.csv("catch-at-equal-risk", catch_at_equal_risk(summary))
    for at, model in enumerate(summary.models):
        builder.headlines.append(Text(worth_sentence(summary, model), "answer", model=at))
    builder.headlines += map(Text, _provisos(summary))

    def cells(row: Row) -> list[str]:
        return [
            row["design"],
            _buffer(row),
            percent(row["absolute_mmb_error"]),
            amount(row["mean_catch"]),
            _signed(row["gain"]),
            _interval(row),
            percent(row["risk_unadjusted"]),
        ]

    header = ["Monitoring", "Buffer needed", "Typical error in MMB"]
    header += [summary.heading("mean_catch"), "Against the first", "95% Monte Carlo interval"]
    header += [f"{_risk_label(summary)}, buffer unadjusted"]
    caption = (
        f"Each has the buffer that holds {_risk_label(summary)} to "
        f"{percent(summary.study['acceptable_risk'])}, read between those tried. It is chosen "
        "knowing the model, which flatters a design that ignores a change. So the last column "
        f'keeps the buffer that is needed under "{summary.model_title(summary.main_model)}".'
    )
    return Section("Catch at equal risk").add(*builder.tables(table, header, cells, caption))


STUDY = Study(surveys, _headline, leads=True)
