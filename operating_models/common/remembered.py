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
    name = hashlib.sha256(f"{key} {_code_digest()}".encode()).hexdigest()[:32]
    path = cache_folder() / kind / f"{name}.json"
    with suppress(OSError):
        checksum, _, text = path.read_bytes().partition(b"\n")
        if checksum == _checksum(text):
            return json.loads(text)
    text = json.dumps(find()).encode()
    partial = path.with_suffix(f".{secrets.token_hex(6)}")
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(_checksum(text) + b"\n" + text)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    return json.loads(text)


def _checksum(text: bytes) -> bytes:
    return hashlib.sha256(text).hexdigest().encode()


@cache
def _code_digest() -> str:
    digest, root = hashlib.sha256(), Path(__file__).parents[2]
    for package in _PACKAGES:
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()
