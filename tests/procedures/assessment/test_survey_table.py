"""A user's table of survey numbers."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mse.assessments.survey_table import with_survey_table
from operating_models.common.errors import InputError
from tests.procedures.assessment.staged_stock import simulated


@cache
def made_up():
    return simulated(5, seed=1)[:2]


def read(tmp_path, change, shell_stages="both"):
    stock, table = made_up()
    change(table.copy()).to_csv(tmp_path / "survey.csv", index=False)
    return with_survey_table(stock, tmp_path / "survey.csv", shell_stages)


def indices(stock):
    return {(s.sex, s.maturity, s.shell): s for s in stock.series if s.kind == "index"}


def as_proportions(table):
    totals = table.groupby(["year", "sex"])["numbers"].transform("sum")
    return table.assign(numbers=table["numbers"] / totals).drop(columns="biomass")


def in_finer_bins(table):
    halves = table.assign(numbers=table["numbers"] / 2, biomass=table["biomass"] / 2)
    return pd.concat([halves.assign(size=halves["size"] + step) for step in (-2.5, 2)])


def as_typed(table):
    table["sex"] = table["sex"].str[0].str.upper()
    table["shell"] = table["shell"].map({"new": "New shell", "old": "OLD", "all": ""})
    return table.rename(columns={"numbers": "Abundance"})[::-1]


@pytest.mark.parametrize("change", [pd.DataFrame.copy, as_proportions, in_finer_bins, as_typed])
def test_each_form_of_the_table_gives_each_stage_its_biomass(tmp_path, change):
    found = indices(read(tmp_path, change))
    assert len(found) == 5
    for (sex, maturity, shell), own in made_up()[1].groupby(["sex", "maturity", "shell"]):
        index = found[sex, maturity, "all" if maturity == "immature" else shell]
        assert_allclose(index.values, own.groupby("year")["biomass"].sum())


def test_shells_can_be_pooled_and_a_sex_or_year_left_out(tmp_path):
    def part(table):
        return table.query("sex == 'female' and year != 2002").assign(cv=0.3)

    stock, own = read(tmp_path, part, "none"), indices(made_up()[0])
    females = indices(stock)["female", "mature", "all"]
    assert_allclose(females.values, np.delete(own["female", "mature", "all"].values, 2))
    assert set(females.precision) == {0.3} and "no females for 2002" in stock.notes[-1]
    assert indices(stock)["male", "mature", "all"] is own["male", "mature", "all"]


def each_stage_to_one(table):
    totals = table.groupby(["year", "sex", "maturity", "shell"])["numbers"].transform("sum")
    return table.assign(numbers=table["numbers"] / totals).drop(columns="biomass")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(shell=2), 'row 2, column "shell": "2" is not allowed'),
        (lambda t: pd.concat([t, t[:1].assign(sex="F")]), "is also in row 2"),
        (lambda t: t.assign(year=t["year"] + 1), "no survey of males in 2006"),
        (lambda t: t[t["size"] % 10 < 5], "no row of males is from 35 to under 40"),
        (lambda t: t.assign(size=t["size"] / 10), "Give sizes in mm"),
        (lambda t: t[t["shell"] != "old"], "no mature old shell females"),
        (lambda t: t.replace({"shell": {"old": "all"}}), "Give it for all of them"),
        (lambda t: t.assign(biomass=t["biomass"] * 1000), "1e.03 times the stock's own"),
        (lambda t: t.assign(biomass=t["biomass"].where(t["size"] > 30)), "all males, or for none"),
        (lambda t: t.assign(cv=t["size"] / 1000), "another CV for 2000"),
        (each_stage_to_one, "says nothing of their shares"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, change)
