"""Small results, with every answer worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse import tables
from mse.analysis.comparison import rank_correlation, undominated
from mse.analysis.moments import Moments
from operating_models.common.errors import InputError
from tests.made_up import made_up_results

NAN = np.nan


def row(results, **options):
    return tables.metrics(results, **options).iloc[0]


def by_procedure(*values):
    """Each argument is (replicate, year)."""
    return np.array(values, float)[None]


def test_every_metric_on_two_replicates():
    found = row(
        made_up_results(
            retained=[[10, 20, 0, 10], [30, 30, 30, 30.0]],
            total_catch=[[12, 25, 2, 12], [35, 35, 35, 35.0]],
            closed=[[False, False, True, False], [False] * 4],
            ofl_true=[[12, 20, 1, 20], [30, 30, 30, 40.0]],
            ofl=30.0,
            mmb=[[49, 50, 51, 250], [200, 200, 200, 200.0]],
            mmb_estimated=[[98, 50, 51, NAN], [100, 100, 100, 100]],
            fitted=[[True, False, True, False], [True] * 4],
            fit_failed=[[True, False, False, False], [False] * 4],
            shortfall=[[0, 0, 0, 0], [0, 0, 0, 5.0]],
        )
    )
    expected = {
        "mean_catch": (10, 30),
        "catch_variability": (40 / 3 / 10, 0),
        "share_closed": (0.25, 0),
        "p_overfished": (0.25, 0),
        "p_overfishing": (0.25, 0.75),
        "p_overfishing_set": (0, 1),
        "p_bycatch_over_ofl": (0.25, 0),
        "mmb_over_b_msy": (1, 2),
        "share_failed_fits": (0.5, 0),
        "share_shortfall": (0, 0.25),
        "mmb_error": (1 / 3, -0.5),
    }
    for name, (first, second) in expected.items():
        assert_allclose(
            [found[name], found[f"{name}_se"]],
            [(first + second) / 2, abs(first - second) / 2],
            err_msg=name,
        )


def test_a_fishery_closed_throughout():
    found = row(made_up_results(closed=np.ones((3, 4), bool), total_catch=2.0, ofl_true=1.0))
    assert found[
        ["mean_catch", "catch_variability", "share_closed", "p_overfishing", "p_bycatch_over_ofl"]
    ].tolist() == [0, 0, 1, 0, 1]
    assert np.isnan(found["p_overfishing_set"])


def test_one_replicate_has_no_standard_error():
    results = made_up_results(procedures="ab", retained=by_procedure([[1, 3]], [[2, 6]]))
    assert row(results)["mean_catch"] == 2 and np.isnan(row(results)["mean_catch_se"])
    assert (
        np.isnan(tables.differences(results)["low"]).all()
        and not tables.precision(results)["enough"].any()
    )


def test_periods_units_and_an_own_metric():
    results = made_up_results(retained=[np.arange(20.0)])
    table = tables.metrics(
        results, units="million lb", own_metrics={"best": lambda r: r["retained"].max("year")}
    ).set_index("period")
    assert_allclose(table["mean_catch"], np.array([9.5, 2, 9.5, 17]) / 453.59237)
    assert table["best"].tolist() == [19, 4, 14, 19] and table["last_year"].tolist() == [
        2049,
        2034,
        2044,
        2049,
    ]
    with pytest.raises(InputError, match="one number for each replicate"):
        tables.metrics(results, own_metrics={"wrong": lambda r: r["retained"]})


def test_the_reference_set_weighs_its_models_and_leaves_out_robustness_tests():
    roles = {
        "model_weight": ("model", [3.0, 1, 9]),
        "model_role": ("model", ["reference", "reference", "robustness"]),
    }
    found = row(
        made_up_results(
            "abc",
            coordinates=roles,
            retained=np.array([[4, 8], [8, 12], [99, 99.0]])[:, None, :, None],
        )
    )
    assert (found["model"], found["mean_catch"], found["mean_catch_se"]) == ("reference set", 7, 2)


def test_differences_are_paired():
    results = made_up_results(
        procedures="ab", retained=by_procedure([[10], [50], [90]], [[11], [52], [93]])
    )
    found = tables.differences(results).set_index("metric").loc["mean_catch"]
    assert_allclose(
        found[["difference", "low", "high"]].tolist(),
        2 + np.array([0, -1, 1]) * 4.302653 / np.sqrt(3),
        rtol=1e-6,
    )


def test_dominance():
    assert undominated(np.array([[3, 1], [1, 3], [1, 1], [3, 1], [3, 0.5]])).tolist() == [
        True,
        True,
        False,
        True,
        False,
    ]
    results = made_up_results(
        procedures="abc",
        retained=by_procedure([[5]], [[9]], [[4]]),
        mmb=by_procedure([[99]], [[10]], [[99]]),
    )
    assert tables.dominance(results)["undominated"].tolist() == [True, True, False]
    a_is_ideal = results.assign_coords(estimator_kind=("procedure", ["perfect", "", ""]))
    assert tables.dominance(a_is_ideal)["undominated"].all()


def test_how_many_replicates_would_suffice():
    """An SD of 20 on a mean of 100 needs (1.96 * 20 / 5) ** 2 = 61.5 replicates."""
    found = tables.precision(made_up_results(retained=[[80.0], [100], [120]])).set_index("metric")
    assert found.loc["mean_catch", ["replicates_needed", "enough"]].tolist() == [62, False]
    assert not found.loc["share_closed", "enough"]


def test_drivers():
    assert rank_correlation([1, 2, 3, 4], [1, 3, 2, 400]) == pytest.approx(0.8)
    results = made_up_results(
        retained=[[1.0], [2], [3]], mmb=[[9.0], [5], [1]], recruits=1.0, natural_mortality=0.2
    )
    drawn = {"abundance_multiplier": [[[0.5, 1, 2]]], "steepness": np.full((1, 1, 3), NAN)}
    found = tables.drivers(
        results.assign(
            {name: (("model", "procedure", "replicate"), values) for name, values in drawn.items()}
        )
    )
    assert found.iloc[:, 2:].to_numpy().tolist() == [["starting abundance", 1, -1]]


def test_moments_gathered_in_pieces_are_those_of_the_whole():
    values, moments = 1e8 + np.random.default_rng(1).normal(size=1000), Moments()
    for piece in np.split(np.append(values, [NAN, NAN]), [1, 300, 1000]):
        moments.add(piece)
    assert_allclose(
        [moments.mean, moments.standard_error], [values.mean(), values.std(ddof=1) / np.sqrt(1000)]
    )


def rebuilding_in(*years, length=30):
    """(replicate, year) of MMB that is at B_MSY from each of these years, counted from 1."""
    return np.where(np.arange(1, length + 1) >= np.array(years)[:, None], 100.0, 10.0)


def test_replicates_that_never_rebuild_are_censored():
    results = made_up_results(
        procedures="ab",
        mmb=by_procedure(rebuilding_in(2, 4, 12, 99), rebuilding_in(3, 99, 99, 99)),
        retained=by_procedure([[1]], [[4]]),
    )
    found = tables.rebuilding_years(results, baseline="b")
    assert_array_equal(
        found[["year_5", "median_year", "year_95"]], [[2031, 2033, NAN], [2032, NAN, NAN]]
    )
    assert_array_equal(
        found[["never_rebuilt", "p_rebuilt_by", "catch_forgone"]],
        [[0.25, 0.5, 30], [0.75, 0.25, 0]],
    )


def test_rebuilt_stays_rebuilt_and_may_need_two_years_running():
    results = made_up_results(mmb=[[10, 100, 99, 100, 100, 10.0]])
    assert tables.probability_rebuilt(results)["probability"].tolist() == [0, 1, 1, 1, 1, 1]
    assert tables.probability_rebuilt(results, years_in_a_row=2)["probability"].tolist() == [
        0,
        0,
        0,
        0,
        1,
        1,
    ]


@pytest.mark.parametrize(
    ("t_min", "t_max"), [(10, [10, 10, 10]), (11, [18.5, 17, 22]), (99, [NAN, 17, NAN])]
)
def test_t_min_and_t_max(t_min, t_max):
    labels = {
        "tac_kind": ("procedure", ["no-fishing", "share-of-f-ofl"]),
        "generation_time": ("model", [7.5]),
    }
    results = made_up_results(
        procedures="ab",
        coordinates=labels,
        mmb=by_procedure(rebuilding_in(t_min), rebuilding_in(17)),
    )
    assert_array_equal(tables.rebuilding_times(results).filter(like="t_max").iloc[0], t_max)


@pytest.mark.parametrize(("buffer", "t_max"), [(0.0, 17), (0.25, NAN), (None, NAN)])
def test_t_max_takes_no_procedure_that_the_abc_might_cap(buffer, t_max):
    results = made_up_results(
        procedures="ab",
        coordinates={"tac_kind": ("procedure", ["no-fishing", "share-of-f-ofl"])},
        experiment={"procedures": {"b": {"tac": {"share": 0.75}, "buffer": {"buffer": buffer}}}},
        mmb=by_procedure(rebuilding_in(11), rebuilding_in(17)),
    )
    assert_array_equal(tables.rebuilding_times(results)["t_max_75_percent"], [t_max])


def test_the_largest_f_that_rebuilds_in_time():
    mmb = by_procedure(
        rebuilding_in(5, 99, 99, 99), rebuilding_in(5, 5, 5, 5), rebuilding_in(5, 5, 5, 99)
    )
    results = made_up_results(
        procedures="abc",
        coordinates={"tac_kind": ("procedure", ["constant-f"] * 3)},
        mmb=mmb,
        f=by_procedure([[0.6]], [[0.1]], [[0.2]]),
    )
    assert tables.rebuilding_times(results)["largest_f"][0] == pytest.approx(0.4)
    assert np.isnan(tables.rebuilding_times(results, by=2032)["largest_f"][0])


def test_the_buffer_that_each_catchability_error_needs():
    grid = {
        "buffer": ("procedure", [0, 0.2] * 3),
        "catchability_error": ("procedure", [0.5, 0.5, 1, 1, 2, 2]),
    }
    over = by_procedure(*([np.arange(10) < years] for years in (0, 0, 4, 0, 9, 5)))
    found = tables.needed_buffers(
        made_up_results(procedures="abcdef", coordinates=grid, total_catch=2 * over, ofl_true=1.0),
        risk=0.1,
    )
    assert_allclose(found["buffer"], [0, 0.15, NAN])


def test_rebuilding_in_any_number_of_years_running():
    results = made_up_results(mmb=np.array([100, 100, 0, 100, 100, 100, 0]))
    rebuilt = tables.probability_rebuilt(results, years_in_a_row=3)["probability"]
    assert rebuilt.tolist() == [0, 0, 0, 0, 0, 1, 1]


@pytest.mark.parametrize(
    ("selected", "message"),
    [
        (lambda r: r.sel(year=slice(2032, None)), "counted from 2030"),
        (lambda r: r.isel(year=slice(None, None, 2)), "skip some years"),
        (lambda r: r.sel(year=slice(2050, None)), "nothing along it"),
        (lambda r: r[["mmb"]], "lack b_msy"),
        (lambda r: "results/run", "open_results"),
    ],
)
def test_a_selection_that_would_mislead_is_refused(selected, message):
    results = made_up_results(mmb=np.ones(6)).assign_attrs(stock='{"last_year": 2029}')
    with pytest.raises(InputError, match=message):
        tables.rebuilding_years(selected(results))


def test_a_report_in_other_units_states_the_unit_of_an_own_metric(tmp_path):
    experiment = {
        "procedures": {"state": {"kind": "adfg"}},
        "metrics": {"best": lambda results: results["retained"].max("year")},
    }
    mse.run(experiment, years=2, replicates=2, out=tmp_path)
    assert "not converted" not in (tmp_path / "report.html").read_text("utf-8")
    table = mse.write_report(tmp_path, units="t")
    assert {*table["biomass_unit"]} == {"t"} and {*table["own_metrics_biomass_unit"]} == {"kt"}
    assert "in kt, and are not converted to t: best" in (tmp_path / "report.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize("metric", ["p_overfishing_set", "mmb_error", "nothing"])
def test_tuning_on_a_metric_that_the_procedure_lacks_says_so(metric):
    experiment = {
        "procedures": {"state": {"kind": "adfg"}},
        "metrics": {"nothing": lambda results: results["retained"].max("year") * np.nan},
    }
    with pytest.raises(InputError, match=f'"state" has no {metric}'):
        mse.tune(
            experiment, parameter="max_rate", metric=metric, at_most=0.1, years=2, replicates=2
        )
