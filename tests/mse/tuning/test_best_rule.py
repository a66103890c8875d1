"""`mse tune` with an objective, against runs of the rules that it gives."""

import json
import tomllib

import pandas as pd
import pytest

import mse
from mse import InputError
from tests.support import command

MODELS = {
    "drawn": {"start": "hessian", "weight": 3},
    "poor": {"start": "hessian", "start_status": 0.6},
    "aside": {"start_status": 0.1, "role": "robustness"},
}
SMALL = {"years": 4, "replicates": 6, "report": {"units": "million lb"}}
STATE = SMALL | {"procedures": {"the state": {"kind": "adfg", "tac": {"old_shell": 0.5}}}}
SEARCH = {
    "parameter": {"max_rate": (0.05, 0.5), "tac.cap": (0.1, 1)},
    "maximise": "mean_catch",
    "trials": 20,
    "workers": 1,
}


def metrics_of(experiment, search, **options):
    results = mse.run(experiment | tomllib.loads(search.toml), workers=1, **options)
    return mse.tables.metrics(results).query("period == 'all'").set_index("model")


def test_the_pasted_rule_gives_the_figures_of_the_search_and_of_its_confirmation():
    experiment = STATE | {"models": MODELS}
    search = mse.tune(experiment, limits="worst:mmb_over_b_msy >= 0.1", **SEARCH)
    for rule, seed in ((search.best, None), (search.confirmation, search.fresh_seed)):
        table = metrics_of(experiment, search, seed=seed)
        catch, status = rule.estimates
        assert catch == pytest.approx(table.loc["reference set", ["mean_catch", "mean_catch_se"]])
        assert status.mean == pytest.approx(table["mmb_over_b_msy"][["drawn", "poor"]].min())
    assert search.confirmed and search.best.estimates != search.confirmation.estimates
    assert search.best.estimates[0].mean == search.trials.query("meets_limits")["mean_catch"].max()


def test_it_finds_a_known_optimum_through_the_whole_loop():
    """A small constant catch c is landed whole, and c (4 - c) is greatest at 2."""

    def profit(results):
        return (results["retained"] * (4 - results["retained"])).mean("year")

    experiment = {"procedures": {"p": {"kind": "constant-catch", "catch": 1}}}
    experiment["metrics"] = {"profit": profit}
    options = {"parameter": "catch=0.5:5", "maximise": "profit", "trials": 60, "workers": 1}
    free = mse.tune(experiment, years=2, replicates=2, **options)
    assert free.values["catch"] == pytest.approx(2, abs=0.03) and not free.warnings
    held = mse.tune(experiment, years=2, replicates=2, limits="mean_catch<=1.5", **options)
    assert held.values["catch"] == pytest.approx(1.5, abs=0.03)


def test_invalid_rules_edges_and_whole_numbers():
    def rule(data, low, high, times=1):
        if low > high:
            raise ValueError("low is above high")
        return sum(low + high for _ in range(times))

    table = {"kind": rule, "low": 0.1, "high": 0.2}
    keys = ["low=0:1", "high=0:0.5", "times=1:2:1"]
    search = mse.tune(
        SMALL | {"procedures": {"p": table}}, **SEARCH | {"parameter": keys, "trials": 60}
    )
    said = " ".join(search.warnings)
    assert "low is above high" in said and "best high lies on the upper edge" in said
    trials = search.trials
    assert (trials["invalid"] != "").equals(trials["mean_catch"].isna())
    assert {*trials["times"]} == {1, 2}


def test_it_says_when_a_key_is_idle_and_when_no_rule_will_do():
    keys = {"max_rate": (0.01, 0.02), "cap": (0.9, 1)}
    search = mse.tune(STATE, **SEARCH | {"parameter": keys})
    assert "cap made no difference" in " ".join(search.warnings)
    search = mse.tune(STATE, limits=["mean_catch>=1e6"], **SEARCH)
    assert search.values is search.toml is search.confirmation is None
    assert search.conclusion.startswith("No rule meets the limits")


def test_it_says_when_the_confirmation_misses():
    def luck(results):
        return results["mmb"].mean("year") * 0 + (json.loads(results.experiment)["seed"] != 1)

    experiment = STATE | {"seed": 1, "metrics": {"luck": luck}}
    options = SEARCH | {"parameter": "max_rate=0.1:0.3:0.1"}
    search = mse.tune(experiment, limits="luck<=0.5", **options)
    assert not search.confirmed and "MISSES luck at most 0.5, so the rule" in search.conclusion


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"parameter": "cap"}, "give the range of cap"),
        ({"parameter": ["cap=1:0"]}, "lowest first"),
        ({"parameter": ["cap=0:1", "cap=0:0.5"]}, "twice"),
        ({"parameter": ["cap=0:2", "max_rate"]}, "cap = 2.0 is not allowed"),
        ({"parameter": ["cup=0:1"]}, "cup: unknown key"),
        ({"parameter": ["data_lag=0:2:0.5"]}, "whole step"),
        ({"between": (0, 1)}, "single key"),
        ({"limits": "p_overfished = 0.1"}, "is no limit"),
        ({"limits": "p_overfished < 10"}, "is a share"),
        ({"limits": "mmb_error < 0.1"}, "has no mmb_error"),
        ({"limits": "worst_area_share_closed < 0.1"}, "needs an experiment with areas"),
        ({"minimise": "share_closed"}, "either"),
        ({"maximise": "cash"}, "is no metric"),
        ({"maximise": None, "trials": None, "at_most": 0.1}, "need an objective"),
        ({"largest": True}, "for one key"),
        ({"trials": 3}, "trials = 3"),
        ({"period": "soon"}, "no period"),
    ],
)
def test_mistakes_are_named(changes, said):
    with pytest.raises(InputError, match=said):
        mse.tune(STATE, **SEARCH | changes)


