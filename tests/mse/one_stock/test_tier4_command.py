"""Tier 4 from a table and in the loop: its methods, intervals and warnings."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import mse
from mse.cli import app
from mse.experiment.cautions import cautions_on, first_limits
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.loop import simulate
from operating_models.common.errors import InputError
from tests.made_up import made_up_stock
from tests.support import PUBLISHED, ROOT, job_for, stock_named

DATA = ROOT / "tests" / "data" / "tier4"
COLLAPSED = {"table": DATA / "collapsed.csv", "m": 0.18, "bmsy_years": "2000-2008"}


def printed(*arguments):
    return CliRunner().invoke(app, ["tier4", *map(str, arguments)], catch_exceptions=False).stdout


def table(tmp_path, biomass, cv=0.2, **columns):
    years = 2000 + np.arange(len(biomass))
    frame = pd.DataFrame({"year": years, "biomass": biomass, "cv": cv} | columns)
    frame.to_csv(tmp_path / "a.csv", index=False)
    return tmp_path / "a.csv"


def plan(stock=None, **keys):
    experiment = read_experiment({"procedures": {"p": {"kind": "tier4"} | keys}})
    return make_plan(experiment, stock or stock_named("snow-crab"))


def test_recruitment_that_exceeds_the_stock_is_warned_of():
    assert "exceeds the stock" in mse.tier4(**COLLAPSED)["warnings"][0]
    assert mse.tier4(PUBLISHED / "tanner_crab_tier4.csv", m=0.23)["warnings"] == []


def test_the_forward_method_closes_a_collapsed_fishery():
    result = mse.tier4(**COLLAPSED, method="forward")
    assert result["mmb"] == pytest.approx(200 * np.exp(-0.18 * 0.625), rel=0.002)
    assert result["f_ofl"] == result["ofl_retained"] == 0


def test_the_forward_method_by_hand(tmp_path):
    catches = {"retained": 10, "discard_mortality": 4, "discard_mortality_mature_male": 1}
    path = table(tmp_path, [100, 100, 200], 1e-5, **catches)
    result = mse.tier4(path, m=0.2, method="forward", survey_to_fishery=0.5, fishery_to_mating=0.25)
    before, survival = 100 * np.exp(-0.1), np.exp(-0.05)
    retained = 2 * before * (1 - np.exp(-0.2))
    assert result["b_msy"] == pytest.approx((before - 11) * survival)
    assert result["mmb"] == pytest.approx((2 * before - 2 - retained) * survival)
    assert result["ofl"] == pytest.approx(retained + 8)


def test_a_closure_by_the_survey_method_leaves_the_bycatch(tmp_path):
    result = mse.tier4(**COLLAPSED, method="survey")
    assert (result["ofl"], result["ofl_retained"]) == pytest.approx((0.2, 0))
    falling = [100] * 6 + [1]
    assert mse.tier4(table(tmp_path, falling, bycatch=[9, 1, 2, 3, 4, 5, 9]), m=0.2)["ofl"] == 3
    result = mse.tier4(table(tmp_path, falling), m=0.2)
    assert result["ofl"] == 0
    assert "The table has none" in result["warnings"][0]


def test_baranov_and_a_process_sd_of_zero():
    result = mse.tier4(DATA / "steady.csv", m=0.27, ofl_formula="baranov")
    assert result["ofl"] == pytest.approx(20.863, abs=5e-4)
    assert "status is 1 by construction" in result["warnings"][0]
    # The level is the mean of three surveys.
    spread = np.exp(1.96 * np.sqrt(np.log(1.04) / 3))
    ends = result["ofl_low"], result["ofl_high"]
    assert ends == pytest.approx((20.863 / spread, 20.863 * spread), rel=0.01)
    assert "no effect" in mse.tier4(**COLLAPSED, ofl_formula="baranov")["warnings"][-1]


@pytest.mark.parametrize("step", [0.1, 5])
def test_the_interval_on_status_counts_the_error_of_b_msy(tmp_path, step):
    path = table(tmp_path, [np.nan, 100, 100, 100])
    result = mse.tier4(path, m=0.2, bmsy_years="2001", process_sd=step)
    # Log status is the sum of two steps, which the two differences between surveys inform.
    differences = step**2 * np.eye(2) + np.log(1.04) * np.array([[2, -1], [-1, 2]])
    sd = np.sqrt(2 * step**2 - step**4 * np.linalg.inv(differences).sum())
    ends = np.log([result["status_low"], result["status_high"]])
    assert ends == pytest.approx([-1.96 * sd, 1.96 * sd], rel=0.04)


@pytest.mark.parametrize(
    "years",
    [["--bmsy-years=2000-2002,2005-2007"], ["--bmsy-years=2005-2007", "--bmsy-years=2000-2002"]],
)
def test_two_periods(years):
    text = printed(DATA / "two-periods.csv", "--m=0.18", "--process-sd=5", "--json", *years)
    assert json.loads(text)["b_msy"] == pytest.approx(100, rel=0.005)
    assert json.loads(text)["bmsy_years"] == "2000-2002,2005-2007"


def test_the_printed_amounts_make_up_the_ofl(tmp_path):
    text = printed(DATA / "collapsed.csv", "--m=0.18", "--figure", tmp_path / "a.svg")
    cells = [line.split("|") for line in text.splitlines() if "|" in line][2:]
    v = {row[0].strip(): float(row[1].replace(",", "")) for row in cells}
    before = v["biomass"] * np.exp(-v["m"] * v["survey_to_fishery"])
    left = before * np.exp(-v["f_ofl"]) - v["mature_male_discards"]
    assert v["mmb"] == pytest.approx(left + v["mean_recruitment"], rel=1e-3)
    landed = before * (1 - np.exp(-v["f_ofl"]))
    assert v["ofl"] == pytest.approx(landed + v["discard_mortality"], rel=1e-3)


def test_a_long_table():
    options = "--m=0.23", "--where", "CATEGORY=mature_male", "--sum", "DISTRICT", "--json"
    result = json.loads(printed(DATA / "long.csv", *options))
    assert (result["survey"]["2022"], result["survey_cv"]["2022"]) == pytest.approx((700, 1 / 7))
    same = mse.tier4(
        DATA / "long.csv", m=0.23, where={"CATEGORY": "mature_male"}, sum_over="DISTRICT"
    )
    assert same["ofl"] == result["ofl"]
    with pytest.raises(InputError, match="--sum DISTRICT --where CATEGORY=mature_male"):
        printed(DATA / "long.csv", "--m=0.23")
    with pytest.raises(InputError, match="where={'CATEGORY': 'mature_male'}"):
        mse.tier4(DATA / "long.csv", m=0.23)


def test_a_row_left_out_is_told(tmp_path):
    (tmp_path / "a.csv").write_text((DATA / "two-periods.csv").read_text() + "Total,670,\n")
    assert "Total" in mse.tier4(tmp_path / "a.csv", m=0.2)["warnings"][0]


def test_the_report_cautions_against_the_mating_method(tmp_path):
    mse.run(DATA / "collapsed.toml", out=tmp_path / "out", replicates=2, years=2, workers=1)
    mse.write_report(tmp_path / "out")
    assert "recruitment added exceeds the stock" in (tmp_path / "out/report.html").read_text(
        "utf-8"
    )
    assert cautions_on(plan(method="forward")) == cautions_on(plan()) == []


def test_the_forward_method_closes_in_the_loop():
    collapse = {"recruitment": {"regimes": {"low": 0.05, "to_high": 0, "start": "low"}}}
    mating, forward = (
        simulate(job_for({"kind": "tier4", "method": method}, collapse, years=15), 0, 4)["closed"]
        for method in ("mating", "forward")
    )
    assert forward[:, -1].all()
    assert not mating.any()


def test_baranov_in_the_loop():
    keys = {"kind": "tier4", "process_sd": 0, "natural_mortality": 0.3, "gamma": 2}
    keys |= {"alpha": 0, "beta": 0}
    baranov, product = (
        simulate(job_for(keys | {"ofl_formula": formula}, years=1), 0, 1)["ofl"]
        for formula in ("baranov", "f-times-biomass")
    )
    assert baranov == pytest.approx(product * (1 - np.exp(-0.9)) / 0.9)


def test_a_process_sd_of_zero_is_cautioned_in_the_loop():
    assert "status is 1 by construction" in cautions_on(plan(process_sd=0))[0]
    stock = made_up_stock()
    level = tuple(
        replace(s, values=np.ones_like(s.values)) if s.kind == "index" else s for s in stock.series
    )
    said = cautions_on(plan(replace(stock, series=level), catchability=1))
    assert any("by construction" in caution for caution in said)


@pytest.mark.parametrize("method", ["survey", "mating", "forward"])
def test_the_loop_s_first_ofl_is_given_with_intervals(method):
    made = plan(method=method)
    first = simulate(made.jobs["base", "p"], 0, 1, 1)["ofl"].item()
    (note,) = first_limits(made)
    assert f"an OFL of {first:.3g} kt" in note
    low, high = map(float, note.rpartition("(")[2].strip(").").split(" to "))
    assert low <= float(f"{first:.5g}") <= high
