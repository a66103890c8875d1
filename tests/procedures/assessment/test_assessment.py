from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import mse
from mse.loop import Loop, simulate
from operating_models.common.errors import InputError
from operating_models.data.monitoring import plan_monitoring
from operating_models.data.observations import Observations, Record
from operating_models.population.history import replay
from operating_models.simulation.sampling import with_simulated_data
from procedures.assessment.options import AssessmentOptions
from procedures.assessment.simple.fitting import Problem, hessian_of
from procedures.assessment.simple.francis import francis_multiplier
from procedures.assessment.simple.laplace import best_sds, negative_log_marginal
from procedures.assessment.simple.simple_model import Model
from procedures.estimators.random_walk import smooth
from tests import simulated_assessments as simulated
from tests.made_up import STRUCTURES, made_up_stock
from tests.support import job_for, stock_named

OPTIONS = {
    "plain": {},
    "both sexes, varying M and catchability": {
        "sexes": "both",
        "bycatch_f": "estimated",
        "event_years": [2005],
        "size_likelihood": "robust-normal",
        "weights": {"*sizes": 0.5},
        "varying_mortality": {"kind": "ar1"},
        "varying_catchability": {"kind": "random-walk"},
    },
    "numbers at size": {
        "size_likelihood": "robust-lognormal",
        "growth_multiplier": 1.1,
        "maturity_shift": 4.0,
        "recruitment_autocorrelation": 0.5,
    },
}


def problem_for(stock, **options):
    monitoring = plan_monitoring(stock, replay(stock), 1)
    model, year = Model(monitoring, AssessmentOptions.model_validate(options)), stock.last_year + 1
    return Problem.of(
        model, model.data(Observations(Record(monitoring, np.zeros(1, int)), year))[0], year
    )


