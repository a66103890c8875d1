"""A procedure: estimator, overfishing limit, buffer and TAC rule, in that order."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.common.settings import NotNegative, Settings, Share, Size
from operating_models.data.monitoring import Monitoring
from operating_models.population.size_limit import SizeLimit
from operating_models.stock import Stock
from procedures.contract import (
    Buffer,
    Estimator,
    OverfishingLimit,
    Stage,
    TacRule,
)
from procedures.estimators.assessment import Assessment
from procedures.estimators.from_survey import Smoother
from procedures.estimators.gmacs import Gmacs, OwnAssessment
from procedures.limits.own_tier import OwnTier
from procedures.limits.tier1_and_2 import Tier2
from procedures.limits.tier4 import Tier4
from procedures.tac_rules.adfg import Adfg
from procedures.unused_keys import unused_constraints, unused_keys
from procedures.user_rules.user_stages import UserStage

ROLES = ("estimator", "limit", "buffer", "tac")


class Constraints(Settings):
    """What applies to a procedure as a whole."""

    max_tac_change: Annotated[float, Field(gt=0, le=100)] | None = None
    """The largest yearly change, as a share of last year's TAC. A closure or the ABC overrides
    it."""
    tac_share: Annotated[float, Field(gt=0, le=1)] = 1.0
    """The TAC that is set, as a share of what the TAC rule allows. The ABC caps it afterwards."""
    tac_share_cv: Annotated[float, Field(ge=0, le=5)] = 0.0
    """Of that share from year to year. It has a beta distribution, and so is never above 1."""
    minimum_tac: NotNegative = 0.0
    """The fishery stays closed for a TAC below this, in the stock's units of biomass."""
    size_limit: Size | None = None
    """In mm: the size at which the directed fleets keep half of the males that they catch. Their
    retention curves move there. Default: as now."""
    release_mortality: Share | None = None
    """Of the males that a higher `size_limit` releases. Default: the stock's handling mortality."""
    assessment_interval: Annotated[int, Field(ge=1, le=50)] = 1
    """Years between assessments. In between, the estimate, OFL and ABC stand."""
    data_lag: Annotated[int, Field(ge=0, le=10)] = 0
    """Years by which surveys and size compositions arrive late."""
    fallback: Literal["tier4", "previous-tac", "close"] = "tier4"
    """What sets the TAC in a year when a fit fails."""

    @model_validator(mode="after")
    def _share_can_vary(self) -> Self:
        if self.tac_share_cv and self.tac_share_cv >= (most := largest_share_cv(self.tac_share)):
            raise ValueError(
                f"a share of {self.tac_share:g} that stays within 0 and 1 cannot vary so much. "
                f"Lower tac_share{f', or use tac_share_cv below {most:.3g}' if most else ''}."
            )
        if self.release_mortality is not None and self.size_limit is None:
            raise ValueError("release_mortality needs a size_limit.")
        return self

    @property
    def new_size_limit(self) -> SizeLimit | None:
        return (
            None if self.size_limit is None else SizeLimit(self.size_limit, self.release_mortality)
        )

    def shares(self, chances: Array) -> Array:
        """Of what the rule allows, from uniform random numbers."""
        from scipy.special import betaincinv

        mean = self.tac_share
        size = (largest_share_cv(mean) / self.tac_share_cv) ** 2 - 1
        shares: Array = betaincinv(size * mean, size * (1 - mean), chances)
        return shares


def largest_share_cv(mean: float) -> float:
    return math.sqrt((1 - mean) / mean)


