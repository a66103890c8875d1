"""The section of the study of gamma for Tier 4."""

import numpy as np
import pandas as pd

from mse.analysis import regret
from mse.analysis.summary import Summary
from mse.report.builder import Builder
from mse.report.formats import amount, percent
from mse.report.page import Section, Table, Text
from mse.report.studies.currency import LEAST_REGRET
from mse.report.study import Study
from operating_models.equilibrium.per_recruit import MAX_REFERENCE_F


def _ratios(summary: Summary) -> pd.DataFrame:
    """Medians over replicates. No procedure without a size limit changes them."""
    rows = []
    for model in summary.stored_models:
        f_msy, m = (summary.sample(name, model)[0] for name in ("f_msy", "natural_mortality"))
        rows.append((model, np.median(f_msy), np.median(m), np.median(f_msy / m)))
    return pd.DataFrame(rows, columns=["model", "f_msy", "natural_mortality", "gamma"])


def gamma_sentences(summary: Summary) -> list[str]:
    ratios, best = _ratios(summary), regret.maximin(summary).iloc[0]
    low, middle, high = (f"{value:.1f}" for value in ratios["gamma"].quantile([0, 0.5, 1]))
    spread = f" over the models, and runs from {low} to {high}" if low != high else ""
    said = [f"F_MSY over M has a median of {middle}{spread}."]
    if (ratios["f_msy"] >= MAX_REFERENCE_F).any():
        said[0] += f" In some, yield never peaks, and an F of {MAX_REFERENCE_F:g} stands in."
    risk = summary.value("p_overfished", period=regret.judged_period(summary))[0]
    return [
        *said,
        f"Of the procedures tried, {summary.phrase(best['procedure'])} loses least in its "
        "worst case: "
        f"{best['largest_regret']:.0%} of the long-term catch. Under it the stock is then "
        f"overfished in {percent(risk[summary.procedures.index(best['procedure'])])} of years.",
        *_at_the_edge(summary, best["procedure"]),
    ]


def _at_the_edge(summary: Summary, leader: str) -> list[str]:
    gammas = summary.coordinate("gamma", "procedure", np.nan)
    own, tried = gammas[summary.procedures.index(leader)], np.unique(gammas[np.isfinite(gammas)])
    if len(tried) < 2 or own not in tried[[0, -1]]:
        return []
    end = "lowest" if own == tried[0] else "highest"
    return [f"Its gamma is the {end} that was tried, so one beyond it might lose less."]


def gamma(builder: Builder) -> Section:
    summary = builder.summary
    builder.headlines += [Text(sentence, "answer") for sentence in gamma_sentences(summary)]
    ratios = builder.csv("gamma", _ratios(summary))
    lost = builder.csv("maximin", regret.maximin(summary)).set_index("procedure")["largest_regret"]
    names, period = ("mean_catch", "p_overfished", "p_overfishing"), regret.judged_period(summary)
    catch, *risks = (summary.value(name, period=period)[0] for name in names)
    years = summary.years[summary.periods[period]]
    return Section("Gamma").add(
        Table(
            ["Model", "F_MSY", "M", "F_MSY / M"],
            [
                [summary.model_title(model), *map(amount, rest)]
                for model, *rest in ratios.itertuples(index=False)
            ],
            "Medians over replicates. F is that of fully selected males.",
            title="F_MSY over M",
        ),
        Table(
            ["Procedure", "Largest regret", *map(summary.heading, names)],
            [
                [name, percent(lost.get(name, np.nan)), amount(landed), *map(percent, own)]
                for name, landed, *own in zip(summary.procedures, catch, *risks)
            ],
            f"For {years[0]}-{years[-1]}. Regret is the share of catch lost against the best "
            "procedure for a model. The rest are means over the reference set.",
            range(len(summary.procedures)),
            title="Each gamma in the long term",
        ),
    )


STUDY = Study(gamma, gamma_sentences, LEAST_REGRET, leads=True)
