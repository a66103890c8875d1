"""A fit in sentences and rows of text, for the terminal and the report alike."""

import numpy as np

from mse.assessments.result import Assessment
from mse.report.formats import NOTHING, amount, percent

REPORT_FILE = "assessment.html"
LIMIT_LABELS = {
    "natural_mortality": "Male M behind these limits (per year)",
    "f_msy": "F_MSY (per year)",
    "b_msy": "B_MSY ({})",
    "projected_mmb": "MMB at mating under the OFL ({})",
    "status": "That MMB / B_MSY",
    "f_ofl": "F_OFL (per year)",
    "ofl": "OFL ({})",
    "ofl_retained": "Retained part of the OFL ({})",
    "ofl_gmacs": "OFL by GMACS's formula ({})",
}
COMPONENT_HEADER = ("Component", "Ours", "The run's own", "Difference")

_REFITS = {"peels": "peels", "jitters": "jittered starts", "profiles": "points of the profiles"}


def verdict(assessed: Assessment) -> str:
    fit = assessed.fit
    if not assessed.fitted:
        return (
            f"The model was evaluated, and not fitted: its objective is {fit.objective:.4f}, and "
            f"its largest gradient {fit.max_gradient:.1e}. There are no standard errors."
        )
    return (
        f"The fit {'converged' if assessed.converged else 'DID NOT CONVERGE'}: its largest "
        f"gradient is {fit.max_gradient:.1e}, and its Hessian "
        f"{'is' if assessed.uncertainty.positive_definite else 'is not'} positive definite."
    )


def headline(assessed: Assessment) -> list[str]:
    """What follows the `alarms`."""
    said, table = [verdict(assessed)], assessed.by_year.set_index("year")
    if len(gaps := (table["mmb"] / table["stock_mmb"] - 1).dropna()):
        said.append(
            "Its MMB differs from that of the stock's own assessment by a median of "
            f"{percent(gaps.abs().median())}, and by {percent(gaps.iloc[-1])} in {gaps.index[-1]}."
        )
    return [*said, *assessed.cautions, *assessed.remarks, *of_refits(assessed)]


def of_refits(assessed: Assessment) -> list[str]:
    checks, objective, said = assessed.diagnostics, assessed.fit.objective, []
    if checks.mohns_rho is not None:
        said.append(
            f"Mohn's rho for MMB is {checks.mohns_rho:.3f} over {checks.peels['peel'].max()} peels."
        )
    if len(checks.optima):
        reached = checks.optima[checks.optima["converged"]]
        limits = ", ".join(map(amount, reached["ofl"].dropna()[:8]))
        said.append(
            f"Of {checks.optima['starts'].sum()} jittered starts, {reached['starts'].sum()} "
            f"converged. Distinct optima: {len(reached)}"
            + (f", with OFLs of {limits}." if limits else ".")
        )
        if reached["objective"].min() < objective - 0.01:
            said.append(
                "One of them is better than this fit, by "
                f"{objective - reached['objective'].min():.2f} in the objective."
            )
    return said + [
        f"{count} of the {_REFITS[kind]} did not converge, and count in no result."
        for kind, count in checks.failures.items()
        if count
    ]


def limit_rows(assessed: Assessment) -> list[list[str]]:
    return [
        [
            LIMIT_LABELS[row.quantity].format(assessed.subject.units.biomass),
            amount(row.estimate),
            amount(row.se, like=row.estimate),
        ]
        for row in assessed.limits.itertuples()
    ]


def likelihood_rows(assessed: Assessment) -> list[list[str]]:
    return [[r.kind, r.name, f"{r.value:,.1f}"] for r in assessed.likelihood.itertuples()]


def objective_text(value: float) -> str:
    return f"{round(value, 3) + 0.0:,.3f}" if np.isfinite(value) else NOTHING


def component_rows(assessed: Assessment) -> list[list[str]]:
    """Under `COMPONENT_HEADER`; none unless the run's own are known."""
    own = assessed.run_components
    ours = assessed.components | {"total": assessed.fit.objective} if own else {}
    rows = []
    for name, value in ours.items():
        theirs = own.get(name, np.nan)
        rows.append([name.replace("_", " "), *map(objective_text, (value, theirs, value - theirs))])
    return rows
