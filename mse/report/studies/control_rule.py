"""The study of the control rule, over a grid of alpha and beta."""

from functools import partial

from mse.analysis import over_two_parameters
from mse.report import study_figures
from mse.report.builder import Builder
from mse.report.page import Section
from mse.report.study import Study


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


STUDY = Study(control_rule)
