import json
import shutil
import zipfile

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mse
from mse.results.record import FORMAT_WITH_STAND_INS
from mse.results.store import FORMAT_VERSION
from mse.running import runner
from operating_models.catalog import built_in_stocks
from operating_models.common.errors import InputError
from tests.support import ROOT

SMALL = {"years": 3, "replicates": 4, "procedures": {"a": {"kind": "tier4"}}}
REQUIRED = (
    "mmb mmb_estimated survey_mmb recruits natural_mortality f ofl ofl_true abc tac retained "
    "total_catch closed fit_failed b_msy"
)


@pytest.fixture
def simulated(monkeypatch):
    """The blocks that the runner asks for."""
    calls, real = [], runner.simulate
    monkeypatch.setattr(
        runner,
        "simulate",
        lambda job, *span: (
            calls.append((job.model_name, job.procedure_name, *span)) or real(job, *span)
        ),
    )
    return calls


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_plain_xarray_opens_a_store_that_describes_itself(tmp_path, snow):
    mse.run(SMALL, out=tmp_path, report=False)
    results = xr.open_zarr(tmp_path / "results.zarr")
    assert dict(results.sizes) == {"model": 1, "procedure": 1, "replicate": 4, "year": 3}
    for name in REQUIRED.split():
        assert (
            results[name].dims == ("model", "procedure", "replicate", "year")
            and {"units", "long_name"} <= results[name].attrs.keys()
        )
    assert (
        results["mmb"].attrs["units"],
        results["closed"].dtype,
        results.attrs["crab_mse_format"],
    ) == ("kt", bool, FORMAT_VERSION)
    assert json.loads(results.attrs["experiment"])["procedures"]["a"]["limit"]["kind"] == "tier4"
    assert json.loads(results.attrs["versions"])["numpy"] == np.__version__
    assert mse.stored_stock(tmp_path)["recruits"] == snow.recruits.tolist()


def test_a_store_is_extended_without_redoing_work(tmp_path, simulated):
    mse.run(SMALL, out=tmp_path, report=False)
    larger = SMALL | {
        "replicates": 130,
        "models": {"base": {"weight": 2}, "new": {}},
        "procedures": {"b": "adfg", "a": "tier4"},
    }
    extended = mse.run(larger, out=tmp_path, report=False)
    assert [call[2:] for call in simulated if call[:2] == ("base", "a")] == [
        (0, 4),
        (4, 100),
        (100, 130),
    ]
    simulated.clear()
    mse.run(larger, out=tmp_path, report=False)
    assert not simulated
    xr.testing.assert_equal(extended.sel(procedure=["b", "a"]), mse.run(larger))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed: was 1, now 2"),
        ({"years": 4}, "years: was 3, now 4"),
        ({"replicates": 3}, "the store has 4"),
        (
            {"procedures": {"a": {"kind": "tier4", "buffer": 0.1}}},
            "procedures.a.buffer.buffer: was the default, now 0.1",
        ),
        ({"procedures": {"b": "tier4"}}, "procedures.a: in the store"),
        ({"models": {"base": {"recruitment": {"cv": 0.1}}}}, "models.base.recruitment.cv"),
    ],
)
def test_a_changed_experiment_is_refused_and_nothing_is_touched(tmp_path, change, message):
    mse.run(SMALL, out=tmp_path, report=False)
    before = files_in(tmp_path)
    with pytest.raises(InputError, match=message):
        mse.run(SMALL | change, out=tmp_path)
    assert files_in(tmp_path) == before


def test_a_changed_stock_or_rule_is_refused(tmp_path):
    stock, rule = (
        shutil.copytree(built_in_stocks()["snow-crab"], tmp_path / "stock"),
        tmp_path / "rule.py",
    )
    rule.write_text("def rule(data):\n    return 1\n")
    experiment = SMALL | {"stock": stock, "procedures": {"own": {"kind": f"{rule}:rule"}}}
    mse.run(experiment, out=tmp_path / "out", report=False)
    rule.write_text("def rule(data):\n    return 2\n")
    (stock / "recruits.csv").write_text(
        (stock / "recruits.csv").read_text().replace("3130", "3131")
    )
    with pytest.raises(InputError, match="code of rule.py:rule has changed\n.*recruits.csv"):
        mse.run(experiment, out=tmp_path / "out")


def test_overwrite_removes_only_our_files(tmp_path):
    mse.run(SMALL | {"procedures": {"a": {"kind": "tier4", "buffer": [0.1, 0.2]}}}, out=tmp_path)
    theirs = [
        tmp_path / name for name in ("notes.txt", "figures/mine.svg", "results.zarr/notes.txt")
    ]
    for path in theirs:
        path.write_text("mine")
    replaced = mse.run(SMALL | {"seed": 2}, out=tmp_path, overwrite=True, report=False)
    assert all(path.read_text() == "mine" for path in theirs)
    assert not (tmp_path / "report.html").exists() and list((tmp_path / "figures").iterdir()) == [
        theirs[1]
    ]
    xr.testing.assert_equal(replaced, mse.run(SMALL | {"seed": 2}))


