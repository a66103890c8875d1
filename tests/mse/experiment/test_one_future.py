"""The truth, its draws and the refit go on after a run's last year in the same way."""

import numpy as np
import pytest

from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.experiment.self_tests import self_tests
from tests.example_edits import LAST_YEAR, Example

OWN = {"kind": "tier3", "limit": "own-tier", "estimator": "gmacs"}


def _spans(random):
    """One or two blocks, of which the last ends near the last year, on either side of it."""
    first = int(random.integers(2008, 2019))
    end = int(random.choice([2021, LAST_YEAR - 1, LAST_YEAR, LAST_YEAR, 0, LAST_YEAR + 1, 2030]))
    if random.random() < 0.5:
        return [(first, end)]
    return [(first - 6, first - 1), (first, end)]


def _range(random):
    return sorted(random.choice([1995, 2005, 2015, 2020, LAST_YEAR, LAST_YEAR], 2).tolist())


def _blocks(run, random):
    run.groups[random.integers(2)] = [(2012, int(random.choice([0, LAST_YEAR + 1, 2030])))]
    for what in ("survey selectivity", "retention", "molting"):
        if random.random() < 0.5:
            run.curve_blocks(what, _spans(random))
    if random.random() < 0.5:
        run.survey_catchability_blocks(_spans(random))


def _mortality(run, random):
    spans = _spans(random)
    rates = random.uniform(0.17, 0.25, len(spans)).round(3)
    run.mortality_blocks(spans, rates, multiply=random.random() < 0.5)


def _projection_years(run, random):
    for comment in ("mean F of bycatch", "mean M", "mean selectivity"):
        run.projection(f"# Years of the {comment}", *_range(random))
    run.projection("# Year of growth", _range(random)[0])


def _fixed_parameters(run, random):
    """As in a run that was converted from another model."""
    for fleet in ("# Pot", "# Trawl"):
        if random.random() < 0.7:
            run.set(fleet, {4: -1, 5: -1}, after="---- Fishing mortality")
    if random.random() < 0.5:
        run.set("# Phase of recruitment deviations", {0: -1})
    run.start_from_the_fit()


def _phases(run, random):
    run.set("# Trawl", {4: int(random.choice([2, 11]))}, after="---- Fishing mortality")
    run.set("# Last year of recruitment deviations", {0: LAST_YEAR - int(random.integers(2))})
    run.set("# Years to peel", {0: int(random.choice([0, 0, 2]))}, file="gmacs.dat")


def _closed_years(run, random):
    last = LAST_YEAR - int(random.integers(3))
    run.close(range(last - int(random.integers(3)), last + 1))


def _deviations(run, random):
    if run.words("# Pot retention: size at half")[7] == "0":
        run.retention_deviations([(2015, int(random.choice([2022, LAST_YEAR])))], phase=3)


def edited(folder, seed):
    run, random = Example(folder), np.random.default_rng(seed)
    # A start file fits only the parameters of the unedited run.
    edits = (
        [_fixed_parameters]
        if seed % 4 == 0
        else [_blocks, _mortality, _phases, _closed_years, _deviations]
    )
    for edit in [*edits, _projection_years]:
        if edit is _fixed_parameters or random.random() < 0.65:
            edit(run, random)
    return run.write()


def plan_of(folder, start="hessian", years=4):
    experiment = {"years": years, "models": {"m": {"start": start}}, "procedures": {"own": OWN}}
    return make_plan(read_experiment(experiment, stock=folder))


def assert_the_refit_has_the_truths_rates(plan):
    """At the run's estimates, in a year that is wholly simulated."""
    future, job = plan.stock.future, plan.jobs["m", "own"]
    yearly = job.procedure.prepared["estimator"].model_of(plan.stock.last_year + 4)
    model, evaluator = yearly.model, yearly.evaluator
    evaluator.evaluate(model.theta_of(model.values))
    dynamics = model.dynamics
    for name, formula in {
        "natural_mortality": dynamics.mortality,
        "molt": dynamics.molt,
        "growth": dynamics.molting.growth,
        "maturing": dynamics.molting.maturing,
        "capture": dynamics.gear.capture,
        "retention": dynamics.gear.retention * dynamics.retains[:, :, None],
    }.items():
        assert evaluator.values[formula.slots[-2]] == pytest.approx(getattr(future, name), abs=2e-4)
    true = {s.catchability[-1] for s in plan.stock.series if s.kind == "index"}
    for at in model.indices.latest.values():
        own = evaluator.values[model.indices.catchability.slots[at]]
        assert any(own == pytest.approx(one, rel=1e-3) for one in true)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_self_test_holds_for_edits_of_the_example(tmp_path, seed):
    plan = plan_of(edited(tmp_path / "run", seed))
    assert_the_refit_has_the_truths_rates(plan)
    refit, starts = self_tests(plan)
    assert refit.failed_fits == 0
    assert abs(refit.worst[1]) < 0.10
    assert starts.passed, starts.sentence


def test_no_block_of_m_reaches_the_year_after_the_last(tmp_path):
    """GMACS could not run a replay that had one."""
    run = Example(tmp_path / "run")
    run.mortality_blocks([(2012, 2018)], [0.25], multiply=False)
    run.projection("# Years of the mean M", 2010, LAST_YEAR)
    job = plan_of(run.write(), start="estimates").jobs["m", "own"]
    later = job.procedure.prepared["estimator"].model_of(LAST_YEAR + 4).model
    spans = [span for span, _ in later.inputs.control.mortality[0].blocks]
    assert spans == [(2012, 2018), (LAST_YEAR + 1, LAST_YEAR + 3)]
