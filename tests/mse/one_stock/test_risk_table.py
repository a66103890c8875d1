import json
from dataclasses import replace

import docx
import numpy as np
import pandas as pd
import pytest

import mse
from mse.assessments.diagnostics import gathered, peel_table
from mse.cli.risk import risk_command
from mse.risk_table import files, of_the_fit, of_the_stock
from operating_models.common.errors import InputError
from tests.edited_runs import copy_inputs
from tests.support import EXAMPLE, stock_named

QUICK = {"peels": 0, "jitters": 0, "workers": 1}


@pytest.fixture(scope="module")
def run():
    return EXAMPLE


@pytest.fixture(scope="module")
def drafted(run):
    return mse.risk(run, peels=2, jitters=2, workers=1)


def findings_with(drafted, peels=(), jitters=()):
    assessed = replace(drafted.assessment, diagnostics=gathered(list(peels), list(jitters), []))
    found = of_the_fit.findings(assessed, "gmacs", of_the_fit.last_years_of_peels(assessed))
    return {one.topic: one for one in found}


def test_a_run_is_judged_by_its_own_model(drafted):
    values = drafted.as_dict()
    assert (values["model"], values["peels"], values["jitters"]) == ("gmacs", 2, 2)
    assert values["mohns_rho"] == pytest.approx(drafted.peels["difference"].mean())


def test_a_finished_run_gives_its_own_status(gmacs):
    values = mse.risk(gmacs / "st-matthew-2024", **QUICK).as_dict()
    # As the run prints them.
    assert [values["b_msy"], values["status"]] == pytest.approx([2934.66, 0.52128], rel=1e-4)
    assert set(values["recent_landings"].values()) == {0}


def test_every_judgement_is_left_blank(drafted):
    table = drafted.table
    judged = table["topic"].str.contains("evel") | (table["area"] == "Ocean and food web")
    assert judged.sum() == 10 and set(table[judged]["finding"]) == {""}
    assert set(table[judged]["filled_by"]) == {"author"}


def test_failed_peels_are_counted_and_left_out(drafted):
    def peels(*converged):
        series = [[10, 10, 10, 10], [10, 10, 12], [10, 90], [14]]
        return [
            peel_table(at, 2000, np.array(mmb, float), done)
            for at, (mmb, done) in enumerate(zip(series, converged))
        ]

    some = findings_with(drafted, peels(True, True, False, True))["Retrospective pattern"]
    assert some.values == {"mohns_rho": pytest.approx(0.3), "peels": 3, "failed_peels": 1}
    assert "1 failed" in some.text and "+20% to +40%" in some.text
    none = findings_with(drafted, peels(True, False, False))["Retrospective pattern"]
    assert "no Mohn's rho: 2 of 2 peels failed" in none.text


@pytest.mark.parametrize(
    ("gaps", "said"),
    [
        (
            [0, 0, -3, 5, 7, np.nan],
            "2 came back.*1 found a better.*2 found a worse.*1 failed.*3.00",
        ),
        ([np.nan, np.nan], "0 came back.*2 failed.$"),
    ],
)
def test_jitters_are_sorted_by_where_they_end(drafted, gaps, said):
    best = drafted.assessment.fit.objective
    starts = [
        {"converged": bool(np.isfinite(gap)), "objective": best + gap, "mmb": 1.0, "ofl": 1.0}
        for gap in gaps
    ]
    text = findings_with(drafted, jitters=starts)["Jittered starts"].text
    assert pd.Series([text]).str.contains(said).all(), text


def test_trend_and_recruitment_by_arithmetic():
    series = pd.Series([100, 50, 80, 90, 70, 20, 60, 40.0], range(2000, 2008))
    assert of_the_stock.trend(series, "t").values == {
        "last_year": 2007,
        "last_mmb": 40,
        "years_with_lower_mmb": 1,
        "mmb_change_last_year": pytest.approx(-1 / 3),
        "mmb_change_recent": -0.5,
        "steeper_spans": 1,
    }
    assert of_the_stock.recruitment(series).values == {
        "recent_recruits_over_mean": pytest.approx(56 / 63.75),
        "poorer_recruitment_spans": 0,
    }


def test_a_run_that_cannot_be_fitted_falls_back_and_says_why(run, tmp_path):
    moved = mse.load_stock(copy_inputs(run, tmp_path))
    for path in tmp_path.iterdir():
        path.unlink()
    result = mse.risk(moved, **QUICK)
    assert result.model == "simple" and "no GMACS control file" in result.notes[0]
    with pytest.raises(InputError, match="no GMACS control file"):
        mse.risk(moved, model="gmacs", **QUICK)


def test_inputs_with_no_projection_file_leave_status_blank(run, tmp_path):
    folder = copy_inputs(run, tmp_path / "inputs")
    next(folder.glob("*.prj")).unlink()
    found = mse.risk(folder, **QUICK).table.set_index("topic")["finding"]
    assert found["Status"] == "" and "MMB in 2024" in found["Trend in biomass"]


def test_the_files_agree_keep_text_as_text_and_are_not_replaced_unasked(drafted, run, tmp_path):
    result = replace(drafted, notes=("=1+1 <script>x</script>",))
    files.write(result, tmp_path, False)
    table = pd.read_csv(tmp_path / "risk.csv", keep_default_na=False).set_index("topic")["finding"]
    rho = table["Retrospective pattern"]
    assert "Mohn's rho" in rho and table["Note"].startswith("'=")
    levels, evidence, _ = docx.Document(tmp_path / "risk.docx").tables
    assert rho in [cell.text for cell in evidence.columns[2].cells]
    assert [cell.text for cell in levels.rows[1].cells] == ["Level", "", "", "", ""]
    page = (tmp_path / "risk.html").read_text(encoding="utf-8")
    assert rho.partition("rho")[2] in page and "<script>x" not in page
    (tmp_path / "risk.csv").write_text("my levels")
    with pytest.raises(InputError, match="`overwrite=True`"):
        mse.risk(run, out=tmp_path, **QUICK)
    assert (tmp_path / "risk.csv").read_text() == "my levels"
    mse.risk(run, out=tmp_path, overwrite=True, **QUICK)
    assert "Status" in (tmp_path / "risk.csv").read_text()


def test_the_command_prints_json_and_writes_nothing(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    risk_command("snow-crab", as_json=True, **QUICK)
    printed = json.loads(capsys.readouterr().out)
    assert printed["model"] == "simple" and "simulated" in printed["warnings"][0]
    assert set(printed["levels"].values()) == {None} and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("asked", "cause"),
    [({"model": "gmacs"}, "not a GMACS run"), ({"model": "x"}, "model"), ({"peels": -1}, "peels")],
)
def test_bad_options(snow, asked, cause):
    with pytest.raises(InputError, match=cause):
        mse.risk(snow, **QUICK | asked)


def test_inputs_that_are_not_the_runs_are_not_passed_off_as_its_model(gmacs):
    result = mse.risk(stock_named(gmacs / "aleutian-east-dirichlet"), **QUICK)
    assert result.model == "gmacs"
    assert "DO NOT GIVE THE RUN'S OBJECTIVE" in result.warnings[0]
    assert "come from our fit of the inputs" in result.warnings[1]
