"""Areas under one limit: paired stocks, and a split one."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.experiment.variables import VARIABLES
from mse.loop import Loop, simulate
from operating_models.common.arrays import divide
from operating_models.common.errors import InputError
from operating_models.simulation.areas import moved
from operating_models.units import Units
from procedures.estimators.assessment import Assessment
from procedures.one_abc import Cap, within_abc
from tests.made_up import made_up_stock
from tests.support import stock_named

STOCK, OTHER = made_up_stock(terminal=True), made_up_stock(1, terminal=True)
SPLIT = {"stock": STOCK, "areas": {"south": {"share": 0.25}, "north": {"share": 0.75}}}
NOISY = {"natural_mortality": {"sigma": 0.3}, "fishery": {"implementation_cv": 0.1}}
CAPPED = {"kind": "screening", "tac": "adfg", "buffer": 0.8}
PROCEDURES = [
    CAPPED,
    {"kind": "tier4", "until_rebuilt": "bycatch-only", "max_tac_change": 0.2},
    {"kind": "adfg", "bycatch_limits": [{"at_most": 2.0, "unit": "biomass"}]},
    {"kind": "constant-f", "f": 0.3},
]


def pair(east=STOCK, west=OTHER):
    return {"areas": {"east": {"stock": east}, "west": {"stock": west}}}


def job_of(top, procedure="adfg", model=None, years=6):
    members = {"models": {"m": model or {}}, "procedures": {"p": procedure}}
    outputs = {"outputs": {"bycatch": True, "numbers_at_size": True}}
    return make_plan(read_experiment({"years": years} | outputs | top | members)).jobs["m", "p"]


def block(*arguments, replicates=5, **options):
    return simulate(job_of(*arguments, **options), 0, replicates)


def is_amount(name):
    if name in VARIABLES:
        return VARIABLES[name].units in ("biomass", "numbers")
    return name in ("b_msy_fixed", "numbers_at_size") or name.endswith(
        ("catch", "deaths", "numbers")
    )


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_two_identical_areas_with_the_same_random_numbers_are_one_twice_as_large(procedure):
    one = block({"stock": STOCK}, procedure, NOISY)
    same = NOISY | {"between_areas": {"same_random_numbers": True}}
    two = block(pair(STOCK, STOCK), procedure, same)
    for name, values in one.items():
        assert_allclose(two[name], values * (1.0 + is_amount(name)), 1e-7, 1e-9, err_msg=name)
    assert_allclose(two["area_mmb"][..., 1], one["mmb"], 1e-7)


@pytest.mark.parametrize(
    "procedure", [*PROCEDURES, *(CAPPED | {"catch_split": how} for how in ("survey", "state-rule"))]
)
def test_full_mixing_and_even_fishing_give_one_area(procedure):
    whole = {key: value for key, value in procedure.items() if key != "catch_split"}
    one = block({"stock": STOCK}, whole, NOISY)
    two = block(SPLIT, procedure, NOISY | {"between_areas": {"movement": 1, "survey_error": 0}})
    for name, values in one.items():
        assert_allclose(two[name] * 1.0, values, 1e-6, 1e-9, err_msg=name)
    assert_allclose(two["area_retained"][..., 0], 0.25 * one["retained"], 1e-6, 1e-9)


def test_movement_conserves_crab_and_leads_to_the_shares():
    random, shares = np.random.default_rng(1), [0.2, 0.3, 0.5]
    before, moving = list(random.uniform(0, 9, (3, 4, 10))), np.linspace(0, 1, 10)
    after = moved(before, shares, moving)
    assert_allclose(sum(after), sum(before), 1e-14)
    assert_array_equal(after[0][:, 0], before[0][:, 0])
    for _ in range(400):
        after = moved(after, shares, moving)
    assert_allclose(after[0][:, 1:], 0.2 * sum(before)[:, 1:])
    still, mixed = (
        block(SPLIT, "bycatch-only", {"between_areas": {"movement": rate}}) for rate in (0, 0.4)
    )
    assert_allclose(mixed["numbers_at_size"], still["numbers_at_size"], 1e-12)
    assert not np.allclose(mixed["area_mmb"], still["area_mmb"])


def test_a_concentrated_catch_depletes_its_area_and_the_data_add_up():
    rule = {"kind": "constant-catch", "catch": 150.0, "catch_shares": {"south": 0.9}}
    found = block(SPLIT, rule, {"sampling_error": False})
    assert_allclose(found["area_tac"], np.broadcast_to([135, 15], found["area_tac"].shape))
    assert found["area_shortfall"][:, -1, 0].min() > 0
    assert_allclose(found["retained"] + found["shortfall"], 150)
    for name in ("mmb", "retained", "total_catch", "survey_mmb", "large_males", "recruits"):
        assert_allclose(found[f"area_{name}"].sum(axis=-1), found[name], 1e-9, err_msg=name)
    assert (found["area_mmb"][:, -1, 0] < 0.25 * found["mmb"][:, -1]).all()


def test_catch_reports_follow_the_fleet_and_a_rule_reads_each_areas_survey():
    def rule(data):
        by_area = [data.survey(mature=True, area=name) for name in data.areas]
        assert_allclose(sum(by_area), data.survey_mmb)
        return 0.1 * by_area[0][-1]

    own = {"kind": rule, "catch_shares": {"south": 1.0}}
    loop = Loop(job_of(SPLIT, own, {"sampling_error": False}), np.arange(2))
    landed = np.column_stack([loop.step()["retained"] for _ in range(3)])
    reports = [one for one in loop.record.monitoring.series if one.name.endswith("landings")]
    assert_allclose(sum(loop.record.values(one)[:, 14:17] for one in reports), landed)


def test_areas_share_one_abc():
    def cap(abc, bycatch):
        return Cap(abc, (abc - bycatch) / 1.25, lambda tac: bycatch + 1.25 * tac, abc > 0, 1.0)

    caps = [cap(np.full(2, 60.0), 10.0), cap(np.full(2, 110.0), 10.0)]
    east, west = within_abc([np.array([70.0, 100.0]), np.array([20.0, 50.0])], caps)
    # The ABCs leave (170 - 20) / 1.25 = 120 to be landed.
    assert_allclose([east, west], [[70, 80], [20, 40]])
    own = {"kind": "perfect-information", "tac": "constant-catch", "catch": 900.0}
    found = block(pair(), own | {"areas": {"west": {"catch": 300.0}}})
    landed = found["shortfall"] == 0
    assert landed.mean() > 0.5
    assert_allclose(found["total_catch"][landed], found["abc"][landed], 1e-8)
    assert_allclose(divide(*found["area_tac"].T, 3.0), 3)
    assert_allclose(found["area_ofl"].sum(axis=-1), found["ofl"])


@pytest.mark.parametrize("fallback", ["tier4", "close"])
def test_a_failed_fit_in_one_area_is_recorded(monkeypatch, fallback):
    usual = Assessment.estimate

    def failing_in_the_west(self, situation):
        seen = situation.observations
        return replace(
            usual(self, situation), failed=(seen.replicates == 1) & (seen.area == "west")
        )

    monkeypatch.setattr(Assessment, "estimate", failing_in_the_west)
    job = job_of(pair(), {"kind": "status-quo", "fallback": fallback}, years=2)
    found = simulate(job, 0, 2)
    assert found["area_fit_failed"][:, 0].tolist() == [[False, False], [False, True]]
    assert found["fit_failed"][:, 0].tolist() == [False, True]
    assert np.isnan(found["ofl"][:, 0]).tolist() == [False, fallback == "close"]
    assert found["area_tac"][1, 0, 0] > 0
    for name, alone in simulate(job, 0, 1).items():
        assert_array_equal(found[name][:1], alone, err_msg=name)


def test_noise_is_correlated_as_in_the_past_or_as_stated():
    def correlation(name, **keys):
        model = {"natural_mortality": {"sigma": 0.3}, "between_areas": keys}
        loop = Loop(job_of(pair(), model=model, years=1), np.arange(4000))
        loop.step()
        drawn = [getattr(own.truth, name).reshape(4000, -1)[:, 0] for own in loop.stocks]
        return np.corrcoef(np.log(drawn))[0, 1]

    past = np.corrcoef(np.log([STOCK.recruits[:, 0], OTHER.recruits[:, 0]]))[0, 1]
    assert correlation("recruits") == pytest.approx(past, abs=0.05)
    assert correlation("recruits", recruitment_correlation=0.7) == pytest.approx(0.7, abs=0.03)
    assert correlation("m_multiplier") == pytest.approx(1)
    assert correlation("m_multiplier", mortality_correlation=-0.5) == pytest.approx(-0.5, abs=0.05)


def test_an_area_in_other_units_is_converted():
    larger = replace(STOCK, units=Units("kt", "millions"))
    same = {"between_areas": {"same_random_numbers": True}}
    one, two = block({"stock": STOCK}, CAPPED), block(pair(STOCK, larger), CAPPED, same)
    for name, values in one.items():
        assert_allclose(two[name], values * (1001.0 if is_amount(name) else 1), 1e-7, 1e-6)


USES = {
    "pair": pair() | {"procedures": {"p": CAPPED}},
    "split": SPLIT | {"procedures": {"p": CAPPED | {"catch_split": "state-rule"}}},
}


@pytest.mark.parametrize("use", USES)
def test_results_do_not_depend_on_blocks_or_resuming_and_are_exported(tmp_path, use):
    options = {"years": 4, "workers": 1, "report": False}
    whole = mse.run(USES[use], replicates=7, **options)
    mse.run(USES[use], out=tmp_path, replicates=3, block_size=1, **options)
    resumed = mse.run(USES[use], out=tmp_path, replicates=7, block_size=3, **options)
    xr.testing.assert_equal(resumed, whole)
    first = str(whole.area[0].item())
    table = pd.read_csv(mse.export(resumed, tmp_path / "all.csv"))
    assert_allclose(table[f"area_mmb_{first}"], whole.area_mmb.sel(area=first).values.ravel())
    past = json.loads(whole.attrs["stock"])
    assert_allclose(np.sum([own["mmb"] for own in past["areas"].values()], axis=0), past["mmb"])
    turned = USES[use] | {"areas": dict(reversed(USES[use]["areas"].items()))}
    with pytest.raises(InputError, match="areas: were"):
        mse.run(turned, out=tmp_path, replicates=7, **options)


@pytest.mark.slow
@pytest.mark.parametrize("use", USES)
def test_results_do_not_depend_on_workers(use):
    one, two = (mse.run(USES[use], replicates=8, years=4, workers=n, block_size=2) for n in (1, 2))
    xr.testing.assert_equal(one, two)


@pytest.mark.parametrize(
    ("top", "cause"),
    [
        (pair(west=made_up_stock(years=15)), r"last years differ \(east in 2013, west in 2014\)"),
        (pair(west=replace(OTHER, units=Units())), "areas.west: its stock's units are unknown"),
        (pair(west="nowhere"), 'areas.west: stock "nowhere"'),
        (pair() | {"stock": "snow-crab"}, "each of the areas names its own stock"),
        ({"areas": {"a": {"share": 0.5}, "A": {"share": 0.5}}}, "comes twice"),
        ({"areas": {"a": {"share": 0.5}, "b": {"share": 0.4}}}, "sum to 0.9, and must sum to 1"),
        ({"areas": {"a": {"share": 0.5}, "b": {"stock": "snow-crab"}}}, "and some a share"),
        ({"areas": {"a": {"stock": "snow-crab"}}}, "from 2 to 20 areas"),
    ],
)
def test_areas_that_do_not_fit_together_are_refused(top, cause):
    with pytest.raises(InputError, match=cause):
        job_of(top)


@pytest.mark.parametrize(
    ("top", "keys", "cause"),
    [
        (SPLIT, {"catch_shares": {"south": 0.5, "north": 0.6}}, "catch_shares sum to 1.1"),
        (SPLIT, {"catch_split": "state-rule"}, 'needs tac = "adfg"'),
        (SPLIT, {"areas": {"south": {"buffer": 0.1}}}, "keys for one area need"),
        (pair(), {"areas": {"wets": {}}}, 'Did you mean "west"'),
        (pair(), {"areas": {"west": {"assessment_interval": 2}}}, "same for all areas"),
        (pair(), {"areas": {"west": {"kind": "adfg"}}}, "only some areas have a limit"),
        (pair(), {"areas": {"west": {"buffer": 2}}}, "in the area west, procedures.p.buffer"),
    ],
)
def test_keys_that_do_not_fit_the_areas_are_refused(top, keys, cause):
    with pytest.raises(InputError, match=cause):
        job_of(top, {"kind": "tier4"} | keys)


def test_a_pair_is_tuned_and_replayed_and_refuses_another_stock(tmp_path):
    experiment = pair() | {"years": 3, "replicates": 4, "procedures": {"p": "screening"}}
    assert mse.tune(experiment, parameter="areas.west.buffer", at_most=1, workers=1).value == 0
    with pytest.raises(InputError, match="cannot replace the stocks of paired areas"):
        mse.check(experiment, stock="snow-crab")
    with pytest.raises(InputError, match="a hindcast is of one assessment"):
        mse.hindcast(experiment=experiment)
    own = {"p": {"kind": "tier3", "estimator": "gmacs"}}
    runs = pair("example-run", "example-run") | {"years": 2, "replicates": 1, "procedures": own}
    found = mse.run(runs, out=tmp_path / "run", workers=1, report=False)
    year = int(found.year[-1])
    fit = mse.replay(tmp_path / "run", area="west", replicate=0, year=year, out=tmp_path / "files")
    assert fit.ofl == pytest.approx(found.area_ofl.sel(area="west", year=year).item())


def test_the_aleutian_pair_has_the_sum_of_its_runs_limits_and_each_areas_rate(gmacs):
    runs = [gmacs / f"aleutian-{name}-2026-inputs" for name in ("east", "west")]
    job = job_of(pair(*runs), {"kind": "status-quo", "estimator": "gmacs"}, years=1)
    assert [own.procedure.prepared["tac"].max_rate for own in job.by_stock] == [0.15, 0.2]
    assert_allclose(simulate(job, 0, 1)["ofl"], sum(mse.ofl(run)["ofl"] for run in runs), 1e-3)


def test_a_fleet_that_depletes_its_own_area_meets_lower_catch_rates(gmacs):
    """The only index of this run is its directed fleet's catch rate."""
    top = SPLIT | {"stock": stock_named(gmacs / "aleutian-east-2024")}
    model = {"sampling_error": False, "between_areas": {"recruit_variation": 0}}
    rule = {"kind": "constant-catch", "catch": 500.0}
    even = block(top, rule, model, replicates=2)
    south = block(top, rule | {"catch_shares": {"south": 1}}, model, replicates=2)
    assert_allclose(even["area_cpue"][..., 0], even["cpue"])
    assert_allclose(south["area_cpue"][..., 0], south["cpue"])
    assert_allclose(south["area_survey_mmb"][..., 0] / 0.25, south["survey_mmb"])
    for name in ("cpue", "survey_mmb"):
        assert (south[name][:, -1] < even[name][:, -1]).all()


def test_a_tac_that_one_area_cannot_land_does_not_cut_the_others(gmacs):
    runs = [stock_named(gmacs / "aleutian-east-2024")] * 2
    model = {"areas": {"west": {"natural_mortality": {"mean": 0.9}}}}
    rule = {
        "kind": "tier3",
        "estimator": "perfect",
        "tac": {"kind": "constant-catch", "catch": 800},
    }
    found = block(pair(*runs), rule, model, replicates=2, years=4)
    assert (found["area_shortfall"][:, -1, 1] > 0).all()
    assert (found["total_catch"] < found["abc"]).all()
    assert_allclose(found["area_tac"][..., 0], 800)
