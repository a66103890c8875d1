"""Truths and assumptions that are the assessment refitted to the real data."""

import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.experiment.cautions import cautions_on
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.experiment.refitted_truths import refitted_truths
from mse.experiment.self_tests import self_tests
from mse.experiment.truths import Truths
from mse.loop import Loop, simulate
from operating_models.common import remembered
from operating_models.common.refit_settings import RefitSettings
from operating_models.equilibrium.reference_points import specify
from operating_models.gmacs.input_files.run_folder import find_input_files
from operating_models.population.history import replay
from procedures.assessment.gmacs.fitting import evaluate_only
from procedures.assessment.gmacs.gmacs_fit import GmacsFit
from procedures.assessment.gmacs.run import open_run
from procedures.assessment.model_choice import fit_of
from tests.edited_runs import change, example, value_lines
from tests.support import EXAMPLE, ROOT, stock_named

HALF = {"refit": {"catchability": 0.5}}
OWN = {"kind": "tier3", "limit": "own-tier", "estimator": "own-assessment"}
NO_FISHING = {"kind": "no-fishing"}


@cache
def truths(name):
    """With "simple", the example as a stock that has no GMACS model."""
    if name == "simple":
        return Truths(replace(stock_named(EXAMPLE), gmacs=None, identity="simple example"), ROOT)
    return Truths(stock_named(EXAMPLE if name == "gmacs" else name), ROOT)


def plan_of(models, procedures, stock="gmacs", years=2):
    experiment = read_experiment({"years": years, "models": models, "procedures": procedures})
    return make_plan(experiment, truths=truths(stock))


def truth(table, stock="gmacs"):
    return plan_of({"m": {"refit": table}}, {"p": NO_FISHING}, stock).models["m"].stock


def assert_same_stock(ours, theirs):
    histories = replay(ours), replay(theirs)
    assert_allclose(histories[0].outcome.mmb, histories[1].outcome.mmb, rtol=2e-3)
    assert_allclose(ours.recruits, theirs.recruits, rtol=1e-2, atol=1e-4 * theirs.recruits.max())
    limits = [specify(*pair) for pair in zip((ours, theirs), histories)]
    for name in ("ofl", "b_msy", "f_msy"):
        assert getattr(limits[0], name) == pytest.approx(getattr(limits[1], name), rel=2e-3)
    for one, other in zip(ours.series, theirs.series, strict=True):
        assert_allclose(one.catchability, other.catchability, rtol=2e-3)


@pytest.mark.parametrize(
    ("run", "row"),
    [
        ("st-matthew-2024", ["1.0", "0.5", "1.2", "0", "0.0", "9.0", "-4"]),
        pytest.param(
            "bristol-bay-2024",
            ["0.896", "0", "2", "1", "0.896", "0.03", "6"],
            marks=pytest.mark.slow,
        ),
    ],
)
def test_half_is_the_control_file_edited_by_hand_and_one_is_the_run(gmacs, tmp_path, run, row):
    stock = stock_named(gmacs / run)
    survey = next(one for one in stock.series if one.kind == "index")
    half = survey.catchability[-1] / 2
    # The output stays, since only it tells which build of GMACS the inputs are for.
    shutil.copytree(gmacs / run, tmp_path, copy_function=shutil.copyfile, dirs_exist_ok=True)
    control = find_input_files(tmp_path).control
    change(control, {value_lines(control).index(row) + 1: {0: half, 1: 0.1, 6: -1}})
    assert_same_stock(truth({"catchability": 0.5}, gmacs / run), mse.load_stock(tmp_path))
    assert truth({"catchability": 1.0}, gmacs / run) is stock


@pytest.mark.parametrize("kind", ["gmacs", "simple"])
def test_a_table_of_ones_changes_no_result(kind):
    ones, drawn = {"refit": {"catchability": 1, "weights": {"*": 1}}}, {"start": "hessian"}
    plan = plan_of({"m": drawn, "one": drawn | ones}, {"p": OWN, "one": OWN | ones}, kind)
    plain, refitted = (simulate(plan.jobs[key], 0, 2) for key in (("m", "p"), ("one", "one")))
    assert_array_equal(plain["tac"], refitted["tac"])
    assert_array_equal(plain["mmb"], refitted["mmb"])


