"""A store's own attributes: the manifest and the bookkeeping, kept twice and with a checksum."""

import json
import re
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mse.experiment.variables import IN_EVERY_STORE
from mse.results.folder import STORE, Folder
from mse.results.zarr_files import Manifest, as_json, file_checksum, from_json, is_metadata
from operating_models.common.errors import InputError

FORMAT_VERSION = 3
FORMAT_WITH_STAND_INS = 4
"""Only for stores that have one, which earlier releases would take for real refits."""
MARK = "crab_mse_format"
MAIN_OUTPUTS = ("metrics.csv", "report.html")
MANIFEST_KEYS = ("experiment", "stock", "versions")
KINDS = ("models", "procedures")
CHECKS = "checks"
"""The folder of checksums, in the store."""

_REQUIRED = (*MANIFEST_KEYS, MARK, "complete", "replicate_chunk", "experiment_file")
_SEALED = (*_REQUIRED, "coordinates", "outputs", "own_metrics", "own_metrics_of", "bookkeeping")


class LostRecordError(InputError):
    """The store is ours, but nothing says what it holds."""


def damaged(folder: Folder, what: str) -> InputError:
    return InputError(
        f"{folder}: The store is damaged: {what} is lost or altered. Repeat the command that made "
        "it, which mends the store and simulates only what is damaged."
    )


@dataclass(frozen=True)
class StoreRecord:
    attributes: dict[str, Any]
    from_copy: bool = False

    @property
    def version(self) -> int:
        return int(self.attributes[MARK])

    @property
    def complete(self) -> bool:
        return bool(self.attributes["complete"])

    @property
    def chunk(self) -> int:
        return int(self.attributes["replicate_chunk"])

    @cached_property
    def manifest(self) -> Manifest:
        return {key: json.loads(self.attributes[key]) for key in MANIFEST_KEYS} | {
            "experiment_file": self.attributes["experiment_file"]
        }

    @cached_property
    def bookkeeping(self) -> dict[str, Any]:
        """`tokens`: for each model and procedure, a word that its chunks carry, and that changes
        when it is redone. `finished`: the part that was whole when the last run began. `failed`:
        what an error left unfinished. `files`: the checksums of all but the variables' chunks."""
        if self.version > 1:
            return from_json(self.attributes["bookkeeping"].encode())
        experiment = self.manifest["experiment"]
        tokens = {kind: {n: str(at) for at, n in enumerate(experiment[kind])} for kind in KINDS}
        return {"tokens": tokens, "finished": None, "failed": None, "files": {}}

    @property
    def outputs(self) -> list[str]:
        """The files beside the store that we wrote."""
        return [
            name
            for name in json.loads(self.attributes.get("outputs", "[]"))
            if name in MAIN_OUTPUTS or re.fullmatch(r"(figures|tables)/[\w-]+\.\w+", name)
        ]


def _seal(attributes: dict[str, Any]) -> str:
    return f"{zlib.crc32(as_json([attributes.get(key) for key in _SEALED])):08x}"


def _is_sound(attributes: Any) -> bool:
    if not isinstance(attributes, dict) or not attributes.keys() >= {*_REQUIRED}:
        return False
    if attributes[MARK] == 1 and "checksum" not in attributes:
        return all(from_json(str(attributes[key]).encode()) for key in MANIFEST_KEYS)
    return attributes.get("checksum") == _seal(attributes)


def _gathered(folder: Folder) -> dict[str, Any]:
    metadata = from_json(folder.read(f"{STORE}/.zmetadata")).get("metadata")
    return metadata if isinstance(metadata, dict) else {}


def read_record(folder: Folder) -> StoreRecord | None:
    """None if there is no store, or only the first trace of one."""
    present = {name for name in folder.listing(STORE) if not name.endswith(".partial")}
    attributes = from_json(folder.read(f"{STORE}/.zattrs"))
    if isinstance(version := attributes.get(MARK), int) and version > FORMAT_WITH_STAND_INS:
        raise InputError(
            f"{folder}: this store has format {version}, newer than this crab-mse reads. "
            "Upgrade it."
        )
    if _is_sound(attributes):
        return StoreRecord(attributes)
    if _is_sound(copy := _gathered(folder).get(".zattrs", {})):
        return StoreRecord(copy, from_copy=True)
    if present >= IN_EVERY_STORE.keys():
        raise LostRecordError(
            f"{folder}: The store is damaged: both copies of its description are lost. "
            "Restore .zattrs from a backup, or run it again with `overwrite=True`."
        )
    if present - {".zgroup", ".zattrs"}:
        raise InputError(
            f"{folder}: {STORE} is damaged, or was not written by crab-mse. "
            "Move it away, or choose another folder."
        )
    return None


def sealed(attributes: dict[str, Any]) -> dict[str, Any]:
    return attributes | {"checksum": _seal(attributes)} if attributes[MARK] > 1 else attributes


def annotate(folder: Folder, **changes: Any) -> None:
    """Set attributes of a store, in both copies."""
    record = read_record(folder)
    assert record
    attributes = sealed(record.attributes | changes)
    folder.write(f"{STORE}/.zattrs", as_json(attributes))
    if metadata := _gathered(folder):
        whole = {"zarr_consolidated_format": 1, "metadata": metadata | {".zattrs": attributes}}
        folder.write(f"{STORE}/.zmetadata", json.dumps(whole).encode())


def recorded_outputs(folder: Folder) -> list[str]:
    record = read_record(folder)
    return record.outputs if record else []


def damaged_description(folder: Folder, record: StoreRecord) -> str | None:
    """The first damaged file among the labels and metadata. Those of an unfinished store may be
    half written, and nothing is read from them."""
    if record.from_copy:
        return ".zattrs"
    if not record.complete:
        return None
    if record.version == 1:
        keys = (f"{name}/{file}" for name in IN_EVERY_STORE for file in (".zarray", ".zattrs"))
        return next((key for key in keys if not from_json(folder.read(f"{STORE}/{key}"))), None)
    gathered = _gathered(folder)
    if not _is_sound(gathered.get(".zattrs")):
        return ".zmetadata"
    for key, checksum in record.bookkeeping["files"].items():
        if file_checksum(key, folder.read(f"{STORE}/{key}")) != checksum:
            return str(key)
        if is_metadata(key) and zlib.crc32(as_json(gathered.get(key))) != checksum:
            return ".zmetadata"
    return None
