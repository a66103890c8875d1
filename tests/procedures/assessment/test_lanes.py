"""Compiled arithmetic on lanes, against NumPy."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from procedures.assessment.engine.lanes import (
    LANES,
    aligned_zeros,
    load,
    repeated,
    split_at,
    store,
    summed,
    where_positive,
)


@numba.njit
def mixed(left, right, count, out):
    total = repeated(0.0)
    for at in range(0, count, LANES):
        x, y = load(left, at), load(right, at)
        result = where_positive(x, (1.0 - x) / y, x * 3.0 + y)
        store(out, at, split_at(count - at, result, load(out, at)))
        total += split_at(count - at, result, repeated(0.0))
    return summed(total)


@pytest.mark.parametrize("count", [1, 7, 8, 9, 22])
def test_lanes_give_numpys_results_at_any_address_and_leave_the_rest(count):
    x, y = np.random.default_rng(count).normal(size=(2, count))
    expected, totals = np.where(x > 0, (1 - x) / y, 3 * x + y), set()
    for offset in range(LANES):
        left, right, out = (aligned_zeros(5 * LANES)[offset:] for _ in range(3))
        left[:], right[:], out[:] = np.nan, np.nan, -1.0
        left[:count], right[:count] = x, y
        totals.add(mixed(left, right, count, out))
        assert_allclose(out[:count], expected, atol=1e-14)
        assert (out[count:] == -1).all()
    assert len(totals) == 1
    assert_allclose(totals.pop(), expected.sum())
