"""Running an experiment: workers compute blocks of replicates, and this process writes them."""

import logging
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.analysis.summary import Summary
from mse.arguments import public
from mse.experiment.plan import Plan, make_plan, rehearse_all
from mse.experiment.reading import Experiment, Source, read_experiment
from mse.loop import simulate
from mse.results.folder import STORE, Folder
from mse.results.manifest import manifest_of
from mse.results.store import Store, open_folder
from mse.running.forecast import expected_seconds
from mse.running.pools import Pool, Workers, check_workers, worker_count
from mse.running.progress import show_progress
from mse.running.ray_cluster import check_address
from mse.running.schedule import Schedule, seconds_left
from mse.stocks import StockSource
from operating_models.common.errors import InputError


@public
def run(
    experiment: Source,
    *,
    out: str | os.PathLike[str] | None = None,
    stock: StockSource | None = None,
    replicates: int | None = None,
    years: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    overwrite: bool = False,
    redo: str | Sequence[str] = (),
    drop: str | Sequence[str] = (),
    block_size: int | None = None,
    report: bool = True,
    progress: bool = False,
) -> xr.Dataset:
    """Run an experiment. No result depends on `workers`, `address` or `block_size`.

    Args:
        out: A folder or an fsspec URL. Results are stored there with the report, and only what the
            store lacks is simulated. Default: they are kept in memory.
        overwrite: Replace the results that are in `out`.
        redo: Models or procedures to simulate afresh, because they have changed.
        drop: Models or procedures that have left the experiment, whose results are discarded.
        block_size: Replicates in one task. Default: about two seconds' worth.
        report: Write the report into `out`.
        progress: Show a progress bar.

    Example:
        >>> experiment = {"procedures": {"state": {"kind": "adfg"}}}
        >>> results = mse.run(experiment, stock="snow-crab", replicates=20, years=10)
        >>> results.mmb.median("replicate")
    """
    read = read_experiment(experiment, stock=stock, replicates=replicates, years=years, seed=seed)
    folder = Folder.at(out)
    execute(
        read,
        folder,
        Resources(workers, address, block_size),
        overwrite=overwrite,
        report=report and out is not None,
        progress=progress,
        redo=[redo] if isinstance(redo, str) else redo,
        drop=[drop] if isinstance(drop, str) else drop,
    )
    return open_folder(folder, just_written=True)


class Resources(NamedTuple):
    workers: int | None = None
    address: str | None = None
    block_size: int | None = None


def execute(
    experiment: Experiment,
    folder: Folder,
    resources: Resources,
    *,
    overwrite: bool,
    report: bool,
    progress: bool,
    redo: Sequence[str] = (),
    drop: Sequence[str] = (),
) -> Summary | None:
    """Gives the summary that the report was made from, if one was made."""
    workers, address, block_size = resources
    check_workers(workers)
    check_address(address)
    if block_size is not None and not (isinstance(block_size, int) and block_size >= 1):
        raise InputError(
            f"block_size = {block_size} is not allowed. Use a whole number of 1 or more."
        )
    with ExitStack() as stack:
        crew = stack.enter_context(Workers(workers, address))
        if overwrite or not folder.listing(STORE):
            crew.expect(expected_seconds(experiment))
        plan = make_plan(experiment, workers=worker_count(workers, np.inf))
        rehearse_all(plan)
        stack.enter_context(folder.locked())
        store = Store(
            folder, manifest_of(plan), overwrite=overwrite, redo=redo, drop=drop, jobs=plan.jobs
        )
        store.require_space()
        for note in store.notes:
            if progress:
                print(note, file=sys.stderr)
            else:
                logging.getLogger("crab_mse").warning(note)
        spans = [(job, *span) for key, job in plan.jobs.items() for span in store.missing(*key)]
        count, seconds = sum(stop - start for _, start, stop in spans), seconds_left(store, plan)
        if progress and (done := len(plan.jobs) * experiment.file.replicates - count):
            print(
                f"{done:,} trajectories are already in the store; {count:,} remain.",
                file=sys.stderr,
            )
        fill(store, plan, crew.pool(seconds), block_size, progress)
        crew.dismiss()
        if not report:
            return None
        from mse.report.outputs import write_outputs

        return write_outputs(folder, own_metrics=experiment.metrics, just_written=True)


def fill(
    store: Store, plan: Plan, pool: Pool, block_size: int | None = None, progress: bool = False
) -> None:
    """Simulate and write whatever the store lacks."""
    store.begin({name: own.stock for name, own in plan.areas.items()} or plan.stock)
    with show_progress(seconds_left(store, plan), progress) as advance:
        try:
            schedule = Schedule(store, plan, block_size, simulate)
            while schedule.has_tasks:
                for task, block in pool(schedule):
                    advance(schedule.write(task, block))
        except BaseException as error:
            with suppress(OSError):  # The first error is the one to tell.
                store.stop(failed=isinstance(error, InputError))
            raise
    store.finish()
