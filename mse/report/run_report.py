"""The page that reports a run, section by section."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from mse.analysis import comparison
from mse.analysis.summary import Summary
from mse.report.areas import areas_section
from mse.report.builder import Builder
from mse.report.decision import decision_section
from mse.report.doubts import spoken
from mse.report.fans import drawn
from mse.report.figure_sections import figure_sections, opening_figure
from mse.report.fleets import fleets_section
from mse.report.limited_by import limited_by_section
from mse.report.more_tables import more_tables
from mse.report.page import Item, Section, Table, Text, render_page, warnings_section
from mse.report.refitted_truths import refits_section
from mse.report.sentences import findings
from mse.report.since import since_section
from mse.report.stand_ins import stand_in_section
from mse.report.study import precision, study_of, study_section
from mse.report.style import GREY
from mse.report.trust import doubts_listed, trust_section
from operating_models.common.errors import InputError

_TERMS = (
    "Overfishing is a year's catch above the true overfishing limit (OFL). The stock is overfished "
    "when its mature male biomass (MMB) is below half of its target, B_MSY. The ABC is the OFL "
    "less a buffer, the TAC is the catch that may be landed, and F is the directed fishing rate."
)


def run_sections(builder: Builder, metrics: pd.DataFrame) -> list[Section]:
    summary = builder.summary
    certainty = builder.csv("precision", precision(summary))
    decision = decision_section(builder, metrics)
    study, comparing = _study(builder), list(_findings(builder))
    # A study with a question of its own answers that, and the comparison waits for its table.
    if builder.headlines:
        decision.add(*comparing)
    decision.add(Text(_TERMS, "note"), *opening_figure(builder))
    general = [
        decision,
        areas_section(builder, metrics),
        fleets_section(builder),
        limited_by_section(builder),
        trust_section(builder),
        stand_in_section(builder),
        *figure_sections(builder, metrics),
    ]
    general.insert(0 if study_of(summary).leads else 1, refits_section(builder))
    first = [*summary.stock.get("warnings", ()), summary.results.attrs.get("left_out")]
    sections = [
        warnings_section(filter(None, first)),
        since_section(builder),
        _answer(summary, builder.headlines or comparing),
        *([study, *general] if study_of(summary).leads else [*general, study]),
        more_tables(builder, metrics, certainty),
        _provenance(summary),
    ]
    return [Section(one.title, [_titled(summary, item) for item in one.items]) for one in sections]


def _findings(builder: Builder) -> Iterator[Text]:
    summary, style = builder.summary, "" if builder.headlines else "answer"
    dominance = builder.csv("dominance", comparison.dominance(summary))
    for at, model in builder.models:
        first, *rest = findings(summary, model, dominance)
        yield from (Text(text, style, model=at) for text in (first, " ".join(rest)) if text)


def _answer(summary: Summary, sentences: Sequence[Item]) -> Section:
    section = Section("The answer").add(*sentences)
    if count := len(doubts_listed(summary)):
        cautions = "One caution bears" if count == 1 else f"{count} cautions bear"
        section.add(Text(f'{cautions} on this: see "How far to trust this".', "note"))
    return section


def _titled(summary: Summary, item: Item) -> Item:
    """A table's row that begins with its procedure's stored name gets the spoken one."""
    if not isinstance(item, Table) or not item.procedures:
        return item
    rows = [
        [summary.title(row[0]), *row[1:]]
        if at is not None and row[0] == summary.procedures[at]
        else row
        for at, row in zip(item.procedures, item.rows)
    ]
    return replace(item, rows=rows)


def named_with_role(summary: Summary, model: str) -> str:
    roles, title = dict(zip(summary.stored_models, summary.roles)), summary.model_title(model)
    return f"{title} (robustness test)" if roles.get(model) == "robustness" else title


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
        procedures=[
            (summary.title(name), colours.get(at, GREY))
            for at, name in enumerate(summary.procedures)
        ],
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
        *(Text(spoken(summary, note), "note") for note in summary.stock["notes"])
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
    names = [
        *([summary.title(name), name] for name in summary.procedures),
        *([summary.model_title(name), name] for name in summary.stored_models),
    ]
    if renamed := [pair for pair in names if pair[0] != pair[1]]:
        header = ["In this report", "In the store and CSV files"]
        section.add(Table(header, renamed, text_columns=2, folded="Names"))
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
