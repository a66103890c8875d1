"""Values in R's own serialization format (version 2, big-endian), so doubles pass exactly.

Each byte travels as two letters. Base R cannot put its standard streams in binary mode, and Windows
changes line ends in any other.
"""

import struct
from collections.abc import Mapping
from datetime import date, time
from io import BytesIO
from pathlib import PurePath
from typing import Any

import numpy as np

_SYMBOL, _PAIR, _CHARACTERS, _LOGICAL, _INTEGER, _DOUBLE = 1, 2, 9, 10, 13, 14
_STRINGS, _LIST, _RAW, _NULL = 16, 19, 24, 254
_HAS_ATTRIBUTES, _HAS_TAG, _UTF8 = 1 << 9, 1 << 10, 1 << 15
_HEADER = b"X\n" + struct.pack(">3i", 2, 0x030500, 0x020300)
_NA_BITS = 0x7FF00000000007A2
_NA_INTEGER = -(2**31)
_FIRST_LETTER = ord("@")


def to_letters(value: object) -> bytes:
    """The length in 12 digits; then the high half of every byte, and the low half."""
    content = np.frombuffer(_HEADER + serialized(value), np.uint8)
    halves = np.concatenate([content >> 4, content & 15]) + np.uint8(_FIRST_LETTER)
    return b"%012d" % len(content) + halves.tobytes()


def from_letters(letters: bytes) -> Any:
    """R sends only lists and vectors with no attributes. Each becomes a list, or bytes if raw."""
    high, low = np.frombuffer(letters, np.uint8).reshape(2, -1) & 15
    return _read(BytesIO((high << 4 | low).tobytes()[len(_HEADER) :]))


def serialized(value: object) -> bytes:
    """Whole numbers become doubles, as they are when typed in R, and NaN becomes NA."""
    if value is None:
        return struct.pack(">i", _NULL)
    if isinstance(value, bytes):
        return _vector(_RAW, len(value), value)
    if isinstance(value, str | date | time | PurePath):
        return _strings([str(value)])
    if isinstance(value, np.ndarray | np.generic | int | float):
        return _array(np.asarray(value))
    if isinstance(value, Mapping):
        items = b"".join(map(serialized, value.values()))
        return _vector(_LIST, len(value), items, names=_strings([str(key) for key in value]))
    if isinstance(value, Items):
        return _vector(_LIST, len(value), b"".join(map(serialized, value)))
    if isinstance(value, list | tuple | range):
        kinds = {_kind(item) for item in value}
        is_vector = len(kinds) == 1 and None not in kinds
        return serialized(np.array(value) if is_vector else Items(value))
    raise TypeError(f"a {type(value).__name__} cannot be given to R")


class Items(list[Any]):
    """A list in R too, even if its items would make a vector."""


def _kind(item: object) -> type | None:
    if isinstance(item, bool | np.bool_):
        return bool
    if isinstance(item, int | float | np.number):
        return float
    return str if isinstance(item, str) else None


def _array(values: np.ndarray[Any, Any]) -> bytes:
    flat, attributes = values.ravel("F"), {}
    if values.ndim > 1:
        attributes["dim"] = _vector(_INTEGER, values.ndim, np.array(values.shape, ">i4").tobytes())
    if values.dtype.kind == "b":
        return _vector(_LOGICAL, flat.size, flat.astype(">i4").tobytes(), **attributes)
    if values.dtype.kind in "fiu":
        doubles = flat.astype(">f8")
        doubles.view(">u8")[np.isnan(flat)] = _NA_BITS
        return _vector(_DOUBLE, flat.size, doubles.tobytes(), **attributes)
    if values.dtype.kind == "U":
        return _strings(flat.tolist(), **attributes)
    raise TypeError(f"an array of {values.dtype} cannot be given to R")


def _strings(texts: list[str], **attributes: bytes) -> bytes:
    return _vector(_STRINGS, len(texts), b"".join(map(_characters, texts)), **attributes)


def _characters(text: str) -> bytes:
    content = text.encode(errors="surrogateescape")
    return struct.pack(">2i", _CHARACTERS | _UTF8, len(content)) + content


def _vector(kind: int, length: int, content: bytes, **attributes: bytes) -> bytes:
    if not attributes:
        return struct.pack(">2i", kind, length) + content
    pairs = b"".join(
        struct.pack(">2i", _PAIR | _HAS_TAG, _SYMBOL) + _characters(name) + value
        for name, value in attributes.items()
    )
    return struct.pack(">2i", kind | _HAS_ATTRIBUTES, length) + content + pairs + serialized(None)


def _read(stream: BytesIO) -> Any:
    kind = stream.read(4)[-1]
    if kind == _NULL:
        return None
    (length,) = struct.unpack(">i", stream.read(4))
    if kind == _RAW:
        return stream.read(length)
    if kind == _CHARACTERS:
        return None if length < 0 else stream.read(length).decode(errors="replace")
    if kind == _DOUBLE:
        return list(struct.unpack(f">{length}d", stream.read(8 * length)))
    if kind in (_LOGICAL, _INTEGER):
        whole = struct.unpack(f">{length}i", stream.read(4 * length))
        convert = bool if kind == _LOGICAL else int
        return [None if one == _NA_INTEGER else convert(one) for one in whole]
    return [_read(stream) for _ in range(length)]