@dataclass(frozen=True)
class Chain:
    tac: TacRule
    estimator: Estimator | None
    limit: OverfishingLimit | None
    buffer: Buffer | None
    constraints: Constraints

    @property
    def stages(self) -> dict[str, Stage]:
        return {role: stage for role in ROLES if (stage := getattr(self, role)) is not None}

    @property
    def sees_truth(self) -> bool:
        return any(stage.sees_truth for stage in self.stages.values())

    @property
    def reads_all_series(self) -> bool:
        return any(stage.reads_all_series for stage in self.stages.values())

    def with_state_source(self, stock: Stock) -> "Chain":
        """Where the state's rule reads the model unless told otherwise, the stock's own assessment
        supplies it. A user's estimator gives only MMB, and so cannot."""
        tac, estimator = self.tac, self.estimator
        by_regulation = isinstance(tac, Adfg) and tac.reads_model_by_regulation(stock)
        if not by_regulation or isinstance(estimator, UserStage):
            return self
        own = OwnAssessment() if self.constraints.size_limit is None else Assessment()
        return replace(
            self, tac=tac.model_copy(update={"source": "model"}), estimator=estimator or own
        )

    def prepare(self, monitoring: Monitoring) -> "Procedure":
        if (sourced := self.with_state_source(monitoring.stock)) is not self:
            return sourced.prepare(monitoring)
        if isinstance(self.limit, OwnTier):
            return replace(self, limit=self.limit.for_stock(monitoring.stock)).prepare(monitoring)
        if isinstance(self.estimator, OwnAssessment):
            chosen = self.estimator.for_stock(monitoring.stock)[0]
            return replace(self, estimator=chosen).prepare(monitoring)
        if isinstance(self.estimator, Gmacs) and self.constraints.size_limit is not None:
            raise InputError(
                "a run's own model has no block of retention for a new size_limit. "
                'Use estimator = "assessment" or "screening".'
            )
        if unused := self._unused_keys():
            raise InputError(" ".join(unused))
        return self._prepared(monitoring)

    def _unused_keys(self) -> list[str]:
        estimator, limit, tac = self.estimator, self.limit, self.tac
        said = [*unused_keys(estimator, limit), *unused_constraints(self.constraints, tac)]
        if (
            estimator
            and not limit
            and isinstance(tac, Adfg)
            and "source" not in tac.model_fields_set
        ):
            said.append('nothing reads this estimator. Add source = "model", or remove it.')
        can_fail = isinstance(estimator, Assessment | Gmacs) or isinstance(limit, Tier2)
        if self.constraints.is_changed("fallback") and not can_fail:
            said.append(
                "fallback has no effect, as this procedure has no fit that can fail. Remove it."
            )
        reads_surveys = estimator or isinstance(tac, Adfg) or self.reads_all_series
        if self.constraints.data_lag and not reads_surveys:
            said.append("data_lag has no effect, as this procedure reads no survey. Remove it.")
        return said

    def _prepared(self, monitoring: Monitoring) -> "Procedure":
        needs = self.tac.needs(monitoring)._replace(data_lag=self.constraints.data_lag)
        prepared = {role: stage.prepare(monitoring, needs) for role, stage in self.stages.items()}
        fallback = self._tier4_fallback(monitoring)
        return Procedure(self, prepared, fallback._prepared(monitoring) if fallback else None)

    def _tier4_fallback(self, monitoring: Monitoring) -> "Chain | None":
        """It keeps those of the procedure's assumptions that Tier 4 has a use for."""
        estimator, limit = self.estimator, self.limit
        if self.constraints.fallback != "tier4" or not (estimator and estimator.by_size):
            return None
        keys: dict[str, Any] = {
            key: getattr(limit, key, None) for key in ("alpha", "beta", "males_above")
        }
        if isinstance(limit, Tier4):
            keys = dict(limit) | {"method": None if limit.method == "model" else limit.method}
            keys |= {"reference_years": None} if limit.detects_shifts else {}
        error = getattr(estimator, "catchability_error", 1.0)
        if isinstance(estimator, Assessment):
            error = estimator.whole_catchability_error(monitoring)
            keys["natural_mortality"] = keys.get("natural_mortality") or estimator.natural_mortality
        # Unvalidated, since two keys together may pass the bounds of one.
        smoother = Smoother.model_construct(catchability_error=error)
        return replace(self, estimator=smoother, limit=Tier4(**keys) if limit else None)


@dataclass(frozen=True)
class Procedure:
    """A chain that has been checked against a stock and its monitoring."""

    chain: Chain
    prepared: dict[str, Any]
    fallback: "Procedure | None"
