"""`mse discards` on fisheries small enough to work out on paper."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import mse
from mse.cli import app
from operating_models.common.errors import InputError

# Discards are 0.5 effort - 10 wherever there was fishing.
POTS = """year,fishery,retained,discards,mature_male_share,effort
2000,pot,0,,,0
2001,pot,5,,,10
2002,pot,50,,,100
2003,pot,20,10,0.5,40
2004,pot,30,20,0.5,60
2005,pot,0,0,0.5,0
2006,pot,40,30,0.5,80
"""
FILLED = {"handling_mortality": 0.2, "fill": {"pot": "effort"}}


@pytest.fixture
def file(tmp_path):
    def write(text, name="a.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def column(result, name):
    return [row[name] for row in result["table"]]


def test_gaps_are_filled_and_marked_and_closed_years_are_not_fitted(file):
    result = mse.discards(file(POTS), **FILLED)
    assert column(result, "discard_mortality") == pytest.approx([0, 0, 8, 2, 4, 0, 6])
    assert column(result, "discard_mortality_mature_male") == pytest.approx([0, 0, 4, 1, 2, 0, 3])
    assert column(result, "filled_discard_mortality") == pytest.approx([0, 0, 8, 0, 0, 0, 0])
    assert column(result, "filled") == ["pot"] * 3 + [""] * 4
    assert result["by_fleet"][1]["source"] == "regression on effort, raised to 0"
    assert result["regressions"][0]["extrapolated_years"] == "2001-2002"


def test_a_line_through_the_origin_uses_the_years_asked_for(file):
    result = mse.discards(
        file(POTS), **FILLED, fit_years={"POT": "2003-2004"}, through_origin="pot"
    )
    assert result["regressions"][0]["slope"] == pytest.approx((400 + 1200) / (1600 + 3600))


def test_an_assumed_share_is_marked_as_filled(file):
    table = file("year,fishery,total_catch,retained\n2000,pot,30,10\n2001,pot,5,10\n")
    result = mse.discards(table, handling_mortality=0.5, mature_male_share=0.3)
    assert column(result, "filled_discard_mortality_mature_male") == pytest.approx([3, 0])
    assert column(result, "filled_discard_mortality") == [0, 0]
    assert "2001: total_catch is below the retained catch" in result["warnings"][0]


def test_rates_go_by_fleet_then_gear_and_totals_are_not_counted_twice(file):
    table = file(
        "year,fishery,gear,discards\n2000,cod,pot,1\n2000,cod,trawl,10\n2000,cod,all gear,11\n"
        "2000,sole,trawl,100\n2000,Total,,111\n2001,sole,trawl,100\n"
    )
    rates = {"default": 0.2, "trawl": 0.8, "sole/trawl": 0.5}
    result = mse.discards(table, handling_mortality=rates, mature_male_share=1, directed="sole")
    assert column(result, "discard_mortality") == pytest.approx([58.2, 50])
    assert column(result, "bycatch") == pytest.approx([8.2, 0])
    assert any("cod has no row for 2001" in warning for warning in result["warnings"])
    with pytest.raises(InputError, match='Give "cod/trawl" its own'):
        mse.discards(table, handling_mortality={"cod": 0.2, "trawl": 0.8})


def test_tables_in_different_units_are_converted_and_never_just_added(file):
    tables = [
        file("year,fishery,discard_mortality\n2000,pot,5\n"),
        file("year,fishery,discard_mortality (1000 t)\n2000,trawl,2\n", "b.csv"),
    ]
    with pytest.raises(InputError, match="the units differ"):
        mse.discards(tables, mature_male_share=1)
    assert column(mse.discards(tables, mature_male_share=1, units="t"), "discard_mortality") == [
        2005
    ]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (POTS, {"handling_mortality": 0.2}, "pot: there is no total_catch.* for 2000-2002"),
        (POTS, {"fill": {"pot": "effort"}}, "no handling mortality"),
        (POTS, FILLED | {"handling_mortality": 20}, "from 0 to 1"),
        (POTS, FILLED | {"fill": {"pots": "effort"}}, 'Did you mean "pot"'),
        (POTS, FILLED | {"fit_years": {"pot": "2003-2004"}}, "needs 3 years"),
        (POTS, {"through_origin": "pot"}, "has none"),
        (POTS.replace(",,,100", ",,,"), FILLED, "2002 cannot be filled"),
        (POTS.replace("pot,50", "pot,"), FILLED, "no retained catch for 2002"),
        (POTS.replace("0.5", ""), FILLED, "mature males among the discards are not given"),
        (POTS.replace("discards", "discards (numbers)"), FILLED, "no unit of biomass"),
        (POTS.replace("discards", "discards_kt"), FILLED | {"units": "t"}, "state no unit"),
        (POTS + "2006,POT,1,,1,1\n", FILLED, 'row 9, column "discards": this is blank'),
    ],
)
def test_bad_input_is_named(file, text, options, message):
    with pytest.raises(InputError, match=message):
        mse.discards(file(text), **options)


def test_tables_that_disagree_are_refused(file):
    other = file("year,fishery,retained\n2003,pot,21\n", "b.csv")
    with pytest.raises(InputError, match="an earlier table gives pot 20 in 2003"):
        mse.discards([file(POTS), other], **FILLED)


def test_the_command_writes_a_table_that_tier4_reads_and_overwrites_nothing(file, tmp_path):
    catches, out = file(POTS.replace("pot", "=pot")), tmp_path / "out.csv"
    survey = file("year,biomass,cv\n2001,900,0.1\n2003,500,0.1\n2007,700,0.1\n", "s.csv")
    options = ["--handling-mortality", "0.2", "--fill", "default=effort", "--json"]
    arguments = ["discards", str(catches), "--survey", str(survey), "--out", str(out), *options]
    printed = json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)
    assert column(printed, "retained") == [5, 50, 20, 30, 0, 40, None]
    assert pd.read_csv(out).filled[0] == "'=pot"
    assert mse.tier4(out, m=0.2)["p_mm"] == pytest.approx(0.5)
    with pytest.raises(InputError, match="already exists"):
        CliRunner().invoke(app, arguments, catch_exceptions=False)
    with pytest.raises(InputError, match="one of the inputs"):
        mse.discards(catches, out=catches, overwrite=True)
