"""Kernels run by Python itself, under NUMBA_DISABLE_JIT=1, so that a debugger can step in."""

import math
from collections.abc import Callable
from functools import wraps
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import gammaln

_NEVER_RAISING = {
    "exp": np.exp,
    "expm1": np.expm1,
    "lgamma": gammaln,
    "log": np.log,
    "log1p": np.log1p,
    "pow": np.float_power,
    "sqrt": np.sqrt,
}
_COMPILED_MATH = SimpleNamespace(**vars(math) | _NEVER_RAISING)


def interpreted(function: Callable[..., Any], *, entry: bool) -> Callable[..., Any]:
    """Kernels count on compiled arithmetic, which gives infinity or NaN and wraps integers round,
    where Python's raises or warns."""
    if function.__globals__.get("math") is math:
        function.__globals__["math"] = _COMPILED_MATH
    if not entry:
        return function

    @wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            result = function(*(np.float64(a) if type(a) is float else a for a in arguments))
        return _as_python(result)

    return run


def _as_python(result: Any) -> Any:
    if type(result) is tuple:
        return tuple(map(_as_python, result))
    return result.item() if isinstance(result, np.generic) else result
