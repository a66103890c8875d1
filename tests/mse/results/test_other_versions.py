"""A store of another version goes on where its results still hold, and nowhere else."""

import json
import re
import zipfile
from contextlib import contextmanager

import pytest
import xarray as xr

import mse
from mse.results import manifest
from mse.running import runner
from tests.mse.results.test_store import files_in
from tests.support import ROOT

TWO_BY_TWO = {
    "years": 3,
    "replicates": 4,
    "models": {"base": {}, "calm": {"recruitment": {"cv": 0.1}}},
    "procedures": {"federal": "tier4", "state": "adfg"},
}


@pytest.fixture
def earlier_release(monkeypatch):
    """Inside it, runs are of version 0.0.1, and `fault` may alter each block of results."""

    @contextmanager
    def release(fault=lambda job, start, block: None):
        def simulate(job, start, stop, real=runner.simulate):
            block = {name: values.copy() for name, values in real(job, start, stop).items()}
            fault(job, start, block)
            return block

        with monkeypatch.context() as patch:
            patch.setattr(manifest, "__version__", "0.0.1")
            patch.setattr(runner, "simulate", simulate)
            yield

    return release


def higher_tac(*names):
    """In the last year alone, and by a hundredth of a per cent."""

    def fault(job, start, block):
        if {*names} <= {job.model_name, job.procedure_name}:
            block["tac"][:, -1] = block["tac"][:, -1] * 1.0001 + 1e-3

    return fault


def test_results_that_still_hold_are_extended_with_a_note(tmp_path, earlier_release, caplog):
    with earlier_release():
        mse.run(TWO_BY_TWO, out=tmp_path, report=False)
    extended = mse.run(TWO_BY_TWO, out=tmp_path, replicates=6, report=False)
    assert "The results of crab-mse 0.0.1 are kept" in caplog.text
    xr.testing.assert_equal(extended, mse.run(TWO_BY_TWO, replicates=6))
    caplog.clear()
    versions = json.loads(mse.run(TWO_BY_TWO, out=tmp_path, replicates=7, report=False).versions)
    assert (versions["crab-mse"], versions["begun by crab-mse"]) == (mse.__version__, "0.0.1")
    assert "0.0.1" not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wrong", "redo"),
    [
        (["state"], ["state"]),
        (["calm"], ["calm"]),
        (["calm", "state"], ["state"]),
        ([], ["base", "calm"]),
    ],
)
def test_results_that_differ_are_refused_until_redone(tmp_path, earlier_release, wrong, redo):
    with earlier_release(higher_tac(*wrong)):
        mse.run(TWO_BY_TWO, out=tmp_path, report=False)
    before = files_in(tmp_path)
    advice = re.escape(f"`redo={list(redo)}`")
    for replicates in (4, 6):
        with pytest.raises(mse.InputError, match=rf"(?s)0\.0\.1 stored.*tac was.*add {advice}\."):
            mse.run(TWO_BY_TWO, out=tmp_path, replicates=replicates)
    assert files_in(tmp_path) == before
    redone = mse.run(TWO_BY_TWO, out=tmp_path, redo=redo, report=False)
    xr.testing.assert_equal(redone, mse.run(TWO_BY_TWO))


def test_a_difference_in_the_lowest_stock_alone_is_found(tmp_path, earlier_release):
    experiment = {"years": 10, "replicates": 100, "procedures": {"state": "adfg"}}

    def collapse(job, start, block):
        if start >= 100:
            block["mmb"][-1, -1] = 1e-6

    with earlier_release(collapse):
        for replicates in (100, 150):
            mse.run(experiment, out=tmp_path, replicates=replicates, report=False)
    with pytest.raises(mse.InputError, match="mmb was 1e-06"):
        mse.run(experiment, out=tmp_path, replicates=150, report=False)


def test_results_that_differ_still_report_and_say_their_version(tmp_path, earlier_release):
    with earlier_release(higher_tac()):
        mse.run(TWO_BY_TWO, out=tmp_path, report=False)
    mse.write_report(tmp_path)
    assert "results are from crab-mse 0.0.1" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_released_store_is_checked_before_it_is_used(tmp_path, version, caplog):
    zipfile.ZipFile(ROOT / f"tests/data/formats/version-{version}.zip").extractall(tmp_path)
    mse.run(tmp_path / "experiment.toml", out=tmp_path / "out", report=False)
    assert "The results of crab-mse 0.1.0 are kept" in caplog.text
