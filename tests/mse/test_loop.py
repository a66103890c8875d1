import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mse
from mse.loop import simulate
from operating_models.simulation.draws import Draws
from tests import twin
from tests.made_up import STRUCTURES, made_up_stock
from tests.support import job_for, twin_start

BUSY_MODEL = {
    "natural_mortality": {
        "sigma": 0.2,
        "events": [{"probability": 0.1, "abundance_effect": 1.0, "multiplier": 3.0}],
    },
    "uncertainty": {"abundance": {"cv": 0.2}, "natural_mortality": {"cv": 0.1}},
    "fishery": {"implementation_cv": 0.1},
    "catchability": {"sigma": 0.1},
    "maturity": {"sigma": 2.0},
    "fishery_selectivity": {"sigma": 2.0},
    "survey_selectivity": {"sigma": 2.0},
}
PROCEDURES = {
    kind: {"kind": kind}
    for kind in (
        "tier1",
        "tier3",
        "tier4",
        "tier5",
        "adfg",
        "status-quo",
        "screening",
        "no-fishing",
    )
}
PROCEDURES["mating"] = {"kind": "tier4", "method": "mating"}
PROCEDURES["adjusted"] = {
    "kind": "tier3",
    "rho_peels": 2,
    "varying_mortality": {},
    "assessment_interval": 2,
}


@pytest.mark.parametrize("rule", ["adfg", "tier4"])
def test_thirty_years_of_the_loop_agree_with_the_twin(rule):
    job = job_for(rule)
    block, start = simulate(job, 5, 7), twin_start(job)
    for row, replicate in enumerate((5, 6)):
        draws = Draws(job.seed, np.array([replicate]))
        years = twin.project(
            job.model.stock,
            start,
            rule,
            30,
            lambda *address, draws=draws: draws.normal(*address)[0],
        )
        for name in years[0]:
            assert_allclose(
                block[name][row], [year[name] for year in years], rtol=1e-10, err_msg=name
            )


def test_with_no_noise_and_perfect_information_tier3_settles_at_b35_and_f35():
    block = simulate(
        job_for(
            {"kind": "perfect-information", "buffer": 0}, {"recruitment": {"cv": 0.0}}, years=300
        ),
        0,
        1,
    )
    limits = mse.ofl("snow-crab")
    assert_allclose(
        [block["mmb"][0, -1], block["f"][0, -1]], [limits["b_msy"], limits["f_msy"]], rtol=1e-6
    )


@pytest.mark.parametrize("status", [1e-9, 1.0])
@pytest.mark.parametrize("catch", [0.5, 1e12])
def test_the_tac_is_landed_or_a_shortfall_is_recorded(status, catch):
    model = {"start_status": status, "fishery": {"max_f": 5}}
    block = simulate(job_for({"kind": "constant-catch", "catch": catch}, model), 0, 5)
    assert_allclose(block["retained"] + block["shortfall"], block["tac"], rtol=1e-10)
    assert ((block["shortfall"] > 0) == (block["f"] == 5)).all()
    assert (block["mmb"] > 0).all()


def test_a_collapsed_stock_breaks_no_procedure():
    model = {
        "natural_mortality": {"events": [{"years": [2023], "duration": 6, "multiplier": 40.0}]}
    }
    results = mse.run(
        {"years": 12, "replicates": 2, "models": {"m": model}, "procedures": PROCEDURES}, workers=1
    )
    assert results["mmb"].min() < 1e-3
    assert all(
        np.isfinite(results[name]).all()
        for name in ("mmb", "tac", "retained", "total_catch", "ofl_true")
    )


@pytest.mark.slow
def test_results_do_not_depend_on_workers_blocks_or_other_procedures():
    experiment = {
        "years": 6,
        "replicates": 5,
        "models": {"plain": {}, "busy": BUSY_MODEL},
        "procedures": PROCEDURES,
    }
    expected = mse.run(experiment, workers=1).load()
    for options in ({"workers": 1, "block_size": 1}, {"workers": 2, "block_size": 3}):
        xr.testing.assert_equal(mse.run(experiment, **options), expected)
    alone = mse.run(
        experiment | {"models": {"busy": BUSY_MODEL}, "procedures": {"tier3": "tier3"}},
        replicates=3,
        workers=1,
    )
    xr.testing.assert_equal(
        alone, expected.sel(model=["busy"], procedure=["tier3"], replicate=[0, 1, 2])
    )
    assert not mse.run(experiment | {"procedures": {"adfg": "adfg"}}, seed=2)["mmb"].equals(
        expected["mmb"].sel(procedure=["adfg"])
    )


@pytest.mark.parametrize("structure", STRUCTURES.values(), ids=STRUCTURES)
@pytest.mark.parametrize("kind", ["tier3", "tier4"])
def test_stocks_of_any_structure_are_followed_in_any_block(structure, kind):
    job = job_for(kind, BUSY_MODEL, stock=made_up_stock(**structure), years=10)
    block, single = simulate(job, 0, 6), simulate(job, 4, 5)
    assert (
        not block["fit_failed"].any()
        and abs(np.median(block["mmb_estimated"] / block["mmb"]) - 1) < 0.25
    )
    for name, values in single.items():
        np.testing.assert_array_equal(values[0], block[name][4], err_msg=name)
