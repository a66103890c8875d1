"""A block's drawn starts are kept for the next job, and never given to another block."""

import pickle
from dataclasses import replace

import numpy as np

from operating_models.simulation.draws import Draws
from tests.support import job_for


class Counted:
    """Starts that are only their random numbers."""

    calls = 0

    def __init__(self, scale):
        self.scale = scale

    def draw(self, normal, uniform, all_years):
        Counted.calls += 1
        return self.scale * normal("direction") + all_years


def test_copies_of_models_with_the_same_starts_draw_them_once():
    model, starts, draws = job_for("adfg").model, Counted(1), Draws(1, np.arange(100))
    before = Counted.calls
    for _ in range(3):
        pickle.loads(pickle.dumps(replace(model, starts=starts))).draw_start(draws)
    assert Counted.calls == before + 1


def test_other_starts_seeds_replicates_and_years_are_drawn_afresh():
    models = [replace(job_for("adfg").model, starts=Counted(scale)) for scale in (1, 2)]
    cases = [(0, 1, 0, True), (1, 1, 0, True), (1, 2, 0, True), (1, 2, 5, True), (1, 2, 5, False)]
    for at, seed, first, all_years in cases:
        draws = Draws(seed, first + np.arange(100))
        expected = (at + 1) * draws.normal("direction", 0) + all_years
        assert np.array_equal(models[at].draw_start(draws, all_years), expected)
