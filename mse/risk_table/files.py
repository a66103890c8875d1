"""A risk table as a page, a CSV file and a Word document."""

import os

import pandas as pd

from mse.assessments import estimate_figures
from mse.assessments.assess import check_out
from mse.reference_points.specification import StockSource
from mse.report.formats import NOTHING, amount
from mse.report.page import Picture, Section, Table, Text, render_page
from mse.report.style import figure_bytes
from mse.report.word import render_document
from mse.results.csv_text import csv_bytes
from mse.results.folder import Folder
from mse.risk_table.result import AREAS, RiskTable
from mse.version import __version__
from operating_models.common.errors import InputError

PAGE, TABLE, DOCUMENT = NAMES = ("risk.html", "risk.csv", "risk.docx")


def require_room(out: str | os.PathLike[str], stock: StockSource, overwrite: bool) -> None:
    """Before the fits, which may be long."""
    check_out(out, "gmacs", [stock])
    _require_free(Folder.at(out), overwrite)


def _require_free(folder: Folder, overwrite: bool) -> None:
    if not overwrite and (taken := [name for name in folder.listing() if name.lower() in NAMES]):
        raise InputError(
            f"{folder} already holds {', '.join(sorted(taken))}, which you may have edited. "
            "Choose another `out`, or use `overwrite=True`."
        )


def write(result: RiskTable, out: str | os.PathLike[str], overwrite: bool) -> None:
    assessed, images = result.assessment, {}
    title = f"Risk table: {assessed.subject.name}"
    subtitle = f"Drafted by crab-mse {__version__}, with seed {result.seed}."
    support = Section("Behind the evidence")
    drawn = [("biomass", estimate_figures.biomass, "MMB at mating.")]
    if len(result.peels):
        support.add(_peels(result))
        caption = (
            "MMB by each peel. The thick line has all of the data; a cross ends a failed peel."
        )
        drawn.insert(0, ("retrospective", estimate_figures.retrospective, caption))
    for name, draw, caption in drawn:
        figure = draw(assessed)
        images[name] = figure_bytes(figure, "png")
        support.add(Picture(name, figure_bytes(figure), caption))
    notes = Section("Notes").add(*(Text(note, "note") for note in result.notes))
    sections = [_judgements(result), _evidence(result), support, notes]
    contents = {
        PAGE: render_page(title, f"{subtitle} {result.basis}", sections),
        TABLE: csv_bytes(_with_remarks(result)),
        DOCUMENT: render_document(title, subtitle, result.basis, sections, images),
    }
    folder = Folder.at(out)
    _require_free(folder, overwrite)
    folder.write_all(contents)


def _with_remarks(result: RiskTable) -> pd.DataFrame:
    """The CSV file may travel alone, so it carries the warnings and notes too."""
    table = result.table
    for topic, texts in (("Warning", result.warnings), ("Note", result.notes)):
        for text in texts:
            table.loc[len(table)] = ["About this table", topic, text, "crab-mse"]
    return table


def _judgements(result: RiskTable) -> Section:
    return Section("Levels of concern").add(
        *(Text(warning, "warning") for warning in result.warnings),
        Table(
            ["", *AREAS.values()],
            [[topic, *[""] * len(AREAS)] for topic in ("Level", "Reasons")],
            "For the author to judge: whether each area is a reason to set the ABC below its "
            "maximum.",
            text_columns=1 + len(AREAS),
        ),
    )


def _evidence(result: RiskTable) -> Section:
    rows = [
        ["" if at else title, one.topic, one.text]
        for area, title in AREAS.items()
        for at, one in enumerate(one for one in result.findings if one.area == area)
    ]
    caption = f"{result.basis} Blank cells were not computed, and are for the author."
    return Section("Evidence").add(
        Table(["Area", "Topic", "Finding"], rows, caption, text_columns=3)
    )


def _peels(result: RiskTable) -> Table:
    unit = result.assessment.subject.units.biomass
    rows = [
        [
            str(row.peel),
            str(row.year),
            amount(row.mmb) if row.converged else "failed",
            amount(row.whole_fit_mmb),
            f"{row.difference:+.1%}" if row.converged else NOTHING,
        ]
        for row in result.peels.itertuples()
    ]
    return Table(
        ["Years peeled", "Last year", f"Its MMB ({unit})", f"Whole fit ({unit})", "Difference"],
        rows,
        "Mohn's rho is the mean of the differences.",
        title="Retrospective peels",
    )
