from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.loop import Loop, simulate
from operating_models.common.errors import InputError
from operating_models.user_code.user_code import UserCode
from procedures.assessment.simple import fitting
from tests.made_up import made_up_stock
from tests.support import job_for

SMALL = made_up_stock(terminal=True)


def results(procedure, model=None, count=6, years=12):
    return simulate(job_for(procedure, model, stock=SMALL, years=years), 0, count)


def scripted(data):
    return [10, 100, 1, 0, 3, 50][data.year - 2014]


@pytest.mark.slow
@given(
    st.sampled_from(["abc", "adfg", {"kind": "constant-catch", "catch": 1e5}, "share-of-f-ofl"]),
    st.sampled_from(["tier2", "tier3", "tier4"]),
    st.floats(0, 0.99).map(lambda x: {"buffer": x})
    | st.floats(0.01, 0.5).map(lambda x: {"p_star": x}),
    st.sampled_from([{}, {"max_tac_change": 0.05}, {"minimum_tac": 20.0}]),
    st.floats(0.05, 3),
)
def test_expected_deaths_stay_within_the_abc_and_the_abc_within_the_ofl(
    tac, limit, buffer, constraint, status
):
    """With perfect information and no implementation error, what is expected is what happens."""
    block = results(
        {"kind": "perfect-information", "tac": tac, "limit": limit}
        | ({"fallback": "close"} if limit == "tier2" else {})
        | buffer
        | constraint,
        {"start_status": status},
        3,
        4,
    )
    fishing = block["tac"] > 0
    assert (block["total_catch"][fishing] <= block["abc"][fishing] * (1 + 1e-9)).all()
    assert not (block["abc"] > block["ofl"]).any()


@pytest.mark.parametrize("keys", [{"kind": "tier4"}, {"kind": "tier5"}])
def test_a_limit_with_no_model_leaves_room_for_discards_and_bycatch(keys):
    block = results(keys | {"tac": {"kind": "constant-catch", "catch": 1e5}}, count=200)
    assert (block["tac"] < block["abc"]).all()
    assert np.median(block["total_catch"] / block["abc"]) == pytest.approx(1, abs=0.05)


def test_the_status_quo_is_the_state_tac_capped_by_the_abc():
    state, federal, both = (
        results({"kind": kind} | keys, years=1)["tac"]
        for kind, keys in [
            ("adfg", {}),
            ("tier3", {"buffer": 0.9}),
            ("status-quo", {"buffer": 0.9}),
        ]
    )
    assert (federal < state).all()
    assert_allclose(both, federal)
    assert_array_equal(
        results({"kind": "status-quo", "max_rate": 0.01}, years=1)["tac"],
        results({"kind": "adfg", "max_rate": 0.01}, years=1)["tac"],
    )


def test_a_limit_on_change_gives_way_to_a_closure():
    job = job_for({"kind": scripted, "max_tac_change": 0.5}, stock=SMALL, years=6)
    first = 0.5 * job.model.monitoring.past_catches[0, -1]
    assert 10 < first < 66
    assert_allclose(simulate(job, 0, 1)["tac"][0], [first, 1.5 * first, 0.75 * first, 0, 3, 4.5])


def test_a_minimum_tac():
    assert_array_equal(
        results({"kind": scripted, "minimum_tac": 10}, years=6)["tac"][0], [10, 100, 0, 0, 0, 50]
    )


def test_limits_stand_between_assessments():
    block = results({"kind": "tier3", "assessment_interval": 3}, count=2, years=7)
    assert_array_equal(block["fitted"][0], [1, 0, 0, 1, 0, 0, 1])
    assert_array_equal(np.diff(block["tac"][0]) != 0, [0, 0, 1, 0, 0, 1])


def test_late_data_are_not_seen():
    def latest_survey(data):
        return data.latest_survey_mmb / 1000

    block = results({"kind": latest_survey, "data_lag": 2})
    assert_allclose(1000 * block["tac"][:, 2:], block["survey_mmb"][:, :-2])
    assert not results({"kind": "tier3", "data_lag": 2}, count=2)["fit_failed"].any()


