"""What a search leaves in its folder: the best rule, every trial, and a figure of the front."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.report.style import COLOURS, GREY, INK, add_legend, figure_bytes, panels, styled, wrapped
from mse.results.csv_text import csv_bytes
from mse.results.folder import Folder
from mse.tuning.best_rule import Search
from mse.tuning.search import Rule
from operating_models.common.errors import InputError

BEST, TRIALS, FRONT = NAMES = ("best.toml", "trials.csv", "front.png")


def require_room(folder: Folder, overwrite: bool) -> None:
    if not overwrite and (taken := [name for name in folder.listing() if name.lower() in NAMES]):
        raise InputError(
            f"{folder} already holds {', '.join(sorted(taken))}. Choose another `out`, or use "
            "`overwrite=True`."
        )


def write(search: Search, folder: Folder) -> None:
    contents = {TRIALS: csv_bytes(search.trials), FRONT: figure_bytes(front_figure(search), "png")}
    if search.toml:
        contents[BEST] = search.toml.encode()
    folder.write_all(contents, stale=[] if search.toml else [BEST])


@styled
def front_figure(search: Search) -> Figure:
    """The objective against each other goal."""
    figure, axes = panels(len(search.goals) - 1, 3, 3.6, sharey=True)
    labels = [
        heading + (", worst model" if goal.in_worst_model else "")
        for goal, heading in zip(search.goals, search.headings)
    ]
    for at, axis in enumerate(axes, 1):
        _panel(axis, search, at)
        axis.set_xlabel(wrapped(labels[at], 110 // min(len(axes), 3)))
        if axis.get_subplotspec().is_first_col():
            axis.set_ylabel(wrapped(labels[0], 45))
    add_legend(figure, extra=axes[0].get_legend_handles_labels()[0])
    return figure


def _panel(axis: Axes, search: Search, at: int) -> None:
    def draw(rules: list[Rule], label: str, **style: Any) -> None:
        if rules:
            means = np.array([[one.mean for one in rule.estimates] for rule in rules])
            axis.plot(means[:, at], means[:, 0], linestyle="", label=label, **style)

    valid, level = [rule for rule in search.rules if not rule.invalid], search.goals[at].level
    missing = [rule for rule in valid if not rule.meets_limits]
    within = [rule for rule in valid if rule.meets_limits]
    dots = {"marker": "o", "markersize": 3, "markeredgewidth": 0}
    draw(missing, "Misses a limit", color=GREY, **dots)
    draw(within, "Tried" if level is None else "Meets the limits", color=COLOURS[0], **dots)
    draw(search.front_rules, "Front", marker="o", color=INK, fillstyle="none", markeredgewidth=0.6)
    if level is not None:
        axis.axvline(level, color=INK, linestyle="--", linewidth=0.8, label="Limit")
    draw([search.best] if search.best else [], "Best", marker="*", markersize=14, color=COLOURS[1])
    if search.confirmation:
        x, y = search.confirmation.estimates[at], search.confirmation.estimates[0]
        spread = 1.96 * y.standard_error, 1.96 * x.standard_error
        axis.errorbar(x.mean, y.mean, *spread, color=COLOURS[2], linewidth=1.2)
        draw([search.confirmation], "Confirmation, with 95%", marker="D", color=COLOURS[2])
