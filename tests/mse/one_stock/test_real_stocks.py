import json
import re
import shutil

import numpy as np
import pytest

import mse
from mse.experiment.built_in import built_in_experiments
from mse.experiment.from_history import estimates
from mse.experiment.plan import make_plan, rehearse
from mse.experiment.reading import read_experiment
from mse.experiment.truths import Truths
from mse.loop import simulate
from tests.support import SIX_RUNS, command, job_for, stock_named


@pytest.mark.slow
@pytest.mark.parametrize("named_run", ["example-run", *SIX_RUNS], indirect=True)
def test_init_then_run(named_run, tmp_path):
    path = mse.init(tmp_path / "mine.toml", stock=named_run)
    assert "\nunits = {" in path.read_text()
    # A replicate's errors last, so a few replicates say little of their median.
    results = mse.run(path, replicates=12, years=4, workers=1)
    assert all(
        np.isfinite(results[name]).all()
        for name in ("mmb", "recruits", "f", "tac", "retained", "total_catch", "ofl_true")
    )
    fitted = results.sel(procedure=["tier3", "tier4"])
    assert (
        np.isfinite(fitted["ofl"]).all()
        and fitted["fit_failed"].mean(["replicate", "year"]).max() < 0.02
    )
    # Tier 4 takes the survey as it is, whatever share of the stock that is.
    tier3 = results.sel(procedure="tier3")
    assert abs(tier3["mmb_estimated"] / tier3["mmb"] - 1).median() < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("named_run", ["example-run", *SIX_RUNS], indirect=True)
def test_every_study_works_on_another_stock(named_run, monkeypatch):
    monkeypatch.setattr(estimates, "PEELS", 1)
    truths = Truths(stock_named(named_run), named_run.parent)
    for name in built_in_experiments():
        jobs = make_plan(read_experiment(name, stock=named_run, years=2), truths=truths).jobs
        for job in list(jobs.values())[::3]:
            rehearse(job)
        read = [stock_named(named_run), *(one.stock for one in truths.assessed.refits.values())]
        assert all(any(job.model.stock is one for one in read) for job in jobs.values())


# The aim is a median of 5%. Bristol Bay misses it, for the reason given in docs/validation.md.
@pytest.mark.parametrize(
    "run",
    [
        "snow-2024",
        "st-matthew-2024",
        pytest.param("bristol-bay-2024", marks=pytest.mark.xfail(strict=True, reason="6.6%")),
    ],
)
def test_our_assessment_follows_the_runs_own_over_all_years(gmacs, run):
    table = mse.assess(stock_named(gmacs / run)).by_year
    assert abs(table["mmb"] / table["stock_mmb"] - 1).median() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("run", ["snow-2024", "st-matthew-2024", "bristol-bay-2024"])
def test_our_assessment_converges_near_the_runs_last_mmb(gmacs, run):
    result = json.loads(command("assess", gmacs / run, "--json").stdout)
    last = max(result["mmb"])
    assert (
        result["converged"]
        and result["hessian_positive_definite"]
        and result["max_gradient"] < 1e-3
    )
    assert result["mmb"][last] == pytest.approx(result["stock_mmb"][last], rel=0.15)


def test_the_ofl_command_says_where_simulations_start_elsewhere(gmacs):
    stock = stock_named(gmacs / "st-matthew-2024")
    first = simulate(job_for("bycatch-only", stock=stock, years=1), 0, 1)["ofl_true"][0, 0]
    assert any(f"an OFL of {first:.5g}" in note for note in mse.ofl(stock)["notes"])


def edited(run, tmp_path, pattern, change):
    copy = shutil.copytree(run, tmp_path / "run", copy_function=shutil.copyfile)
    (path,) = copy.glob(pattern)
    path.write_bytes(change(path.read_bytes()))
    return copy


def test_a_projection_file_changed_after_the_run_is_noted(gmacs, tmp_path):
    run = gmacs / "st-matthew-2024"
    changed = edited(run, tmp_path, "*.prj", lambda b: b.replace(b"1978 2023", b"1996 2023", 1))
    before, after = (" ".join(mse.ofl(folder)["notes"]) for folder in (run, changed))
    assert "differ from the run's own: b_msy" in after and "differ from" not in before


def test_a_deleted_size_composition_is_noticed(gmacs, tmp_path):
    def without_a_row(content):
        return re.sub(rb"(Size_fit_summary:.*\n.*\n).*\n", rb"\1", content)

    with pytest.raises(mse.InputError, match="Size_fit_summary.*some are missing"):
        mse.load_stock(edited(gmacs / "st-matthew-2024", tmp_path, "*.out", without_a_row))


def test_an_assumed_lag_is_noted(gmacs, tmp_path):
    run = gmacs / "aleutian-east-2024"
    changed = edited(run, tmp_path, "*.prj", lambda b: b.replace(b"age-at-recruitment", b""))
    labelled, unlabelled = stock_named(run), mse.load_stock(changed)
    assert (labelled.productivity.lag, unlabelled.productivity.lag) == (8, 5)
    (note,) = {*unlabelled.notes} - {*labelled.notes}
    assert "5 years is assumed" in note


def test_the_ofl_command_explains_the_two_ofls(gmacs):
    lines = command("ofl", gmacs / "snow-2024").stdout
    assert all(
        figure in lines
        for figure in ("22.69", "18.208", "capture rate", "small mature males escape")
    )
