"""The later builds' data in the loop: ogives, and compositions that join the sexes by their F."""

from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.loop import Loop
from procedures.assessment.gmacs.fitted_stock import fitted_stock
from procedures.assessment.gmacs.fitting import evaluate_only
from procedures.assessment.gmacs.run import open_run
from tests.later_example import CUTS, maturing, model_of, with_effort
from tests.support import job_for

OWN = {"kind": "tier3", "limit": "own-tier", "estimator": "gmacs"}


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    model = model_of(maturing(2).write(tmp_path_factory.mktemp("run")))
    return fitted_stock(model, model.theta_of(model.values))


def sampled(stock, model, replicates, years=4):
    """The planned ogives, their future values (replicate, year, bin), and the true numbers."""
    job = job_for("bycatch-only", model, stock=stock, years=years)
    with patch.object(type(job.procedure.chain.tac), "reads_all_series", True):
        loop = Loop(job, replicates)
    numbers = []
    for _ in range(years):
        numbers.append(loop.truth.numbers.copy())
        loop.step()
    (ogives,) = loop.record.monitoring.ogives
    return ogives, loop.record.values(ogives)[:, 5:], np.array(numbers)


def test_exact_ogives_are_the_share_mature_of_the_new_shell_males_that_the_survey_meets(stock):
    ogives, values, numbers = sampled(stock, {"sampling_error": False}, np.arange(1))
    assert ogives.years[5:].tolist() == [2026, 2027, 2028]
    met = np.repeat(numbers[1:, 0, 0, :, 0] * stock.future.capture[2, 0], 10, axis=-1)
    crab = np.add.reduceat(met[..., : CUTS[-1] - 65], [0, *np.array(CUTS[1:-1]) - 65], axis=-1)
    assert_allclose(values[0], crab[:, 1] / crab.sum(axis=1))


def test_ogives_have_binomial_errors_that_do_not_depend_on_the_block(stock):
    steady = {"recruitment": {"cv": 0}}
    exact = sampled(stock, steady | {"sampling_error": False}, np.arange(1))[1][0]
    ogives, values, _ = sampled(stock, steady, np.arange(2000))
    variance = exact * (1 - exact) / ogives.precision[-1].round()
    assert (abs(values.mean(axis=0) - exact) <= 4 * np.sqrt(variance / 2000)).all()
    assert_allclose(values.var(axis=0), variance, rtol=0.15)
    assert np.array_equal(sampled(stock, steady, np.array([7]))[1][0], values[7])


def test_ogives_follow_the_surveys_schedule(stock):
    survey = {"every": 2, "missing_years": [2029]}
    ogives = sampled(stock, {"survey": survey}, np.arange(1), years=7)[0]
    assert ogives.years[5:].tolist() == [2027, 2031]


@pytest.mark.slow
@pytest.mark.parametrize("lag", [0, 1])
def test_a_replay_writes_the_later_data_as_the_refit_saw_them(lag, tmp_path):
    folder = with_effort(maturing(2, {117: "7 7 7 7", 121: "-1 -1 -2 -2"}), tmp_path / "stock")
    experiment = {"years": 4, "replicates": 1, "procedures": {"own": OWN | {"data_lag": lag}}}
    stored = mse.run(experiment, stock=folder, out=tmp_path / "run", workers=1, report=False)
    assert not stored["fit_failed"].any()
    replicate = int(stored.replicate[0])
    replayed = mse.replay(tmp_path / "run", replicate=replicate, year=2028, out=tmp_path / "files")
    model = open_run(replayed.folder).model
    assert model.inputs.data.effort_method == 1
    assert max(row.year for row in model.ogives.rows) == 2028 - lag
    assert evaluate_only(model).max_gradient < 0.01
