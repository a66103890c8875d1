import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import mse
from mse.loop import simulate
from operating_models.population.history import replay
from operating_models.population.stock_recruit import Curve
from procedures.limits.sloped_rule import f_over_f_msy
from procedures.limits.tier4_methods import Rule, mating_series, survey_method
from tests.made_up import made_up_stock
from tests.support import PUBLISHED, command, job_for

TANNER = PUBLISHED / "tanner_crab_tier4.csv"


def first_year(procedure, model=None, **options):
    return {
        name: values.flat[0]
        for name, values in simulate(job_for(procedure, model, years=1, **options), 0, 1).items()
    }


@pytest.mark.parametrize(
    ("status", "share"),
    [
        (0.2499, 0),
        (0.25, 0),
        (0.2501, 0.1501 / 0.9),
        (0.55, 0.5),
        (0.999, 0.899 / 0.9),
        (1, 1),
        (1.001, 1),
    ],
)
def test_the_sloped_rule_around_its_thresholds(status, share):
    assert f_over_f_msy(np.array(status), 0.1, 0.25) == pytest.approx(share)


def test_the_tanner_crab_specification(tmp_path):
    done = command(
        "tier4",
        TANNER,
        "--m",
        0.23,
        "--bmsy-years",
        "1982-2021",
        "--discard-years",
        "2005-2021",
        "--json",
        "--figure",
        tmp_path / "a.png",
    )
    result, expected = (
        json.loads(done.stdout),
        pd.read_csv(PUBLISHED / "tanner_crab_tier4_expected.csv"),
    )
    for name, published in {
        "process_sd": 0.3984,
        "b_msy": 42_320,
        "f_ofl": 0.126,
        "mmb": 25_068,
        "ofl": 2076,
        "ofl_retained": 1774,
    }.items():
        assert result[name] == pytest.approx(published, rel=0.005)
    assert (round(result["theta"], 3), round(result["p_mm"], 2)) == (0.016, 0.79)
    assert_allclose(list(result["smoothed"].values()), expected["smoothed_t"], rtol=0.005)
    assert_allclose(list(result["mmb_at_mating"].values()), expected["mmb_mating_t"], rtol=0.005)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_each_step_from_the_smoothed_survey_to_mating_is_as_published():
    catches = pd.read_csv(TANNER).iloc[:-1]
    published = pd.read_csv(PUBLISHED / "tanner_crab_tier4_expected.csv")
    series = mating_series(
        published["smoothed_t"].to_numpy()[None],
        catches["retained"].to_numpy(),
        catches["discard_mortality_mature_male"].to_numpy(),
        Rule(0.23, 0.23, 0.1, 0.25, 0.625, 0.0),
    )
    columns = ["mmb_before_fishery_t", "mmb_after_fishery_t", "mmb_mating_t", "recruitment_t"]
    # Every input and answer is rounded to a tonne.
    assert_allclose(np.concatenate(series).T, published[columns].iloc[:-1], rtol=0, atol=2.5)


@pytest.mark.parametrize(
    ("biomass", "b_msy", "f_msy", "f_ofl", "ofl"),
    [(175, 162.9, 1.64, 1.64, 119.2), (54.5, 98.04, 0.81, 0.41, 15.52)],
)
def test_the_published_rows_of_the_survey_method(biomass, b_msy, f_msy, f_ofl, ofl):
    inputs = np.array([biomass]), np.array([b_msy]), Rule(0.27, f_msy, 0.1, 0.25, 0.625, 0.0)
    assert_allclose(
        [survey_method(*inputs).f_ofl[0], survey_method(*inputs).ofl[0]], [f_ofl, ofl], rtol=0.005
    )
    assert survey_method(*inputs, "f-times-biomass").ofl[0] == pytest.approx(
        f_ofl * biomass, rel=0.005
    )


def test_the_mating_method_closes_on_mmb_with_no_fishing():
    usual = mse.tier4(TANNER, m=0.23)
    unfished_status = (usual["mmb"] + usual["ofl_retained"]) / usual["b_msy"]
    just_open, closed = (
        mse.tier4(TANNER, m=0.23, beta=unfished_status + step) for step in (-1e-6, 1e-6)
    )
    assert just_open["ofl"] == usual["ofl"] and just_open["status"] < unfished_status - 0.01
    assert closed["f_ofl"] == closed["ofl_retained"] == 0 < closed["ofl"]


