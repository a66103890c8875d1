"""A run's inputs, output and start file: what is said, and what is used, when they disagree."""

import json
import re
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

import mse
from mse.cli import app
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.results.manifest import changed_members, differences, manifest_of
from operating_models.catalog import locate_stock
from operating_models.common import remembered
from procedures.assessment.gmacs import run_stock
from procedures.assessment.gmacs.modes import fit_with_doubts
from procedures.assessment.gmacs.run import open_run
from procedures.assessment.gmacs.start_files import pin_text
from tests.edited_runs import copy_inputs

OUTPUTS = ("Gmacsall.out", "gmacs.par")
HIGHER_M = ("sm24.ctl", r"^    0\.23(.*# M for males)", r"    0.30\1")
BIG_SURVEY = ("sm24.dat", r"1833\.665", "5500.995")
LATE_MATURITY = ("sm24.ctl", r"^0 1 1\b", "0 0 1")
COMMENT = ("sm24.ctl", "# M for males", "# Natural mortality")
EDITS = {
    r"natural_mortality\.male is fixed at 0.3 in sm24.ctl and 0.23 in the output": HIGHER_M,
    "NMFS_Trawl index of 2024 is 5500.995 .* and 1833.665 in the output": BIG_SURVEY,
    "the maturity at size": LATE_MATURITY,
    r"catchability\S* is fixed at 0.8": ("sm24.ctl", r"^    1\.0(  +0\.5 )", r"    0.8\1"),
    "peels off 2 years": ("gmacs.dat", r"(# Retrospective\s+)0", r"\g<1>2"),
    "weights at size, first in 2009": ("sm24.ctl", r"0\.001891628", "0.0025"),
    "handling mortality of the Pot_Fishery catch of 1978": (
        "sm24.dat",
        r"(436126 .*)0\.2",
        r"\g<1>0.5",
    ),
    "Pot_Fishery catch of 1979 is 60000": ("sm24.dat", "52966", "60000"),
    "growth matrix of males": ("sm24.ctl", r"0\.1761(.*\n) +0\.7052", r"0.2761\1 0.6052"),
    r"natural_mortality\.male is estimated": ("sm24.ctl", r"-4(   # M for males)", r"4\1"),
    r"bounds of catchability\S* are 0 to 0.5": ("sm24.ctl", r"(0\.003 +0 +)5", r"\g<1>0.5"),
    "size composition 1, of Pot_Fishery": ("sm24.dat", r"0\.1133", "0.3133"),
    "NMFS_Trawl index of 2020 is in sm24.dat alone": ("sm24.dat", r"2021(.*1929\.)", r"2020\1"),
    "the output's Fleets is": ("sm24.dat", "ADFG_Pot", "State_Pot"),
}
SMALL = {"years": 2, "replicates": 2, "procedures": {"none": {"kind": "no-fishing"}}}


@pytest.fixture
def copy(gmacs, tmp_path):
    def edited(*edits, without=(), run="st-matthew-2024"):
        folder = tmp_path / f"run{len(list(tmp_path.iterdir()))}"
        folder.mkdir()
        for path in (gmacs / run).iterdir():
            if path.name not in without:
                shutil.copyfile(path, folder / path.name)
        for name, old, new in edits:
            text, count = re.subn(old, new, (folder / name).read_text("latin-1"), flags=re.M)
            assert count
            (folder / name).write_text(text, "latin-1")
        return folder

    return edited


def plan_of(stock, **keys):
    return make_plan(read_experiment(SMALL | {"stock": str(stock)} | keys))


@pytest.mark.parametrize("named", EDITS)
def test_an_edit_beside_an_old_output_is_named_and_used(copy, named):
    stale, alone = mse.ofl(copy(EDITS[named])), mse.ofl(copy(EDITS[named], without=OUTPUTS))
    assert re.search(named, stale["notes"][0]) and stale["warnings"][0] == stale["notes"][0]
    assert stale["ofl"] == pytest.approx(alone["ofl"], 1e-3) and not stale["published"]


@pytest.mark.parametrize(("edit", "ofl"), [(HIGHER_M, 164.81), (BIG_SURVEY, 155.04)])
def test_edited_inputs_give_their_own_ofl(copy, edit, ofl):
    assert mse.ofl(copy(edit))["ofl"] == pytest.approx(ofl, abs=0.01)


@pytest.mark.parametrize(
    ("place", "edits", "ofl"), [("../data", [BIG_SURVEY], 155.04), ("inputs", [], 129.46)]
)
def test_the_ofl_is_of_the_files_that_gmacs_dat_states(copy, place, edits, ofl):
    folder = copy(("gmacs.dat", "^sm24", f"{place}/sm24"), without=OUTPUTS)
    shutil.move(copy(*edits, without=[*OUTPUTS, "gmacs.dat"]), (folder / place).resolve())
    (folder / "sm24.prj").unlink()
    assert mse.ofl(folder)["ofl"] == pytest.approx(ofl, abs=0.01)


