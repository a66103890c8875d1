import zipfile

import numpy as np
import pandas as pd
import pytest

import mse
from mse import tables
from mse.analysis.summary import Summary
from operating_models.common.errors import InputError
from tests.made_up import made_up_results
from tests.support import ROOT

NAN = np.nan
FIVE_YEARS = {
    "retained": [10.0, 0, 0, 20, 0],
    "closed": [False, True, True, False, True],
    "total_catch": [13.0, 2, 0.5, 22, 1],
    "ofl": [12.0, 1, 1, 25, NAN],
    "abc": [9.0, 0.75, 0.75, 20, NAN],
    "mmb": [80.0, 24, 20, 25, 60],
    "large_males": [50.0, 10, 10, 40, 15],
    "exploitation_rate": [0.25, 0, 0, 0.5, 0],
    "dead_discards": [2.0, 0, 0, 1, 0],
    "cpue": [30.0, NAN, NAN, 20, NAN],
    "mature_female_biomass": [1.0, 2, 3, 4, 5],
    "mean_weight": [0.6, NAN, NAN, 0.5, NAN],
    "revenue": [100.0, 0, 0, 266.2, 0],
}
BY_HAND = {
    "p_catch_over_ofl": 2 / 4,
    "p_catch_over_abc": 3 / 4,
    "p_below_quarter_b_msy": 2 / 5,
    "lowest_status": 0.2,
    "catch_cv": np.sqrt((16 + 3 * 36 + 196) / 4) / 6,
    "longest_closure": 2,
    "mean_large_males": 25,
    "mean_exploitation_rate": 0.15,
    "mean_dead_discards": 0.6,
    "mean_cpue": 25,
    "mean_mature_female_biomass": 3,
    "mean_weight": 0.55,
    "discounted_revenue": 100 + 266.2 / 1.331,
}


def test_each_metric_by_hand_and_in_other_units():
    results = made_up_results(experiment={"revenue": {"discount_rate": 0.1}}, **FIVE_YEARS)
    results["revenue"].attrs["units"] = "money of the prices"
    assert tables.metrics(results).iloc[0][[*BY_HAND]].to_dict() == pytest.approx(BY_HAND)
    biomass = ("mean_large_males", "mean_dead_discards", "mean_cpue", "mean_mature_female_biomass")
    assert tables.metrics(results, units="kg").iloc[0][[*BY_HAND]].to_dict() == pytest.approx(
        {name: value * (1000 if name in biomass else 1) for name, value in BY_HAND.items()}
    )


def test_an_abc_over_the_true_ofl_counts_in_open_years():
    results = made_up_results(**FIVE_YEARS, ofl_true=[10.0, 0.5, 0.5, 19, 0.5])
    assert tables.metrics(results)["p_abc_over_true_ofl"][0] == pytest.approx(1 / 5)


def test_an_older_store_says_which_metrics_it_cannot_give(tmp_path):
    zipfile.ZipFile(ROOT / "tests/data/formats/version-1.zip").extractall(tmp_path)
    table = mse.write_report(tmp_path / "out")
    assert table.attrs["lacking_metrics"] == [name for name in BY_HAND if name.startswith("mean")]
    assert "catch_cv" in table and "mean_cpue" not in table
    assert "cannot give mean_large_males" in (tmp_path / "out/report.html").read_text("utf-8")
    with pytest.raises(InputError, match="cannot give mean_cpue.*`overwrite=True`"):
        Summary(mse.open_results(tmp_path / "out")).value("mean_cpue")


def test_a_users_metric_keeps_a_name_that_we_later_took(tmp_path):
    own = {"catch_cv": lambda results: results["retained"].max("year")}
    experiment = {"years": 3, "replicates": 2, "metrics": own, "procedures": {"p": "tier4"}}
    most = mse.run(experiment, out=tmp_path)["retained"].max("year").mean().item()
    for _ in range(2):
        assert pd.read_csv(tmp_path / "metrics.csv")["catch_cv"][0] == pytest.approx(most)
        assert "CV of catch" not in (tmp_path / "report.html").read_text("utf-8")
        mse.write_report(tmp_path)
