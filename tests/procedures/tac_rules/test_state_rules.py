from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.loop import Loop, simulate
from operating_models.common.errors import InputError
from operating_models.population.measures import effective_spawning_biomass
from operating_models.units import Units
from procedures.tac_rules import state_rates
from procedures.tac_rules.state_rates import STRATEGIES
from tests.made_up import made_up_stock
from tests.support import job_for, stock_named

JUST = 1e-9


@pytest.mark.parametrize(
    ("status", "rate"),
    [
        (0.25 - JUST, 0),
        (0.25, 0.1),
        (0.25 + JUST, 0.1),
        (0.55, 0.15),
        (1 - JUST, 0.225),
        (1, 0.225),
        (3, 0.225),
    ],
)
def test_snow(status, rate):
    assert state_rates.snow_rate(np.array(status), STRATEGIES["snow"]) == pytest.approx(rate)


@pytest.mark.parametrize(
    ("males", "females", "rate"),
    [
        (0.25 - JUST, 2, 0),
        (0.25, 2, 0.05),
        (0.25 + JUST, 2, 0.05),
        (2, 0.1, 0.05),
        (2, 0.25, 0.05),
        (2, 0.4, 0.08),
        (0.625, 0.625, 0.0875),
        (1, 1, 0.2),
        (2, 2, 0.2),
    ],
)
def test_tanner(males, females, rate):
    assert state_rates.tanner_rate(
        np.array(males), np.array(females), STRATEGIES["tanner"]
    ) == pytest.approx(rate)


@pytest.mark.parametrize(
    ("rule", "status", "rate"),
    [
        ("st-matthew", *pair)
        for pair in [(0.5 - JUST, 0), (0.5, 0.05), (0.6, 0.06), (1, 0.1), (1.1, 0.1)]
    ]
    + [
        ("aleutian-golden", *pair)
        for pair in [(0.25 - JUST, 0), (0.25, 0.0375), (0.6, 0.09), (1, 0.15), (1.1, 0.15)]
    ],
)
def test_st_matthew_and_aleutian_golden(rule, status, rate):
    assert state_rates.proportional_rate(np.array(status), STRATEGIES[rule]) == pytest.approx(rate)


@pytest.mark.parametrize(
    ("females", "esb", "rate"),
    [
        (8.4 - JUST, 60, 0),
        (8.4, 60, 0.15),
        (9, 14.5 - JUST, 0),
        (9, 14.5, 0.1),
        (9, 34.75 - JUST, 0.1),
        (9, 34.75, 0.125),
        (9, 55 - JUST, 0.125),
        (9, 55, 0.15),
        (9, 55 + JUST, 0.15),
    ],
)
def test_bristol_bay(females, esb, rate):
    assert (
        state_rates.bristol_bay_rate(np.array(females), np.array(esb), STRATEGIES["bristol-bay"])
        == rate
    )


@pytest.mark.parametrize(("females", "mated"), [(100, 100), (144, 144), (288, 144)])
def test_effective_spawning_biomass(females, mated):
    """Ten males of 122.5 mm mate once, 20 of 137.5 mm 1.6 times, and 34 of 172.5 mm three times."""
    males = {117.5: 500, 122.5: 10, 137.5: 20, 172.5: 34}

    def amount(measure):
        if measure.sex == "female":
            return np.array(females * (1.0 if measure.in_numbers else 2.0))
        return np.array(sum(number for size, number in males.items() if size > measure.above))

    assert effective_spawning_biomass(amount) == pytest.approx(2 * mated)


@pytest.mark.parametrize("cap", [0.001, 1.0])
@pytest.mark.parametrize("rule", ["snow", "tanner", "st-matthew", "aleutian-golden"])
def test_a_tac_worked_out_from_the_survey(rule, cap):
    stock = made_up_stock(states=1)
    job = job_for(
        {"kind": "adfg", "rule": rule, "cap": cap, "legal_size": 110, "threshold": 0.0}
        | ({"area": "west"} if "golden" in rule else {}),
        stock=stock,
        years=1,
    )
    seen, weight, sizes = (
        job.model.monitoring.past_survey[:, :, 0],
        stock.future.weight[0, 0],
        stock.sizes,
    )
    males, females = (seen.sum(axis=2) @ (weight * (sizes > 80))).T
    if rule in ("snow", "tanner"):
        both, m, f = (min(x[-1] / x[:-1].mean(), 1) for x in (males + females, males, females))
        rate = 0.225 * (both + 0.35) / 1.35 if rule == "snow" else 0.05 + 0.15 * m * f
        large = (seen[-1, 0, 0] + (0.25 if rule == "snow" else 0.4) * seen[-1, 0, 1]) @ (
            weight * (sizes > 110)
        )
        expected = min(rate * males[-1], cap * large)
    else:
        mature = seen[:, 0].sum(axis=1) @ (sizes >= (105 if rule == "st-matthew" else 116))
        legal = seen[-1, 0].sum(axis=0) * (sizes > 110)
        rate = (0.1 if rule == "st-matthew" else 0.2) * min(
            mature[-1] / mature[: 13 if rule == "st-matthew" else 14].mean(), 1
        )
        expected = min(rate * mature[-1], cap * legal.sum()) * (legal @ weight) / legal.sum()
    assert simulate(job, 0, 1)["tac"][0, 0] == pytest.approx(expected)


def test_the_bristol_bay_rule_in_the_loop(gmacs):
    stock = stock_named(gmacs / "bristol-bay-2024")
    loop = Loop(job_for("adfg", {"sampling_error": False}, stock=stock, years=25), np.arange(40))
    sizes, weight, rates = stock.sizes, stock.future.weight[:, 0], set()
    mates = np.array([0] * 11 + [1, 1.2, 1.4, 1.6, 1.8, 2.1, 2.4, 2.7, 3])
    loop.step()
    for _ in range(24):
        males, females = (
            loop.truth.numbers[:, :, 0].sum(axis=2) * 0.89344801 * stock.future.capture[4]
        ).swapaxes(0, 1)
        females, legal = females * (sizes > 90), males * (sizes > 135)
        esb = (
            females
            @ weight[1]
            * np.minimum(1, males @ mates / females.sum(axis=1))
            * 2204.6226
            / 1e6
        )
        rate = np.select(
            [(females.sum(axis=1) < 8.4e6) | (esb < 14.5), esb < 34.75, esb < 55],
            [0, 0.1, 0.125],
            0.15,
        )
        number = np.minimum(rate * (males @ (sizes > 120)), 0.5 * legal.sum(axis=1))
        assert_allclose(
            loop.step()["tac"], number * (legal @ weight[0]) / legal.sum(axis=1), rtol=1e-6
        )
        rates |= set(rate)
    assert rates == {0, 0.1, 0.125, 0.15}


def test_absolute_thresholds_need_units():
    with pytest.raises(InputError, match="needs the stock's units"):
        job_for(
            {"kind": "adfg", "rule": "bristol-bay", "legal_size": 120},
            stock=replace(made_up_stock(), units=Units()),
        )


def test_model_estimates_are_on_the_scale_of_the_population():
    uncapped = {"cap": 1.0, "legal_size": 0.0, "old_shell": 1.0}
    keys = {"kind": "adfg", "threshold": 0.0, "intercept": -10.0} | uncapped
    survey, model, fitted = (
        simulate(job_for(keys | source, years=1), 0, 1)["tac"][0, 0]
        for source in ({}, {"source": "model", "estimator": "perfect"}, {"source": "model"})
    )
    assert 1.5 < model / survey < 3 and 0.5 < fitted / model < 2
