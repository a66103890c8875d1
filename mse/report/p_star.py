"""What each P* achieved, as a table and a figure."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mse.analysis import overfishing
from mse.analysis.moments import Z95
from mse.analysis.summary import Results, Summary, summarised
from mse.report.builder import Builder
from mse.report.formats import NOTHING, percent, with_error
from mse.report.page import Item
from mse.report.style import COLOURS, GREY, add_legend, panels, styled


def p_star_tables(builder: Builder, folded: str = "") -> Iterator[Item]:
    def cells(row: dict[str, Any]) -> list[str]:
        sigma, low, high = (f"{row[name]:.2f}" for name in ("sigma", "sigma_low", "sigma_high"))
        spread = sigma if low == high else f"{sigma} ({low} to {high})"
        return [
            row["procedure"],
            percent(row["p_star"]),
            with_error(row["achieved"], row["achieved_se"], "share"),
            percent(row["usual_excess"]),
            spread if np.isfinite(row["sigma"]) else NOTHING,
            percent(row["buffer"]),
        ]

    caption = (
        "Sigma is the log SD of the OFL that the procedure assumed. It and the buffer are medians "
        "over open years, and the range holds 90% of those years."
    )
    if {*overfishing.with_p_star(builder.summary)} & {*builder.summary.corrected}:
        caption += " A stand-in states the real assessment's median sigma, so it shows no range."
    yield from builder.tables(
        builder.csv("p-star", overfishing.p_star(builder.summary)),
        ["Procedure", "P*", "Overfishing in open years", "By how much", "Sigma used", "Buffer"],
        cells,
        caption,
        folded,
    )


def _lines(summary: Summary) -> dict[str, list[str]]:
    """Procedures that differ only in P*, by what else sets them apart."""
    names = overfishing.with_p_star(summary)
    grids = summary.experiment.get("grids", {}).get("procedure", {})
    others = {n: {k: v for k, v in grids.get(n, {}).items() if "p_star" not in k} for n in names}
    tables = {n: n.rpartition(" (")[0] if grids.get(n) else n for n in names}
    lines: dict[str, list[str]] = {}
    for name, own in others.items():
        words = [f"{key.replace('_', ' ')} {value}" for key, value in own.items()]
        told = [tables[name]] if len({*tables.values()}) > 1 or not words else []
        lines.setdefault(", ".join([*told, *words]), []).append(name)
    return lines


@styled
def achieved_risk(results: Results, *, model: str | None = None) -> Figure:
    """The chance of overfishing in open years, and mean catch, against P*."""
    summary = summarised(results)
    table = overfishing.p_star(summary)
    table = table[table["model"] == summary.model_or_main(model)].set_index("procedure")
    figure, (risk, catch) = panels(2, columns=2, row_height=3.4)
    legend = risk.plot([0, 0.5], [0, 50], color=GREY, linestyle="--", label="Achieved = P*")
    looks = cycle((colour, marker) for marker in "os^D" for colour in COLOURS)
    for (label, names), (colour, marker) in zip(_lines(summary).items(), looks):
        own = table.loc[names].sort_values("p_star")
        look: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 4}
        margin = 100 * Z95 * own["achieved_se"].fillna(0)
        risk.errorbar(own["p_star"], 100 * own["achieved"], margin, **look)
        legend += catch.plot(own["p_star"], own["mean_catch"], label=label, **look)
    risk.set(title="Overfishing (% of open years)", xlabel="P*", ylim=(0, None))
    catch.set(title=summary.heading("mean_catch"), xlabel="P*", ylim=(0, None))
    catch.set_xlim(risk.get_xlim())
    add_legend(figure, extra=legend)
    return figure
