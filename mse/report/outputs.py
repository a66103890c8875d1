"""Writing a run's report, figures and tables beside its store, over no file but our own."""

import json
import os
import zlib
from collections.abc import Mapping

import pandas as pd

from mse.analysis import comparison
from mse.analysis.summary import Summary
from mse.arguments import public
from mse.report.builder import Builder
from mse.report.newer_data import read_new_surveys
from mse.report.run_report import run_page
from mse.results.csv_text import csv_bytes
from mse.results.folder import Folder
from mse.results.other_versions import other_version
from mse.results.reading import open_folder, required_record
from mse.results.record import annotate, recorded_outputs
from mse.version import __version__
from operating_models.common.errors import InputError
from operating_models.user_code.user_code import UserCode


@public
def write_report(
    location: str | os.PathLike[str],
    *,
    units: str | None = None,
    baseline: str | None = None,
    since: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Write report.html, metrics.csv, and the figures and tables of a run, or of its finished
    part. Gives the metrics.

    Args:
        location: The folder of a run, or its fsspec URL.
        since: A newer GMACS run, stock or table of surveys. The report then opens with each new
            survey in the study's band, and says whether the stock has left what was tested.

    Example:
        >>> mse.write_report("results/first", units="t")
    """
    return comparison.metrics(report_on(location, units=units, baseline=baseline, since=since))


def report_on(
    location: str | os.PathLike[str],
    *,
    units: str | None,
    baseline: str | None,
    since: str | os.PathLike[str] | None = None,
) -> Summary:
    folder = Folder.at(location)
    required_record(folder)
    with folder.locked():
        return write_outputs(folder, units=units, baseline=baseline, since=since)


def _signature(summary: Summary) -> str:
    """Of all that decides the rows and values of a user's metrics."""
    keys = ("models", "procedures", "replicates", "years", "seed")
    facts = [[summary.experiment[key] for key in keys], summary.periods]
    return f"{zlib.crc32(json.dumps(facts, default=str).encode()):08x}"


def stored_metrics(summary: Summary) -> dict[str, list[float]]:
    """A user's metrics, if they were worked out from these very results."""
    attributes = summary.results.attrs
    own: dict[str, list[float]] = json.loads(attributes.get("own_metrics", "{}"))
    # Format 1 has no signature, but forgets its metrics whenever a run begins.
    if not own or attributes["crab_mse_format"] == 1:
        return own
    if attributes.get("own_metrics_of") == _signature(summary):
        return own
    names = ", ".join(name for name in own if not name.endswith("_se"))
    summary.stock.setdefault("cautions", []).append(
        f"Your own metrics ({names}) are left out, as the results have changed since they were "
        "worked out. `mse run` works them out again."
    )
    return {}


def write_outputs(
    folder: Folder,
    *,
    units: str | None = None,
    baseline: str | None = None,
    own_metrics: Mapping[str, UserCode] | None = None,
    just_written: bool = False,
    since: str | os.PathLike[str] | None = None,
) -> Summary:
    results = open_folder(folder, just_written=just_written)
    loaded = {name: code.load() for name, code in (own_metrics or {}).items()}
    summary = Summary(results, units=units, baseline=baseline, own_metrics=loaded)
    if since is not None:
        summary.new_surveys = read_new_surveys(summary, since)
    if version := other_version(required_record(folder).manifest):
        summary.stock["notes"].append(
            f"These results are from crab-mse {version}, and this is {__version__}. Repeat "
            "`mse run` on this folder to check that they still hold."
        )
    # A user's metrics are kept as numbers, since code from a results folder must never be run.
    own = stored_metrics(summary) if own_metrics is None else {}
    results.attrs["own_metrics"] = json.dumps(own)
    metrics, kept = comparison.metrics(summary), {}
    if own_metrics is not None:
        own = {
            column: metrics[column].tolist() for name in loaded for column in (name, f"{name}_se")
        }
        kept = {"own_metrics": json.dumps(own), "own_metrics_of": _signature(summary)}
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
    folder.write_all(files, stale={*before} - files.keys())
    return summary
