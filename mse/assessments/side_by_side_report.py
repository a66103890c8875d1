"""The report that compares fits of several runs."""

import os
from itertools import cycle, product

from matplotlib.figure import Figure

from mse.assessments.fit_report import write_assessment_report
from mse.assessments.side_by_side import Compared
from mse.assessments.summary import REPORT_FILE
from mse.report.builder import Files
from mse.report.page import Section, Table, Text, render_page
from mse.report.style import COLOURS, add_legend, new_figure, styled, year_axis
from mse.results.files import inside
from mse.results.folder import Folder
from mse.version import __version__


@styled
def trajectories(compared: Compared, column: str, label: str, measure: str) -> Figure:
    """A panel for each unit of `measure`, which is biomass or numbers."""
    units = [getattr(fit.subject.units, measure) for fit in compared.fits.values()]
    distinct, lines = list(dict.fromkeys(units)), []
    figure, axes = new_figure(len(distinct), height=0.8 + 3.0 * len(distinct))
    styles = cycle(product(("-", "--", ":"), COLOURS))
    for (run, fit), unit, (dashes, colour) in zip(compared.fits.items(), units, styles):
        axis, table = axes[distinct.index(unit)], fit.by_year
        low, high = table[f"{column}_low"], table[f"{column}_high"]
        axis.fill_between(table["year"], low, high, color=colour, alpha=0.15, linewidth=0)
        lines += axis.plot(table["year"], table[column], dashes, color=colour, label=run)
    for axis, unit in zip(axes, distinct):
        top = min(1.5 * max(line.get_ydata().max() for line in axis.lines), axis.get_ylim()[1])
        axis.set(xlabel="Year", ylabel=f"{label} ({unit})", ylim=(0, top))
        year_axis(axis)
    add_legend(figure, extra=lines)
    return figure


def write_comparison_report(compared: Compared, out: str | os.PathLike[str]) -> None:
    files, runs = Files("comparison-"), list(compared.fits)
    for name in ("by_year", "limits", "components"):
        files.csv(name.replace("_", "-"), getattr(compared, name))
    failed = any(fit.fitted and not fit.converged for fit in compared.fits.values())
    estimates = Section("Estimates").add(
        *(Text(alarm, "warning") for alarm in compared.alarms),
        *(Text(sentence, "warning" if failed else "lead") for sentence in compared.headline),
        Table(["Quantity", *runs], compared.limit_rows, "Standard errors are in brackets."),
        files.picture(
            "biomass",
            trajectories(compared, "mmb", "MMB at mating", "biomass"),
            "Mature male biomass, with 95% intervals.",
        ),
        files.picture(
            "recruitment",
            trajectories(compared, "recruits", "Male recruits", "numbers"),
            "Recruits, with 95% intervals.",
        ),
    )
    objectives = Section("Objectives").add(
        Table(["Component", *runs], compared.component_rows, compared.notes[0]),
        Text("Each run has a report of its own, in the folder of its name beside this.", "note"),
        Text(f"crab-mse {__version__}", "note"),
    )
    page = render_page("Assessments compared", ", ".join(runs), [estimates, objectives])
    for run, fit in compared.fits.items():
        write_assessment_report(fit, inside(out, run))
    Folder.at(out).write_all(files.contents | {REPORT_FILE: page})
