"""Whole commands, reports included: more workers, more replicates, and memory."""

from collections.abc import Iterator

from benchmarks.measuring import Row, cost, experiment_of


def workers() -> Iterator[Row]:
    # Or the first of the two might be charged for compiling.
    cost("run", "e.toml", experiment=experiment_of("tier3", 2, 2))
    job = experiment_of("tier3", 1000)
    two = cost("run", "e.toml", "--workers", 2, experiment=job)
    # One worker is otherwise the driver itself, which does not wait for Ray to start.
    for name, options in (("one Ray worker", ("--address", "local")), ("one process", ())):
        one = cost("run", "e.toml", "--workers", 1, *options, experiment=job)
        ratio = one.seconds / two.seconds
        yield Row(
            f"Two Ray workers against {name}",
            f"{ratio:.2f} times as fast ({two.seconds:.0f} s, {one.seconds:.0f} s); "
            f"the host withheld {two.withheld:.0%} and {one.withheld:.0%}",
            "1.7 times",
            ratio >= 1.7,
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
