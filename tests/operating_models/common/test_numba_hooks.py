"""Where we reach into Numba, and a change of its would otherwise pass in silence."""

import json
import math
import os
import subprocess
import sys
from importlib import import_module
from types import FunctionType

import numpy as np
import pytest
from numba.core import caching, codegen

import mse
from operating_models.common import compiled
from operating_models.common.kernel_cache import KernelFiles
from operating_models.common.numerics import decay
from tests.operating_models.common.test_kernel_cache import fresh  # noqa: F401
from tests.support import ROOT


def test_numba_saves_and_loads_through_cache_file(fresh, monkeypatch):  # noqa: F811
    calls = []
    for name in ("load", "save"):
        real = getattr(KernelFiles, name)
        monkeypatch.setattr(
            KernelFiles, name, lambda *a, name=name, real=real: calls.append(name) or real(*a)
        )
    fresh()(1.5)
    fresh()(1.5)
    assert calls == ["load", "save", "load"], "Numba no longer uses `_cache_file`"


@pytest.mark.parametrize("module", ["operating_models.stock", "procedures.chain"])
def test_symbols_have_the_names_and_linkage_that_make_inner_functions_private(module, monkeypatch):
    def twice(rates, survival, exposure):
        helper(rates, survival, exposure)
        helper(survival, rates, exposure)

    monkeypatch.setattr(compiled, "_enable_cache", lambda *_: None)
    large = FunctionType(decay.py_func.__code__, decay.py_func.__globals__)  # So, not inlined.
    large.__module__ = twice.__module__ = import_module(module).__name__
    helper, kernel = compiled.inner(large), compiled.kernel(twice)
    finish, changed = codegen.JITCodeLibrary._finalize_final_module, []

    def watched(library):
        copies = [one for one in library._final_module.functions if "decay" in one.name]
        before = [one.linkage.name for one in copies]
        finish(library)
        changed.extend(zip(before, (one.linkage.name for one in copies)))

    monkeypatch.setattr(codegen.JITCodeLibrary, "_finalize_final_module", watched)
    kernel(*np.ones((3, 4)))
    assert changed[-1] == ("linkonce_odr", "internal"), "see _keep_inner_functions_private"


def test_the_runtime_error_that_enable_cache_swallows_means_nowhere_to_write(
    fresh,  # noqa: F811
    monkeypatch,
    caplog,
):
    def read_only(locator):
        raise PermissionError("Read-only file system")

    compiled._announce_no_cache.cache_clear()
    assert isinstance(fresh()._cache._cache_file, KernelFiles) and "cannot be" not in caplog.text
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", read_only)
    double = fresh()
    assert double(2) == 4 and "cannot be kept" in caplog.text
    with pytest.raises(RuntimeError, match="no locator available"):
        double.enable_caching()


@pytest.mark.slow
def test_without_the_compiler_a_run_gives_the_same_results():
    experiment = {"years": 2, "replicates": 1, "procedures": {"a": "tier4"}}
    script = f"import mse; print(mse.run({experiment})['mmb'].values.ravel().tolist())"
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", script],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(json.loads(done.stdout), mse.run(experiment)["mmb"].values.ravel())


def test_without_the_compiler_arithmetic_still_never_raises():
    from operating_models.common.interpreted import interpreted

    def extremes(zero):
        return math.log(zero), math.exp(1e3 + zero), 1 / zero, math.sqrt(zero - 1)

    plain = interpreted(FunctionType(extremes.__code__, {"math": math}), entry=True)
    np.testing.assert_equal(plain(0.0), (-np.inf, np.inf, np.inf, np.nan))
