"""The files of a Zarr store (format 2 of Zarr), as bytes.

We write them ourselves, since the Zarr library replaces each file several times, with no retry.
"""

import json
import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mse.experiment.variables import DIMENSIONS, Variable, variables_of
from mse.optional import imports_for
from mse.results.coordinates import coordinates, names_on_disk

with imports_for("Running or reading an experiment"):
    from numcodecs import Blosc
from operating_models.common.arrays import Array, Flags

Manifest = dict[str, Any]

_COMPRESSOR = Blosc("lz4", clevel=3, shuffle=Blosc.SHUFFLE)
_LONGEST_CHUNK = 2**20
_BLOSC_HEADER = 16
_BLANKS = {"f8": np.nan, "?": False, "i1": -1}


def as_json(value: Any) -> bytes:
    return json.dumps(value, indent=1, sort_keys=True).encode()


def from_json(content: bytes | None) -> dict[str, Any]:
    """Empty if the file is lost or unreadable."""
    try:
        value = json.loads(content or b"")
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


def is_metadata(key: str) -> bool:
    return key.endswith((".zarray", ".zattrs", ".zgroup"))


def file_checksum(key: str, content: bytes | None) -> int:
    """That of a JSON file does not depend on its spacing or line endings."""
    return zlib.crc32(as_json(from_json(content)) if is_metadata(key) else content or b"")


def encode(values: NDArray[np.generic]) -> bytes:
    return bytes(_COMPRESSOR.encode(values))


def decode(content: bytes | None, size: int | None = None) -> bytes | None:
    """None unless it is a whole chunk, of `size` bytes. Blosc itself trusts the sizes in a chunk's
    header, and would read past the end of a truncated one."""
    if content is None or len(content) < _BLOSC_HEADER:
        return None
    plain, _, packed = struct.unpack_from("<iii", content, 4)
    if packed != len(content) or plain <= 0 or size not in (None, plain):
        return None
    try:
        return bytes(_COMPRESSOR.decode(content))
    except (RuntimeError, ValueError):
        return None


def blank(variable: Variable, chunk: int, years: int) -> Array | Flags:
    """A chunk of a variable in which no replicate is done."""
    shape = variable.shape(chunk, years)
    return np.full(shape, _BLANKS[variable.dtype], variable.dtype)


def _array(
    name: str,
    dtype: DTypeLike,
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    attributes: dict[str, Any],
    compressed: bool,
) -> dict[str, bytes]:
    description = {
        "zarr_format": 2,
        "shape": shape,
        "chunks": chunks,
        "dtype": np.dtype(dtype).str,
        "fill_value": "NaN" if len(shape) > 1 and dtype == "f8" else None,
        "order": "C",
        "filters": None,
        "dimension_separator": ".",
        "compressor": _COMPRESSOR.get_config() if compressed else None,
    }
    return {f"{name}/.zarray": as_json(description), f"{name}/.zattrs": as_json(attributes)}


def _vector(
    name: str, dimension: str, values: NDArray[np.generic], compressed: bool
) -> dict[str, bytes]:
    step = min(len(values), _LONGEST_CHUNK)
    attributes = {"_ARRAY_DIMENSIONS": [dimension]}
    files = _array(name, values.dtype, values.shape, (step,), attributes, compressed)
    for at, start in enumerate(range(0, len(values), step)):
        piece = np.resize(values[start : start + step], step)
        files[f"{name}/{at}"] = encode(piece) if compressed else piece.tobytes()
    return files


def frame(manifest: Manifest, chunk: int, *, on_disk: bool) -> tuple[dict[str, bytes], str]:
    """The labels and the descriptions of the arrays; and the names of the labels, for xarray."""
    labels = coordinates(manifest)
    if on_disk:
        names = names_on_disk(labels, variables_of(manifest))
        labels = {new: labels[old] for old, new in names.items()}
    files = {".zgroup": as_json({"zarr_format": 2})}
    for name, (dimension, values) in labels.items():
        files |= _vector(name, dimension, values, on_disk)
    shape = tuple(len(labels[dimension][1]) for dimension in DIMENSIONS)
    for name, variable in variables_of(manifest).items():
        attributes = {
            "_ARRAY_DIMENSIONS": variable.dimensions,
            "units": manifest["stock"]["units"].get(variable.units, variable.units),
            "long_name": variable.long_name,
        }
        if meanings := variable.meanings:
            attributes["flag_values"] = list(range(len(meanings)))
            attributes["flag_meanings"] = " ".join(meanings)
        whole = (*shape[:2], *variable.shape(*shape[2:]))
        chunks = (1, 1, *variable.shape(chunk, shape[3]))
        files |= _array(name, variable.dtype, whole, chunks, attributes, on_disk)
    return files, " ".join(name for name, (dimension, _) in labels.items() if name != dimension)


def stock_files(text: bytes) -> dict[str, bytes]:
    values, attributes = np.frombuffer(text, np.uint8), {"_ARRAY_DIMENSIONS": ["byte"]}
    return _array("stock/json", "u1", values.shape, values.shape, attributes, True) | {
        "stock/.zgroup": as_json({"zarr_format": 2}),
        "stock/json/0": encode(values),
    }


def consolidated(files: dict[str, bytes]) -> bytes:
    metadata = {key: from_json(content) for key, content in files.items() if is_metadata(key)}
    return json.dumps({"zarr_consolidated_format": 1, "metadata": metadata}).encode()