@pytest.mark.parametrize(
    "run", ["norton-sound-2024", "snow-2024", "st-matthew-2024", "tanner-2025"]
)
def test_an_unedited_run_raises_no_alarm(gmacs, run):
    stock = mse.load_stock(gmacs / run)
    assert not stock.warnings and "gmacsall.out" in stock.sources


def test_the_truth_and_the_refit_of_edited_inputs_agree(copy):
    exact = {"sampling_error": False, "recruitment": {"cv": 0.0}}
    own = {"kind": "tier3", "estimator": "gmacs", "limit": "own-tier"}
    keys = {"years": 2, "replicates": 1, "models": {"base": exact}, "procedures": {"own": own}}
    results = mse.run(keys, stock=copy(LATE_MATURITY), workers=1)
    assert np.allclose(results.mmb_estimated / results.mmb, 1, atol=0.1)


def test_a_model_of_edited_inputs_is_another_and_one_of_edited_comments_is_not(copy):
    base, stale, same = copy(), copy(HIGHER_M), copy(COMMENT)
    models = {"stale": {"stock": str(stale)}, "same": {"stock": str(same)}}
    plan = plan_of(base, models=models)
    assert plan.models["stale"].stock.management.natural_mortality == pytest.approx(0.3)
    assert plan.models["same"].stock is plan.stock
    assert plan.truths.warnings[0].startswith(f"Of {stale.name}: THESE INPUTS")


@pytest.mark.parametrize("without", [(), OUTPUTS])
def test_comments_line_endings_and_zeros_do_not_change_the_identity(copy, without):
    other = copy(COMMENT, ("sm24.dat", r"1833\.665", "1833.66500"), without=without)
    for path in other.iterdir():
        path.write_bytes(path.read_bytes().replace(b"\r", b"").replace(b"\n", b"\r\n"))
    buffered = copy(("sm24.prj", r"^0\.75", "0.8"), without=without)
    first, second, third = (mse.load_stock(f) for f in (copy(without=without), other, buffered))
    assert first.identity == second.identity != third.identity


def test_a_stock_folder_has_an_identity_by_value(snow, tmp_path):
    folder = shutil.copytree(locate_stock("snow-crab"), tmp_path / "stock")
    file, table = folder / "stock.toml", folder / "recruits.csv"
    file.write_bytes(b"# A comment\n" + file.read_bytes())
    table.write_bytes(table.read_bytes().replace(b"\r", b"").replace(b"\n", b"\r\n"))
    assert mse.load_stock(folder).identity == snow.identity
    header, first, *rest = table.read_text().splitlines()
    table.write_text("\n".join([header, first.rpartition(",")[0] + ",1", *rest]))
    assert mse.load_stock(folder).identity != snow.identity


def test_a_start_file_that_sets_m_is_part_of_the_identity(copy, tmp_path):
    folder, out = copy(HIGHER_M, without=["Gmacsall.out"]), tmp_path / "out"
    assert "0.3 in sm24.ctl and 0.23 in gmacs.par" in mse.load_stock(folder).warnings[0]
    mse.run(SMALL, stock=folder, out=out, workers=1)
    page = (out / "report.html").read_text("utf-8")
    assert "OVERRIDES THE CONTROL FILE" in page.split("<section>")[1]
    (folder / "gmacs.par").unlink()
    with pytest.raises(mse.InputError, match="start file"):
        mse.run(SMALL, stock=folder, out=out, replicates=4, workers=1)


def test_a_start_file_that_leads_to_the_same_fit_is_not(copy):
    started, cold = copy(without=["Gmacsall.out"]), copy(without=OUTPUTS)
    assert mse.load_stock(started).identity == mse.load_stock(cold).identity


def test_a_store_without_identities_is_known_by_its_checksums_and_history(copy):
    folder = copy(HIGHER_M, without=["Gmacsall.out"])
    models = {"other": {"stock": str(copy())}}
    now = manifest_of(plan_of(folder, models=models))
    earlier = json.loads(json.dumps(now))
    del earlier["stock"]["identity"], earlier["experiment"]["models"]["other"]["stock_identity"]
    assert not differences(earlier, now) and not changed_members(earlier, now)
    (folder / "gmacs.par").unlink()
    assert "start file" in differences(earlier, manifest_of(plan_of(folder, models=models)))[0]


def test_a_pin_file_explains_the_fixed_values_of_an_output(copy):
    folder = copy(HIGHER_M)
    shutil.copyfile(folder / "gmacs.par", folder / "gmacs.pin")
    limits = mse.ofl(folder)
    assert "gmacs.pin OVERRIDES" in limits["warnings"][0]
    assert limits["ofl_gmacs"] == pytest.approx(limits["published"]["ofl_gmacs"], 1e-4)


def test_a_par_file_of_another_fit_is_named(copy):
    stock = mse.load_stock(copy(("gmacs.par", r"^14\.1038", "14.5038")))
    assert "gmacs.par is of another fit" in stock.warnings[0] and len(stock.warnings) == 1


