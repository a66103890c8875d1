"""Gaps too small to matter are not reported as findings."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mse import tables
from mse.analysis.negligible import beats, first_alike
from mse.analysis.summary import Summary
from mse.report.formats import difference, with_error
from mse.report.sentences import findings
from mse.report.shading import shades
from tests.made_up import made_up_results
from tests.mse.report.known_results import known_results


def results_of(catches, overfished, overfishing=(0,)):
    """Risks are in years out of 1,000."""
    years = np.arange(1000)
    return made_up_results(
        procedures="abc"[: len(catches)],
        retained=np.array(catches, float)[:, None, None],
        mmb=np.where(years < np.array(overfished)[:, None, None], 49.0, 100.0),
        total_catch=years < np.array(overfishing)[:, None, None],
        ofl_true=0.5,
    )


def said(*outcomes):
    summary = Summary(results_of(*outcomes))
    return " ".join(findings(summary, "m", tables.dominance(summary))).replace('"', "")


def test_twins_are_called_the_same_and_neither_wins():
    text = said([20, 20.001], [101, 100])
    assert "a and b are in effect the same" in text and "b and a land the most" in text
    assert not any(words in text for words in ("lowest", "more than", "fewer"))


def test_gaps_that_matter_are_still_told():
    text = said([30, 20, 10], [400, 100, 105])
    assert "a lands the most, 30.0 t" in text and "is lowest under b and c" in text
    assert "b lands 33% less than a, and has fewer years with an overfished stock (10% ag" in text
    assert "the same" not in text


def test_more_catch_with_more_overfishing_beats_nothing():
    outcomes = [100, 105], [0, 0], [60, 160]
    assert tables.dominance(results_of(*outcomes))["beaten_by"].tolist() == ["", ""]
    assert "5% more than a, but has more years with overfishing (16% against 6%)" in said(*outcomes)
    assert "b lands 5% more than a, at much the same risk" in said([100, 105], [0, 0], [60, 60])


def test_each_risk_has_its_own_safest_where_they_differ():
    text = said([30, 20, 10], [400, 100, 300], [400, 300, 100])
    assert "overfishing is lowest under c" in text and "overfished stock is lowest under b" in text


@pytest.mark.parametrize(("second", "is_chance"), [([30, 8], True), ([9, 29], False)])
def test_a_lead_within_monte_carlo_error_is_called_so(second, is_chance):
    retained = np.array([[10.0, 30], second])[..., None]
    summary = Summary(made_up_results(procedures="ab", retained=retained))
    assert ("could be chance" in findings(summary, "m", tables.dominance(summary))[0]) == is_chance


def test_the_tables_keep_strict_dominance_beside_the_tolerant():
    results = known_results().sel(model=["m"])
    table = tables.dominance(results)
    assert table["undominated"].tolist() == [True, False, True, True]
    assert table["beaten_by"].tolist() == [""] * 4
    assert table["same_as"].tolist() == ["", "", "steady", ""]
    gaps = tables.differences(results, baseline="steady")
    gaps = gaps.query("period == 'all' and metric == 'mean_catch'")
    assert gaps["negligible"].tolist() == [False, True, False]


def test_a_small_mean_gap_with_a_wide_interval_is_not_negligible():
    retained = np.array([[[10.0], [30]], [[30], [10]]])
    gaps = tables.differences(made_up_results(procedures="ab", retained=retained))
    assert gaps.loc[0, ["metric", "difference", "negligible"]].tolist() == ["mean_catch", 0, False]


def test_small_losses_make_no_circle():
    circle = np.array([[0, 0.7, 1.4], [1.4, 0, 0.7], [0.7, 1.4, 0]])
    assert not beats(circle, np.ones(3)).any(axis=0).all()


@given(arrays(float, (5, 3), elements=st.floats(0, 3)))
def test_some_procedure_is_always_unbeaten(scores):
    assert not beats(scores, np.ones(3)).any(axis=0).all()


def test_likeness_does_not_chain():
    assert first_alike(np.array([[0], [0.8], [1.6]]), np.ones(1)).tolist() == [0, 0, 2]


def test_numbers_are_no_finer_than_the_quantity():
    assert [difference(x, "biomass", 25) for x in (0.00124, -0.04, -2.46)] == ["0.0", "0.0", "-2.5"]
    assert difference(0.031, "share", 0.5) == "+3.1"
    assert with_error(0.00124, 0.0004, "biomass", 25) == "0.00 (0.00)"


def test_a_narrow_column_is_pale_and_a_negligible_one_plain():
    assert shades(np.array([0.300, 0.305]), "share", -1) == [None, None]
    assert shades(np.array([0.30, 0.32]), "share", -1) == pytest.approx([0.2, 0])
    assert shades(np.array([0.1, np.nan, 0.5]), "share", -1) == [1, None, 0]
    assert shades(np.array([1.0, 9.0]), "ratio", 0) == [None, None]
