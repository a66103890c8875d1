"""The order of a run's tasks. A stand-in's join it once its refits are done."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from mse.experiment.plan import Plan, rough_seconds, rough_seconds_of
from mse.experiment.stand_ins import standing_in, taking_notes, with_stand_in
from mse.loop import NOTES, Block, Job
from mse.results.store import Store
from mse.running.pools import Task
from procedures.estimators.learned.lesson import learn

_TASK_SECONDS = 2.0
_MOST_REPLICATE_YEARS = 30_000

Spans = list[tuple[int, int]]


def seconds_left(store: Store, plan: Plan) -> float:
    """Roughly."""
    seconds = 0.0
    for key, job in plan.jobs.items():
        each = rough_seconds_of(job)
        if job.refits:
            seconds += each * job.years * _count(store.missing_refits(*key))
            each = rough_seconds(with_stand_in(job.procedure.chain))
        seconds += each * job.years * _count(store.missing(*key))
    return seconds


def _count(spans: Spans) -> int:
    return sum(stop - start for start, stop in spans)


class Schedule:
    """An iterator that may have more tasks after it has run dry, as results are written."""

    def __init__(
        self, store: Store, plan: Plan, block_size: int | None, simulate: Callable[..., Block]
    ) -> None:
        self._store, self._block_size, self._simulate = store, block_size, simulate
        self._queue: deque[Iterator[Task]] = deque()
        self._refits_left: dict[tuple[str, str], int] = {}
        # Refits go first, since more waits on them. Then the slowest jobs, so that no worker is
        # left alone with one at the end.
        for job in sorted(plan.jobs.values(), key=lambda j: (not j.refits, -rough_seconds_of(j))):
            key = (job.model_name, job.procedure_name)
            if not job.refits:
                self._queue.append(self._tasks(job, store.missing(*key)))
            elif spans := store.missing_refits(*key):
                self._refits_left[key] = _count(spans)
                self._queue.append(self._refits(job, spans))
            else:
                self._learn(job)

    @property
    def has_tasks(self) -> bool:
        return bool(self._queue)

    def __iter__(self) -> "Schedule":
        return self

    def __next__(self) -> Task:
        while self._queue:
            if task := next(self._queue[0], None):
                return task
            self._queue.popleft()
        raise StopIteration

    def write(self, task: Task, block: Block) -> float:
        """Gives the task's rough seconds."""
        job, (start, stop) = task.shared, task.arguments
        key = (job.model_name, job.procedure_name)
        if job.refits:
            self._store.refits.write(*key, start, block)
            self._refits_left[key] -= stop - start
            if not self._refits_left[key]:
                self._learn(job)
        else:
            self._store.write(*key, start, block)
        return float(rough_seconds_of(job) * job.years * (stop - start))

    def _refits(self, job: Job, spans: Spans) -> Iterator[Task]:
        yield from self._tasks(taking_notes(job), spans)

    def _learn(self, job: Job) -> None:
        """Always from the stored refits, so that resuming changes nothing."""
        model, procedure = job.model_name, job.procedure_name
        lesson = learn(self._store.refits.read(model, procedure, job.refits)[0][NOTES])
        self._store.learned.setdefault(model, {})[procedure] = lesson.described
        if spans := self._store.missing(model, procedure):
            taught = standing_in(job if job.baseline else taking_notes(job), lesson)
            self._queue.append(self._tasks(taught, spans))

    def _tasks(self, job: Job, spans: Spans) -> Iterator[Task]:
        for span in spans:
            for block in _blocks(job, *span, self._store.chunk, self._block_size):
                yield Task(self._simulate, job, block)


def _blocks(
    job: Job, start: int, stop: int, chunk: int, size: int | None
) -> Iterator[tuple[int, int]]:
    """None crosses a chunk of the store."""
    most = min(_TASK_SECONDS / rough_seconds_of(job), _MOST_REPLICATE_YEARS) / job.years
    largest = size or max(int(most), 1)
    while start < stop:
        end = min(stop, (start // chunk + 1) * chunk)
        edges = (
            np.linspace(start, end, -((start - end) // largest) + 1).round().astype(int).tolist()
        )
        yield from pairwise(edges)
        start = end
