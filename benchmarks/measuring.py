"""Timing a function, and timing a command with its memory."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

from tests.support import MSE, ROOT


class Row(NamedTuple):
    measure: str
    result: str
    aim: str
    met: bool


def seconds(function: Callable[[], object], repeats: int = 1) -> float:
    """The median of some timings."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return median(times)


class Cost(NamedTuple):
    seconds: float
    gigabytes: float
    """The peak over the command and all its processes, with shared pages counted once."""


def cost(
    *arguments: object, experiment: str = "", cold: bool = False, memory: bool = False
) -> Cost:
    """Of `mse` in a new folder that holds `experiment` as e.toml; if `cold`, with no kernels
    cached."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        (Path(folder) / "e.toml").write_text(experiment)
        variables = (
            os.environ
            | {"PYTHONPATH": str(ROOT)}
            | ({"CRAB_MSE_CACHE": f"{folder}/cache"} if cold else {})
        )
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [*MSE, *map(str, arguments)], cwd=folder, env=variables, stdout=log, stderr=log
        )
        while memory and process.poll() is None:
            with suppress(psutil.Error):
                family = [
                    member.memory_full_info()
                    for member in (process, *process.children(recursive=True))
                ]
                peak = max(peak, sum(getattr(info, "pss", info.rss) for info in family))
            time.sleep(0.5)
        if process.wait():
            log.seek(0)
            raise subprocess.SubprocessError(log.read())
        return Cost(time.perf_counter() - start, peak / 1e9)


def experiment_of(kind: str, replicates: int, years: int = 30) -> str:
    return f'years = {years}\nreplicates = {replicates}\n[procedures.only]\nkind = "{kind}"\n'
