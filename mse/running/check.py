"""The size of a job, and what it will cost, without running it."""

import math
import time
from dataclasses import dataclass

from mse.arguments import public
from mse.experiment.plan import make_plan, rehearse_all, rough_seconds_of
from mse.experiment.reading import Source, read_experiment
from mse.experiment.self_tests import SelfTest, self_tests
from mse.experiment.stand_ins import standing_in, taking_notes
from mse.loop import Job, simulate
from mse.results.manifest import manifest_of
from mse.results.store import stored_bytes
from mse.running.pools import worker_count
from mse.stocks import StockSource
from operating_models.common.display import brief

_TRIAL_SECONDS = 0.1


@dataclass(frozen=True)
class JobSize:
    stock: str
    models: list[str]
    procedures: list[str]
    replicates: int
    years: int
    trajectories: int
    core_seconds: float
    workers: int
    disk_bytes: int
    notes: tuple[str, ...]
    self_tests: tuple[SelfTest, ...] = ()

    __repr__ = brief


@public
def check(
    experiment: Source,
    *,
    stock: StockSource | None = None,
    replicates: int | None = None,
    years: int | None = None,
) -> JobSize:
    """Raise an `InputError` for anything wrong with an experiment; otherwise run its self-tests,
    and time a little of it.

    Example:
        >>> mse.check("projection", replicates=1000).core_seconds
    """
    read = read_experiment(experiment, stock=stock, replicates=replicates, years=years)
    plan, file = make_plan(read, workers=worker_count(None, math.inf)), read.file
    timed: dict[tuple[object, ...], float] = {}
    seconds = 0.0
    rehearse_all(plan)
    phases = []
    for job in plan.jobs.values():
        phases.append((job, job.refits or file.replicates))
        if job.refits:
            phases.append((standing_in(taking_notes(job)), file.replicates))
    for job, count in phases:
        stages = (stage for own in job.by_stock for stage in own.procedure.chain.stages.values())
        kinds = (*map(type, stages), rough_seconds_of(job))
        if kinds not in timed:
            timed[kinds] = _seconds_each(job, count)
        seconds += timed[kinds] * count * file.years
    tests = self_tests(plan)
    manifest, trajectories = manifest_of(plan, tests), len(plan.jobs) * file.replicates
    notes = manifest["stock"]["notes"] if file.areas else plan.stock.notes
    return JobSize(
        plan.stock_name,
        list(read.models),
        list(read.procedures),
        file.replicates,
        file.years,
        trajectories,
        seconds,
        worker_count(None, seconds),
        stored_bytes(
            trajectories + sum(job.refits for job in plan.jobs.values()), file.years, manifest
        ),
        (*manifest["stock"]["warnings"], *manifest["stock"]["cautions"], *notes),
        tuple(tests),
    )


def _seconds_each(job: Job, replicates: int) -> float:
    years = min(job.years, 15)
    count = min(max(int(_TRIAL_SECONDS / rough_seconds_of(job) / years), 2), replicates)
    if any(own.procedure.chain.writes_gmacs_files for own in job.by_stock):
        simulate(job, 0, 1, years)  # Each year's model is built once, and not for each replicate.
    start = time.perf_counter()
    simulate(job, 0, count, years)
    return (time.perf_counter() - start) / (count * years)
