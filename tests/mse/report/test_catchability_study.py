"""The study of refitted truths: its arithmetic on a known grid, and its directions in a run."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.analysis import catchability
from mse.analysis.summary import Summary
from mse.report.studies.catchability import sentences
from tests.support import EXAMPLE


def value_for(monkeypatch, risk, metric="p_overfishing"):
    """Each buffer takes its share off a catch of 100 / assumed. Risk falls along a line, from 40%
    if the truth is assumed, from 80% if too little is, and from 10% if too much is."""
    rows = [
        (f"true {true}", assumed, buffer, first * (1 - buffer / 0.9), 100 / assumed * (1 - buffer))
        for true, firsts in {1: (0.4, 0.1), 2: (0.8, 0.4)}.items()
        for assumed, first in zip((1.0, 2.0), firsts)
        for buffer in (0.0, 0.6)
    ]
    columns = ["model", "catchability", "buffer", "p_overfishing", "mean_catch"]
    summary = SimpleNamespace(
        memo={"catchability points": pd.DataFrame(rows, columns=columns).assign(never=0.0)},
        weights=np.array([0.5, 0.5]),
        stored_models=["true 1", "true 2"],
        experiment={"models": {f"true {q}": {"refit": {"catchability": q}} for q in (1, 2)}},
    )
    monkeypatch.setattr(catchability, "summarised", lambda results, **_: results)
    return catchability.value_at_equal_risk(summary, risk=risk, metric=metric)


def test_the_value_of_knowing_is_found_at_equal_risk(monkeypatch):
    value = value_for(monkeypatch, 0.2)
    assert value["buffer_if_known"].tolist() == pytest.approx([0.45, 0.45])
    assert value["catch_if_known"].tolist() == pytest.approx([55, 27.5])
    # Assuming 1 would take a buffer of 67.5% in the second truth, and that was not tried.
    assert value["assumed_if_unknown"].tolist() == [2, 2]
    assert value["regret"].tolist() == pytest.approx([0.5, 0])
    assert value_for(monkeypatch, 0.01)["regret"].isna().all()


def test_knowing_the_truth_never_lands_less(monkeypatch):
    value = value_for(monkeypatch, 0.2, "never")
    assert value["catch_if_known"].tolist() == value["catch_if_unknown"].tolist() == [100, 100]


def test_a_fleet_that_cannot_overfish_still_gets_a_buffer_for_the_abc(tmp_path):
    refit = {"refit": {"catchability": [0.5, 1]}}
    rule = {"kind": "tier3", "buffer": [0, 0.4, 0.8]}
    experiment = {
        "years": 2,
        "replicates": 2,
        "study": {"kind": "catchability"},
        "models": {"truth": refit | {"fishery": {"max_f": 0.01}}},
        "procedures": {"rule": rule | refit},
    }
    summary = Summary(mse.run(experiment, stock=EXAMPLE, out=tmp_path, workers=1, report=False))
    table = catchability.buffers_by_catchability(summary).set_index(["true", "assumed"])
    assert (table["buffer"] == 0).all()
    assert table["abc_buffer"][1, 0.5] > 0.4 > table["abc_buffer"][0.5, 1]
    first, second, third = sentences(summary)
    assert "0% in every truth" in first and "fleet's limit" in first
    assert "the ABC itself" in second and "P(ABC over the true OFL)" in third


@pytest.mark.slow
def test_a_higher_true_catchability_calls_for_a_larger_buffer(tmp_path):
    refit = {"refit": {"catchability": [0.7, 1]}}
    rule = {"kind": "tier3", "buffer": [0, 0.4, 0.8]}
    experiment = {
        "years": 3,
        "replicates": 8,
        "study": {"kind": "catchability"},
        "models": {"truth": refit},
        "procedures": {"rule": rule | refit},
    }
    results = mse.run(experiment, stock=EXAMPLE, out=tmp_path, workers=1)
    needed = mse.tables.buffers_by_catchability(results).set_index(["true", "assumed"])["buffer"]
    assert needed[0.7, 1] < needed[1, 1] < needed[1, 0.7]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Knowing the truth would be worth" in page and "How well each truth fits" in page
