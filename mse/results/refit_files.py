"""The real assessment's replicates, for procedures whose stored values are a stand-in's.

Each block is one file, written whole. Its name says whose it is, by the store's own tokens, so it
goes when its model or procedure is redone or dropped.
"""

import io
import re
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.results.folder import STORE, Folder
from mse.results.zarr_files import Manifest, decode, encode

REFITS = "refitted.blocks"
"""The folder, in the store. No label or variable can have a name with a dot."""

_NAME = re.compile(r"(\w+)\.(\w+)\.(\d+)-(\d+)\.(\w{8})")

Rows = dict[str, Any]
"""By variable, with a row for each replicate."""


def refit_counts(manifest: Manifest) -> dict[str, int]:
    """By procedure that has a stand-in: how many replicates it learns from."""
    counts: dict[str, int] = manifest["stock"].get("refitted", {})
    return counts


def lasting_part(token: str) -> str:
    return token.partition("+")[0]


def token_for(token: str, procedure: str, manifest: Manifest) -> str:
    """A stand-in's cells hold only for what it learned from. Its refits outlast that."""
    if count := refit_counts(manifest).get(procedure):
        return f"{lasting_part(token)}+{count}+{manifest['versions']['crab-mse']}"
    return lasting_part(token)


class RefitFiles:
    def __init__(self, folder: Folder, tokens: Mapping[str, Mapping[str, str]]) -> None:
        self._folder, self._tokens = folder, tokens
        self._files: dict[tuple[str, str], list[tuple[int, int, str]]] = {}
        for file in folder.listing(f"{STORE}/{REFITS}"):
            if match := _NAME.fullmatch(file):
                span = (int(match[3]), int(match[4]), file)
                self._files.setdefault((match[1], match[2]), []).append(span)

    def _owner(self, model: str, procedure: str) -> tuple[str, str]:
        return self._tokens["models"][model], lasting_part(self._tokens["procedures"][procedure])

    def _table(self, file: str) -> np.ndarray | None:
        """None if it is damaged."""
        content = self._folder.read(f"{STORE}/{REFITS}/{file}") or b""
        if not file.endswith(f"{zlib.crc32(content):08x}") or not (plain := decode(content)):
            return None
        table: np.ndarray = np.load(io.BytesIO(plain), max_header_size=len(plain))
        return table

    def read(self, model: str, procedure: str, count: int) -> tuple[Rows, np.ndarray]:
        """The first `count` replicates, and flags for those that are there and sound."""
        rows: Rows = {}
        done = np.zeros(count, bool)
        for start, stop, file in sorted(self._files.get(self._owner(model, procedure), ())):
            if start < count and (table := self._table(file)) is not None:
                done[start:stop] = True
                for name in table.dtype.names or ():
                    values = table[name][: count - start]
                    if name not in rows:
                        rows[name] = np.zeros((count, *values.shape[1:]), values.dtype)
                    rows[name][start:stop] = values
        return rows, done

    def write(self, model: str, procedure: str, start: int, block: Rows) -> None:
        fields = [(name, values.dtype, values.shape[1:]) for name, values in block.items()]
        table, plain = np.zeros(len(block["mmb"]), fields), io.BytesIO()
        for name, values in block.items():
            table[name] = values
        np.save(plain, table)
        content = encode(np.frombuffer(plain.getvalue(), np.uint8))
        owner, stop = self._owner(model, procedure), start + len(table)
        file = f"{'.'.join(owner)}.{start}-{stop}.{zlib.crc32(content):08x}"
        self._folder.write(f"{STORE}/{REFITS}/{file}", content)
        self._files.setdefault(owner, []).append((start, stop, file))

    def sweep(self, procedures: Mapping[str, int]) -> None:
        """Remove all but the sound files of these procedures."""
        owners = {self._owner(model, one) for model in self._tokens["models"] for one in procedures}
        self._files = {
            owner: [span for span in spans if self._table(span[2]) is not None]
            for owner, spans in self._files.items()
            if owner in owners
        }
        kept = {file for spans in self._files.values() for _, _, file in spans}
        for file in {*self._folder.listing(f"{STORE}/{REFITS}")} - kept:
            if _NAME.fullmatch(file) or file.endswith(".partial"):
                self._folder.remove(f"{STORE}/{REFITS}/{file}")
        self._folder.remove_if_empty(f"{STORE}/{REFITS}")