def test_the_command_writes_its_files_and_keeps_them(tmp_path):
    (tmp_path / "e.toml").write_text('years = 3\nreplicates = 4\n[procedures.p]\nkind = "adfg"\n')
    words = ["tune", "e.toml", "--parameter", "max_rate", "--parameter", "threshold=0:0.5"]
    words += ["--minimise", "catch_cv", "--trials", 20, "--workers", 1]
    found = json.loads(command(*words, "--limit", "mean_catch>=1", "--json", cwd=tmp_path).stdout)
    out = tmp_path / "results" / "e-tuning"
    table = tomllib.loads((out / "best.toml").read_text())["procedures"]["p"]
    assert table == {"kind": "adfg", **found["values"]}
    assert len(pd.read_csv(out / "trials.csv")) == len(found["trials"])
    assert "--overwrite" in command(*words, cwd=tmp_path).stderr
    said = command(*words, "--limit", "mean_catch>=1e6", "--overwrite", cwd=tmp_path).stdout
    assert "No rule meets" in said
    assert sorted(path.name for path in out.iterdir()) == ["front.png", "trials.csv"]


def test_the_keys_of_paired_areas_are_searched():
    areas = {name: {"stock": "snow-crab"} for name in ("east", "west")}
    experiment = STATE | {"areas": areas, "models": {"m": {"start": "hessian"}}}
    keys = [f"areas.{name}.max_rate=0.05:0.15:0.1" for name in areas]
    limit = "worst_area_exploitation_rate<=1"
    search = mse.tune(experiment, limits=limit, **SEARCH | {"parameter": keys})
    table = metrics_of(experiment, search)
    expected = table[["mean_catch", "worst_area_exploitation_rate"]].iloc[0].tolist()
    assert [one.mean for one in search.best.estimates] == pytest.approx(expected)


def test_a_key_that_takes_whole_numbers_is_given_them():
    experiment = SMALL | {"procedures": {"p": {"kind": "screening"}}}
    search = mse.tune(experiment, **SEARCH | {"parameter": "assessment_interval=1:3"})
    assert search.trials["assessment_interval"].tolist() == [1, 2, 3]


@pytest.mark.parametrize("keys", [{}, {"refits": 2}])
def test_a_refit_is_searched_with_its_stand_in_and_confirmed_as_it_would_run(keys):
    experiment = {"years": 3, "replicates": 4, "procedures": {"p": {"kind": "tier3", **keys}}}
    search = mse.tune(experiment, **SEARCH | {"parameter": "buffer=0.1:0.5:0.2"})
    assert search.refits == keys.get("refits", 4) and search.values == {"buffer": 0.1}
    assert "stand-in" in search.conclusion and "real assessment" in search.conclusion
    fresh = metrics_of(experiment, search, seed=search.fresh_seed)["mean_catch"].item()
    assert search.confirmation.estimates[0].mean == pytest.approx(fresh)
    real = metrics_of(experiment, search)["mean_catch"].item()
    assert search.best.estimates[0].mean == pytest.approx(real, rel=0.3)


def test_a_trial_is_what_a_run_gives_of_the_same_stand_in():
    table = {"kind": "status-quo", "estimator": {"kind": "screening", "learn_from": 2}}
    experiment = {"years": 3, "replicates": 4, "procedures": {"p": table}}
    search = mse.tune(experiment, **SEARCH | {"parameter": "max_rate=0.1:0.3:0.1"})
    middle = {"procedures": {"p": table | {"max_rate": 0.2}}}
    run = mse.tables.metrics(mse.run(experiment | middle, workers=1)).query("period == 'all'")
    assert search.trials["mean_catch"][1] == pytest.approx(run["mean_catch"].item())


def test_a_key_of_the_assessment_is_learned_for_each_value():
    experiment = {"years": 2, "replicates": 2, "procedures": {"p": {"kind": "tier3"}}}
    search = mse.tune(experiment, **SEARCH | {"parameter": "catchability_error=1:2:1"})
    plain, hopeful = search.trials["mean_catch"]
    assert hopeful > 1.1 * plain


@pytest.mark.slow
def test_the_answer_does_not_depend_on_the_workers():
    alone, shared = (
        mse.tune(STATE | {"models": MODELS}, **SEARCH | {"workers": workers}) for workers in (1, 2)
    )
    assert alone.trials.equals(shared.trials) and alone.conclusion == shared.conclusion
