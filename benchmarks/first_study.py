"""The README's command, the same on a real run, and the simple rules, beside an earlier commit.

For a quick trial: python -m benchmarks.first_study --replicates 4 --years 2
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from compileall import compile_dir
from pathlib import Path
from statistics import median
from typing import NamedTuple

import pandas as pd

from benchmarks.measuring import Row, cost
from benchmarks.yardstick import COMMIT, unpacked, variables_for
from tests.support import GMACS, MSE, ROOT

_ROUNDS = 3
_CATCH_AND_STATUS = ("mean_catch", "mmb_over_b_msy")
_SIMPLE_RULE = """
import sys, tempfile, time
import mse

kind, start, replicates = sys.argv[1], sys.argv[2], int(sys.argv[3])
fishery = {"min_catch_rate": "history"} if start == "hessian" else {}
experiment = {
    "stock": "snow-crab",
    "models": {"only": {"start": start, "fishery": fishery}},
    "procedures": {"only": {"kind": kind}},
}
for count in (2, replicates):
    with tempfile.TemporaryDirectory() as out:
        before = time.process_time()
        mse.run(experiment, out=out, replicates=count, years=30, workers=1, report=False)
print((time.process_time() - before) / (30 * replicates))
"""


class Study(NamedTuple):
    seconds: float
    errors: "pd.Series[float]"
    """Standard errors by model, procedure, period and metric."""


def study(tree: Path, cache: Path, options: Sequence[object]) -> Study:
    """`mse run snow-crab` with the code in `tree`, from the start of Python to its exit."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        _output([*MSE, "run", "snow-crab", "--out", "out", *options], tree, cache, folder)
        seconds = time.perf_counter() - start
        table = pd.read_csv(Path(folder, "out", "metrics.csv"))
    errors = table.set_index(["model", "procedure", "period"]).filter(regex="_se$")
    named = errors.rename(columns=lambda name: name.removesuffix("_se"))
    return Study(seconds, named.rename_axis(columns="metric").stack())


def _output(command: Sequence[object], tree: Path, cache: Path, folder: str) -> str:
    variables = variables_for(tree) | {"CRAB_MSE_CACHE": str(cache)}
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=variables,
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        raise subprocess.SubprocessError(done.stdout + done.stderr)
    return done.stdout


class Versions(NamedTuple):
    """The earlier commit and today's code, which take turns. Each has a cache of its own."""

    earlier: Path
    caches: Path

    @property
    def both(self) -> list[tuple[Path, Path]]:
        return [(self.earlier, self.caches / "earlier"), (ROOT, self.caches / "today")]

    def studies(self, options: Sequence[object]) -> tuple[Study, Study]:
        earlier, today = (study(tree, cache, options) for tree, cache in self.both)
        return earlier, today


def _time_row(measure: str, rounds: Sequence[tuple[Study, Study]], aim: float) -> Row:
    earlier, today = (median(one.seconds for one in own) for own in zip(*rounds))
    result = f"{today:.1f} s against {earlier:.1f} s: {today / earlier:.2f} of the time"
    return Row(measure, result, f"{aim:.2f} of {COMMIT}'s", today / earlier <= aim)


def _error_rows(earlier: Study, today: Study, aims: dict[str, float]) -> Iterator[Row]:
    """A row for each metric, over the models, procedures and periods that both have. An error of
    zero says only that no replicate differed, so it gives no ratio."""
    ratios = (today.errors / earlier.errors[earlier.errors > 0]).dropna()
    for metric, own in ratios.groupby("metric"):
        aim, (model, procedure, *_) = aims.get(str(metric), 1.0), own.idxmax()
        yield Row(
            f"Standard error of `{metric}`, over {COMMIT}'s",
            f"median {own.median():.2f}; at most {own.max():.2f} ({procedure}, {model}); "
            f"{(own > aim).sum()} of {len(own)} above the aim",
            f"at most {aim:g}",
            own.max() <= aim,
        )


def readme_command(versions: Versions, options: Sequence[object], rounds: int) -> Iterator[Row]:
    """The caches must be empty."""
    yield _time_row("`mse run snow-crab`, first run", [versions.studies(options)], 1 / 2)
    later = [versions.studies(options) for _ in range(rounds)]
    yield _time_row("`mse run snow-crab`, later runs", later, 1 / 3)
    yield from _error_rows(*later[0], {})


def real_run(versions: Versions, options: Sequence[object]) -> Iterator[Row]:
    options = ["--stock", GMACS / "snow-2024", *options]
    pair = versions.studies(options)
    yield _time_row("`mse run snow-crab --stock` on the snow crab run of 2024", [pair], 1 / 3)
    yield from _error_rows(*pair, dict.fromkeys(_CATCH_AND_STATUS, 0.5))


def simple_rules(versions: Versions, replicates: int, rounds: int) -> Iterator[Row]:
    """Processor time of a whole `mse.run`, with its set-up and its store."""
    for start, keys in (("estimates", ""), ("hessian", ", with drawn starts and `min_catch_rate`")):
        for kind in ("adfg", "tier4"):
            command = [sys.executable, "-c", _SIMPLE_RULE, kind, start, replicates]
            with tempfile.TemporaryDirectory() as folder:
                times = [
                    [float(_output(command, *version, folder)) for version in versions.both]
                    for _ in range(rounds)
                ]
            earlier, today = (1e6 * median(own) for own in zip(*times))
            yield Row(
                f"`{kind}` replicate-year{keys}",
                f"{today:.1f} us against {earlier:.1f} us",
                f"no more than {COMMIT}'s; toward 5 us",
                today <= earlier,
            )


def memory() -> Row:
    few, many = (
        cost("run", "snow-crab", "--replicates", count, memory=True).gigabytes
        for count in (1000, 10_000)
    )
    result = f"{many:.2f} GB against {few:.2f} GB"
    return Row(
        "`mse run snow-crab` with ten times the replicates", result, "flat", many < 1.2 * few
    )


def rows(trial: Sequence[str] = ()) -> Iterator[Row]:
    """`trial` holds options of `mse run` that make the studies small. The rest is then small."""
    rounds = 1 if trial else _ROUNDS
    with unpacked() as earlier, tempfile.TemporaryDirectory() as caches:
        versions = Versions(earlier, Path(caches))
        # Installing a package compiles its Python, so a first run does not.
        for tree, _ in versions.both:
            for package in ("mse", "procedures", "operating_models"):
                compile_dir(tree / package, quiet=1)
        yield from readme_command(versions, trial, rounds)
        if GMACS.is_dir():
            yield from real_run(versions, trial)
        yield from simple_rules(versions, 10 if trial else 10_000, rounds)
    if not trial:
        yield memory()


if __name__ == "__main__":
    for row in rows(sys.argv[1:]):
        print(*row, sep=" | ", flush=True)
