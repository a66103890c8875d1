"""One file from a run: its results as data, or its report as a Word document."""

import os
from pathlib import Path

import xarray as xr

from mse.arguments import public
from mse.results import export as data
from mse.results.files import locate
from mse.results.reading import open_results, require_usable
from operating_models.common.errors import InputError


@public
def export(
    results: xr.Dataset | str | os.PathLike[str],
    file: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    model: str | None = None,
    units: str | None = None,
    baseline: str | None = None,
    since: str | os.PathLike[str] | None = None,
) -> Path | str:
    """Write results to one file. Gives its path, or its URL if it is not local.

    Args:
        results: What `run` gives, or the folder of a run.
        file: By its ending: tidy .csv or .parquet, with a row for each replicate-year; NetCDF,
            as .nc; or the report, as .docx.
        overwrite: Replace the file.
        model: The Word document's model. Default: the report's main one.
        since: For a Word document, as in `write_report`.

    Example:
        >>> mse.export("results/first", "first.docx", units="t")
    """
    place = locate(file)
    ending = Path(place).suffix.lower()
    if ending in data.WRITERS:
        if model or units or baseline or since:
            raise InputError(
                f"{place}: a model, units, a baseline and `since` are only for a .docx file."
            )
        return data.export(results, file, overwrite=overwrite)
    if ending != ".docx":
        raise InputError(f"{place}: the name must end in .csv, .parquet, .nc or .docx.")
    from mse.report.run_document import run_document

    data.require_free(place, overwrite)
    dataset = results if isinstance(results, xr.Dataset) else open_results(results)
    require_usable(dataset)
    content = run_document(dataset, model=model, units=units, baseline=baseline, since=since)
    with data.writing(place) as partial:
        partial.write_bytes(content)
    return place
