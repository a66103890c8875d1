"""The sections of studies over a grid of two parameters."""

from functools import partial

import numpy as np

from mse.analysis import over_two_parameters
from mse.report import study_figures
from mse.report.builder import Builder
from mse.report.formats import listed, percent
from mse.report.page import Section, Text


def buffers(builder: Builder) -> Section:
    summary = builder.summary
    tried = builder.csv("grid", over_two_parameters.grid(summary, "buffer", "catchability_error"))[
        "buffer"
    ]
    draw = partial(study_figures.heat_maps, rows="buffer", columns="catchability_error")
    caption = "Where true catchability is above the assumed, the stock looks larger than it is."

    def needed(buffer: float) -> str:
        if np.isnan(buffer):
            return f"more than {percent(tried.max())}"
        return percent(buffer) + " or less" * bool(0 < buffer == tried.min())

    buffers, risk = (
        builder.csv("needed-buffers", over_two_parameters.needed_buffers(summary)),
        percent(summary.study["acceptable_risk"]),
    )
    for at, model in enumerate(summary.models):
        own = [
            f"{needed(row.buffer)} at {row.catchability_error:g}"
            for row in buffers[buffers["model"] == model].itertuples()
        ]
        text = (
            f"The buffer that holds P(overfishing) to {risk}, by true over assumed catchability: "
            f"{listed(own, 10)}."
        )
        builder.headlines.append(Text(text, "lead", model=at))
    return Section("Buffers and catchability").add(
        *builder.pictures("buffers", draw, caption),
        *builder.tables(
            buffers,
            ["True / assumed catchability", "Buffer needed"],
            lambda row: [f"{row['catchability_error']:g}", needed(row["buffer"])],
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
        "the fishery closes."
    )
    return Section("The control rule").add(*builder.pictures("control-rule", draw, caption))
