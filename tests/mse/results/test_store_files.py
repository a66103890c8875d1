"""The store and exports on Windows's kind of file system, at URLs, and on a full disk."""

import codecs
import io
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path, PureWindowsPath

import fsspec
import pandas as pd
import pytest
import xarray as xr

import mse
from mse.experiment.variables import VARIABLES
from mse.results import files
from tests.support import MSE, ROOT, command

SMALL = {"years": 2, "replicates": 6, "procedures": {"a": "tier4"}}


class Windows:
    """Below `root`, names keep their case but ignore it, and each replacement or removal of a file
    is denied twice before it works."""

    def __init__(self, root, monkeypatch):
        self.root, self.replaced, self.tries = str(root), [], Counter()
        self.listdir, self.denies = os.listdir, True
        monkeypatch.setattr(files, "_PAUSES", (0,) * len(files._PAUSES))
        for name in ("stat", "mkdir", "rmdir", "listdir", "scandir", "unlink", "replace"):
            monkeypatch.setattr(os, name, self.wrapped(name, getattr(os, name)))
        monkeypatch.setattr(io, "open", self.wrapped("open", io.open))

    def folded(self, path):
        if not isinstance(path, str | Path) or not str(path).startswith(self.root):
            return path
        place = Path(self.root)
        for part in Path(path).relative_to(self.root).parts:
            there = self.listdir(place) if os.access(place, os.X_OK) else []
            place /= next((name for name in there if name.lower() == part.lower()), part)
        return place

    def wrapped(self, name, real):
        def call(*arguments, **options):
            ours = arguments and str(arguments[0]).startswith(self.root)
            if ours and name in ("replace", "unlink") and not str(arguments[0]).endswith(".lock"):
                target = str(arguments[-1])
                self.tries[target] += 1
                if self.denies and self.tries[target] % 3:
                    raise PermissionError(13, "Access is denied", target)
                self.replaced += [target] * (name == "replace")
            return real(*map(self.folded, arguments), **options)

        return call


@pytest.fixture
def windows(tmp_path, monkeypatch):
    double = Windows(tmp_path, monkeypatch)
    (tmp_path / "probe").write_text("folded")
    assert (tmp_path / "PROBE").read_text() == "folded"
    return double


def test_denied_replacements_are_tried_again(tmp_path, windows):
    mse.run(SMALL, out=tmp_path)
    mse.run(SMALL, out=tmp_path, replicates=9, report=False)
    mse.export(tmp_path, tmp_path / "all.csv")
    results = mse.run(SMALL, out=tmp_path, seed=2, overwrite=True, report=False)
    assert windows.replaced
    xr.testing.assert_equal(results, mse.run(SMALL, seed=2))


def test_replacements_do_not_grow_with_the_chunks(tmp_path, windows):
    windows.denies = False
    grid = SMALL | {"procedures": {"a": {"kind": "tier4", "buffer": [0.1, 0.2, 0.3]}}}
    for _ in range(2):
        windows.replaced.clear()
        mse.run(grid, out=tmp_path, report=False)
        assert {Path(name).name for name in windows.replaced} == {".zattrs", ".zmetadata"}
        assert len(windows.replaced) == 4


@pytest.mark.slow
@pytest.mark.parametrize("keys", [("F", "TAC"), ("OFL", "ABC"), ("rate", "Rate"), ("Year", "aux")])
def test_grid_keys_are_kept_apart_without_case(tmp_path, windows, keys):
    windows.denies = False
    own = {"kind": lambda data, **values: sum(values.values())}
    experiment = SMALL | {"procedures": {"own": own | {keys[0]: [1, 2], keys[1]: [3, 4]}}}
    mse.run(experiment, out=tmp_path, replicates=3, report=False)
    mse.run(experiment, out=tmp_path, report=False)
    stored, fresh = mse.open_results(tmp_path), mse.run(experiment)
    xr.testing.assert_equal(stored, fresh)
    assert [stored[key].values.tolist() for key in keys] == [[1, 1, 2, 2], [3, 4, 3, 4]]
    plain = xr.open_zarr(tmp_path / "results.zarr")
    assert len({name.lower() for name in plain.variables} - {"aux"}) == len(fresh.variables)
    assert all(plain[name].variable.equals(fresh[name].variable) for name in VARIABLES)


def test_a_file_url_means_its_folder(tmp_path):
    folder = tmp_path / "My Résultats #1"
    mse.run(SMALL, out=folder.as_uri(), report=False)
    assert list(tmp_path.iterdir()) == [folder]
    assert mse.export(folder.as_uri(), (folder / "a b.csv").as_uri()) == folder / "a b.csv"


@pytest.mark.parametrize(
    ("url", "path"),
    [
        ("file:///C:/My%20Results", "C:/My Results"),
        ("FILE://localhost/C:/a", "C:/a"),
        ("file://server/share/a", "//server/share/a"),
        ("C:/100%20", "C:/100%20"),
    ],
)
def test_file_urls_on_windows(monkeypatch, url, path):
    monkeypatch.setattr(sys, "platform", "win32")
    assert files.locate(url) == Path(path)


def test_a_printed_place_has_one_kind_of_slash(monkeypatch):
    class WindowsPath(PureWindowsPath):
        def expanduser(self):
            return self

    monkeypatch.setattr(files, "Path", WindowsPath)
    assert files.inside("C:/My Results/a/", "report.html") == r"C:\My Results\a\report.html"
    assert files.inside("s3://bucket/a/", "report.html") == "s3://bucket/a/report.html"


def test_an_export_may_go_to_a_url(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mse.export(mse.run(SMALL, out="out", report=False), "memory://exports/all.csv")
    with fsspec.open("memory://exports/all.csv") as file:
        assert len(pd.read_csv(file)) == 12
    with pytest.raises(mse.InputError, match="already exists"):
        mse.export("out", "memory://exports/all.csv")
    assert command("export", "out", "memory://exports/b.nc", cwd=tmp_path).returncode == 0
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize("ending", ["nc", "parquet"])
def test_an_export_to_a_full_disk_leaves_no_file(tmp_path, ending):
    resource = pytest.importorskip("resource")
    mse.run(SMALL, out=tmp_path / "out", report=False)
    result = subprocess.run(
        [*MSE, "export", "out", f"all.{ending}"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000)),
    )
    assert result.returncode == 1 and f"all.{ending} could not be written" in result.stderr
    assert "Traceback" not in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize(("name", "marks"), [("pêche", 1), ("plain", 0)])
def test_a_late_accent_gets_the_byte_order_mark(tmp_path, name, marks):
    results = mse.run(SMALL | {"procedures": {"a": "tier4", name: "adfg"}})
    content = mse.export(results, tmp_path / "all.csv").read_bytes()
    assert content.startswith(codecs.BOM_UTF8) == content.count(codecs.BOM_UTF8) == marks
