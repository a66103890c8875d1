"""From the OFL to the ABC."""

from collections.abc import Iterator
from statistics import NormalDist
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from operating_models.common.arrays import Array
from operating_models.common.settings import Spread
from operating_models.stock import Stock
from procedures.contract import Buffer, Review, Situation

BufferShare = Annotated[float, Field(ge=0, lt=1)]


class FixedBuffer(Buffer):
    """ABC = (1 - buffer) OFL."""

    kind: Literal["fixed"] = "fixed"
    buffer: BufferShare | None = None
    """Default: the stock's."""

    def share(self, stock: Stock) -> float:
        return 1 - (stock.management.buffer if self.buffer is None else self.buffer)

    def cautions(self, review: Review) -> Iterator[str]:
        limit = review.stages.limit
        if limit and self.share(review.observations.stock) > limit.largest_abc_share:
            yield (
                "A buffer here leaves a Tier 5 ABC above the management plan's "
                f"{limit.largest_abc_share:.0%} of the OFL."
            )

    def abc(self, situation: Situation) -> Array:
        assert situation.limit
        return self.share(situation.observations.stock) * situation.limit.ofl


class PStar(Buffer):
    """The ABC that exceeds the true OFL with a stated probability, if the OFL is lognormal. In
    Tier 5 it is at most 90% of the OFL."""

    kind: Literal["p-star"] = "p-star"
    p_star: Annotated[float, Field(gt=0, le=0.5)] = 0.49
    """That probability."""
    ofl_sigma: Spread = 0.2
    """The log SD of the OFL."""

    @property
    def share(self) -> float:
        return float(np.exp(self.ofl_sigma * NormalDist().inv_cdf(self.p_star)))

    def cautions(self, review: Review) -> Iterator[str]:
        limit = review.stages.limit
        if limit and self.share > limit.largest_abc_share:
            yield (
                f"The management plan holds a Tier 5 ABC to {limit.largest_abc_share:.0%} of the "
                "OFL. That sets it here, as p_star and ofl_sigma would allow more."
            )

    def abc(self, situation: Situation) -> Array:
        assert situation.limit
        return situation.limit.ofl * min(self.share, situation.limit.largest_abc_share)
