"""Whether this version still gives the results that another version stored.

A version number cannot say, since a release changes some results and leaves the rest. So a few
stored replicates of each model and procedure are simulated again.
"""

import logging
from collections.abc import Iterator, Mapping

import numpy as np

from mse.experiment.plan import rough_seconds
from mse.loop import Block, Job, simulate
from mse.results.cells import Cell, Cells, Owner
from mse.results.record import StoreRecord
from mse.results.refit_files import RefitFiles, refit_counts
from mse.results.zarr_files import Manifest
from mse.version import __version__

Pair = tuple[str, str]
"""The names of a model and a procedure."""

_BEGUN_BY = "begun by crab-mse"
_SECONDS_EACH = 0.02
_TOLERANCE = 1e-6
_TOLERANCE_OF_FITS = 1e-3
"""On another processor, a search may stop at a slightly different point."""
_NOT_A_RESULT = "fit_retried"


def other_version(stored: Manifest) -> str | None:
    """The version that last ran in a store, unless it is this one."""
    version: str = stored["versions"]["crab-mse"]
    return None if version == __version__ else version


def first_version(stored: Manifest) -> dict[str, str]:
    """What to add to the versions of a store whose results are carried on."""
    first = stored["versions"].get(_BEGUN_BY) or other_version(stored)
    return {_BEGUN_BY: first} if first else {}


def altered_members(
    cells: Cells, stored: StoreRecord, sound: Mapping[Owner, Cell], jobs: Mapping[Pair, Job]
) -> dict[tuple[str, str], list[str]]:
    """By kind and name, what must be redone for every one of `jobs` to give its stored results.
    That is a model if all of its procedures differ, and otherwise the procedure."""
    tokens, version = stored.bookkeeping["tokens"], other_version(stored.manifest)
    logging.getLogger("crab_mse").warning(
        "%s holds results of crab-mse %s. Checking them against %s.",
        cells.folder,
        version,
        __version__,
    )
    by_tokens: dict[tuple[str, str], list[Cell]] = {}
    for owner, cell in sorted(sound.items()):
        if cell.done.any():
            by_tokens.setdefault(owner[:2], []).append(cell)
    found = {
        (model, procedure): _first_difference(cells, own, job)
        for (model, procedure), job in jobs.items()
        if procedure not in refit_counts(stored.manifest)
        if (
            own := by_tokens.get((tokens["models"].get(model), tokens["procedures"].get(procedure)))
        )
    }
    # A stand-in is cheap, and is always run again.
    refits = RefitFiles(cells.folder, tokens)
    for (model, procedure), job in jobs.items():
        if procedure in refit_counts(stored.manifest) and model in tokens["models"]:
            before, done = refits.read(model, procedure, 1)
            if done.all():
                again = simulate(job, 0, 1)
                names = [name for name in again if name in before and name != _NOT_A_RESULT]
                found[model, procedure] = _difference({name: before[name] for name in names}, again)
    models_to_keep = {model for (model, _), how in found.items() if not how}
    procedures_to_keep = {procedure for (_, procedure), how in found.items() if not how}
    members: dict[tuple[str, str], list[str]] = {}
    for (model, procedure), how in found.items():
        if not how:
            continue
        if model in models_to_keep or (models_to_keep and procedure not in procedures_to_keep):
            kind, name, other = "procedures", procedure, f'model "{model}"'
        else:
            kind, name, other = "models", model, f'procedure "{procedure}"'
        members.setdefault(
            (kind, name),
            [
                f"{kind}.{name}: crab-mse {__version__} does not give the results that "
                f"{version} stored (with the {other}, {how})"
            ],
        )
    return members


def _first_difference(cells: Cells, own: list[Cell], job: Job) -> str | None:
    for cell, start, stop in _sample(cells, own, job):
        offset = cell.owner.chunk * cells.chunk
        again = simulate(job, offset + start, offset + stop)
        before: Block = {
            name: values[start:stop]
            for name in cells.names
            if name in again and name != _NOT_A_RESULT
            if (values := cells.read(cell, name)) is not None
        }
        if how := _difference(before, again):
            return how
    return None


def _sample(cells: Cells, own: list[Cell], job: Job) -> Iterator[tuple[Cell, int, int]]:
    """Rows of cells: the first replicates, as many as are quick; and the one whose stock fell
    lowest, which is the likeliest to have met a closure or the fleet's limit."""
    first = own[0]
    most = max(int(_SECONDS_EACH / rough_seconds(job.procedure.chain) / job.years), 1)
    start = int(first.done.argmax())
    stop = start + int(np.append(first.done[start : start + most], False).argmin())
    yield first, start, stop
    lowest = []
    for at, cell in enumerate(own):
        if (mmb := cells.read(cell, "mmb")) is not None:
            by_row = np.where(cell.done, mmb.min(axis=1), np.inf)
            lowest.append((float(by_row.min()), at, int(by_row.argmin())))
    _, at, row = min(lowest, default=(0.0, 0, start))
    if at or not start <= row < stop:
        yield own[at], row, row + 1


def _difference(before: Block, again: Block) -> str | None:
    """The variable that differs earliest, as the others may only follow from it."""
    tolerance = _TOLERANCE_OF_FITS if again["fitted"].any() else _TOLERANCE
    found = []
    for name, values in before.items():
        was, now = values.astype(float), again[name].astype(float)
        # What is left of a TAC may be nothing but its rounding error.
        size = np.abs(
            again[name.replace("shortfall", "retained")]
            if name in ("shortfall", "area_shortfall")
            else was
        )
        floor = _TOLERANCE * np.max(size, where=np.isfinite(size), initial=0.0)
        differs = ~np.isclose(now, was, rtol=tolerance, atol=floor, equal_nan=True)
        if places := np.argwhere(differs).tolist():
            place = tuple(min(places, key=lambda place: place[1:2]))
            found.append((place[1:2], f"{name} was {was[place]:.7g} and is {now[place]:.7g}"))
    return min(found, key=lambda one: one[0])[1] if found else None
