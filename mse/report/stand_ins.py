"""What a report says of stand-ins: which figures are corrected, and by how much."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mse.analysis.precision import DECISION_METRICS
from mse.analysis.stand_ins import corrections, learned_errors
from mse.analysis.summary import Summary
from mse.report.builder import Builder
from mse.report.doubts import procedures_named, refit_counts
from mse.report.formats import amount, in_unit
from mse.report.page import Item, Section, Text

TITLE = "Refits and their stand-in"
_ERRORS = {
    "large_males": "Large males",
    "smaller_mature_males": "Smaller mature males",
    "females": "Mature females",
    "b_msy": "B_MSY",
    "f_msy": "F_MSY",
}
_TROUBLES = {
    "fitted": "Fits",
    "fit_retried": "Retried cold",
    "fit_failed": "Failed, so the fallback set the TAC",
    "shortfall": "Years with TAC not taken",
}


def on_correction(summary: Summary) -> list[str]:
    """For a table of means."""
    if not summary.corrected:
        return []
    return [
        f"Under {procedures_named(summary, summary.corrected)}, a fast stand-in's means are "
        f"corrected by the real assessment, refitted in {refit_counts(summary)} replicates."
    ]


def from_the_stand_in(summary: Summary, caption: str) -> str:
    """The caption of what is drawn from single replicates, which cannot be corrected."""
    if not summary.corrected:
        return caption
    names = procedures_named(summary, summary.corrected)
    return f"{caption} Under {names}, this is the stand-in, uncorrected."


def on_disagreement(summary: Summary) -> list[str]:
    """Once, with the clearest case. Overfishing is left to the table: it turns on each year's
    error of estimation, and no band or median shows it."""
    if not summary.corrected:
        return []
    table = corrections(summary)
    drawn = [name for name in DECISION_METRICS if name != "p_overfishing"]
    rows = table[table["disagrees"] & table["metric"].isin(drawn)]
    if not len(rows):
        return []
    gaps = (rows["corrected"] - rows["stand_in"]).abs() / rows["corrected_se"]
    worst = rows.iloc[int(np.nan_to_num(gaps).argmax())]
    stand_in, real = (
        in_unit(worst[key], summary.unit_of(worst["metric"])) for key in ("stand_in", "corrected")
    )
    return [
        "The stand-in disagrees with the real assessment under "
        f"{procedures_named(summary, rows['procedure'])}. In "
        f'{summary.model_title(worst["model"])}, it gives "{summary.heading(worst["metric"])}" '
        f"as {stand_in} under {summary.phrase(worst['procedure'])}, where the corrected figure is "
        f"{real}. Means and probabilities are corrected for this, but bands and medians are not."
    ]


def stand_in_section(builder: Builder) -> Section:
    summary, section = builder.summary, Section(TITLE)
    if not summary.corrected:
        return section.add(*_learned(builder))
    section.add(
        Text(
            f"Under {procedures_named(summary, summary.corrected)}, the real assessment was "
            f"refitted every year in the first {refit_counts(summary)} replicates. A fast "
            "stand-in, which has that assessment's errors and fits nothing, ran in all "
            f"{summary.replicates:,}. Means, probabilities, differences and times to rebuild are "
            "corrected by the gap between the two in the same futures, and their errors allow for "
            "it. Bands, medians by year, single futures, correlations and the comparison with "
            "history are the stand-in's."
        )
    )
    return section.add(*_corrections(builder), *_learned(builder), *_real_fits(builder))


def _corrections(builder: Builder) -> Iterator[Item]:
    summary = builder.summary
    table = builder.csv("corrections", corrections(summary))
    found = table.set_index(["model", "procedure", "metric"]).to_dict("index")

    def cell(row: dict[str, Any], name: str) -> str:
        own, unit = found[row["model"], row["procedure"], name], summary.unit_of(name)
        star = "* " if own["disagrees"] else ""
        return f"{star}{in_unit(own['stand_in'], unit)} → {in_unit(own['corrected'], unit)}"

    return builder.tables(
        table[["model", "procedure"]].drop_duplicates(),
        ["Procedure", *map(summary.heading, DECISION_METRICS)],
        lambda row: [row["procedure"], *(cell(row, name) for name in DECISION_METRICS)],
        "The stand-in's mean, then the corrected one. A star marks a gap of over 5 points, or of "
        "10% in catch or MMB, that is more than chance. Every metric is in tables/corrections.csv.",
    )


def _learned(builder: Builder) -> Iterator[Item]:
    if not len(table := learned_errors(builder.summary)):
        return
    shown = builder.csv("learned-errors", table)
    shown = shown[shown["error"].isin(_ERRORS) & (shown["bias"].abs() + shown["spread"] > 0)]
    if builder.summary.pooled:
        note = "What a stand-in learns differs by model. Choose one to see it."
        yield Text(note, "note", model=0)
    yield from builder.tables(
        shown,
        ["Procedure", "Estimate of", "Bias", "Spread", "Autocorrelation", "Assessments"],
        lambda row: [
            row["procedure"],
            _ERRORS[row["error"]],
            f"{np.expm1(row['bias']):+z.0%}",
            *(amount(row[key], like=1) for key in ("spread", "autocorrelation")),
            f"{row['assessments']:,}",
        ],
        "The real assessment's errors, which the stand-in has learned. Biomass is against the "
        "truth, and reference points against those of the fit to the real data. Spread is the SD "
        "on the log scale.",
        text_columns=2,
    )


def _real_fits(builder: Builder) -> Iterator[Item]:
    """Counts, since a rare failure would round to nothing as a share."""
    summary, rows = builder.summary, []
    pairs = summary.pairs
    names = [name for name in _TROUBLES if name in pairs.real]
    for place, model in enumerate(summary.stored_models):
        for at, counted in pairs.refitted.items():
            where = {"model": place, "procedure": at, "replicate": np.flatnonzero(counted)}
            counts = {n: int((pairs.real.variables[n][where].values > 0).sum()) for n in names}
            rows.append({"model": model, "procedure": summary.procedures[at], **counts})
    table = builder.csv("real-fits", pd.DataFrame(rows))
    if summary.pooled:
        members = table[table["model"].isin(np.compress(summary.weights, summary.stored_models))]
        total = members.groupby("procedure", sort=False, as_index=False)[names].sum()
        table = pd.concat([total.assign(model=summary.models[0]), table])
    return builder.tables(
        table,
        ["Procedure", *(_TROUBLES[name] for name in names)],
        lambda row: [row["procedure"], *(f"{row[name]:,}" for name in names)],
        "Counts in the refitted replicates.",
        "The real fits",
    )
