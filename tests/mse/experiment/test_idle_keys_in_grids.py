"""A procedure's key is refused only if it has no effect in any member of its table's grid."""

import pytest
from numpy.testing import assert_array_equal

from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.loop import simulate
from operating_models.common.errors import InputError
from tests.made_up import made_up_stock

STOCK = made_up_stock(states=1)


def tacs(**procedures):
    plan = make_plan(read_experiment({"years": 4, "procedures": procedures}), STOCK)
    return [simulate(job, 0, 3)["tac"] for job in plan.jobs.values()]


@pytest.mark.parametrize(
    ("shared", "axis", "acting", "idle", "key"),
    [
        ({}, "kind", "tier4", "no-fishing", {"max_tac_change": 0.01}),
        ({}, "kind", "tier4", "perfect-information", {"data_lag": 2}),
        ({"kind": "tier4"}, "method", "mating", "survey", {"discard_years": "last 2"}),
        ({"kind": "tier4"}, "f_msy", "gamma-m", "f35", {"gamma": 0.5}),
        ({"kind": "adfg", "cap": 1.0}, "rule", "tanner", "snow", {"min_rate": 0.15}),
    ],
)
def test_a_key_acts_where_it_can_and_changes_nothing_elsewhere(shared, axis, acting, idle, key):
    in_grid = tacs(p=shared | {axis: [acting, idle]} | key)
    alone = tacs(p=shared | {axis: acting} | key, q=shared | {axis: idle})
    assert_array_equal(in_grid, alone)
    with pytest.raises(InputError, match=f"procedures.q: .*{next(iter(key))}"):
        tacs(p=shared | {axis: acting} | key, q=shared | {axis: idle} | key)


@pytest.mark.parametrize(
    "table",
    [
        {"kind": ["bycatch-only", "no-fishing"], "max_tac_change": 0.2},
        {"kind": "tier4", "method": "mating", "ofl_formula": ["exploitation", "baranov"]},
    ],
)
def test_a_key_that_is_idle_in_every_member_is_refused(table):
    with pytest.raises(InputError, match="has no effect"):
        tacs(p=table)


def test_one_member_can_be_read_alone_for_a_replay():
    member = {
        "models": {"m": {"catchability": {"step_after": 2}}},
        "procedures": {"p": {"kind": "no-fishing", "max_tac_change": 0.2}},
    }
    assert list(make_plan(read_experiment(member, allow_idle_keys=True), STOCK).jobs) == [
        ("m", "p")
    ]