@pytest.mark.parametrize(
    ("run", "held"),
    [
        ("aleutian-east-2024", ["1", "2", "3"]),
        ("st-matthew-2024", ["1"]),
        pytest.param("snow-2024", ["1", "2", "3", "4"], marks=pytest.mark.slow),
    ],
)
def test_the_main_survey_is_held_in_all_its_years_and_sexes(gmacs, run, held):
    groups = fit_of("gmacs", stock_named(gmacs / run)).key_groups
    assert sorted(groups["catchability"]) == [f"catchability.{number}" for number in held]


def test_every_block_of_catchability_is_held(gmacs):
    run = open_run(gmacs / "tanner-2025")
    groups = GmacsFit(evaluate_only(run.model), None, run).key_groups
    blocks = [f"catchability.{sex}{block}" for sex in (1, 2) for block in ("", ".1982")]
    assert groups["catchability"] == blocks


def test_the_simple_model_scales_both_eras_and_sexes_of_the_survey():
    stock, half = stock_named("snow-crab"), truth({"catchability": 0.5}, "snow-crab")
    pairs = zip(half.series, stock.series, strict=True)
    ratios = [a.catchability / b.catchability for a, b in pairs if a.kind == "index"]
    assert len(ratios) >= 4
    # The unchanged fit has a prior SD of 0.03 about the stock's.
    assert_allclose(np.concatenate(ratios), 0.5, rtol=0.15)
    assert_allclose(half.recruits[:, 1], 2 * stock.recruits[:, 1], rtol=0.15)


@pytest.mark.parametrize("kind", ["gmacs", "simple"])
def test_mortality_is_a_multiple_and_a_parameter_is_a_value(kind):
    usual = truths(kind).assessed.assessment[0].as_stock().management.natural_mortality
    raised = truth({"natural_mortality": 1.3}, kind)
    assert raised.management.natural_mortality == pytest.approx(1.3 * usual)
    stated = truth({"parameters": {"natural_mortality": {"male": 0.25}}}, kind)
    assert stated.management.natural_mortality == pytest.approx(0.25)


@pytest.mark.parametrize("kind", ["gmacs", "simple"])
def test_only_a_procedure_with_the_same_table_finds_the_truth(kind):
    plan = plan_of({"m": HALF | {"start": "hessian"}}, {"run": OWN, "same": OWN | HALF}, kind)
    blocks = {name: simulate(plan.jobs["m", name], 0, 4) for name in ("run", "same")}
    seen = {name: np.median(one["mmb_estimated"] / one["mmb"]) for name, one in blocks.items()}
    assert seen["run"] < 0.6 and seen["same"] == pytest.approx(1, abs=0.15)
    assert np.ptp(blocks["run"]["b_msy"][:, 0]) > 0
    tests = self_tests(plan)
    assert sum("catchability times 0.5" in test.subject for test in tests) == 2
    assert all(test.passed for test in tests)


def test_procedures_meet_the_same_data_whatever_they_assume():
    closed = OWN | {"minimum_tac": 1e12}
    other = {"refit": {"catchability": 1.3, "weights": {"composition.*": 0.5}}}
    plan = plan_of({"m": HALF}, {"run": closed, "same": closed | HALF, "other": closed | other})
    seen = []
    for job in plan.jobs.values():
        loop = Loop(job, np.arange(2))
        loop.step(), loop.step()
        seen.append([loop.record.values(series) for series in job.model.observed.series])
    for values in seen[1:]:
        for one, first in zip(values, seen[0], strict=True):
            assert_allclose(one, first, rtol=1e-9)


