"""A run whose two sexes are the males of two areas."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.loop import Loop
from operating_models.data.monitoring import plan_monitoring
from operating_models.equilibrium.reference_points import current_population, specify
from operating_models.gmacs.areas import unfollowed_areas
from operating_models.population.dynamics import advance, without_bycatch
from operating_models.population.history import replay
from operating_models.population.measures import MMB
from operating_models.stock import FEMALE
from tests.edited_runs import example
from tests.support import job_for


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return mse.load_stock(example({13: "-1"}).write(tmp_path_factory.mktemp("areas")))


def mature_biomass(stock, numbers):
    return (numbers * (stock.future.weight * stock.future.mature)[:, :, None]).sum(
        axis=(1, 2, 3, 4)
    )


def test_mmb_is_of_both_areas(stock):
    history = replay(stock)
    mating = history.outcome.season_numbers[:, stock.seasons.mating]
    assert_allclose(history.outcome.mmb, mature_biomass(stock, mating))
    assert_allclose(MMB.by_year(history.numbers, stock), mature_biomass(stock, history.numbers))


def test_reference_points_are_the_equilibrium_of_both_areas_at_their_own_recruitment(stock):
    # The second area is landed too, and has three times the recruits.
    retention = stock.future.retention[:, [0, 0]]
    future = replace(stock.future, retention=retention, f=stock.future.f[..., [0, 0]])
    stock = replace(stock, future=future, recruits=stock.recruits * [1, 3], gmacs=None)
    history = replay(stock)
    limits, now = specify(stock, history), current_population(stock, history)

    def mmb_after(years, rates, f):
        numbers = now.numbers.copy()
        for _ in range(years):
            outcome = advance(
                rates, numbers, now.m_multiplier, np.array([f]), now.recruits, keep_seasons=True
            )
        return mature_biomass(stock, outcome.season_numbers[:, stock.seasons.mating])[0]

    assert mmb_after(200, now.year, limits.f_msy) == pytest.approx(limits.b_msy)
    assert 0.35 * mmb_after(200, without_bycatch(now.year), 0.0) == pytest.approx(limits.b_msy)
    assert mmb_after(1, now.year, limits.f_ofl) == pytest.approx(limits.mmb)


def test_the_truth_remembers_the_recruits_of_both_areas(stock):
    loop = Loop(job_for("no-fishing", stock=stock, years=2), np.arange(2))
    loop.step()
    by_area = loop.truth.recruits
    loop.open_year()
    assert by_area.shape == (2, 2) and (by_area > 0).all()
    assert_allclose(loop.truth.past_recruits[:, -1], by_area.sum(axis=1))
    assert_allclose(loop.truth.past_recruits[0, :-1], stock.recruits.sum(axis=1))


def test_the_survey_is_the_sum_of_both_areas(stock):
    history = replay(stock)
    monitoring = plan_monitoring(stock, history, 3)
    assert not monitoring.surveys(FEMALE)
    assert_allclose(monitoring.surveyed(MMB), mature_biomass(stock, monitoring.past_survey))


def test_an_area_whose_index_has_lapsed_is_not_surveyed_again(stock):
    def lapsed(series):
        columns = ("years", "values", "precision", "timing", "catchability")
        return replace(series, **{name: getattr(series, name)[:10] for name in columns})

    series = [lapsed(s) if (s.kind, s.sex) == ("index", "female") else s for s in stock.series]
    stock = replace(stock, series=tuple(series))
    history = replay(stock)
    monitoring, first = plan_monitoring(stock, history, 3), replace(MMB, area=0)
    assert monitoring.main[1].years[-1] == 2004
    share = first.by_year(history.numbers, stock) / mature_biomass(stock, history.numbers)
    assert_allclose(monitoring.surveyed(MMB)[10:], (monitoring.surveyed(first) / share)[10:])
    assert ["AREA 2" in warning for warning in unfollowed_areas(stock)] == [True]


@pytest.mark.slow
def test_the_refit_finds_the_truth_of_both_areas(stock, tmp_path):
    experiment = {
        "years": 3,
        "replicates": 1,
        "models": {"exact": {"sampling_error": False, "recruitment": {"cv": 0.0}}},
        "procedures": {"own": {"kind": "tier3", "estimator": "gmacs"}},
    }
    results = mse.run(experiment, stock=stock.gmacs.folder, out=tmp_path, workers=1, report=False)
    assert_allclose(results.mmb_estimated, results.mmb, rtol=0.01)
    assert_allclose(results.recruits.mean(), stock.mean_recruits.sum(), rtol=0.3)
