"""Tier 5: mean catch."""

from typing import ClassVar, Literal

from operating_models.common.arrays import row_means
from operating_models.common.settings import Years
from operating_models.data.monitoring import Monitoring
from procedures.contract import Limit, Needs, OverfishingLimit, Situation
from procedures.limits.discards import deaths_rule, landings_rule, recent_losses
from procedures.limits.sloped_rule import years_in


class Tier5(OverfishingLimit):
    """The OFL is the mean of all deaths by fishing."""

    kind: Literal["tier5"] = "tier5"
    largest_abc_share: ClassVar[float] = 0.9
    reference_years: Years | None = None
    """Default: the stock's."""

    def prepare(self, monitoring: Monitoring, needs: Needs) -> None:
        years_in(
            self.reference_years, monitoring.stock, len(monitoring.stock.past), "reference_years"
        )

    def limit(self, situation: Situation) -> Limit:
        observations = situation.observations
        catch = observations.total_catch()
        years = years_in(
            self.reference_years, observations.stock, catch.shape[1], "reference_years"
        )
        losses = recent_losses(observations)
        return Limit(
            row_means(catch[:, years]),
            landings_rule(*losses),
            largest_abc_share=self.largest_abc_share,
            deaths_with=deaths_rule(*losses),
        )
