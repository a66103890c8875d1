"""A run's own model in the loop: its errors, its speed beside GMACS, and drawn starts."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import process_time

import numpy as np

import mse
from benchmarks.gmacs_program import executable, run_gmacs
from benchmarks.measuring import Row, cost, experiment_of, seconds
from benchmarks.speed import YEARS
from mse.loop import Loop, simulate
from operating_models.gmacs.finished_run.output import Output
from procedures.assessment.gmacs.refitting.written import input_files
from tests.support import GMACS, SIX_RUNS, job_for

OWN = {"kind": "tier3", "limit": "own-tier", "estimator": "gmacs"}
REPLAYED = ("st-matthew-2024", "aleutian-east-2024", "snow-2024")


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