def test_a_zero_survey_is_missing_with_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text(
        "year,biomass,cv\n2001,10,0.1\n2002,20,0.1\n2003,30,0.1\n2004,0,0.1\n"
    )
    result = mse.tier4(tmp_path / "a.csv", m=0.2)
    assert (
        result["smoothed"][2004] == result["smoothed"][2003]
        and "2004 is zero" in result["warnings"][0]
    )


@pytest.mark.parametrize("method", ["survey", "mating", "forward"])
def test_the_loop_and_the_command_agree(tmp_path, method):
    survey, catch = (
        pd.read_csv(PUBLISHED / f"snow_crab_{name}.csv", index_col="year")
        for name in ("survey", "catch")
    )
    procedure = {
        "kind": "tier4",
        "method": method,
        "catchability": 0.45,
        "beta": 0.0,
        "alpha": 0.0,
    }
    if method != "survey":
        procedure["discard_years"] = "2007-2021"
    losses = job_for(procedure).model.monitoring.past_catches
    table = pd.DataFrame(
        {
            "retained": catch["retained_kt"],
            "discard_mortality": losses[1] + losses[2],
            "discard_mortality_mature_male": losses[3],
        }
    )
    table["discard_mortality"] = table.iloc[:, 1:].max(axis=1)
    table.join(
        survey[["mature_male_kt", "mature_male_cv"]].set_axis(["biomass", "cv"], axis=1),
        how="outer",
    ).to_csv(tmp_path / "a.csv")
    result = mse.tier4(
        tmp_path / "a.csv",
        m=0.286,
        method=method,
        catchability=0.45,
        alpha=0.0,
        beta=0.0,
        fishery_to_mating=0.005,
        discard_years="2007-2021",
    )
    assert first_year(procedure)["ofl"] == pytest.approx(result["ofl"], rel=1e-6)


def test_tier4_options():
    def ofl(**keys):
        return first_year(
            {"kind": "tier4", "alpha": 0.0, "beta": 0.0, "ofl_formula": "f-times-biomass"} | keys
        )["ofl"]

    assert ofl(gamma=0.5) == pytest.approx(ofl() / 2)
    assert ofl(catchability_error=2.0) == pytest.approx(2 * ofl())
    assert ofl(f_msy="f35") / ofl() == pytest.approx(2.26 / 0.286, rel=0.05)
    large = pd.read_csv(PUBLISHED / "snow_crab_survey.csv", index_col="year")["male_101mm_kt"]
    raw = ofl(males_above=101, estimator="survey", catchability=1.0)
    assert raw == pytest.approx(0.286 * large[2022] ** 2 / large.loc[:2021].mean())


@pytest.mark.parametrize("method", ["survey", "mating", "model"])
def test_tier4_takes_the_estimators_m(method):
    procedure = {"kind": "tier4", "estimator": "perfect", "method": method, "beta": 0.0}
    taken, stated = (
        first_year(procedure | keys, {"natural_mortality": {"mean": 0.4}})["ofl"]
        for keys in ({}, {"natural_mortality": 0.4})
    )
    assert taken == pytest.approx(stated)


@pytest.mark.parametrize("formula", ["exploitation", "f-times-biomass"])
def test_all_of_f_ofl_is_the_ofl(formula):
    procedure = {"kind": "tier4", "ofl_formula": formula, "buffer": 0.0, "beta": 0.0}
    whole, half, abc = (
        first_year(procedure | {"tac": tac})["tac"]
        for tac in (
            {"kind": "share-of-f-ofl", "share": 1.0},
            {"kind": "share-of-f-ofl", "share": 0.5},
            "abc",
        )
    )
    assert 0 < half < whole == pytest.approx(abc)


def test_the_mating_method_stays_open_across_gaps_in_the_survey():
    procedure = {"kind": "tier4", "estimator": "survey", "method": "mating"}
    job = job_for(
        procedure | {"reference_years": "last 5"}, {"survey": {"every": 2}}, stock=made_up_stock()
    )
    assert simulate(job, 0, 10)["closed"][:, 8:].mean() < 0.2


