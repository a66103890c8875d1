"""The page that reports a run, section by section."""

import json

import pandas as pd

from mse.analysis import comparison
from mse.analysis.summary import Summary
from mse.report.builder import Builder
from mse.report.decision import decision_section
from mse.report.fans import drawn
from mse.report.figure_sections import figure_sections
from mse.report.more_tables import more_tables
from mse.report.page import Section, Text, render_page, warnings_section
from mse.report.sentences import findings, warnings_about
from mse.report.study import precision, study_of, study_section
from mse.report.style import GREY
from mse.report.trust import trust_section
from operating_models.common.errors import InputError

_TERMS = (
    "MMB is mature male biomass at mating, and B_MSY its target. "
    "F is the rate of directed fishing. The OFL is the "
    "overfishing limit, the ABC is that less a buffer, and the TAC is the catch that may be landed."
)
_SHORT_TABLE = 10


def run_sections(builder: Builder, metrics: pd.DataFrame) -> list[Section]:
    summary = builder.summary
    dominance = builder.csv("dominance", comparison.dominance(summary))
    certainty = builder.csv("precision", precision(summary))
    decision = decision_section(builder, metrics)
    study = _study(builder)
    study_leads = study_of(summary).leads
    # Under a long table, the sentences would not be seen.
    apart = builder.on_paper or study_leads or len(summary.procedures) > _SHORT_TABLE
    opening = Section("Findings") if apart else decision
    opening.add(*builder.headlines)
    for at, model in builder.models:
        opening.add(
            *(
                Text(sentence, "lead", model=at)
                for sentence in findings(summary, model, dominance, certainty)
            )
        )
    opening.add(
        *(Text(warning, "warning") for warning in warnings_about(summary)), Text(_TERMS, "note")
    )
    general = [decision, trust_section(builder), *figure_sections(builder, metrics)]
    body = [study, *general] if study_leads else [*general, study]
    if apart:
        body.insert(0, opening)
    return [
        warnings_section(summary.stock.get("warnings", ())),
        *body,
        more_tables(builder, metrics, certainty),
        _provenance(summary),
    ]


def named_with_role(summary: Summary, model: str) -> str:
    roles = dict(zip(summary.stored_models, summary.roles))
    return f"{model} (robustness test)" if roles.get(model) == "robustness" else model


def subtitle(summary: Summary) -> str:
    return (
        f"{summary.stock['name']}, {summary.years[0]}-{summary.years[-1]}; "
        f"{summary.replicates:,} replicates of each model and procedure. "
        f"{summary.experiment['description']}"
    )


def run_page(builder: Builder, metrics: pd.DataFrame) -> bytes:
    summary, sections = builder.summary, run_sections(builder, metrics)
    colours = {one.at: one.colour for one in drawn(summary)}
    return render_page(
        summary.experiment["title"],
        subtitle(summary),
        sections,
        models=[named_with_role(summary, name) for name in summary.models],
        first_model=summary.models.index(summary.main_model),
        procedures=[(name, colours.get(at, GREY)) for at, name in enumerate(summary.procedures)],
    )


def _study(builder: Builder) -> Section:
    """The finished part of a run may lack the procedures that its study is about."""
    try:
        return study_section(builder)
    except InputError as error:
        if "left_out" not in builder.summary.results.attrs:
            raise
        return Section("The study").add(Text(f"This must wait for the rest: {error}", "note"))


def _provenance(summary: Summary) -> Section:
    attributes, experiment = summary.results.attrs, summary.experiment
    section = Section("The experiment").add(
        *(Text(note, "note") for note in summary.stock["notes"])
    )
    if "outputs" in experiment:
        section.add(Text(f"Large males are above {summary.stock['preferred_size']:g} mm.", "note"))
    if estimated := summary.stock.get("from_history"):
        section.add(
            Text("Set from this stock's history", "heading"),
            *(Text(sentence, "note") for sentence in estimated),
            Text("The run", "heading"),
        )
    section.add(
        Text(
            f"Run on {summary.stock['name']} for {experiment['years']} years, with "
            f"{experiment['replicates']:,} replicates and seed {experiment['seed']}, whatever the "
            "file below says."
        )
    )
    if attributes["experiment_file"]:
        section.add(Text(attributes["experiment_file"], "code"))
    settings = "\n".join(
        f"{kind}.{name} = {json.dumps(own)}"
        for kind in ("models", "procedures")
        for name, own in experiment[kind].items()
    )
    files = "\n".join(f"{digest}  {name}" for name, digest in summary.stock["files"].items())
    return section.add(
        Text(settings, "code", folded="Every setting (null is the stock's own value)"),
        Text(files, "code", folded="SHA-256 of the stock's files"),
        Text(
            ", ".join(
                f"{name} {version}" for name, version in json.loads(attributes["versions"]).items()
            ),
            "note",
        ),
    )
