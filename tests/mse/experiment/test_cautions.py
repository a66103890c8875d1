"""Stocks that an experiment written for another could mislead on."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.analysis.summary import Summary
from mse.experiment.cautions import cautions_on
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.loop import simulate
from mse.report.sentences import warnings_about
from tests.made_up import made_up_stock
from tests.support import job_for, stock_named

TIER3 = made_up_stock(terminal=True)
TIER4 = replace(TIER3, management=replace(TIER3.management, tier=4))
UNSURVEYED = replace(TIER3, series=tuple(s for s in TIER3.series if "survey" not in s.name))


def notes(stock, procedure, model=None):
    experiment = {"models": {"m": model or {}}, "procedures": {"p": procedure}}
    return " ".join(cautions_on(make_plan(read_experiment(experiment), stock)))


@pytest.mark.parametrize("stock", [TIER3, TIER4], ids=["tier3", "tier4"])
@pytest.mark.parametrize(
    "model", [{}, {"maturity": {"step": -10.0}}, {"fishery_selectivity": {"drift": 1.0}}], ids=str
)
def test_perfect_information_sets_the_true_ofl(stock, model):
    block = simulate(job_for("perfect-information", model, stock=stock, years=8), 0, 3)
    assert_allclose(block["ofl"], block["ofl_true"], rtol=1e-9)


def test_tier_3_on_a_tier_4_stock_is_noted():
    assert "Tier 4 stock" in notes(TIER4, "tier3")
    assert "Tier 4 stock" not in notes(TIER4, "screening") + notes(TIER3, "tier3")


def test_the_plans_cap_on_a_tier_5_abc_is_noted():
    assert "That sets it here" in notes(TIER3, {"kind": "tier5", "p_star": 0.49})
    assert "above the management plan's 90%" in notes(TIER3, {"kind": "tier5", "buffer": 0.05})
    for within in ({"p_star": 0.1}, {"buffer": 0.1}):
        assert "management plan" not in notes(TIER3, {"kind": "tier5"} | within)


@pytest.mark.parametrize("test_fishery", [False, True])
def test_a_fishery_with_no_survey_reopens_only_after_a_test_fishery(test_fishery):
    model = {
        "recruitment": {"kind": "resample"},
        "natural_mortality": {"events": [{"years": [2015, 2016], "multiplier": 15.0}]},
        "survey": {"test_fishery": test_fishery},
    }
    rule = {"kind": "adfg", "rule": "st-matthew", "legal_size": 100, "mature_size": 90}
    closed = simulate(job_for(rule, model, stock=UNSURVEYED, years=25), 0, 20)["closed"]
    assert closed[:, 4].all()
    assert np.all(closed[:, 4:].all(axis=1) != test_fishery)
    assert ("never reopens" in notes(UNSURVEYED, "tier4", model)) != test_fishery


def test_a_last_residual_from_no_recruits_is_noted():
    model = {"recruitment": {"start": "last-residual"}}
    experiment = {"models": {"m": model}, "procedures": {"p": "adfg"}}
    results = mse.run(experiment, replicates=1, years=1)
    assert "2021 are near zero" in warnings_about(Summary(results))[0]
    assert "near zero" not in notes(TIER3, "adfg", model) + notes(stock_named("snow-crab"), "adfg")


def test_an_assumed_catchability_that_hardly_binds_is_noted():
    wrong = {"kind": "tier3", "catchability_error": 1.5}
    assert "hardly matters" in notes(UNSURVEYED, wrong)
    assert "hardly" not in notes(TIER3, wrong) + notes(UNSURVEYED, wrong | {"catchability_sd": 0})


def test_a_change_after_the_last_year_is_noted():
    die_off = {"natural_mortality": {"events": [{"years": [2100], "multiplier": 2}]}}
    for model in (die_off, {"maturity": {"step": 5, "step_after": 30}}):
        assert "after the last projected year in: m" in notes(TIER3, "tier4", model)
    assert "after the last" not in notes(
        TIER3, "tier4", {"maturity": {"step": 5, "step_after": 29}}
    )


def test_a_catch_rate_reaches_rules_and_the_store_in_the_stocks_units():
    def a_tenth(data):
        return 0.1 * data.latest_survey_mmb

    def in_pots_of(size):
        series = tuple(
            replace(s, values=s.values * size, catchability=s.catchability * size)
            if s.kind == "index"
            else s
            for s in UNSURVEYED.series
        )
        return simulate(job_for({"kind": a_tenth}, stock=replace(UNSURVEYED, series=series)), 0, 5)

    small, large = in_pots_of(1e-4), in_pots_of(1e-2)
    assert_allclose(small["tac"], large["tac"])
    assert 0.7 < np.median(small["survey_mmb"] / small["mmb"]) < 1.6
