from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.loop import simulate
from operating_models.common.errors import InputError
from operating_models.population.history import replay
from operating_models.population.size_limit import size_limits
from tests import twin
from tests.made_up import made_up_stock
from tests.support import EXAMPLE, SIX_RUNS, job_for, stock_named


@pytest.mark.parametrize("dying", [None, 0.6])
def test_a_limit_one_class_higher_moves_retention_by_one_class(dying):
    stock = made_up_stock(terminal=True, pulses=(2,))
    future, keys = stock.future, {} if dying is None else {"release_mortality": dying}
    rule = {"kind": "constant-f", "f": 0.5, "size_limit": size_limits(stock)[0] + 10} | keys
    job = job_for(rule, stock=stock, years=1)
    retention, handling = future.retention.copy(), future.handling_mortality.copy()
    retention[:2, 0, 1:] = future.retention[:2, 0, :-1]
    if dying:
        deaths = (1 - future.retention) * handling + (future.retention - retention) * dying
        handling[:2, 0] = (deaths / (1 - retention))[:2, 0]
    moved = replace(future, retention=retention, handling_mortality=handling)
    _, *expected = twin.step(
        stock, moved, replay(stock).numbers[-1], np.ones((2, 2)), 0.5, np.ones(2)
    )
    block = simulate(job, 0, 1)
    assert_allclose([block[name][0, 0] for name in ("mmb", "retained", "total_catch")], expected)
    assert_allclose(job.model.observed.stock.future.killed, moved.killed)


@pytest.mark.parametrize("name", ["snow-crab", "example-run", *SIX_RUNS])
def test_a_higher_size_limit_raises_discards_for_the_same_tac(request, name):
    stock = stock_named(request.getfixturevalue("gmacs") / name if name in SIX_RUNS else name)
    rule = {"kind": "constant-catch", "catch": 0.01 * replay(stock).outcome.mmb[-1]}
    now = max(size_limits(stock).values())
    lower, usual, higher = (
        simulate(job_for(rule | keys, stock=stock, years=1), 0, 1)
        for keys in ({"size_limit": now - 8}, {}, {"size_limit": now + 5})
    )
    assert higher["retained"] == pytest.approx(usual["retained"])
    assert lower["dead_discards"] < usual["dead_discards"] < higher["dead_discards"]
    assert higher["mean_weight"] > usual["mean_weight"] and higher["cpue"] < usual["cpue"]


@pytest.mark.parametrize("start", ["estimates", "hessian"])
def test_an_assessment_knows_of_the_limit_and_the_curve_does_not(start):
    model = {"start": start, "sampling_error": False, "recruitment": {"steepness": "f35"}}
    usual, limited = (
        simulate(job_for({"kind": "tier3"} | keys, model, stock=made_up_stock(), years=5), 0, 2)
        for keys in ({}, {"size_limit": 110})
    )
    assert_allclose(limited["recruits"][:, :3], usual["recruits"][:, :3])
    assert (limited["f_msy"] > usual["f_msy"]).all()
    # Only the first year's survey has sampling error.
    assert_allclose(limited["total_catch"][:, 1:], limited["abc"][:, 1:], rtol=0.03)


def test_a_users_rule_goes_on_getting_its_own_size_limit():
    def rule(data, size_limit):
        return size_limit / 1000

    results = mse.run({"years": 1, "procedures": {"p": {"kind": rule, "size_limit": 500}}})
    assert (results["tac"] == 0.5).all()


def test_a_runs_own_model_refuses_a_size_limit():
    rule = {"kind": "tier3", "estimator": "own-assessment", "size_limit": 145}
    with pytest.raises(InputError, match="no block of retention"):
        job_for(rule, stock=EXAMPLE)
