"""Cells: the chunks of every variable for one model, one procedure and one range of replicates.

A cell counts only through its file in `checks`, which says whose results it holds, which of its
replicates are done, and the checksum of their values. Adding replicates leaves those checksums
true, so a cell is sound at every moment of being rewritten.
"""

import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from mse.experiment.variables import Variable, variables_of
from mse.results.folder import STORE, Folder
from mse.results.record import CHECKS, StoreRecord
from mse.results.zarr_files import as_json, blank, decode, encode, from_json
from operating_models.common.arrays import Array, Flags

Place = tuple[int, ...]
"""Of the model, the procedure, and the chunk of replicates."""

NEVER_MISSING = ("mmb", "b_msy", "f_msy", "f", "retained", "total_catch", "ofl_true", "shortfall")


class Owner(NamedTuple):
    """A model's token, a procedure's token, and the number of a chunk."""

    model: str
    procedure: str
    chunk: int


@dataclass(frozen=True)
class Cell:
    owner: Owner
    place: Place
    done: Flags
    checksums: dict[str, int]


@dataclass
class Inventory:
    sound: dict[Owner, Cell] = field(default_factory=dict)
    damage: list[str] = field(default_factory=list)


def place_of(file: str) -> Place | None:
    match = re.fullmatch(r"(\d+)\.(\d+)\.(\d+)(?:\.0)*", file)
    return tuple(map(int, match.groups())) if match else None


