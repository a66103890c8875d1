"""The search for the best rule: its time on two cores, and its answer against a fine grid."""

import time
from itertools import product

import numpy as np

import mse
from benchmarks.measuring import Row, cost

RANGES = {"max_rate": (0.05, 0.6), "threshold": (0, 0.8), "intercept": (-1, 0.5), "cap": (0.1, 1)}
LIMITS = {"p_overfished": 0.4, "share_closed": 0.25}
_IN_WORDS = [f"{metric}<={level}" for metric, level in LIMITS.items()]
_GRID_SIDE = 6
_SMALL = {"replicates": 20, "years": 20, "models": {"base": {"start": "hessian"}}}


def rows():
    yield from timed()
    yield from against_a_grid()


def timed():
    words = ["tune", "snow-crab", "--procedure", "adfg", "--maximise", "mean_catch", "--workers", 2]
    for key, (low, high) in RANGES.items():
        words += ["--parameter", f"{key}={low}:{high}"]
    seconds = cost(*words, *(word for one in _IN_WORDS for word in ("--limit", one))).seconds
    measure = "Searching four keys of the state's rule in snow-crab, on two cores"
    yield Row(measure, f"{seconds:.0f} s", "under 300 s", seconds < 300)


def against_a_grid():
    """The grid is run by `mse.run`, in the same futures."""
    start = time.process_time()
    search = mse.tune(
        _SMALL | {"procedures": {"state": {"kind": "adfg"}}},
        parameter=RANGES,
        maximise="mean_catch",
        limits=_IN_WORDS,
        workers=1,
    )
    searched = time.process_time()
    axes = {key: np.linspace(*span, _GRID_SIDE).tolist() for key, span in RANGES.items()}
    best = -np.inf
    for rate, threshold in product(axes["max_rate"], axes["threshold"]):
        table = {"kind": "adfg", **axes, "max_rate": rate, "threshold": threshold}
        results = mse.run(_SMALL | {"procedures": {"state": table}}, workers=1)
        within = mse.tables.metrics(results).query(" and ".join(["period == 'all'", *_IN_WORDS]))
        best = max([best, *within["mean_catch"]])
    found = search.best.estimates[0].mean
    yield Row(
        f"Best catch within limits: {len(search.rules)} searched rules over a grid of "
        f"{_GRID_SIDE ** len(RANGES):,}",
        f"{found / best:.3f} ({found:.4g} in {searched - start:.0f} s; {best:.4g} in "
        f"{time.process_time() - searched:.0f} s)",
        "at least 1",
        found >= best,
    )
