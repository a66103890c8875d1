"""The search over several keys: an even spread of rules, differential evolution from the best of
them, and guesses near the winner. What is tried next depends on whole generations, and so never on
the workers."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution
from scipy.stats import qmc

from mse.tuning.goals import Estimate, Goal, Key, Values
from mse.tuning.refining import guesses
from operating_models.common.arrays import Array
from operating_models.common.errors import InputError

Measure = Callable[[list[Values]], Sequence[list[Estimate] | InputError]]
"""For each rule, an estimate for each goal; or why it cannot be run."""

_SPREAD_SHARE, _REFINING_SHARE = 0.25, 0.25
_GENERATIONS = 25
_SMALLEST_POPULATION = 10
_OVERHANG = 0.05
"""Evolution reaches this far beyond a range, so that its very ends are tried too."""
_UNUSABLE = 1e30


@dataclass(frozen=True)
class Rule:
    values: Values
    estimates: list[Estimate]
    """One for each goal. Empty if the rule is invalid."""
    meets_limits: bool
    invalid: str | None = None
    """Why it could not be run."""


class Searcher:
    """The first goal is the objective. Any other with a level is a limit."""

    def __init__(self, keys: list[Key], goals: list[Goal], measure: Measure) -> None:
        self.keys, self.goals, self._measure = keys, goals, measure
        self._tried: dict[tuple[float, ...], Rule] = {}
        self._scales = [1.0] * len(goals)

    @property
    def rules(self) -> list[Rule]:
        return list(self._tried.values())

    @property
    def best(self) -> Rule:
        """Or, if none meets the limits, the nearest. Of equals, the first that was tried."""
        return min(self.rules, key=self._rank)

    def run(self, trials: int, seed: int) -> None:
        if all(key.step for key in self.keys) and math.prod(k.count for k in self.keys) <= trials:
            axes = [key.low + np.arange(key.count) * (key.step or 0) for key in self.keys]
            self._begin(list(product(*axes)))
            return
        random = np.random.default_rng(seed)
        size = max(trials // _GENERATIONS, _SMALLEST_POPULATION)
        spread = qmc.Halton(len(self.keys), rng=random).random(
            max(int(trials * _SPREAD_SHARE), size)
        )
        points = qmc.scale(spread, *np.transpose(self._bounds()))
        ranks = [self._rank(rule) for rule in self._begin(points)]
        fittest = sorted(range(len(points)), key=ranks.__getitem__)[:size]
        self._evolve(points[fittest], int(trials * (1 - _REFINING_SHARE)), random)
        self._refine(size // 2, trials - 2 * len(self.keys), random)
        # An end may be better still, and then has ends of its own.
        best = None
        while best is not self.best:
            best = self.best
            self._try([end for key in self.keys for end in self._at_ends(best, key)])

    def _begin(self, points: Iterable[Iterable[float]]) -> list[Rule | None]:
        rules = self._try(points)
        if valid := [rule for rule in self.rules if not rule.invalid]:
            means = np.array([_means(rule) for rule in valid])
            # Limits in different units are weighed by how much each metric varies.
            known = [column[np.isfinite(column)] for column in means.T]
            self._scales = [float(np.ptp(own)) or 1.0 if len(own) else 1.0 for own in known]
        return rules

    def _evolve(self, population: Array, most: int, random: np.random.Generator) -> None:
        def ranks(points: Array) -> Array:
            rules = self._try(points.reshape(len(self.keys), -1).T, most)
            return np.array([self._rank(rule) for rule in rules]).reshape(-1, 2).T

        def is_spent(intermediate_result: object) -> bool:
            return len(self._tried) >= most

        differential_evolution(
            lambda points: ranks(points)[1],
            self._bounds(),
            constraints=NonlinearConstraint(lambda points: ranks(points)[:1], -np.inf, 0),
            init=population,
            strategy="best1bin",
            recombination=0.9,
            maxiter=4 * most // len(population),
            tol=0,
            callback=is_spent,
            polish=False,
            updating="deferred",
            vectorized=True,
            rng=random,
        )

    def _refine(self, size: int, most: int, random: np.random.Generator) -> None:
        low, span = np.transpose([(key.low, key.high - key.low) for key in self.keys])

        def best_of(means: Array) -> int:
            missed, loss = self._ranks(means)
            return int(np.lexsort((loss, missed))[0])

        for _ in range(2 * (most - len(self._tried)) // size):
            rules = sorted((r for r in self.rules if is_measured(r, self.goals)), key=self._rank)
            if len(self._tried) >= most or not rules:
                return
            points = (np.array([[*rule.values.values()] for rule in rules]) - low) / span
            means = np.nan_to_num([_means(rule) for rule in rules])
            self._try(low + span * guesses(points, means, best_of, size, random), most)

    def _bounds(self) -> list[tuple[float, float]]:
        beyond = [max(_OVERHANG * (key.high - key.low), (key.step or 0) / 2) for key in self.keys]
        return [(key.low - more, key.high + more) for key, more in zip(self.keys, beyond)]

    def _try(self, points: Iterable[Iterable[float]], most: int | None = None) -> list[Rule | None]:
        """None for those that there is no room for among `most` rules."""
        wanted = [tuple(map(Key.nearest, self.keys, point)) for point in points]
        new = [point for point in dict.fromkeys(wanted) if point not in self._tried]
        new = new if most is None else new[: max(most - len(self._tried), 0)]
        tables = [{key.name: value for key, value in zip(self.keys, point)} for point in new]
        for point, values, found in zip(new, tables, self._measure(tables) if new else ()):
            self._tried[point] = rule_of(values, found, self.goals)
        return [self._tried.get(point) for point in wanted]

    def _rank(self, rule: Rule | None) -> tuple[float, float]:
        """How far it is from the limits, and then its loss."""
        if rule is None or not is_measured(rule, self.goals):
            return _UNUSABLE, _UNUSABLE
        missed, loss = self._ranks(_means(rule)[None])
        return 0.0 if rule.meets_limits else missed[0], loss[0]

    def _ranks(self, means: Array) -> tuple[Array, Array]:
        """Of the rows of (rule, goal)."""
        missed = np.zeros(len(means))
        for goal, own, scale in zip(self.goals, means.T, self._scales):
            if goal.level is not None:
                missed += np.maximum(goal.excess(own), 0) / scale
        return missed, self.goals[0].loss(means[:, 0])

    def _at_ends(self, rule: Rule, key: Key) -> list[tuple[float, ...]]:
        return [tuple((rule.values | {key.name: end}).values()) for end in key.ends]

    def idle_keys(self) -> list[Key]:
        """Those that leave every metric of the best rule as it is, at both ends of their range."""
        best = self.best

        def is_idle(key: Key) -> bool:
            ends = [self._tried[point].estimates for point in self._at_ends(best, key)]
            return all(np.array_equal(own, best.estimates, equal_nan=True) for own in ends)

        return list(filter(is_idle, self.keys))

    def front(self) -> list[Rule]:
        """The rules that no other equals or beats on every goal, best objective first."""
        rules = [rule for rule in self.rules if is_measured(rule, self.goals)]
        losses = np.nan_to_num(
            [[g.loss(one.mean) for g, one in zip(self.goals, rule.estimates)] for rule in rules],
            nan=np.inf,
        )
        kept: list[int] = []
        for at in sorted(range(len(rules)), key=lambda at: tuple(losses[at])):
            if not (losses[kept] <= losses[at]).all(axis=1).any():
                kept.append(at)
        return [rules[at] for at in kept]


def _means(rule: Rule) -> Array:
    return np.array([one.mean for one in rule.estimates])


def rule_of(values: Values, found: list[Estimate] | InputError, goals: list[Goal]) -> Rule:
    if isinstance(found, InputError):
        return Rule(values, [], False, str(found))
    return Rule(values, found, all(goal.is_met(one.mean) for goal, one in zip(goals, found)))


def is_measured(rule: Rule, goals: list[Goal]) -> bool:
    """Whether the objective and every limit have a value."""
    counted = [at for at, goal in enumerate(goals) if at == 0 or goal.level is not None]
    return not rule.invalid and all(math.isfinite(rule.estimates[at].mean) for at in counted)
