"""Results that are slow to find, kept in the cache folder for the next command."""

import hashlib
import json
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from operating_models.common.compiled import cache_folder

_PACKAGES = ("operating_models", "procedures", "mse")


def remembered(kind: str, key: str, find: Callable[[], Any]) -> Any:
    """What `find` gives, as JSON holds it. It is found again if the key or our code changes, or if
    its file is damaged or cannot be written."""
    key = f"{key} {_code_digest()}"
    found = recalled(kind, key)
    return keep(kind, key, find()) if found is None else found


def recalled(kind: str, key: str) -> Any:
    """None if nothing is kept, or its file is damaged."""
    with suppress(OSError):
        checksum, _, text = _path(kind, key).read_bytes().partition(b"\n")
        if checksum == _checksum(text):
            return json.loads(text)
    return None


def keep(kind: str, key: str, value: Any) -> Any:
    """Gives the value as JSON holds it, even if its file cannot be written."""
    path, text = _path(kind, key), json.dumps(value).encode()
    partial = path.with_suffix(f".{secrets.token_hex(6)}")
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(_checksum(text) + b"\n" + text)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    return json.loads(text)


def _path(kind: str, key: str) -> Path:
    return cache_folder() / kind / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"


def _checksum(text: bytes) -> bytes:
    return hashlib.sha256(text).hexdigest().encode()


@cache
def _code_digest() -> str:
    digest, root = hashlib.sha256(), Path(__file__).parents[2]
    for package in _PACKAGES:
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()
