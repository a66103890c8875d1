"""The report of a sample of the posterior."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.stats import lognorm

from mse.posterior.summary import Posterior
from mse.report.builder import Files
from mse.report.page import Section, Table, Text, render_page, warnings_section
from mse.report.style import COLOURS, GREY, INK, add_legend, panels, styled
from mse.results.folder import Folder
from mse.version import __version__

REPORT_FILE = "posterior.html"

_MOST_POINTS = 400


@styled
def distributions(posterior: Posterior) -> Figure:
    figure, axes = panels(len(posterior.values), columns=2)
    for axis, row in zip(axes, posterior.limits.itertuples()):
        values = posterior.finite(row.quantity)
        axis.hist(values, bins=50, density=True, histtype="stepfilled", color=GREY)
        if row.delta_log_sd > 0:
            normal = lognorm(row.delta_log_sd, scale=row.estimate)
            grid = np.linspace(normal.ppf(0.001), normal.ppf(0.999), 200)
            axis.plot(grid, normal.pdf(grid), color=COLOURS[0])
        axis.axvline(row.estimate, color=INK, linestyle="--", linewidth=1)
        axis.set(title=posterior.label(row.quantity), yticks=[], ylabel="Density")
    lines = [
        Line2D([], [], color=GREY, linewidth=8, label="Posterior"),
        Line2D([], [], color=COLOURS[0], label="Delta method"),
        Line2D([], [], color=INK, linestyle="--", linewidth=1, label="Optimum"),
    ]
    add_legend(figure, extra=lines)
    return figure


@styled
def traces(posterior: Posterior) -> Figure:
    chains = posterior.sample.chains
    shown = {posterior.label("ofl"): posterior.values["ofl"], "Objective": chains.objectives}
    for at, name in posterior.parameters.nsmallest(2, "ess_bulk")["name"].items():
        shown[name] = chains.thetas[:, :, at]
    draws = np.arange(0, chains.diverged.shape[1], -(-chains.diverged.shape[1] // _MOST_POINTS))
    figure, axes = panels(len(shown), columns=2)
    for axis, (title, values) in zip(axes, shown.items()):
        axis.set_prop_cycle(color=COLOURS)
        axis.plot(draws + 1, values[:, draws].T, linewidth=0.5, alpha=0.8)
        axis.set(title=title, xlabel="Draw")
    return figure


def write_posterior_report(posterior: Posterior, folder: Folder) -> None:
    files, effort = Files("posterior-"), posterior.sample.effort
    for name in ("limits", "buffers", "parameters", "draws"):
        files.csv(name, getattr(posterior, name))
    limits, buffers, mixing = (
        Table(header, rows, caption) for caption, header, rows in posterior.shown_tables()
    )
    of_ofl, of_buffer, of_chains = posterior.headline
    sections = [
        Section("The OFL").add(
            *(Text(warning, "warning") for warning in posterior.warnings),
            Text(of_ofl, "lead"),
            limits,
            files.picture("distributions", distributions(posterior), "The draws of all chains."),
        ),
        Section("The P* buffer").add(Text(of_buffer, "lead"), buffers),
        Section("Mixing").add(
            Text(of_chains, "lead"),
            mixing,
            files.picture(
                "traces",
                traces(posterior),
                "Each colour is a chain; chains that have mixed overlap. The lower panels are the "
                "slowest parameters.",
            ),
            Text(f"crab-mse {__version__}", "note"),
        ),
    ]
    model = "The run's GMACS model" if posterior.model == "gmacs" else "Our simple assessment"
    subtitle = (
        f"{model}, sampled by NUTS with seed {effort.seed} and a warm-up of {effort.warmup:,}."
    )
    sections.insert(0, warnings_section(posterior.stock.warnings))
    page = render_page(f"Posterior of {posterior.stock.name}", subtitle, sections)
    folder.write_all(files.contents | {REPORT_FILE: page})
