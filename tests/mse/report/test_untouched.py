"""The screening estimator reads no data, so a test of the data cannot rank it."""

import numpy as np
import pytest

import mse
from mse.analysis.summary import Summary
from mse.report.sentences import warnings_about

TESTS_OF_DATA = {
    "survey.every": {"survey": {"every": 2}},
    "survey.missing_years": {"survey": {"missing_years": [2024]}},
    "catchability": {"catchability": {"step": 2.0}},
}


@pytest.fixture(scope="module")
def results():
    models = {key: model | {"role": "robustness"} for key, model in TESTS_OF_DATA.items()}
    experiment = {
        "models": {"usual": {}} | models,
        "procedures": {
            "fast": {"kind": "screening", "buffer": 0.3},
            "surveyed": {"kind": "tier4", "buffer": 0.5},
            "blind": {"kind": "constant-catch", "catch": 0.001},
        },
    }
    return mse.run(experiment, years=4, replicates=4, workers=1)


@pytest.mark.parametrize("key", TESTS_OF_DATA)
def test_the_report_names_each_key_that_leaves_its_catch_the_same(results, key):
    catch = results.retained.sel(procedure="fast")
    assert np.array_equal(catch.sel(model=key), catch.sel(model="usual"))
    said = warnings_about(Summary(results))
    (of_screening,) = (one for one in said if one.startswith("Fast screening"))
    cannot_touch, not_ranked = of_screening.split("It reads no data")[1].split("cannot touch it")
    assert key in cannot_touch and key in not_ranked and "usual" not in not_ranked
    assert any(key in one and "cannot touch a fixed catch of 0.001 kt," in one for one in said)


@pytest.mark.parametrize("key", TESTS_OF_DATA)
def test_it_wins_as_usual_but_is_not_ranked_on_a_test_of_the_data(results, key):
    table = mse.tables.dominance(results).set_index(["model", "procedure"])
    assert table.undominated["usual", "fast"]
    assert not table.undominated[key, "fast"] and table.undominated[key].any()
    assert "fast" not in set(table.beaten_by[key])


def test_it_has_no_largest_regret(results):
    regret = mse.tables.worst_cases(results).set_index("procedure").largest_regret
    assert np.isnan(regret["fast"]) and regret.drop("fast").notna().all()


def test_a_survey_as_noisy_as_its_past_in_every_model_is_no_test():
    survey = {"discrepancy": "history", "group_errors": "history"}
    experiment = {"every_model": {"survey": survey}, "procedures": {"a": "screening", "b": "adfg"}}
    summary = Summary(mse.run(experiment, years=1, replicates=1, workers=1))
    assert not summary.set_aside("base").any()
