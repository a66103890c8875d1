"""The Zarr store of results.

It survives being stopped at any moment. Each file is replaced whole; the manifest is written before
the arrays are shaped to it; and a replicate is marked `done` only after all its values are written.
"""

import json
import os
import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numcodecs import Blosc
from zarr.core.sync import sync

from mse.results.coordinates import coordinates
from mse.results.folder import STORE, Folder
from mse.results.variables import DIMENSIONS, VARIABLES
from operating_models.arrays import Array
from operating_models.errors import InputError
from operating_models.stock import Stock, as_plain

FORMAT_VERSION = 1
MAIN_OUTPUTS = ("metrics.csv", "report.html")

_MARK = "crab_mse_format"
_MANIFEST_KEYS = ("experiment", "stock", "versions")
_COMPRESSOR = Blosc("lz4", clevel=3, shuffle=Blosc.SHUFFLE)


def stored_bytes(trajectories: int, years: int) -> int:
    """An upper estimate: the reference points and flags shrink to almost nothing."""
    return trajectories * (years * 14 + 4) * 8


def _root(folder: Folder, mode: Any = "r+") -> zarr.Group:
    return zarr.open_group(folder.zarr, mode=mode, zarr_format=2, use_consolidated=False)


def _attributes(folder: Folder) -> dict[str, Any] | None:
    """None if there is no store, or only the first trace of one."""
    present = [name for name in folder.listing(STORE) if not name.endswith(".partial")]
    if ".zattrs" in present:
        try:
            attributes: dict[str, Any] = _root(folder, "r").attrs.asdict()
        except (ValueError, TypeError, FileNotFoundError):
            attributes = {}
        if isinstance(version := attributes.get(_MARK), int):
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{folder}: this store has format {version}, newer than this crab-mse reads. "
                    "Upgrade it."
                )
            return attributes
    if set(present) - {".zgroup", ".zattrs"}:
        raise InputError(
            f"{folder}: {STORE} is damaged, or was not written by crab-mse. "
            "Move it away, or choose another folder."
        )
    return None


class Store:
    """Opening one changes nothing; `begin` does."""

    def __init__(
        self, folder: Folder, manifest: dict[str, Any], *, overwrite: bool = False
    ) -> None:
        from mse.results.manifest import differences, in_stored_order

        self.folder, self.manifest = folder, json.loads(json.dumps(manifest))
        self.chunk = int(np.clip(manifest["experiment"]["replicates"], 100, 1000))
        self._stored, self._overwrite = _attributes(folder), overwrite
        self._done = np.zeros((0, 0, 0), bool)
        if self._stored and not overwrite and not self._stored.get("discarding"):
            stored = {key: json.loads(self._stored[key]) for key in _MANIFEST_KEYS}
            if found := differences(stored, self.manifest):
                listed = "\n  ".join(
                    found[:20] + [f"and {len(found) - 20} more"] * (len(found) > 20)
                )
                raise InputError(
                    f"{folder} holds the results of a different experiment:\n  {listed}\nChoose "
                    "another --out, or replace them with --overwrite."
                )
            self.manifest, self.chunk = (
                in_stored_order(stored, self.manifest),
                self._stored["replicate_chunk"],
            )
            with suppress(KeyError):
                self._done = _array(_root(folder, "r"), "done")[...]
        elif (
            not self._stored and not overwrite and (clash := {*MAIN_OUTPUTS} & {*folder.listing()})
        ):
            raise InputError(
                f"{folder} already holds {' and '.join(sorted(clash))}. "
                "Choose another --out, or use --overwrite."
            )

    def _place(self, model: str, procedure: str) -> tuple[int, int]:
        experiment = self.manifest["experiment"]
        return list(experiment["models"]).index(model), list(experiment["procedures"]).index(
            procedure
        )

    def missing(self, model: str, procedure: str) -> list[tuple[int, int]]:
        """The runs of replicates, from start to stop, that the store lacked when it was opened."""
        lacking, place = (
            np.ones(self.manifest["experiment"]["replicates"], bool),
            self._place(model, procedure),
        )
        if place[0] < self._done.shape[0] and place[1] < self._done.shape[1]:
            lacking[: self._done.shape[2]] = ~self._done[place]
        edges = np.flatnonzero(np.diff(lacking, prepend=False, append=False)).tolist()
        return list(zip(edges[::2], edges[1::2]))

    def begin(self, stock: Stock) -> None:
        """Record the manifest, and bring every array to its shape."""
        root = _root(self.folder, "a")
        if self._stored and (self._overwrite or self._stored.get("discarding")):
            self._discard(root)
        before = root.attrs.asdict()
        _delete_key(self.folder, ".zmetadata")
        labels = coordinates(self.manifest)
        root.attrs.put(
            {key: json.dumps(self.manifest[key]) for key in _MANIFEST_KEYS}
            | {
                _MARK: FORMAT_VERSION,
                "complete": 0,
                "replicate_chunk": self.chunk,
                "outputs": before.get("outputs", "[]"),
            }
            | {
                "experiment_file": self.manifest["experiment_file"],
                "coordinates": " ".join(n for n in labels if n not in DIMENSIONS),
            }
        )
        for name, (dimension, values) in labels.items():
            root.create_array(
                name,
                data=values,
                chunks=(min(len(values), 2**20),),
                fill_value=None,
                overwrite=True,
                compressors=_COMPRESSOR,
                attributes={"_ARRAY_DIMENSIONS": [dimension]},
                config={"write_empty_chunks": True},
            )
        shape = tuple(len(labels[dimension][1]) for dimension in DIMENSIONS)
        self._arrays = {name: self._shaped(root, name, shape) for name in VARIABLES}
        if not self._done.any():
            content = np.frombuffer(json.dumps(as_plain(stock)).encode(), np.uint8)
            root.create_group("stock", overwrite=True).create_array(
                "json",
                data=content,
                chunks=content.shape,
                compressors=Blosc("zstd"),
                fill_value=None,
                attributes={"_ARRAY_DIMENSIONS": ["byte"]},
            )

    def _shaped(self, root: zarr.Group, name: str, shape: tuple[int, ...]) -> Any:
        variable, config = VARIABLES[name], {"write_empty_chunks": True}
        rank = 4 if variable.yearly else 3
        if self._done.any():
            array = _array(root, name)
            if array.shape != shape[:rank]:
                array.resize(shape[:rank])
            return array
        units = self.manifest["stock"]["units"].get(variable.units, variable.units)
        return root.create_array(
            name,
            shape=shape[:rank],
            dtype=variable.dtype,
            chunks=(1, 1, self.chunk, shape[3])[:rank],
            overwrite=True,
            fill_value=np.nan if variable.dtype == "f8" else None,
            compressors=_COMPRESSOR,
            config=config,  # type: ignore[arg-type]
            attributes={
                "_ARRAY_DIMENSIONS": list(DIMENSIONS[:rank]),
                "units": units,
                "long_name": variable.long_name,
            },
        )

    def _discard(self, root: zarr.Group) -> None:
        """Remove what we wrote, and nothing else. The mark lets a later run finish the removal."""
        root.attrs.update({"discarding": 1, "complete": 0})
        _delete_key(self.folder, ".zmetadata")
        for name in recorded_outputs(self.folder):
            self.folder.remove(name)
        for name in (
            "done",
            *VARIABLES,
            *DIMENSIONS,
            "stock",
            *str(root.attrs.get("coordinates", "")).split(),
        ):
            if name.isidentifier():
                sync(self.folder.zarr.delete_dir(name))
        root.attrs["outputs"] = "[]"

    def write(self, model: str, procedure: str, start: int, block: dict[str, Array]) -> None:
        where = (*self._place(model, procedure), slice(start, start + len(block["mmb"])))
        for name, values in block.items():
            self._arrays[name][where] = values
        self._arrays["done"][where] = True

    def finish(self) -> None:
        annotate(self.folder, complete=1)


