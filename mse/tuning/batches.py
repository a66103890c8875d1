"""Simulating many rules in the same futures, a few to a task."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mse.experiment.plan import rough_seconds_of
from mse.loop import Block, Job, simulate
from mse.running.pools import Pool, Task
from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.population.start import Start, Starts
from operating_models.simulation.operating_model import OperatingModel

_TASK_SECONDS = 0.5
_BLOCK_SECONDS = 2.0
_MOST_REPLICATE_YEARS = 30_000
_TASKS_FOR_EACH_WORKER = 4


class _KeptStarts:
    """Of one block of replicates, which every rule and model of a task shares."""

    def __init__(self, starts: Starts) -> None:
        self._starts = starts
        self._drawn: dict[tuple[bytes, bool], Start] = {}

    def draw(
        self, normal: Callable[[str], Array], uniform: Callable[[str], Array], all_years: bool
    ) -> Start:
        # The areas of a pair have their own random numbers in some models, and not in others.
        key = normal("start").tobytes(), all_years
        if key not in self._drawn:
            self._drawn[key] = self._starts.draw(normal, uniform, all_years)
        return self._drawn[key]


def _simulate_all(
    jobs: list[tuple[int, Job]], start: int, stop: int, variables: Collection[str] | None
) -> list[Block | InputError]:
    starts: dict[int, _KeptStarts] = {}
    models: dict[int, OperatingModel] = {}

    def with_kept_starts(job: Job) -> Job:
        model = job.model
        if model.starts and id(model) not in models:
            kept = starts.setdefault(id(model.starts), _KeptStarts(model.starts))
            models[id(model)] = replace(model, starts=kept)
        others = tuple(map(with_kept_starts, job.others))
        return replace(job, model=models.get(id(model), model), others=others)

    found: list[Block | InputError] = []
    for _, job in jobs:
        try:
            block = simulate(with_kept_starts(job), start, stop)
            found.append({k: v for k, v in block.items() if variables is None or k in variables})
        except InputError as error:
            found.append(error)
    return found


class Batches:
    """`example` holds one rule's jobs, one for each model."""

    def __init__(self, example: list[Job], replicates: int, pool: Pool, workers: int) -> None:
        self._pool, self._workers, self._models = pool, workers, len(example)
        seconds, years = max(rough_seconds_of(job) for job in example), example[0].years
        size = max(int(min(_BLOCK_SECONDS / seconds, _MOST_REPLICATE_YEARS) / years), 1)
        edges = np.linspace(0, replicates, -(-replicates // size) + 1).round().astype(int)
        self._blocks: list[tuple[int, int]] = list(pairwise(edges.tolist()))
        self._most_jobs = int(_TASK_SECONDS / (seconds * years * edges[1]))

    def run(
        self, rules: Iterable[tuple[int, list[Job]]], count: int, variables: Collection[str] | None
    ) -> Iterator[tuple[int, dict[str, Block] | InputError]]:
        """Each of about `count` numbered rules as it ends: its results by model, or the error that
        stopped it. `variables` are those to keep, if not all."""
        parts: dict[int, dict[tuple[str, int], Block | InputError]] = {}
        for task, blocks in self._pool(self._tasks(rules, count, variables)):
            for (rule, job), block in zip(task.shared, blocks):
                parts.setdefault(rule, {})[job.model_name, task.arguments[0]] = block
                if len(parts[rule]) == self._models * len(self._blocks):
                    yield rule, _joined(parts.pop(rule))

    def _tasks(
        self, rules: Iterable[tuple[int, list[Job]]], count: int, variables: Collection[str] | None
    ) -> Iterator[Task]:
        enough = count * self._models * len(self._blocks) / (_TASKS_FOR_EACH_WORKER * self._workers)
        size, waiting = max(min(self._most_jobs, int(enough)), 1), list[tuple[int, Job]]()
        for rule, jobs in rules:
            waiting += [(rule, job) for job in jobs]
            while len(waiting) >= size:
                batch, waiting = waiting[:size], waiting[size:]
                yield from (Task(_simulate_all, batch, (*at, variables)) for at in self._blocks)
        if waiting:
            yield from (Task(_simulate_all, waiting, (*at, variables)) for at in self._blocks)


def _joined(parts: dict[tuple[str, int], Block | InputError]) -> dict[str, Block] | InputError:
    by_model: dict[str, list[Block]] = {}
    for model, start in sorted(parts):
        if isinstance(part := parts[model, start], InputError):
            return part
        by_model.setdefault(model, []).append(part)
    return {
        model: {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
        for model, blocks in by_model.items()
    }
