"""Ways to count one sex of a population: mature biomass, large males, and so on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from operating_models.common.arrays import Array, divide, row_sums
from operating_models.species import MATES
from operating_models.stock import SEXES, Biology, Stock


@dataclass(frozen=True)
class Measure:
    sex: Literal["male", "female"] = "male"
    mature: bool = False
    above: float = 0.0
    """Only crab above this size, in mm, as `Stock.share_above` counts them."""
    old_shell: float = 1.0
    """What an old-shell crab counts for."""
    in_numbers: bool = False
    area: int | None = None
    """Of males: one area alone. Default: all together."""

    @property
    def sex_index(self) -> int:
        return self.area or SEXES.index(self.sex)

    def by_area(self, stock: Stock) -> tuple["Measure", ...]:
        """The parts that it is the sum of."""
        if stock.areas == 1 or self.area is not None or self.sex == "female":
            return (self,)
        return tuple(replace(self, area=area) for area in range(stock.areas))

    def sexes(self, stock: Stock) -> slice:
        """The places of those parts on the axis of sex."""
        return slice(self.sex_index, self.sex_index + len(self.by_area(stock)))

    def weights_by_area(self, stock: Stock, biology: Biology) -> Array:
        """(area, maturity, shell, size)."""
        return np.array([part.weights(stock, biology) for part in self.by_area(stock)])

    def weights(self, stock: Stock, biology: Biology) -> Array:
        """(maturity, shell, size), in the first of its areas."""
        sex = self.sex_index
        each = np.ones(biology.weight[sex].shape) if self.in_numbers else biology.weight[sex]
        each = each * stock.share_above(self.above)
        if self.mature:
            each = each * biology.mature[sex]
        by_shell: Array = each[:, None] * np.array([1.0, self.old_shell])[:, None]
        return by_shell

    def of(self, numbers: Array, stock: Stock, biology: Biology) -> Array:
        """The total in each row of `numbers` (row, sex, maturity, shell, size)."""
        return row_sums(numbers[:, self.sexes(stock)] * self.weights_by_area(stock, biology))

    def by_year(self, numbers: Array, stock: Stock) -> Array:
        """From (..., year, sex, maturity, shell, size), with years counted from the stock's
        first."""
        count = numbers.shape[-5]
        past = [self.weights_by_area(stock, biology) for biology in stock.past[:count]]
        future = [self.weights_by_area(stock, stock.future)] * (count - len(past))
        weights = np.array(past + future)
        amounts = numbers[..., self.sexes(stock), :, :, :] * weights
        return row_sums(amounts.reshape(-1, weights[0].size)).reshape(amounts.shape[:-4])


MMB = Measure(mature=True)
MATURE_FEMALE_BIOMASS = Measure("female", mature=True)


def currency(males_above: float | None) -> Measure:
    """The biomass that a stock is managed by: mature males, or males above a size."""
    return MMB if males_above is None else Measure(above=males_above)


def at_least(size: float) -> float:
    """The `above` that takes in the whole of a class whose midpoint is `size` itself."""
    return size - 1e-6


def effective_spawning_biomass(
    amount: Callable[[Measure], Array],
    female_size: float = 90.0,
    male_size: float = 120.0,
    mates: Sequence[float] = MATES,
) -> Array:
    """The biomass of mature females that the males can mate. `amount` totals a measure."""
    females = Measure("female", above=at_least(female_size))
    potential = sum(
        extra * amount(Measure(above=at_least(male_size + 5 * step), in_numbers=True))
        for step, extra in enumerate(np.diff([0.0, *mates]))
    )
    mated = divide(potential, amount(replace(females, in_numbers=True)))
    return amount(females) * np.minimum(mated, 1.0)
