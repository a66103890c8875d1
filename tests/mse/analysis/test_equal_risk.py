import numpy as np
import pytest

import mse
from mse.analysis.equal_risk import catch_at_equal_risk


def test_catch_is_read_between_the_buffers_at_the_acceptable_risk(tmp_path):
    buffers, rule = [0.0, 0.9], {"kind": "screening", "error_cv": 0.3}
    experiment = {
        "years": 4,
        "replicates": 30,
        "study": {"kind": "surveys", "acceptable_risk": 0.2},
        "procedures": {name: rule | {"buffer": buffers} for name in ("one", "its twin")},
    }
    mse.run(experiment, out=tmp_path, workers=1, report=False)
    results = mse.open_results(tmp_path)
    own = results.isel(model=0, procedure=[0, 1])
    over = (own["total_catch"] > own["ofl_true"]) & ~own["closed"]
    risks, catches = (one.mean(["replicate", "year"]).values for one in (over, own["retained"]))
    way = (risks[0] - 0.2) / (risks[0] - risks[1])
    assert 0 < way < 1
    table = catch_at_equal_risk(results)
    assert table["design"].tolist() == ["one", "its twin"]
    assert table["buffer"][0] == pytest.approx(0.9 * way)
    assert table["mean_catch"][0] == pytest.approx(catches[0] + way * (catches[1] - catches[0]))
    np.testing.assert_array_equal(table[["gain", "gain_low", "gain_high"]], 0.0)


def test_a_fleet_that_cannot_overfish_is_judged_by_the_abc(tmp_path):
    rules = {cv: {"kind": "screening", "error_cv": cv, "buffer": [0.0, 0.9]} for cv in (0.1, 0.5)}
    experiment = {
        "years": 2,
        "replicates": 20,
        "study": {"kind": "surveys"},
        "models": {"small fleet": {"fishery": {"max_f": 0.001}}},
        "procedures": {f"cv {cv}": rule for cv, rule in rules.items()},
    }
    table = catch_at_equal_risk(mse.run(experiment, out=tmp_path, workers=1, report=False))
    assert (table["risk_metric"] == "p_abc_over_true_ofl").all()
    assert (table["buffer"] > 0).all()
    np.testing.assert_allclose(table["risk"], 0.1)