def test_reference_procedures():
    assert not results("no-fishing")["total_catch"].any()
    bycatch = results("bycatch-only")
    assert (
        bycatch["total_catch"].all() and not bycatch["retained"].any() and bycatch["closed"].all()
    )
    assert (results({"kind": "constant-f", "f": 0.3})["f"] == 0.3).all()
    perfect = results("perfect-information")
    assert_allclose(perfect["ofl"], perfect["ofl_true"])
    assert_allclose(perfect["mmb_estimated"], perfect["mmb"])


def test_the_screening_error_has_its_cv_and_autocorrelation():
    block = results(
        {
            "kind": "screening",
            "tac": "bycatch-only",
            "error_cv": 0.3,
            "error_autocorrelation": 0.7,
            "catchability_error": 2.0,
        },
        count=2000,
    )
    errors = np.log(block["mmb_estimated"] / block["mmb"])
    lag_one = np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1]
    assert_allclose(
        [np.exp(errors.mean()), errors.std(), lag_one], [2, np.sqrt(np.log(1.09)), 0.7], rtol=0.03
    )


@pytest.mark.parametrize("fallback", ["tier4", "previous-tac", "close"])
def test_a_failed_fit_is_retried_then_falls_back_and_is_recorded(monkeypatch, fallback):
    opening = {"tac": lambda data: 1e9 * (data.year > 2014)} if fallback == "tier4" else {}
    loop = Loop(
        job_for({"kind": "tier3", "fallback": fallback} | opening, stock=SMALL), np.arange(2)
    )
    before = loop.step()
    monkeypatch.setattr(fitting.Fit, "converged", False)
    failed = loop.step()
    monkeypatch.undo()
    assert failed["fit_retried"].all() and failed["fit_failed"].all()
    if fallback == "tier4":
        # The survey method's OFL depends on the surveys alone, and these two runs have the same.
        same_catch = {"kind": "tier4", "tac": "bycatch-only"}
        other = Loop(job_for(same_catch, stock=SMALL), np.arange(2))
        assert before["closed"].all() and other.step()["closed"].all()
        assert_allclose(failed["ofl"], other.step()["ofl"])
        assert (failed["tac"] > 0).all()
    else:
        assert_array_equal(failed["tac"], before["tac"] * (fallback == "previous-tac"))
    assert not loop.step()["fit_failed"].any()


# Two years are too few for a curve, so every fit fails.
ALWAYS_FAILS = {"kind": "tier2", "reference_years": "last 2"}


def test_the_fallback_keeps_the_procedures_assumptions():
    fell_back = results(ALWAYS_FAILS | {"catchability": 0.5, "natural_mortality": 0.1}, years=3)
    same = results({"kind": "tier4", "catchability_error": 2.0, "natural_mortality": 0.1}, years=3)
    assert fell_back["fit_failed"].all()
    for name in ("ofl", "abc", "tac", "mmb_estimated"):
        assert_allclose(fell_back[name], same[name], rtol=1e-6)


def test_a_rule_is_called_once_a_year_and_keeps_its_memory_through_failed_fits():
    def counting(data):
        data.memory["calls"] = data.memory.get("calls", 0) + 1
        return 0.01 * data.memory["calls"]

    block = results(
        ALWAYS_FAILS | {"estimator": "perfect", "buffer": 0.0, "tac": counting}, count=2, years=3
    )
    assert block["fit_failed"].all()
    assert_allclose(block["tac"], [[0.01, 0.02, 0.03]] * 2)


def test_stating_the_stocks_own_catchability_changes_nothing():
    rule = {"kind": "adfg", "source": "model", "rule": "tanner", "legal_size": 100}
    assert_array_equal(
        *(results(rule | q, count=2, years=3)["tac"] for q in ({}, {"catchability": 1}))
    )


