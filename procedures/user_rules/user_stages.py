"""A user's function in the place of any stage, with its answers checked."""

import inspect
import traceback
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from typing import Any, ClassVar

import numpy as np
from pydantic import InstanceOf, model_validator

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.population.measures import MMB, Measure
from procedures.contract import (
    Buffer,
    Estimate,
    Estimator,
    Limit,
    OverfishingLimit,
    Situation,
    Stage,
    TacRule,
)
from procedures.data import Data
from procedures.limits.discards import landings_rule, recent_losses
from procedures.user_rules import fingerprints
from procedures.user_rules.user_code import UserCode


class RuleError(InputError):
    """A user's rule raised, or gave an impossible answer."""


class UserStage(Stage):
    reads_all_series: ClassVar[bool] = True
    rough_seconds: ClassVar[float] = 1e-4
    code: InstanceOf[UserCode]
    options: dict[str, Any]
    """Keyword arguments for the function."""

    @model_validator(mode="before")
    @classmethod
    def _fingerprint_options(cls, values: dict[str, Any]) -> dict[str, Any]:
        """A store records options as they print, which for a table or an array is not in full."""
        code = values["code"]
        if held := {key: one for key, one in values["options"].items() if not _prints_whole(one)}:
            whole = fingerprints.joined(code.fingerprint, fingerprints.of_object(held))
            return values | {"code": replace(code, fingerprint=whole)}
        return values

    def described(self) -> dict[str, Any]:
        options = {
            key: value if isinstance(value, int | float | str) else repr(value)
            for key, value in self.options.items()
        }
        return {"kind": self.code.label, "code_sha256": self.code.fingerprint, **options}

    def _answers(self, situation: Situation, what: str, shape: tuple[int, ...] = ()) -> Array:
        """(replicate, *shape), all finite and not negative."""
        memory, replicates = situation.memory, situation.observations.replicates
        if "rules" not in memory:
            first = self.code.load()
            whole = getattr(first, "takes_block", False)
            # An object may keep state, so each replicate has its own.
            stateful = not inspect.isfunction(first)
            others = [self.code.load() if stateful else first for _ in replicates[1:] if not whole]
            memory["rules"] = [(rule, {}) for rule in (first, *others)]
        shared: dict[object, Array] = {}
        answers = np.empty((len(replicates), *shape))
        for row, (rule, own) in enumerate(memory["rules"]):
            rows = slice(None) if getattr(rule, "takes_block", False) else row
            try:
                answer = rule(Data(situation, rows, own, shared), **self.options)
            except (Exception, SystemExit) as error:
                raise self._error(
                    situation, rows, f"raised {type(error).__name__}: {error}{_last_line(error)}"
                ) from error
            try:
                values = np.asarray(answer)
                if values.dtype.kind not in "fiu" or (
                    values.shape != answers[rows].shape and (shape or values.size != 1)
                ):
                    raise ValueError
                answers[rows] = (
                    values
                    if values.ndim == 0 or values.shape == answers[rows].shape
                    else values.item()
                )
            except ValueError:
                wanted = (
                    f"numbers of shape {answers[rows].shape}"
                    if answers[rows].shape
                    else "one number"
                )
                raise self._error(
                    situation, rows, f"returned {repr(answer)[:60]}, where {wanted} belongs"
                ) from None
        checked = answers[:, -1] if shape else answers
        wrong = ~np.isfinite(checked) | (answers < 0).reshape(len(answers), -1).any(axis=1)
        for row in np.flatnonzero(wrong).tolist():
            value = np.nanmin(answers[row]) if np.isfinite(checked[row]) else checked[row]
            raise self._error(
                situation, row, f"returned {what} of {value:g}; it must be finite and not negative"
            )
        return answers

    def _error(self, situation: Situation, rows: int | slice, problem: str) -> RuleError:
        replicates = np.atleast_1d(situation.observations.replicates[rows])
        which = (
            f"replicate {replicates[0]}"
            if len(replicates) == 1
            else f"replicates {replicates[0]}-{replicates[-1]}"
        )
        return RuleError(
            f"{which}, year {situation.observations.year}: {self.code.label} {problem}"
        )


def _prints_whole(value: Any) -> bool:
    if type(value) in (list, tuple, dict):
        return all(map(_prints_whole, value.items() if isinstance(value, dict) else value))
    return isinstance(value, str | int | float | np.number | np.bool_ | date | None)


def _last_line(error: BaseException) -> str:
    frames = [
        f for f in traceback.extract_tb(error.__traceback__)[1:] if "-packages" not in f.filename
    ]
    return (
        f"\n  at {frames[0].filename}, line {frames[0].lineno}: {frames[0].line}" if frames else ""
    )


def option_names(function: Callable[..., Any]) -> tuple[list[str], list[str]] | None:
    """The keywords that it takes after the data, and those it requires; None if it takes any."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None
    if any(p.kind is p.VAR_KEYWORD for p in parameters):
        return None
    named = [p for p in parameters[1:] if p.kind is not p.VAR_POSITIONAL]
    return [p.name for p in named], [p.name for p in named if p.default is p.empty]


class UserEstimator(UserStage, Estimator):
    gives_only_mmb: ClassVar[bool] = True

    def estimate(self, situation: Situation) -> Estimate:
        mmb = self._answers(situation, "an MMB", situation.observations.years.shape)

        def amount(measure: Measure) -> Array:
            if measure != MMB:
                raise RuleError(
                    f"{self.code.label} estimates only MMB, and a later stage needs other crab"
                )
            return mmb

        return Estimate(amount)


class UserLimit(UserStage, OverfishingLimit):
    def limit(self, situation: Situation) -> Limit:
        return Limit(
            self._answers(situation, "an OFL"),
            landings_rule(*recent_losses(situation.observations)),
        )


class UserBuffer(UserStage, Buffer):
    def abc(self, situation: Situation) -> Array:
        assert situation.limit
        abc = self._answers(situation, "an ABC")
        for row in np.flatnonzero(abc > situation.limit.ofl).tolist():
            raise self._error(
                situation,
                row,
                f"returned an ABC of {abc[row]:g}, above the OFL of {situation.limit.ofl[row]:g}",
            )
        return abc


class UserTacRule(UserStage, TacRule):
    def tac(self, situation: Situation) -> Array:
        return self._answers(situation, "a TAC")
