"""The checks that an experiment makes of itself, and the runs that once failed them."""

import re
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

import mse
from mse.cli import app
from mse.experiment import self_tests as module
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from operating_models.common.errors import InputError
from procedures.assessment.draws.hessian_draws import HessianDraws
from tests.support import EXAMPLE

OWN = {"kind": "tier3", "limit": "own-tier", "estimator": "gmacs"}
EXACT = {"sampling_error": False, "recruitment": {"cv": 0.0}}
ALEUTIAN = "aleutian-east-2026-inputs"
STUDY = """stock = "example-run"
years = 2
replicates = 2
models.m.start = "hessian"
procedures.own = { kind = "tier3", estimator = "gmacs" }
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


@pytest.fixture
def never_kept(monkeypatch):
    """So that a fault which a test plants is neither hidden by the cache nor left in it."""
    monkeypatch.setattr(module, "remembered", lambda kind, key, find: find())


def invoke(*words):
    done = CliRunner().invoke(app, list(map(str, words)))
    assert done.exit_code == 0, done.output
    return done.stdout


def test_check_and_the_report_state_both_tests(study, tmp_path):
    assert invoke("check", study).count("Self-test passed") == 2
    assert invoke("run", study, "--out", tmp_path / "out").count("Self-test passed") == 2
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.count("Self-test passed") == 2
    assert "Read this first" not in page


def test_an_assessment_that_misses_the_truth_opens_the_output(
    study, tmp_path, monkeypatch, never_kept
):
    def with_more_seen(plan, years, exact=module._exact_model, **keys):
        return exact(plan, years, **{"catchability": {"step": 3.0}} | keys)

    monkeypatch.setattr(module, "_exact_model", with_more_seen)
    for words in (("check", study), ("run", study, "--out", tmp_path / "out")):
        said = invoke(*words)
        assert re.match(r"Warning: SELF-TEST FAILED: the run's own .* above the truth", said)
        assert said.count("SELF-TEST FAILED") == 1
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.index("SELF-TEST FAILED") < page.index("<table")


def test_starts_that_are_not_the_assessed_stock_fail(study, monkeypatch, never_kept):
    def halved(self, *args, draw=HessianDraws.draw):
        start = draw(self, *args)
        return start._replace(numbers=start.numbers / 2)

    monkeypatch.setattr(HessianDraws, "draw", halved)
    refit, starts = mse.check(study).self_tests
    assert refit.passed
    assert not starts.passed
    assert starts.worst[1] < -0.3


def test_a_test_that_cannot_be_made_has_failed(study, monkeypatch, never_kept):
    def refuse(*_):
        raise InputError("There is no index.")

    monkeypatch.setattr(module, "_of_refit", refuse)
    refit, _ = mse.check(study).self_tests
    assert not refit.passed
    assert refit.sentence.endswith("could not be checked. There is no index.")


def test_it_is_kept_by_the_identity_of_the_run(tmp_path, monkeypatch):
    def tests_of(folder):
        experiment = read_experiment({"years": 2, "procedures": {"own": OWN}}, stock=folder)
        return module.self_tests(make_plan(experiment))

    first = tests_of(EXAMPLE)
    monkeypatch.setattr(module, "_of_refit", lambda *_: pytest.fail("It was made again."))
    copy = shutil.copytree(EXAMPLE, tmp_path / "copy")
    control = copy / "example.ctl"
    control.write_text("# A comment changes nothing.\n" + control.read_text())
    assert tests_of(copy) == first
    data = copy / "example.dat"
    data.write_text(data.read_text().replace(" 0.2\n", " 0.21\n"))
    with pytest.raises(pytest.fail.Exception, match="made again"):
        tests_of(copy)


def estimated_over_true(folder):
    experiment = {"years": 6, "replicates": 1, "models": {"m": EXACT}, "procedures": {"own": OWN}}
    results = mse.run(experiment, stock=folder, workers=1)
    assert not results.fit_failed.any()
    return (results.mmb_estimated / results.mmb).values.ravel()


def test_drawn_starts_keep_the_catchability_of_the_last_block(gmacs):
    models = {start: EXACT | {"start": start} for start in ("estimates", "hessian")}
    experiment = {"years": 4, "replicates": 400, "procedures": {"tier4": {"kind": "tier4"}}}
    results = mse.run(experiment | {"models": models}, stock=gmacs / ALEUTIAN, workers=1)
    seen = results.sel(procedure="tier4", year=2027)
    ratios = (seen.survey_mmb / seen.mmb).median("replicate").values
    assert ((ratios > 1.55) & (ratios < 1.75)).all()
    tacs = results.tac.sel(procedure="tier4", year=2028).median("replicate").values
    assert tacs == pytest.approx(1547, rel=0.05)


def test_a_run_that_fixes_its_f_still_estimates_that_of_new_years(gmacs):
    assert np.abs(estimated_over_true(gmacs / "tanner-2025") - 1).max() < 0.1


def test_years_of_averaged_selectivity_do_not_part_the_truth_from_the_refit(gmacs, tmp_path):
    source = gmacs / "aleutian-east-2024"
    folder = shutil.copytree(source, tmp_path / "run", copy_function=shutil.copyfile)
    path = folder / "EAG_23_1c.prj"
    years = r"^(\s*)\d{4}(\s+\d+\s+#\s+First\s+and\s+last\s+years\s+for\s+average\s+selex)"
    text, count = re.subn(years, r"\g<1>1995\2", path.read_text("latin-1"), flags=re.M)
    assert count
    path.write_text(text, "latin-1")
    assert estimated_over_true(folder) == pytest.approx(estimated_over_true(source), abs=0.01)


def test_a_link_that_is_idle_in_the_past_does_not_stop_the_starter(gmacs, tmp_path):
    path = mse.init(tmp_path / "study.toml", stock=gmacs / ALEUTIAN)
    results = mse.run(path, replicates=2, years=3, workers=1)
    assert results.fitted.any()
    assert not results.fit_failed.any()


def test_a_catch_below_the_bound_on_deviations_of_f_does_not_shrink_the_stock():
    tiny = {"kind": "constant-catch", "catch": 5, "estimator": "gmacs", "limit": "own-tier"}
    experiment = {"years": 3, "replicates": 1, "models": {"m": EXACT}, "procedures": {"p": tiny}}
    results = mse.run(experiment, stock=EXAMPLE, workers=1)
    assert results.mmb_estimated.values == pytest.approx(results.mmb.values, rel=0.02)
