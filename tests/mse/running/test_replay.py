import json
import shutil

import numpy as np
import pytest

import mse
from procedures.assessment.gmacs.fitting import evaluate_only
from procedures.assessment.gmacs.run import open_run
from tests.edited_runs import copy_inputs, example
from tests.support import EXAMPLE, command

OWN = {"kind": "tier3", "limit": "own-tier", "estimator": "gmacs"}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    procedures = {
        "own": OWN,
        "slow": OWN | {"data_lag": 1, "assessment_interval": 2},
        "closed": OWN | {"minimum_tac": 1e9},
        "new gear": OWN | {"gear_change": {"response": "new-block"}, "series_lag": {"*sizes": 1}},
        "tier4": {"kind": "tier4"},
    }
    model = {"start": "hessian", "survey": {"missing_years": [2027]}}
    experiment = {"years": 6, "replicates": 2, "models": {"m": model}, "procedures": procedures}
    mse.run(experiment, stock=EXAMPLE, out=folder, workers=1, report=False)
    return folder


def assert_at_optimum(replayed):
    read = evaluate_only(open_run(replayed.folder, str(replayed.folder / "gmacs.pin")).model)
    assert read.objective == pytest.approx(replayed.objective, abs=1e-5)
    assert read.max_gradient < 0.01


@pytest.mark.parametrize(
    ("procedure", "year"),
    [("own", 2025), ("own", 2030), ("slow", 2029), ("closed", 2030), ("new gear", 2029)],
)
def test_the_files_read_afresh_are_the_model_that_was_fitted(results, tmp_path, procedure, year):
    replayed = mse.replay(results, procedure=procedure, replicate=1, year=year, out=tmp_path)
    assert_at_optimum(replayed)
    stored = mse.open_results(results).sel(model="m", procedure=procedure, replicate=1, year=year)
    assert replayed.ofl == stored.ofl


@pytest.mark.parametrize(
    "named_run",
    ["example-run", "st-matthew-2024", "aleutian-east-2024", "bristol-bay-2025", "snow-2024"],
    indirect=True,
)
def test_blocks_and_yearly_tables_are_extended(named_run, tmp_path):
    experiment = {"stock": named_run, "years": 3, "replicates": 1, "procedures": {"own": OWN}}
    stored = mse.run(experiment, out=tmp_path / "run", workers=1, report=False)
    last, replicate = int(stored.year[-1]), int(stored.replicate[0])
    replayed = mse.replay(tmp_path / "run", replicate=replicate, year=last, out=tmp_path / "files")
    assert_at_optimum(replayed)
    assert mse.ofl(tmp_path / "files")["ofl"] == pytest.approx(replayed.ofl, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"procedure": None}, "name a procedure"),
        ({"procedure": "tier4"}, "refits no GMACS model"),
        ({"procedure": "slow", "year": 2028}, "made no assessment in 2028. Its last was in 2027"),
        ({"year": 2040}, "Use 2025 to 2030"),
        ({"replicate": 7}, "replicate 7 is not in the run"),
    ],
)
def test_what_was_never_fitted_is_refused(results, tmp_path, keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.replay(
            results, **{"procedure": "own", "replicate": 1, "year": 2026, "out": tmp_path} | keys
        )
    assert not list(tmp_path.iterdir())


def test_another_stock_and_a_folder_in_use_are_refused(results, tmp_path, tmp_path_factory):
    other = example(data={21: {4: 9000}}).write(tmp_path_factory.mktemp("other"))
    keys = {"procedure": "own", "replicate": 1, "year": 2026, "out": tmp_path}
    with pytest.raises(mse.InputError, match="not the ones that were read"):
        mse.replay(results, stock=other, **keys)
    (tmp_path / "gmacs.dat").write_text("mine")
    with pytest.raises(mse.InputError, match="not an empty folder"):
        mse.replay(results, **keys)
    assert (tmp_path / "gmacs.dat").read_text() == "mine"


def test_the_command(results, tmp_path):
    options = ("--model", "m", "--procedure", "own", "--replicate", 1, "--year", 2026, "--json")
    done = command("replay", results, *options, "--out", "files", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert np.isfinite(json.loads(done.stdout)["mmb"]["2025"])
    assert (tmp_path / "files" / "gmacs.pin").is_file()


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {
            "outputs": {
                "preferred_size": 110,
                "numbers_at_size": True,
                "total_mature_biomass": True,
                "total_mature_years": "1990-2000",
                "groups": {"big": {"sex": "male", "above": 120}},
            },
            "revenue": {"prices": [{"price": 5}], "discount_rate": 0.03},
            "report": {"baseline": "none"},
            "every_model": {"recruitment": {"cv": 0.3}},
        },
    ],
)
def test_any_file_names_and_experiment_keys_are_replayed(gmacs, tmp_path, keys):
    stock = copy_inputs(gmacs / "st-matthew-2024", tmp_path / "stock")
    shutil.copyfile(gmacs / "st-matthew-2024" / "Gmacsall.out", stock / "Gmacsall.out")
    (stock / "gmacs.dat").unlink()
    (stock / "sm24.dat").rename(stock / "SMBKC 2024.dat")
    (stock / "sm24.ctl").rename(stock / "model #2, final.ctl")
    procedures = {"own": OWN, "none": {"kind": "no-fishing"}}
    experiment = {"years": 2, "replicates": 1, "procedures": procedures} | keys
    stored = mse.run(experiment, stock=stock, out=tmp_path / "run", workers=1, report=False)
    chosen = {"procedure": "own", "replicate": int(stored.replicate[0]), "year": 2025}
    replayed = mse.replay(tmp_path / "run", **chosen, out=tmp_path / "files")
    assert_at_optimum(replayed)
    assert (replayed.folder / "SMBKC_2024.dat").is_file()
