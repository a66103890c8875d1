"""The study of the buffer that each error in catchability calls for, and of what P* achieves."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from mse.analysis.fleet_limit import buffers_on_the_limit
from mse.analysis.over_two_parameters import buffers_tried, grid, needed_buffers
from mse.analysis.overfishing import p_star, with_p_star
from mse.analysis.precision import Precision, judged
from mse.analysis.summary import Summary
from mse.report import study_figures
from mse.report.builder import Builder
from mse.report.doubts import on_untaken_tac
from mse.report.formats import listed, percent
from mse.report.p_star import achieved_risk, p_star_tables
from mse.report.page import Item, Section, Text
from mse.report.study import Aim, Study

NEEDED_BUFFER, BUFFER_TOLERANCE = "needed_buffer", 0.02


def _needed(summary: Summary, buffer: float) -> str:
    tried = buffers_tried(summary)
    if np.isnan(buffer):
        return f"more than {percent(tried.max())}"
    return f"{percent(buffer)} or less" if 0 < buffer == tried.min() else percent(buffer)


def buffer_sentence(summary: Summary, model: str) -> str:
    buffers = needed_buffers(summary)
    own = [
        f"{_needed(summary, row.buffer)} at {row.catchability_error:g}"
        for row in buffers[buffers["model"] == model].itertuples()
    ]
    return (
        f"The buffer that holds P(overfishing) to {percent(summary.study['acceptable_risk'])}, by "
        f"true over assumed catchability: {listed(own, 10)}."
    )


def _p_star_sentence(summary: Summary, model: str) -> str:
    table, said = p_star(summary), []
    for value, own in table[table["model"] == model].dropna(subset="achieved").groupby("p_star"):
        ends = dict.fromkeys(f"{end:.0%}" for end in (own["achieved"].min(), own["achieved"].max()))
        said.append(f"{' to '.join(ends)} at a P* of {value:g}")
    if not said:
        return "No procedure with a P* opens the fishery."
    ranges = " Each range is over the procedures with that P*." if " to " in "".join(said) else ""
    return f"The share of open years with overfishing is {listed(said, 10)}.{ranges}"


def _has_buffers(summary: Summary) -> bool:
    grids = summary.experiment.get("grids", {}).get("procedure", {})
    return not with_p_star(summary) or any(
        {"buffer", "catchability_error"} <= grids.get(name, {}).keys()
        for name in summary.procedures
    )


def _sentences(summary: Summary, model: str) -> list[str]:
    said = [buffer_sentence(summary, model)] if _has_buffers(summary) else []
    return [*said, _p_star_sentence(summary, model)] if with_p_star(summary) else said


def buffers(builder: Builder) -> Section:
    summary, section = builder.summary, Section("Buffers and catchability")
    for at, model in enumerate(summary.models):
        builder.headlines += [Text(one, "answer", model=at) for one in _sentences(summary, model)]
    if _has_buffers(summary):
        section.add(*_of_fixed_buffers(builder))
    if with_p_star(summary):
        caption = (
            "Above the dashed line, overfishing is more likely than P* says. Bars are 95% Monte "
            "Carlo intervals."
        )
        section.add(*builder.pictures("p-star", achieved_risk, caption), *p_star_tables(builder))
    return section


def _of_fixed_buffers(builder: Builder) -> tuple[Item, ...]:
    summary = builder.summary
    builder.csv("grid", grid(summary, "buffer", "catchability_error"))
    draw = partial(study_figures.heat_maps, rows="buffer", columns="catchability_error")
    caption = "Where true catchability is above the assumed, the stock looks larger than it is."
    buffers = builder.csv("needed-buffers", needed_buffers(summary))
    needed, risk = partial(_needed, summary), percent(summary.study["acceptable_risk"])

    def interval(row: dict[str, float]) -> str:
        return " to ".join(dict.fromkeys(needed(row[end]) for end in ("buffer_low", "buffer_high")))

    return (
        *builder.pictures("buffers", draw, caption),
        *builder.tables(
            buffers,
            ["True / assumed catchability", "Buffer needed", "95% Monte Carlo interval"],
            lambda row: [f"{row['catchability_error']:g}", needed(row["buffer"]), interval(row)],
            f"The buffer that holds P(overfishing) to {risk}, read between the buffers tried.",
        ),
    )


def _precision(summary: Summary) -> Iterator[Precision]:
    """Only the part of an interval that lies among the buffers tried counts."""
    largest = buffers_tried(summary).max()
    for model, own in needed_buffers(summary).groupby("model", sort=False):
        low, high = own[["buffer_low", "buffer_high"]].fillna(largest).to_numpy().T
        worst, half_width = (high - low).argmax(), (high - low).max() / 2
        where = f"catchability_error={own['catchability_error'].iloc[worst]:g}"
        yield judged(summary, str(model), NEEDED_BUFFER, where, half_width, BUFFER_TOLERANCE)


def _on_fleet_limit(summary: Summary) -> list[str]:
    read = buffers_on_the_limit(summary)
    if not len(read):
        return []
    errors = [f"{error:g}" for error in sorted({*read["catchability_error"]})]
    return [
        "The needed buffer rests on the fleet's limit (its highest F or lowest catch rate) at a "
        f"catchability of {listed(errors, 10)} times the assumed, so another limit may give "
        f"another buffer. {on_untaken_tac(read, ' at the buffers that it is read from')}"
    ]


STUDY = Study(
    buffers,
    lambda summary: _sentences(summary, summary.main_model),
    Aim("Needed buffer", "share", _precision, lambda _: "the needed buffer within 2 points"),
    on_fleet_limit=_on_fleet_limit,
)
