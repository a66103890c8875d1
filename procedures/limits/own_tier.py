"""The tier that the stock is managed under, for experiments that are run on many stocks."""

from typing import Literal

from operating_models.stock import Stock
from procedures.contract import OverfishingLimit
from procedures.limits.tier3 import Tier3
from procedures.limits.tier4 import Tier4


class OwnTier(Tier3):
    """Tier 3 or Tier 4, whichever the stock's own assessment uses. It needs an estimate by size."""

    kind: Literal["own-tier"] = "own-tier"  # type: ignore[assignment]

    def for_stock(self, stock: Stock) -> OverfishingLimit:
        keys = self.model_dump(exclude={"kind"}, exclude_unset=True)
        return Tier3(**keys) if stock.management.tier == 3 else Tier4(**keys)

    def stand_in(self, stock: Stock) -> tuple[OverfishingLimit, list[str]]:
        return self.for_stock(stock), []
