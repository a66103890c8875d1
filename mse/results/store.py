"""Writing the Zarr store of results.

It survives being stopped at any moment. One replacement of its record decides what it holds: cells
that the record disowns are then swept away, and the others are moved to their places.
"""

import json
import math
import re
import secrets
import time
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from mse.experiment.variables import (
    AREA,
    BY_SIZE,
    DECLARATIONS,
    FIXED_TARGETS,
    VARIABLES,
    fleet_variables,
    variables_of,
)
from mse.loop import Block, Job
from mse.results.cells import Cell, Cells, Inventory, Owner, done_in, homes
from mse.results.coordinates import possible_labels
from mse.results.finished import Part, finished_part
from mse.results.folder import STORE, Folder
from mse.results.other_versions import Pair, altered_members, first_version, other_version
from mse.results.reading import open_folder, open_results, require_usable, stored_stock
from mse.results.record import (
    FORMAT_VERSION,
    FORMAT_WITH_STAND_INS,
    KINDS,
    MAIN_OUTPUTS,
    MANIFEST_KEYS,
    MARK,
    LostRecordError,
    StoreRecord,
    annotate,
    damaged,
    damaged_description,
    read_record,
    recorded_outputs,
    sealed,
)
from mse.results.refit_files import RefitFiles, refit_counts, token_for
from mse.results.unheld_fleets import unheld_models
from mse.results.zarr_files import (
    Manifest,
    as_json,
    consolidated,
    file_checksum,
    frame,
    from_json,
    stock_files,
)
from mse.version import __version__
from operating_models.common.arrays import Flags
from operating_models.common.errors import InputError
from operating_models.stock import Stock, as_plain

__all__ = [
    "FORMAT_VERSION",
    "MAIN_OUTPUTS",
    "Store",
    "annotate",
    "open_folder",
    "open_results",
    "recorded_outputs",
    "require_usable",
    "stored_bytes",
    "stored_stock",
]

_SAVE_EVERY_SECONDS = 10.0
_ABOUT_STAND_INS = (
    "Where the coordinate `refits` is above 0, a procedure's values are those of a stand-in for "
    "its assessment, in every replicate. The metrics of crab-mse correct them by the real refits."
)


def stored_bytes(trajectories: int, years: int, manifest: Manifest | None = None) -> int:
    """An upper estimate. Flags shrink to almost nothing."""
    variables = (variables_of(manifest) if manifest else VARIABLES).values()
    each = sum(math.prod(one.shape(1, years)) for one in variables if one.dtype == "f8")
    return trajectories * each * 8


def _gaps(done: Flags) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(~done, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2]))


