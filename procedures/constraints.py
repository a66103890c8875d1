"""The keys that apply to a procedure as a whole."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from operating_models.common.arrays import Array
from operating_models.common.labels import Label
from operating_models.common.refit_settings import RefitSettings
from operating_models.common.settings import NotNegative, Settings, Share, Size, Wording, YearList
from operating_models.data.choices import Choices, GearChange
from operating_models.data.schedule import CatchSettings, SurveyPlan
from operating_models.population.fleet_shares import FleetShares
from operating_models.population.size_limit import SizeLimit
from procedures.bycatch_limits import BycatchLimit

_ROUNDING = 1e-6
_OwnFishery = Annotated[
    NotNegative | Literal["usual-f"], Wording('"usual-f", or a number of 0 or more')
]


class Constraints(Settings):
    """What applies to a procedure as a whole."""

    label: Label | None = Field(default=None, exclude=True)
    """What the report calls it. Changing it repeats no simulation. Default: words for what it
    is."""
    max_tac_change: Annotated[float, Field(gt=0, le=100)] | None = None
    """The largest yearly change, as a share of last year's TAC. A closure or the ABC overrides
    it, and so does a cut by `until_rebuilt`."""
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
    allocation: dict[str, Share] = Field(default_factory=dict)
    """Each directed fleet's share of the TAC, as { Winter = 0.08, Summer = 0.92 }. Default: they
    fish at one F, in their usual proportions."""
    stays_open: dict[str, _OwnFishery] = Field(default_factory=dict)
    """What a directed fleet does when it has no part of a TAC, as { Subsistence = "usual-f" }, or
    a catch that it lands, in the stock's units of biomass."""
    bycatch_limits: list[BycatchLimit] = Field(default_factory=list)
    refit: RefitSettings | None = None
    """Assume the assessment as refitted to the real data under these assumptions, and hold them
    in each yearly fit. Default: the experiment's stock."""
    refits: Annotated[int, Field(ge=2, le=1_000_000)] | None = None
    """Refit the assessment in only this many replicates. A stand-in that learns its errors from
    them runs in all, and metrics are corrected by the difference. Default: refit in all."""
    assessment_interval: Annotated[int, Field(ge=1, le=50)] = 1
    """Years between assessments. In between, the estimate, OFL and ABC stand."""
    skipped_assessment_years: YearList = Field(default_factory=list)
    """Years in which an assessment is due and is not made, so that the last one stands."""
    data_lag: Annotated[int, Field(ge=0, le=10)] = 0
    """Years by which surveys and size compositions arrive late."""
    series_lag: dict[str, Annotated[int, Field(ge=0, le=10)]] = Field(default_factory=dict)
    """Further years by which the future data of some series are late, as { "*sizes" = 1 }."""
    survey: SurveyPlan | None = None
    catches: CatchSettings | None = None
    """Future catch data, in place of the model's."""
    gear_change: GearChange | None = None
    fallback: Literal["tier4", "previous-tac", "close"] = "tier4"
    """What sets the TAC in a year when a fit fails."""
    starts_under_plan: bool = True
    """Whether `until_rebuilt` is in force from the start. If not, it waits until the stock is
    declared overfished."""
    rebuilt_after: Annotated[int, Field(ge=1, le=10)] = 1
    """The assessments in a row that must find B_MSY reached, to end `until_rebuilt`."""
    plan_returns: bool = True
    """Whether `until_rebuilt` applies again if a rebuilt stock is declared overfished."""

    @model_validator(mode="after")
    def _share_can_vary(self) -> Self:
        if self.tac_share_cv and self.tac_share_cv >= (most := largest_share_cv(self.tac_share)):
            raise ValueError(
                f"a share of {self.tac_share:g} that stays within 0 and 1 cannot vary so much. "
                f"Lower tac_share{f', or use tac_share_cv below {most:.3g}' if most else ''}."
            )
        if self.release_mortality is not None and self.size_limit is None:
            raise ValueError("release_mortality needs a size_limit.")
        if self.allocation and abs((whole := sum(self.allocation.values())) - 1) > _ROUNDING:
            raise ValueError(f"the shares of allocation sum to {whole:.7g}, and must sum to 1.")
        return self

    @property
    def fleet_shares(self) -> FleetShares | None:
        """None if the directed fleets fish as one."""
        shares = FleetShares(self.allocation, self.stays_open)
        return shares if any(shares) else None

    @property
    def new_size_limit(self) -> SizeLimit | None:
        return (
            None if self.size_limit is None else SizeLimit(self.size_limit, self.release_mortality)
        )

    @property
    def monitoring(self) -> Choices | None:
        """None if it takes the model's."""
        choices = Choices(self.survey, self.catches, self.series_lag, self.gear_change)
        return choices if any(choices) else None

    def assesses(self, year: int, first_year: int) -> bool:
        due = (year - first_year) % self.assessment_interval == 0
        return due and year not in self.skipped_assessment_years

    def shares(self, chances: Array) -> Array:
        """Of what the rule allows, from uniform random numbers."""
        from scipy.special import betaincinv

        mean = self.tac_share
        size = (largest_share_cv(mean) / self.tac_share_cv) ** 2 - 1
        shares: Array = betaincinv(size * mean, size * (1 - mean), chances)
        return shares


def largest_share_cv(mean: float) -> float:
    return math.sqrt((1 - mean) / mean)