def homes(record: StoreRecord) -> dict[Owner, Place]:
    """Where each cell of the experiment belongs."""
    experiment, tokens = record.manifest["experiment"], record.bookkeeping["tokens"]
    return {
        Owner(tokens["models"][model], tokens["procedures"][procedure], chunk): (m, p, chunk)
        for (m, model), (p, procedure), chunk in product(
            enumerate(experiment["models"]),
            enumerate(experiment["procedures"]),
            range(-(-experiment["replicates"] // record.chunk)),
        )
    }


def _checksum(values: Array | Flags, done: Flags) -> int:
    return zlib.crc32((values if done.all() else values[done]).data)


class Cells:
    def __init__(
        self, folder: Folder, chunk: int, years: int, variables: dict[str, Variable]
    ) -> None:
        self.folder, self.chunk, self.years, self.variables = folder, chunk, years, variables
        self.names = [name for name in variables if name != "done"]

    @classmethod
    def of(cls, folder: Folder, record: StoreRecord) -> "Cells":
        manifest = record.manifest
        return cls(folder, record.chunk, manifest["experiment"]["years"], variables_of(manifest))

    def key_of(self, name: str, place: Place) -> str:
        further = len(self.variables[name].dimensions) - 3 if name in self.variables else 0
        return f"{name}/{'.'.join(map(str, place))}{'.0' * further}"

    def blank(self, name: str) -> Array | Flags:
        return blank(self.variables[name], self.chunk, self.years)

    def _file(self, name: str, place: Place) -> bytes | None:
        return self.folder.read(f"{STORE}/{self.key_of(name, place)}")

    def _unchecked(self, name: str, place: Place) -> Array | Flags | None:
        values = self.blank(name)
        if (plain := decode(self._file(name, place), values.nbytes)) is None:
            return None
        values[...] = np.frombuffer(plain, values.dtype).reshape(values.shape)
        return values

    def read(self, cell: Cell, name: str) -> Array | Flags | None:
        """None if it is damaged. Replicates that are not done are blank."""
        if name == "done":
            return cell.done
        values = self._unchecked(name, cell.place)
        if values is None or _checksum(values, cell.done) != cell.checksums.get(name):
            return None
        if cell.done.all():
            return values
        kept = self.blank(name)
        kept[cell.done] = values[cell.done]
        return kept

    def write(
        self,
        owner: Owner,
        place: Place,
        values: dict[str, Array | Flags],
        done: Flags,
        *,
        new: bool,
    ) -> Cell:
        """A new cell's files are written in place, as nothing vouches for them until the end."""
        checksums = {name: _checksum(values[name], done) for name in self.names}
        put = self.folder.create if new else self.folder.write
        for name in self.names:
            put(f"{STORE}/{self.key_of(name, place)}", encode(values[name]))
        cell = Cell(owner, place, done, checksums)
        self.vouch(cell, new=new)
        return cell

    def vouch(self, cell: Cell, *, new: bool = False) -> None:
        put = self.folder.create if new else self.folder.write
        entry = [cell.owner, np.packbits(cell.done).tobytes().hex(), cell.checksums]
        content = as_json({"cell": entry, "checksum": zlib.crc32(as_json(entry))})
        put(f"{STORE}/{self.key_of(CHECKS, cell.place)}", content)
        put(f"{STORE}/{self.key_of('done', cell.place)}", encode(cell.done))

    def move(self, cell: Cell, place: Place) -> Cell:
        """By copying, so that the cell is whole in one place or the other at every moment."""
        for name in self.names:
            content = self._file(name, cell.place) or b""
            self.folder.create(f"{STORE}/{self.key_of(name, place)}", content)
        moved = replace(cell, place=place)
        self.vouch(moved, new=True)
        for name in ("done", CHECKS, *self.names):
            self.folder.remove(f"{STORE}/{self.key_of(name, cell.place)}")
        return moved

    def with_copies(self, cell: Cell, sources: dict[str, str]) -> Cell:
        """The cell with new variables, each a copy of an old one. It is yet to be vouched for."""
        for name, source in sources.items():
            content = self._file(source, cell.place) or b""
            self.folder.write(f"{STORE}/{self.key_of(name, cell.place)}", content)
        copied = {name: cell.checksums[source] for name, source in sources.items()}
        return replace(cell, checksums=cell.checksums | copied)

    def with_blanks(self, cell: Cell, names: Iterable[str]) -> Cell:
        """The cell with new variables that hold nothing. It is yet to be vouched for."""
        checksums = dict(cell.checksums)
        for name in names:
            self.folder.write(f"{STORE}/{self.key_of(name, cell.place)}", encode(self.blank(name)))
            checksums[name] = _checksum(self.blank(name), cell.done)
        return replace(cell, checksums=checksums)

    def keep_only(self, places: set[Place]) -> None:
        for name in ("done", CHECKS, *self.names):
            for file in self.folder.listing(f"{STORE}/{name}"):
                place = place_of(file)
                if file.endswith(".partial") or (place and place not in places):
                    self.folder.remove(f"{STORE}/{name}/{file}")

    def _places(self, name: str) -> list[Place]:
        return sorted(filter(None, map(place_of, self.folder.listing(f"{STORE}/{name}"))))

    def _vouched(self) -> Iterator[Cell]:
        for place in self._places(CHECKS):
            content = from_json(self._file(CHECKS, place))
            if content and content.get("checksum") == zlib.crc32(as_json(content.get("cell"))):
                owner, bits, checksums = content["cell"]
                done = np.unpackbits(np.frombuffer(bytes.fromhex(bits), np.uint8), count=self.chunk)
                yield Cell(Owner(*owner), place, done.astype(bool), checksums)

    def _of_format_1(self, record: StoreRecord, damage: list[str]) -> Iterator[Cell]:
        """These have no checksums, so their values are taken as they are, if they can be read."""
        for owner, place in homes(record).items():
            if (stored := self._unchecked("done", place)) is None or not stored.any():
                continue
            done, checksums = stored.astype(bool), {}
            for name in self.names:
                values = self._unchecked(name, place)
                if values is None or (name in NEVER_MISSING and np.isnan(values[done]).any()):
                    damage.append(self.key_of(name, place))
                    break
                checksums[name] = _checksum(values, done)
            else:
                yield Cell(owner, place, done, checksums)

    def survey(self, record: StoreRecord, *, read_values: bool = True) -> Inventory:
        """Find the cells of a record's models and procedures, wherever they lie."""
        found = Inventory()
        if record.attributes.get("discarding"):  # Format 1, stopped while being overwritten.
            return found
        marked = self._places("done")
        cells = list(
            self._of_format_1(record, found.damage) if record.version == 1 else self._vouched()
        )
        lacking = CHECKS if record.version > 1 else "done"
        if record.version > 1:
            unvouched = sorted({*marked} - {cell.place for cell in cells})
            found.damage += [self.key_of(CHECKS, place) for place in unvouched]
        expected = homes(record)
        pairs = {owner[:2] for owner in expected}
        for cell in cells:
            if cell.owner[:2] not in pairs or cell.owner in found.sound:
                continue
            names = self.names if read_values and record.version > 1 else ()
            if bad := next((name for name in names if self.read(cell, name) is None), None):
                if cell.owner in expected:
                    found.damage.append(self.key_of(bad, cell.place))
            else:
                found.sound[cell.owner] = cell
        for owner, place in expected.items() if record.complete else ():
            wanted = record.manifest["experiment"]["replicates"] - owner.chunk * self.chunk
            own, marks = found.sound.get(owner), self._unchecked("done", place)
            if own is None or own.place != place or not own.done[:wanted].all():
                found.damage.append(self.key_of(lacking, place))
            elif marks is None or not marks[:wanted].all():
                found.damage.append(self.key_of("done", place))
        return found


def done_in(record: StoreRecord, cells: dict[Owner, Cell]) -> Flags:
    """By model, procedure and replicate."""
    experiment, chunk = record.manifest["experiment"], record.chunk
    shape = (len(experiment["models"]), len(experiment["procedures"]), experiment["replicates"])
    done = np.zeros(shape, bool)
    for owner, (model, procedure, at) in homes(record).items():
        if owner in cells:
            span = done[model, procedure, at * chunk : (at + 1) * chunk]
            span[:] = cells[owner].done[: len(span)]
    return done
