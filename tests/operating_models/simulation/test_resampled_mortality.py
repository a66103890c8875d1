import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.experiment.cautions import cautions_on
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.loop import simulate
from operating_models.common.errors import InputError
from operating_models.simulation.draws import Draws
from operating_models.simulation.truth import Truth


def plan_of(**model):
    experiment = {"years": 6, "models": {"m": model}, "procedures": {"p": "no-fishing"}}
    return make_plan(read_experiment(experiment))


def test_each_year_has_all_the_rates_of_one_year_of_the_period():
    model = plan_of(natural_mortality={"years": "2017-2019"}).models["m"]
    truth = Truth(model, Draws(1, np.arange(600)))
    truth.begin_year()
    rates = truth.rates.natural_mortality * truth.m_multiplier[..., None]
    shares = [
        np.isclose(rates, model.stock.biology(year).natural_mortality).all(axis=(1, 2, 3)).mean()
        for year in (2017, 2018, 2019)
    ]
    assert sum(shares) == pytest.approx(1)
    assert_allclose(shares, 1 / 3, atol=0.06)


def test_runs_keep_their_order_whatever_the_block_of_replicates():
    job = plan_of(natural_mortality={"years": "2017-2018", "block": 2}).jobs["m", "p"]
    m = simulate(job, 0, 8)["natural_mortality"]
    assert (m[:, ::2] != m[:, 1::2]).all()
    assert (simulate(job, 5, 8)["natural_mortality"] == m[5:]).all()


@pytest.mark.parametrize("recent_share", [0.0, 0.5])
def test_m_comes_with_the_recruits_of_its_year(recent_share):
    recruitment = {"kind": "resample", "years": "2016-2019", "recent_share": recent_share}
    plan = plan_of(recruitment=recruitment, natural_mortality={"with_recruits": True})
    block, stock = simulate(plan.jobs["m", "p"], 0, 20), plan.stock
    source = abs(block["recruits"][..., None] - stock.recruits[:, 0]).argmin(axis=-1)
    past = np.array([year.natural_mortality[0, -1, -1] for year in stock.past])
    assert_allclose(block["natural_mortality"], past[source])
    assert np.ptp(past[source]) > 0.5


def test_a_period_with_the_usual_m_is_named_and_one_outside_the_past_refused():
    assert any("usual M" in one for one in cautions_on(plan_of(natural_mortality={"years": 2000})))
    with pytest.raises(InputError, match=r"natural_mortality\.years"):
        plan_of(natural_mortality={"years": "2030-2040"})