@pytest.mark.parametrize(
    "estimator", ["gmacs", "own-assessment", "assessment", "smoother", "survey", "screening"]
)
def test_an_error_in_catchability_inflates_every_estimate(estimator):
    table = {"kind": "tier4", "estimator": estimator, "catchability_error": [1, 1.5]}
    if estimator == "assessment":
        table["catchability_sd"] = 0  # Otherwise the data pull it back from its prior.
    right, wrong = (simulate(job, 0, 1, 1) for job in plan_of({}, {"p": table}).jobs.values())
    assert 1.3 < wrong["ofl"][0, 0] / right["ofl"][0, 0] < 2.5


@pytest.mark.slow
def test_replay_writes_what_a_procedure_holds(tmp_path):
    table = {
        "catchability": 2.5,
        "parameters": {"natural_mortality.male": 0.2},
        "weights": {"index.1": 2, "catch.2": 0.5, "composition.1": 0.25},
    }
    rowless = {"refit": {"parameters": {"recruit_deviation.2010": 0.1}}}
    procedures = {"held": OWN | {"refit": table}, "rowless": OWN | rowless}
    experiment = {"years": 3, "replicates": 1, "models": {"m": HALF}, "procedures": procedures}
    mse.run(experiment, stock=EXAMPLE, out=tmp_path / "run", workers=1, report=False)
    asked = {"replicate": 0, "year": 2027, "out": tmp_path / "seen"}
    with pytest.raises(mse.InputError, match=r"holds recruit_deviation\.2010"):
        mse.replay(tmp_path / "run", procedure="rowless", **asked)
    replayed = mse.replay(tmp_path / "run", procedure="held", **asked)
    model = open_run(replayed.folder, "control").model
    values = dict(zip(model.parameters.names, model.values))
    usual = next(one for one in stock_named(EXAMPLE).series if one.kind == "index").catchability
    assert values["catchability.1"] == pytest.approx(2.5 * usual[-1], rel=1e-4)
    assert values["natural_mortality.male"] == 0.2
    assert not {"catchability.1", "natural_mortality.male"} & {*model.names}
    control = model.inputs.control
    assert control.indices[0].emphasis == 2 and control.catch_emphasis[1] == 0.5
    assert control.compositions[0].emphasis == 0.25
    read = evaluate_only(open_run(replayed.folder, str(replayed.folder / "gmacs.pin")).model)
    assert read.objective == pytest.approx(replayed.objective, abs=1e-5)
    assert read.max_gradient < 0.01


def test_the_misfit_is_that_of_the_edited_control_file(tmp_path):
    table = {"parameters": {"catchability.1": 0.6}}
    experiment = {"years": 1, "replicates": 1, "models": {"m": {"refit": table}}}
    results = mse.run(experiment | {"procedures": {"p": NO_FISHING}}, stock=EXAMPLE, workers=1)
    (row,) = mse.tables.truth_fits(results).to_dict("records")
    by_hand = mse.assess(example({105: {0: 0.6, 6: -1}}).write(tmp_path), model="gmacs").model_fit
    run = fit_of("gmacs", stock_named(EXAMPLE))
    for ours, theirs in (("index", "index"), ("sizes", "size"), ("catch", "catch")):
        gap = by_hand.components[theirs] - run.components[theirs]
        assert row[f"misfit_{ours}"] == pytest.approx(gap, abs=0.02)
    assert row["mmb_ratio"] == pytest.approx(by_hand.mmb[-1] / run.mmb[-1], rel=1e-3)


def test_refits_are_kept_and_do_not_depend_on_workers(tmp_path, monkeypatch):
    models = {"m": {"refit": {"catchability": [0.6, 0.8]}}}
    experiment = read_experiment({"models": models, "procedures": {"p": NO_FISHING}})

    def recruits(workers):
        monkeypatch.setattr(remembered, "cache_folder", lambda: tmp_path / str(workers))
        plan = make_plan(experiment, stock_named(EXAMPLE), workers=workers)
        return [model.stock.recruits for model in plan.models.values()]

    alone = recruits(1)
    assert_array_equal(recruits(2), alone)
    monkeypatch.setattr(GmacsFit, "searched_with", lambda *_: pytest.fail("It was fitted again."))
    assert_array_equal(recruits(2), alone)