def check_gradient(problem):
    theta = problem.model.start
    theta[problem.free] += np.random.default_rng(0).normal(0, 0.05, len(problem.free))
    steps = 1e-6 * np.eye(len(theta))[problem.free]
    differences = [
        (problem.evaluate(theta + step)[0] - problem.evaluate(theta - step)[0]) / 2e-6
        for step in steps
    ]
    assert_allclose(problem.evaluate(theta)[1][problem.free], differences, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("structure", STRUCTURES.values(), ids=STRUCTURES)
@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_the_gradient_agrees_with_finite_differences(structure, options):
    check_gradient(problem_for(made_up_stock(**structure), **options))


def test_autocorrelated_recruits_have_the_density_of_an_autoregression():
    problems = [
        problem_for(made_up_stock(), recruitment_sd=0.7, recruitment_autocorrelation=rho)
        for rho in (0.0, 0.6)
    ]
    priors = [one for one in problems[0].model.parameters.priors if one.group == "male recruits"]
    at = [one.parameter for one in priors if one.parameter < problems[0].extent.parameters]
    theta = problems[0].model.start
    theta[at] += np.random.default_rng(0).normal(0, 0.3, len(at))
    departures, apart = theta[at] - theta[priors[0].other], np.arange(len(at))
    losses = []
    for rho in (0.0, 0.6):
        density = stats.multivariate_normal(cov=0.7**2 * rho ** abs(apart - apart[:, None]))
        losses.append(density.logpdf(0 * departures) - density.logpdf(departures))
    independent, carried = (problem.evaluate(theta)[0] for problem in problems)
    assert carried - independent == pytest.approx(losses[1] - losses[0])


def test_the_gradient_with_selectivity_that_is_not_logistic():
    stock = made_up_stock()
    dome = replace(stock.future, capture=stock.future.capture * np.linspace(1, 0.3, 10))
    problem = problem_for(
        replace(
            stock,
            future=dome,
            past=tuple(replace(year, capture=dome.capture) for year in stock.past),
        )
    )
    assert any("departure" in name for name in problem.model.parameters.names)
    check_gradient(problem)


@pytest.mark.parametrize("name", ["snow-crab", *STRUCTURES])
def test_it_recovers_the_truth_from_noise_free_data(name):
    stock = stock_named(name) if name == "snow-crab" else made_up_stock(**STRUCTURES[name])
    # Exact data deserve their weight; at the usual one the priors would still pull a little.
    # This stock's cold fit needs more still, or it stops at a local minimum with MMB 1.4% high.
    more = 10 if stock.matures_by_size_before else 1
    exact = [
        replace(
            s, precision=s.precision * (300 * more if s.kind == "composition" else 0.05 / more**0.5)
        )
        for s in with_simulated_data(stock, None).series
    ]
    assessed = mse.assess(
        replace(stock, series=tuple(exact)),
        options={"natural_mortality_sd": 0.3, "catchability_sd": 0.3},
    )
    table, start = assessed.by_year, assessed.parameters.set_index("name")["start"]
    assert (
        assessed.converged
        and abs(start["natural_mortality.male"] / stock.management.natural_mortality - 1) > 0.2
    )
    assert_allclose(table["mmb"], table["stock_mmb"], rtol=0.01)
    assert_allclose(
        table["f"], [year.f[:, stock.directed, 0].sum() for year in stock.past], rtol=0.02
    )
    assert_allclose(
        table["recruits"], stock.recruits[:, 0], rtol=0.02, atol=0.01 * stock.mean_recruits[0]
    )
    assert assessed.uncertainty.values["ofl"] == pytest.approx(mse.ofl(stock)["ofl"], rel=0.02)


@pytest.mark.slow
def test_in_the_loop_it_tracks_the_stock_and_seldom_fails():
    loop = Loop(job_for("tier3"), np.arange(15))
    steps = [loop.step() for _ in range(30)]
    errors = np.array([step["mmb_estimated"] / step["mmb"] - 1 for step in steps])
    assert np.median(abs(errors)) < 0.1 and np.mean([step["fit_failed"] for step in steps]) < 0.01
    assert np.median(loop.manager.memory["estimator"]["evaluations"]) <= 30

    # The last warm refit is the optimum that another optimiser finds from a cold start.
    model, warm = (
        loop.job.procedure.prepared["estimator"].model,
        loop.manager.memory["estimator"]["fits"][0],
    )
    problem, n = (
        Problem.of(model, model.data(Observations(loop.record, 2051))[0], 2051),
        warm.extent.parameters,
    )
    cold = optimize.minimize(
        problem.evaluate,
        model.start[:n],
        jac=True,
        method="L-BFGS-B",
        options={"maxfun": 10**5, "maxiter": 10**5, "ftol": 0, "gtol": 1e-3},
    )
    assert warm.objective == pytest.approx(cold.fun, abs=1e-3)


def test_it_sees_only_the_data():
    """A truth that differs in a way that no datum has yet shown gets the same advice."""
    usual, doubled = (
        simulate(job_for("tier3", model, years=2), 0, 1)
        for model in ({}, {"uncertainty": {"abundance": {"median": 2.0, "cv": 0.0}}})
    )
    assert usual["tac"][0, 0] == doubled["tac"][0, 0] and usual["tac"][0, 1] < doubled["tac"][0, 1]


def test_parameters_can_be_fixed_freed_or_given_a_prior():
    def mortality(control):
        return (
            mse.assess(made_up_stock(), options={"parameters": {"natural_mortality.*": control}})
            .parameters.set_index("name")
            .loc["natural_mortality.male"]
        )

    fixed, pulled, free = (
        mortality({"fixed": 0.4}),
        mortality({"prior": 0.4, "sd": 0.05}),
        mortality({}),
    )
    assert (fixed["estimate"], fixed["se"], fixed["estimated"]) == (pytest.approx(0.4), 0, False)
    assert free["estimate"] < pulled["estimate"] < 0.4 and pulled["se"] < free["se"]
    with pytest.raises(InputError, match='nothing is called "mortality".*natural_mortality.male'):
        mse.assess(made_up_stock(), options={"parameters": {"mortality": {}}})


def test_two_ways_to_fix_m_give_one_objective():
    by_name, by_key = (
        mse.assess(made_up_stock(), options=options).fit.objective
        for options in (
            {"parameters": {"natural_mortality.male": {"fixed": 0.4}}},
            {"natural_mortality": 0.4, "natural_mortality_sd": 0.0},
        )
    )
    assert by_name == pytest.approx(by_key, abs=1e-4)


def test_a_fit_that_stops_early_takes_no_limits_from_later_gear():
    def with_later_retention(size):
        stock = made_up_stock()
        later = replace(stock.future, retention=stock.future.retention * (stock.sizes > size))
        past = (*stock.past[:10], *(replace(later, f=year.f) for year in stock.past[10:]))
        fitted = mse.assess(replace(stock, past=past, future=later), last_year=2009)
        return fitted.as_dict()["f_msy"]

    assert with_later_retention(100) == pytest.approx(with_later_retention(120), rel=0.02)


def test_the_m_that_is_shown_is_the_one_behind_the_limits():
    stock = made_up_stock()
    stock = replace(stock, management=replace(stock.management, tier=4, gamma=0.5))
    fitted = mse.assess(stock, options={"varying_mortality": {"kind": "random-walk"}})
    shown, yearly = fitted.as_dict(), fitted.by_year["natural_mortality_male"]
    assert shown["natural_mortality"] == pytest.approx(np.exp(np.log(yearly).mean()))
    assert shown["f_msy"] == pytest.approx(0.5 * shown["natural_mortality"])
    assert shown["mean_natural_mortality"]["male"] == pytest.approx(yearly.mean())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event_years": [2014]}, "2014 is after the data"),
        ({"parameters": {"*": {"fixed": 1.0}}}, "all are fixed"),
        ({"robust_cv": 0.2}, "robust_cv needs size_likelihood"),
    ],
)
def test_options_that_would_do_nothing_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        mse.assess(made_up_stock(), options=options)


def test_a_parameter_that_nothing_informs_is_a_failure_to_converge():
    options = {"weights": {"catch rate": 0.0}, "parameters": {"catchability.*": {}}}
    assert not mse.assess(made_up_stock(), options=options).converged


