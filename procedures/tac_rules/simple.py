"""TAC rules that follow the federal limit, or no data at all."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.common.arrays import Array
from operating_models.common.settings import NotNegative, Share
from procedures.contract import Situation, Stages, TacRule


class TakeAbc(TacRule):
    """All that the ABC allows."""

    kind: Literal["abc"] = "abc"
    needs_limit: ClassVar[bool] = True
    is_the_cap: ClassVar[bool] = True

    def tac(self, situation: Situation) -> Array:
        assert situation.limit
        assert situation.abc is not None
        return situation.limit.landings_within(situation.abc)


class ShareOfFOfl(TacRule):
    """The landings at a share of F_OFL."""

    kind: Literal["share-of-f-ofl"] = "share-of-f-ofl"
    needs_limit: ClassVar[bool] = True
    share: Share = 0.75
    """Of F_OFL."""

    def problems(self, stages: Stages) -> Iterator[str]:
        if stages.limit and not stages.limit.gives_f:
            yield '"share-of-f-ofl" needs a limit of Tier 1 to 4.'

    def tac(self, situation: Situation) -> Array:
        assert situation.limit and situation.limit.landings_at
        return situation.limit.landings_at(self.share * np.asarray(situation.limit.f_ofl))


class ConstantCatch(TacRule):
    """The same TAC every year."""

    kind: Literal["constant-catch"] = "constant-catch"
    catch: NotNegative
    """Retained, in the stock's units of biomass."""

    def tac(self, situation: Situation) -> Array:
        return np.full(len(situation.previous_tac), self.catch)


class ConstantF(TacRule):
    """The same true F every year. A reference: no manager could hold F exactly."""

    kind: Literal["constant-f"] = "constant-f"
    sees_truth: ClassVar[bool] = True
    sets_f: ClassVar[bool] = True
    rough_seconds: ClassVar[float] = 4e-5
    f: Annotated[float, Field(ge=0, le=1000)] | None = None
    """Directed F."""
    f_over_f_msy: Annotated[float, Field(ge=0, le=100)] | None = None
    """Or as a multiple of the true F_MSY, before any shift in maturity or selectivity."""

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if (self.f is None) == (self.f_over_f_msy is None):
            raise ValueError("give either f or f_over_f_msy.")
        return self

    def problems(self, stages: Stages) -> Iterator[str]:
        allowed = {"label", "size_limit", "release_mortality", "bycatch_limits"}
        on_the_tac = stages.constraints.model_fields_set - allowed
        if stages.estimator or stages.limit or on_the_tac:
            yield "a constant F sets no TAC, so it takes no estimator, limit or constraint."

    def tac(self, situation: Situation) -> Array:
        assert situation.oracle
        f_msy = situation.oracle.f_msy
        return (
            np.full(len(f_msy), self.f) if self.f_over_f_msy is None else self.f_over_f_msy * f_msy
        )


class BycatchOnly(TacRule):
    """No directed fishery."""

    kind: Literal["bycatch-only"] = "bycatch-only"
    opens_fishery: ClassVar[bool] = False

    def tac(self, situation: Situation) -> Array:
        return np.zeros(len(situation.previous_tac))


class NoFishing(BycatchOnly):
    """No directed fishery, and no bycatch."""

    kind: Literal["no-fishing"] = "no-fishing"  # type: ignore[assignment]
    allows_bycatch: ClassVar[bool] = False