@pytest.mark.parametrize(
    ("name", "overwrite"),
    [("report.html", False), ("results.zarr/data", False), ("results.zarr/data", True)],
)
def test_files_that_are_not_ours_are_not_overwritten(tmp_path, name, overwrite):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name.split("/")[0]):
        mse.run(SMALL, out=tmp_path, overwrite=overwrite)
    assert (tmp_path / name).read_text() == "mine"


def test_unfinished_results_are_never_summarised(tmp_path):
    def rule(data):
        return 1.0 if data.replicate < 2 else -1.0

    with pytest.raises(InputError, match="replicate 2"):
        mse.run(SMALL | {"procedures": {"a": rule}}, out=tmp_path, block_size=2)
    assert not (tmp_path / "metrics.csv").exists()
    for function in (
        mse.open_results,
        mse.write_report,
        lambda folder: mse.export(folder, tmp_path / "a.csv"),
    ):
        with pytest.raises(InputError, match="unfinished, with 2 of 4"):
            function(tmp_path)
    with pytest.raises(InputError, match="unfinished"):
        mse.tables.metrics(mse.open_results(tmp_path, unfinished=True))


def test_a_damaged_chunk_is_not_read_as_results(tmp_path):
    mse.run(SMALL, out=tmp_path, report=False)
    (tmp_path / "results.zarr" / "mmb" / "0.0.0.0").unlink()
    with pytest.raises(InputError, match="damaged"):
        mse.write_report(tmp_path)


def test_a_job_that_cannot_fit_is_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(
        shutil, "disk_usage", lambda path: shutil._ntuple_diskusage(10**9, 0, 10**9)
    )
    with pytest.raises(InputError, match="needs up to 5.52 GB, and 1.00 GB is free"):
        mse.run(SMALL, out=tmp_path / "a" / "b", replicates=10**7)
    assert not list(tmp_path.iterdir())


def test_out_may_be_an_fsspec_url():
    url = "memory://runs/first"
    mse.run(SMALL, out=url)
    xr.testing.assert_equal(mse.run(SMALL, out=url, replicates=6), mse.run(SMALL, replicates=6))
    assert b"Decision table" in fsspec.filesystem("memory").cat("/runs/first/report.html")
    assert mse.run(SMALL, out=url, seed=3, overwrite=True, report=False).sizes["replicate"] == 4


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_files_of_every_format_version_open(tmp_path, version):
    """Each archive holds an experiment file, its stock folder, and the store that they gave."""
    zipfile.ZipFile(ROOT / "tests" / "data" / "formats" / f"version-{version}.zip").extractall(
        tmp_path
    )
    stored, again = (
        mse.open_results(tmp_path / "out"),
        mse.run(tmp_path / "experiment.toml", workers=1),
    )
    assert stored.attrs["crab_mse_format"] == version and set(REQUIRED.split()) <= set(stored)
    xr.testing.assert_allclose(stored["mmb"], again["mmb"], rtol=1e-6)
    assert len(mse.write_report(tmp_path / "out")) == stored.sizes["procedure"]
    plain = xr.load_dataset(tmp_path / "out" / "results.zarr", engine="zarr")
    xr.testing.assert_equal(stored, plain)
    extended = mse.run(
        tmp_path / "experiment.toml", out=tmp_path / "out", replicates=3, report=False
    )
    xr.testing.assert_equal(extended.isel(replicate=[0, 1]), plain)
    assert mse.open_results(tmp_path / "out").attrs["crab_mse_format"] == FORMAT_VERSION


def test_a_newer_format_is_refused(tmp_path):
    mse.run(SMALL, out=tmp_path, report=False)
    path = tmp_path / "results.zarr" / ".zattrs"
    path.write_text(
        json.dumps(json.loads(path.read_text()) | {"crab_mse_format": FORMAT_WITH_STAND_INS + 1})
    )
    with pytest.raises(InputError, match="newer"):
        mse.open_results(tmp_path)


@pytest.mark.parametrize("ending", ["csv", "parquet", "nc"])
def test_exports_hold_every_value(tmp_path, ending):
    results = mse.run(
        SMALL | {"procedures": {"pêche": {"kind": "tier4", "buffer": [0.1, 0.2]}}},
        out=tmp_path,
        report=False,
    ).load()
    path = mse.export(tmp_path, tmp_path / f"a.{ending}")
    if ending == "nc":
        back = xr.load_dataset(path)
    else:
        table = pd.read_csv(path) if ending == "csv" else pd.read_parquet(path)
        assert {*table["biomass_units"], *table["numbers_units"]} == {"kt", "millions"}
        back = table.set_index(["model", "procedure", "replicate", "year"]).to_xarray()
    assert back["procedure"].values.tolist() == results["procedure"].values.tolist() and set(
        back["buffer"].values.flat
    ) == {0.1, 0.2}
    for name in REQUIRED.split():
        np.testing.assert_allclose(back[name].astype(float), results[name], rtol=1e-12)
    with pytest.raises(InputError, match="already exists"):
        mse.export(tmp_path, path)
