"""The best rule within some limits: the search, its confirmation, and what is said of them."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from mse.experiment.from_history.filling import as_toml
from mse.tuning.bench import Bench
from mse.tuning.goals import Estimate, Goal, Key, Values
from mse.tuning.search import Rule, Searcher, is_measured, rule_of
from operating_models.common.errors import InputError

_NEAR_AN_END = 0.01


@dataclass(frozen=True)
class Search:
    procedure: str
    model: str
    period: str
    keys: list[Key]
    goals: list[Goal]
    """The objective, and then the limits. With no limit, a metric to set against the objective."""
    headings: list[str]
    """Of the goals, with their units."""
    replicates: int
    """Of each trial, in each model."""
    refits: int
    """The replicates that the trials' stand-in learned from, or 0 if they had none."""
    rules: list[Rule]
    """In the order in which they were tried."""
    front_rules: list[Rule]
    best: Rule | None
    """None if no rule that was tried meets the limits."""
    confirmation: Rule | None
    """The best rule, on fresh random numbers."""
    fresh_seed: int
    toml: str | None
    """The best rule's table, for an experiment file."""
    conclusion: str
    warnings: list[str]

    @property
    def values(self) -> Values | None:
        return self.best.values if self.best else None

    @property
    def confirmed(self) -> bool:
        return bool(self.confirmation and self.confirmation.meets_limits)

    @property
    def trials(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows(self.rules))

    @property
    def front(self) -> pd.DataFrame:
        """The trials that no other beats on every goal, best objective first."""
        return pd.DataFrame(self._rows(self.front_rules))

    def as_json(self) -> dict[str, Any]:
        names = ("procedure", "model", "period", "replicates", "values", "toml", "confirmed")
        return {name: getattr(self, name) for name in (*names, "refits", "fresh_seed")} | {
            "keys": [asdict(key) for key in self.keys],
            "goals": [asdict(goal) for goal in self.goals],
            "best": self.best and self._row(self.best),
            "confirmation": self.confirmation and self._row(self.confirmation),
            "front": self._rows(self.front_rules),
            "trials": self._rows(self.rules),
            "conclusion": self.conclusion,
            "warnings": self.warnings,
        }

    def _rows(self, rules: list[Rule]) -> list[dict[str, Any]]:
        on_front = set(map(id, self.front_rules))
        return [
            self._row(rule)
            | {"on_front": id(rule) in on_front, "best": rule is self.best}
            | {"invalid": rule.invalid or ""}
            for rule in rules
        ]

    def _row(self, rule: Rule) -> dict[str, Any]:
        row: dict[str, Any] = dict(rule.values)
        estimates = rule.estimates or [Estimate(np.nan, np.nan)] * len(self.goals)
        for name, one in zip(self._columns, estimates):
            row |= {name: one.mean, f"{name}_se": one.standard_error}
        return row | {"meets_limits": rule.meets_limits}

    @property
    def _columns(self) -> list[str]:
        """The worst model for a lower limit is not that for an upper one."""
        taken: dict[str, object] = {key.name: key for key in self.keys}
        names = []
        for goal in self.goals:
            name, meaning = goal.name, goal.in_worst_model and goal.higher_is_better
            while taken.setdefault(name, meaning) != meaning:
                name += "_"
            names.append(name)
        return names

    def __repr__(self) -> str:
        return f"<Search of {self.procedure!r}: {self.conclusion}>"


def find_best(
    bench: Bench,
    keys: list[Key],
    goals: list[Goal],
    period: str,
    trials: int,
    on_progress: Callable[[int, int], None] | None,
) -> Search:
    candidates = bench.candidates

    def measure(rules: list[Values]) -> list[list[Estimate] | InputError]:
        found = bench.measure(rules)
        if not searcher.rules:
            _require_values(bench, goals, [rule_of(*one, goals) for one in zip(rules, found)])
        if on_progress:
            done = len(searcher.rules) + len(rules)
            on_progress(done, max(trials, done))
        return found

    searcher = Searcher(keys, goals, measure)
    searcher.run(trials, candidates.read.file.seed)
    best, fresh, toml = searcher.best, None, None
    warnings = [*bench.scores.warnings, *_about_invalid(searcher.rules)]
    tried = f"{len(searcher.rules):,} tried with {bench.replicates:,} replicates"
    if bench.refits:
        tried += f" of a stand-in that learned from {bench.refits:,} of the assessment"
    if best.meets_limits:
        warnings += _about_keys(searcher)
        toml = _as_table(candidates.procedure, candidates.table(best.values))
        conclusion = f"The best rule, of {tried}, has {_described(best, goals)}. "
        try:
            fresh = rule_of(best.values, bench.confirm(best.values), goals)
            conclusion += _about_confirmation(bench, best, fresh, goals)
        except InputError as error:
            conclusion += f"It is NOT confirmed, as it failed on fresh random numbers: {error}"
    else:
        conclusion = (
            f"No rule meets the limits, of {tried}. The nearest has {_described(best, goals)}. It "
            f"misses {_listed(_missed(best, goals))}. Widen the ranges, or ease a limit."
        )
    return Search(
        candidates.procedure,
        candidates.model,
        period,
        keys,
        goals,
        bench.scores.headings,
        bench.replicates,
        bench.refits,
        searcher.rules,
        searcher.front(),
        best if best.meets_limits else None,
        fresh,
        bench.fresh_seed,
        toml,
        conclusion,
        warnings,
    )


