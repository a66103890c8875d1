"""Directions that must hold in the built-in studies; tuning; and the other analyses."""

from types import SimpleNamespace

import docx
import numpy as np
import pandas as pd
import pytest

import mse
from mse.experiment.built_in import built_in_experiments
from mse.experiment.schema import STUDY_KINDS
from mse.report.study import study_of
from operating_models.common.errors import InputError
from operating_models.files.text import read_toml

QUICK = ("snow-crab", "projection")
TUNED = {
    "years": 12,
    "replicates": 60,
    "models": {"m": {"start_status": 1.0}},
    "procedures": {"p": {"kind": "screening"}},
}


@pytest.fixture(scope="module")
def rebuilding():
    results = mse.run("rebuilding", replicates=60, years=20, workers=1)
    return results, mse.tables.probability_rebuilt(results).set_index(
        ["model", "procedure", "year"]
    )["probability"].to_xarray()


@pytest.fixture(scope="module")
def risk():
    grid = mse.tables.grid(
        mse.run("buffers", replicates=40, years=15, workers=1), "buffer", "catchability_error"
    )
    return grid.pivot(
        index="buffer", columns="catchability_error", values="p_overfishing"
    ).to_numpy()


@pytest.mark.slow
def test_more_fishing_never_rebuilds_sooner(rebuilding):
    results, rebuilt = rebuilding
    constant = results["procedure"][results["tac_kind"] == "constant-f"].values.tolist()
    for order in (["no-fishing", "bycatch-only", *constant], ["bycatch-only", "state", "abc"]):
        steps = rebuilt.sel(procedure=order).diff("procedure")
        assert (steps <= 0).all() and (steps < 0).any()


@pytest.mark.slow
def test_the_word_document_opens_with_every_scenario(rebuilding, tmp_path):
    results, _ = rebuilding
    few = results.sel(procedure=["no-fishing", "closed-until-rebuilt", "abc"])
    first, second, *_ = docx.Document(mse.export(few, tmp_path / "plan.docx")).tables
    header, *rows = ([cell.text for cell in row.cells] for row in first.rows)
    assert header[:3] == ["Scenario", "Alternative", "Year rebuilt"] and "T_max" in header
    assert [row[1] for row in rows[1::3]] == ["Closed until rebuilt"] * results.sizes["model"]
    assert second.cell(0, 3).text == "Declared rebuilt"


@pytest.mark.slow
def test_die_offs_delay_rebuilding(rebuilding):
    _, rebuilt = rebuilding
    for years in ("all", "last 15"):
        calm, struck = (
            rebuilt.sel(model=f"{model} (years={years})", procedure="no-fishing")
            for model in ("resampled", "die-offs")
        )
        assert (struck <= calm).all() and struck.sum() < calm.sum()


@pytest.mark.slow
def test_a_larger_buffer_lowers_the_risk_of_overfishing(risk):
    # At twice the catchability nearly every open year overfishes, and closures set the risk.
    assert (np.diff(risk[:6, 1:-1], axis=0) < 0).all() and (risk[-1] < risk[0]).all()


@pytest.mark.slow
def test_true_catchability_above_the_assumed_raises_it(risk):
    assert (np.diff(risk[:6, :-1], axis=1) > 0).all() and (risk[:, -1] > risk[:, 3]).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["tier3", "tier4"])
def test_so_it_does_with_a_fitted_estimator(kind):
    procedure = {
        "kind": kind,
        "catchability_error": [1, 2],
        "buffer": 0,
        **({"gamma": 3.0} if kind == "tier4" else {}),
    }
    results = mse.run({"years": 15, "replicates": 6, "procedures": {"p": procedure}}, workers=1)
    usual, wrong = mse.tables.metrics(results).query("period == 'all'")["p_overfishing"]
    assert wrong > usual


@pytest.mark.parametrize(
    "name",
    [
        name if name in QUICK else pytest.param(name, marks=pytest.mark.slow)
        for name in built_in_experiments()
    ],
)
def test_each_study_writes_its_report(tmp_path, name):
    results = mse.run(name, out=tmp_path, replicates=2, years=3, workers=1)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (
        len(pd.read_csv(tmp_path / "metrics.csv"))
        >= results.sizes["model"] * results.sizes["procedure"]
    )
    is_screened = "screening" in results["estimator_kind"].values
    assert ("Fast screening stands in for the assessment" in page) == is_screened
    assert page.count("<svg") == len(list((tmp_path / "figures").iterdir())) > 0


