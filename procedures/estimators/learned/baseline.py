"""What a stand-in starts from: the real assessment's fit to the real data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from operating_models.common.arrays import Array, Flags, divide, row_means, row_sums
from operating_models.data.monitoring import Monitoring
from operating_models.data.observations import Observations, Record
from operating_models.population.dynamics import Year
from operating_models.population.measures import MATURE_FEMALE_BIOMASS, MMB, Measure
from operating_models.population.past_fishing import preferred_size
from operating_models.population.projection import Population
from operating_models.stock import FEMALE, Stock
from procedures.contract import Estimator, Situation, Structure

GROUPS = ("large_males", "smaller_mature_males", "smaller_immature_males", "females")
LARGEST_ERROR = 4.0
"""On the log scale. Beyond it, a group is as good as absent from the estimate or the truth."""

Amount = Callable[[Measure], Array]


def log_ratio(top: Array, bottom: Array | float) -> Array:
    """0 where both are zero, and NaN where either is unknown."""
    tiny = np.finfo(float).tiny
    ratio: Array = np.log(np.maximum(top, tiny)) - np.log(np.maximum(bottom, tiny))
    return np.clip(ratio, -LARGEST_ERROR, LARGEST_ERROR)


class Groups:
    """The crab that share an error, in the order of `GROUPS`."""

    def __init__(self, stock: Stock) -> None:
        self.size, self.has_females = preferred_size(stock), stock.shape[0] > stock.areas
        large = stock.share_above(self.size)
        mature = stock.future.mature[stock.males][:, :, None]
        self.shares = np.zeros((len(GROUPS), *stock.shape))
        self.shares[0, stock.males] = large
        self.shares[1, stock.males] = (1 - large) * mature
        self.shares[2, stock.males] = (1 - large) * (1 - mature)
        self.weights = self.shares * stock.future.weight[:, :, None]
        if self.has_females:
            self.shares[3, FEMALE] = 1.0
            self.weights[3, FEMALE] = MATURE_FEMALE_BIOMASS.weights(stock, stock.future)

    def of_numbers(self, numbers: Array) -> Array:
        """Biomass, as (replicate, group)."""
        return np.column_stack([row_sums(numbers * own) for own in self.weights])

    def of_amounts(self, amount: Amount) -> Array:
        """Biomass, with the groups on a new first axis."""
        large = amount(Measure(above=self.size))
        mature = amount(MMB) - amount(Measure(mature=True, above=self.size))
        females = amount(MATURE_FEMALE_BIOMASS) if self.has_females else np.zeros_like(large)
        found = np.stack([large, mature, amount(Measure()) - large - mature, females])
        # An empty group comes out of those differences as rounding error.
        return np.where(found < 1e-9 * large, 0.0, found)

    def scaled(self, numbers: Array, errors: Array) -> Array:
        """By errors on the log scale, as (replicate, group)."""
        factors = np.exp(errors).T[:, :, None, None, None, None]
        scaled: Array = numbers * sum(one * share for one, share in zip(factors, self.shares))
        return scaled

    def past_errors(self, amount: Amount, assumed: Amount) -> Array:
        """(replicate, sex): the level of an estimate's real years, over the assumed stock's."""
        levels = []
        for measure in (MMB, MATURE_FEMALE_BIOMASS if self.has_females else MMB):
            usual = assumed(measure)
            ratios = divide(amount(measure)[:, : len(usual)], usual, np.nan)
            levels.append(np.nan_to_num(log_ratio(row_means(ratios), 1.0)))
        return np.column_stack(levels)


def past_amounts(monitoring: Monitoring, measure: Measure) -> Array:
    return measure.by_year(monitoring.history.numbers[:-1], monitoring.stock)


@dataclass(frozen=True)
class Baseline:
    """It has one row, which all replicates share. So a stand-in knows no more of the true rates,
    or of the true past, than the assessment does."""

    structure: Structure
    equilibrium: Year | None
    reference: Year | None
    ofl_at: Callable[[Population, Array], Array] | None
    groups: Groups
    past_errors: Array  # (1, sex)
    catchability: Array  # (group,): of the main survey, in the past
    real_surveys: Flags  # (group,): whether the first year's survey is a real one

    @classmethod
    def of(
        cls, estimator: Estimator, prepared: Any, monitoring: Monitoring, lag: int
    ) -> "Baseline":
        stock, record = monitoring.stock, Record(monitoring, np.zeros(1, np.int64))
        observations, groups = Observations(record, stock.last_year + 1, lag), Groups(stock)
        fit = estimator.estimate(Situation(observations, np.zeros(1), prepared))
        assert fit.structure

        def assumed(measure: Measure) -> Array:
            return past_amounts(monitoring, measure)

        surveyed = groups.of_amounts(Observations(record, observations.year).survey)[:, 0]
        present = np.where(np.isnan(surveyed[:, :-1]), np.nan, groups.of_amounts(assumed))
        catchability = divide(row_means(surveyed[:, :-1]), row_means(present), np.nan)
        return cls(
            fit.structure,
            fit.equilibrium,
            fit.reference,
            fit.ofl_at,
            groups,
            groups.past_errors(fit.amount, assumed),
            np.where(catchability > 0, catchability, np.nan),
            np.isfinite(surveyed[:, -1]),
        )
