"""Files that are open elsewhere, full disks, mistyped buckets, and too little memory."""

import errno
import os
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import ClassVar

import pandas as pd
import pytest
from fsspec.implementations.memory import MemoryFileSystem

import mse
from mse.results import files
from mse.results.store import Store
from tests.support import ROOT

SMALL = {"years": 2, "replicates": 3, "procedures": {"a": "tier4"}}


@contextmanager
def open_in_excel(path, code=errno.EACCES):
    """Windows then lets no one replace or remove it."""

    def guarded(real):
        def call(*arguments, **options):
            if Path(arguments[-1]) == path:
                raise OSError(code, "[WinError 5] Access is denied")
            return real(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(files, "_PAUSES", (0,))
        for name in ("replace", "unlink"):
            patch.setattr(os, name, guarded(getattr(os, name)))
        yield


@contextmanager
def disk_fills_at(name):
    def filling(real):
        def write(path, content, **options):
            if name in path.name:
                real(path, content[:10], **options)
                raise OSError(errno.ENOSPC, "No space left on device")
            return real(path, content, **options)

        return write

    with pytest.MonkeyPatch.context() as patch, pytest.raises(OSError, match="No space"):
        for method in ("write_bytes", "write_text"):
            patch.setattr(Path, method, filling(getattr(Path, method)))
        yield


def test_a_table_open_in_excel_is_named_and_nothing_is_lost(tmp_path):
    table, page = tmp_path / "metrics.csv", tmp_path / "report.html"
    mse.run(SMALL, out=tmp_path, report=False)
    mse.write_report(tmp_path)
    old_table, old_page = table.read_bytes(), page.read_bytes()
    larger = SMALL | {"procedures": {"a": "tier4", "b": "adfg"}}
    with open_in_excel(table):
        for options in ({}, {"overwrite": True}):
            with pytest.raises(OSError, match=r"metrics\.csv: open in another.*Close this file"):
                mse.run(larger, out=tmp_path, **options)
            assert mse.open_results(tmp_path).sizes["procedure"] == 2
            assert table.read_bytes() == old_table and page.read_bytes() != old_page
    assert not list(tmp_path.rglob("*.partial"))
    mse.write_report(tmp_path)
    assert {*pd.read_csv(table)["procedure"]} == {"a", "b"}


@pytest.mark.parametrize("code", [errno.EACCES, errno.EBUSY])
def test_an_export_open_in_excel_is_named(tmp_path, code):
    (table := tmp_path / "all.csv").write_text("earlier")
    with open_in_excel(table, code), pytest.raises(OSError, match="all.csv.*Close this file"):
        mse.export(mse.run(SMALL), table, overwrite=True)
    assert list(tmp_path.iterdir()) == [table] and table.read_text() == "earlier"


def test_risk_runs_again_after_a_full_disk(gmacs, tmp_path):
    from mse.risk_table.files import NAMES, write

    drafted = mse.risk(gmacs / "st-matthew-2024", peels=0, jitters=0, workers=1)
    with disk_fills_at("risk.docx"):
        write(drafted, tmp_path / "out", overwrite=False)
    write(drafted, tmp_path / "out", overwrite=False)
    assert {path.name for path in (tmp_path / "out").iterdir()} == {*NAMES}


def test_a_table_and_its_figure_are_written_again_after_a_full_disk(tmp_path):
    table = ROOT / "tests/data/tier4/steady.csv"
    outputs = {"out": tmp_path / "history.csv", "figure": tmp_path / "new" / "history.svg"}
    with disk_fills_at("history.svg"):
        mse.tier4_history(table, m=0.2, **outputs)
    assert not list(tmp_path.iterdir())
    mse.tier4_history(table, m=0.2, **outputs)
    assert all(path.stat().st_size > 100 for path in outputs.values())


def test_init_runs_again_after_a_full_disk(tmp_path):
    with disk_fills_at("study.toml"):
        mse.init(tmp_path / "study.toml")
    assert "[procedures" in mse.init(tmp_path / "study.toml").read_text("utf-8")


def test_a_full_disk_leaves_an_earlier_result_whole(tmp_path):
    earlier = {tmp_path / name: b"earlier" for name in ("a.csv", "b.csv", "stale.csv")}
    files.write_together(earlier)
    *later, stale = earlier
    with disk_fills_at("b.csv"):
        files.write_together(dict.fromkeys(later, b"later"), [stale])
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == earlier


class Buckets(MemoryFileSystem):
    """As in s3fs, making a folder makes its bucket. The account may not look at "closed"."""

    protocol = "s3"
    store: ClassVar[dict] = {}
    pseudo_dirs: ClassVar[list] = []

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix("s3://"))

    def info(self, path, **options):
        if path.strip("/") == "closed":
            raise PermissionError("Forbidden")
        return super().info(path, **options)


@pytest.fixture
def buckets(monkeypatch):
    monkeypatch.setitem(import_module("fsspec.registry")._registry, "s3", Buckets)
    monkeypatch.setattr(Buckets, "store", {})
    monkeypatch.setattr(Buckets, "pseudo_dirs", ["", "/studies", "/closed"])
    return Buckets()


def test_a_mistyped_bucket_is_refused_and_not_created(buckets):
    with pytest.raises(mse.InputError, match='no bucket "studeis"'):
        mse.run(SMALL, out="s3://studeis/first", report=False)
    with pytest.raises(mse.InputError, match='no bucket "studeis"'):
        mse.export(mse.run(SMALL), "s3://studeis/all.csv", overwrite=True)
    assert not buckets.exists("studeis")


@pytest.mark.parametrize("bucket", ["studies", "closed"])
def test_a_bucket_that_exists_is_used(buckets, bucket):
    mse.run(SMALL, out=f"s3://{bucket}/new/first", report=False)
    mse.export(f"s3://{bucket}/new/first", f"s3://{bucket}/tables/all.csv")
    assert len(buckets.cat_file(f"{bucket}/tables/all.csv").splitlines()) == 1 + 2 * 3


@pytest.mark.parametrize("start", [mse.run, lambda *a, **k: mse.tune(*a, at_most=0.1, **k)])
def test_results_too_large_for_memory_are_refused_with_their_size(start, monkeypatch):
    monkeypatch.setattr(Store, "begin", lambda *_: pytest.fail("it started"))
    with pytest.raises(mse.InputError, match=r"need up to [\d,]+\.\d+ GB.*GB of memory"):
        start(SMALL, replicates=10**7, years=500, workers=1)
