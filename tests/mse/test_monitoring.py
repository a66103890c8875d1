"""Monitoring as a procedure's choice, changes of gear, revived series and catch rates."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mse.loop import Loop, simulate
from operating_models.common.arrays import log_sd
from operating_models.common.errors import InputError
from operating_models.data.observations import Observations
from operating_models.simulation.draws import Draws
from operating_models.simulation.lasting_error import LastingError
from operating_models.simulation.sampling import with_simulated_data
from procedures.data import block
from tests.made_up import made_up_stock
from tests.support import job_for

MAIN = "survey male"
NEW_GEAR = {
    "catchability": {"step": 1.6, "fleet": "main"},
    "survey_selectivity": {"step": -8.0, "fleet": "main"},
}


@cache
def stock():
    return with_simulated_data(made_up_stock(sexes=2, states=2), 0)


@block
def fixed_catch(data):
    """It may read every series, and leaves the same stock whatever they say."""
    return np.full(len(data.replicate), 5.0)


def collected(keys=None, model=None, *, years=6, replicates=4, of=None):
    """By series, the future years and what was known of them at the last advice."""
    job = job_for({"kind": fixed_catch} | (keys or {}), model, stock=of or stock(), years=years)
    loop = Loop(job, np.arange(replicates))
    for _ in range(years):
        loop.step()
    known = Observations(loop.record, loop.truth.year)
    found = {}
    for one in known.monitoring.series:
        future = np.isnan(one.values.reshape(len(one.years), -1)[:, 0])
        found[one.name] = dict(
            zip(one.years[future].tolist(), known.series(one)[:, future].swapaxes(0, 1))
        )
    return found


@pytest.mark.parametrize("lasting", [{}, {"autocorrelation": 0.7}, {"discrepancy": 0.3}])
@pytest.mark.parametrize("usual", [1, 2])
def test_a_year_has_the_same_survey_whichever_others_are_made(lasting, usual):
    model = {"survey": lasting | {"every": usual}}
    annual, thinned = (collected({"survey": {"every": n}}, model)[MAIN] for n in (1, 3))
    assert (list(annual), list(thinned)) == ([2015, 2016, 2017, 2018, 2019], [2017])
    np.testing.assert_allclose(thinned[2017], annual[2017], rtol=1e-12)
    np.testing.assert_allclose(collected({}, model)[MAIN][2018], annual[2018], rtol=1e-12)


def test_a_less_precise_survey_has_the_same_standardised_errors():
    model = {"survey": {"autocorrelation": 0.5, "cv": 0.1}}
    exact = collected({}, {"sampling_error": False})[MAIN][2018]
    errors = [
        np.log(collected({"survey": keys}, model)[MAIN][2018] / exact) / log_sd(cv)
        for keys, cv in (({}, 0.1), ({"cv": 0.4}, 0.4), ({"effort": 0.25}, 0.2))
    ]
    assert np.ptp(errors[0]) > 0.1
    np.testing.assert_allclose(errors[1:], [errors[0]] * 2, rtol=1e-9)


def test_years_between_those_of_the_model_are_still_an_autoregression():
    draws = Draws(1, np.arange(40_000))
    error = LastingError(lambda year: draws.normal("any", year), 0.6, [2, 5], 0)
    found = np.cov([error.at(year) for year in range(7)])
    np.testing.assert_allclose(found, 0.6 ** abs(np.subtract(*np.indices((7, 7)))), atol=0.03)


def test_a_survey_that_the_model_or_the_procedure_misses_is_missed():
    own, model = ({"survey": {"missing_years": [year]}} for year in (2016, 2018))
    assert list(collected(own, model)[MAIN]) == [2015, 2017, 2019]


def test_only_the_named_series_are_late():
    found = collected({"series_lag": {"survey*sizes": 2}})
    arrived = {
        name: [year for year, values in found[name].items() if np.isfinite(values).all()]
        for name in (MAIN, "survey male sizes")
    }
    assert (arrived[MAIN][-1], arrived["survey male sizes"][-1]) == (2019, 2017)


def test_the_last_assessment_stands_in_a_skipped_year():
    keys = {"kind": "tier4", "skipped_assessment_years": [2016]}
    results = simulate(job_for(keys, stock=stock(), years=4), 0, 2)
    assert results["fitted"][0].tolist() == [True, True, False, True]
    np.testing.assert_array_equal(results["ofl"][:, 2], results["ofl"][:, 1])


def test_an_ended_series_is_revived_by_the_model_or_the_procedure():
    index = next(one for one in stock().series if one.name == MAIN)
    columns = ("years", "values", "precision", "timing", "catchability")
    ended = replace(index, name="industry", **{key: getattr(index, key)[:4] for key in columns})
    own, keys = replace(stock(), series=(*stock().series, ended)), {"survey": {"revive": "ind*"}}
    assert collected(of=own)["industry"] == {}
    exact = collected(keys, {"sampling_error": False}, of=own)
    np.testing.assert_allclose(exact["industry"][2017], exact[MAIN][2017])
    chosen, stated = collected(keys, of=own), collected({}, keys, of=own)
    np.testing.assert_array_equal(chosen["industry"][2017], stated["industry"][2017])
    np.testing.assert_array_equal(chosen[MAIN][2017], collected(of=own)[MAIN][2017])


@pytest.mark.parametrize("power", [0.0, 0.5])
def test_catch_rates_follow_a_power_of_the_stock_about_their_last_real_value(power):
    last = next(one for one in stock().series if one.name == "catch rate").values[-1]
    plain, slow = (
        collected({}, {"sampling_error": False, "survey": {"catch_rate_power": one}})
        for one in (1.0, power)
    )
    expected = last * (plain["catch rate"][2017] / last) ** power
    np.testing.assert_allclose(slow["catch rate"][2017], expected, rtol=1e-9)
    np.testing.assert_array_equal(slow[MAIN][2017], plain[MAIN][2017])


def test_a_step_in_one_fleet_leaves_the_others():
    plain, stepped = collected(), collected({}, {"catchability": NEW_GEAR["catchability"]})
    np.testing.assert_allclose(stepped[MAIN][2017], 1.6 * plain[MAIN][2017])
    np.testing.assert_array_equal(stepped["catch rate"][2017], plain["catch rate"][2017])


def test_a_calibration_gives_the_old_gear_with_the_stated_error():
    def surveys(cv):
        keys = {"gear_change": {"response": "calibrate", "overlap": 4, "cv": cv}}
        return collected(keys, NEW_GEAR | {"sampling_error": False}, replicates=400)

    old, exact = collected({}, {"sampling_error": False}, replicates=400), surveys(0.0)
    for name in (MAIN, "survey male sizes"):
        for year in (2016, 2019):
            np.testing.assert_allclose(exact[name][year], old[name][year], rtol=1e-9)
    errors = np.log(surveys(0.3)[MAIN][2019] / old[MAIN][2019])
    assert errors.std() == pytest.approx(log_sd(0.3) / 2, rel=0.12)


def errors_of(keys, model=None, *, years, replicates, of=None):
    """(replicate, year): the log of estimated over true MMB."""
    table = {"kind": "constant-catch", "catch": 5.0, "limit": "tier4", "estimator": "assessment"}
    results = simulate(
        job_for(table | keys, model, stock=of or stock(), years=years), 0, replicates
    )
    assert not results["fit_failed"].any()
    return np.log(results["mmb_estimated"] / results["mmb"])


@pytest.mark.parametrize("estimator", ["assessment", "smoother"])
def test_a_survey_every_second_year_raises_the_error(estimator):
    annual, biennial = (
        errors_of({"estimator": estimator, "survey": {"every": n}}, years=12, replicates=20)
        for n in (1, 2)
    )
    assert biennial[:, 2:].var(axis=0).mean() > 1.1 * annual[:, 2:].var(axis=0).mean()


@pytest.mark.parametrize(
    ("estimator", "responses"),
    [
        ("assessment", ["calibrate", "new-block"]),
        ("smoother", ["calibrate"]),
        pytest.param("gmacs", ["calibrate", "new-block"], marks=pytest.mark.slow),
    ],
)
def test_ignored_new_gear_biases_the_estimate_and_a_response_removes_most_of_that(
    estimator, responses
):
    size = {"of": "example-run", "replicates": 4} if estimator == "gmacs" else {"replicates": 12}

    def last_error(response, model):
        keys = {"estimator": estimator, "gear_change": {"response": response}}
        keys |= {"catch": 3000.0} if estimator == "gmacs" else {}
        return errors_of(keys, model, years=7, **size)[:, -1].mean()

    usual = last_error("ignore", {})
    bias = last_error("ignore", NEW_GEAR) - usual
    assert bias > 0.2
    for response in responses:
        assert abs(last_error(response, NEW_GEAR) - usual) < bias / 3


@pytest.mark.parametrize(
    ("keys", "model", "said"),
    [
        ({"gear_change": {"response": "new-block"}}, {}, '"new-block" needs'),
        ({"gear_change": {"response": "ignore", "cv": 0.3}}, {}, "does not use cv"),
        ({"series_lag": {"trawl": 1}}, {}, 'nothing is called "trawl"'),
        ({"series_lag": {"*sizes": 1}}, {}, "series_lag has no effect"),
        ({"survey": {"sample_size": 50}}, {}, "sample_size has no effect"),
        ({"skipped_assessment_years": [2014]}, {}, "years after 2014"),
        ({"skipped_assessment_years": [2015], "assessment_interval": 2}, {}, "due in 2015"),
        ({"kind": "screening", "survey": {"every": 2}}, {}, "reads no survey"),
        ({}, {"survey": {"revive": "*"}}, "has ended"),
        ({}, {"catchability": {"step": 2.0, "fleet": "longline"}}, '"longline"'),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(keys, model, said):
    with pytest.raises(InputError, match=said):
        job_for({"kind": "tier4"} | keys, model, stock=stock(), years=3)
