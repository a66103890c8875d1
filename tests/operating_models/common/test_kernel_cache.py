"""The cache of compiled kernels, when it is damaged and when it is shared."""

import importlib.util
import sys

import pytest
from numba.core.caching import IndexDataCacheFile

SOURCE = """from operating_models.compiled import kernel

@kernel
def double(x):
    return x + x
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives the kernel as a new process would find it."""
    monkeypatch.setenv("CRAB_MSE_CACHE", str(tmp_path / "cache"))
    (tmp_path / "doubling.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        return module.double

    return load


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:-900] + bytes(600) + b[-300:]],
    ids=["empty", "truncated", "zeroed"],
)
def test_a_damaged_file_is_compiled_again_and_mended(fresh, tmp_path, damage):
    fresh()(1.5)
    for file in (tmp_path / "cache").rglob("*.nb?"):
        file.write_bytes(damage(file.read_bytes()))
    again, mended = fresh(), fresh()
    assert again(1.5) == 3 and not again.stats.cache_hits
    assert mended(1.5) == 3 and mended.stats.cache_hits


def test_writers_that_do_not_see_each_other_keep_their_own_entries(fresh, monkeypatch):
    with monkeypatch.context() as racing:
        # Each of two nodes reads Numba's index before the other has written it.
        racing.setattr(IndexDataCacheFile, "_load_index", lambda self: {})
        fresh()(1.5)
        fresh()(2)
    later = fresh()
    assert (later(1.25), later(2)) == (2.5, 4) and len(later.stats.cache_hits) == 2
