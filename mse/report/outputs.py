"""Writing a run's report, figures and tables beside its store, over no file but our own."""

import json
import os
from collections.abc import Mapping

import pandas as pd

from mse import tables
from mse.analysis.summary import Summary
from mse.report.builder import Builder
from mse.report.run_report import run_page
from mse.results.csv_text import csv_bytes
from mse.results.folder import Folder
from mse.results.store import annotate, open_folder, recorded_outputs
from operating_models.errors import InputError
from procedures.user_code import UserCode


def write_report(
    location: str | os.PathLike[str], *, units: str | None = None, baseline: str | None = None
) -> pd.DataFrame:
    """Write report.html, metrics.csv, and the figures and tables of a finished run. Gives the
    metrics."""
    return tables.metrics(report_on(location, units=units, baseline=baseline))


def report_on(
    location: str | os.PathLike[str], *, units: str | None, baseline: str | None
) -> Summary:
    folder = Folder.at(location)
    open_folder(folder)
    with folder.locked():
        return write_outputs(folder, units=units, baseline=baseline)


def write_outputs(
    folder: Folder,
    *,
    units: str | None = None,
    baseline: str | None = None,
    own_metrics: Mapping[str, UserCode] | None = None,
) -> Summary:
    results = open_folder(folder)
    loaded = {name: code.load() for name, code in (own_metrics or {}).items()}
    summary = Summary(results, units=units, baseline=baseline, own_metrics=loaded)
    metrics = tables.metrics(summary)
    # A user's metrics are kept as numbers, since code from a results folder must never be run.
    own = json.loads(results.attrs.get("own_metrics", "{}"))
    if own_metrics is not None:
        own = {
            column: metrics[column].tolist() for name in loaded for column in (name, f"{name}_se")
        }
    for column, values in own.items():
        metrics[column] = values
    builder = Builder(summary)
    page = run_page(builder, metrics)
    files = builder.contents | {"metrics.csv": csv_bytes(metrics), "report.html": page}
    before = recorded_outputs(folder)
    present = {
        f"{place}/{name}" for place in ("figures", "tables") for name in folder.listing(place)
    }
    for name in sorted((present & files.keys()) - {*before}):
        raise InputError(
            f"{folder}: {name} is not ours, and the report needs that name. The results are safe: "
            "move the file, and use `mse report`."
        )
    annotate(folder, outputs=json.dumps(sorted({*before, *files})), own_metrics=json.dumps(own))
    for name in {*before} - files.keys():
        folder.remove(name)
    for name, content in files.items():
        folder.write(name, content)
    return summary
