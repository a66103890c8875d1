"""Procedures that change when they declare the stock overfished or rebuilt."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.analysis.rebuilding import rebuilt_by_year
from mse.loop import Loop, simulate
from operating_models.common.errors import InputError
from procedures.assessment.simple import fitting
from procedures.constraints import Constraints
from procedures.declarations import Declarations
from tests.made_up import made_up_stock
from tests.support import job_for

CLOSED = {"until_rebuilt": "bycatch-only"}
PERFECT = {"kind": "perfect-information"}
NOISY = {"natural_mortality": {"sigma": 0.5}, "recruitment": {"kind": "resample"}}


def results(procedure, model=NOISY, count=30, years=25, stock="snow-crab"):
    return simulate(job_for(procedure, model, stock=stock, years=years), 0, count)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, "11000011110"),
        ({"starts_under_plan": False}, "00000011110"),
        ({"plan_returns": False}, "11000000000"),
        ({"starts_under_plan": False, "plan_returns": False}, "00000011110"),
        ({"rebuilt_after": 2}, "11110011111"),
    ],
)
def test_declarations_follow_the_status(keys, expected):
    declarations, found = Declarations(Constraints(**keys), 1), ""
    for status in (0.7, 0.99, 1.0, np.nan, 1.1, 0.5, 0.49, np.nan, 0.6, 0.9, 1.2):
        declarations.review(np.array([status]))
        found += str(int(declarations.under_plan[0]))
    assert found == expected


@pytest.mark.parametrize(
    ("stock", "model"), [("snow-crab", NOISY), ("example-run", NOISY | {"start_status": 0.3})]
)
def test_closing_until_rebuilt_is_never_slower_under_perfect_information(stock, model):
    usual, closed, unfished = (
        results(procedure, model, stock=stock)
        for procedure in (PERFECT, PERFECT | CLOSED, "bycatch-only")
    )
    by_usual, by_closed, by_unfished = (
        rebuilt_by_year(block["mmb"], block["b_msy"]) for block in (usual, closed, unfished)
    )
    assert (by_closed >= by_usual).all() and (by_closed > by_usual).any()
    assert_array_equal(by_closed, by_unfished)
    assert_allclose(closed["status_estimated"], closed["status_true"], rtol=1e-6)
    assert_allclose(closed["status_true"][:, 1:], (closed["mmb"] / closed["b_msy"])[:, :-1])
    assert closed["closed"][closed["under_plan"]].all() and not closed["closed"].all()


def test_the_first_status_follows_start_status():
    low, high = (results(PERFECT | CLOSED, {"start_status": status}, 1, 1) for status in (0.4, 2.0))
    assert_allclose(high["status_estimated"], 5 * low["status_estimated"])
    assert low["under_plan"].all() and not high["under_plan"].any()


def test_any_rule_may_apply_until_rebuilt():
    fixed = results(PERFECT | {"until_rebuilt": {"kind": "constant-catch", "catch": 0.01}})
    is_open = fixed["under_plan"] & ~fixed["closed"]
    assert is_open.any() and (fixed["tac"][is_open] <= 0.01).all()
    assert np.median(fixed["tac"][is_open]) == 0.01 < np.median(fixed["tac"][~fixed["under_plan"]])
    at_f = results(PERFECT | {"until_rebuilt": "constant-f", "f": 0.01}, {}, years=8)
    assert np.median(at_f["f"][at_f["under_plan"] & ~at_f["closed"]]) == pytest.approx(0.01)


def test_a_limit_on_change_does_not_hold_the_tac_above_the_plan():
    plan = {"until_rebuilt": {"kind": "constant-catch", "catch": 0.5}, "tac_share": 0.5}
    block = results(PERFECT | plan | {"max_tac_change": 0.1}, {"start_status": 0.7}, 5, 14)
    tac, under_plan = block["tac"], block["under_plan"]
    assert under_plan[:, 0].all() and tac[under_plan].max() == 0.25
    after = (under_plan & (tac > 0))[:, :-1] & ~under_plan[:, 1:]
    assert after.any()
    assert_allclose(tac[:, 1:][after], 1.1 * tac[:, :-1][after])


def test_a_users_rule_can_write_the_same_plan():
    def by_hand(data):
        was = data.memory.get("closed", True)
        data.memory["closed"] = data.status < (1 if was else 0.5)
        return 0.0 if data.memory["closed"] else 0.05 * data.b_msy

    usual = {"kind": "screening", "tac": lambda data: 0.05 * data.b_msy}
    by_key = results(usual | CLOSED, count=5)
    assert_array_equal(results(usual | {"tac": by_hand}, count=5)["tac"], by_key["tac"])
    told = usual | {"until_rebuilt": lambda data: 1e9 * (not data.under_plan)}
    assert_array_equal(results(told, count=5)["tac"], by_key["tac"])
    assert_allclose(by_key["tac"].max(), 0.05 * by_key["b_msy_estimated"].max(), rtol=0.2)
    with pytest.raises(InputError, match="no limit of Tier 1 to 4"):
        results({"kind": "tier5", "tac": by_hand}, count=1)


def test_the_screening_error_reaches_the_status():
    block = results({"kind": "screening", "error_cv": 0.0, "bias": 0.25} | CLOSED, count=3)
    assert_allclose(block["status_estimated"], 1.25 * block["status_true"], rtol=1e-6)


def test_a_plan_does_not_depend_on_the_block():
    job = job_for({"kind": "tier4", "max_tac_change": 0.2} | CLOSED, NOISY, years=15)
    assert_array_equal(simulate(job, 0, 6)["tac"][4:], simulate(job, 4, 6)["tac"])


def test_a_failed_fit_declares_nothing_and_opens_nothing(monkeypatch):
    procedure = {"kind": "tier3", "fallback": "previous-tac"} | CLOSED
    loop = Loop(job_for(procedure, stock=made_up_stock(terminal=True)), np.arange(1))
    monkeypatch.setattr(fitting.Fit, "converged", False)
    year = loop.step()
    assert year["fit_failed"].all() and year["under_plan"].all() and year["closed"].all()
    assert np.isnan(year["status_estimated"]).all()


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        ({"kind": "adfg"} | CLOSED, "own estimate of B_MSY"),
        ({"kind": "tier5"} | CLOSED, "own estimate of B_MSY"),
        (PERFECT | {"until_rebuilt": "no-fishing"}, "does not stop other fisheries"),
        (PERFECT | {"until_rebuilt": "abc"}, "is the usual TAC rule"),
        (PERFECT | {"until_rebuilt": "closed"}, 'until_rebuilt = "closed" is not allowed'),
        (PERFECT | {"until_rebuilt": "constant-catch"}, "catch: this key is required"),
        (PERFECT | {"plan_returns": False}, "has no until_rebuilt"),
    ],
)
def test_a_plan_that_cannot_work_is_refused(procedure, message):
    with pytest.raises(InputError, match=message):
        job_for(procedure)


def test_a_rule_keeps_an_argument_that_is_named_until_rebuilt():
    block = results({"kind": lambda data, until_rebuilt: until_rebuilt, "until_rebuilt": 2.0})
    assert (block["tac"] == 2).all()


@pytest.mark.slow
def test_a_store_gains_a_procedure_with_a_plan(tmp_path):
    def run(out, **more):
        procedures = {"usual": PERFECT, **more}
        experiment = {"years": 10, "replicates": 3, "procedures": procedures}
        return mse.run(experiment, out=tmp_path / out, workers=1)

    assert "under_plan" not in run("grown")
    grown, whole = (run(out, plan=PERFECT | CLOSED) for out in ("grown", "whole"))
    plain = xr.open_zarr(tmp_path / "grown" / "results.zarr")
    for name in ("under_plan", "status_estimated", "tac"):
        assert_array_equal(grown[name], whole[name])
        assert_array_equal(plain[name], whole[name])
    assert grown["under_plan"].any(["model", "replicate", "year"]).values.tolist() == [False, True]
