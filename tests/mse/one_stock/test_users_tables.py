"""Units in headers, codes for missing values, and catches as agencies keep them."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import mse
from mse.cli import app
from operating_models.common.errors import InputError
from operating_models.simulation.environment import Environment
from tests.support import PUBLISHED

ALL_DIE = {"handling_mortality": 1, "mature_male_share": 1}
CATCHES = ["retained", "discard_mortality", "discard_mortality_mature_male"]
POUND = 0.45359237e-3


@pytest.fixture
def file(tmp_path):
    def write(content, name="a.csv"):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def tanner():
    return pd.read_csv(PUBLISHED / "tanner_crab_tier4.csv")


@pytest.mark.parametrize(
    ("header", "tonnes"),
    [
        ("Discards kt", 1000),
        ("Discards lbs", POUND),
        ("discards.kt", 1000),
        ("discards..kt.", 1000),
        ("discards..1000.t.", 1000),
        ("DiscardsKg", 0.001),
        ("Discards in million lbs", 1e6 * POUND),
        ("Bycatch ('000 t)", 1000),
        ("discards (male) kt", 1000),
        ("discards (males > 100 mm t)", 1),
        ("discards (lbs) x1000", 1000 * POUND),
        ("discards (millions) lb", 1e6 * POUND),
        ("discards (10³ t)", 1000),
        ("discards (thous. t)", 1000),
        ("discards (mill lb)", 1e6 * POUND),
        ("discards (MM lbs)", 1e6 * POUND),
    ],
)
def test_the_unit_in_a_header_is_read(file, header, tonnes):
    result = mse.discards(file(f"year,fishery,{header}\n2020,A,1\n"), units="t", **ALL_DIE)
    assert result["table"][0]["discard_mortality"] == pytest.approx(tonnes)


@pytest.mark.parametrize(
    "header",
    [
        "discards million t",
        "discards (short tons)",
        "discards (100 t)",
        "discards (10^4 t)",
        "discards (crab per t)",
    ],
)
def test_an_unknown_multiple_is_not_taken_for_its_unit(file, header):
    with pytest.raises(InputError, match="cannot be converted"):
        mse.discards(file(f"year,fishery,{header}\n2020,A,1\n"), units="t", **ALL_DIE)


@pytest.mark.parametrize("apart", [False, True])
def test_past_catches_are_put_in_the_unit_of_the_survey(file, tanner, apart):
    table = tanner[["year", "cv"]].assign(
        **{"Mature kt": tanner.biomass / 1000, "large.t": tanner.biomass / 2}
    )
    caught = tanner[["year"]].assign(**{"Retained lbs": tanner.retained / POUND})
    result = mse.tier4_history(
        file(table if apart else table.merge(caught)),
        catches=file(caught, "b.csv") if apart else None,
        currencies=["Mature kt", "large.t"],
        m=0.23,
        smooth=False,
        knowledge="hindsight",
    )
    large = pd.DataFrame(result["table"]).query("currency == 'large.t'").set_index("year")
    np.testing.assert_allclose(large.survey[tanner.year], tanner.biomass / 2000)
    np.testing.assert_allclose(large.retained[tanner.year], tanner.retained / 1000)
    assert result["units"] == "kt" and "converted from lb to kt" in str(result["warnings"])


@pytest.mark.parametrize("retained", ["retained..kt.", "Retained (1000s)", "Retained (no.)"])
def test_tier4_sees_mixed_units_however_they_are_written(file, tanner, retained):
    table = tanner.rename(columns={"biomass": "Biomass t", "retained": retained})
    with pytest.raises(InputError, match="different units"):
        mse.tier4(file(table), m=0.23)


def test_a_survey_is_not_given_the_unit_of_the_catches_in_silence(file, tanner):
    table, said = tanner.rename(columns={"retained": "retained kt"}), "taken to be in kt"
    catches = file(table.drop(columns=["biomass", "cv"]), "b.csv")
    survey = file(table[["year", "biomass", "cv"]], "c.csv")
    assert said in str(mse.tier4(file(table), m=0.23)["warnings"])
    assert said in str(mse.tier4(survey, m=0.23, catches=catches)["warnings"])
    assert said in str(mse.tier4_history(file(table), m=0.23, smooth=False)["warnings"])


def climate(file, changed, usual=lambda year: 0.5 * (-1) ** year):
    rows = [f"{year},{changed.get(year, usual(year))}" for year in range(1970, 2040)]
    return file("\n".join(["year,index", *rows])).parent


@pytest.mark.parametrize("year", [1990, 2025])
@pytest.mark.parametrize(
    "code", [-99.99, -999, 9999, 1e20, -9.9, 99, -88, -998, -99.989998, 9.96921e36]
)
def test_a_code_in_an_environmental_table_is_named(file, snow, year, code):
    with pytest.raises(InputError, match=f"for {year}, .* code for a missing value"):
        Environment(table="a.csv", effect=0.01).multipliers(climate(file, {year: code}), snow, 10)


def test_unused_codes_and_real_values_that_look_like_them_pass(file, snow):
    index = Environment(table="a.csv", effect=0.01)
    plain = index.multipliers(climate(file, {}), snow, 10)
    assert index.multipliers(climate(file, {1970: -999, 2039: -99.99}), snow, 10) == plain
    ice = index.multipliers(climate(file, {2025: 99.9}, lambda year: year % 50 * 2), snow, 10)
    assert ice[2025] / ice[2024] == pytest.approx(np.exp(0.01 * (99.9 - 48)))


def test_a_code_among_biomasses_is_refused_or_doubted(file, tanner):
    in_kt = tanner[["year", "biomass", "cv"]].assign(biomass=tanner.biomass / 1000)
    in_kt.loc[3, "biomass"] = tanner.loc[3, "biomass"] = 9999
    with pytest.raises(InputError, match=r"row 5.*9999 looks like a code"):
        mse.tier4(file(in_kt), m=0.23)
    assert "9999, first in row 5" in mse.tier4(file(tanner), m=0.23)["warnings"][0]


def test_a_table_with_no_fishery_is_one_and_its_rows_are_summed(file):
    text = "year,area,retained,discards\n2020,E,5,1\n2020,W,7,2\n2020,Total,12,3\n2021,E,1,4\n"
    result = mse.discards(file(text), **ALL_DIE)
    assert [(row["retained"], row["discard_mortality"]) for row in result["table"]] == [
        (12, 3),
        (1, 4),
    ]
    said = " ".join(result["warnings"])
    assert "of one fishery" in said and "in 2020, which are summed" in said


@pytest.mark.parametrize(
    ("mature", "values"), [("mature_male_share", (0.5, 0.1)), ("discards_mature_male", (5, 3))]
)
def test_as_many_die_in_summed_rows_as_in_the_rows_apart(file, mature, values):
    text = f"year,fishery,discards,handling_mortality,{mature}\n"
    text += f"2020,A,10,0.2,{values[0]}\n2020,A,30,0.8,{values[1]}\n"
    (row,) = mse.discards(file(text))["table"]
    assert row["discard_mortality"] == pytest.approx(10 * 0.2 + 30 * 0.8)
    assert row["discard_mortality_mature_male"] == pytest.approx(5 * 0.2 + 3 * 0.8)


def test_catches_may_come_from_a_second_table_in_another_unit(file, tanner):
    whole = mse.tier4(file(tanner), m=0.23, method="forward")
    survey = tanner[["year", "biomass", "cv"]].dropna().rename(columns={"biomass": "BIOMASS_MT"})
    caught = (tanner.set_index("year")[CATCHES] / 1000).add_suffix(" kt")
    caught.loc[1960] = 1.0
    assert 2020 not in survey.year.values
    catches = file(caught.reset_index(), "b.csv")
    apart = mse.tier4(file(survey), m=0.23, method="forward", catches=catches)
    for name in ("b_msy", "mmb", "ofl", "theta"):
        assert apart[name] == pytest.approx(whole[name])


def test_catches_may_be_stated_to_be_none(file, tanner):
    path = file(tanner[["year", "biomass", "cv"]].dropna())
    with pytest.raises(InputError, match=r"`catches`.*`zero_catches=True`"):
        mse.tier4(path, m=0.23, method="forward")
    options = ["--m", "0.23", "--method", "forward", "--zero-catches", "--json"]
    stated = json.loads(CliRunner().invoke(app, ["tier4", str(path), *options]).stdout)
    smoothed = np.array(list(stated["smoothed"].values()))
    assert stated["b_msy"] == pytest.approx(smoothed[:-1].mean() * np.exp(-0.23 * 0.625))
    assert stated["ofl"] == stated["ofl_retained"] > 0
    assert "Taken as 0" in stated["warnings"][0]
