"""The sections of studies over a grid of two parameters."""

from functools import partial

import numpy as np

from mse.analysis import over_two_parameters
from mse.analysis.summary import Summary
from mse.report import study_figures
from mse.report.builder import Builder
from mse.report.formats import listed, percent
from mse.report.page import Section, Text


def _needed(summary: Summary, buffer: float) -> str:
    tried = over_two_parameters.buffers_tried(summary)
    if np.isnan(buffer):
        return f"more than {percent(tried.max())}"
    return percent(buffer) + " or less" * bool(0 < buffer == tried.min())


def buffer_sentence(summary: Summary, model: str) -> str:
    buffers = over_two_parameters.needed_buffers(summary)
    own = [
        f"{_needed(summary, row.buffer)} at {row.catchability_error:g}"
        for row in buffers[buffers["model"] == model].itertuples()
    ]
    return (
        f"The buffer that holds P(overfishing) to {percent(summary.study['acceptable_risk'])}, by "
        f"true over assumed catchability: {listed(own, 10)}."
    )


def buffers(builder: Builder) -> Section:
    summary = builder.summary
    builder.csv("grid", over_two_parameters.grid(summary, "buffer", "catchability_error"))
    draw = partial(study_figures.heat_maps, rows="buffer", columns="catchability_error")
    caption = "Where true catchability is above the assumed, the stock looks larger than it is."
    buffers = builder.csv("needed-buffers", over_two_parameters.needed_buffers(summary))
    needed, risk = partial(_needed, summary), percent(summary.study["acceptable_risk"])
    for at, model in enumerate(summary.models):
        builder.headlines.append(Text(buffer_sentence(summary, model), "lead", model=at))

    def interval(row: dict[str, float]) -> str:
        return " to ".join(dict.fromkeys(needed(row[end]) for end in ("buffer_low", "buffer_high")))

    return Section("Buffers and catchability").add(
        *builder.pictures("buffers", draw, caption),
        *builder.tables(
            buffers,
            ["True / assumed catchability", "Buffer needed", "95% Monte Carlo interval"],
            lambda row: [f"{row['catchability_error']:g}", needed(row["buffer"]), interval(row)],
            f"The buffer that holds P(overfishing) to {risk}, read between the buffers tried.",
        ),
    )


def control_rule(builder: Builder) -> Section:
    builder.csv("grid", over_two_parameters.grid(builder.summary, "alpha", "beta"))
    shown = (
        "years_to_rebuild",
        "p_overfished",
        "share_closed",
        "mean_catch",
        "catch_variability",
        "mmb_over_b_msy",
    )
    draw = partial(study_figures.heat_maps, rows="alpha", columns="beta", metrics=shown)
    caption = (
        "Alpha is the status at which the sloped rule reaches zero, and beta the status at which "
        "the fishery closes. A time to rebuild that the replicates do not determine is shown as "
        "its 95% Monte Carlo interval."
    )
    return Section("The control rule").add(*builder.pictures("control-rule", draw, caption))
