"""Files of compiled kernels that survive damage, and many writers on many machines."""

import hashlib
import pickle
import secrets
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_DIGEST_BYTES = 32


class KernelFiles:
    """Takes the place of Numba's index and numbered files, where two writers can take one number
    and leave one's code under the other's types or processor.

    Each entry is one file, named by its key and headed by its checksum, so no lock is needed.
    """

    def __init__(self, folder: str, kernel: str) -> None:
        self.folder, self.kernel = Path(folder), kernel

    def _path(self, key: Any) -> Path:
        text = repr((key, numba.__version__, sys.implementation.cache_tag))
        return self.folder / f"{self.kernel}.{hashlib.sha256(text.encode()).hexdigest()[:16]}.nbc"

    def load(self, key: Any) -> Any:
        """None, so that the kernel is compiled again, unless the file is whole and for this key."""
        with suppress(Exception):
            content = self._path(key).read_bytes()
            digest, body = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
            if hashlib.sha256(body).digest() == digest:
                stored_key, compiled = pickle.loads(body)
                if stored_key == key:
                    return compiled
        return None

    def save(self, key: Any, compiled: Any) -> None:
        """A full disk, or a file in use, only costs the next process a compilation."""
        path, body = self._path(key), dumps((key, compiled))
        partial = path.with_suffix(f".{secrets.token_hex(6)}")
        with suppress(OSError):
            try:
                partial.write_bytes(hashlib.sha256(body).digest() + body)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    def paths(self) -> list[Path]:
        return list(self.folder.glob(f"{self.kernel}.*.nbc"))

    def flush(self) -> None:
        for path in self.paths():
            path.unlink(missing_ok=True)


def is_cached(kernel: Any) -> bool:
    """For some types and some processor, which need not be this one."""
    files = getattr(getattr(kernel, "_cache", None), "_cache_file", None)
    return isinstance(files, KernelFiles) and bool(files.paths())


def load_without_compiler(stored: Any) -> None:
    """Before it looks in a cache, Numba imports all that it could compile, with SciPy's linear
    algebra. That takes half a second in every process, and finished code needs only the runtime."""

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return stored._load_overload(signature, context)

    stored.load_overload = load
