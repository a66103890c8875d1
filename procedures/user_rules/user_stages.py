"""A user's function in the place of any stage, with its answers checked."""

from functools import partial
from typing import Any, ClassVar

import numpy as np
from pydantic import InstanceOf, model_validator

from operating_models.common.arrays import Array
from operating_models.population.measures import MMB, Measure
from operating_models.user_code.calls import Calls
from operating_models.user_code.calls import RuleError as RuleError
from operating_models.user_code.r.calls import RCalls
from operating_models.user_code.r.code import RCode
from operating_models.user_code.user_code import UserCode
from operating_models.user_code.user_code import option_names as option_names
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
from procedures.limits.discards import deaths_rule, landings_rule, recent_losses


class UserStage(Stage):
    reads_all_series: ClassVar[bool] = True
    rough_seconds: ClassVar[float] = 1e-4
    code: InstanceOf[UserCode]
    options: dict[str, Any]
    """Keyword arguments for the function."""

    @model_validator(mode="before")
    @classmethod
    def _fingerprint_options(cls, values: dict[str, Any]) -> dict[str, Any]:
        return values | {"code": values["code"].given(values["options"])}

    def described(self) -> dict[str, Any]:
        options = {
            key: value if isinstance(value, int | float | str) else repr(value)
            for key, value in self.options.items()
        }
        return {"kind": self.code.label, "code_sha256": self.code.fingerprint, **options}

    def _answers(self, situation: Situation, what: str, shape: tuple[int, ...] = ()) -> Array:
        """(replicate, *shape), all finite and not negative."""
        memory, observations = situation.memory, situation.observations
        if "calls" not in memory:
            memory["calls"] = (
                RCalls(self.code, self.options, observations.replicates)
                if isinstance(self.code, RCode)
                else Calls(self.code, self.options, observations.replicates)
            )
        calls: Calls = memory["calls"]
        given = partial(Data, situation, shared={})
        return calls.answers(observations.year, given, what, shape)


class UserEstimator(UserStage, Estimator):
    gives_only_mmb: ClassVar[bool] = True
    states_its_error: ClassVar[bool] = False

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
        ofl, losses = self._answers(situation, "an OFL"), recent_losses(situation.observations)
        return Limit(ofl, landings_rule(*losses), deaths_with=deaths_rule(*losses))


class UserBuffer(UserStage, Buffer):
    def abc(self, situation: Situation) -> Array:
        assert situation.limit
        abc = self._answers(situation, "an ABC")
        for row in np.flatnonzero(abc > situation.limit.ofl).tolist():
            raise situation.memory["calls"].error(
                situation.observations.year,
                row,
                f"returned an ABC of {abc[row]:g}, above the OFL of {situation.limit.ofl[row]:g}",
            )
        return abc


class UserTacRule(UserStage, TacRule):
    def tac(self, situation: Situation) -> Array:
        return self._answers(situation, "a TAC")
