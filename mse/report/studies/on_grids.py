"""The sections of studies over a grid of two parameters."""

from functools import partial

import numpy as np

from mse import figures, tables
from mse.report.builder import Builder
from mse.report.formats import percent
from mse.report.page import Section


def buffers(builder: Builder) -> Section:
    summary = builder.summary
    tried = builder.csv("grid", tables.grid(summary, "buffer", "catchability_error"))["buffer"]
    draw = partial(figures.heat_maps, rows="buffer", columns="catchability_error")
    caption = "Where true catchability is above the assumed, the stock looks larger than it is."

    def needed(buffer: float) -> str:
        if np.isnan(buffer):
            return f"more than {percent(tried.max())}"
        return percent(buffer) + " or less" * bool(0 < buffer == tried.min())

    return Section("Buffers and catchability").add(
        *builder.pictures("buffers", draw, caption),
        *builder.tables(
            builder.csv("needed-buffers", tables.needed_buffers(summary)),
            ["True / assumed catchability", "Buffer needed"],
            lambda row: [f"{row['catchability_error']:g}", needed(row["buffer"])],
            f"The buffer that holds P(overfishing) to {percent(summary.study['acceptable_risk'])}, read between the buffers tried.",
        ),
    )


def control_rule(builder: Builder) -> Section:
    builder.csv("grid", tables.grid(builder.summary, "alpha", "beta"))
    shown = (
        "years_to_rebuild",
        "p_overfished",
        "share_closed",
        "mean_catch",
        "catch_variability",
        "mmb_over_b_msy",
    )
    draw = partial(figures.heat_maps, rows="alpha", columns="beta", metrics=shown)
    caption = "Alpha is the status at which the sloped rule reaches zero, and beta the status at which the fishery closes."
    return Section("The control rule").add(*builder.pictures("control-rule", draw, caption))
