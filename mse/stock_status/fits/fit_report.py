"""The report of an assessment."""

import json
import os

from mse.report.builder import Files
from mse.report.formats import amount, percent
from mse.report.page import Section, Table, Text, render_page
from mse.results.folder import Folder
from mse.stock_status.fits import estimate_figures, fit_figures
from mse.stock_status.fits.assessed import Assessed
from mse.version import __version__

REPORT_FILE = "assessment.html"

_PREFIX = "assessment-"
_OPTIONAL_FILES = (
    *(f"tables/{_PREFIX}{name}.csv" for name in ("peels", "optima", "profiles")),
    *(f"figures/{_PREFIX}{name}.svg" for name in ("retrospective", "profiles", "index", "catch")),
    *(f"figures/{_PREFIX}{name}.svg" for name in ("compositions", "composition-residuals")),
)
_LABELS = {
    "natural_mortality": "Male M behind these limits (per year)",
    "f_msy": "F_MSY (per year)",
    "b_msy": "B_MSY ({})",
    "projected_mmb": "MMB at mating under the OFL ({})",
    "status": "That MMB / B_MSY",
    "f_ofl": "F_OFL (per year)",
    "ofl": "OFL ({})",
    "ofl_retained": "Retained part of the OFL ({})",
}


def headline(assessed: Assessed) -> list[str]:
    table, fit, checks = assessed.by_year, assessed.fit, assessed.diagnostics
    gaps = table["mmb"] / table["stock_mmb"] - 1
    hessian = "is" if assessed.uncertainty.positive_definite else "is not"
    said = [
        f"The fit {'converged' if assessed.converged else 'DID NOT CONVERGE'}: its largest "
        f"gradient is {fit.max_gradient:.1e}, and its Hessian {hessian} positive definite.",
        "Its MMB differs from that of the stock's own assessment by a median of "
        f"{percent(gaps.abs().median())}, and by {percent(gaps.iloc[-1])} in "
        f"{table['year'].iloc[-1]}.",
    ]
    said += assessed.cautions
    if assessed.state_space:
        means = ", ".join(
            f"{sex}s {value:.3f}" for sex, value in assessed.mean_natural_mortality.items()
        )
        said.append(
            f"Mean of the lognormal M: {means}. The limits use its geometric mean over the years. "
            "SDs of the random effects: "
            + ", ".join(f"{name} {sd:.3f}" for name, sd in assessed.state_space.sds.items())
            + "."
        )
    if checks.mohns_rho is not None:
        failed = checks.peels[~checks.peels["converged"]]["peel"].nunique()
        said.append(
            f"Mohn's rho for MMB is {checks.mohns_rho:.3f} over {checks.peels['peel'].max()} peels"
            + f", leaving out {failed} that did not converge" * bool(failed)
            + "."
        )
    if len(checks.optima):
        reached = checks.optima[checks.optima["converged"]]
        said.append(
            f"Of {checks.optima['starts'].sum()} jittered starts, {reached['starts'].sum()} "
            f"converged. Distinct optima: {len(reached)}, with OFLs of "
            f"{', '.join(map(amount, reached['ofl'][:8]))}."
        )
        if reached["objective"].min() < fit.objective - 0.01:
            said.append(
                "One of them is better than this fit, by "
                f"{fit.objective - reached['objective'].min():.2f} in the objective."
            )
    return said


def limit_rows(assessed: Assessed) -> list[list[str]]:
    unit = assessed.problem.model.stock.units.biomass
    return [
        [
            _LABELS[row.quantity].format(unit),
            amount(row.estimate),
            amount(row.se, like=row.estimate),
        ]
        for row in assessed.limits.itertuples()
    ]


def write_assessment_report(assessed: Assessed, out: str | os.PathLike[str]) -> None:
    files, model, checks = Files(_PREFIX), assessed.problem.model, assessed.diagnostics
    for name in ("by_year", "limits"):
        files.csv(name.replace("_", "-"), getattr(assessed, name))
    estimates = Section("Estimates").add(
        *(
            Text(sentence, "lead" if assessed.converged else "warning")
            for sentence in headline(assessed)
        ),
        Table(
            ["Quantity", "Estimate", "Standard error"],
            limit_rows(assessed),
            "Standard errors are from the Hessian, by the delta method.",
        ),
        files.picture("biomass", estimate_figures.biomass(assessed), "Mature male biomass."),
        files.picture(
            "recruitment",
            estimate_figures.recruitment_and_mortality(assessed),
            "Recruits with 95% intervals, and natural mortality.",
        ),
        files.picture(
            "kobe",
            estimate_figures.kobe(assessed),
            "Kobe plot: each past year against today's reference points.",
        ),
        files.picture(
            "selectivity",
            fit_figures.selectivity(assessed),
            "This year's selectivity. Dashed lines are the stock's own.",
        ),
    )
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
    likelihood = files.csv("likelihood", assessed.likelihood)
    fits.add(
        Table(
            ["Kind", "Component", "Negative log likelihood"],
            [[r.kind, r.name, f"{r.value:,.1f}"] for r in likelihood.itertuples()],
            "Constants are left out.",
            text_columns=2,
        )
    )
    diagnostics = Section("Diagnostics")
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
                    f"Last MMB ({model.stock.units.biomass})",
                    f"OFL ({model.stock.units.biomass})",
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
    parameters = [
        [r.name, f"{r.estimate:.4g}", f"{r.se:.2g}" if r.estimated else "fixed", f"{r.start:.4g}"]
        for r in files.csv("parameters", assessed.parameters).itertuples()
    ]
    settings = Section("The model").add(
        *(Text(note, "note") for note in model.stock.notes),
        Table(
            ["Parameter", "Estimate", "Standard error", "Start"],
            parameters,
            folded="Every parameter",
        ),
        Text(json.dumps(model.options.model_dump(), indent=1), "code", folded="Every option"),
        Text(f"crab-mse {__version__}", "note"),
    )
    subtitle = (
        f"Data from {model.first_year} to the survey of "
        f"{model.first_year + assessed.problem.extent.years}."
    )
    page = render_page(
        f"Assessment of {model.stock.name}", subtitle, [estimates, fits, diagnostics, settings]
    )
    folder = Folder.at(out)
    for name in {*_OPTIONAL_FILES} - files.contents.keys():  # They would belong to an earlier fit.
        folder.remove(name)
    for name, content in (files.contents | {REPORT_FILE: page}).items():
        folder.write(name, content)
