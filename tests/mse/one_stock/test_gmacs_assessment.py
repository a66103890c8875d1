"""`mse assess --model gmacs`, and folders of inputs as stocks."""

import json
import logging
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.assessments.result import AssessmentResult
from operating_models.common import remembered
from procedures.assessment.gmacs import gmacs_fit
from procedures.assessment.gmacs.fitting import evaluate_only
from tests.edited_runs import copy_inputs, example
from tests.support import EXAMPLE, ROOT, command

RUN = "st-matthew-2024"
TOTAL = -410.266839
"""As the run printed it."""


@pytest.fixture
def inputs(tmp_path):
    return copy_inputs(EXAMPLE, tmp_path / "run")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*")}


def test_a_cold_fit_reaches_the_run_and_its_limits(gmacs):
    done = command("assess", gmacs / RUN, "--model", "gmacs", "--start", "control", "--json")
    result, own = json.loads(done.stdout), mse.ofl(gmacs / RUN)
    assert result["converged"] and result["evaluations"] > 100
    assert result["objective"] == pytest.approx(TOTAL, abs=0.01)
    assert result["run_objective"] == pytest.approx(TOTAL, abs=1e-5)
    assert result["gmacs_version"] == "2.20.17" and len(result["on_bounds"]) == 1
    for parts in (result["components"].values(), [row["value"] for row in result["likelihood"]]):
        assert sum(parts) == pytest.approx(result["objective"], abs=1e-6)
    assert list(result["mmb"].values()) == pytest.approx(list(own["mmb_history"].values()), 1e-3)
    assert result["stock_mmb"] == pytest.approx(result["mmb"], 1e-3)
    for name in ("b_msy", "ofl", "ofl_gmacs"):
        assert result[name] == pytest.approx(own[name], 5e-3) and result[f"{name}_se"] > 0


def test_evaluating_gives_the_printed_components_without_loading_figures(gmacs):
    program = (
        "import mse, sys, json; "
        "print(json.dumps(mse.assess(sys.argv[1], model='gmacs', fit=False).as_dict())); "
        "assert 'matplotlib' not in sys.modules"
    )
    arguments = [sys.executable, "-c", program, gmacs / RUN]
    result = json.loads(subprocess.run(arguments, cwd=ROOT, capture_output=True, check=True).stdout)
    assert (result["evaluations"], result["converged"], result["fitted"]) == (1, False, False)
    assert np.isnan(result["ofl_se"]) and result["hessian_positive_definite"] is None
    for name, value in result["run_components"].items():
        assert result["components"][name] == pytest.approx(value, abs=1e-3)


def test_the_command_sets_the_runs_own_values_beside_ours(gmacs, tmp_path):
    done = command("assess", gmacs / RUN, "--model", "gmacs", "--no-fit", cwd=tmp_path)
    assert "The run's own" in done.stdout and "Gmacsall.out names it" in done.stdout


def test_the_residuals_that_are_drawn_give_the_catch_likelihood(gmacs):
    fit = mse.assess(gmacs / "aleutian-east-2024", model="gmacs", fit=False)
    emphasis = fit.run.model.inputs.control.catch_emphasis
    total = sum(
        emphasis[int(one.name.partition(":")[0]) - 1]
        * (np.log(2 * np.pi) / 2 + np.log(one.log_sd) + one.residuals**2 / 2).sum()
        for one in fit.series_fits
        if one.kind == "catch"
    )
    assert total == pytest.approx(fit.run_components["catch"], abs=1e-3)


def test_diagnostics_and_start_files_go_to_the_output_folder(tmp_path):
    # Catchability is fixed, and female M is held below its estimate by a bound.
    run = example({105: {0: 0.9, 6: -1}, 73: {2: 0.22}}).write(tmp_path / "run")
    before, out = contents(run), tmp_path / "out"
    fit = mse.assess(run, model="gmacs", peels=2, jitters=3, profiles=True, workers=1, out=out)
    checks, total = fit.diagnostics, fit.fit.objective
    assert checks.failures == {"peels": 0, "jitters": 0, "profiles": 0} and not fit.alarms
    assert checks.optima["starts"].sum() == 3
    peeled = mse.assess(run, model="gmacs", last_year=2023).by_year
    assert checks.peels.query("peel == 2")["mmb"].tolist() == pytest.approx(peeled["mmb"], 1e-3)
    # Both are fixed in this run, so holding them at their own values changes nothing.
    middles = checks.profiles.groupby("parameter").nth(4)
    assert middles["parameter"].tolist() == ["natural_mortality.male", "catchability.1"]
    assert middles["objective"].tolist() == pytest.approx([total] * 2, abs=0.01)
    assert (checks.profiles.groupby("parameter")["objective"].std() > 0.1).all()
    for name, objective in (("gmacs", total), ("best-jitter", checks.optima["objective"][0])):
        again = mse.assess(run, model="gmacs", start=out / f"{name}.pin", fit=False)
        assert again.fit.objective == pytest.approx(objective, abs=1e-3)
    assert fit.on_bounds[0] in (out / "assessment.html").read_text(encoding="utf-8")
    assert contents(run) == before


@pytest.mark.slow
def test_refits_on_two_workers_are_those_of_one():
    serial, parallel = (
        mse.assess(EXAMPLE, model="gmacs", peels=1, jitters=2, workers=workers).diagnostics
        for workers in (1, 2)
    )
    pd.testing.assert_frame_equal(serial.peels, parallel.peels)
    pd.testing.assert_frame_equal(serial.optima, parallel.optima)


