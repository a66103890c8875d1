"""The plan's clock, its alternatives and its declarations, on results made by hand."""

import numpy as np
import pytest

from mse import tables
from mse.analysis.summary import Summary
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.report.builder import Builder
from mse.report.studies.rebuilding import STUDY, _opening, clock_sentence
from mse.report.studies.rebuilding_alternatives import alternatives_table
from operating_models.common.errors import InputError
from tests.made_up import made_up_results

YEARS = np.arange(2030, 2050)


def rebuilt_in(year, experiment=None, variables=None, **study):
    """Without fishing; and two years later at the ABC, which lands 3 t a year."""
    mmb = np.where(np.array([year, year + 2])[:, None, None] <= YEARS, 100.0, 10.0)
    fished = np.array([0.0, 1.0])[:, None, None]
    return Summary(
        made_up_results(
            procedures=["none", "abc"],
            coordinates={
                "tac_kind": ("procedure", ["no-fishing", "abc"]),
                "generation_time": ("model", [7.0]),
            },
            experiment={"study": {"kind": "rebuilding"} | study} | (experiment or {}),
            mmb=mmb * np.ones((10, 1)),
            retained=3 * fished,
            closed=fished == 0,
            **(variables or {}),
        ),
        baseline="abc",
    )


@pytest.mark.parametrize(
    ("first_year", "t_min", "t_max", "by"),
    [
        (None, 12, 19, 2039),
        (2032, 10, 10, 2041),
        (2027, 15, 22, 2036),
        (2010, 32, 39, 2039),
        (2045, 0, 10, 2049),
    ],
)
def test_the_clock_moves_the_times_and_not_the_year(first_year, t_min, t_max, by):
    summary = rebuilt_in(2041, first_year=first_year)
    times = tables.rebuilding_times(summary).iloc[0]
    assert times[["t_min", "t_max_generation", "by"]].tolist() == [t_min, t_max, by]
    assert tables.rebuilding_years(summary)["median_year"].tolist() == [2041, 2043]
    assert f"with {first_year or 2030} as year 1" in clock_sentence(summary)


@pytest.mark.parametrize(
    "study", [{"first_year": 1900}, {"first_year": 2100}, {"first_year": 2030, "rebuild_by": 2029}]
)
def test_a_clock_outside_the_years_is_refused(study):
    experiment = {"study": {"kind": "rebuilding"} | study, "procedures": {"p": {"kind": "adfg"}}}
    with pytest.raises(InputError, match=r"study\.first_year"):
        make_plan(read_experiment(experiment))


def test_the_table_of_alternatives():
    revenue = {"revenue": np.array([0.0, 8.0])[:, None, None]}
    prices = {"revenue": {"discount_rate": 1 / 3}}
    summary = rebuilt_in(2035, prices, revenue, first_year=2031, rebuild_by=2032)
    table = alternatives_table(Builder(summary), tables.rebuilding_years(summary))
    # 8 + 6 + 4.5 in revenue.
    assert table.rows == [
        ["m", "none", "2035", "2035", "5", "10", "3.0", "9.00", "18.5"],
        ["", "abc", "2037", "2037", "", "", "0.0", "0.00", "0.0"],
    ]


@pytest.mark.parametrize(("stays", "year"), [(True, 2034), (False, np.nan)])
def test_replicates_that_take_turns_at_b_msy_rebuild_only_if_that_lasts(stays, year):
    study = {"study": {"stays_rebuilt": stays}}
    results = made_up_results(experiment=study, mmb=10 + 90 * np.eye(10))
    found = tables.rebuilding_years(results)["median_year"][0]
    assert found == pytest.approx(year, nan_ok=True)


@pytest.mark.parametrize(("fixed", "in_b"), [(100.0, "moving"), ([100.0, 20.0, 20.0], "proxy")])
def test_a_low_target_in_some_scenarios_does_not_clear_the_stock(fixed, in_b):
    by_model = (slice(None), None, None, None)
    results = made_up_results(
        models=["a", "b", "c"],
        coordinates={"tac_kind": ("procedure", ["no-fishing"])},
        experiment={"models": {name: {"reference_points": in_b} for name in "bc"}},
        mmb=np.full((10, 3), 30.0),
        b_msy=np.array([100.0, 20.0, 20.0])[by_model],
        b_msy_fixed=(fixed * np.ones(3))[by_model],
    )
    summary = Summary(results)
    (answer,) = _opening(summary, tables.rebuilding_years(summary))
    assert "from 2030 to after 2032" in answer.text
    said = " ".join(STUDY.headline(summary))
    assert ("In b; c," in said and "it is 20% of the fixed one" in said) == (in_b == "moving")


def test_a_share_of_the_tac_is_not_75_percent_of_f_ofl():
    def t_max(**keys):
        chain = {"tac": {"share": 0.75}, "buffer": {"buffer": 0}} | keys
        results = made_up_results(
            procedures=["none", "p"],
            coordinates={"tac_kind": ("procedure", ["no-fishing", "share-of-f-ofl"])},
            experiment={"procedures": {"p": chain}},
            mmb=np.where(YEARS >= 2041, 100.0, 10.0) * np.ones((10, 1)),
        )
        return tables.rebuilding_times(results)["t_max_75_percent"][0]

    assert t_max() == 12 and np.isnan(t_max(tac_share=0.5))


def test_declarations_are_counted():
    under_plan = [[1, 0, 0, 0], [1, 1, 0, 1], [0, 0, 1, 0], [1, 1, 1, 1]]
    status = [[0.4, 0.9, 1.0, 1.0], [0.4, 0.6, 1.0, 0.4], [1.2, 1.0, 0.4, 0.8], [0.4] * 4]
    results = made_up_results(
        experiment={"procedures": {"p": {"until_rebuilt": {}}}},
        under_plan=np.array(under_plan, bool),
        status_true=status,
    )
    names = ["declared_year", "p_declared", "p_false", "p_overfished_again", "years_under_plan"]
    found = tables.declarations(results).iloc[0][names].tolist()
    assert found == pytest.approx([2031, 3 / 4, 1 / 3, 2 / 3, 9 / 4])
    with pytest.raises(InputError, match="until_rebuilt"):
        tables.declarations(made_up_results())