def _require_values(bench: Bench, goals: list[Goal], rules: list[Rule]) -> None:
    """Of the first rules, which cover all the ranges."""
    if not (valid := [rule for rule in rules if not rule.invalid]):
        raise InputError(f"none of {len(rules)} rules could be run. The first: {rules[0].invalid}")
    if not any(is_measured(rule, goals) for rule in valid):
        lacking = (g for g, one in zip(goals, valid[0].estimates) if not np.isfinite(one.mean))
        raise bench.lacks(next(lacking).metric, _listed(list(rules[0].values)))


def _listed(parts: list[Any]) -> str:
    *first, last = map(str, parts)
    return f"{', '.join(first)} and {last}" if first else last


def _values(rule: Rule) -> str:
    return _listed([f"{key} = {value:.12g}" for key, value in rule.values.items()])


def _figures(rule: Rule, goals: list[Goal]) -> str:
    figures = (
        f"{goal.name} {one.mean:.4g} (standard error {one.standard_error:.2g})"
        for goal, one in zip(goals, rule.estimates)
    )
    return _listed(list(dict.fromkeys(figures)))


def _described(rule: Rule, goals: list[Goal]) -> str:
    return f"{_values(rule)}, and gives {_figures(rule, goals)}"


def _missed(rule: Rule, goals: list[Goal]) -> list[Goal]:
    return [goal for goal, one in zip(goals, rule.estimates) if not goal.is_met(one.mean)]


def _about_confirmation(bench: Bench, best: Rule, fresh: Rule, goals: list[Goal]) -> str:
    text = (
        f"On fresh random numbers, with {bench.candidates.read.file.replicates:,} replicates"
        f"{bench.how_confirmed}, it gives {_figures(fresh, goals)}."
    )
    if not (missed := _missed(fresh, goals)):
        return text + (" That confirms it." if goals[-1].level is not None else "")
    text += f" That MISSES {_listed(missed)}"
    if all(
        goal.missed_by_chance(*pair)
        for goal, *pair in zip(goals, best.estimates, fresh.estimates)
        if goal in missed
    ):
        return f"{text}, but by no more than chance would. For a margin, tighten the limit."
    text += ", so the rule is NOT confirmed. Use more `replicates`, or tighten the limit."
    return text + (" The stand-in may also be wrong about it." if bench.how_confirmed else "")


def _about_invalid(rules: list[Rule]) -> Iterator[str]:
    if invalid := [rule for rule in rules if rule.invalid]:
        yield (
            f"{len(invalid):,} of the {len(rules):,} rules could not be run, and were passed over. "
            f"The first has {_values(invalid[0])}: {invalid[0].invalid}"
        )


def _about_keys(searcher: Searcher) -> Iterator[str]:
    idle = searcher.idle_keys()
    for key in searcher.keys:
        low, high = key.ends
        if key in idle:
            yield (
                f"{key.name} made no difference: the best rule gives the same with {low:g} and "
                f"with {high:g}. Its value is arbitrary."
            )
            continue
        for word, end in (("lower", low), ("upper", high)):
            if abs(searcher.best.values[key.name] - end) <= _NEAR_AN_END * (high - low):
                yield (
                    f"The best {key.name} lies on the {word} edge of its range, {end:g}. A wider "
                    "range, if the key allows one, may hold a better rule."
                )


def _as_table(procedure: str, table: Mapping[str, Any]) -> str:
    return "\n".join([f"[procedures.{_toml_key(procedure)}]", *_lines(table, ""), ""])


def _lines(table: Mapping[str, Any], prefix: str) -> Iterator[str]:
    for name, value in table.items():
        key = prefix + _toml_key(name)
        if isinstance(value, Mapping) and value:
            yield from _lines(value, f"{key}.")
        elif callable(value):
            yield f'# {key} is a Python function. Name it here as "file.py:function".'
        elif value is not None:
            yield f"{key} = {as_toml(value)}"


def _toml_key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.A) else json.dumps(name, ensure_ascii=False)
