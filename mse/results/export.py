"""Results as one file for R and other tools."""

import os
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import xarray as xr

from mse.results.csv_text import csv_bytes
from mse.results.folder import replacing
from mse.results.store import open_results, require_usable
from mse.results.variables import DIMENSIONS
from operating_models.errors import InputError

_ROWS_AT_ONCE = 150_000


def export(
    results: xr.Dataset | str | os.PathLike[str],
    file: str | os.PathLike[str],
    *,
    overwrite: bool = False,
) -> Path:
    """Write tidy CSV or Parquet, a row for each replicate-year, or NetCDF; by the file's ending."""
    path = Path(file)
    writer = {".csv": _csv, ".parquet": _parquet, ".nc": _netcdf}.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"{path}: the name must end in .csv, .parquet or .nc.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or use --overwrite.")
    dataset = results if isinstance(results, xr.Dataset) else open_results(results)
    require_usable(dataset)
    with replacing(path) as partial:
        writer(dataset.drop_vars("done", errors="ignore"), partial)
    return path


def _pieces(results: xr.Dataset) -> Iterator[pd.DataFrame]:
    step = max(_ROWS_AT_ONCE // results.sizes["year"], 1)
    units = {
        f"{kind}_units": results[name].attrs["units"]
        for kind, name in (("biomass", "mmb"), ("numbers", "recruits"))
        if name in results and "units" in results[name].attrs
    }
    for model in range(results.sizes["model"]):
        for procedure in range(results.sizes["procedure"]):
            for start in range(0, results.sizes["replicate"], step):
                piece = results.isel(
                    model=[model], procedure=[procedure], replicate=slice(start, start + step)
                )
                yield piece.to_dataframe(list(DIMENSIONS)).reset_index().assign(**units)


def _csv(results: xr.Dataset, path: Path) -> None:
    with path.open("wb") as file:
        for number, piece in enumerate(_pieces(results)):
            flags = piece.select_dtypes(bool).columns
            file.write(csv_bytes(piece.astype(dict.fromkeys(flags, "int8")), header=number == 0))


def _parquet(results: xr.Dataset, path: Path) -> None:
    import pyarrow
    from pyarrow.parquet import ParquetWriter

    tables = (pyarrow.Table.from_pandas(piece, preserve_index=False) for piece in _pieces(results))
    first = next(tables)
    with ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _netcdf(results: xr.Dataset, path: Path) -> None:
    results.drop_encoding().to_netcdf(path, engine="h5netcdf")
