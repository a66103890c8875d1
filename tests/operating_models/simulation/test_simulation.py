"""The random processes, against the moments that define them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mse
from mse.loop import Loop, simulate
from operating_models.common.errors import InputError
from operating_models.data.observations import Observations
from operating_models.population.measures import MMB, Measure
from operating_models.population.stock_recruit import from_steepness
from operating_models.simulation.draws import Draws
from tests import twin
from tests.made_up import made_up_stock
from tests.support import job_for

SMALL = made_up_stock(terminal=True)
STILL = {"cv": 0.0}


def results(model, procedure="bycatch-only", count=3000, years=12, stock=SMALL):
    return simulate(job_for(procedure, model, stock=stock, years=years), 0, count)


def correlation(values):
    return np.corrcoef(values[:, 1:].ravel(), values[:, :-1].ravel())[0, 1]


def test_draws_are_normal_and_unrelated_across_addresses():
    draws = Draws(1, np.arange(50_000))
    base = draws.normal("a", 2030)
    assert stats.kstest(base, "norm").pvalue > 0.01
    for other in (
        draws.normal("b", 2030),
        draws.normal("a", 2031),
        Draws(2, draws.replicates).normal("a", 2030),
        np.roll(base, 1),
    ):
        assert abs(np.corrcoef(base, other)[0, 1]) < 0.02
    assert Draws(1, np.array([777])).normal("a", 2030)[0] == base[777]


def test_compositions_are_multinomial():
    shares = np.array([0.5, 0, 0.3, 0.2])
    sampled = Draws(1, np.arange(20_000)).multinomial("a", 1, np.tile(shares, (20_000, 1)), 50)
    assert_allclose(sampled.mean(axis=0), shares, atol=0.002)
    assert_allclose(np.cov(sampled.T), (np.diag(shares) - np.outer(shares, shares)) / 50, atol=2e-4)


@pytest.mark.parametrize("kind", ["beverton-holt", "ricker"])
def test_steepness_is_recruitment_at_a_fifth_of_unfished_biomass(kind):
    assert_allclose(
        from_steepness(kind, 0.68, 50.0, 900.0).recruits(np.array([0, 180, 900.0])),
        [0, 0.68 * 50, 50],
    )


def test_recruitment_has_its_mean_cv_and_autocorrelation():
    recruits = results({"recruitment": {"steepness": 1.0, "cv": 0.86, "autocorrelation": 0.6}})[
        "recruits"
    ]
    assert recruits.mean() == pytest.approx(SMALL.mean_recruits[0], rel=0.02)
    assert_allclose(np.log(recruits).std(axis=0), np.sqrt(np.log(1 + 0.86**2)), rtol=0.05)
    assert correlation(np.log(recruits)) == pytest.approx(0.6, abs=0.02)


def test_recruits_come_from_the_spawners_of_lag_years_before():
    block = results(
        {
            "recruitment": STILL
            | {"kind": "ricker", "steepness": 0.9, "lag": 4, "unfished_recruits": 800.0}
        },
        count=1,
    )
    unfished = 800 * twin.equilibrium_mmb(SMALL, replace(SMALL.future, f=0 * SMALL.future.f), 0)
    depletion = block["mmb"][0, :-4] / unfished
    assert_allclose(block["recruits"][0, 4:], 800 * depletion * 4.5 ** (1.25 * (1 - depletion)))


def test_the_first_deviation_can_continue_from_the_last_residual():
    recruits = results(
        {
            "recruitment": {
                "steepness": 1.0,
                "cv": 0.5,
                "autocorrelation": 0.8,
                "start": "last-residual",
            }
        }
    )["recruits"]
    half_variance, mean = np.log(1.25) / 2, SMALL.mean_recruits[0]
    last = np.log(SMALL.recruits[-1, 0] / mean) + half_variance
    assert np.log(recruits[:, 0] / mean).mean() + half_variance == pytest.approx(
        0.8 * last, abs=0.02
    )


def test_resampling_takes_whole_blocks_of_the_chosen_years():
    recruits = results(
        {"recruitment": {"kind": "resample", "years": "2003-2007", "block": 3}}, count=500, years=6
    )["recruits"]
    drawn = (recruits[:, :, None] == SMALL.recruits[3:8, 0]).argmax(axis=2)
    assert_array_equal(SMALL.recruits[3:8, 0][drawn], recruits)
    assert (np.diff(drawn.reshape(-1, 3)) % 5 == 1).all()
    assert np.bincount(drawn.ravel()).min() > 500


def test_two_regimes_switch_at_their_rates():
    regimes = {"low": 0.25, "to_low": 0.1, "to_high": 0.3}
    low = (
        results({"recruitment": STILL | {"steepness": 1.0, "regimes": regimes}})["recruits"]
        < 0.5 * SMALL.mean_recruits[0]
    )
    assert_allclose(
        [low[:, 0].mean(), low[:, 1:][~low[:, :-1]].mean(), low[:, 1:][low[:, :-1]].mean()],
        [0.25, 0.1, 0.7],
        atol=0.02,
    )


def test_natural_mortality_is_lognormal_around_its_mean():
    m = results({"natural_mortality": {"mean": 0.36, "sigma": 0.34, "autocorrelation": 0.5}})[
        "natural_mortality"
    ]
    assert_allclose(
        [m.mean(), np.log(m).std(), correlation(np.log(m))], [0.36, 0.34, 0.5], rtol=0.03
    )


def test_scheduled_events_drift_and_steps_leave_reference_points_alone():
    event = {"years": [2016], "duration": 2, "mature_males": 4.0}
    block = results(
        {
            "natural_mortality": {
                "mean": 0.2,
                "drift": 0.1,
                "step": 2.0,
                "step_after": 5,
                "events": [event],
            }
        },
        count=1,
        years=7,
    )
    assert_allclose(
        block["natural_mortality"][0], 0.2 * 1.1 ** np.arange(1, 8) * [1, 1, 4, 4, 1, 2, 2]
    )
    assert_array_equal(
        block["b_msy"], results({"natural_mortality": {"mean": 0.2}}, count=1, years=7)["b_msy"]
    )


def test_events_in_reference_points_change_those_and_nothing_else():
    die_offs = {"mean": 0.2, "events": [{"probability": 0.25, "multiplier": 3.0}]}
    without, counted, as_one_mean = (
        results({"natural_mortality": mortality}, count=5)
        for mortality in (die_offs, die_offs | {"events_in_reference_points": True}, {"mean": 0.3})
    )
    for name in ("recruits", "mmb"):
        assert_array_equal(counted[name], without[name])
    assert_allclose(counted["b_msy"], as_one_mean["b_msy"])


def test_random_events_come_at_their_rate_and_more_often_when_crab_are_many():
    def struck(model, **event):
        return (
            results(
                model
                | {
                    "natural_mortality": {
                        "mean": 0.2,
                        "events": [{"probability": 0.1, "multiplier": 3.0} | event],
                    }
                }
            )["natural_mortality"]
            > 0.3
        )

    assert struck({}).mean() == pytest.approx(0.1, abs=0.01)
    scaled = [
        struck({"uncertainty": {"abundance": {"median": scale, "cv": 0.0}}}, abundance_effect=1.0)[
            :, 0
        ].mean()
        for scale in (2.0, 4.0)
    ]
    assert scaled[1] / scaled[0] == pytest.approx(2, rel=0.15)


def test_the_starting_point_is_drawn_by_replicate():
    uncertainty = {
        "abundance": {"cv": 0.3},
        "natural_mortality": {"kind": "uniform", "low": 0.8, "high": 1.2},
        "steepness": {"kind": "beta", "low": 0.5, "high": 1.0, "mean": 0.7, "sd": 0.08},
    }
    block, plain = results({"uncertainty": uncertainty}, years=1), results({}, count=1, years=1)
    assert np.log(block["abundance_multiplier"]).std() == pytest.approx(
        np.sqrt(np.log(1.09)), rel=0.04
    )
    assert_allclose([block["steepness"].mean(), block["steepness"].std()], [0.7, 0.08], rtol=0.03)
    assert_allclose(
        block["natural_mortality"][:, 0],
        plain["natural_mortality"][0, 0] * block["natural_mortality_multiplier"],
    )
    assert stats.spearmanr(
        block["natural_mortality_multiplier"], block["b_msy"][:, 0]
    ).statistic == pytest.approx(-1)
    assert np.corrcoef(block["abundance_multiplier"], block["mmb"][:, 0])[0, 1] > 0.98


def test_an_overfished_start():
    block = results({"start_status": 0.1}, count=1, years=1)
    assert block["mmb"][0, 0] / block["b_msy"][0, 0] == pytest.approx(0.1)


def test_implementation_error_is_unbiased():
    block = results(
        {"fishery": {"implementation_cv": 0.2}}, {"kind": "constant-catch", "catch": 1.0}, years=3
    )
    assert_allclose([block["retained"].mean(), block["retained"].std()], [1, 0.2], rtol=0.03)


def test_the_survey_has_its_cv_catchability_and_gaps():
    survey = {"cv": 0.3, "catchability_multiplier": 1.5, "missing_years": [2017]}
    noisy, exact = (
        results({"survey": survey})["survey_mmb"],
        results({"sampling_error": False})["survey_mmb"],
    )
    assert_array_equal(noisy[:, 0], exact[:, 0])  # The real survey of the first year.
    assert np.isnan(noisy[:, 3]).all() and np.isfinite(np.delete(noisy, 3, axis=1)).all()
    errors = np.log(noisy / exact)[:, 4:]
    assert_allclose([np.exp(errors.mean()), errors.std()], [1.5, np.sqrt(np.log(1.09))], rtol=0.02)


def test_the_real_survey_of_large_males_is_used_whatever_old_shell_counts_for():
    monitoring = job_for("adfg").model.monitoring
    whole, nearly, quarter = (
        monitoring.surveyed(Measure(above=101, old_shell=share)) for share in (1.0, 0.999, 0.25)
    )
    (real,) = (s for s in monitoring.stock.series if s.name == "large male biomass")
    assert_array_equal(whole[real.years - 1982], real.values)
    assert_allclose(nearly, whole, rtol=0.001)
    assert whole[-1] / 4 < quarter[-1] < whole[-1]


@pytest.mark.parametrize(("size", "classes"), [(120, 2), (124, 2), (125, 1.5), (126, 1)])
def test_a_size_class_counts_by_its_midpoint(size, classes):
    one_in_each = np.zeros((1, *SMALL.shape))
    one_in_each[0, 0, 0, 0] = 1
    assert Measure(above=size, in_numbers=True).of(one_in_each, SMALL, SMALL.future) == classes


def test_large_males_by_shell_come_from_the_same_survey_as_biomass():
    loop = Loop(job_for("adfg", years=5), np.arange(3))
    loop.step()
    numbers, stock = loop.truth.numbers.copy(), loop.job.model.stock
    loop.step()
    seen, exact = (
        Observations(loop.record, 2023),
        numbers * 0.45 * stock.future.capture[3][:, None, None],
    )
    new_shell = Measure(above=101, old_shell=0.0, in_numbers=True)
    errors = [
        seen.survey(measure)[:, -1] / measure.of(exact, stock, stock.future)
        for measure in (MMB, new_shell)
    ]
    assert_allclose(*errors)
    assert np.ptp(errors[0]) > 0.01


@pytest.mark.parametrize(
    ("key", "variable"),
    [
        ("maturity", "mmb"),
        ("fishery_selectivity", "retained"),
        ("survey_selectivity", "survey_mmb"),
        ("maturity", "b_msy"),
        ("fishery_selectivity", "f_msy"),
    ],
)
def test_a_curve_shifted_by_one_class_acts_as_that_curve(key, variable):
    def moved(curves):
        return np.concatenate([curves[..., :1], curves[..., :-1]], axis=-1)

    future, fleets = (
        SMALL.future,
        np.array([1, 1, 0, 0] if key == "fishery_selectivity" else [0, 0, 0, 1], bool)[
            :, None, None
        ],
    )
    changed = {
        name: np.where(fleets, moved(getattr(future, name)), getattr(future, name))
        for name in ("capture", "retention")
    }
    other = replace(
        SMALL,
        future=replace(
            future, **({"maturing": moved(future.maturing)} if key == "maturity" else changed)
        ),
    )
    model, fishing = {"recruitment": {"kind": "resample"}}, {"kind": "constant-f", "f": 0.5}
    shifted, plain = (
        results(model | extra, fishing, 2)[variable][:, 1:] for extra in ({key: {"step": 10.0}}, {})
    )
    assert_allclose(shifted, results(model, fishing, 2, stock=other)[variable][:, 1:])
    assert not np.allclose(shifted, plain)


@pytest.mark.parametrize("kind", ["beverton-holt", "ricker"])
def test_fishing_at_f_msy_gives_msy(kind):
    point, model = (
        mse.msy("snow-crab", curve=kind, steepness=0.7),
        {"recruitment": STILL | {"kind": kind, "steepness": 0.7}, "reference_points": "msy"},
    )
    less, at, more = (
        results(model, {"kind": "constant-f", "f_over_f_msy": x}, 1, 500, "snow-crab")
        for x in (0.97, 1.0, 1.03)
    )
    assert_allclose(
        [at[name][0, -1] for name in ("retained", "mmb", "f")],
        [point["msy"], point["b_msy"], point["f_msy"]],
        rtol=1e-6,
    )
    assert less["retained"][0, -1] < at["retained"][0, -1] > more["retained"][0, -1]
    assert mse.yield_curve("snow-crab", curve=kind, steepness=0.7)[
        "retained"
    ].max() == pytest.approx(point["msy"], rel=1e-6)


@pytest.mark.parametrize("kind", ["beverton-holt", "ricker"])
def test_steepness_can_be_solved_for_f35(kind):
    assert mse.msy("snow-crab", curve=kind, steepness="f35")["spawning_ratio"] == pytest.approx(
        0.35, rel=1e-4
    )


def test_the_minimax_f_does_equally_well_under_the_extreme_curves():
    best = mse.minimax_f("snow-crab", beverton_holt=[0.5, 0.7, 0.9])
    shares = [
        mse.yield_curve("snow-crab", steepness=h, f=[best["f"]])["retained"][0]
        / mse.msy("snow-crab", steepness=h)["msy"]
        for h in (0.5, 0.7, 0.9)
    ]
    assert_allclose([shares[0], shares[2]], best["worst_share_of_msy"], rtol=1e-5)
    assert shares[1] > shares[0]


def test_a_steepness_that_cannot_sustain_b35_is_refused():
    with pytest.raises(InputError, match="steepness above 0.417, or give unfished_recruits"):
        job_for("adfg", {"recruitment": {"steepness": 0.3}})