@pytest.mark.slow
def test_tuning_finds_the_smallest_buffer_and_confirms_it():
    tuned = mse.tune(TUNED, at_most=0.1, workers=1)
    around = mse.run(
        TUNED
        | {
            "procedures": {"p": {"kind": "screening", "buffer": [tuned.value - 0.005, tuned.value]}}
        },
        workers=1,
    )
    below, at = mse.tables.metrics(around).query("period == 'all'")["p_overfishing"]
    assert below > 0.1 >= at
    assert tuned.confirmation.metric != at and tuned.confirmation.metric == pytest.approx(
        0.1, abs=0.06
    )


def test_each_kind_of_study_has_its_record_and_its_experiment():
    for kind in STUDY_KINDS:
        section = study_of(SimpleNamespace(study={"kind": kind})).section
        assert section.__module__ == f"mse.report.studies.{kind.replace('-', '_')}"
        assert read_toml(built_in_experiments()[kind])[0]["study"]["kind"] == kind


def test_tuning_says_when_no_value_will_do():
    tuned = mse.tune(TUNED, metric="mean_catch", at_least=1e6, workers=1)
    assert tuned.value is None and tuned.conclusion.startswith("No value of buffer")
    with pytest.raises(InputError, match="is a share"):
        mse.tune(TUNED, at_most=10)


def test_tuning_a_whole_number_for_its_largest_value():
    tuned = mse.tune(
        TUNED,
        parameter="assessment_interval",
        between=(1, 9),
        largest=True,
        metric="share_failed_fits",
        at_most=0,
        workers=1,
    )
    assert tuned.value == 9 and "end of the range" in tuned.conclusion
    with pytest.raises(InputError, match="bufer: unknown key"):
        mse.tune(TUNED, parameter="bufer", between=(0, 0.5), at_most=0.1)


def test_f35_rises_with_m_and_falls_when_only_large_males_count():
    table = mse.f35_distribution("snow-crab", draws=400, max_age=20, maturity_sizes=[95, 101])
    own = table[table["maturity"] == "the stock's"]
    # The 2021 report puts three quarters of M between 0.27 and 0.33.
    assert own["natural_mortality"].min() >= 0.27 and own["natural_mortality"].quantile(
        0.75
    ) == pytest.approx(0.33, abs=0.01)
    assert own["f35"].corr(own["natural_mortality"]) > 0.5
    assert table.groupby("maturity", sort=False)["f35"].median().is_monotonic_decreasing


@pytest.mark.slow
def test_diagnostics_run_in_parallel_and_are_reported(tmp_path):
    options = {"peels": 2, "jitters": 4, "profiles": True}
    serial, parallel = (
        mse.assess("snow-crab", workers=1, **options),
        mse.assess("snow-crab", workers=2, out=tmp_path, **options),
    )
    for name in ("peels", "optima", "profiles"):
        pd.testing.assert_frame_equal(
            getattr(serial.diagnostics, name), getattr(parallel.diagnostics, name)
        )
    assert serial.diagnostics.optima["objective"][0] == pytest.approx(
        serial.fit.objective, abs=1e-4
    )
    assert serial.likelihood["value"].sum() == pytest.approx(serial.fit.objective)
    profiles = serial.diagnostics.profiles
    assert profiles["converged"].all() and np.allclose(
        profiles[["index", "catch", "composition", "prior"]].sum(axis=1), profiles["objective"]
    )
    assert (tmp_path / "assessment.html").read_text(encoding="utf-8").count("<svg") == 11


def test_jittered_starts_are_grouped_into_distinct_optima():
    from mse.assessments.diagnostics import distinct_optima

    starts = pd.DataFrame(
        {
            "converged": [True, True, True, False],
            "objective": [12, 10, 10.0001, 9],
            "mmb": [5, 7, 7, 1.0],
            "ofl": [1, 2, 2, 3.0],
        }
    )
    np.testing.assert_array_equal(
        distinct_optima(starts)[["ofl", "starts"]], [[2, 2], [1, 1], [np.nan, 1]]
    )
