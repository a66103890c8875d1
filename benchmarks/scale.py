"""Whole commands, reports included: more workers, more replicates, and memory."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from statistics import median

from benchmarks.measuring import Row, cost, experiment_of

_ROUNDS = 3


def _tier3_seconds(replicates: int, *options: object) -> float:
    return cost("run", "e.toml", *options, experiment=experiment_of("tier3", replicates)).seconds


def _two_halves_at_once() -> float:
    """Two cores of a shared host may not do twice the work of one, whatever the program."""
    with ThreadPoolExecutor(2) as threads:
        return max(threads.map(lambda _: _tier3_seconds(500, "--workers", 1), range(2)))


def workers() -> Iterator[Row]:
    _tier3_seconds(2)  # Or the first to be timed might be charged for compiling.
    ways = {
        "Two Ray workers": lambda: _tier3_seconds(1000, "--workers", 2),
        "one Ray worker": lambda: _tier3_seconds(1000, "--workers", 1, "--address", "local"),
        "one process": lambda: _tier3_seconds(1000, "--workers", 1),
        "Two separate half jobs": _two_halves_at_once,
    }
    # The host's speed drifts, so the ways take turns and each round gives its own ratio.
    rounds = [{name: way() for name, way in ways.items()} for _ in range(_ROUNDS)]
    for fast, slow in (
        ("Two Ray workers", "one Ray worker"),
        ("Two Ray workers", "one process"),
        ("Two separate half jobs", "one process"),
    ):
        ratios = [times[slow] / times[fast] for times in rounds]
        yield Row(
            f"{fast} against {slow}",
            f"{median(ratios):.2f} times as fast ({min(ratios):.2f} to {max(ratios):.2f}); "
            f"{median(times[fast] for times in rounds):.0f} s",
            "1.7 times",
            median(ratios) >= 1.7,
        )


def rows() -> Iterator[Row]:
    first = cost("run", "snow-crab", "--workers", 2, cold=True, memory=True)
    yield Row(
        "`mse run snow-crab`, first compilation included",
        f"{first.seconds:.0f} s; {first.gigabytes:.1f} GB",
        "300 s; 2 GB",
        first.seconds < 300 and first.gigabytes < 2,
    )

    tenth, million = (
        cost("run", "e.toml", "--workers", 2, experiment=experiment_of("adfg", n), memory=True)
        for n in (10**5, 10**6)
    )
    times, memory = million.seconds / tenth.seconds, million.gigabytes / tenth.gigabytes
    yield Row(
        "Ten times the replicates",
        f"{times:.1f} times the time; {memory:.2f} times the memory",
        "11 times; flat",
        times <= 11 and memory < 1.25,
    )
    yield Row(
        "1,000,000 `adfg` trajectories of 30 years, summarised",
        f"{million.seconds:.0f} s; {million.gigabytes:.1f} GB",
        "4 GB",
        million.gigabytes < 4,
    )