def test_refits_that_fail_are_counted_and_shown(monkeypatch, tmp_path):
    for search in ("fit_near", "fit_jittered"):
        monkeypatch.setattr(gmacs_fit, search, lambda model, *_: evaluate_only(model))
    asked = {"peels": 2, "jitters": 3, "profiles": True, "workers": 1, "out": tmp_path}
    fit = mse.assess(EXAMPLE, model="gmacs", start="control", **asked)
    failed = fit.as_dict()["failed_refits"]
    assert (failed["peels"], failed["jitters"]) == (2, 3) and failed["profiles"] >= 16
    assert np.isnan(fit.diagnostics.mohns_rho) and not (tmp_path / "best-jitter.pin").exists()
    page = (tmp_path / "assessment.html").read_text(encoding="utf-8")
    assert "3 of the jittered starts did not converge" in page


def test_beating_the_run_is_said_first():
    fit = mse.assess(EXAMPLE, model="gmacs", jitters=2, workers=1)
    higher = fit.fit.objective + 1
    worse = replace(fit.model_fit, run=replace(fit.run, printed={"total": higher}))
    stuck = replace(worse, optimum=replace(fit.fit, objective=higher))
    for fitted, who in ((worse, "THIS FIT"), (stuck, "A JITTER")):
        notes = AssessmentResult.of(fitted, fit.diagnostics).as_dict()["notes"]
        assert notes[0].startswith(f"{who} BEATS THE RUN'S OWN OPTIMUM, by 1.00")


def test_inputs_that_are_not_the_runs_are_said_first(gmacs):
    fit = mse.assess(gmacs / "aleutian-east-dirichlet", model="gmacs", fit=False).as_dict()
    assert "DO NOT GIVE THE RUN'S OBJECTIVE" in fit["notes"][0] and fit["run_objective"] is None


def test_a_run_with_no_projection_file_fits_without_limits(inputs, tmp_path):
    (inputs / "example.prj").unlink()
    fit = mse.assess(inputs, model="gmacs", jitters=1, out=tmp_path / "o")
    assert fit.converged and fit.limits.empty and "projection file" in " ".join(fit.cautions)
    columns = ["mmb", "mmb_se", "recruits", "recruits_se"]
    whole = mse.assess(EXAMPLE, model="gmacs").by_year
    pd.testing.assert_frame_equal(fit.by_year[columns], whole[columns], rtol=1e-2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "control", "model": "simple"}, "`start` belongs to the gmacs model"),
        ({"fit": False, "model": "simple"}, "`fit=False` belongs"),
        ({"state_space": True}, "`state_space` belongs to the simple model"),
        ({"options": {"francis": True}}, "`options` belongs"),
        ({"model": "gmac"}, 'Did you mean "gmacs"'),
        ({"fit": False, "jitters": 2}, "`jitters` needs a fit"),
        ({"start": "contrl"}, "no such file"),
        ({"gmacs_version": "2.01"}, "is not one that is read"),
        ({"last_year": 2030}, "last_year = 2030 is not allowed"),
        ({"peels": 50}, "too few"),
    ],
)
def test_options_that_do_not_apply_are_refused(options, message):
    with pytest.raises(mse.InputError, match=message):
        mse.assess(EXAMPLE, **{"model": "gmacs"} | options)


def test_nothing_is_written_into_a_run_folder(inputs):
    before = contents(inputs)
    for out in (inputs, inputs / "results"):
        with pytest.raises(mse.InputError, match="nothing is written"):
            mse.assess(inputs, model="gmacs", out=out)
    done = command("assess", ".", "--model", "gmacs", "--no-fit", cwd=inputs)
    assert "the header of example.ctl names it" in done.stdout
    assert (inputs.parent / "results" / "assessment-run" / "gmacs.pin").exists()
    assert contents(inputs) == before


def test_runs_are_compared_in_one_report(inputs, tmp_path):
    runs, out, name = [EXAMPLE, inputs], tmp_path / "out", EXAMPLE.name
    assert mse.compare_assessments(runs, model="gmacs", fit=False).same_data
    example(setup={9: "1"}).write(inputs)
    compared = mse.compare_assessments(runs, model="gmacs", out=out)
    assert compared.by_year.groupby("run")["year"].max().to_dict() == {name: 2024, "run": 2023}
    assert "are not comparable" in (out / "assessment.html").read_text(encoding="utf-8")
    assert (out / name / "gmacs.pin").exists() and (out / "run" / "gmacs.pin").exists()
    simple = mse.compare_assessments([EXAMPLE] * 2)
    assert simple.same_data and list(simple.as_dict()["runs"]) == [name, f"{name}-2"]


@pytest.mark.parametrize("peel", [0, 2])
def test_inputs_alone_serve_as_a_stock(tmp_path, monkeypatch, caplog, peel):
    monkeypatch.setattr(remembered, "cache_folder", lambda: tmp_path / "cache")
    inputs = example(setup={9: str(peel)}).write(tmp_path / "run")
    before = contents(inputs)
    with caplog.at_level(logging.WARNING, "crab_mse"):
        limits = mse.ofl(inputs)
        results = mse.run(mse.init(tmp_path / "own.toml", stock=inputs), replicates=2, years=2)
    own = mse.assess(EXAMPLE, model="gmacs", last_year=2025 - peel).as_dict()
    assert limits["year"] == results.year[0] == 2025 - peel and (results.mmb > 0).all()
    assert limits["ofl"] == pytest.approx(own["ofl"], 5e-3)
    assert caplog.text.count("Fitting the GMACS inputs") == 1
    assert len(list((tmp_path / "cache" / "fits").iterdir())) == 1 and contents(inputs) == before
