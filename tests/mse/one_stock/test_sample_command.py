"""`mse sample`, on the example run."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import mse
from mse.cli import app
from procedures.assessment.draws import posterior_samples

SHORT = {"chains": 2, "draws": 60, "warmup": 100}


def test_the_ofl_of_a_run_and_its_buffer(tmp_path, monkeypatch):
    monkeypatch.setattr(posterior_samples, "cache_folder", lambda: tmp_path)
    run = "example-run"
    posterior = mse.sample(run, **SHORT, p_star=0.2, out=tmp_path / "out")
    assert "120 draws" in repr(posterior) and len(repr(posterior)) < 120
    found = posterior.as_dict()
    ofl, draws = found["limits"]["ofl"], pd.read_csv(tmp_path / "out/tables/posterior-draws.csv")
    assert not found["reused"]
    assert ofl["estimate"] == pytest.approx(mse.ofl(run)["ofl"], rel=0.01)
    assert ofl["q05"] < ofl["estimate"] < ofl["q95"]
    assert ofl["log_sd"] == pytest.approx(ofl["delta_log_sd"], rel=0.4)
    assert np.mean(draws["ofl"] < found["abc"]) == pytest.approx(0.2, abs=0.02)
    assert found["abc"] == pytest.approx((1 - found["buffer"]) * draws["ofl"].median(), rel=1e-4)
    assert "take more draws" in (tmp_path / "out/posterior.html").read_text(encoding="utf-8")

    options = [f"--{name}={value}" for name, value in SHORT.items()]
    printed = CliRunner().invoke(app, ["sample", run, *options]).output
    assert "saved earlier" in printed and "Warning: The OFL's effective size" in printed


@pytest.mark.parametrize(
    "wrong",
    [{"chains": 1}, {"draws": 0}, {"warmup": 5}, {"seed": -1}, {"p_star": 49.0}, {"workers": 0}],
)
def test_a_bad_setting_is_named(wrong):
    with pytest.raises(mse.InputError, match=next(iter(wrong))):
        mse.sample("snow-crab", **wrong)
