"""The section on how well each refitted truth fits the real data."""

import pandas as pd

from mse.analysis.refitted_truths import FIGURES, truth_fits
from mse.report.builder import Builder
from mse.report.formats import NOTHING, listed, percent
from mse.report.page import Section, Table, Text

_PARTS = {
    "index": "Indices",
    "sizes": "Sizes",
    "catch": "Catches",
    "other": "Other",
    "total": "All",
}
_FIGURES = {
    "survey_share": "Survey's share of MMB",
    "mmb": "Last MMB",
    "b_msy": "B_MSY",
    "f_msy": "F_MSY",
    "ofl": "First OFL",
}
_MADE_UP_FOR = 1.25


def refits_section(builder: Builder) -> Section:
    summary, section = builder.summary, Section("How well each truth fits the data")
    if (table := truth_fits(summary)).empty:
        return section
    rows = builder.csv("truth-fits", table).to_dict("records")
    fits = [
        [
            summary.model_title(row["model"]),
            percent(row["weight"]) if row["weight"] else NOTHING,
            *(f"{row[f'misfit_{part}']:+z.1f}" for part in _PARTS),
        ]
        for row in rows
    ]
    implied = [
        [summary.model_title(row["model"]), *(_times(row[f"{key}_ratio"]) for key in FIGURES)]
        for row in rows
    ]
    held = [
        [summary.model_title(model), name, f"{value:.5g}"]
        for model in table["model"]
        for name, value in summary.stock["refitted_truths"][model]["held"].items()
    ]
    section.add(
        Table(
            ["Truth", "Weight", *_PARTS.values()],
            fits,
            "Negative log-likelihood above the assessment's own, so higher is a worse fit. All are "
            "judged with the assessment's own weights on the data, and without the priors of what "
            "is held. Other is the remaining data, priors and penalties. For one held number, "
            "about 2 in all would be a significant loss if the model and its weights were right. "
            "They seldom are, so the weights of the truths are the experiment's, and owe nothing "
            "to this table.",
            title="The fit of each refitted truth",
        ),
        Table(
            ["Truth", *(_FIGURES[key] for key in FIGURES)],
            implied,
            "What each truth implies, as a multiple of the unchanged fit's.",
            title="What each refitted truth implies",
        ),
        *(Text(sentence, "note") for sentence in _on_selectivity(builder, table)),
    )
    if held:
        header = ["Truth", "Parameter", "Value"]
        section.add(Table(header, held, text_columns=2, folded="The parameters that were held"))
    return section


def _times(ratio: float) -> str:
    return f"{ratio:.2f}" if pd.notna(ratio) else NOTHING


def _on_selectivity(builder: Builder, table: pd.DataFrame) -> list[str]:
    gap = table["survey_share_ratio"] / table["catchability"]
    apart = table["model"][(gap > _MADE_UP_FOR) | (gap < 1 / _MADE_UP_FOR)]
    if apart.empty:
        return []
    return [
        f"In {listed([*map(builder.summary.model_title, apart)], 3)}, the survey's share of MMB "
        "is far from the multiple that catchability was held at, because its selectivity was "
        "estimated again. To keep that too, hold it in refit.parameters."
    ]
