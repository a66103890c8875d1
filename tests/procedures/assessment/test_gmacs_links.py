"""Links to the environment, deviations and the start around equilibrium, in the fit and after."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import mse
from mse.experiment.truths import Truths
from operating_models.common.errors import InputError
from operating_models.simulation.draws import Draws
from operating_models.simulation.operating_model import ModelSettings
from operating_models.simulation.truth import Truth
from procedures.assessment.gmacs.own_fit import own_fit
from procedures.assessment.gmacs.run import open_run
from tests.edited_runs import example
from tests.linked_runs import (
    ALL_YEARS,
    LINKS,
    TEMPERATURE,
    coefficient,
    linked_example,
    standardised,
)

EVERY_LINK = {line: change for own in LINKS.values() for line, change in own.items()}
EXACT = {"sampling_error": False, "recruitment": {"cv": 0.0}}
FROM_FILE = [{"from_data_file": True}]
IN_FILE = [4.0, 2.0]
WALK = {17: "3", 143: "1"}
CHANGES = {
    "M link": {70: {7: 1, 8: 1, 10: 1}, 72: coefficient(0.02)},
    "M walk": WALK | {70: {9: 13, 10: 1}},
    "catchability deviations": WALK | {102: {7: 3, 8: 1}},
    "recruitment walk": WALK | {21: {11: 11, 12: 1}},
    "state 6": {11: "6", 20: {6: 1}, 135: "0 0 2", range(29, 49): {0: 0.1, 1: -3, 2: 3}},
    "every link": EVERY_LINK,
}


def moved(folder, changes):
    """The model, its parameters by name, and its evaluation, at a point off its start."""
    model = open_run(linked_example(folder, changes)).model
    theta = model.theta_of(model.values)
    theta += 0.02 * np.sin(np.arange(len(theta)))
    evaluator = model.evaluator()
    evaluator.evaluate(theta)
    return model, dict(zip(model.parameters.names, model.values_of(theta))), evaluator, theta


def deviations(named, name):
    return np.array([0.0] * 17 + [named[f"{name}.deviation.{y}"] for y in range(2012, 2025)])


def test_a_link_on_m_acts_only_in_its_years(tmp_path):
    model, named, evaluator, _ = moved(tmp_path, CHANGES["M link"])
    effect = named["natural_mortality.male.link.1"] * standardised(TEMPERATURE)
    effect[:17] = 0
    assert_allclose(evaluator.values[model.dynamics.mortality.slots[:-1, 0, 0, 3]], 0.2 + effect)


def test_a_link_on_catchability_acts_on_its_blocks(tmp_path):
    model, named, evaluator, _ = moved(tmp_path, LINKS["catchability"])
    blocks = np.repeat([named["catchability.3"], named["catchability.3.2012"]], [17, 13])
    expected = blocks * np.exp(named["catchability.3.link.1"] * standardised(TEMPERATURE))
    assert_allclose(evaluator.values[model.indices.yearly_catchability.slots[2, :-1]], expected)


def test_deviations_accumulate_only_in_a_walk(tmp_path):
    model, named, evaluator, _ = moved(tmp_path / "m", CHANGES["M walk"])
    expected = 0.2 * np.exp(deviations(named, "natural_mortality.male").cumsum())
    assert_allclose(evaluator.values[model.dynamics.mortality.slots[:-1, 0, 0, 0]], expected)
    model, named, evaluator, _ = moved(tmp_path / "q", CHANGES["catchability deviations"])
    expected = named["catchability.1"] * np.exp(deviations(named, "catchability.1"))
    assert_allclose(evaluator.values[model.indices.yearly_catchability.slots[0, :-1]], expected)
    model, named, evaluator, _ = moved(tmp_path / "r", CHANGES["recruitment walk"])
    expected = named["mean_recruits"] + deviations(named, "mean_recruits").cumsum()
    assert_allclose(evaluator.values[model.dynamics.recruitment.level.slots], expected)


def test_state_6_is_the_unfished_start_times_its_deviations(tmp_path):
    model, named, evaluator, _ = moved(tmp_path / "6", CHANGES["state 6"])
    unfished = open_run(example({11: "0", range(29, 49): ""}).write(tmp_path / "0")).model
    named["unfished_recruits"] = named["initial_recruits"]
    values = np.array([named[name] for name in unfished.parameters.names])
    unfished = type(unfished)(unfished.parameters, values, unfished.conventions)
    other = unfished.evaluator()
    other.evaluate(unfished.theta_of(values))
    logs = np.array([value for name, value in named.items() if name.startswith("initial_numbers")])
    expected = other.values[unfished.numbers_slots(0)[0]].ravel() * np.exp(logs)
    assert_allclose(evaluator.values[model.numbers_slots(0)[0]].ravel(), expected)
    penalty, sd = model.penalties["initial deviations"], np.exp(-0.7)
    assert evaluator.values[penalty.slots] == pytest.approx(
        -2 * norm.logpdf(logs, -(sd**2) / 2, sd).sum()
    )


@pytest.mark.parametrize("name", CHANGES)
def test_gradients_agree_with_finite_differences(tmp_path, name):
    _, _, evaluator, theta = moved(tmp_path, CHANGES[name])
    gradient = evaluator.evaluate(theta)[1].copy()
    differences = [
        (evaluator.evaluate(theta + step)[0] - evaluator.evaluate(theta - step)[0]) / 2e-6
        for step in 1e-6 * np.eye(len(theta))
    ]
    assert_allclose(gradient, differences, rtol=1e-5, atol=1e-7 * abs(gradient).max())


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (WALK | {71: {9: 3, 10: 1}}, "natural_mortality.female, which is given another's values"),
        (WALK | {70: {9: 5, 10: 1}}, "deviation type 5"),
        (
            {4: {7: 2}, 70: {7: 3, 8: 1, 10: ALL_YEARS}, 72: "{}" + "\n0 -1 1 0 0 1 3" * 2},
            "a link of several coefficients",
        ),
    ],
)
def test_what_gmacs_gets_wrong_is_refused(tmp_path, changes, said):
    with pytest.raises(InputError, match=said):
        open_run(linked_example(tmp_path, changes))


@pytest.fixture(scope="module")
def linked(tmp_path_factory):
    return mse.load_stock(linked_example(tmp_path_factory.mktemp("run"), EVERY_LINK, IN_FILE))


def truths_by_year(stock, folder, replicates=1, **keys):
    model = Truths(stock, folder).model(ModelSettings.model_validate(EXACT | keys), 4)
    truth = Truth(model, Draws(1, np.arange(replicates)))
    for _ in range(4):
        truth.begin_year()
        yield truth
        truth.fish(np.zeros(replicates), None, bycatch=True, keep_seasons=False)


@pytest.mark.parametrize(
    ("links", "values"),
    [
        ([], [TEMPERATURE[-1]] * 4),
        (FROM_FILE, [4, 2, 2, 2]),
        ([{"value": 5}], [5, 5, 5, 5]),
        ([{"table": "warm.csv", "column": "bottom"}], [1, 2, 3, 4]),
    ],
)
def test_the_truth_follows_the_file_a_value_or_a_table(linked, tmp_path, links, values):
    (tmp_path / "warm.csv").write_text("year,bottom\n2025,1\n2026,2\n2027,3\n2028,4\n")
    model = own_fit(linked).model
    named = dict(zip(model.parameters.names, model.values))
    index = next(one.name for one in linked.series if one.kind == "index" and one.fleet == 0)
    last, recruits = standardised(TEMPERATURE[-1]), []
    for truth, value in zip(truths_by_year(linked, tmp_path, links=links), standardised(values)):
        slope = named["natural_mortality.male.link.1"]
        assert_allclose(truth.natural_mortality, 0.2 * np.exp(slope * value))
        change = np.exp(named["catchability.3.link.1"] * (value - last))
        assert_allclose(truth.now.catchability[index], change)
        half = named["molting.male.size_at_half"]
        half *= np.exp(named["molting.male.size_at_half.link.1"] * value)
        assert_allclose(
            truth.rates.molt[0, 0, 0], 1 / (1 + np.exp((linked.sizes / half - 1) / 0.1))
        )
        recruits.append(truth.recruits[0, 0])
    # These recruits' parents are all in the past.
    usual = [t.recruits[0, 0] for t in truths_by_year(linked, tmp_path, links=[{"value": 3}])]
    assert_allclose(np.divide(recruits, usual), 1.2 ** (standardised(values) - standardised(3)))


def test_a_caution_says_how_far_the_files_future_values_move_recruits(linked, tmp_path):
    truths = Truths(linked, tmp_path)
    for years in (4, 1):
        truths.model(ModelSettings(links=FROM_FILE), years)
    (said,) = truths.cautions
    high, low = 1.2 ** standardised(IN_FILE) / np.mean(1.2 ** standardised(TEMPERATURE))
    assert f"recruits are then {low:.3g} to {high:.3g} times their past mean" in said


def test_the_files_future_values_are_named_if_they_are_not_asked_for(linked, tmp_path):
    truths = Truths(linked, tmp_path)
    truths.model(ModelSettings(), 4)
    assert "from_data_file = true" in truths.cautions[0]


def test_each_draw_has_its_own_coefficient(linked, tmp_path):
    names = own_fit(linked).model.names
    truth = next(truths_by_year(linked, tmp_path, 5, start="hessian", links=FROM_FILE))
    slopes = truth.start.thetas[:, names.index("natural_mortality.male.link.1")]
    assert slopes.std() > 0
    assert_allclose(truth.natural_mortality, 0.2 * np.exp(slopes * standardised(IN_FILE[0])))


@pytest.mark.parametrize(
    ("links", "said"),
    [
        ([{"variable": 2, "value": 1}], "no environmental variable 2"),
        ([{"value": 1}, {"value": 2}], "given twice"),
        ([{"table": "short.csv"}], "no value for 2026-2028"),
        ([{"value": -400}], "in 2025, growth would be negative or undefined"),
    ],
)
def test_values_that_cannot_be_used_are_refused(linked, tmp_path, links, said):
    (tmp_path / "short.csv").write_text("year,index\n2025,1\n")
    with pytest.raises(InputError, match=said):
        next(truths_by_year(linked, tmp_path, links=links))


@pytest.mark.slow
def test_the_refit_and_its_replay_have_the_truths_environment(linked, tmp_path):
    experiment = {
        "years": 5,
        "replicates": 1,
        "models": {"warm": EXACT | {"links": [{"value": 5}]}},
        "procedures": {"own": {"kind": "tier3", "estimator": "gmacs"}},
    }
    out = tmp_path / "out"
    results = mse.run(experiment, stock=linked.gmacs.folder, out=out, workers=1, report=False)
    replicate = int(results.replicate[0])
    mse.replay(out, procedure="own", replicate=replicate, year=2029, out=tmp_path / "replay")
    model = open_run(tmp_path / "replay").model
    assert [model.inputs.data.environment[0][year] for year in range(2025, 2029)] == [5] * 4
    evaluator = model.evaluator()
    evaluator.evaluate(model.theta_of(model.values))
    refitted = model.mmb_of(evaluator.values[model.mating_slots])
    assert_allclose(refitted[-4:], results.mmb.values.ravel()[:4], rtol=0.01)
