"""Results as one file for R and other tools."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.experiment.variables import AREA, BY_SIZE, DIMENSIONS
from mse.optional import require
from mse.results.csv_text import csv_bytes
from mse.results.files import FileInUseError, locate, replacing
from mse.results.folder import RemoteFolder
from mse.results.reading import open_results, require_usable
from mse.results.refitted import IS_REFITTED
from operating_models.common.errors import InputError, choices

_ROWS_AT_ONCE = 150_000


def export(
    results: xr.Dataset | str | os.PathLike[str],
    file: str | os.PathLike[str],
    *,
    overwrite: bool = False,
) -> Path | str:
    """Write tidy CSV or Parquet, a row for each replicate-year, or NetCDF; by the file's ending.
    Gives the file's path, or its URL if it is not local."""
    place = locate(file)
    writer = WRITERS.get(Path(place).suffix.lower())
    if writer is None:
        raise InputError(f"{place}: the name must end in .csv, .parquet or .nc.")
    require_free(place, overwrite)
    dataset = results if isinstance(results, xr.Dataset) else open_results(results)
    require_usable(dataset)
    with writing(place) as partial:
        writer(dataset.drop_vars("done", errors="ignore"), partial)
    return place


def require_free(place: Path | str, overwrite: bool) -> None:
    if not overwrite and _exists(place):
        raise InputError(f"{place} already exists. Choose another name, or use `overwrite=True`.")


@contextmanager
def writing(place: Path | str) -> Iterator[Path]:
    """A local path to write to. The file appears at `place` only once it is whole."""
    try:
        with replacing(place) if isinstance(place, Path) else _uploading(place) as partial:
            yield partial
    except FileInUseError:
        raise
    except OSError as error:
        message = f"{place} could not be written: {error.strerror or error}"
        raise (OSError(error.errno, message) if error.errno else OSError(message)) from error


def _exists(place: Path | str) -> bool:
    if isinstance(place, Path):
        return place.exists()
    remote = RemoteFolder(place)
    return bool(remote.files.exists(remote.root))


@contextmanager
def _uploading(url: str) -> Iterator[Path]:
    """A local path to write to, which is sent to the URL once it is whole."""
    remote = RemoteFolder(url)
    partial = f"{remote.root}.partial"
    with tempfile.TemporaryDirectory() as folder:
        yield (path := Path(folder) / "export")
        remote.make_parents(remote.root)
        try:
            remote.files.put_file(str(path), partial)
            remote.files.mv(partial, remote.root)
        except BaseException:
            with suppress(OSError):
                remote.files.rm_file(partial)
            raise


def results_table(results: xr.Dataset, variables: Sequence[str] = ()) -> pd.DataFrame:
    """What a CSV export holds, in memory. Default: all the variables."""
    names = [str(name) for name in results.data_vars]
    for name in variables:
        if name not in names:
            raise InputError(f'these results have no variable "{name}". {choices(name, names)}')
    return pd.concat(_pieces(results, variables), ignore_index=True)


def _pieces(results: xr.Dataset, variables: Sequence[str] = ()) -> Iterator[pd.DataFrame]:
    wide = 10 if "numbers_at_size" in results else 1
    step = max(_ROWS_AT_ONCE // wide // results.sizes["year"], 1)
    units = {
        f"{kind}_units": results[name].attrs["units"]
        for kind, name in (("biomass", "mmb"), ("numbers", "recruits"))
        if name in results and "units" in results[name].attrs
    }
    if variables:
        results = results.drop_vars([name for name in results.data_vars if name not in variables])
    for model in range(results.sizes["model"]):
        for procedure in range(results.sizes["procedure"]):
            for start in range(0, results.sizes["replicate"], step):
                piece = results.isel(
                    model=[model], procedure=[procedure], replicate=slice(start, start + step)
                )
                yield _as_table(piece).assign(**units, **_whose_values(piece))


def _whose_values(piece: xr.Dataset) -> dict[str, bool]:
    """Of one procedure, in a run that has stand-ins."""
    if "refits" not in piece.coords:
        return {}
    return {"stand_in": bool(piece["refits"].item()) and IS_REFITTED not in piece.attrs}


def _in_words(codes: xr.DataArray) -> xr.DataArray:
    """Empty where a selection has left no code."""
    words = np.full(codes.shape, "", object)
    for code, meaning in zip(codes.attrs["flag_values"], codes.attrs["flag_meanings"].split()):
        words[codes.values == code] = meaning
    return codes.copy(data=words)


def _as_table(piece: xr.Dataset) -> pd.DataFrame:
    """Numbers at size get a column for each class of crab, and variables by area one for each
    area."""
    piece = piece.assign(
        {name: _in_words(own) for name, own in piece.items() if "flag_meanings" in own.attrs}
    )
    further = [name for name in (*BY_SIZE, AREA) if name in piece.dims]
    tables = [piece.drop_dims(further).to_dataframe(list(DIMENSIONS)).reset_index()]
    for name, variable in piece.data_vars.items():
        if own := [dimension for dimension in further if dimension in variable.dims]:
            values = variable.transpose(*DIMENSIONS, *own).values.reshape(len(tables[0]), -1)
            classes = product([name], *(piece[dimension].values.tolist() for dimension in own))
            names = ["_".join(map(str, labels)).removesuffix(".0") for labels in classes]
            tables.append(pd.DataFrame(values, columns=names))
    return pd.concat(tables, axis=1)


def _csv(results: xr.Dataset, path: Path) -> None:
    labels = (own.values for own in results.variables.values() if own.dtype.kind in "OUT")
    accents = not all(str(label).isascii() for values in labels for label in values.ravel())
    with path.open("wb") as file:
        for number, piece in enumerate(_pieces(results)):
            flags = piece.select_dtypes(bool).columns
            table = piece.astype(dict.fromkeys(flags, "int8"))
            file.write(csv_bytes(table, header=number == 0, accents_follow=accents))


def _parquet(results: xr.Dataset, path: Path) -> None:
    require("pyarrow", "Export to Parquet")
    import pyarrow
    from pyarrow.parquet import ParquetWriter

    tables = (pyarrow.Table.from_pandas(piece, preserve_index=False) for piece in _pieces(results))
    first = next(tables)
    with ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _netcdf(results: xr.Dataset, path: Path) -> None:
    require("h5py", "Export to NetCDF")
    # Made in memory, since HDF5 crashes the process when one of its own writes fails.
    path.write_bytes(results.drop_encoding().to_netcdf(engine="h5netcdf"))


WRITERS = {".csv": _csv, ".parquet": _parquet, ".nc": _netcdf}
