"""The report of an assessment."""

import json
import math
import os
from typing import Any

from mse.assessments import estimate_figures, fit_figures
from mse.assessments.result import LIMIT_HEADER, AssessmentResult, limit_rows
from mse.assessments.summary import (
    COMPONENT_HEADER,
    REPORT_FILE,
    component_rows,
    headline,
    likelihood_rows,
)
from mse.report.builder import Files
from mse.report.formats import NOTHING, amount
from mse.report.page import Section, Table, Text, render_page
from mse.results.folder import Folder
from mse.version import __version__

_PREFIX = "assessment-"
_OPTIONAL_FILES = (
    *(f"tables/{_PREFIX}{name}.csv" for name in ("peels", "optima", "profiles")),
    *(f"figures/{_PREFIX}{name}.svg" for name in ("retrospective", "profiles", "index", "catch")),
    *(f"figures/{_PREFIX}{name}.svg" for name in ("kobe", "residuals")),
    *(f"figures/{_PREFIX}{name}.svg" for name in ("compositions", "composition-residuals")),
)


def write_assessment_report(assessed: AssessmentResult, out: str | os.PathLike[str]) -> None:
    files, subject = Files(_PREFIX), assessed.subject
    sections = [part(assessed, files) for part in (_estimates, _fits, _diagnostics, _model)]
    last = assessed.by_year["year"].iloc[-1]
    subtitle = f"Data from {subject.first_year} to the survey of {last + 1}."
    page = render_page(f"Assessment of {subject.name}", subtitle, sections)
    starts = assessed.start_files
    contents = {name: text.encode() for name, text in starts.items() if text} | files.contents
    of_earlier_fit = {*_OPTIONAL_FILES, *starts} - contents.keys()
    Folder.at(out).write_all(contents | {REPORT_FILE: page}, stale=of_earlier_fit)


def _estimates(assessed: AssessmentResult, files: Files) -> Section:
    for name in ("by_year", "limits"):
        files.csv(name.replace("_", "-"), getattr(assessed, name))
    style = "warning" if assessed.fitted and not assessed.converged else "lead"
    estimates = Section("Estimates").add(
        *(Text(alarm, "warning") for alarm in assessed.alarms),
        *(Text(sentence, style) for sentence in headline(assessed)),
    )
    if limits := limit_rows(assessed):
        caption = "Standard errors are from the Hessian, by the delta method."
        estimates.add(Table(LIMIT_HEADER, limits, caption))
    if components := component_rows(assessed):
        estimates.add(Table(COMPONENT_HEADER, components, "The objective, with its weights."))
    estimates.add(
        files.picture("biomass", estimate_figures.biomass(assessed), "Mature male biomass."),
        files.picture(
            "recruitment",
            estimate_figures.recruitment_and_mortality(assessed),
            "Recruits with 95% intervals, and natural mortality.",
        ),
    )
    if all(0 < assessed.uncertainty.values.get(name, 0) < math.inf for name in ("f_msy", "b_msy")):
        caption = "Kobe plot: each past year against today's reference points."
        estimates.add(files.picture("kobe", estimate_figures.kobe(assessed), caption))
    caption = "The latest selectivity."
    if any(curve.own is not None for curve in assessed.curves):
        caption += " Dashed lines are the stock's own."
    return estimates.add(files.picture("selectivity", fit_figures.selectivity(assessed), caption))


def _fits(assessed: AssessmentResult, files: Files) -> Section:
    fits = Section("Fits to the data")
    for kind, caption in (("index", "Indices"), ("catch", "Catches")):
        if fit_figures.fitted_series(assessed, kind):
            fits.add(
                files.picture(
                    kind,
                    fit_figures.totals(assessed, kind),
                    f"{caption}, with 95% intervals. The line is the model.",
                )
            )
    fits.add(
        files.picture(
            "residuals",
            fit_figures.total_residuals(assessed),
            "Residuals of the indices and catches.",
        )
    )
    if fit_figures.fitted_series(assessed, "composition"):
        fits.add(
            files.picture(
                "compositions",
                fit_figures.compositions(assessed),
                "Size compositions, averaged over years. The line is the model.",
            ),
            files.picture(
                "composition-residuals",
                fit_figures.composition_residuals(assessed),
                "Residuals of the size compositions.",
            ),
        )
    if fit_figures.fitted_series(assessed, "ogive"):
        caption = "Maturity of new-shell males. The line is the model."
        fits.add(files.picture("ogives", fit_figures.ogives(assessed), caption))
    files.csv("likelihood", assessed.likelihood)
    header = ["Kind", "Component", "Negative log likelihood"]
    return fits.add(Table(header, likelihood_rows(assessed), "With weights.", text_columns=2))


def _diagnostics(assessed: AssessmentResult, files: Files) -> Section:
    diagnostics, checks = Section("Diagnostics"), assessed.diagnostics
    unit = assessed.subject.units.biomass
    if len(checks.peels):
        files.csv("peels", checks.peels)
        diagnostics.add(
            files.picture(
                "retrospective",
                estimate_figures.retrospective(assessed),
                "Each line ends where its data do; a cross marks one that did not converge.",
            )
        )
    if len(checks.optima):
        rows = [
            [
                "converged" if r.converged else "did not converge",
                str(r.starts),
                amount(r.objective, like=1),
                amount(r.mmb),
                amount(r.ofl),
            ]
            for r in files.csv("optima", checks.optima).itertuples()
        ]
        diagnostics.add(
            Table(
                [
                    "Jittered starts",
                    "Number",
                    "Objective",
                    f"Last MMB ({unit})",
                    f"OFL ({unit})",
                ],
                rows,
            )
        )
    if len(checks.profiles):
        files.csv("profiles", checks.profiles)
        diagnostics.add(
            files.picture(
                "profiles",
                estimate_figures.profiles(assessed),
                "Likelihood profiles, without the profiled parameter's own prior.",
            )
        )
    return diagnostics


def _model(assessed: AssessmentResult, files: Files) -> Section:
    parameters = [
        [r.name, f"{r.estimate:.4g}", _error_text(r), f"{r.start:.4g}"]
        for r in files.csv("parameters", assessed.parameters).itertuples()
    ]
    return Section("The model").add(
        *(Text(note, "note") for note in assessed.subject.notes),
        Table(
            ["Parameter", "Estimate", "Standard error", "Start"],
            parameters,
            folded="Every parameter",
        ),
        Text(json.dumps(assessed.settings, indent=1), "code", folded="Every option"),
        Text(f"crab-mse {__version__}", "note"),
    )


def _error_text(parameter: Any) -> str:
    if not parameter.estimated:
        return "fixed"
    if getattr(parameter, "on_bound", False):
        return "on a bound"
    return f"{parameter.se:.2g}" if math.isfinite(parameter.se) else NOTHING
