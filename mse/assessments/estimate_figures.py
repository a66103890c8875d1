"""Figures of an assessment's estimates and diagnostics."""

from itertools import cycle

from matplotlib import colormaps
from matplotlib.figure import Figure

from mse.assessments.result import AssessmentResult
from mse.report.comparison_figures import kobe_background
from mse.report.style import COLOURS, INK, add_legend, new_figure, styled, wrapped, year_axis


@styled
def biomass(assessed: AssessmentResult) -> Figure:
    table, unit = assessed.by_year, assessed.subject.units.biomass
    figure, (axis,) = new_figure()
    axis.fill_between(
        table["year"], table["mmb_low"], table["mmb_high"], color=COLOURS[0], alpha=0.2, linewidth=0
    )
    label = "this fit, with 95% interval" if table["mmb_se"].notna().any() else "this fit"
    axis.plot(table["year"], table["mmb"], color=COLOURS[0], label=label)
    if table["stock_mmb"].notna().any():
        label = "the stock's own assessment"
        axis.plot(table["year"], table["stock_mmb"], "--", color=INK, linewidth=1, label=label)
    axis.set(xlabel="Year", ylabel=f"MMB at mating ({unit})", ylim=(0, None))
    year_axis(axis)
    add_legend(figure, extra=axis.get_legend_handles_labels()[0])
    return figure


@styled
def recruitment_and_mortality(assessed: AssessmentResult) -> Figure:
    table = assessed.by_year
    figure, (recruits, mortality) = new_figure(1, 2, height=3.4)
    recruits.vlines(
        table["year"],
        table["recruits_low"],
        table["recruits_high"],
        color=COLOURS[0],
        linewidth=0.7,
    )
    recruits.plot(table["year"], table["recruits"], ".", color=COLOURS[0])
    recruits.set(
        xlabel="Year",
        ylabel=f"Male recruits ({assessed.subject.units.numbers})",
        ylim=(0, 1.5 * table["recruits"].max()),
    )
    for name, colour in zip(table.filter(like="natural_mortality_"), COLOURS):
        mortality.plot(
            table["year"], table[name], color=colour, label=f"mature {name.rpartition('_')[2]}s"
        )
    mortality.set(xlabel="Year", ylabel="Natural mortality (per year)", ylim=(0, None))
    mortality.legend()
    for axis in (recruits, mortality):
        year_axis(axis, 5)
    return figure


@styled
def kobe(assessed: AssessmentResult) -> Figure:
    table, values = assessed.by_year, assessed.uncertainty.values
    status, pressure = (
        (table["mmb"] / values["b_msy"]).to_numpy(),
        (table["f"] / values["f_msy"]).to_numpy(),
    )
    figure, (axis,) = new_figure()
    axis.plot(status, pressure, ".-", color=COLOURS[0], linewidth=0.7, clip_on=False)
    for at in (0, -1):
        axis.plot(status[at], pressure[at], "o", color=COLOURS[1], clip_on=False)
        axis.annotate(
            str(table["year"].iloc[at]),
            (status[at], pressure[at]),
            xytext=(6, 6),
            textcoords="offset points",
        )
    kobe_background(axis, status.max(), pressure.max())
    return figure


@styled
def retrospective(assessed: AssessmentResult) -> Figure:
    peels = assessed.diagnostics.peels
    figure, (axis,) = new_figure()
    first = peels["year"].max() - peels["peel"].max() - 10
    for number, own in peels[peels["year"] >= first].groupby("peel"):
        colour = colormaps["cividis"](0.9 * number / peels["peel"].max())
        axis.plot(
            own["year"],
            own["mmb"],
            color=colour,
            linewidth=1 if number else 2.5,
            marker="o" if own["converged"].all() else "x",
            markevery=[-1],
        )
    axis.set(
        xlabel="Year",
        ylabel=f"MMB at mating ({assessed.subject.units.biomass})",
        ylim=(0, None),
    )
    year_axis(axis)
    return figure


@styled
def profiles(assessed: AssessmentResult) -> Figure:
    table = assessed.diagnostics.profiles
    figure, axes = new_figure(1, table["parameter"].nunique())
    parts = table.columns.drop(["parameter", "value", "converged", "objective", "mmb", "ofl"])
    colours = dict(zip([part for part in parts if table[part].nunique() > 1], cycle(COLOURS)))
    for axis, (name, own) in zip(axes, table.groupby("parameter", sort=False)):
        for part, colour in ({"objective": INK} | colours).items():
            values = own[part].where(own["converged"])
            axis.plot(
                own["value"],
                values - values.min(),
                ".-",
                color=colour,
                linewidth=2 if part == "objective" else 1,
                label="total" if part == "objective" else part.replace("_", " "),
            )
        label = (
            "Natural mortality of males (per year)"
            if name.startswith("natural")
            else wrapped(
                name.replace(".", " of index " if name.split(".")[1].isdigit() else " of ", 1), 45
            )
        )
        axis.set(xlabel=label, ylabel="Rise in negative log likelihood", ylim=(0, None))
    add_legend(figure, extra=axes[0].get_legend_handles_labels()[0])
    return figure