def test_peels_before_the_projection_have_the_procedures_data_lag():
    def first_ofl(last_surveys):
        series = tuple(
            replace(s, values=np.r_[s.values[:-3], s.values[-3:] * last_surveys])
            if s.name == "survey male"
            else s
            for s in SMALL.series
        )
        procedure = {"kind": "tier3", "data_lag": 3, "rho_peels": 3}
        return simulate(job_for(procedure, stock=replace(SMALL, series=series), years=1), 0, 1)[
            "ofl"
        ]

    assert_allclose(first_ofl(1.0), first_ofl(3.0), rtol=1e-4)


def test_between_assessments_the_last_estimate_stands():
    def rule(data):
        return 0.01 * data.estimated_mmb[data.years == data.year].item()

    tac = results({"kind": "tier4", "assessment_interval": 3, "tac": rule}, years=4)["tac"]
    assert (tac[:, 0] == tac[:, 2]).all() and (tac[:, 2] != tac[:, 3]).all()


def test_a_closed_fishery_reports_no_catch_rate():
    def closing(data):
        years, values = data.series("catch rate")
        assert np.isnan(values[years >= 2014]).all() and (values[years < 2014] > 0).all()
        return 0.0

    assert results({"kind": closing}, years=3)["closed"].all()


def test_a_rule_for_one_replicate_and_one_for_a_block_agree():
    def single(data, rate):
        data.memory["years"] = data.memory.get("years", 0) + 1
        return rate * data.survey_mmb[-1] / data.memory["years"]

    @mse.block
    def whole(data, rate):
        return rate * data.survey_mmb[:, -1] / (data.year - 2013)

    one, other = (results({"kind": rule, "rate": 0.1}) for rule in (single, whole))
    assert_array_equal(one["mmb"], other["mmb"])
    assert_allclose(one["tac"], 0.1 * one["survey_mmb"] / np.arange(1, 13))


def test_own_stages():
    stages = {
        "estimator": lambda data: 2 * data.survey_mmb,
        "limit": lambda data: 0.5 * data.estimated_mmb[-1],
        "buffer": lambda data: data.ofl / 2,
    }
    block = results({"kind": "tier4", "tac": lambda data: data.abc / 10} | stages)
    assert_allclose(block["abc"], 0.5 * block["survey_mmb"])
    assert_allclose(block["tac"], block["abc"] / 10)


@pytest.mark.parametrize(
    ("answer", "problem"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError"),
        (lambda: np.nan, "TAC of nan"),
        (lambda: -1, "TAC of -1"),
        (lambda: None, "returned None"),
        (lambda: [1, 2], "one number"),
    ],
)
def test_a_rule_that_goes_wrong_is_named_with_its_replicate_and_year(answer, problem):
    def rule(data):
        return answer() if (data.replicate, data.year) == (4, 2017) else 1.0

    with pytest.raises(InputError, match=f'procedure "p".*replicate 4, year 2017.*{problem}'):
        results({"kind": rule})


def test_a_rule_cannot_change_the_data():
    def vandal(data):
        data.survey_mmb[:] = data.retained[:] = 0
        return data.survey_mmb[-1] / 10

    block = results({"kind": vandal})
    assert_allclose(block["tac"], block["survey_mmb"] / 10)


def test_an_object_is_known_by_its_code_and_values():
    def with_rate(rate):
        return lambda data: rate * data.previous_tac

    rules = [
        with_rate(0.1),
        with_rate(0.1),
        with_rate(0.2),
        lambda data: 0.1,
        partial(scripted),
        partial(scripted, x=1),
    ]
    first, *others = (UserCode.of(rule, None).fingerprint for rule in rules)
    assert first == others[0] and len(set(others)) == 5


def test_with_no_buffer_the_abc_is_the_ofl():
    block = simulate(job_for({"kind": "screening", "buffer": "none"}, years=3), 0, 2)
    assert block["ofl"].all() and (block["abc"] == block["ofl"]).all()


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda data: data.survey("males"), 'no sex. Did you mean "male"'),
        (lambda data: data.series("survey"), "no series.*large male biomass"),
    ],
)
def test_a_rule_that_asks_for_unknown_data_is_told_what_there_is(rule, message):
    with pytest.raises(InputError, match=message):
        simulate(job_for({"kind": rule}, years=1), 0, 1)
