"""Tier 4 in past years: what each year knows, and the snow crab assessment's figure 53."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import mse
from mse.cli import app
from mse.report.tier4_figure import tier4_history_figure
from operating_models.common.errors import InputError
from tests.support import PUBLISHED, stock_named

SURVEY, TANNER = PUBLISHED / "snow_crab_survey.csv", PUBLISHED / "tanner_crab_tier4.csv"
AS_REPORTED = {"m": 0.27, "smooth": False, "survey_to_fishery": 0.5, "bmsy_years": "1982-2022"}


def rows(result, knowledge, currency=None):
    table = pd.DataFrame(result["table"])
    chosen = (table.knowledge == knowledge) & (table.currency == (currency or table.currency[0]))
    return table[chosen].set_index("year")


def test_snow_crab_gives_what_the_assessment_says_of_figure_53(snow):
    result = mse.tier4_history(snow, knowledge="hindsight", **AS_REPORTED)
    assert [2022 in own["closed"] for own in result["summary"]] == [True] * 4
    assert [row["ofl_directed"] for row in result["table"] if row["year"] == 2022] == [0] * 4
    exceeding = [own["currency"] for own in result["summary"] if own["ofl_above_commercial"]]
    assert exceeding == ["mature males", "males above 78 mm"]
    assert "males above 101 mm outweigh males above 95 mm" in result["warnings"][0]


@pytest.mark.parametrize("knowledge", ["hindsight", "real-time"])
def test_the_stock_and_the_published_tables_give_the_rule_as_written(snow, knowledge):
    headers = {"mature_male_kt": "mature males", "male_101mm_kt": "males above 101 mm"}
    catches = PUBLISHED / "snow_crab_catch.csv"
    of_table = mse.tier4_history(SURVEY, currencies=list(headers), catches=catches, **AS_REPORTED)
    of_stock = mse.tier4_history(snow, **AS_REPORTED)
    for header, name in headers.items():
        b = pd.read_csv(SURVEY, index_col="year")[header]
        status = b / (b.mean() if knowledge == "hindsight" else b.expanding().mean().shift())
        f = 0.27 * ((status - 0.1) / 0.9).clip(upper=1) * (status > 0.25)
        expected = (b * np.exp(-0.27 / 2) * (1 - np.exp(-f))).loc[1984:]
        for ours in (rows(of_table, knowledge, header), rows(of_stock, knowledge, name)):
            np.testing.assert_allclose(ours.ofl_directed[expected.index], expected, rtol=1e-6)
            np.testing.assert_allclose(ours.retained[:-1], pd.read_csv(catches).retained_kt)


def test_a_closed_year_has_the_mean_bycatch_of_the_five_before(snow):
    bycatch = pd.read_csv(PUBLISHED / "snow_crab_catch.csv").trawl_bycatch_kt
    ours = rows(mse.tier4_history(snow, **AS_REPORTED), "real-time")
    assert ours.ofl[2022] == pytest.approx(bycatch[-5:].mean())


@pytest.mark.parametrize("year", [1986, 1998, 2020, 2022])
def test_real_time_is_what_tier4_gives_on_the_table_as_it_stood(tmp_path, year):
    pd.read_csv(TANNER).query(f"year <= {year}").to_csv(tmp_path / "then.csv", index=False)
    then = mse.tier4(tmp_path / "then.csv", m=0.23, method="survey")
    ours = rows(mse.tier4_history(TANNER, m=0.23), "real-time").loc[year]
    for name in ("biomass", "b_msy", "process_sd", "ofl"):
        assert ours[name] == pytest.approx(then[name], rel=1e-8)


def test_hindsight_is_one_fit_of_the_whole_table():
    ours = rows(mse.tier4_history(TANNER, m=0.23), "hindsight")
    smoothed = pd.read_csv(PUBLISHED / "tanner_crab_tier4_expected.csv").smoothed_t
    np.testing.assert_allclose(ours.biomass, smoothed, rtol=0.005)
    np.testing.assert_allclose(ours.b_msy, smoothed[:-1].mean(), rtol=0.002)


def test_a_long_table_gives_what_a_wide_one_does(tmp_path):
    headers = ["mature_male_kt", "male_101mm_kt"]
    long = pd.read_csv(SURVEY).melt("year", headers, "Class", "biomass")
    long.to_csv(tmp_path / "long.csv", index=False)
    by_class = mse.tier4_history(tmp_path / "long.csv", currency_by="class", **AS_REPORTED)
    wide = mse.tier4_history(SURVEY, currencies=headers, **AS_REPORTED)
    pd.testing.assert_frame_equal(pd.DataFrame(by_class["table"]), pd.DataFrame(wide["table"]))


def test_a_catch_rate_is_not_known_until_its_year_is_over(gmacs):
    result = mse.tier4_history(stock_named(gmacs / "aleutian-east-2024"), smooth=False)
    ours = rows(result, "real-time")
    np.testing.assert_allclose(ours.biomass.loc[2001:2020], ours.survey.loc[2000:2019])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (TANNER, {}, "needs `m`"),
        (TANNER, {"m": 0.2, "males_above": 90}, "is for a stock"),
        (TANNER, {"m": 0.2, "bmsy_years": "1970-1990"}, "within 1982-2022"),
        (TANNER, {"m": 0.2, "commercial": "legal"}, 'no currency "legal"'),
        (TANNER, {"m": 0.2, "smooth": False, "process_sd": 0.1}, "is for the smoother"),
        (TANNER, {"m": 0.2, "out": TANNER, "overwrite": True}, "one of the inputs"),
        (SURVEY, {"m": 0.2, "currencies": "male_101mm_kt"}, 'no column "cv"'),
        ("snow-crab", {"currencies": "mmb"}, "are for a table"),
        ("snow-crab", {"males_above": [500]}, "Use a size below"),
    ],
)
def test_bad_input_is_named(source, options, message):
    with pytest.raises(InputError, match=message):
        mse.tier4_history(source, **options)


def test_the_figure_draws_each_currency_s_own_ofl(snow):
    result = mse.tier4_history(snow, males_above=90, knowledge="real-time")
    for axis, name in zip(tier4_history_figure(result).axes, result["currencies"], strict=True):
        assert axis.get_title("left") == name
        np.testing.assert_equal(
            axis.lines[-1].get_ydata(), rows(result, "real-time", name).ofl.values
        )


def test_the_command_prints_json_and_keeps_an_earlier_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    earlier = tmp_path / "tanner_crab_tier4-tier4-history.png"
    earlier.write_text("mine")
    arguments = ["tier4-history", str(TANNER), "--m", "0.23"]
    printed = CliRunner().invoke(app, [*arguments, "--json"], catch_exceptions=False).stdout
    assert json.loads(printed)["table"][0]["ofl"] is None
    printed = CliRunner().invoke(app, arguments, catch_exceptions=False).stdout
    assert "in real time" in printed
    assert earlier.read_text() == "mine"
    assert len(list(tmp_path.glob("*.png"))) == 2
