"""From the OFL to the ABC."""

from collections.abc import Iterator
from statistics import NormalDist
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from operating_models.common.arrays import Array
from operating_models.common.settings import Spread
from operating_models.stock import Stock
from procedures.contract import Buffer, Review, Situation, Stages

BufferShare = Annotated[float, Field(ge=0, lt=1)]
OWN_ERROR = "assessment"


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
    ofl_sigma: Spread | Literal["assessment"] = 0.2
    """The log SD of the OFL. "assessment" takes each year's own, by the delta method."""
    extra_sigma: Spread = 0.0
    """For what the assessment leaves out of its own error. Their squares add."""

    @property
    def share(self) -> float:
        """Of the OFL; at most this, if sigma is the assessment's."""
        return float(
            self._share(self.extra_sigma if isinstance(self.ofl_sigma, str) else self.ofl_sigma)
        )

    def _share(self, sigma: Array | float) -> Array:
        share: Array = np.exp(sigma * NormalDist().inv_cdf(self.p_star))
        return share

    def problems(self, stages: Stages) -> Iterator[str]:
        if self.ofl_sigma != OWN_ERROR or not stages.limit:
            return
        if not stages.limit.errs_as_the_estimate:
            yield 'ofl_sigma = "assessment" needs a Tier 3 or Tier 4 limit. Give a number.'
        elif stages.estimator and not stages.estimator.states_its_error:
            yield 'ofl_sigma = "assessment" needs an estimator of ours. Give a number.'

    def slows_by(self) -> float:
        return 5.0 if self.ofl_sigma == OWN_ERROR else 1.0

    def idle_keys(self, stages: Stages, stock: Stock) -> Iterator[tuple[str, str]]:
        if self.ofl_sigma != OWN_ERROR:
            yield (
                "extra_sigma",
                "extra_sigma adds to the assessment's own error. Remove it, or use "
                'ofl_sigma = "assessment".',
            )

    def cautions(self, review: Review) -> Iterator[str]:
        limit = review.stages.limit
        if limit and self.share > limit.largest_abc_share:
            yield (
                f"The management plan holds a Tier 5 ABC to {limit.largest_abc_share:.0%} of the "
                "OFL. That sets it here, as p_star and ofl_sigma would allow more."
            )

    def abc(self, situation: Situation) -> Array:
        assert situation.limit
        if self.ofl_sigma == OWN_ERROR:
            assert situation.ofl_log_sd
            sigma = np.hypot(situation.ofl_log_sd(), self.extra_sigma)
            return situation.limit.ofl * self._share(sigma)
        return situation.limit.ofl * min(self.share, situation.limit.largest_abc_share)
