"""The search itself, on problems whose answers are known."""

import numpy as np
import pytest

from mse import InputError
from mse.tuning.goals import Estimate, Goal, Key
from mse.tuning.search import Searcher

MOST, AT_MOST_ONE = Goal("gain", True), Goal("cost", False, level=1.0)


def searched(keys, function, trials, seed=1, goals=(MOST, AT_MOST_ONE)):
    def one(values):
        found = function(**values)
        return found if isinstance(found, InputError) else [Estimate(own, 0.0) for own in found]

    searcher = Searcher(keys, list(goals), lambda rules: [one(values) for values in rules])
    searcher.run(trials, seed)
    return searcher


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_optimum_that_lagrange_gives(seed):
    """The product of x, 2y and 4z, whose sum is at most 1, is greatest when each is a third."""

    def problem(x, y, z, n):
        if x < z:
            return InputError("x is below z.")
        return 8 * x * y * z * (1 - (n - 3) ** 2 / 50), x + 2 * y + 4 * z

    keys = [Key("x", 0, 1), Key("y", 0, 0.5), Key("z", 0, 0.25), Key("n", 1, 8, 1)]
    searcher = searched(keys, problem, 600, seed)
    best = searcher.best
    assert 0.98 / 27 < best.estimates[0].mean <= 1 / 27 + 1e-12
    assert best.values == pytest.approx({"x": 1 / 3, "y": 1 / 6, "z": 1 / 12, "n": 3}, rel=0.15)
    assert isinstance(best.values["n"], int) and any(rule.invalid for rule in searcher.rules)
    assert len(searcher.rules) <= 620 and not searcher.idle_keys()


def test_it_reaches_an_edge_and_knows_an_idle_key():
    keys = [Key("x", 0.123456, 0.7), Key("idle", 0, 1)]
    searcher = searched(keys, lambda x, idle: (-x, x), 40)
    assert searcher.best.values["x"] == 0.123456 and searcher.idle_keys() == keys[1:]


def test_few_enough_rules_are_all_tried_and_the_front_is_those_unbeaten():
    keys = [Key("a", 0, 4, 1), Key("waste", 0, 0.3, 0.1)]
    searcher = searched(keys, lambda a, waste: (a - waste, a / 2 + waste), 20)
    assert len(searcher.rules) == 20 and searcher.best.values == {"a": 2, "waste": 0}
    assert [rule.values for rule in searcher.front()] == [
        {"a": a, "waste": 0} for a in (4, 3, 2, 1, 0)
    ]


def test_it_finds_limits_that_no_first_rule_meets_and_passes_over_missing_values():
    def problem(x, y):
        return (np.nan if x < 0.2 else x), 100 * np.hypot(x - 0.6, y - 0.3)

    searcher = searched([Key("x", 0, 1), Key("y", 0, 1)], problem, 300)
    assert not any(rule.meets_limits for rule in searcher.rules[:75])
    assert searcher.best.values["x"] == pytest.approx(0.61, abs=0.003)