@pytest.mark.parametrize("kind", ["gmacs", "simple"])
@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"parameters": {"sonar": 1}}, r'refit\.parameters: nothing is called "sonar"'),
        ({"weights": {"sonar": 2}}, r'refit\.weights: nothing is called "sonar"'),
        ({"weights": {"sonar": 1}}, r'refit\.weights: nothing is called "sonar"'),
        ({"weights": {"*": -1}}, r"refit\.weights\.\* = -1 is not allowed"),
        ({"catchability": 0}, r"refit\.catchability = 0 is not allowed"),
        ({"catchabilty": 0.5}, r"refit\.catchabilty: unknown key"),
        ({"parameters": {"*": 1}}, "every parameter would be held"),
        ({"parameters": {"catchability.*": -1}}, "catchability"),
        ({"catchability": 0.5, "parameters": {"catchability*": 1}}, "would override catchability"),
    ],
)
def test_a_bad_table_is_named(kind, table, words):
    with pytest.raises(mse.InputError, match=rf"models\.m.*{words}"):
        truth(table, kind)
    with pytest.raises(mse.InputError, match=rf"procedures\.p.*{words}"):
        plan_of({}, {"p": OWN | {"refit": table}}, kind)


def test_a_refit_that_cannot_follow_the_survey_is_named():
    assessed = truths("gmacs").assessed
    fit = assessed.assessment[0]
    values = dict(zip(fit.parameters.names, fit.parameters.natural.tolist()))
    scale = {name: values[name] for name in fit.names if "recruit" in name or "initial" in name}
    assert not assessed.refitted(RefitSettings(catchability=0.5)).cautions
    pinned = RefitSettings(catchability=0.5, natural_mortality=1, parameters=scale)
    assert "does NOT follow the main survey" in assessed.refitted(pinned).cautions[0]
    del assessed.refits[pinned.model_dump_json()]  # Other tests share these truths.


@pytest.mark.slow
def test_the_share_that_two_areas_catch_rates_meet_falls_with_catchability(gmacs):
    plan = plan_of({"m": HALF}, {"p": NO_FISHING}, str(gmacs / "aleutian-two-sex-inputs"))
    found = refitted_truths(plan)["m"]
    assert 0.4 < found["figures"]["survey_share"] / found["original"]["survey_share"] < 0.8


def test_a_refit_that_fails_stops_the_run_and_names_its_truth(tmp_path):
    models = {"m": {"refit": {"parameters": {"catchability.1": [0.6, 0]}}}}
    experiment = {"models": models, "procedures": {"p": NO_FISHING}}
    words = r"models\.m \(catchability\.1=0\): refit with catchability\.1 = 0: .* not converge"
    with pytest.raises(mse.InputError, match=words):
        mse.run(experiment, stock=EXAMPLE, out=tmp_path / "out", workers=2)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"kind": "perfect-information", "catchability_error": 2}, 'estimator = "screening"'),
        ({"kind": "adfg", "catchability_error": 2}, "refit.catchability in a model"),
        (OWN | {"catchability": 0.5}, "Use catchability_error"),
        ({"kind": "screening"} | HALF, "with catchability_error"),
        ({"kind": "tier5"} | HALF, "Put it in a model"),
        ({"kind": "tier4", "catchability": 1} | HALF, "Keep one"),
        (
            {"kind": "tier3", "natural_mortality": 0.3, "refit": {"natural_mortality": 2}},
            "Keep one",
        ),
    ],
)
def test_a_key_that_cannot_act_is_refused_with_the_one_to_use(table, words):
    with pytest.raises(mse.InputError, match=words):
        read_experiment({"procedures": {"p": table}})


def test_screening_is_said_to_know_a_refitted_truth():
    plan = plan_of({"m": HALF}, {"p": {"kind": "screening"}})
    assert any("knows what a refitted truth changes" in one for one in cautions_on(plan))