@pytest.mark.parametrize(
    ("procedure", "stock", "message"),
    [
        (
            {"kind": "tier4", "method": "mating"},
            made_up_stock(mating=0),
            "mates before its fishery",
        ),
        ({"kind": "tier4", "f_msy": "f35", "gamma": 2}, "snow-crab", "does not use gamma"),
        ({"kind": "tier2", "target_ratio": 0.5}, "snow-crab", "does not use target_ratio"),
        ({"kind": "tier2", "spawning": "effective"}, "snow-crab", "as for red king crab"),
        ({"kind": "adfg", "estimator": "smoother"}, "snow-crab", "nothing reads this estimator"),
    ],
)
def test_options_that_cannot_apply_are_refused(procedure, stock, message):
    with pytest.raises(mse.InputError, match=message):
        job_for(procedure, stock=stock)


@pytest.mark.parametrize("curve", ["ricker", "beverton-holt"])
def test_recruits_in_proportion_to_spawners_give_no_msy(curve):
    stock = made_up_stock(years=25)
    for _ in range(25):
        spawners = replay(stock).outcome.mmb
        recruits = np.r_[stock.recruits[:3], 0.3 * spawners[:-3, None] * np.ones(2)]
        stock = replace(stock, recruits=recruits)
    procedure = {"kind": "tier2", "estimator": "perfect", "curve": curve}
    assert first_year(procedure, stock=stock)["fit_failed"]


def test_tier3_options():
    usual = first_year("perfect-information")
    assert first_year({"kind": "perfect-information", "target_ratio": 0.5})[
        "b_msy_estimated"
    ] == pytest.approx(usual["b_msy"] * 0.5 / 0.35)
    recruits = pd.read_csv(PUBLISHED / "snow_crab_estimates.csv")["male_recruits_billion"]
    recent = first_year({"kind": "perfect-information", "reference_years": "last 10"})
    assert recent["b_msy_estimated"] == pytest.approx(
        usual["b_msy"] * recruits[-10:].mean() / recruits.mean()
    )
    # With no noise, large males settle at 35% of their own unfished biomass, at a lower F.
    model = {"recruitment": {"steepness": 1.0, "cv": 0.0}}
    block = simulate(
        job_for({"kind": "perfect-information", "males_above": 101, "buffer": 0}, model, years=150),
        0,
        1,
    )
    assert 0.1 < block["f"][0, -1] < 0.5 * usual["f_msy"]


def test_tier5_is_mean_catch():
    total = (
        pd.read_csv(PUBLISHED / "snow_crab_catch.csv", index_col="year").loc[2005:2015].sum(axis=1)
    )
    assert first_year({"kind": "tier5", "reference_years": "2005-2015"})["ofl"] == pytest.approx(
        total.mean(), rel=0.005
    )


def test_buffers():
    fixed, p_star = (
        first_year({"kind": "tier5", "buffer": 0.3}),
        first_year({"kind": "tier5", "p_star": 0.1, "ofl_sigma": 0.5}),
    )
    assert fixed["abc"] == pytest.approx(0.7 * fixed["ofl"])
    assert p_star["abc"] == pytest.approx(p_star["ofl"] * np.exp(-0.5 * 1.281552))


def test_p_star_gives_at_most_nine_tenths_of_the_ofl_in_tier_5_alone():
    tier4, tier5 = (first_year({"kind": kind, "p_star": 0.49}) for kind in ("tier4", "tier5"))
    assert tier4["abc"] == pytest.approx(tier4["ofl"] * np.exp(-0.2 * 0.025069))
    assert tier5["abc"] == pytest.approx(0.9 * tier5["ofl"])


FORMS = {
    "ricker": (lambda s, a, b: a + np.log(s) - b * s, [0.5, 0.01]),
    "beverton-holt": (lambda s, a, b: a + np.log(s) - np.log(1 + b * s), [0.5, 0.02]),
    "general-ricker": (lambda s, a, b, power: a + power * np.log(s) - b * s, [-3.0, 0.03, 2.2]),
}


