"""A state strategy says where its cap, and not its rate, set the TAC."""

from dataclasses import replace

import numpy as np
import pytest

from mse.loop import Loop
from operating_models.data.observations import Observations
from procedures.contract import Situation
from tests.made_up import made_up_stock
from tests.support import job_for


def second_year(**keys):
    job = job_for({"kind": "adfg", "legal_size": 110} | keys, stock=made_up_stock(), years=2)
    loop = Loop(job, np.arange(40))
    loop.step()
    seen = Observations(loop.record, loop.open_year())
    return job.procedure.chain.tac, Situation(seen, np.zeros(40), job.procedure.prepared["tac"])


@pytest.mark.parametrize("rule", ["snow", "tanner", "st-matthew", "aleutian-golden", "bristol-bay"])
def test_the_cap_binds_where_lifting_it_would_raise_the_tac(rule):
    keys = {"min_females": 0, "esb_threshold": 0} if rule == "bristol-bay" else {}
    stage, situation = second_year(rule=rule, **keys)

    def under(cap):
        return stage.ruling(replace(situation, prepared=replace(situation.prepared, cap=cap)))

    free = under(1e9)
    between = under(1e-6 * np.mean(free.tac / under(1e-6).tac))
    assert not free.capped.any() and 0 < between.capped.sum() < 40
    assert (between.capped == (between.tac < free.tac)).all()


@pytest.mark.parametrize(
    "keys",
    [
        {"rule": "bristol-bay", "min_females": 1e9, "cap": 0},
        {"rule": "norton-sound", "legal_threshold": 0},
    ],
)
def test_a_closure_or_a_rule_with_no_cap_is_never_capped(keys):
    stage, situation = second_year(**keys)
    assert stage.ruling(situation).capped.tolist() == [False] * 40