class Store:
    """Opening one changes nothing; `begin` does."""

    def __init__(
        self,
        folder: Folder,
        manifest: Manifest,
        *,
        overwrite: bool = False,
        redo: Collection[str] = (),
        drop: Collection[str] = (),
        jobs: Mapping[Pair, Job] | None = None,
    ) -> None:
        """`redo` and `drop` name the models and procedures whose stored results are to go. Another
        version's results are kept only where `jobs` give them again."""
        from mse.results.manifest import named

        self.folder, self.manifest = folder, json.loads(json.dumps(manifest))
        most = 100 if "numbers_at_size" in variables_of(manifest) else 1000
        self.chunk = int(np.clip(manifest["experiment"]["replicates"], 100, most))
        self.notes: list[str] = []
        """What `begin` will mend, discard or keep from another version."""
        self.learned: dict[str, dict[str, Any]] = {}
        """By model and procedure, what each stand-in has learned."""
        self._kept: dict[str, dict[str, str]] = {kind: {} for kind in KINDS}
        self._sound: dict[Owner, Cell] = {}
        self._finished: Part | None = None
        self._failed: dict[str, list[str]] = {kind: [] for kind in KINDS}
        self._waiting: dict[Owner, list[tuple[int, Block]]] = {}
        self._saved_at: dict[Owner, float] = {}
        try:
            self._stored = stored = read_record(folder)
        except LostRecordError:
            if not overwrite:
                raise
            self._stored = stored = None
        self._overwrite = overwrite or bool(stored and stored.attributes.get("discarding"))
        manifests = [self.manifest, *([stored.manifest] if stored else [])]
        asked = named(redo, manifests)
        # A name that is nowhere has been dropped already, by the run that this one repeats.
        for kind, names in named(drop, manifests, or_gone=True).items():
            if names and names <= self.manifest["experiment"][kind].keys():
                raise InputError(
                    f"{kind}.{min(names)} cannot be dropped while it is in the experiment. "
                    "Take it out, or use `redo`."
                )
            asked[kind] |= names - self.manifest["experiment"][kind].keys()
        if stored and not self._overwrite:
            self._take_over(stored, Cells.of(folder, stored).survey(stored), asked, jobs)
        elif not stored and not overwrite and (clash := {*MAIN_OUTPUTS} & {*folder.listing()}):
            raise InputError(
                f"{folder} already holds {' and '.join(sorted(clash))}. "
                "Choose another `out`, or use `overwrite=True`."
            )
        experiment = self.manifest["experiment"]
        self._tokens = {
            kind: {n: self._kept[kind].get(n) or secrets.token_hex(8) for n in experiment[kind]}
            for kind in KINDS
        }
        self._tokens["procedures"] = {
            name: token_for(token, name, self.manifest)
            for name, token in self._tokens["procedures"].items()
        }
        self.refits = RefitFiles(folder, self._tokens)
        self._files: dict[str, int] = {}
        self._record = StoreRecord(self._attributes())
        self._cells, self._homes = Cells.of(folder, self._record), homes(self._record)
        self._done = done_in(self._record, self._sound)

    def _take_over(
        self,
        stored: StoreRecord,
        survey: Inventory,
        asked: dict[str, set[str]],
        jobs: Mapping[Pair, Job] | None,
    ) -> None:
        """Decide which stored results this run keeps. It gives up no finished ones unasked."""
        from mse.results.manifest import changed_members, differences, in_stored_order, refusal

        old, done = stored.manifest["experiment"], done_in(stored, survey.sound)
        part = finished_part(stored, done)
        if survey.damage:
            part = stored.bookkeeping["finished"] or part
        failed, new = stored.bookkeeping["failed"], self.manifest["experiment"]
        changed, blocking = changed_members(stored.manifest, self.manifest), {}
        cells = Cells.of(self.folder, stored)
        changed = unheld_models(cells, stored, survey.sound, self.manifest) | changed
        general = differences(stored.manifest, self.manifest, complete=stored.complete)
        origin, version = "a different experiment", other_version(stored.manifest)
        if version and jobs is None:
            general.append(f"the version of crab-mse: was {version!r}, now {__version__!r}")
        if version and jobs and not general:
            going = {*changed, *((kind, name) for kind in KINDS for name in asked[kind])}
            staying = {
                pair: job for pair, job in jobs.items() if going.isdisjoint(zip(KINDS, pair))
            }
            if altered := altered_members(cells, stored, survey.sound, staying):
                changed, origin = changed | altered, "another version of crab-mse"
        for axis, kind in enumerate(KINDS):
            for at, name in enumerate(old[kind]):
                own, token = done.take(at, axis), stored.bookkeeping["tokens"][kind][name]
                in_part = part is not None and name in part[kind]
                broke = name in failed[kind] if failed else not in_part
                withdrawn = bool(part) and not in_part and name not in new[kind]
                # A model that is itself unfinished may hold a procedure's finished results.
                expendable = (broke or withdrawn) and not (own.all() or (axis == 0 and in_part))
                started = any(owner[axis] == token for owner in survey.sound)
                if name in asked[kind]:
                    continue
                if (kind, name) not in changed:
                    self._kept[kind][name] = token
                    if failed and expendable:
                        self._failed[kind].append(name)
                elif stored.complete or (started and not expendable):
                    blocking[name] = changed[kind, name]
                elif started:
                    self.notes.append(
                        f"{kind}.{name} never finished, and has been changed or dropped. "
                        "Its partial results are discarded."
                    )
        if general or blocking:
            raise InputError(refusal(str(self.folder), general, blocking, origin))
        self.manifest, self.chunk = in_stored_order(stored.manifest, self.manifest), stored.chunk
        if "outputs" not in old:
            del self.manifest["experiment"]["outputs"]
            self.notes.append(
                "This store was begun by an earlier release, and goes on without large males, "
                "discards and the other outputs by size. `overwrite=True` starts one that has them."
            )
        kept = self._kept["procedures"]
        renewed = [name for name, own in kept.items() if token_for(own, name, self.manifest) != own]
        if renewed:
            self.notes.append(
                f"The refits or the stand-in have changed for {', '.join(renewed)}, so all "
                "replicates are simulated again, but for the refits that a stand-in learned from."
            )
        models = {*self._kept["models"].values()}
        procedures = {token for name, token in kept.items() if name not in renewed}
        self.learned = {
            model: {name: own for name, own in lessons.items() if kept.get(name) in procedures}
            for model, lessons in from_json(stored.attributes.get("stand_ins", "").encode()).items()
            if model in self._kept["models"]
        }
        self._sound = {
            owner: cell
            for owner, cell in survey.sound.items()
            if owner.model in models and owner.procedure in procedures
        }
        if self._sound and "limited_by" not in stored.manifest["stock"]:
            del self.manifest["stock"]["limited_by"]
        if self._sound:
            self.manifest["versions"] |= first_version(stored.manifest)
        if self._sound and version:
            self.notes.append(
                f"The results of crab-mse {version} are kept. A few replicates of each model and "
                "procedure were simulated again, and agree with them."
            )
        if part:
            left: Part = {kind: [n for n in part[kind] if n in self._kept[kind]] for kind in KINDS}
            left["procedures"] = [name for name in left["procedures"] if name not in renewed]
            replicates = min(part["replicates"], self.manifest["experiment"]["replicates"])
            self._finished = left | {"replicates": replicates} if all(left.values()) else None
        if survey.damage or damaged_description(self.folder, stored):
            self.notes.append("The store is damaged, and this run mends it.")

    def _bookkeeping(self) -> str:
        return json.dumps(
            {
                "tokens": self._tokens,
                "finished": self._finished,
                "failed": self._failed,
                "files": self._files,
            }
        )

    def _attributes(self) -> dict[str, Any]:
        before = self._stored.attributes if self._stored and not self._overwrite else {}
        return (
            {key: before[key] for key in ("own_metrics", "own_metrics_of") if key in before}
            | {key: json.dumps(self.manifest[key]) for key in MANIFEST_KEYS}
            | {
                MARK: FORMAT_VERSION,
                "complete": 0,
                "replicate_chunk": self.chunk,
                "outputs": before.get("outputs", "[]"),
                "experiment_file": self.manifest["experiment_file"],
                "bookkeeping": self._bookkeeping(),
            }
            | self._about_stand_ins()
        )

    def _about_stand_ins(self) -> dict[str, Any]:
        if not refit_counts(self.manifest):
            return {}
        return {
            MARK: FORMAT_WITH_STAND_INS,
            "comment": _ABOUT_STAND_INS,
            "stand_ins": json.dumps(self.learned, sort_keys=True),
        }

    def missing(self, model: str, procedure: str) -> list[tuple[int, int]]:
        """The runs of replicates, from start to stop, that the store lacked when it was opened."""
        return _gaps(self._done[self._homes[self._owner(model, procedure, 0)][:2]])

    def missing_refits(self, model: str, procedure: str) -> list[tuple[int, int]]:
        """Those that it lacks now of the replicates that a stand-in learns from."""
        count = refit_counts(self.manifest).get(procedure, 0)
        return _gaps(self.refits.read(model, procedure, count)[1])

    def require_space(self) -> None:
        """For all that it lacks."""
        lacking, years = int((~self._done).sum()), self.manifest["experiment"]["years"]
        self.folder.require_space(stored_bytes(lacking, years, self.manifest))

    def _owner(self, model: str, procedure: str, replicate: int) -> Owner:
        tokens = self._tokens
        return Owner(
            tokens["models"][model], tokens["procedures"][procedure], replicate // self.chunk
        )

    def _home(self, owner: Owner) -> tuple[int, ...]:
        """Cells beyond the replicates that are now asked for have a home too, and are kept."""
        return (*self._homes[owner._replace(chunk=0)][:2], owner.chunk)

    def begin(self, stock: Stock | Mapping[str, Stock]) -> None:
        """Record the manifest, and bring every file into line with it. A pair has a stock for each
        area."""
        plain = as_plain(stock)
        if isinstance(stock, Mapping):
            plain = {"areas": {name: as_plain(own) for name, own in stock.items()}}
        files, labels = frame(self.manifest, self.chunk, on_disk=True)
        files |= stock_files(json.dumps(plain).encode())
        self._files = {key: file_checksum(key, content) for key, content in files.items()}
        if self._stored:
            for name in self._stored.outputs if self._overwrite else ():
                self.folder.remove(name)
            added = self._cells.variables.keys() - variables_of(self._stored.manifest).keys()
            sources = {name: source for name, source in FIXED_TARGETS.items() if name in added}
            blank = DECLARATIONS | fleet_variables(
                self.manifest["stock"].get("directed_fleets", {})
            )
            for owner, cell in self._sound.items():
                copied = self._cells.with_copies(cell, sources)
                self._sound[owner] = self._cells.with_blanks(copied, added & blank.keys())
            # The migration from format 1 is here; and so is the mending of `done`.
            for cell in self._sound.values():
                self._cells.vouch(cell)
        attributes = as_json(sealed(self._attributes() | {"coordinates": labels}))
        self.folder.write(f"{STORE}/.zattrs", attributes)
        self.folder.write(f"{STORE}/.zmetadata", consolidated(files | {".zattrs": attributes}))
        self._remove_old_labels(files)
        self._remove_old_variables()
        self.refits.sweep(refit_counts(self.manifest))
        self._cells.keep_only({cell.place for cell in self._sound.values()})
        # Cells only ever move to an earlier place, so in this order each finds its own empty.
        for cell in sorted(self._sound.values(), key=lambda cell: self._home(cell.owner)):
            if cell.place != (home := self._home(cell.owner)):
                self._sound[cell.owner] = self._cells.move(cell, home)
        put = self.folder.write if self._stored else self.folder.create
        for key, content in files.items():
            put(f"{STORE}/{key}", content)

    def _remove_old_labels(self, files: dict[str, bytes]) -> None:
        if not self._stored:
            return
        ours = possible_labels(self._stored.manifest)
        if "numbers_at_size" in variables_of(self._stored.manifest):
            ours |= {*BY_SIZE}
        if self._stored.manifest["experiment"].get("areas"):
            ours.add(AREA)
        ours |= {*str(self._stored.attributes.get("coordinates", "")).split()}
        wanted = {key.partition("/")[0] for key in files}
        for name in (ours - wanted) & {*self.folder.listing(STORE)}:
            # File by file: where case is ignored, a folder `F` of format 1 also holds `f`.
            for file in self.folder.listing(f"{STORE}/{name}"):
                if re.fullmatch(r"\.zarray|\.zattrs|\d+", file):
                    self.folder.remove(f"{STORE}/{name}/{file}")
            self.folder.remove_if_empty(f"{STORE}/{name}")

    def _remove_old_variables(self) -> None:
        """Those that the store held on request, or for a model that has gone."""
        before = variables_of(self._stored.manifest) if self._stored else {}
        for name in before.keys() - self._cells.variables.keys():
            for file in self.folder.listing(f"{STORE}/{name}"):
                self.folder.remove(f"{STORE}/{name}/{file}")
            self.folder.remove_if_empty(f"{STORE}/{name}")

    def write(self, model: str, procedure: str, start: int, block: Block) -> None:
        """A block lies within one cell. To spare its files, a cell is saved with its first block,
        with its last, and every few seconds in between."""
        owner = self._owner(model, procedure, start)
        waiting = self._waiting.setdefault(owner, [])
        waiting.append((start % self.chunk, block))
        size = min(self.chunk, self._done.shape[2] - owner.chunk * self.chunk)
        count = sum(len(block["mmb"]) for _, block in waiting)
        count += int(self._sound[owner].done[:size].sum()) if owner in self._sound else 0
        since = time.monotonic() - self._saved_at.get(owner, -np.inf)
        if count >= size or since > _SAVE_EVERY_SECONDS:
            self._save(owner)

    def _save(self, owner: Owner) -> None:
        cell, values = self._sound.get(owner), {}
        done = cell.done.copy() if cell else self._cells.blank("done").astype(bool)
        for name in self._cells.names:
            before = self._cells.read(cell, name) if cell else self._cells.blank(name)
            if before is None:
                raise damaged(self.folder, self._cells.key_of(name, self._home(owner)))
            values[name] = before.copy()
        # Taken out first: after a failed write the files may be ahead of `cell`, and no second
        # attempt may build on it.
        for start, block in self._waiting.pop(owner):
            rows = slice(start, start + len(block["mmb"]))
            done[rows] = True
            for name in values.keys() & block.keys():
                values[name][rows] = block[name]
        self._sound[owner] = self._cells.write(owner, self._home(owner), values, done, new=not cell)
        self._saved_at[owner] = time.monotonic()

    def stop(self, *, failed: bool) -> None:
        """Save what is waiting. What an error has left unfinished may then be changed freely."""
        for owner in list(self._waiting):
            self._save(owner)
        if failed:
            done_by_replicate = done_in(self._record, self._sound)
            for axis, kind in enumerate(KINDS):
                safe = {*(self._finished or {}).get(kind, ())} - {*self._failed[kind]}
                whole = map(np.all, np.moveaxis(done_by_replicate, axis, 0))
                names = zip(self.manifest["experiment"][kind], whole)
                self._failed[kind] = [name for name, done in names if not done and name not in safe]
            annotate(self.folder, bookkeeping=self._bookkeeping())

    def finish(self) -> None:
        self.stop(failed=False)
        self._failed = {kind: [] for kind in KINDS}
        self._finished = finished_part(self._record, done_in(self._record, self._sound))
        annotate(
            self.folder, complete=1, bookkeeping=self._bookkeeping(), **self._about_stand_ins()
        )
