"""Values that are estimated from a stock's past, and the keys that they fill."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.experiment.from_history.estimates import Estimates
from mse.experiment.from_history.futures import study_futures
from mse.experiment.reading import read_experiment
from mse.loop import simulate
from operating_models.population.history import replay
from operating_models.population.past_events import last_shift_in_recruitment
from procedures.past.state_rule import rule_in_history
from tests.made_up import made_up_stock
from tests.support import EXAMPLE, job_for, stock_named


def cautions(experiment, stock):
    results = mse.run(experiment, stock=stock, years=1, replicates=1, workers=1)
    return " ".join(json.loads(results.attrs["stock"])["cautions"])


@pytest.mark.parametrize(
    ("name", "tac"), [("bristol-bay-2024", 1050), ("aleutian-east-2024", 1706)]
)
def test_the_share_from_earlier_years_gives_the_tac_that_was_set_in_2024(gmacs, name, tac):
    procedure = {"kind": "adfg", "rule": "history", "source": "history", "tac_share": "history"}
    experiment = {"years": 1, "replicates": 1, "procedures": {"state": procedure}}
    assert mse.run(experiment, stock=gmacs / name).tac.item() == pytest.approx(tac, rel=0.15)


def test_the_rule_in_its_last_year_is_the_procedures_first(gmacs):
    stock = stock_named(gmacs / "bristol-bay-2024")
    past = rule_in_history(stock, replay(stock))
    assert past.tac[-1] == pytest.approx(
        simulate(job_for("adfg", stock=stock), 0, 1, 1)["tac"][0, 0]
    )
    assert past.tac[np.isin(past.years, [2021, 2022])].tolist() == [0, 0]  # It was closed.


def test_die_offs_are_the_stocks_own(gmacs):
    (event,) = Estimates(stock_named(gmacs / "st-matthew-2024")).events().value
    assert (event["duration"], event["probability"]) == (1, pytest.approx(1 / 46, abs=1e-4))
    assert "1998" in Estimates(stock_named(gmacs / "st-matthew-2024")).events().why
    (event,) = Estimates(stock_named("snow-crab")).events().value
    assert (event["duration"], event["mature_males"]) == (2, pytest.approx(4.4, abs=0.1))


def test_an_optional_model_is_left_out_where_history_has_nothing_for_it(gmacs):
    read = read_experiment("snow-crab", stock=gmacs / "aleutian-east-2024")
    assert list(read.models) == ["beverton-holt", "ricker"]
    assert any('"die-offs" is left out' in sentence for sentence in read.from_history)
    assert {"die-offs", "recent"} <= {
        *read_experiment("snow-crab", stock=gmacs / "st-matthew-2024").models
    }


def test_a_planted_shift_in_recruitment_is_found(snow):
    noise = np.random.default_rng(1).normal(0, 0.3, snow.recruits.shape)
    recruits = np.exp(noise - (np.arange(len(noise)) >= 2004 - snow.first_year)[:, None] * 1.5)
    assert last_shift_in_recruitment(replace(snow, recruits=recruits)) == 2004


def test_tier4_takes_a_survey_as_it_is_and_expands_a_catch_rate(gmacs):
    experiment = {"procedures": {"p": {"kind": "tier4", "catchability": "History"}}}
    for name, expected in (("tanner-2023", 1), ("aleutian-east-2024", None)):
        read = read_experiment(experiment, stock=gmacs / name)
        assert read.procedures["p"].estimator.catchability == expected


def test_snow_crabs_sizes_on_a_king_crab_are_warned_of_and_history_gives_its_own():
    def experiment(size):
        return {"procedures": {"p": {"kind": "tier4", "males_above": size}}}

    assert "proposed for snow crab" in cautions(experiment(101), EXAMPLE)
    assert "males_above" not in cautions(experiment("history"), EXAMPLE)
    assert "males_above" not in cautions(experiment(101), "snow-crab")
    assert list(read_experiment(experiment([110, "history"]), stock=EXAMPLE).procedures) == [
        "p (males_above=110)",
        "p (males_above=125)",  # Where the pots catch half.
        "p (males_above=135)",  # The legal size.
    ]


def test_the_word_is_refused_where_nothing_can_be_estimated():
    with pytest.raises(mse.InputError, match='buffer = "history" is not allowed|"history"'):
        read_experiment({"procedures": {"p": {"kind": "tier4", "alpha": "history"}}})


def test_a_models_own_keys_win_over_those_of_every_model():
    shared = {"survey": {"cv": 0.3, "every": 2}}
    models = {"a": {}, "b": {"survey": {"cv": 0.1}}}
    read = read_experiment({"every_model": shared, "models": models, "procedures": {"p": "adfg"}})
    assert [(one.survey.cv, one.survey.every) for one in read.models.values()] == [
        (0.3, 2),
        (0.1, 2),
    ]


def test_a_models_own_kind_of_distribution_replaces_that_of_every_model():
    shared = {"uncertainty": {"abundance": {"cv": 0.2}}}
    own = {"uncertainty": {"abundance": {"kind": "uniform", "low": 0.8, "high": 1.2}}}
    models = {"a": {}, "b": own}
    read = read_experiment({"every_model": shared, "models": models, "procedures": {"p": "adfg"}})
    found = [one.uncertainty.abundance for one in read.models.values()]
    assert [(one.kind, one.cv) for one in found] == [("lognormal", 0.2), ("uniform", None)]


@pytest.mark.parametrize("template", [None, "harvest-strategies"])
def test_init_writes_each_value_with_its_source(tmp_path, template):
    path = mse.init(tmp_path / "e.toml", stock=EXAMPLE, template=template)
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    assert not any('"history"' in line for line in lines)
    assert all("  # " in line for line in lines if line.startswith(("tac_share", "fishery.")))
    assert tomllib.loads(path.read_text())["every_model"]["start"] == "hessian"
    if template:
        # The rule is a guess, which is written as a comment until the user confirms it.
        path.write_text(path.read_text().replace("\n# rule = ", "\nrule = "))
        copy, study = read_experiment(path), read_experiment(template, stock=EXAMPLE)
        assert copy.procedures == study.procedures
        assert all(copy.models[name] == model for name, model in study.models.items())


@pytest.mark.parametrize(("years", "share"), [(5, 0.0), (6, 0.5)])
def test_a_few_year_classes_are_not_resampled(years, share):
    assert study_futures(made_up_stock(years=years))["recruitment"]["recent_share"] == share
