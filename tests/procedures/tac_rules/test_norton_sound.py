"""Norton Sound's rule, and the stocks that get it."""

from dataclasses import replace

import numpy as np
import pytest

from mse.experiment.cautions import cautions_on
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.loop import simulate
from mse.results.manifest import changed_members, manifest_of
from operating_models.common.errors import InputError
from operating_models.population.history import replay
from operating_models.population.productivity import MaleSizes, fitting_state_rule
from operating_models.units import Units
from procedures.past.state_rule import rule_in_history
from procedures.tac_rules.state_strategies import STRATEGIES
from tests.made_up import made_up_stock
from tests.support import job_for, stock_named

JUST = 1e-9


def guessed(rule):
    stock = made_up_stock(sexes=1, states=1)
    management = replace(stock.management, state_rule=rule, state_rule_guessed=True)
    return replace(stock, management=management, identity="the same files")


def plan_for(stock, **keys):
    experiment = {"years": 1, "procedures": {"p": {"kind": "adfg"} | keys}}
    return make_plan(read_experiment(experiment), stock)


def test_the_steps():
    legal = np.array([1.25 - JUST, 1.25, 2, 2 + JUST, 3, 3 + JUST])
    assert STRATEGIES["norton-sound"].rate(legal).tolist() == [0, 0.07, 0.07, 0.13, 0.13, 0.15]


@pytest.mark.parametrize(
    ("pounds", "rate"), [(1.2e6, 0), (1.9e6, 0.07), (2.9e6, 0.13), (4e6, 0.15)]
)
def test_the_thresholds_are_in_pounds_whatever_the_stocks_units(pounds, rate):
    monitoring = job_for("adfg", years=1, stock=made_up_stock()).model.monitoring
    tonnes = np.array([[1.0, pounds * 0.45359237e-3, np.nan]])
    assert STRATEGIES["norton-sound"].tac(lambda _: tonnes, monitoring) == pytest.approx(
        rate * tonnes[0, 1]
    )


def test_it_needs_units():
    with pytest.raises(InputError, match="needs the stock's units"):
        plan_for(replace(guessed("norton-sound"), units=Units()), source="survey")


@pytest.mark.parametrize(
    ("mature", "legal", "sexes", "rule"),
    [
        (93.5, 103.5, 1, "norton-sound"),
        (105, 120, 1, "st-matthew"),
        (90, 120, 1, "st-matthew"),
        (60, 100, 1, "st-matthew"),
        (93.5, 103.5, 2, "bristol-bay"),
    ],
)
def test_it_is_guessed_from_the_sizes_of_males(mature, legal, sexes, rule):
    others = {"terminal_molt": False, "largest_size": 140, "surveyed": True}
    assert fitting_state_rule(sexes=sexes, males=MaleSizes(mature, legal), **others) == rule


def test_the_real_run_is_managed_on_its_own_models_legal_males(gmacs):
    stock = replace(stock_named(gmacs / "norton-sound-2024"), name="any other")
    history = replay(stock)
    legal = history.numbers[-1, 0, 0].sum(axis=0)[4:] @ stock.future.weight[0, 0, 4:]
    assert 410 / legal == pytest.approx(0.09, abs=0.005)  # As the state reported for 2025.
    past = rule_in_history(stock, history)
    assert (past.rule, past.source) == ("norton-sound", "model")
    assert past.tac[-1] == pytest.approx(0.15 * legal)
    job = job_for({"kind": "adfg", "estimator": "perfect"}, stock=stock, years=1)
    assert simulate(job, 0, 1)["tac"][0, 0] == pytest.approx(0.15 * legal)
    chain = read_experiment({"procedures": {"p": {"kind": "adfg"}}}).procedures["p"]
    assert chain.with_stock_defaults(stock).estimator.kind == "own-assessment"


def test_the_guess_and_each_unconfirmed_number_are_named():
    stock = guessed("norton-sound")
    bare = " ".join(cautions_on(plan_for(stock, source="survey")))
    assert 'rule = "norton-sound" confirms it' in bare and "legal_high = 3" in bare
    named = " ".join(
        cautions_on(plan_for(stock, source="survey", rule="norton-sound", legal_high=3))
    )
    assert "confirms it" not in named and "legal_high" not in named and "min_rate = 0.07" in named


@pytest.mark.parametrize("keys", [{}, {"source": "survey"}])
def test_a_store_made_under_the_earlier_guess_is_not_extended(keys):
    before, now = (
        manifest_of(plan_for(guessed(rule), **keys), []) for rule in ("st-matthew", "norton-sound")
    )
    changes = changed_members(before, now)["procedures", "p"]
    assert "procedures.p.tac.rule: was the default, now 'norton-sound'" in changes


def test_a_file_with_st_matthews_keys_keeps_that_rule_and_is_told():
    before, now = (plan_for(guessed(rule), cap=0.01) for rule in ("st-matthew", "norton-sound"))
    tacs = [simulate(next(iter(plan.jobs.values())), 0, 1)["tac"][0, 0] for plan in (before, now)]
    assert tacs[0] == tacs[1] > 0
    assert 'rule = "st-matthew" confirms it' in " ".join(cautions_on(now))
