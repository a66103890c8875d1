"""The fleet's F for a TAC, against the full projection and a plain search for the catch rate."""

import numpy as np
import pytest
from scipy.optimize import brentq

from operating_models.population.projection import at_f, f_landing, taking
from operating_models.simulation.draws import Draws
from operating_models.simulation.truth import Truth
from tests.support import job_for

MAX_F = np.full(4, 5.0)


@pytest.fixture(scope="module")
def population():
    return Truth(job_for("adfg").model, Draws(1, np.arange(4))).population


def test_it_is_the_f_of_the_full_projection(population):
    catch = at_f(population, MAX_F).retained * [0, 0.1, 0.9, 2]
    expected = taking(population, catch, "retained", MAX_F).f
    assert np.array_equal(f_landing(population, catch, MAX_F), expected)


def test_the_fleet_stops_where_its_catch_rate_is_the_lowest_allowed(population):
    def rate(f):
        return at_f(population, f).retained[0] / f

    lowest = np.array([0.5 * rate(5.0), 0.7 * rate(1e-6), 1.01 * rate(1e-6), 0.7 * rate(1e-6)])
    stop = brentq(lambda f: rate(f) - lowest[1], 1e-6, 5.0)
    found = f_landing(population, np.array([1e12, 1e12, 1e12, 0.0]), MAX_F, lowest)
    assert found == pytest.approx([5.0, stop, 0.0, 0.0], rel=1e-9, abs=0)
