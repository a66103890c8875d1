"""Areas, and what set the TAC, on results whose numbers are chosen by hand."""

import json

import docx
import numpy as np
import pandas as pd
import pytest

import mse
from mse.analysis.summary import Summary
from mse.report.limited_by import ceiling_sentence
from mse.report.studies.areas import answer
from tests.made_up import made_up_results

YEARLY = ("model", "procedure", "replicate", "year")
CAUSES = {"flag_values": [0, 1, 2, 4], "flag_meanings": "rate cap abc closure"}


def two_areas(models=("m",), **by_area):
    """Two replicates and years. Values broadcast to (model, procedure, replicate, year, area)."""
    results = made_up_results(models, mmb=np.full((2, 2), 100.0))
    usual = {"mmb": 50.0, "b_msy": [40.0, 60.0], "retained": 1.0, "tac": 2.0, "closed": False}
    usual |= {"exploitation_rate": 0.1, "large_males": 10.0, "shortfall": 0.0}
    for name, values in (usual | by_area).items():
        shaped = np.broadcast_to(values, (len(models), 1, 2, 2, 2))
        units = "1" if name in ("closed", "exploitation_rate", "limited_by") else "t"
        results[f"area_{name}"] = (*YEARLY, "area"), shaped, {"units": units}
    return results.assign_coords(area=["east", "west"])


def with_causes(results, codes):
    results["limited_by"] = YEARLY, np.broadcast_to(codes, results["mmb"].shape), CAUSES
    return results


def test_the_worst_area_is_chosen_in_each_replicate_and_for_each_metric():
    results = two_areas(
        mmb=[[[10, 60], [30, 60]], [[40, 15], [40, 15]]],
        closed=[[[True, False], [False, True]], [[False, False], [False, False]]],
        exploitation_rate=[[[0.2, 0.1], [0.4, 0.1]], [[0.1, 0.5], [0.1, np.nan]]],
    )
    row = mse.tables.metrics(results).iloc[0]
    assert row["worst_area_mmb_over_b_msy"] == pytest.approx((20 / 40 + 15 / 60) / 2)
    assert row["worst_area_p_below_half_b_msy"] == (0.5 + 1) / 2
    assert row["worst_area_share_closed"] == (0.5 + 0) / 2
    assert row["worst_area_exploitation_rate"] == pytest.approx((0.3 + 0.5) / 2)
    table = mse.tables.areas(results, units="kg").set_index("area")
    assert table["mean_mmb"].tolist() == [30_000, 37_500]
    assert table["mmb_over_b_msy"].tolist() == [0.75, 0.625]
    assert table["mean_mmb_se"]["east"] == pytest.approx(10_000)
    assert table["mean_exploitation_rate"]["east"] == pytest.approx(0.2)


def test_an_area_that_a_model_lacks_is_not_counted_as_safe():
    results = two_areas(("m", "n"), mmb=np.array([10.0, np.nan]).reshape(2, 1, 1, 1, 1))
    assert set(mse.tables.areas(results)["model"]) == {"m"}
    metrics = mse.tables.metrics(results).set_index("model")["worst_area_p_below_half_b_msy"]
    assert metrics["m"] == 1 and np.isnan(metrics["n"])


def test_results_with_no_areas_have_no_metrics_of_them_and_say_why():
    results = made_up_results(mmb=np.ones((2, 2)))
    assert not [name for name in mse.tables.metrics(results) if "area" in name]
    for function in (mse.tables.areas, mse.figures.areas):
        with pytest.raises(mse.InputError, match="no areas"):
            function(results)
    with pytest.raises(mse.InputError, match="needs an experiment with areas"):
        Summary(results).value("worst_area_share_closed")
    assert ceiling_sentence(Summary(results), "m") == []


def test_each_panel_draws_its_own_area_after_its_own_past():
    results = two_areas(mmb=[30.0, 70.0], retained=[3.0, 7.0])
    past = {"mmb": [11, 12], "retained": [1, 2]}
    results.attrs["stock"] = json.dumps({"first_year": 2028, "areas": {"west": past}})
    axes = mse.figures.areas(results, units="kg").axes
    drawn = [[list(line.get_ydata()) for line in axis.lines] for axis in axes]
    assert [axis.get_title("left") for axis in axes] == ["east", "west"] * 2
    assert drawn[0] == [[30_000] * 2, [40_000] * 2, [20_000] * 2]
    assert drawn[1][:2] == [[11_000, 12_000], [70_000] * 2]
    assert list(axes[1].lines[0].get_xdata()) == [2028, 2029]
    assert drawn[2:] == [[[3000] * 2], [[1000, 2000], [7000] * 2]]


