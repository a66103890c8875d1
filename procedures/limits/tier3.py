"""Tier 3: F35% and B35% as proxies."""

from collections.abc import Iterator
from typing import Literal

from operating_models.data.monitoring import Monitoring
from operating_models.equilibrium.per_recruit import at_target_ratio
from procedures.contract import Limit, Needs, Review, Situation
from procedures.limits.sloped_rule import Size, SlopedRule, check_currency, in_currency


class Tier3(SlopedRule):
    """F35%, and B35% from mean recruitment. It needs an estimate by size."""

    kind: Literal["tier3"] = "tier3"
    males_above: Size | None = None
    """Manage by the biomass of males above this size in mm. Default: mature males."""

    def needs_sizes(self) -> bool:
        return True

    def prepare(self, monitoring: Monitoring, needs: Needs) -> None:
        super().prepare(monitoring, needs)
        check_currency(monitoring.stock, self.males_above)

    def cautions(self, review: Review) -> Iterator[str]:
        if review.judged_by_proxy and review.observations.stock.management.tier != 3:
            yield (
                "This is a Tier 4 stock, so overfishing is judged against gamma times M and mean "
                "MMB. A Tier 3 procedure aims at F35% and B35%, and can overfish by that measure "
                'with no error of its own. limit = "own-tier" follows the stock.'
            )

    def limit(self, situation: Situation) -> Limit:
        assert situation.estimate and situation.estimate.structure
        stock, (population, _, recruits) = (
            situation.observations.stock,
            situation.estimate.structure,
        )
        rates = situation.estimate.limit_rates
        year = in_currency(rates, stock, self.males_above)
        # An estimator that sees the truth hands over the same biology year after year.
        known = situation.memory.get("proxy")
        if not known or known[0] is not rates or known[1] is not population.m_multiplier:
            settled = in_currency(situation.estimate.equilibrium or year, stock, self.males_above)
            target = at_target_ratio(
                settled, population.m_multiplier, self.ratio(stock), self.max_f
            )
            known = situation.memory["proxy"] = (
                rates,
                population.m_multiplier,
                target.f,
                target.mmb,
            )
        return self.projected_limit(
            stock,
            population,
            year,
            known[2],
            known[3] * self.reference_mean(recruits, stock, recruits),
            situation.estimate,
        )
