"""What the state's rule assumes where an experiment does not say, and how the user is told."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

from mse.experiment.cautions import cautions_on
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.loop import simulate
from operating_models.data.monitoring import plan_monitoring
from operating_models.population.history import replay
from operating_models.population.measures import MATURE_FEMALE_BIOMASS, MMB
from procedures.past.state_rule import suited_keys
from tests.made_up import made_up_stock
from tests.support import ROOT, job_for, stock_named

AS_IN_THE_STUDIES = {"kind": "adfg", "rule": "history", "tac": {"reference_years": "history"}}


def notes(stock, **keys):
    experiment = read_experiment({"procedures": {"p": {"kind": "adfg"} | keys}})
    return " ".join(cautions_on(make_plan(experiment, stock)))


def first_tac(stock, **keys):
    return simulate(job_for({"kind": "adfg"} | keys, stock=stock, years=1), 0, 1)["tac"][0, 0]


def golden(name="made up"):
    stock = made_up_stock(sexes=1, states=1)
    management = replace(stock.management, state_rule="aleutian-golden")
    return replace(stock, name=name, management=management)


def test_the_aleutian_rule_reads_the_model_unless_told_otherwise():
    sizes = {"legal_size": 100, "cap": 1.0}
    bare, model, survey = (
        first_tac(golden(), **sizes, **source)
        for source in ({}, {"source": "model", "estimator": "assessment"}, {"source": "survey"})
    )
    assert bare == model and bare != pytest.approx(survey, rel=0.01)


@pytest.mark.parametrize("name", ["aleutian-west-2026", "WAG 2026"])
def test_the_area_is_a_key_and_is_never_guessed_from_a_name(name):
    stock, keys = golden(name), {"estimator": "perfect", "legal_size": 100, "cap": 1.0}
    bare, east, west = (
        first_tac(stock, **keys, **area) for area in ({}, {"area": "east"}, {"area": "west"})
    )
    assert bare == east and west / east == pytest.approx(0.2 / 0.15)
    assert "area" not in suited_keys(plan_monitoring(stock, replay(stock), 1))
    assert "No area is stated" in notes(stock, **keys)
    assert "No area is stated" not in notes(stock, **keys, area="east")


def test_an_aleutian_run_is_managed_on_its_own_model(gmacs):
    stock = stock_named(gmacs / "aleutian-east-2024")
    chain = read_experiment({"procedures": {"p": {"kind": "adfg"}}}).procedures["p"]
    sourced = chain.with_stock_defaults(stock)
    assert sourced.tac.name_for(stock) == "aleutian-golden"
    assert (sourced.tac.source, sourced.estimator.kind) == ("model", "own-assessment")


def test_only_a_guessed_rule_is_noted():
    stated = made_up_stock()
    guessed = replace(stated, management=replace(stated.management, state_rule_guessed=True))
    assert "that for snow crab" in notes(guessed)
    assert "that for snow crab" not in notes(stated) + notes(guessed, rule="snow")


def test_every_built_in_study_with_the_states_rule_asks_for_its_present_years():
    with_the_rule = [
        table
        for path in (ROOT / "experiments").glob("*.toml")
        for table in tomllib.loads(path.read_text("utf-8")).get("procedures", {}).values()
        if table.get("rule") == "history"
    ]
    assert {table["tac"]["reference_years"] for table in with_the_rule} == {"history"}


@pytest.mark.parametrize(
    ("keys", "last", "kilotonnes"), [({"kind": "adfg"}, 1997, 365), (AS_IN_THE_STUDIES, 2023, 259)]
)
def test_the_snow_crab_mean(gmacs, keys, last, kilotonnes):
    stock = stock_named(gmacs / "snow-2024")
    job = job_for(keys | {"cap": 1.0, "legal_size": 0, "threshold": 0.0}, stock=stock, years=1)
    males, females = (job.model.monitoring.surveyed(one) for one in (MMB, MATURE_FEMALE_BIOMASS))
    years = stock.first_year + np.arange(len(males))
    mean = np.nanmean((males + females)[(years >= 1983) & (years <= last)])
    assert mean == pytest.approx(kilotonnes, abs=1)
    rate = 0.225 * (min((males + females)[-1] / mean, 1) + 0.35) / 1.35
    assert simulate(job, 0, 1)["tac"][0, 0] == pytest.approx(rate * males[-1])
