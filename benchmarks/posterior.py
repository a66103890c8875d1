"""How well `mse sample` mixes at its defaults, and how long it takes on two cores."""

import time
from collections.abc import Iterator

import mse
from benchmarks.measuring import Row
from tests.support import GMACS

_EFFECTIVE, _SECONDS = 400, 600


def rows() -> Iterator[Row]:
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
