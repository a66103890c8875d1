"""A finished study beside the surveys that came after it."""

import json

import docx
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import mse
from mse.analysis.new_surveys import NewSurveys
from mse.analysis.since import nearest_procedure, standing
from mse.analysis.summary import Summary
from mse.report.newer_data import read_new_surveys
from mse.report.since import verdict
from tests.made_up import made_up_results

PAST = {2026: 50, 2027: 200, 2028: 80, 2029: 120}
FUTURES = 100 * np.exp(0.2 * norm.ppf((np.arange(200) + 0.5) / 200))[:, None] * np.ones(3)
"""Of 2030-2032. The 90% band is 72 to 139 t."""


def study(futures=FUTURES, units=None, **stock):
    past = {"first_year": 2026, "last_year": 2029, "survey_mmb": list(PAST.values())}
    results = made_up_results(survey_mmb=futures).assign_attrs(stock=json.dumps(past | stock))
    return Summary(results, units=units)


@pytest.fixture
def read(tmp_path):
    def of(summary, header, values):
        rows = "".join(f"{year},{value}\n" for year, value in values.items())
        (tmp_path / "new.csv").write_text(f"year,{header}\n{rows}")
        return read_new_surveys(summary, tmp_path / "new.csv")

    return of


def times(factor, values):
    return {year: factor * value for year, value in values.items()}


@pytest.mark.parametrize(
    ("surveys", "said"),
    [
        ({2030: 90, 2031: 130}, "is within what was tested"),
        ({2030: 100, 2031: 145}, "not clearly left"),
        ({2030: 60, 2031: 55}, "has left what was tested. The real survey is below the 90% band"),
    ],
)
def test_the_verdict(surveys, said):
    new = NewSurveys("", surveys, {}, [])
    assert said in verdict(study(), new, "m")
    assert "too few replicates" in verdict(study(FUTURES[::20]), new, "m")


def test_a_stock_that_behaves_as_tested_is_seldom_said_to_have_left():
    paths = 100 * np.exp(np.random.default_rng(1).normal(0, 0.2, (600, 3)).cumsum(axis=1))
    summary = study(paths[:300])
    left = [
        standing(summary, NewSurveys("", dict(enumerate(path, 2030)), {}, []), "m", 0).has_left
        for path in paths[300:]
    ]
    assert 0.01 < np.mean(left) < 0.1


def test_the_band_is_of_the_procedure_that_landed_what_was_landed():
    retained = np.array([10.0, 0])[:, None, None]
    summary = Summary(made_up_results(procedures="ab", survey_mmb=FUTURES, retained=retained))
    assert nearest_procedure(summary, NewSurveys("", {}, {2030: 1}, [])) == 1
    assert nearest_procedure(summary, NewSurveys("", {}, {}, [])) == 0


def test_units_and_scales(read):
    values = PAST | {2031: 90, 2040: 1}
    new = read(study(), "biomass (kt)", times(1e-3, values))
    assert new.surveys == pytest.approx({2031: 90}) and "no survey in 2040" in new.notes[-1]
    assert read(study(units="kg"), "mmb", values).surveys == pytest.approx({2031: 90_000})
    assert read(study(), "mmb", times(1.2, values)).surveys == pytest.approx({2031: 90})
    rates = read(study(catch_rate=True), "biomass", times(0.007, values))
    assert rates.surveys == pytest.approx({2031: 90})


@pytest.mark.parametrize(
    ("header", "values", "stock", "said"),
    [
        ("biomass", PAST, {}, "nothing is new"),
        ("biomass", {2050: 100}, {}, "nothing to compare"),
        ("biomass", times(0.3, PAST | {2030: 90}), {}, "other crab, or in another unit"),
        ("biomass", dict.fromkeys(range(2026, 2031), 100), {}, "another index"),
        ("biomass", {2030: 90_000}, {}, "Check its unit"),
        ("females", {2030: 90}, {}, "columns year and biomass"),
        ("biomass", {2030: 90}, {"catch_rate": True}, "Add past years"),
    ],
)
def test_what_cannot_be_compared_is_refused(read, header, values, stock, said):
    with pytest.raises(mse.InputError, match=said):
        read(study(**stock), header, values)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    experiment = {"procedures": {"p": "adfg"}}
    mse.run(experiment, years=3, replicates=20, workers=1, out=folder, report=False)
    (folder / "new.csv").write_text("year,biomass (t)\n2022,37500\n2023,400000\n")
    return folder


def test_the_page_opens_with_the_verdict_and_a_real_survey_is_not_new(folder):
    mse.write_report(folder, since=folder / "new.csv")
    table = pd.read_csv(folder / "tables" / "since.csv")
    assert table[["year", "survey", "position"]].to_numpy().tolist() == [[2023, 400, "above"]]
    surveyed = mse.open_results(folder)["survey_mmb"].sel(year=2023)
    assert table["high"][0] == pytest.approx(np.quantile(surveyed, 0.95))
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "has left what was tested" in page.split("<h2>The answer")[0]


@pytest.mark.parametrize(
    ("source", "said"),
    [("snow-crab", "nothing is new"), ("example-run", "past landings"), ("nowhere", "no such")],
)
def test_a_stock_must_be_the_same_and_newer(folder, source, said):
    with pytest.raises(mse.InputError, match=said):
        mse.write_report(folder, since=source)


@pytest.mark.slow
def test_the_word_document_has_it_too(folder, tmp_path):
    document = docx.Document(mse.export(folder, tmp_path / "a.docx", since=folder / "new.csv"))
    headings = [one.text for one in document.paragraphs if one.style.name == "Heading 1"]
    assert headings[:3] == ["Since this study", "The answer", "Decision table"]
