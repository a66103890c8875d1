"""Small sizes for the manual's samples, whether they come by a command, from Python or from R."""

import inspect
import re
from contextlib import ExitStack
from functools import wraps
from unittest.mock import patch

import mse
from mse.experiment import grids, reading
from mse.running import runner

REPLICATES = 4
YEARS = 4
GRID_VALUES = 2
_ASSESSING = {"peels": 1, "jitters": 1, "workers": 1}
_LARGEST = {
    "assess": _ASSESSING,
    "compare_assessments": _ASSESSING,
    "risk": _ASSESSING | {"peels": 2},
    "hindcast": {"peels": 2, "replicates": 20, "workers": 1},
    "sample": {"chains": 2, "draws": 100, "warmup": 100, "workers": 1},
    "f35_distribution": {"draws": 10},
    "tune": {"trials": 20, "workers": 1},
}


def shrink(keep_years=False):
    """Lasts until what it gives is closed. Years are kept for samples that name one."""
    tidy, axes, resources = reading.in_lower_case, grids._axes, runner.Resources
    baseline = ""
    largest = {"replicates": REPLICATES} | ({} if keep_years else {"years": YEARS})

    def short_axes(table, place):
        for key, values in axes(table, place):
            needed = [
                v for v in values if re.search(re.escape(f"{key[-1]}={v}") + "[,)]", baseline)
            ]
            kept = [*needed, *(v for v in values if v not in needed)][:GRID_VALUES]
            yield key, [v for v in values if v in kept]

    def small_experiment(values):
        nonlocal baseline
        baseline = values.get("report", {}).get("baseline", "")
        return tidy(values | {key: min(values.get(key, n), n) for key, n in largest.items()})

    stack = ExitStack()
    stack.enter_context(patch.object(grids, "_axes", short_axes))
    stack.enter_context(patch.object(reading, "in_lower_case", small_experiment))
    stack.enter_context(patch.object(runner, "Resources", lambda _, *rest: resources(1, *rest)))
    for name, limits in _LARGEST.items():
        stack.enter_context(patch.object(mse, name, _capped(getattr(mse, name), limits)))
    return stack


def _capped(function, limits):
    defaults = {name: p.default for name, p in inspect.signature(function).parameters.items()}

    @wraps(function)
    def small(*arguments, **options):
        for name, limit in limits.items():
            asked = options.get(name, defaults.get(name))
            if name == "workers" or (asked is not None and asked > limit):
                options[name] = limit
        return function(*arguments, **options)

    return small
