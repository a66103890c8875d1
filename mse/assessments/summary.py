"""A fit in sentences and rows of text, for the terminal and the report alike."""

import numpy as np

from mse.assessments.result import AssessmentResult, verdict
from mse.report.formats import NOTHING, amount, percent
from procedures.assessment.gmacs.fitting import SAME_OPTIMUM

REPORT_FILE = "assessment.html"
COMPONENT_HEADER = ("Component", "Ours", "The run's own", "Difference")

_REFITS = {"peels": "peels", "jitters": "jittered starts", "profiles": "points of the profiles"}


def headline(assessed: AssessmentResult) -> list[str]:
    """What follows the `alarms`."""
    said, table = [verdict(assessed)], assessed.by_year.set_index("year")
    if len(gaps := (table["mmb"] / table["stock_mmb"] - 1).dropna()):
        said.append(
            "Its MMB differs from that of the stock's own assessment by a median of "
            f"{percent(gaps.abs().median())}, and by {percent(gaps.iloc[-1])} in {gaps.index[-1]}."
        )
    return [*said, *assessed.cautions, *assessed.remarks, *of_refits(assessed)]


def of_refits(assessed: AssessmentResult) -> list[str]:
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
        if reached["objective"].min() < objective - SAME_OPTIMUM:
            said.append(
                "One of them is better than this fit, by "
                f"{objective - reached['objective'].min():.2f} in the objective."
            )
    return said + [
        f"{count} of the {_REFITS[kind]} did not converge, and count in no result."
        for kind, count in checks.failures.items()
        if count
    ]


def likelihood_rows(assessed: AssessmentResult) -> list[list[str]]:
    return [[r.kind, r.name, f"{r.value:,.1f}"] for r in assessed.likelihood.itertuples()]


def objective_text(value: float) -> str:
    return f"{round(value, 3) + 0.0:,.3f}" if np.isfinite(value) else NOTHING


def component_rows(assessed: AssessmentResult) -> list[list[str]]:
    """Under `COMPONENT_HEADER`; none unless the run's own are known."""
    own = assessed.run_components
    ours = assessed.components | {"total": assessed.fit.objective} if own else {}
    rows = []
    for name, value in ours.items():
        theirs = own.get(name, np.nan)
        rows.append([name.replace("_", " "), *map(objective_text, (value, theirs, value - theirs))])
    return rows
