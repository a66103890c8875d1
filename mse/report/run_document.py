"""The report on one model of a run, for a Word document."""

import json
import os

import xarray as xr
from matplotlib.figure import Figure

from mse.analysis import comparison
from mse.analysis.summary import Summary
from mse.report.builder import Builder
from mse.report.newer_data import read_new_surveys
from mse.report.outputs import stored_metrics
from mse.report.page import Picture, Section
from mse.report.run_report import named_with_role, run_sections, subtitle
from mse.report.style import figure_bytes
from mse.report.word import render_document

_DPI = 220
"""Over 300 once a figure is narrowed to the page."""


class _PaperBuilder(Builder):
    on_paper = True

    def __init__(self, summary: Summary, model: str) -> None:
        super().__init__(summary)
        self.place = summary.models.index(model)
        self.models = [(self.place, model)]
        self.images: dict[str, bytes] = {}

    def picture(self, name: str, figure: Figure, caption: str, model: int | None = None) -> Picture:
        if model in (None, self.place):
            self.images[name] = figure_bytes(figure, "png", _DPI)
        return Picture(name, b"", caption, model=model)


def _own_metrics(summary: Summary) -> dict[str, list[float]]:
    """They are kept as numbers for the whole run, which do not fit a selection from it."""
    run, own = summary.experiment, stored_metrics(summary)
    found = summary.stored_models, summary.procedures, summary.replicates, len(summary.years)
    if not own or found == (
        [*run["models"]],
        [*run["procedures"]],
        run["replicates"],
        run["years"],
    ):
        return own
    summary.stock.setdefault("cautions", []).append(
        "Your own metrics are left out, as these results are only part of the run."
    )
    return {}


def run_document(
    results: xr.Dataset,
    *,
    model: str | None,
    units: str | None,
    baseline: str | None,
    since: str | os.PathLike[str] | None = None,
) -> bytes:
    summary = Summary(results.copy(), units=units, baseline=baseline)
    if since is not None:
        summary.new_surveys = read_new_surveys(summary, since)
    model, own = summary.model_or_main(model), _own_metrics(summary)
    summary.results.attrs["own_metrics"] = json.dumps(own)
    metrics, builder = comparison.metrics(summary), _PaperBuilder(summary, model)
    for column, values in own.items():
        metrics[column] = values
    sections = [
        Section(part.title, [item for item in part.items if item.model in (None, builder.place)])
        for part in run_sections(builder, metrics)
    ]
    named = f"Model: {named_with_role(summary, model)}."
    return render_document(
        summary.experiment["title"], subtitle(summary), named, sections, builder.images
    )
