"""Noise in M, the surveys' discrepancy, the mix of recruits, and the errors of groups of crab."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from mse.analysis.data_keys import tested_keys as keys_tested
from mse.experiment.built_in import built_in_experiments
from mse.experiment.from_history.futures import STUDY_FUTURES, study_futures
from mse.loop import Loop, simulate
from operating_models.common.errors import InputError
from operating_models.data.monitoring import plan_monitoring
from operating_models.data.survey_groups import real_error
from operating_models.files.text import read_toml
from operating_models.population.history import replay
from operating_models.population.measures import MMB, Measure
from operating_models.simulation.discrepancy import Discrepancy, FutureDiscrepancy, kalman_filter
from operating_models.simulation.draws import Draws
from operating_models.simulation.sampling import with_simulated_data
from tests.made_up import made_up_stock
from tests.support import job_for, stock_named

AT_F_MSY = {"kind": "constant-f", "f_over_f_msy": 1.0}


def long_run_status(stock, model, replicates=300):
    block = simulate(job_for(AT_F_MSY, model, stock=stock, years=120), 0, replicates)
    return (block["mmb"] / block["b_msy"])[:, 60:].mean()


@pytest.mark.parametrize(
    ("stock", "curve"),
    [("snow-crab", {}), ("snow-crab", {"steepness": 1.0}), ("bristol-bay", {"kind": "ricker"})],
)
def test_fishing_at_f_msy_averages_b_msy_under_noise_in_m(stock, curve):
    model = {"recruitment": {"cv": 0.0} | curve, "natural_mortality": {"sigma": "history"}}
    assert long_run_status(stock, model) == pytest.approx(1, abs=0.03)


def test_noise_whose_mean_is_one_lifts_the_stock_above_b_msy():
    noise = {"sigma": "history", "centre": "mean"}
    assert (
        long_run_status("snow-crab", {"recruitment": {"cv": 0.0}, "natural_mortality": noise}) > 1.1
    )


def test_the_surveys_of_studies_are_no_test_of_the_data():
    model = {"survey": {"discrepancy": "fitted", "group_errors": {"large_males": 0.3}}}
    assert keys_tested({"a": model, "b": model}) == {"a": [], "b": []}
    assert keys_tested({"a": model, "b": {}})["a"] == ["survey.discrepancy", "survey.group_errors"]


def test_the_filter_agrees_with_the_joint_normal_distribution():
    years, sd, correlation = np.array([1, 2, 5, 6, 8]), 0.3, 0.7
    residuals, stated = np.array([0.2, 0.5, -0.1, 0.3, 0.6]), np.array([0.1, 0.2, 0.1, 0.3, 0.15])
    lasting = sd**2 * correlation ** abs(years - years[:, None])
    whole = lasting + np.diag(stated**2)
    likelihood, last = kalman_filter(
        dict(zip(years, residuals)), dict(zip(years, stated)), np.r_[sd], np.r_[correlation]
    )
    exact = multivariate_normal(cov=whole).logpdf(residuals) + 2.5 * np.log(2 * np.pi)
    gain = np.linalg.solve(whole, lasting[-1])
    assert [*likelihood, *last.mean, *last.variance] == pytest.approx(
        [exact, gain @ residuals, sd**2 - gain @ lasting[-1]]
    )


def test_a_known_discrepancy_is_recovered_and_goes_on():
    stock, random, lasting = made_up_stock(), np.random.default_rng(0), [0.0]
    for fresh in random.normal(0, 0.4 * 0.6, 1999):
        lasting.append(0.8 * lasting[-1] + fresh)
    lasting[-1] = 1.0
    index = next(one for one in stock.series if one.kind == "index")
    index = replace(index, years=np.arange(2000), precision=np.full(2000, 0.1))
    residuals = {index.name: dict(enumerate(lasting + random.normal(0, 0.1, 2000)))}
    found = Discrepancy.given(replace(stock, series=(index,)), residuals)
    assert found.sd @ found.probability == pytest.approx(0.4, abs=0.05)
    assert found.correlation @ found.probability == pytest.approx(0.8, abs=0.05)
    future = FutureDiscrepancy(found, Draws(1, np.arange(4000))).of(index.name, [2000, 2100], 2000)
    soon, late = future.at(2000), future.at(2100)
    assert soon.mean() == pytest.approx(0.8, abs=0.2)
    assert (late.mean(), late.std()) == pytest.approx((0, 0.4), abs=0.05)


@pytest.mark.parametrize("start", ["estimates", "hessian"])
def test_a_share_of_replicates_resample_their_own_recent_recruits(start):
    model = {"start": start, "recruitment": {"recent_share": 0.3, "recent_for": 4}}
    loop = Loop(job_for("no-fishing", model, stock="bristol-bay", years=5), np.arange(400))
    recruits = np.column_stack([loop.step()["recruits"] for _ in range(5)])
    is_recent = (recruits[:, :, None] == loop.truth.start.recruits[:, None, -16:-1, 0]).any(axis=2)
    assert (is_recent[:, :4] == is_recent[:, :1]).all()
    assert is_recent[:, 0].mean() == pytest.approx(0.3, abs=0.07)
    assert not is_recent[:, 4].any()


def test_drawn_parameters_spread_the_long_run_mean_and_do_not_move_it():
    keys = {"cv": 0.5, "autocorrelation": 0.5, "steepness": 1.0, "drawn_parameters": True}
    job = job_for("no-fishing", {"recruitment": keys}, years=200)
    means = simulate(job, 0, 500)["recruits"].mean(axis=1) / job.model.stock.mean_recruits[0]
    assert means.mean() == pytest.approx(1, abs=0.025)
    # The errors of two means of an autoregression, of 40 real years and of these 200.
    assert means.std() == pytest.approx(np.sqrt(np.log(1.25) * 3 * (1 / 40 + 1 / 200)), rel=0.15)


def test_one_estimate_near_zero_does_not_decide_the_first_recruits():
    def first_recruits(last, start):
        stock = made_up_stock()
        stock.recruits[-1] *= last
        model = {"recruitment": {"start": start, "cv": 0.8, "autocorrelation": 0.6}}
        return simulate(job_for("no-fishing", model, stock=stock, years=1), 0, 1)["recruits"][0, 0]

    assert first_recruits(1e-6, "last-residual") < 0.2 * first_recruits(1, "last-residual")
    assert first_recruits(1e-6, "recent-residuals") > 0.35 * first_recruits(1, "recent-residuals")


@pytest.mark.parametrize("group", ["large_males", "old_shell", "females"])
def test_a_group_errs_by_its_own_sd_and_the_index_stays_whole(group):
    stock = made_up_stock()
    index = replace(next(one for one in stock.series if one.kind == "index"), maturity="all")
    others = (one for one in stock.series if one.kind != "index")
    stock = with_simulated_data(replace(stock, series=(replace(index, sex="both"), *others)), 0)

    def surveyed(errors):
        job = job_for("no-fishing", {"survey": {"group_errors": errors}}, stock=stock, years=2)
        loop = Loop(job, np.arange(2000))
        loop.step(), loop.step()

        def amount(*sex, **keys):
            return loop.record.survey(Measure(*sex, **keys))[:, -1]

        whole = amount() + amount("female")
        inside = {
            "large_males": amount(above=90),
            "old_shell": amount() - amount(old_shell=0),
            "females": amount("female", mature=True),
        }[group]
        return whole, np.log(inside / (whole - inside))

    whole, ratio = surveyed({group: 0.4} | ({"males_above": 90} if group == "large_males" else {}))
    shared_whole, shared_ratio = surveyed({})
    assert whole == pytest.approx(shared_whole)
    assert (ratio - shared_ratio).std() == pytest.approx(0.4, rel=0.05)


def test_a_group_with_an_index_of_its_own_is_refused():
    with pytest.raises(InputError, match=r"group_errors\.females"):
        job_for("no-fishing", {"survey": {"group_errors": {"females": 0.3}}})


def test_the_real_error_of_large_males_is_that_of_their_published_series():
    stock = stock_named("snow-crab")
    monitoring, large = plan_monitoring(stock, replay(stock), 1), Measure(above=101)
    real = {one.name: dict(zip(one.years.tolist(), one.values)) for one in stock.series}
    males = real["survey-1982 males"] | real["survey males"]
    counted, everything, mature = (
        measure.by_year(monitoring.past_expected, stock)
        for measure in (replace(large, mature=True), large, MMB)
    )
    ratios = []
    for year, value in sorted(real["large male biomass"].items()):
        at = year - stock.first_year
        value = value * counted[at] / everything[at]
        ratios.append(value / (males[year] - value) * (mature[at] / counted[at] - 1))
    expected = np.sqrt(np.mean(np.diff(np.log(ratios)) ** 2) / 2)
    assert real_error(monitoring, "large_males")[0] == pytest.approx(expected, rel=0.02)
    assert real_error(monitoring, "old_shell") is None


def test_no_future_depends_on_its_block():
    job = job_for("adfg", study_futures(stock_named("snow-crab")), years=6)
    whole, part = simulate(job, 0, 7), simulate(job, 4, 6)
    for name in part:
        np.testing.assert_array_equal(whole[name][4:6], part[name], name)


def test_the_first_study_has_the_futures_that_hindcasts_score():
    study = read_toml(built_in_experiments()["snow-crab"])[0]
    model = study["every_model"] | study["models"]["beverton-holt"]
    for table, keys in STUDY_FUTURES.items():
        assert model[table] == keys or model[table].items() >= keys.items()


def test_an_error_in_starting_numbers_widens_the_stock_and_not_the_next_survey():
    """With a discrepancy that hardly fades, the surveys go on from the real ones."""

    def spreads(model):
        job = job_for("no-fishing", model | {"survey": {"discrepancy": 0.3}}, years=2)
        lasting = job.model.misfit.discrepancy
        lasting = replace(lasting, correlation=np.full_like(lasting.correlation, 0.999))
        misfit = job.model.misfit._replace(discrepancy=lasting)
        block = simulate(replace(job, model=replace(job.model, misfit=misfit)), 0, 1000)
        return np.log(block["mmb"][:, 0]).std(), np.log(block["survey_mmb"][:, 1]).std()

    _, usual_survey = spreads({})
    mmb, survey = spreads({"uncertainty": {"abundance": {"cv": 0.5}}})
    assert mmb == pytest.approx(np.sqrt(np.log1p(0.5**2)), rel=0.1)
    assert survey == pytest.approx(usual_survey, rel=0.1)
