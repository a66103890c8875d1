from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse import tables
from mse.analysis.summary import Summary
from mse.report.studies.currency import currency_sentences
from tests import twin
from tests.made_up import made_up_results, made_up_stock

TRUTHS = {
    "a": {"kind": "ricker", "steepness": 0.5},
    "b": {"kind": "ricker", "steepness": 0.8},
    "c": {"kind": "ricker", "steepness": 0.5, "males_above": 101},
    "d": {"kind": "ricker", "steepness": 0.8, "males_above": 101},
}
CATCH = np.array([[100, 80, 50], [200, 140, 60], [10, 40, 50], [50, 100, 80]], float)


def results_with(noise=0.0):
    catch = CATCH[:, :, None, None] * np.ones((40, 20)) + noise
    catch[..., :5] = 7  # Only the long term counts.
    models = {name: {"recruitment": own} for name, own in TRUTHS.items()}
    return made_up_results(
        TRUTHS, ["hard", "middle", "light"], experiment={"models": models}, retained=catch
    )


def test_regret_and_the_value_of_knowing_by_hand():
    results = results_with()
    lost = [[0, 0.2, 0.5], [0, 0.3, 0.7], [0.8, 0.2, 0], [0.5, 0, 0.2]]
    assert_allclose(tables.regret(results)["regret"], np.ravel(lost))
    ranked = tables.maximin(results)
    assert ranked["procedure"].tolist() == ["middle", "light", "hard"]
    assert ranked["worst_model"].tolist() == ["b", "b", "c"]
    assert_allclose(ranked[["largest_regret", "share_first"]], [[0.3, 1], [0.7, 0], [0.8, 0]])
    value = tables.value_of_knowing(results).set_index("known")
    assert value.index.tolist() == ["nothing", "spawners", "steepness", "everything"]
    assert_allclose(value["largest_regret"], [0.3, 0.2, 0.3, 0], atol=1e-12)
    assert_allclose(value["mean_catch"], np.array([360, 300 + 140, 120 + 250, 450]) / 4)
    lead, baseline, worth = currency_sentences(Summary(results))
    assert lead.startswith('"middle" loses least in its worst case: 30%')
    assert "up to 80%, if recruitment follows males above 101 mm" in baseline
    assert "t a year, or 25% more" in worth


def test_a_leader_that_depends_on_the_horizon_is_pointed_out():
    results = results_with().copy(deep=True)
    results["retained"].values[:, 0, :, :15] = 700
    said = currency_sentences(Summary(results))[-1]
    assert said.endswith('"hard" would lose least, at 0%; but in 2045-2049 it loses up to 80%.')


def test_the_interval_of_the_largest_regret_is_that_of_its_mean():
    noise = np.zeros((4, 3, 40, 1))
    noise[1, 1] = np.resize([-10, 10], (40, 1))
    best = tables.maximin(results_with(noise)).iloc[0]
    assert best["high"] - best["low"] == pytest.approx(2 * 1.96 * 10 / 200 / np.sqrt(40), rel=0.2)


def test_the_maximin_at_equilibrium_agrees_with_the_twin():
    stock = made_up_stock(sexes=1, terminal=True)
    found = mse.maximin(stock, steepness=[0.6], males_above=[110], max_f=2)
    ones, future = np.ones(stock.shape[:2]), stock.future

    def per_recruit(biology, f):
        numbers = np.zeros(stock.shape)
        for _ in range(120):
            seasons = []
            numbers, mmb, landed, _ = twin.step(
                stock, biology, numbers, ones, f, ones[0, :1], seasons
            )
        large = seasons[stock.seasons.mating][0].sum(axis=2) * future.weight * (stock.sizes > 110)
        return np.array([mmb, large.sum(), landed])

    levels = np.array([*np.geomspace(0.05, 2, 40), found["f"]])
    each = np.array([per_recruit(future, f) for f in levels]).T
    left = each[:2] / per_recruit(replace(future, f=0 * future.f), 0)[:2, None]
    beverton_holt = (4 * 0.6 * left - 0.4) / (2 * left)
    ricker = (1 + np.log(left) / (1.25 * np.log(3))) / left
    landings = np.stack([beverton_holt, ricker], axis=1).reshape(4, -1).clip(0) * each[2]
    shares = landings / landings.max(axis=1, keepdims=True)
    assert_allclose([one["share_of_msy"] for one in found["truths"]], shares[:, -1], rtol=0.003)
    assert shares.min(axis=0).argmax() == len(levels) - 1
    assert_allclose([one["spawning_ratio"] for one in found["currencies"]], left[:, -1], rtol=1e-6)
