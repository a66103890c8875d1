"""The simple model with growth, molting or maturing estimated."""

from dataclasses import replace

import pytest

import mse
from operating_models.simulation.sampling import with_simulated_data
from tests.made_up import STRUCTURES, made_up_stock
from tests.procedures.assessment.test_assessment import check_gradient, problem_for


@pytest.mark.parametrize("key", ["growth_sd", "molting_sd", "maturing_sd"])
@pytest.mark.parametrize("structure", ["terminal molt", "two states, lifelong molting"])
def test_the_gradient_agrees_with_finite_differences(key, structure):
    problem = problem_for(made_up_stock(**STRUCTURES[structure]), sexes="both", **{key: 0.5})
    assert any(name.startswith(key[:-3]) for name in problem.model.parameters.names)
    check_gradient(problem)


def with_exact_data(stock):
    exact = [
        replace(s, precision=s.precision * (300 if s.kind == "composition" else 0.05))
        for s in with_simulated_data(stock, None).series
    ]
    return replace(stock, series=tuple(exact))


def estimates(assessed, prefix):
    table = assessed.parameters
    return table["estimate"][table["name"].str.startswith(prefix)].tolist()


@pytest.mark.parametrize(("field", "process"), [("molt", "molting"), ("maturing", "maturing")])
def test_odds_that_are_assumed_at_half_the_truth_are_doubled(field, process):
    def halved(year):
        share = getattr(year, field)
        return replace(year, **{field: share / (2 - share)})

    truth = with_exact_data(made_up_stock(terminal=True))
    wrong = replace(truth, past=tuple(map(halved, truth.past)), future=halved(truth.future))
    assessed = mse.assess(wrong, options={f"{process}_sd": 2.0})
    assert estimates(assessed, f"{process}_odds.male") == pytest.approx([2], rel=0.05)


def test_estimated_growth_mends_most_of_a_wrong_assumption():
    truth, gaps = with_exact_data(made_up_stock(terminal=True)), []
    for options in ({}, {"growth_sd": 1.0}):
        assessed = mse.assess(truth, options={"growth_multiplier": 1.2} | options)
        gaps.append((assessed.by_year["mmb"] / assessed.by_year["stock_mmb"] - 1).abs().median())
    assert gaps[1] < gaps[0] / 2
    assert max(estimates(assessed, "growth.male")) < 1
