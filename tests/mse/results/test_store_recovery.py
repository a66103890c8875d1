"""Damage is never read as a value, and finished results stay in reach."""

import json
import shutil
import zipfile
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mse
from mse.analysis.summary import Summary
from mse.experiment.variables import VARIABLES
from mse.results.manifest import changed_members
from mse.running import runner
from operating_models.common.errors import InputError
from tests.support import ROOT, command

SMALL = {"years": 2, "replicates": 6, "procedures": {"a": "tier4", "b": "adfg"}}
DAMAGE = {
    "lost": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-3]),
    "altered": lambda path: path.write_bytes(bytes(b ^ 1 for b in path.read_bytes())),
}


def run(experiment, out, **options):
    return mse.run(experiment, out=out, **{"report": False} | options)


def with_procedures(**procedures):
    return SMALL | {"procedures": procedures}


def assert_as_fresh(out, experiment):
    """Through our reader, and through plain xarray."""
    fresh = mse.run(experiment)
    names = {kind: fresh[kind].values for kind in ("model", "procedure")}
    for stored in (mse.open_results(out), xr.open_zarr(out / "results.zarr")):
        assert stored.sizes == fresh.sizes
        xr.testing.assert_equal(stored.sel(names), fresh)


def fails_in_replicate_5(data):
    return 1.0 if data.replicate < 5 else -1.0


def mended(data):
    return 2.0


@pytest.fixture
def blocks(monkeypatch):
    """Those that are simulated. Ctrl-C comes once there are `limit`."""

    class Blocks(list):
        limit = None

    seen, real = Blocks(), runner.simulate

    def simulate(job, *span):
        if len(seen) == seen.limit:
            seen.limit = None
            raise KeyboardInterrupt
        seen.append((job.procedure_name, *span))
        return real(job, *span)

    monkeypatch.setattr(runner, "simulate", simulate)
    return seen


@pytest.mark.parametrize("how", DAMAGE)
def test_damage_to_any_file_is_detected(tmp_path, how):
    run(with_procedures(a="tier4"), tmp_path)
    files = [path for path in (tmp_path / "results.zarr").rglob("*") if path.is_file()]
    assert {path.parent.name for path in files} >= VARIABLES.keys()
    for path in files:
        content = path.read_bytes()
        DAMAGE[how](path)
        with pytest.raises(InputError, match="The store is damaged"):
            mse.open_results(tmp_path)
        path.write_bytes(content)


@pytest.mark.parametrize(
    ("file", "how", "redone"),
    [
        ("closed/0.1.0.0", "lost", [("b", 0, 6)]),
        ("tac/0.0.0.0", "truncated", [("a", 0, 6)]),
        ("checks/0.0.0", "empty", [("a", 0, 6)]),
        ("done/0.0.0", "lost", []),
        (".zattrs", "truncated", []),
        (".zmetadata", "empty", []),
        ("f/.zarray", "lost", []),
        ("procedure/0", "altered", []),
        ("stock/json/0", "empty", []),
    ],
)
def test_a_rerun_mends_only_what_is_damaged(tmp_path, blocks, file, how, redone):
    run(SMALL, tmp_path)
    DAMAGE[how](tmp_path / "results.zarr" / file)
    blocks.clear()
    run(SMALL, tmp_path)
    assert blocks == redone
    assert_as_fresh(tmp_path, SMALL)


def test_a_readable_chunk_of_other_values_is_damage_even_after_opening(tmp_path):
    results, folder = run(SMALL, tmp_path), tmp_path / "results.zarr"
    shutil.copy(folder / "recruits/0.0.0.0", folder / "mmb/0.0.0.0")
    with pytest.raises(InputError, match="The store is damaged: mmb"):
        results.load()


@pytest.mark.parametrize("how", ["lost", "empty", "truncated"])
def test_a_damaged_store_of_format_1_is_mended(tmp_path, how):
    zipfile.ZipFile(ROOT / "tests/data/formats/version-1.zip").extractall(tmp_path)
    closed = mse.open_results(tmp_path / "out")["closed"].load()
    DAMAGE[how](tmp_path / "out/results.zarr/closed/0.1.0.0")
    with pytest.raises(InputError, match="The store is damaged"):
        mse.open_results(tmp_path / "out")
    xr.testing.assert_equal(run(tmp_path / "experiment.toml", tmp_path / "out")["closed"], closed)


def test_a_grid_over_kinds_leaves_the_references_their_label():
    grid = {
        "kind": "tier4",
        "estimator": {"kind": ["survey", "smoother"]},
        "tac": {"kind": ["abc", "adfg"]},
    }
    fixed = {"kind": "constant-f", "f": 0.2}
    results = mse.run(with_procedures(a=grid, ideal="perfect-information", fixed=fixed))
    assert Summary(results).needs_truth.tolist() == [False] * 4 + [True] * 2


def test_a_grid_key_that_comes_to_be_shared_extends(tmp_path):
    models = {"m": {"recruitment": {"kind": ["beverton-holt", "ricker"]}}}
    run(with_procedures(a="tier4") | {"models": models}, tmp_path)
    larger = with_procedures(a="tier4", b={"kind": ["adfg", "no-fishing"]})
    larger["models"] = models | {"extra": {}}
    run(larger, tmp_path)
    assert_as_fresh(tmp_path, larger)
    assert not (tmp_path / "results.zarr" / "kind").exists()


