"""The options of GMACS 2.20.35 to .45a, each against its formula in plain NumPy."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, gammaln, xlogy
from scipy.stats import gamma

import mse
from operating_models.common.errors import InputError
from procedures.assessment.gmacs import growth
from procedures.assessment.gmacs.fitted_stock import fitted_stock
from procedures.assessment.gmacs.outlook import Viewer
from procedures.assessment.gmacs.run import open_run, projection_of
from tests import twin
from tests.edited_runs import example
from tests.later_example import CUTS, OGIVES, later, maturing, model_of, with_effort
from tests.procedures.assessment.gmacs_options import row
from tests.procedures.assessment.gradients import check_gradient

SIZES, BREAKS = np.arange(70.0, 161, 10), np.arange(65.0, 166, 10)
ESTIMATED_GROWTH = {(62, 64, 65): {6: 3}}
PLATEAU = {
    (75, 76): {1: 15},
    (80, 81): {1: 0},
    96: row(20, 1, 100) + row(100, 5, 180) + row(15, 1, 100),
    97: row(0.4, 0.01, 1) + row(160, 150, 170),
}
# The pots' catches of males and of females, joined. The females' rows are made up.
BOTH_SEXES = {range(241, 271): {3: 2, 4: 0, 7: 20}}
JOINED = {120: "1 1 3 3"}
TYPE_3 = {17: "1 3 1"}


def evaluated(model):
    evaluator = model.evaluator()
    evaluator.evaluate(model.theta_of(model.values))
    return lambda formula: evaluator.values[getattr(formula, "slots", formula)]


def parts(model):
    evaluator = model.evaluator()
    evaluator.evaluate(model.theta_of(model.values))
    return model.parts(evaluator)


def matrices(kind):
    return {(58, 59): {0: kind}} | ESTIMATED_GROWTH


@pytest.fixture
def short_limit(monkeypatch):
    """The example has too few classes to meet the real limit of ten."""
    monkeypatch.setattr(growth, "_MOST_CLASSES_GROWN", 1)


GRADIENTS = {
    "terminal molt 1, with ogives": maturing(1, ESTIMATED_GROWTH),
    "terminal molt 2, with ogives": maturing(2, ESTIMATED_GROWTH),
    **{f"matrix {kind}": later(matrices(kind)) for kind in range(9, 13)},
    "curve 15": later(PLATEAU),
    "no prior": later({105: {3: -1}}),
    "likelihoods 6 and 7": later({117: "7 7 6 6", 118: "1 " * 4, 119: "0.05 " * 4, 127: {6: 3}}),
    "F in joined sizes": later(JOINED, BOTH_SEXES),
    "F in sizes of both sexes": later(data={range(271, 301): {3: 0}}),
    "kinds -1 and -2": later(JOINED | {121: "-1 -1 -2 -2"}, BOTH_SEXES),
    "season type 3": later(data=TYPE_3),
    "a block of mean recruitment": later(
        {21: "9.5 4 14 0 0 1 1 1 0 0 0 0 0 1", 48: "8 0 13 0 0 1 1 0 0 0 0 0 0 1\n9 4 14 0 0 1 1 0"}
    ),
}


@pytest.mark.parametrize("version", ["2.20.37", "2.20.45a"])
@pytest.mark.parametrize("option", GRADIENTS)
def test_an_option_has_an_exact_gradient(option, version, short_limit, tmp_path):
    model = model_of(GRADIENTS[option].write(tmp_path), version)
    check_gradient(model.evaluator(), model.theta_of(model.values))


@pytest.mark.parametrize("terminal_molt", [1, 2])
def test_the_model_matures_its_crab_by_the_size_that_is_asked_for(terminal_molt, tmp_path):
    model = model_of(maturing(terminal_molt).write(tmp_path))
    stock, numbers = fitted_stock(model, model.theta_of(model.values)), model.numbers_slots(0)
    numbers = evaluated(model)(numbers)
    assert stock.matures_by_size_before == (terminal_molt == 2)
    stepped = twin.step(stock, stock.past[3], numbers[3], np.ones((2, 2)), 1.0, stock.recruits[3])
    assert_allclose(numbers[4], stepped[0], rtol=1e-8)


def test_ogives_are_binomial_in_the_new_shell_males_that_the_survey_meets(tmp_path):
    model = model_of(maturing(1).write(tmp_path))
    value, expected = evaluated(model), 0.0
    millimetres = np.arange(65, 165)
    for year, place, crab, share in OGIVES:
        at = year - 1995
        met = (
            value(model.numbers_slots(0))[at, 0, :, 0]
            * value(model.dynamics.gear.capture)[at, 2, 0]
        )
        inside = (CUTS[place] <= millimetres) & (millimetres < CUTS[place + 1])
        immature, mature = np.repeat(met, 10, axis=1)[:, inside].sum(axis=1)
        assert (mature == 0) == (place == 0)
        if p := mature / (immature + mature):
            expected += crab * (xlogy(share, share / p) + xlogy(1 - share, (1 - share) / (1 - p)))
    assert value(model.components["ogives"]) == pytest.approx(0.5 * expected)


def test_effort_sets_f_in_the_years_with_no_catch(tmp_path):
    model = model_of(with_effort(later(), tmp_path))
    value = evaluated(model)
    f = value(model.dynamics.f)[:, 1, 1]
    assert_allclose(f[:3], np.outer([5, 6, 7], f[5:10].sum(axis=0) / sum(range(10, 15))))
    years = [name.split(".")[2] for name in model.names if name.startswith("f_deviation.Trawl")]
    assert years == [str(year) for year in range(1998, 2025)]
    sd = np.sqrt(np.log1p(0.2**2))
    misses = np.log(model.catches.observed[-27:] / value(model.catches.predicted)[-27:]) / sd
    expected = (0.5 * np.log(2 * np.pi) + np.log(sd) + misses**2 / 2).sum()
    assert value(model.catches.losses)[3] == pytest.approx(expected)
    check_gradient(model.evaluator(), model.theta_of(model.values))


def test_only_gmacs_reference_points_take_a_filled_year_at_the_mean_f(tmp_path):
    model = model_of(with_effort(later(), tmp_path, filled=range(2005, 2025)))
    theta, value = model.theta_of(model.values), evaluated(model)
    stock, years = fitted_stock(model, theta), projection_of(model.inputs)
    mean, real = np.exp(value(model.dynamics.mean_f)[0, 1]), value(model.dynamics.f)[:, 1, 1, 0]
    assert stock.future.f[1, 1, 0] == pytest.approx(real[years.f_years].mean())
    assert stock.gmacs.projection.f[1, 1, 0] == pytest.approx(mean)
    seen = Viewer(model, stock, years).at(model.evaluator(), theta[None])
    assert seen.f[0, 1, 1, 0] == pytest.approx(mean)


@pytest.mark.parametrize("kind", [9, 10, 11, 12])
def test_growth_is_limited(kind, short_limit, tmp_path):
    run = open_run(later(matrices(kind)).write(tmp_path))
    expected = np.zeros((10, 10))
    for at, size in enumerate(SIZES):
        start = size if kind < 11 else 0
        below = gamma.cdf(BREAKS - start, (size - start + 17 - 0.01 * size) / 0.8, scale=0.8)
        below[-1] = 1 if kind < 12 else below[-1]
        expected[at, at:] = np.diff(below)[at:]
        if kind == 10 and at < 8:
            expected[at, at + 1] += expected[at, at + 2 :].sum()
        if kind < 12:
            expected[at, at + 2 :] = 0
    ours = evaluated(run.model)(run.model.dynamics.molting.growth)[0, 0]
    assert_allclose(ours, expected / expected.sum(axis=1, keepdims=True), atol=1e-9)
    assert any("type 12" in note for note in run.notes) == (kind == 12)


@pytest.mark.parametrize(("version", "share"), [("2.20.45", 0.4), ("2.20.45a", np.log(0.4))])
def test_curve_15_has_a_plateau(version, share, tmp_path):
    model = open_run(later(PLATEAU).write(tmp_path), version=version).model
    rising, falling = expit(5 * (SIZES - 100)), expit(5 * (SIZES - 124))
    expected = (1 - rising) * np.exp(-(((SIZES - 100) / 20) ** 2) / 2) + rising
    expected *= falling * np.exp(-(((SIZES - 124) / 15) ** 2) / 2) + 1 - falling
    assert_allclose(evaluated(model)(model.dynamics.gear.capture)[0, 1, 0], expected)
    values = dict(zip(model.parameters.names, model.values))
    assert values["selectivity.Trawl.male.plateau_share"] == pytest.approx(share)
    assert values["selectivity.Trawl.male.largest_size"] == 160


def growing_as_males(control=None, data=None):
    return later({18: "{}\n0\n1"} | (control or {}), data)


def test_females_that_grow_as_males_fit_increments_by_their_own_parameters(tmp_path):
    data = {363: "1 2\n80 1 15 0.1\n70 2 11 0.2\n0"}
    own = model_of(later(data=data).write(tmp_path / "own"))
    copied = model_of(growing_as_males(data=data).write(tmp_path / "copied"))
    grown = evaluated(copied)(copied.dynamics.molting.growth)
    assert_allclose(grown[:, 1], evaluated(own)(own.dynamics.molting.growth)[:, 0])
    assert parts(copied)["growth"] == parts(own)["growth"] != 0


def test_females_cannot_grow_as_males_whose_growth_changes_in_other_years(tmp_path):
    blocks = {62: {7: 1}, 64: "{}\n15 1 30 0 0 1 -1 0"}
    model_of(later(blocks).write(tmp_path / "own"))
    with pytest.raises(InputError, match="unless their growth changes in the same years"):
        model_of(growing_as_males(blocks).write(tmp_path / "copied"))


@pytest.mark.parametrize(
    ("control", "said"),
    [
        ({8: "-1"}, "THIS RUN FIXES ITS PAST RECRUITMENT"),
        ({117: "7 1 1 1", 125: {6: 3}}, "1 has likelihood 7 and an estimated multiplier"),
    ],
)
def test_phases_that_would_mislead_are_named(control, said, tmp_path):
    assert said in str(open_run(later(control).write(tmp_path / "edited")).notes)
    assert said not in str(open_run(later({117: "7 1 1 1"}).write(tmp_path / "plain")).notes)


def test_prior_minus_one_adds_nothing(tmp_path):
    flat, none = (model_of(later({105: {3: kind}}).write(tmp_path / f"{kind}")) for kind in (0, -1))
    priors = [evaluated(model)(model.components["priors"]) for model in (flat, none)]
    assert priors[0] - priors[1] == pytest.approx(np.log(1.5 - 0.3))


def shares_of(model, joined=0):
    value, own = evaluated(model), model.sizes[joined]
    seen = value(own.seen)
    return value(own.observed), seen / seen.sum(axis=1, keepdims=True), value(own.loss)


@pytest.mark.parametrize(("version", "constant"), [("2.20.44", 1e-5), ("2.20.45", 1e-3)])
def test_likelihood_7(version, constant, tmp_path):
    model = model_of(later({117: "7 1 1 1"}).write(tmp_path), version)
    observed, predicted, loss = shares_of(model)
    by_row = (observed * np.log((observed + constant) / (predicted + constant))).sum(axis=1)
    assert loss == pytest.approx(by_row @ model.sizes[0].parts[0].sample_sizes)


@pytest.mark.parametrize(("version", "constant"), [("2.20.34", 0.0), ("2.20.35", 1e-10)])
def test_the_constant_of_the_dirichlet_multinomial(version, constant, tmp_path):
    model = model_of(later({117: "6 1 1 1", 125: {0: 1e5, 2: 1e6}}).write(tmp_path), version)
    *shares, loss = shares_of(model)
    observed, predicted = ((one + constant) / (1 + 10 * constant) for one in shares)
    m = model.sizes[0].parts[0].sample_sizes[:, None]
    n = 1e5 * m
    whole = gammaln(m + n) - gammaln(n) - gammaln(m + 1)
    by_bin = gammaln(m * observed + 1) - gammaln(m * observed + n * predicted)
    assert loss == pytest.approx(whole.sum() + (by_bin + gammaln(n * predicted)).sum(), abs=1e-5)


def test_from_37_each_sex_of_a_fishery_is_multiplied_by_its_f(tmp_path):
    folder = later(JOINED, BOTH_SEXES).write(tmp_path)
    before, after = (model_of(folder, version) for version in ("2.20.36", "2.20.37"))
    females, males = evaluated(after)(after.dynamics.f)[:, 1, 0, ::-1].T
    expected = shares_of(before)[1] * np.repeat(np.column_stack([females, males]), 10, axis=1)
    assert_allclose(shares_of(after)[1], expected / expected.sum(axis=1, keepdims=True))
    assert_allclose(shares_of(after, 1)[1], shares_of(before, 1)[1])


@pytest.mark.parametrize(("kinds", "scaled"), [("1 1 2 2", True), ("-1 -1 -2 -2", False)])
def test_a_negative_kind_is_joined_as_entered(kinds, scaled, tmp_path):
    model = model_of(later(JOINED | {121: kinds}, BOTH_SEXES).write(tmp_path))
    for at, joined in enumerate(model.sizes):
        parts = [p.observed * (p.sample_sizes[:, None] if scaled else 1) for p in joined.parts]
        rows = np.hstack(parts)
        assert_allclose(shares_of(model, at)[0], rows / rows.sum(axis=1, keepdims=True))
        assert joined.parts[0].control.through_season == (at == 0)


def test_from_45_a_part_may_be_empty_and_is_then_not_pooled(tmp_path):
    empty = {332: dict.fromkeys(range(8, 18), 0)}
    folder = later({118: "1 " * 4, 119: "0.2 " * 4}, empty).write(tmp_path)
    with pytest.raises(InputError, match="no crab in it"):
        open_run(folder, version="2.20.44")
    observed, predicted, loss = shares_of(model_of(folder, "2.20.45"), 2)
    assert not observed[0, 10:].any() and predicted[0, 10:].all() and np.isfinite(loss)
    assert not predicted[1, 10:].all()


def test_season_type_3_averages_each_curve_alone_and_has_one_ofl(tmp_path):
    """The pots' selectivity changes in 2012, and here their handling mortality does too."""
    deadlier = {(*range(38, 51), *range(68, 81), *range(98, 111)): {10: 0.7}}
    folder = later({95: {0: 135}}, TYPE_3 | deadlier).write(tmp_path)
    projection = next(folder.glob("*.prj"))
    lines = projection.read_text().split("\n")
    (at, *_) = (n for n, line in enumerate(lines) if re.search(r"(?i)^\d.*#.*selectiv", line))
    projection.write_text("\n".join([*lines[:at], "2005 2024", *lines[at + 1 :]]))
    model = model_of(folder, "2.20.38")
    theta = model.theta_of(model.values)
    stock = fitted_stock(model, theta)
    s, r = (
        np.mean([getattr(y, n)[0] for y in stock.past[10:]], 0) for n in ("capture", "retention")
    )
    assert_allclose(stock.reference_rates.killed[0], s * (r + (1 - r) * (7 * 0.2 + 13 * 0.7) / 20))
    assert not np.allclose(
        stock.reference_rates.killed, np.mean([y.killed for y in stock.past[10:]], 0)
    )
    limits, viewer = mse.ofl(stock), Viewer(model, stock, projection_of(model.inputs))
    seen = viewer.quantities(viewer.at(model.evaluator(), theta[None]))
    for found in (limits["ofl_gmacs"], seen["ofl"][0], seen["ofl_gmacs"][0]):
        assert found == pytest.approx(limits["ofl"], rel=1e-5)


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (example({117: "7 1 1 1"}), "likelihood type 7 .*2.20.35"),
        (example({121: "-1 1 2 2"}), "prediction kind -1 .*2.20.37"),
        (example({105: {3: -1}}), "prior type -1 .*2.20.36"),
        (later({121: "0 1 2 2"}), "prediction kind"),
        (later({121: "1 1 1 1"}), "Survey has no catch row in season 1 of 1995"),
        (later(data={18: "0 1"}), "effort method 1 with catches in format 0"),
        (later(data={17: "1 2 1"}), "season type 2"),
        (later(data={363: "0 0 1 binomial 1 1 80 100 1\n2020 1 3 1 1 0 1 9 1 0"}), "two maturity"),
        (
            maturing(1, data={363: "0 0 1 binomial 1 1 77 82 1\n2020 1 3 1 1 0 1 9 1 0"}),
            "inside one",
        ),
        (maturing(1, data={363: "0 0 1 binomial 1 1 80 99 1\n2020 1 3 1 1 0 1 9 2 0"}), "above 1"),
        (maturing(1, data={363: "0 0 1 binomial 1 1 80 99 1\n2020 1 1 90 1 9 1 0"}), "2.20.36"),
        (maturing(1, data={363: "0 0 1 normal 1 1 80 99 0"}), "likelihood normal .* not supported"),
        (maturing(1, {60: "0 0", 68: "0.9 " * 20}), "molting below 1"),
    ],
)
def test_what_cannot_be_fitted_is_named(edit, named, tmp_path):
    with pytest.raises(InputError, match=named):
        open_run(edit.write(tmp_path))
