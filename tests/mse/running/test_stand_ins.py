"""Procedures with `refits`: the two phases of a run, and what the store keeps of them."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mse
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.results.folder import Folder
from mse.results.manifest import manifest_of
from mse.results.refit_files import REFITS
from mse.results.refitted import refitted_results
from mse.results.store import Store
from mse.running import runner
from mse.running.schedule import Schedule
from operating_models.common.errors import InputError
from operating_models.simulation.sampling import with_simulated_data
from tests.made_up import made_up_stock
from tests.support import ROOT

STOCK = with_simulated_data(made_up_stock(), 0)
NOISY = {"base": {"natural_mortality": {"sigma": 0.2}}}


def experiment(refits=3, replicates=6, **others):
    own = {"kind": "tier3"} | ({"refits": refits} if refits else {})
    procedures = {"p": own, "closed": {"kind": "no-fishing"}} | others
    return {"years": 3, "replicates": replicates, "models": NOISY, "procedures": procedures}


def run(source, **options):
    return mse.run(source, **{"stock": STOCK, "workers": 1, "report": False} | options)


def assert_same(first, second):
    xr.testing.assert_equal(first, second)
    xr.testing.assert_equal(refitted_results(first), refitted_results(second))
    assert first.attrs["stand_ins"] == second.attrs["stand_ins"]


@pytest.fixture
def refitted(monkeypatch):
    """The replicates that runs have refitted since it was last cleared."""
    seen, simulate = [], runner.simulate

    def watched(job, start, stop):
        seen.extend(range(start, stop) if job.procedure.chain.refits_a_model else ())
        return simulate(job, start, stop)

    monkeypatch.setattr(runner, "simulate", watched)
    return seen


def test_the_refits_are_the_first_replicates_of_a_run_without_the_key():
    results, whole = run(experiment()), run(experiment(None, 3))
    assert results["refits"].values.tolist() == [3, 0] and refitted_results(whole) is None
    real = refitted_results(results.sel(procedure=["p"]))
    xr.testing.assert_equal(real.drop_vars("refits"), whole.sel(procedure=["p"]))
    own = results.sel(procedure=["p"], replicate=[0, 1, 2])
    assert real["fitted"].all() and not own["fitted"].any()
    assert not np.allclose(own["ofl"], real["ofl"], rtol=1e-6)
    xr.testing.assert_equal(own["natural_mortality"], real["natural_mortality"])
    chosen = {"model": "base", "procedure": "p", "year": results["year"].values[1:]}
    xr.testing.assert_equal(refitted_results(results.sel(chosen)), real.sel(chosen))
    assert refitted_results(results.sel(procedure=["closed"])) is None


def test_with_as_many_refits_as_replicates_there_is_no_stand_in():
    xr.testing.assert_equal(run(experiment(3, 3)), run(experiment(None, 3)))


def test_a_store_grows_without_refitting_twice(tmp_path, refitted):
    run(experiment(2, 4), out=tmp_path, block_size=1)
    run(experiment(2, 6), out=tmp_path)
    run(experiment(3, 6), out=tmp_path)
    assert refitted == [0, 1, 2]
    assert_same(mse.open_results(tmp_path), run(experiment(3, 6)))
    with pytest.raises(InputError, match="refits: was 3, now 2"):
        run(experiment(2, 6), out=tmp_path)
    assert_same(run(experiment(2, 6), out=tmp_path, redo="p"), run(experiment(2, 6), block_size=5))
    without = experiment() | {"procedures": {"closed": {"kind": "no-fishing"}}}
    assert run(without, out=tmp_path, drop="p").attrs["crab_mse_format"] == 3
    assert not (tmp_path / "results.zarr" / REFITS).exists()


def test_a_stopped_run_resumes_and_a_damaged_refit_is_mended(tmp_path, monkeypatch, refitted):
    simulate = runner.simulate

    def stopping(job, start, stop):
        if start == 2:
            raise KeyboardInterrupt
        return simulate(job, start, stop)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(runner, "simulate", stopping)
        run(experiment(), out=tmp_path, block_size=1)
    run(experiment(), out=tmp_path)
    min((tmp_path / "results.zarr" / REFITS).iterdir()).write_bytes(b"lost")
    with pytest.raises(InputError, match="damaged"):
        mse.open_results(tmp_path)
    mended = run(experiment(), out=tmp_path)
    assert refitted == [0, 1, 2, 0]
    assert_same(mended, run(experiment()))


def test_other_jobs_are_handed_out_while_refits_are_in_flight():
    plan = make_plan(read_experiment(experiment(), stock=STOCK))
    store = Store(Folder(), manifest_of(plan, []))
    store.begin(plan.stock)
    schedule = Schedule(store, plan, None, runner.simulate)
    refit, other = schedule
    assert (refit.arguments, other.shared.procedure_name) == ((0, 3), "closed")
    schedule.write(refit, refit.function(refit.shared, *refit.arguments))
    assert [(task.shared.procedure_name, task.arguments) for task in schedule] == [("p", (0, 6))]


def test_stores_and_exports_say_whose_values_they_hold(tmp_path):
    results = run(experiment(), out=tmp_path)
    plain = xr.open_dataset(tmp_path / "results.zarr", engine="zarr")
    assert plain["refits"].values.tolist() == [3, 0] and "stand-in" in plain.attrs["comment"]
    assert plain.attrs["crab_mse_format"] > 3  # Earlier releases refuse it.
    assert json.loads(plain.attrs["stand_ins"])["base"]["p"]["assessments"] == 9
    with pytest.raises(InputError, match="open_results"):
        refitted_results(plain)
    table = pd.read_csv(mse.export(results, tmp_path / "all.csv"))
    assert table.groupby("procedure")["stand_in"].mean().to_dict() == {"p": 1, "closed": 0}
    real = refitted_results(results.sel(procedure=["p"]))
    assert not pd.read_csv(mse.export(real, tmp_path / "real.csv"))["stand_in"].any()
    with xr.open_dataset(mse.export(results, tmp_path / "all.nc")) as file:
        assert file["refits"].values.tolist() == [3, 0] and "comment" in file.attrs


def test_a_store_of_format_4_opens_and_grows(tmp_path, refitted):
    zipfile.ZipFile(ROOT / "tests" / "data" / "formats" / "version-4.zip").extractall(tmp_path)
    stored = refitted_results(mse.open_results(tmp_path / "out"))
    assert stored["fitted"].all() and stored.sizes["replicate"] == 2
    grown = run(tmp_path / "experiment.toml", stock=None, out=tmp_path / "out", replicates=4)
    xr.testing.assert_equal(refitted_results(grown), stored)
    assert grown["done"].all() and not refitted


def test_keys_that_would_do_nothing_are_refused():
    for table, message in (
        ({"kind": "tier4", "refits": 3}, "refits has no effect"),
        ({"kind": "screening", "refits": 3}, "refits has no effect"),
        ({"kind": "screening", "learn_from": 3, "bias": 0.1}, "bias is learned"),
        ({"kind": "screening", "learn_from": 3, "refits": 2}, "refits is for a real"),
    ):
        with pytest.raises(InputError, match=message):
            run(experiment(other=table))
    grid = {"kind": "tier3", "estimator": ["assessment", "perfect"], "refits": 2}
    assert run(experiment() | {"procedures": {"p": grid}})["refits"].values.tolist() == [2, 0]
    pair = {name: {"stock": "example-run"} for name in ("east", "west")}
    with pytest.raises(InputError, match="refits cannot be used with paired"):
        mse.check(experiment() | {"areas": pair})


def test_only_a_refitted_replicate_is_replayed(tmp_path):
    own = {"kind": "tier3", "estimator": "gmacs", "refits": 2}
    source = {"years": 2, "replicates": 3, "procedures": {"p": own}}
    results = run(source, stock="example-run", out=tmp_path / "run")
    year = int(results["year"][-1])
    again = mse.replay(tmp_path / "run", replicate=1, year=year, out=tmp_path / "seen")
    assert again.ofl == pytest.approx(refitted_results(results)["ofl"][0, 0, 1, -1].item())
    with pytest.raises(InputError, match="only its stand-in ran in replicate 2"):
        mse.replay(tmp_path / "run", replicate=2, year=year, out=tmp_path / "unseen")
