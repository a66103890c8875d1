"""Opening a store. Labels come from its manifest, and each chunk is checked as it is read."""

import json
import os
import warnings
from typing import Any

import xarray as xr

from mse.experiment.variables import DIMENSIONS
from mse.optional import imports_for
from mse.results.cells import Cell, Cells, Owner, done_in, place_of
from mse.results.finished import Part, caution_about, finished_part, whole_of
from mse.results.folder import STORE, Folder
from mse.results.record import KINDS, StoreRecord, damaged, damaged_description, read_record
from mse.results.refitted import attach_refits
from mse.results.zarr_files import as_json, consolidated, decode, file_checksum, frame, from_json
from operating_models.common.errors import InputError

with imports_for("Running or reading an experiment"):
    from zarr.core.buffer import cpu
    from zarr.storage import MemoryStore


class _CheckedFiles(dict[str, Any]):
    """The files of a Zarr store that holds one part of ours."""

    def __init__(self, cells: Cells, sound: dict[Owner, Cell], tokens: list[list[str]]) -> None:
        self.cells, self.sound, self.tokens = cells, sound, tokens

    def __missing__(self, key: str) -> Any:
        name, _, file = key.partition("/")
        if name not in self.cells.variables or not (place := place_of(file)):
            raise KeyError(key)
        cell = self.sound.get(Owner(self.tokens[0][place[0]], self.tokens[1][place[1]], place[2]))
        if cell is None:
            return cpu.Buffer.from_bytes(self.cells.blank(name).tobytes())
        if (values := self.cells.read(cell, name)) is None:
            damage = damaged(self.cells.folder, self.cells.key_of(name, cell.place))
            raise InputError(f"{damage} If a later run has changed the store, open it again.")
        return cpu.Buffer.from_bytes(values.tobytes())


def _dataset(cells: Cells, record: StoreRecord, sound: dict[Owner, Cell], part: Part) -> xr.Dataset:
    manifest = dict(record.manifest)
    attributes = {
        k: v for k, v in record.attributes.items() if k not in ("bookkeeping", "checksum")
    }
    if part != whole_of(experiment := manifest["experiment"]):
        caution = attributes["left_out"] = caution_about(part, experiment)
        manifest["stock"] = manifest["stock"] | {
            "cautions": [caution, *manifest["stock"].get("cautions", ())]
        }
        manifest["experiment"] = (
            experiment
            | {kind: {name: experiment[kind][name] for name in part[kind]} for kind in KINDS}
            | {"replicates": part["replicates"]}
        )
        attributes |= {key: json.dumps(manifest[key]) for key in ("experiment", "stock")}
    files, attributes["coordinates"] = frame(manifest, record.chunk, on_disk=False)
    files[".zattrs"] = as_json(attributes)
    files[".zmetadata"] = consolidated(files)
    tokens = [[record.bookkeeping["tokens"][kind][name] for name in part[kind]] for kind in KINDS]
    checked = _CheckedFiles(cells, sound, tokens)
    checked.update({key: cpu.Buffer.from_bytes(content) for key, content in files.items()})
    store: Any = MemoryStore(checked, read_only=True)
    with warnings.catch_warnings(action="ignore"):
        results: xr.Dataset = xr.open_dataset(
            store, engine="zarr", cache=False, zarr_format=2, decode_timedelta=False
        )
    attach_refits(results, cells.folder, record)
    return results


def required_record(folder: Folder) -> StoreRecord:
    if record := read_record(folder):
        return record
    raise InputError(f"{folder}: there is no {STORE} here. Name the `out` folder of a run.")


def open_folder(
    folder: Folder, *, unfinished: bool = False, just_written: bool = False
) -> xr.Dataset:
    """The whole store is checked first, unless a run has `just_written` and so checked it."""
    record = required_record(folder)
    cells = Cells.of(folder, record)
    if not just_written and (file := damaged_description(folder, record)):
        raise damaged(folder, file)
    survey = cells.survey(record, read_values=not just_written)
    if survey.damage:
        raise damaged(folder, survey.damage[0])
    done = done_in(record, survey.sound)
    part = whole_of(record.manifest["experiment"]) if unfinished else finished_part(record, done)
    if part is None:
        raise InputError(
            f"{folder}: this run is unfinished, with {done.sum():,} of {done.size:,} trajectories "
            "done. Repeat the command that started it, and it will do only what is missing."
        )
    return _dataset(cells, record, survey.sound, part)


def open_results(location: str | os.PathLike[str], *, unfinished: bool = False) -> xr.Dataset:
    """The results in a run's folder, checked for damage and then read as they are needed. Of a run
    that has not finished, this gives the finished part, with a warning.

    Args:
        location: The folder of a run, or its URL.
        unfinished: Give all of it. The variable `done` then says which replicates hold results.

    Example:
        >>> mse.open_results("results/first").mmb.median("replicate")
    """
    results = open_folder(Folder.at(location), unfinished=unfinished)
    if "left_out" in results.attrs:
        warnings.warn(results.attrs["left_out"], stacklevel=2)
    return results


def stored_stock(location: str | os.PathLike[str]) -> dict[str, Any]:
    """The whole stock that a run used, as plain lists and numbers. Those of paired areas are
    under "areas", by name.

    Args:
        location: The folder of a run, or its URL.

    Example:
        >>> mse.stored_stock("results/first")["management"]
    """
    folder, key = Folder.at(location), "stock/json/0"
    checksum = required_record(folder).bookkeeping["files"].get(key)
    content = folder.read(f"{STORE}/{key}")
    if checksum in (None, file_checksum(key, content)) and (stock := from_json(decode(content))):
        return stock
    raise damaged(folder, key)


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
