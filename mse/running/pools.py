"""Where tasks run: in this process, or on Ray workers with a bounded number in flight."""

import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from threading import Thread
from typing import Any, NamedTuple, Self

import cloudpickle

from mse.optional import is_installed, why_missing
from mse.running.ray_cluster import RayStartError, check_address, ray_session
from mse.running.warm_up import warm_up
from mse.version import __version__
from operating_models.common.errors import InputError, RunStoppedError
from operating_models.common.kernel_cache import is_cached
from operating_models.population import projection
from operating_models.user_code.r.session import stop_r

MAX_WORKERS = 1024
_WORTH_RAY_SECONDS = 15.0
_RETRIES = 10


class Task(NamedTuple):
    """`function(shared, *arguments)`. Tasks in a row that have one `shared` send it once."""

    function: Callable[..., Any]
    shared: Any
    arguments: tuple[Any, ...]


Pool = Callable[[Iterable[Task]], Iterator[tuple[Task, Any]]]
"""Gives each task with its result, in the order in which they finish."""


def check_workers(workers: int | None) -> None:
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MAX_WORKERS):
        raise InputError(
            f"workers = {workers} is not allowed. Use a whole number from 1 to {MAX_WORKERS}."
        )


def worker_count(workers: int | None, seconds: float) -> int:
    """As asked; or all cores, unless the job is over before Ray would have started."""
    check_workers(workers)
    if workers is not None:
        return workers
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return cores if seconds > _WORTH_RAY_SECONDS else 1


@contextmanager
def open_pool(workers: int, address: str | None = None) -> Iterator[Pool]:
    """This process stands in for a private cluster that cannot be had, but never for one that the
    user has named."""
    check_address(address)
    with ExitStack() as stack:
        stack.callback(stop_r)
        if workers == 1 and address is None:
            yield _in_this_process
        elif not is_installed("ray"):
            if address not in (None, "local"):
                raise InputError(f"`address` {address} needs Ray, and {why_missing('ray')}")
            yield _without_ray(why_missing("ray"))
        else:
            try:
                pool: Pool = partial(_on_ray, stack.enter_context(ray_session(workers, address)))
            except RayStartError as error:
                pool = _without_ray(str(error))
            yield pool


class Workers:
    """A pool that may be started before it is needed, and left to stop while other work goes on.
    It has stopped by the end of the `with` block."""

    def __init__(self, asked: int | None, address: str | None) -> None:
        self._asked, self._address, self._stack = asked, address, ExitStack()
        self._pool: Pool | None = None
        self._stopping: Thread | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        stop_r()
        if self._stopping:
            self._stopping.join()
        self._stack.close()

    def expect(self, seconds: float) -> None:
        """If about this much work will want a private cluster, start it, so that its workers get
        ready while this process plans."""
        count = worker_count(self._asked, seconds)
        if count == 1 or self._address not in (None, "local"):
            return
        is_new = not _ray_is_running()
        self.pool(seconds)
        if is_new and _ray_is_running():
            remote = sys.modules["ray"].remote(num_cpus=1, max_retries=0)(warm_up)
            is_first_run = not is_cached(projection._solve)
            # Held, since Ray would report the failure of a task that nothing refers to.
            self._warm_ups = [remote.remote(is_first_run and at == 0) for at in range(count)]

    def pool(self, seconds: float) -> Pool:
        """For about this much work."""
        if not seconds:
            return _in_this_process
        if self._pool is None:
            count = worker_count(self._asked, seconds)
            self._pool = self._stack.enter_context(open_pool(count, self._address))
        return self._pool

    def dismiss(self) -> None:
        """Ray takes a second or two to stop, nearly all of it in waiting."""
        self._stopping = Thread(target=self._stack.pop_all().close)
        self._stopping.start()


def _ray_is_running() -> bool:
    ray = sys.modules.get("ray")
    return ray is not None and ray.is_initialized()


def _in_this_process(tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
    return ((task, task.function(task.shared, *task.arguments)) for task in tasks)


def _without_ray(reason: str) -> Pool:
    logging.getLogger("crab_mse").warning(
        "Running in one process, with the same results, because %s", reason
    )
    return _in_this_process


def _work(version: str, pickled: bytes, arguments: tuple[Any, ...]) -> Any:
    """Bad input comes back as a value, so that its message arrives as it was written."""
    if version != __version__:
        return InputError(
            f"a worker has crab-mse {__version__} and the driver {version}. "
            "Install one version everywhere."
        )
    function, shared = cloudpickle.loads(pickled)
    try:
        return function(shared, *arguments)
    except InputError as error:
        return error


def _on_ray(ray: Any, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
    waiting = iter(tasks)
    remote = ray.remote(num_cpus=1, max_retries=_RETRIES)(_work)
    in_flight: dict[Any, Task] = {}
    last, sent = None, None
    while True:
        room = 2 * max(int(ray.cluster_resources().get("CPU", 1)), 1) - len(in_flight)
        for task in islice(waiting, max(room, 0)):
            if last is None or task.shared is not last.shared or task.function is not last.function:
                # Ray's own pickling gives read-only arrays, which kernels take as new types.
                last, sent = task, ray.put(cloudpickle.dumps((task.function, task.shared)))
            in_flight[remote.remote(__version__, sent, task.arguments)] = task
        if not in_flight:
            return
        for ready in ray.wait(list(in_flight), num_returns=1, timeout=2)[0]:
            try:
                result = ray.get(ready)
            except ray.exceptions.RayError as error:
                raise RunStoppedError(f"Ray could not finish a task: {error}") from error
            if isinstance(result, InputError):
                raise result
            yield in_flight.pop(ready), result