def test_the_objective_in_a_par_file_finds_the_build(gmacs, tmp_path):
    finished = open_run(gmacs / "bristol-bay-2024")
    folder = copy_inputs(gmacs / "bristol-bay-2024", tmp_path)
    assert open_run(folder).model.conventions.joining != finished.model.conventions.joining
    model, total = finished.model, finished.printed["total"]
    (folder / "gmacs.par").write_text(pin_text(model.parameters, model.values, total))
    limits = mse.ofl(folder)
    assert limits["ofl_gmacs"] == pytest.approx(5510.5, abs=0.1) and not limits["warnings"]


def test_a_par_file_whose_objective_no_build_gives(copy):
    limits = mse.ofl(copy(BIG_SURVEY, without=["Gmacsall.out"]))
    assert "DO NOT GIVE THE OBJECTIVE THAT gmacs.par STATES" in limits["warnings"][0]


def test_a_doubtful_cold_fit_lists_its_modes(copy):
    (warning,) = mse.load_stock(copy(without=OUTPUTS, run="norton-sound-2024")).warnings
    assert "THIS FIT MAY BE" in warning and "an OFL of 578.2" in warning


def test_a_mode_that_retains_no_crab_is_doubted_even_if_the_build_is_stated(copy):
    run = open_run(copy(without=OUTPUTS, run="norton-sound-2024"), version="2.20.22")
    (warning,) = fit_with_doubts(run)[1]
    assert "WRONG MODE" in warning and "above the largest size class" in warning
    assert "WRONG BUILD" not in warning


def test_inputs_that_two_builds_fit_differently_give_the_ofl_of_each(gmacs, copy):
    (warning,) = mse.load_stock(copy(without=OUTPUTS, run="bristol-bay-2024")).warnings
    assert "WRONG BUILD" in warning
    assert f"an OFL of {mse.ofl(gmacs / 'bristol-bay-2024')['ofl']:.0f}" in warning


def test_a_later_build_is_warned_of(gmacs, copy):
    assert not open_run(gmacs / "bristol-bay-2026-inputs").warnings
    stock = mse.load_stock(copy(("Gmacsall.out", r"Version 2\.20\.17", "Version 2.20.55")))
    assert any("LATER THAN ANY THAT WE HAVE CHECKED" in warning for warning in stock.warnings)


def test_inputs_that_cannot_be_fitted_leave_the_output_in_use(copy):
    curve = ("sm24.ctl", r"^   0( +# Stock-Recruit)", r"   1\1")
    limits = mse.ofl(copy(BIG_SURVEY, curve))
    assert "5500.995" in limits["warnings"][0] and "that of the OUTPUT" in limits["warnings"][1]
    assert limits["ofl_gmacs"] == pytest.approx(limits["published"]["ofl_gmacs"], 1e-4)


def test_an_edited_projection_file_is_said_first(copy):
    folder = copy(("sm24.prj", r"^1\.00( +# Gamma)", r"0.5\1"))
    assert "projection file" in mse.load_stock(folder).warnings[0]
    assert "projection file" in mse.assess(folder, model="gmacs", fit=False).alarms[0]


def test_an_edited_projection_file_that_moves_only_the_ofl_is_said_too(copy):
    folder = copy(("sm24.prj", r"^2019 0\b", "2018 0"))
    assert "ofl_gmacs is" in mse.load_stock(folder).warnings[0]


def test_an_earlier_year_of_growth_does_not_make_the_last_survey_look_damaged(copy):
    earlier = ("sm24.prj", r"^0(\s+# Year for specifying growth \()", r"1990\1")
    finished, fitted = (mse.load_stock(copy(earlier, without=files)) for files in ((), OUTPUTS))
    assert mse.ofl(finished)["ofl"] == pytest.approx(mse.ofl(fitted)["ofl"], 1e-3)
    survey = next(series for series in finished.series if series.kind == "index")
    assert survey.years[-1] == 2024 and survey.catchability == pytest.approx(1, 1e-4)


def test_a_finished_run_is_compared_once(copy, tmp_path, monkeypatch):
    folder, opened = copy(), []
    monkeypatch.setattr(remembered, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(run_stock, "open_run", lambda f: opened.append(f) or open_run(f))
    assert mse.load_stock(folder).identity == mse.load_stock(folder).identity
    assert opened == [folder]


@pytest.mark.parametrize(
    "words", [["ofl"], ["assess", "--model", "gmacs", "--no-fit"], ["tier4-history"]]
)
def test_json_has_the_warning_and_so_has_standard_error(copy, words):
    done = CliRunner().invoke(app, [*words, str(copy(HIGHER_M)), "--json"])
    assert json.loads(done.stdout)["warnings"][0].startswith("THESE INPUTS")
    assert done.stderr.startswith("Warning: THESE INPUTS")


def test_a_command_opens_with_the_warning_and_says_it_once(copy):
    said = CliRunner().invoke(app, ["ofl", str(copy(HIGHER_M))]).stdout
    assert said.startswith("Warning: THESE INPUTS") and said.count("THESE INPUTS") == 1
