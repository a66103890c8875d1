"""Writing a run's report, figures and tables beside its store, over no file but our own."""

import json
import os
import zlib
from collections.abc import Mapping

import pandas as pd

from mse import tables
from mse.analysis.summary import Summary
from mse.report.builder import Builder
from mse.report.run_report import run_page
from mse.results.csv_text import csv_bytes
from mse.results.folder import Folder
from mse.results.reading import open_folder, required_record
from mse.results.record import annotate, recorded_outputs
from operating_models.errors import InputError
from procedures.user_code import UserCode


def write_report(
    location: str | os.PathLike[str], *, units: str | None = None, baseline: str | None = None
) -> pd.DataFrame:
    """Write report.html, metrics.csv, and the figures and tables of a run, or of its finished
    part. Gives the metrics."""
    return tables.metrics(report_on(location, units=units, baseline=baseline))


def report_on(
    location: str | os.PathLike[str], *, units: str | None, baseline: str | None
) -> Summary:
    folder = Folder.at(location)
    required_record(folder)
    with folder.locked():
        return write_outputs(folder, units=units, baseline=baseline)


def _signature(summary: Summary) -> str:
    """Of all that decides the rows and values of a user's metrics."""
    keys = ("models", "procedures", "replicates", "years", "seed")
    facts = [[summary.experiment[key] for key in keys], summary.periods]
    return f"{zlib.crc32(json.dumps(facts, default=str).encode()):08x}"


def write_outputs(
    folder: Folder,
    *,
    units: str | None = None,
    baseline: str | None = None,
    own_metrics: Mapping[str, UserCode] | None = None,
    just_written: bool = False,
) -> Summary:
    results = open_folder(folder, just_written=just_written)
    loaded = {name: code.load() for name, code in (own_metrics or {}).items()}
    summary = Summary(results, units=units, baseline=baseline, own_metrics=loaded)
    metrics = tables.metrics(summary)
    # A user's metrics are kept as numbers, since code from a results folder must never be run.
    own = json.loads(results.attrs.get("own_metrics", "{}"))
    signature, cautions = _signature(summary), summary.stock.setdefault("cautions", [])
    if own_metrics is not None:
        own = {
            column: metrics[column].tolist() for name in loaded for column in (name, f"{name}_se")
        }
    kept = {"own_metrics": json.dumps(own), "own_metrics_of": signature}
    # Format 1 has no signature, but forgets its metrics whenever a run begins.
    unsigned = signature if results.attrs["crab_mse_format"] == 1 else None
    names = ", ".join(name for name in own if not name.endswith("_se"))
    if own and own_metrics is None and results.attrs.get("own_metrics_of", unsigned) != signature:
        own, kept = {}, {}
        cautions.append(
            f"Your own metrics ({names}) are left out, as the results have changed since they were "
            "worked out. `mse run` works them out again."
        )
    if own and summary.to_unit != 1:
        cautions.append(
            f"Your own metrics ({names}) are not converted to {summary.unit}: they were worked out "
            f"from biomass and catch in {results['mmb'].attrs['units']}."
        )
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
    annotate(folder, outputs=json.dumps(sorted({*before, *files})), **kept)
    for name in {*before} - files.keys():
        folder.remove(name)
    for name, content in files.items():
        folder.write(name, content)
    return summary
