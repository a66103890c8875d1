"""A run's own model in the loop: its errors, its speed beside GMACS, and drawn starts."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np

import mse
from benchmarks.gmacs_program import executable, run_gmacs
from benchmarks.measuring import Row, cost, experiment_of, seconds
from benchmarks.speed import YEARS
from benchmarks.yardstick import COMMIT, unpacked, variables_for
from mse.loop import Loop, simulate
from operating_models.gmacs.finished_run.output import Output
from procedures.assessment.gmacs.refitting.written import input_files
from tests.support import GMACS, ROOT, SIX_RUNS, job_for

OWN = {"kind": "tier3", "limit": "own-tier", "estimator": "gmacs"}
REPLAYED = ("st-matthew-2024", "aleutian-east-2024", "snow-2024")
SPEED_AIMS = {"snow-2024": 2, "bristol-bay-2024": 2, "tanner-2023": 3}


def rows() -> Iterator[Row]:
    for name in SIX_RUNS:
        exact = simulate(job_for(OWN, {"sampling_error": False}, stock=GMACS / name), 0, 5)
        errors = (exact["mmb_estimated"] / exact["mmb"] - 1)[:, 10:]
        job, start = job_for(OWN, stock=GMACS / name), process_time()
        noisy = simulate(job, 0, 20)
        each, failed = (process_time() - start) / noisy["mmb"].size, noisy["fit_failed"].mean()
        yield Row(
            name,
            f"exact data: {errors.mean():+.1%}, and {abs(errors).mean():.1%} unsigned; noisy: "
            f"{failed:.1%} failed, {noisy['fit_retried'].mean():.1%} retried, {each * 1e3:.0f} ms",
            "3%; under 1% failed",
            abs(errors.mean()) < 0.03 and failed < 0.01,
        )


def confirmed() -> Iterator[Row]:
    """GMACS searches from our estimates, on exact data, so its error is beside the truth too."""
    for name in REPLAYED:
        with tempfile.TemporaryDirectory() as scratch:
            run, files = Path(scratch) / "run", Path(scratch) / "files"
            experiment = {"models": {"m": {"sampling_error": False}}, "procedures": {"own": OWN}}
            stored = mse.run(experiment, stock=GMACS / name, replicates=1, out=run, report=False)
            year = int(stored.year[-5])
            ours = mse.replay(run, replicate=int(stored.replicate[0]), year=year, out=files)
            theirs = run_gmacs(executable(), files, fit=True, warm=True).components["total"]
            lines = Output(files / "Gmacsall.out").section("Summary").lines
            mmb = np.array([float(words[1]) for _, words in lines])
            gap = abs(mmb / list(ours.mmb.values()) - 1).max()
            error = mmb[-1] / stored.mmb.sel(year=year - 1).item() - 1
        yield Row(
            f"{name}, replayed for {year}",
            f"objective {theirs - ours.objective:+.0e}; MMB within {gap:.4%}; GMACS's last MMB is "
            f"{error:+.1%} from the truth",
            "0.01; 0.1%",
            abs(theirs - ours.objective) < 0.01 and gap < 1e-3,
        )


def speed() -> Iterator[Row]:
    """GMACS's warm refit is of the first new year, from the run's estimates, with no Hessian."""
    job = job_for(OWN, stock=GMACS / "snow-2024")
    loop, prepared = Loop(job, np.arange(1)), job.procedure.prepared["estimator"]
    loop.step(), loop.step()
    yearly, entered = (
        prepared.model_of(loop.truth.year),
        loop.manager.memory["estimator"]["entered"],
    )
    start = yearly.model.theta_of(yearly.model.values)
    with tempfile.TemporaryDirectory() as scratch:
        for name, text in input_files(yearly, prepared.rows, entered, 0, start, 0.0).items():
            (Path(scratch) / name).write_text(text)
        theirs = run_gmacs(executable(), Path(scratch), fit=True, warm=True).seconds
    ours = seconds(lambda: simulate(job, 0, 20)) / (20 * YEARS)
    yield Row(
        "A replicate-year of snow-2024 with its own model",
        f"{ours * 1e3:.0f} ms against GMACS's {theirs:.1f} s: {theirs / ours:.0f} times",
        "200 times",
        theirs > 200 * ours,
    )


def gains(turns: int = 3, replicates: int = 8) -> Iterator[Row]:
    """Processor time beside the yardstick's, on the same replicates, once the yearly models are
    built. The two take turns, so that a busy machine slows both."""
    with unpacked() as earlier:
        for name, aim in SPEED_AIMS.items():
            with _timer(earlier, name) as old, _timer(ROOT, name) as new:
                old(0, 1), new(0, 1)
                blocks = [
                    (old(turn * replicates, replicates), new(turn * replicates, replicates))
                    for turn in range(turns)
                ]
            before, now = (
                {key: np.array([block[key] for block in own]) for key in own[0]}
                for own in zip(*blocks)
            )
            then, today = before["seconds"].mean(), now["seconds"].mean()
            gap = np.nanmax(abs(now["mmb"] / before["mmb"] - 1))
            counts = {key: (now[key].sum(), before[key].sum()) for key in ("retried", "failed")}
            yield Row(
                f"A refitted replicate-year of {name}, beside {COMMIT}",
                f"{today * 1e3:.1f} ms against {then * 1e3:.1f}: {then / today:.1f} times; MMB "
                f"within {gap:.0e}; "
                + ", ".join(f"{ours} {key} against {its}" for key, (ours, its) in counts.items()),
                f"{aim} times; no more retried or failed",
                then >= aim * today and all(ours <= its for ours, its in counts.values()),
            )


@contextmanager
def _timer(tree: Path, name: str) -> Iterator[Callable[[int, int], dict[str, Any]]]:
    """Simulates some replicates of a run, from a first one, with the code in `tree`."""
    script = Path(__file__).with_name("refit_timer.py")
    with subprocess.Popen(
        [sys.executable, "-P", script, json.dumps(OWN), GMACS / name],
        env=variables_for(tree) | {"OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def block(first: int, count: int) -> dict[str, Any]:
            assert process.stdin
            assert process.stdout
            print(first, count, file=process.stdin, flush=True)
            if not (line := process.stdout.readline()):
                raise SystemExit(f"The code in {tree} could not refit {name}.")
            return dict(json.loads(line))

        yield block


def drawn_starts() -> Iterator[Row]:
    for stock in ("snow-crab", GMACS / "snow-2024"):
        for rule in ("adfg", "tier4"):
            times = []
            for start in ("estimates", "hessian"):
                job = job_for(rule, {"start": start}, stock=stock)
                simulate(job, 0, 2)
                times.append(seconds(lambda job=job: simulate(job, 0, 1000), 3))
            ratio = times[1] / times[0]
            measure = f"`{rule}` on {Path(stock).name} with drawn starts"
            yield Row(measure, f"{ratio:.1f} times as long", "3 times", ratio <= 3)
    drawn = '[models.m]\nstart = "hessian"\n'
    options = ("run", "e.toml", "--workers", 1, "--stock", GMACS / "st-matthew-2024")
    few, many = (
        cost(*options, experiment=experiment_of("adfg", count) + drawn, memory=True).gigabytes
        for count in (4000, 40_000)
    )
    result = f"{many / few:.2f} times the memory"
    yield Row("Ten times the replicates, with drawn starts", result, "flat", many < 1.25 * few)
