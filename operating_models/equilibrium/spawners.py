"""The crab whose abundance at mating drives recruitment, and the equilibrium that follows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from operating_models.common.arrays import Array, divide
from operating_models.common.errors import InputError
from operating_models.common.numerics import weighted_sums
from operating_models.equilibrium.msy import Equilibrium, best_f
from operating_models.equilibrium.per_recruit import MAX_REFERENCE_F, per_recruit
from operating_models.population.dynamics import Year, advance, without_bycatch
from operating_models.population.history import History
from operating_models.population.measures import MATURE_FEMALE_BIOMASS, Measure, currency
from operating_models.population.past_fishing import preferred_size, smallest_mature_size
from operating_models.population.stock_recruit import Curve
from operating_models.stock import Biology, Stock

SpawnerKind = Literal["mature-males", "large-males", "mature-females", "effective-spawning-biomass"]
OF_FEMALES: tuple[SpawnerKind, ...] = ("mature-females", "effective-spawning-biomass")


def spawners_named(kind: str, males_above: float | None) -> str:
    if kind == "large-males":
        return "large males" if males_above is None else f"males above {males_above:g} mm"
    return kind.replace("-", " ")


@dataclass(frozen=True)
class Spawners:
    stock: Stock
    kind: SpawnerKind
    males_above: float | None
    """For effective spawning biomass: where `mates` starts. Smaller males do not mate."""
    mates: Sequence[float]

    @classmethod
    def of(
        cls,
        stock: Stock,
        kind: SpawnerKind,
        males_above: float | None = None,
        mates: Sequence[float] | None = None,
    ) -> "Spawners":
        if kind in OF_FEMALES and not stock.has_females:
            raise InputError(f'recruitment.spawners = "{kind}" needs a stock with females.')
        if males_above is None and kind == "large-males":
            males_above = preferred_size(stock)
        if males_above is not None and males_above >= stock.sizes[-1]:
            raise InputError(
                f"recruitment.males_above = {males_above:g} is not allowed. "
                f"Use a size below {stock.sizes[-1]:g} mm."
            )
        return cls(stock, kind, males_above, mates or stock.species.mates)

    @property
    def name(self) -> str:
        return spawners_named(self.kind, self.males_above)

    def amount(self, numbers: Array, biology: Biology | None = None) -> Array:
        """The biomass in each row of `numbers` (row, sex, maturity, shell, size)."""
        stock, biology = self.stock, biology or self.stock.future

        def total(measure: Measure, each: Array | float = 1.0) -> Array:
            weights = measure.weights_by_area(stock, biology) * each
            return weighted_sums(numbers[:, measure.sexes(stock)], weights)

        if self.kind not in OF_FEMALES:
            return total(currency(self.males_above))
        if self.kind == "mature-females":
            return total(MATURE_FEMALE_BIOMASS)
        smallest = smallest_mature_size(stock) if self.males_above is None else self.males_above
        steps = ((stock.sizes - smallest) // 5).astype(int).clip(0, len(self.mates) - 1)
        males = Measure(mature=True, above=smallest, in_numbers=True)
        females = total(Measure("female", mature=True, in_numbers=True))
        mated = divide(total(males, np.array(self.mates)[steps]), females)
        return total(MATURE_FEMALE_BIOMASS) * np.minimum(mated, 1.0)

    def in_past(self, history: History, drawn: Array | None = None) -> Array:
        """(replicate, year). Where the past numbers were `drawn`, each year's spawners change as
        those at its start have."""
        at_mating = history.outcome.season_numbers[:, self.stock.seasons.mating]
        by_year = []
        for at, biology in enumerate(self.stock.past):
            by_year.append(self.amount(at_mating[at : at + 1], biology))
            if drawn is not None:
                usual = self.amount(history.numbers[at : at + 1], biology)
                by_year[-1] = by_year[-1] * divide(self.amount(drawn[:, at], biology), usual, 1.0)
        return np.column_stack(by_year)

    def unfished(self, year: Year, m_multiplier: Array, sex_ratio: Array) -> Array:
        """For one male recruit. `sex_ratio` (replicate, sex) is the recruits that go with it."""
        return self._per_recruit(without_bycatch(year), m_multiplier, 0.0, sex_ratio)[0]

    def _per_recruit(
        self, year: Year, m_multiplier: Array, f: Array | float, sex_ratio: Array
    ) -> tuple[Array, Array, Array]:
        """Spawners, MMB and landings."""
        each = per_recruit(year, m_multiplier, f, females=True)
        recruits = sex_ratio * np.ones((len(each.f), 1))
        numbers = each.numbers * recruits[:, :, None, None, None]
        advance(year, numbers, m_multiplier, each.f, recruits, seasons=range(year.mating))
        return self.amount(numbers), each.mmb, each.retained

    def equilibrium(
        self, year: Year, m_multiplier: Array, curve: Curve, f: Array, sex_ratio: Array
    ) -> Equilibrium:
        spawners, mmb, retained = self._per_recruit(year, m_multiplier, f, sex_ratio)
        recruits = curve.equilibrium_recruits(spawners)
        return Equilibrium(f, recruits * mmb, recruits * retained, recruits)

    def at_msy(
        self,
        year: Year,
        m_multiplier: Array,
        curve: Curve,
        sex_ratio: Array,
        max_f: float = MAX_REFERENCE_F,
    ) -> Equilibrium:
        def at(f: Array) -> Equilibrium:
            return self.equilibrium(year, m_multiplier, curve, f, sex_ratio)

        return at(best_f(lambda f: at(f).retained, len(m_multiplier), max_f))