def _array(root: zarr.Group, name: str) -> Any:
    return root[name]


def _delete_key(folder: Folder, key: str) -> None:
    with suppress(FileNotFoundError):
        sync(folder.zarr.delete(key))


def annotate(folder: Folder, **attributes: Any) -> None:
    """Set attributes of a finished store, and gather its metadata for quick opening."""
    _root(folder).attrs.update(attributes)
    with warnings.catch_warnings(action="ignore"):  # About stray files, which do no harm.
        zarr.consolidate_metadata(folder.zarr, zarr_format=2)


def recorded_outputs(folder: Folder) -> list[str]:
    """The files beside the store that we wrote."""
    names = json.loads((_attributes(folder) or {}).get("outputs", "[]"))
    return [
        name
        for name in names
        if name in MAIN_OUTPUTS or re.fullmatch(r"(figures|tables)/[\w-]+\.\w+", name)
    ]


def _open(folder: Folder) -> xr.Dataset:
    with warnings.catch_warnings(action="ignore"):
        results: xr.Dataset = xr.open_dataset(
            folder.zarr, engine="zarr", cache=False, zarr_format=2, decode_timedelta=False
        )
    return results


def open_folder(folder: Folder, *, unfinished: bool = False) -> xr.Dataset:
    attributes = _attributes(folder)
    if attributes is None:
        raise InputError(f"{folder}: there is no {STORE} here. Name the --out folder of a run.")
    finish = "Repeat the command that started it, and it will do only what is missing."
    try:
        results = _open(folder)
        done = results["done"].values
    except (ValueError, KeyError):
        raise InputError(
            f"{folder}: this run is unfinished, or its store is damaged. {finish}"
        ) from None
    if not unfinished and not (attributes["complete"] and done.all()):
        raise InputError(
            f"{folder}: this run is unfinished, with {done.sum():,} of {done.size:,} trajectories "
            f"done. {finish}"
        )
    return results


def open_results(location: str | os.PathLike[str], *, unfinished: bool = False) -> xr.Dataset:
    """The results in a run's folder, read as they are needed. A run that has not finished is
    refused unless `unfinished`; its variable `done` then says which replicates hold results."""
    return open_folder(Folder.at(location), unfinished=unfinished)


def stored_stock(location: str | os.PathLike[str]) -> dict[str, Any]:
    """The whole stock that a run used, as plain lists and numbers."""
    folder = Folder.at(location)
    open_folder(folder, unfinished=True)
    stock: dict[str, Any] = json.loads(_array(_root(folder, "r"), "stock/json")[...].tobytes())
    return stock


def require_usable(results: xr.Dataset) -> None:
    """Finished, and with something along every dimension."""
    if not isinstance(results, xr.Dataset):
        raise InputError("these are no results. Open a run's folder with mse.open_results first.")
    for dimension in DIMENSIONS:
        if not results.sizes.get(dimension):
            raise InputError(
                f"these results have no dimension {dimension}, or nothing along it. "
                f"Select with a list, such as {dimension}=[...]."
            )
    if "done" in results and not results["done"].values.all():
        raise InputError(
            "these results are unfinished. Finish the run, or select the replicates that are "
            "`done`."
        )
