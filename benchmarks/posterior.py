"""How well `mse sample` mixes, at its defaults and in a short run, and its time on two cores."""

import time
from collections.abc import Iterator
from pathlib import Path

import mse
from benchmarks.measuring import Row, cost
from tests.support import GMACS

_EFFECTIVE, _SECONDS = 400, 600
_SHORT, _SHORT_SECONDS = 400, 60
"""The warm-up and the draws of each chain in the short run, and the time allowed for it."""


def rows() -> Iterator[Row]:
    yield from _at_the_defaults()
    if (GMACS / "snow-2024").is_dir():
        yield short_run(GMACS / "snow-2024")


def short_run(run: Path, workers: int = 2) -> Row:
    """The whole command is timed. Its saved draws then give the effective size."""
    options = ("--warmup", _SHORT, "--draws", _SHORT, "--workers", workers, "--again")
    seconds = cost("sample", run.resolve(), *options).seconds
    ofl = mse.sample(run, warmup=_SHORT, draws=_SHORT, workers=workers).limits.iloc[0]
    return Row(
        f"Effective size of the OFL in a short run, {run.name}",
        f"{ofl.ess_bulk:,.0f} (tail {ofl.ess_tail:,.0f}) in {seconds:.0f} s; R-hat {ofl.r_hat:.3f}",
        f"{_EFFECTIVE} in {_SHORT_SECONDS} s",
        min(ofl.ess_bulk, ofl.ess_tail) >= _EFFECTIVE and seconds <= _SHORT_SECONDS,
    )


def _at_the_defaults() -> Iterator[Row]:
    for name in ("st-matthew-2024", "snow-2024"):
        if not (GMACS / name).is_dir():
            continue
        start, start_cpu = time.perf_counter(), time.process_time()
        posterior = mse.sample(GMACS / name, workers=2, again=True)
        seconds, cpu = time.perf_counter() - start, time.process_time() - start_cpu
        ofl, r_hat = posterior.limits.iloc[0], posterior.parameters["r_hat"].max()
        yield Row(
            f"Effective size of the OFL, {name}",
            f"{ofl.ess_bulk:,.0f} (tail {ofl.ess_tail:,.0f}) in {seconds:.0f} s, {cpu:.0f} s of "
            f"CPU; R-hat {ofl.r_hat:.3f}, and at most {r_hat:.3f} for a parameter",
            f"{_EFFECTIVE} in {_SECONDS} s",
            min(ofl.ess_bulk, ofl.ess_tail) >= _EFFECTIVE and seconds <= _SECONDS,
        )