@pytest.mark.parametrize("form", FORMS)
def test_stock_recruit_fits_agree_with_scipy_on_red_king_crab(form):
    table = pd.read_csv(PUBLISHED / "red_king_crab_estimates.csv")
    spawners, recruits = (
        table["esb_million_lb"].to_numpy(),
        table["male_recruits_million"].to_numpy(),
    )
    fit = mse.fit_stock_recruit(spawners, recruits, form=form, lag=8)
    expected, covariance = optimize.curve_fit(
        FORMS[form][0], spawners[:-8], np.log(recruits[8:]), FORMS[form][1], xtol=1e-13, ftol=1e-13
    )
    assert_allclose(fit.parameters, expected, rtol=1e-4)
    assert_allclose(fit.covariance, covariance, rtol=1e-3)


def test_the_autocorrelated_ricker_recovers_its_parameters():
    random, deviation, recruits = np.random.default_rng(1), 0.0, []
    spawners = random.uniform(10, 200, 4000)
    for s in spawners:
        deviation = 0.6 * deviation + random.normal(0, 0.4)
        recruits.append(s * np.exp(0.5 - 0.01 * s + deviation))
    fit = mse.fit_stock_recruit(spawners, recruits, form="autocorrelated-ricker")
    assert_allclose([*fit.parameters, fit.sigma], [0.5, 0.01, 0.6, 0.5], rtol=0.08)


@pytest.mark.parametrize("power", [0.5, 1.0, 2.2])
def test_the_general_ricker_equilibrium_replaces_itself(power):
    curve = Curve("ricker", np.array([-1.0]), np.array([0.03]), np.array([power]))
    recruits = curve.equilibrium_recruits(np.array([4.0]))
    assert recruits > 0.1 and curve.recruits(4 * recruits) == pytest.approx(recruits)
    assert curve.recruits(4.04 * recruits) < 1.01 * recruits  # It is the stable one.


@pytest.mark.parametrize("curve", ["ricker", "beverton-holt"])
def test_tier2_finds_msy_from_recruits_that_follow_the_curve(curve):
    model = {"recruitment": {"kind": curve, "steepness": 0.8, "cv": 0.0}, "reference_points": "msy"}
    job = job_for(
        {"kind": "tier2", "estimator": "perfect", "curve": curve, "reference_years": "last 15"},
        model,
        years=25,
    )
    block = simulate(job, 0, 1)
    assert block["b_msy_estimated"][0, -1] == pytest.approx(block["b_msy"][0, -1], rel=1e-4)
    assert block["ofl"][0, -1] == pytest.approx(block["ofl_true"][0, -1], rel=1e-4)


def test_tier1_nears_tier2_as_the_curve_becomes_certain():
    def gap(cv):
        model = {
            "recruitment": {"kind": "ricker", "steepness": 0.8, "cv": cv, "autocorrelation": 0.0}
        }
        one, two = (
            simulate(
                job_for(
                    {
                        "kind": kind,
                        "estimator": "perfect",
                        "reference_years": "last 15",
                        "tac": "bycatch-only",
                    },
                    model,
                    years=20,
                ),
                0,
                4,
            )
            for kind in ("tier1", "tier2")
        )
        return abs(one["ofl"][:, -1] / two["ofl"][:, -1] - 1).max()

    assert gap(0.001) < 1e-4 < gap(0.2)


def test_a_curve_on_effective_spawning_biomass():
    procedure = {"kind": "tier2", "estimator": "perfect", "curve": "autocorrelated-ricker"}
    effective, mmb = (
        first_year(procedure | {"spawning": kind}, stock=made_up_stock(states=1, years=30))
        for kind in ("effective", "mmb")
    )
    assert (
        not effective["fit_failed"] and 0 < effective["b_msy_estimated"] != mmb["b_msy_estimated"]
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"form": "beverton_holt"}, 'Did you mean "beverton-holt"'),
        ({"lag": -1}, "lag = -1"),
        ({"recruits": np.ones(11)}, "the same years"),
    ],
)
def test_a_curve_is_not_fitted_to_what_was_not_meant(keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.fit_stock_recruit(**{"spawners": np.arange(1, 13), "recruits": np.ones(12)} | keys)