def test_an_event_in_a_named_year_is_estimated():
    stock, _ = simulated.under_mortality(
        made_up_stock(sexes=1, states=1), np.where(np.arange(14) == 6, 4.0, 1.0), None
    )
    estimates = mse.assess(stock, options={"event_years": [2006]}).parameters.set_index("name")[
        "estimate"
    ]
    assert estimates["mortality_event.male.all.2006"] == pytest.approx(4, rel=0.1)


def test_francis_weights_find_the_true_sample_size():
    shares = np.tile([0.2, 0.5, 0.3], (4000, 1))
    observed = np.random.default_rng(1).multinomial(25, shares) / 25
    assert francis_multiplier(
        np.array([1.0, 2, 3]), observed, shares, np.full(4000, 100)
    ) == pytest.approx(0.25, rel=0.06)
    stock = made_up_stock(years=40)
    overstated = replace(
        stock,
        series=tuple(
            replace(s, precision=s.precision * 10) if s.kind == "composition" else s
            for s in stock.series
        ),
    )
    fitted = mse.assess(overstated, options={"francis": True}).problem.model.fitted
    assert all(
        0.05 < one.sample_size_multiplier < 0.3
        for one in fitted
        if one.series.kind == "composition"
    )


@pytest.mark.slow
def test_intervals_cover_the_truth(snow):
    """A quick version of the benchmark, with bounds wide enough for 30 data sets."""
    errors, covered, converged = np.array([simulated.matching(snow, seed) for seed in range(30)]).T
    assert converged.all() and abs(np.median(errors)) < 0.04 and covered.mean() >= 0.83


def test_the_laplace_likelihood_is_exact_for_a_linear_gaussian_model():
    random, cv = np.random.default_rng(2), np.full(25, 0.2)
    logs, errors = (
        np.cumsum(random.normal(0, 0.3, 25)) + random.normal(0, 0.2, 25),
        np.log(1 + cv**2),
    )
    steps = np.diff(np.eye(25), axis=0)

    def marginal(sds):
        def evaluate(x):
            residuals, moves = x - logs, steps @ x / sds[0]
            return (
                residuals @ (residuals / errors) + moves @ moves
            ) / 2, residuals / errors + steps.T @ moves / sds[0]

        hessian = hessian_of(evaluate, logs, np.arange(25))
        mode = logs - np.linalg.solve(hessian, evaluate(logs)[1])
        return negative_log_marginal(
            evaluate(mode)[0], hessian, np.append(1 / errors, np.full(24, sds[0] ** -2))
        )

    for sd in (0.05, 0.3, 2.0):
        assert -marginal([sd]) == pytest.approx(
            smooth(np.exp(logs)[None], cv, process_sd=sd).log_likelihood[0], abs=1e-7
        )
    sds, _, converged = best_sds(marginal, np.array([1.0]))
    assert converged and sds[0] == pytest.approx(
        smooth(np.exp(logs)[None], cv).process_sd[0], rel=0.005
    )


@pytest.mark.slow
def test_the_state_space_form_recovers_mean_m_and_its_sigma(snow):
    """A quick version of the benchmark."""
    means, sigmas, converged = np.array([simulated.state_space(snow, seed) for seed in range(5)]).T
    assert converged.all()
    assert_allclose([np.median(means), np.median(sigmas)], [0.36, 0.34], rtol=0.2)


@pytest.mark.slow
def test_mohns_rho_is_near_zero_unless_a_late_rise_in_m_is_ignored(snow):
    matching, ignored = (
        [simulated.mohns_rho(snow, seed, multiplier) for seed in range(4)]
        for multiplier in (1.0, 2.0)
    )
    assert abs(np.mean(matching)) < 0.05 and min(ignored) > 0.1


def test_the_adjustment_in_the_loop_is_by_the_rho_of_a_retrospective_analysis():
    stock, _ = simulated.under_mortality(
        made_up_stock(years=25), np.where(np.arange(25) >= 18, 2.0, 1.0), 1
    )
    rho = mse.assess(stock, peels=4).diagnostics.mohns_rho
    plain, adjusted = (
        simulate(
            job_for({"kind": "tier3", "tac": "bycatch-only", "rho_peels": n}, stock=stock, years=1),
            0,
            1,
        )["mmb_estimated"]
        for n in (0, 4)
    )
    assert rho > 0.05 and plain / adjusted == pytest.approx(1 + rho, rel=1e-3)


def test_letting_m_vary_removes_the_bias_of_a_rise_in_m():
    def error(keys):
        block = simulate(
            job_for(
                {"kind": "tier3"} | keys,
                {"natural_mortality": {"step": 1.8}},
                stock=made_up_stock(terminal=True),
                years=12,
            ),
            0,
            8,
        )
        return np.median(block["mmb_estimated"][:, 4:] / block["mmb"][:, 4:]) - 1

    plain = error({})
    assert plain > 0.15 and abs(error({"varying_mortality": {"kind": "random-walk"}})) < plain / 2