def test_the_causes_of_the_tac_are_counted_by_area():
    results = with_causes(two_areas(limited_by=[[1, 0], [1, 4]]), [1, 2])
    results["area_limited_by"].attrs = CAUSES
    table = mse.tables.limited_by(results).set_index("area")[["rate", "cap", "abc", "closure"]]
    assert table.T.to_dict("list") == {
        "": [0, 0.5, 0.5, 0],
        "east": [0, 1, 0, 0],
        "west": [0.5, 0, 0, 0.5],
    }
    (said,) = ceiling_sentence(Summary(results), "m")
    assert 'cap on large males sets the TAC in 100% of open years under "p" (in east)' in said


@pytest.mark.parametrize(
    ("codes", "kind", "said"),
    [
        ([1, 1, 0, 4], "adfg", "The cap on large males sets the TAC in 67% of open years"),
        ([2, 2, 2, 0], "adfg", "The ABC sets the TAC in 75% of open years"),
        ([2, 2, 2, 2], "abc", ""),
        ([1, 0, 0, 4], "adfg", ""),
        ([4, 4, 4, 4], "adfg", ""),
    ],
)
def test_a_ceiling_is_named_only_if_it_overrules_a_rate_in_most_open_years(codes, kind, said):
    kinds = {"tac_kind": ("procedure", [kind])}
    results = with_causes(made_up_results(coordinates=kinds, mmb=np.ones((2, 4))), codes)
    assert "".join(ceiling_sentence(Summary(results), "m")).partition(" under")[0] == said


def test_the_study_gives_a_gain_in_catch_with_its_cost_in_risk():
    def by_procedure(usual, rival):
        return np.array([usual, rival], float)[:, None, None]

    results = made_up_results(
        procedures=("Usual", "Rival"),
        mmb=np.full((2, 2), 100.0),
        retained=by_procedure(10, 12),
        total_catch=by_procedure(10, 12),
        ofl_true=11.0,
    )
    by_area = {
        "retained": by_procedure([2, 8], [9, 3]),
        "exploitation_rate": by_procedure([0.1, 0.6], [0.2, 0.2]),
        "large_males": by_procedure([40, 10], [30, 15]),
        "shortfall": 0.0,
    }
    for name in ("mmb", "b_msy", "tac", "closed", *by_area):
        values = np.broadcast_to(by_area.get(name, 1.0), (1, 2, 2, 2, 2))
        results[f"area_{name}"] = (*YEARLY, "area"), values
    results = results.assign_coords(area=["east", "west"])
    rival, usual = answer(Summary(results))
    assert "leaves 50% more large males in the west area, and lands 20% more crab in all." in rival
    assert rival.endswith("There is overfishing in 100% of years, against 0%.")
    assert (
        "gives 80% of the catch" in usual and "60% of the large males there, against 10%" in usual
    )


def test_a_run_reports_its_areas_on_the_page_and_on_paper_and_can_be_tuned_on_them(tmp_path):
    rule = {"kind": "screening", "catch_shares": {"south": 0.75}}
    experiment = {
        "years": 3,
        "replicates": 3,
        "areas": {"south": {"share": 0.25}, "north": {"share": 0.75}},
        "models": {"m": {"start_status": 1.0}},
        "procedures": {"p": rule},
    }
    results = mse.run(experiment, out=tmp_path / "run", workers=1)
    landed = results["area_retained"].mean(["model", "procedure", "replicate", "year"])
    table = pd.read_csv(tmp_path / "run" / "tables" / "areas.csv")
    np.testing.assert_allclose(table["mean_catch"], landed, rtol=1e-5)
    assert "worst_area_share_closed" in pd.read_csv(tmp_path / "run" / "metrics.csv")
    paper = docx.Document(mse.export(results, tmp_path / "areas.docx"))
    assert ["Area", "south", "north"] in [
        [c.text for c in t.columns[1].cells] for t in paper.tables
    ]
    assert any("Its past catch is not known" in one.text for one in paper.paragraphs)
    tuned = mse.tune(experiment, metric="worst_area_exploitation_rate", at_most=0.3, workers=1)
    assert 0 < tuned.value < 0.9
