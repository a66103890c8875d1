"""Findings on how far the assessment can be trusted."""

import numpy as np
import pandas as pd

from mse.assessments.result import AssessmentResult, verdict
from mse.report.formats import amount, listed, percent
from mse.risk_table.result import Finding
from procedures.assessment.delta_method import NORMAL_95
from procedures.assessment.fitted_assessment import TITLES
from procedures.assessment.gmacs.fitting import SAME_OPTIMUM

_AREA = "assessment"
_LATEST_VALUES = 6
_CURRENT_WITHIN = 3
"""Years: an index with no value as recent as this has ended."""


def findings(assessed: AssessmentResult, model: str, peels: pd.DataFrame) -> list[Finding]:
    return [
        _fit(assessed, model),
        _retrospective(assessed, peels),
        _jitter(assessed),
        _indices(assessed),
        Finding(_AREA, "Gaps in the data, and other doubts"),
    ]


def last_years_of_peels(assessed: AssessmentResult) -> pd.DataFrame:
    columns = ["peel", "year", "converged", "mmb", "whole_fit_mmb", "difference"]
    if not len(peels := assessed.diagnostics.peels):
        return pd.DataFrame(columns=columns)
    whole = peels[peels["peel"] == 0].set_index("year")["mmb"]
    last = peels[peels["peel"] > 0].groupby("peel").tail(1).reset_index(drop=True)
    last["mmb"] = last["mmb"].where(last["converged"])
    last["whole_fit_mmb"] = last["year"].map(whole)
    last["difference"] = last["mmb"] / last["whole_fit_mmb"] - 1
    return last[columns]


def _fit(assessed: AssessmentResult, model: str) -> Finding:
    last, bounded = assessed.by_year.iloc[-1], assessed.settings.get("on_bounds")
    cv = float(last["mmb_se"] / last["mmb"])
    text = f"The model is {TITLES[model]}. {verdict(assessed)}"
    if bounded:
        text += f" Parameters on a bound: {len(bounded)}."
    if np.isfinite(cv):
        text += f" The CV of the last MMB is {percent(cv)}."
    values = {"converged": assessed.converged, "max_gradient": assessed.fit.max_gradient}
    return Finding(_AREA, "Model and fit", text, values | {"on_bounds": bounded, "mmb_cv": cv})


def _retrospective(assessed: AssessmentResult, peels: pd.DataFrame) -> Finding:
    rho, gaps = assessed.diagnostics.mohns_rho, peels["difference"].dropna()
    failed = len(peels) - len(gaps)
    if not len(peels):
        text = ""
    elif not len(gaps):
        text = f"There is no Mohn's rho: {failed} of {len(peels)} peels failed."
    else:
        text = (
            f"Mohn's rho for MMB is {rho:+z.3f}. Of {len(peels)} peels, {failed} failed"
            f"{' and are left out' if failed else ''}, and {(gaps > 0).sum()} ended above the "
            f"whole fit. The differences run from {gaps.min():+z.0%} to {gaps.max():+z.0%}."
        )
    values = {"mohns_rho": rho, "peels": len(peels), "failed_peels": failed}
    return Finding(_AREA, "Retrospective pattern", text, values)


def _jitter(assessed: AssessmentResult) -> Finding:
    optima, topic = assessed.diagnostics.optima, "Jittered starts"
    if not len(optima):
        return Finding(_AREA, topic, "", {"jitters": 0, "failed_jitters": 0})
    reached, unit = optima[optima["converged"]], assessed.subject.units.biomass
    gains, starts = assessed.fit.objective - reached["objective"], reached["starts"]
    count = int(optima["starts"].sum())
    better, worse = (int(starts[sign * gains > SAME_OPTIMUM].sum()) for sign in (1, -1))
    failed = count - int(starts.sum())
    same = count - failed - better - worse
    text = (
        f"Of {count} starts, {same} came back to this fit's objective, {better} found a better "
        f"one, {worse} found a worse one, and {failed} failed."
    )
    if better:
        text += f" The best is lower by {gains.max():.2f}."
    if better or worse or len(reached) > 1:
        own = {
            "mmb": assessed.by_year["mmb"].iloc[-1],
            "ofl": assessed.uncertainty.values.get("ofl"),
        }
        for name, label in (("mmb", "The last MMB"), ("ofl", "The OFL")):
            if len(found := pd.Series([*reached[name], own[name]], dtype=float).dropna()) > 1:
                text += f" {label} runs from {amount(found.min())} to {amount(found.max())} {unit}."
    values = {
        "jitters": count,
        "failed_jitters": failed,
        "jitters_same": same,
        "jitters_better": better,
        "jitters_worse": worse,
    }
    return Finding(_AREA, topic, text, values)


def _indices(assessed: AssessmentResult) -> Finding:
    since, said, rows = assessed.by_year["year"].iloc[-1] - _CURRENT_WITHIN, [], []
    for index in assessed.series_fits:
        if index.kind != "index" or index.years.max() <= since:
            continue
        years, residuals = index.years[-_LATEST_VALUES:], index.residuals[-_LATEST_VALUES:]
        outside = years[abs(residuals) > NORMAL_95].tolist()
        absent = sorted(set(range(years[0], years[-1])) - set(years.tolist()))
        rows.append({"index": index.name, "years": years.tolist(), "outside": outside})
        said.append(
            f'For "{index.name}", the fit is outside the 95% interval of {len(outside)} of the '
            f"last {len(years)} values"
            + (f"; there is no value for {listed([*map(str, absent)])}." if absent else ".")
        )
    text = " ".join(said) or f"No fitted index has a value after {since}."
    return Finding(_AREA, "Fit to recent indices", text, {"index_fits": rows})
