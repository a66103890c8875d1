"""The preset murphy-2018, and the keys that it is made of."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from mse.assessments.survey_table import with_survey_table
from mse.cli.assess import _options
from mse.loop import simulate
from operating_models.common.errors import InputError
from operating_models.data.monitoring import plan_monitoring
from operating_models.data.observations import Observations, Record
from operating_models.population.history import replay
from procedures.assessment.options import AssessmentOptions
from procedures.assessment.simple.assessed_data import AssessedData
from procedures.assessment.simple.predictions import likelihood_components
from procedures.assessment.simple.reconstruction import reconstruct, stacked, structure_of
from procedures.contract import Needs
from procedures.estimators.assessment import Assessment
from tests.made_up import STRUCTURES, made_up_stock
from tests.procedures.assessment import staged_stock as truth
from tests.procedures.assessment.test_assessment import check_gradient, problem_for
from tests.support import PUBLISHED, job_for

PRESET = {"preset": "murphy-2018"}


def written(table, folder):
    table.to_csv(folder / "survey.csv", index=False)
    return folder / "survey.csv"


@pytest.mark.parametrize("structure", ["pulse fisheries", "recruits before the molt"])
@pytest.mark.parametrize(
    "changes",
    [{}, {"removals": "stock", "initial_sizes": "free", "growth_sd": 0.3, "catchability_sd": 0.1}],
    ids=["whole", "in part"],
)
def test_the_gradient_agrees_with_finite_differences(structure, changes):
    keys = PRESET | {"sexes": "both", "survey_stages": "default", "maturing_smoothing": 30}
    check_gradient(problem_for(made_up_stock(years=6, **STRUCTURES[structure]), **keys | changes))


def test_the_smoothing_is_the_weighted_sum_of_squared_second_differences():
    problems = [problem_for(made_up_stock(terminal=True), maturing_smoothing=w) for w in (0, 7)]
    theta, names = problems[0].model.start, problems[0].model.parameters.names
    at = [place for place, name in enumerate(names) if name.startswith("maturing_odds")]
    shares = np.random.default_rng(0).uniform(0.1, 0.9, len(at))
    theta[at] = np.log(shares / (1 - shares))
    plain, smoothed = (problem.evaluate(theta)[0] for problem in problems)
    assert smoothed - plain == pytest.approx(7 * (np.diff(shares, 2) ** 2).sum())
    assert likelihood_components(problems[1], theta)["value"].sum() == pytest.approx(smoothed)


def test_exact_data_from_the_papers_equations_give_back_their_values(tmp_path):
    stock, table, mortality = truth.simulated(10, seed=1, noisy=False)
    keys = {"sexes": "both", "state_space": False, "varying_mortality": {"sigma": 2.0}}
    fit = mse.assess(
        stock,
        survey_table=written(table.drop(columns="biomass"), tmp_path),
        options=PRESET | keys | {"weights": {"*": 100}},
    )
    assert fit.converged
    found = fit.parameters.set_index("name")["estimate"]
    thetas = stacked([reconstruct(fit.problem, fit.fit.theta)])
    handed_on = structure_of(fit.problem.model, thetas, np.ones(1)).population.year
    for at, sex in enumerate(("male", "female")):
        assert_allclose(fit.by_year[f"natural_mortality_{sex}"], mortality[sex], rtol=0.01)
        sizes = found[[f"recruit_sizes.{sex}.median", f"recruit_sizes.{sex}.sd"]]
        assert_allclose(sizes, truth.RECRUIT_SIZES, rtol=0.01)
        reached = truth.INSIDE[sex] & (truth.SIZES > 45)
        assert_allclose(handed_on.maturing[0, at, reached], truth.MATURING[sex][reached], atol=0.01)
        shares = truth.lognormal(sex, *truth.RECRUIT_SIZES)
        assert_allclose(handed_on.recruit_share[0, at], shares, atol=0.002)
    assert found["selectivity.winter.male.size_at_half"] == pytest.approx(102, rel=0.002)
    assert found["initial_numbers.female.mature.old"] == pytest.approx(700, rel=0.01)


@pytest.mark.slow
def test_the_preset_recovers_mean_m_and_its_sigma_from_noisy_data(tmp_path):
    """Beside the mean and SD of the M that was drawn, which 25 years would not pin down."""
    stock, table, mortality = truth.simulated(25, seed=1)
    fit = mse.assess(stock, **PRESET, survey_table=written(table, tmp_path), last_year=2025)
    found = fit.mean_natural_mortality["male"], fit.state_space.sds["male mortality deviations"]
    assert fit.converged
    assert_allclose(found, [mortality["male"].mean(), np.log(mortality["male"]).std()], rtol=0.2)


def test_a_failed_fit_at_extreme_variances_does_not_end_the_search(gmacs):
    fit = mse.assess(gmacs / "snow-2024", options=PRESET | {"survey_stages": "default"})
    assert fit.converged


def test_keys_override_the_preset_one_by_one():
    given = ["preset=Murphy-2018", "growth_line.male.slope=1.2", "size_range.female=default"]
    options = AssessmentOptions.model_validate(_options(None, None, [*given, "removals=default"]))
    assert (options.growth_line.male.intercept, options.growth_line.male.slope) == (6.593, 1.2)
    assert (options.size_range.male, options.size_range.female) == ([35, 135], None)
    assert (options.removals, options.composition_sample_size) == ("stock", 200)


def test_one_survey_period_has_one_curve_and_one_catchability(snow):
    curve = {"male": {"catchability": 0.7, "size_at_half": 50, "scale": 6}}
    problem = problem_for(snow, survey_periods="one", survey_curve=curve, selectivity="fixed")
    model, theta = problem.model, problem.model.start
    (catchability,) = model.catchability.values()
    theta[catchability] = np.log(0.45)  # The stock's.
    mature = reconstruct(problem, theta).numbers[:, 0, 1].sum(axis=1)
    expected = mature @ (snow.future.weight[0, 1] * 0.7 / (1 + np.exp((50 - snow.sizes) / 6)))
    indices = [problem.rows_of(one) for one in model.fitted if one.series.kind == "index"]
    years, rows = map(np.concatenate, zip(*indices))
    assert years[0] == 1982
    assert_allclose(np.exp(problem.work.predicted[rows, 0]), expected[years - 1982])


def test_a_later_first_year_leaves_out_what_came_before():
    stock = made_up_stock()
    spoiled = [replace(s, values=s.values.copy()) for s in stock.series]
    for series in spoiled:
        series.values[:3] = series.values[3:6]
    problems = [
        problem_for(one, first_data_year=2003)
        for one in (stock, replace(stock, series=tuple(spoiled)))
    ]
    assert problems[0].extent.years == 11
    assert len({problem.evaluate(problem.model.start)[0] for problem in problems}) == 1


@pytest.mark.parametrize("run", ["snow-2023", "snow-2024"])
def test_the_stages_of_a_snow_run_add_up_to_the_published_numbers_of_large_males(gmacs, run):
    """Szuwalski (2022) counts males over 101 mm, so most of the class from 100 to 105."""
    stock = mse.load_stock(gmacs / run)
    series = problem_for(stock, survey_stages="maturity").model.source.series
    own = {(s.kind, s.maturity): s for s in series if s.sex == "male" and s.fleet == 3}
    numbers = 0
    for maturity in ("immature", "mature"):
        shares = own["composition", maturity].values
        mean_weight = shares @ stock.future.weight[0, 0]
        numbers += shares * (own["index", maturity].values / mean_weight)[:, None] / 1000
    years = own["index", "immature"].years
    assert years[np.isfinite(numbers[:, 0])].tolist() == list(range(1989, 2019))
    large = pd.read_csv(PUBLISHED / "snow_crab_survey.csv", index_col="year")["male_101mm_million"]
    ratios = (numbers[:, 16:].sum(axis=1) + 0.6 * numbers[:, 15])[:30] / large[years[:30]]
    assert np.median(ratios) == pytest.approx(1, abs=0.1)


def test_immature_biomass_keeps_the_data_files_shares_and_follows_future_samples(gmacs):
    stock = mse.load_stock(gmacs / "snow-2024")
    monitoring = plan_monitoring(stock, replay(stock), 3)
    source = AssessedData(monitoring, AssessmentOptions.model_validate(PRESET), 1)
    record, weight = Record(monitoring, np.zeros(1, int)), stock.future.weight[0, 0]
    own = {(s.kind, s.maturity): s for s in monitoring.series if (s.sex, s.fleet) == ("male", 3)}
    crab = {"immature": np.linspace(30, 0, 22), "mature": np.linspace(0, 4, 22)}
    for maturity, numbers in crab.items():
        record.values(own["composition", maturity])[0, -1] = numbers / numbers.sum()
        record.crab(own["composition", maturity])[0, -1] = numbers.sum()
    record.values(own["index", "mature"])[0, -1] = crab["mature"] @ weight
    early, late = (s for s in source.series if (s.kind, s.maturity) == ("index", "immature"))
    found = source.read(Observations(record, 2026), late)[0, -1]
    assert found == pytest.approx(crab["immature"][2:] @ weight[2:])
    assert np.isnan(source.read(Observations(record, 2025), late)[0, -1])
    lines = [line.split() for line in (gmacs / "snow-2024/snow.dat").read_text().splitlines()]
    rows = {r[6]: np.array(r[8:30], float) for r in lines if r[:4] == ["1982", "1", "3", "1"]}
    expected = 176.797 * (rows["2"][2:] @ weight[2:]) / (rows["1"] @ weight)
    assert early.values[0] == pytest.approx(expected, rel=1e-3)


def test_a_procedure_takes_the_preset_and_keeps_its_variances(tmp_path):
    stock, table, _ = truth.simulated(8, seed=2)
    stock = with_survey_table(stock, written(table, tmp_path), "females")
    job = job_for({"kind": "tier3"} | PRESET, stock=stock, years=2)
    block = simulate(job, 0, 1)
    assert not block["fit_failed"].any() and np.isfinite(block["ofl"]).all()
    estimator = Assessment.model_validate(PRESET)
    model = estimator.prepare(job.model.monitoring, Needs()).model
    of_m = [prior.group == "male mortality deviations" for prior in model.parameters.priors]
    sds = model.priors.precision[of_m] ** -0.5
    assert len(sds) > 8 and np.ptp(sds) < 1e-9 and abs(sds[-1] - 0.2) > 0.01


@pytest.mark.parametrize(
    ("structure", "keys", "message"),
    [
        ({"states": 1}, PRESET, "does not keep immature and mature crab apart"),
        ({}, PRESET, "needs the survey biomass of immature males.*`survey_table`"),
        ({}, {"preset": "murphy"}, 'preset = "murphy" is not allowed'),
        ({}, PRESET | {"maturing_sd": 1.0}, "both estimate maturing"),
        ({}, {"size_range": {"male": [80, 35]}}, "the smaller first"),
        ({}, {"size_range": {"male": [130, 200]}}, "holds 1 of the stock's size classes"),
        ({}, {"first_data_year": 2012}, "too few years"),
        ({}, {"shell_stages": "none"}, "none is given"),
    ],
)
def test_what_cannot_be_fitted_is_refused(structure, keys, message):
    with pytest.raises(InputError, match=message):
        mse.assess(made_up_stock(**structure), options=keys)