def test_too_many_replicates_can_be_taken_back(tmp_path, blocks):
    first = run(SMALL, tmp_path).load()
    blocks.limit = len(blocks) + 2
    with pytest.raises(KeyboardInterrupt):
        run(SMALL, tmp_path, replicates=5000)
    with pytest.warns(UserWarning, match="replicates after the first 6"):
        xr.testing.assert_equal(mse.open_results(tmp_path), first)
    kept = blocks[-2:]
    blocks.clear()
    run(SMALL, tmp_path)
    assert not blocks
    assert_as_fresh(tmp_path, SMALL)
    blocks.clear()
    run(SMALL, tmp_path, replicates=200)
    assert len(blocks) == 2 and not {*blocks} & {*kept}


@pytest.fixture
def failed(tmp_path):
    """A finished study, and a rule added to it that fails."""
    run(SMALL, tmp_path)
    with pytest.raises(InputError, match="replicate 5"):
        run(with_procedures(a="tier4", b="adfg", own=fails_in_replicate_5), tmp_path, block_size=2)
    return tmp_path


def test_the_finished_part_is_reported_and_exported(failed):
    with pytest.warns(UserWarning, match="Left out: the procedure own"):
        xr.testing.assert_equal(mse.open_results(failed), mse.run(SMALL))
    assert {*mse.write_report(failed)["procedure"]} == {"a", "b"}
    assert "Left out: the procedure own" in (failed / "report.html").read_text(encoding="utf-8")
    result = command("export", ".", "all.csv", cwd=failed)
    assert result.returncode == 0 and "Left out" in result.stderr
    assert len(pd.read_csv(failed / "all.csv")) == 2 * 6 * 2


@pytest.mark.parametrize("own", [{}, {"own": mended}])
def test_a_failed_rule_is_mended_or_dropped_alone(failed, blocks, own):
    experiment = with_procedures(a="tier4", b="adfg", **own)
    run(experiment, failed)
    assert blocks == [(name, 0, 6) for name in own]
    assert_as_fresh(failed, experiment)


@pytest.mark.parametrize(
    ("change", "option", "name", "redone"),
    [
        ({"procedures": {"a": mended, "b": "adfg"}}, "redo", "a", ["a", "a"]),
        ({"procedures": {"b": "adfg"}}, "drop", "a", []),
        ({"models": {"x": {"recruitment": {"cv": 0.1}}, "y": {}}}, "redo", "x", ["a", "b"]),
        ({"models": {"y": {}}}, "drop", "x", []),
    ],
)
def test_finished_results_go_only_when_asked(tmp_path, blocks, change, option, name, redone):
    first = SMALL | {"models": {"x": {"recruitment": {"cv": 0.5}}, "y": {}}}
    run(first, tmp_path)
    with pytest.raises(InputError, match=rf"`{option}=\['{name}'\]`"):
        run(first | change, tmp_path)
    blocks.clear()
    run(first | change, tmp_path, **{option: [name]})
    assert sorted(name for name, *_ in blocks) == redone
    assert_as_fresh(tmp_path, first | change)


@pytest.mark.slow
def test_a_drop_that_is_stopped_at_any_write_loses_nothing_else(tmp_path, monkeypatch, blocks):
    run(with_procedures(first="no-fishing", a="tier4", b="adfg"), tmp_path / "whole")
    fresh, real = mse.run(SMALL).load(), Path.write_bytes
    for stop in (2, 3, 15, 26, 27, 28, 52):
        out, writes = shutil.copytree(tmp_path / "whole", tmp_path / str(stop)), count(1)

        def write(path, content, writes=writes, stop=stop):
            if next(writes) == stop:
                real(path, content[:20])
                raise KeyboardInterrupt
            return real(path, content)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Path, "write_bytes", write)
            run(SMALL, out, drop="first")
        kept = mse.open_results(out).sel(procedure=["a", "b"])
        xr.testing.assert_equal(kept, fresh)
        blocks.clear()
        xr.testing.assert_equal(run(SMALL, out, drop="first"), fresh)
        assert not blocks


def test_a_rule_whose_sameness_cannot_be_told_is_refused_with_the_reason():
    rule = {"kind": "rule", "code_sha256": "unknown: it reads a file [0a1b]"}
    manifest = {"experiment": {"models": {}, "procedures": {"own": {"tac": rule}}}}
    (line,) = changed_members(manifest, json.loads(json.dumps(manifest)))["procedures", "own"]
    assert "no telling" in line and line.endswith("(it reads a file)")


def test_own_metrics_are_kept_only_for_the_results_that_gave_them(tmp_path):
    metrics = {"metrics": {"last": lambda results: results["mmb"].values[:, -1]}}
    last = run(SMALL | metrics, tmp_path, report=True)["mmb"].values[0, :, :, -1].mean(axis=1)
    with pytest.raises(InputError, match="replicate 5"):
        run(with_procedures(a="tier4", b="adfg", own=fails_in_replicate_5), tmp_path)
    mse.write_report(tmp_path, units="t")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "metrics.csv")["last"], last)
    assert "are not converted to t" in (tmp_path / "report.html").read_text(encoding="utf-8")
    run(SMALL, tmp_path, replicates=7)
    mse.write_report(tmp_path)
    assert "last" not in pd.read_csv(tmp_path / "metrics.csv")


def test_zarr_still_reads_a_memory_store_by_key():
    """Chunks are checked and served by `__missing__`, which `.get` or a copy of the dictionary
    would pass by. Zarr would then take each chunk as lost, and give NaN with no error."""
    import zarr

    asked = []

    class Files(dict):
        def __missing__(self, key):
            asked.append(key)
            raise KeyError(key)

    store = zarr.storage.MemoryStore(Files())
    array = zarr.create_array(store, shape=(2,), dtype="f8", zarr_format=2)
    array[:]
    assert "0" in asked, "Zarr no longer reads by [key]: see _CheckedFiles in reading.py"
