"""The random numbers of paired stocks. Recruitment and mortality are correlated between areas, and
all else is each area's own."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.common.errors import InputError
from operating_models.common.periods import as_periods
from operating_models.population.averaging import mature_male_mortality
from operating_models.population.productivity import log_recruits
from operating_models.simulation.areas import total
from operating_models.simulation.draws import Draws
from operating_models.simulation.operating_model import OperatingModel
from operating_models.stock import Stock

_OF_RECRUITMENT = re.compile(
    r"recruitment( year)?|recent (recruitment|year class)|regime|\w+ of recruits"
    r"|steepness of replicate|(effect \d+ on|user's \w+ for) recruitment"
)
_OF_MORTALITY = re.compile(
    r"natural mortality|year of M|event \d+|natural_mortality of replicate"
    r"|(effect \d+ on|user's \w+ for) natural_mortality"
)
_NAMED_BY_A_USER = re.compile(r"user's \w+ named ")
_FEWEST_YEARS = 5


class PastCorrelation(NamedTuple):
    matrix: Array  # (area, area)
    said: str


def past_recruitment(stocks: Mapping[str, Stock]) -> PastCorrelation:
    def logs(stock: Stock) -> dict[int, float]:
        years = np.arange(stock.first_year, stock.last_year + 1)[stock.reference_slice]
        males = stock.of_males(stock.recruits)[stock.reference_slice]
        return dict(zip(years.tolist(), log_recruits(males).tolist()))

    matrix, said = _in_the_past(stocks, logs, "log recruits", assumed=0.0)
    return PastCorrelation(
        matrix, f"Unless a model says otherwise, noise in recruits has a correlation of {said}."
    )


def past_mortality(stocks: Mapping[str, Stock]) -> PastCorrelation:
    def logs(stock: Stock) -> dict[int, float]:
        rates = np.log([max(mature_male_mortality(year), 1e-9) for year in stock.past])
        return dict(enumerate(rates.tolist(), stock.first_year))

    # One series for all crab is what a stock of one area has, and it spreads no risk.
    matrix, said = _in_the_past(stocks, logs, "log M of mature males", assumed=1.0)
    return PastCorrelation(
        matrix, f"Unless a model says otherwise, any noise in M has a correlation of {said}."
    )


def _in_the_past(
    stocks: Mapping[str, Stock],
    by_year: Callable[[Stock], dict[int, float]],
    what: str,
    assumed: float,
) -> tuple[Array, str]:
    names, series = list(stocks), [by_year(stock) for stock in stocks.values()]
    matrix, said = np.eye(len(names)), []
    for one, other in combinations(range(len(names)), 2):
        years = sorted(series[one].keys() & series[other].keys())
        values = np.array([[series[at][year] for year in years] for at in (one, other)])
        if len(years) < _FEWEST_YEARS:
            found, source = assumed, f"an assumption, as they share under {_FEWEST_YEARS} years"
        elif values.std(axis=1).min() < 1e-6:
            found, source = assumed, f"an assumption, as the past {what} did not vary in both"
        else:
            found = float(np.corrcoef(values)[0, 1])
            source = f"that of their assessments' {what} in {as_periods(np.array(years))}"
        matrix[one, other] = matrix[other, one] = found
        said.append(f"{found:.2f} between {names[one]} and {names[other]}: {source}")
    return matrix, "; and of ".join(said)


class Tie(NamedTuple):
    """Of one kind of process."""

    weights: Array
    """(area, area): on independent normal numbers."""
    together: float
    """How often the areas share a draw of a past year, a regime or a die-off."""

    @classmethod
    def of(cls, key: str, stated: float | None, past: Array, lasting: list[float]) -> "Tie":
        """`lasting` is each area's autocorrelation. Where those differ, each year's fresh noise
        must be more alike than the deviations that it adds up to."""
        count, kept = len(past), np.array(lasting)
        if stated is not None and stated < -1 / (count - 1):
            raise InputError(
                f"between_areas.{key}: {count} areas cannot all have a correlation of {stated:g}. "
                f"Use {-1 / (count - 1):.2f} or more."
            )
        wanted = past if stated is None else np.where(np.eye(count), 1.0, stated)
        fresh = wanted * (1 - np.outer(kept, kept)) / np.sqrt(np.outer(1 - kept**2, 1 - kept**2))
        # The symmetric root does not depend on the areas' order.
        sizes, directions = np.linalg.eigh(fresh.clip(-1, 1))
        root = directions * np.sqrt(np.where(sizes > 1e-12, sizes, 0.0)) @ directions.T
        weights = root / np.linalg.norm(root, axis=1, keepdims=True)
        return cls(weights, 1.0 if stated is None else max(stated, 0.0))


@dataclass(frozen=True)
class Coupling:
    areas: tuple[str, ...]
    recruitment: Tie
    mortality: Tie
    same_numbers: bool

    @classmethod
    def of(
        cls, models: Mapping[str, OperatingModel], past_recruits: Array, past_m: Array
    ) -> "Coupling":
        """From one model in each area, and the correlations of the past."""
        keys = next(iter(models.values())).between_areas
        in_recruits = [
            one.stock.productivity.autocorrelation if own is None else own
            for one in models.values()
            for own in [one.settings.recruitment.autocorrelation]
        ]
        in_m = [one.settings.natural_mortality.autocorrelation for one in models.values()]
        return cls(
            tuple(models),
            Tie.of(
                "recruitment_correlation", keys.recruitment_correlation, past_recruits, in_recruits
            ),
            Tie.of("mortality_correlation", keys.mortality_correlation, past_m, in_m),
            keys.same_random_numbers,
        )

    def draws(self, area: str, seed: int, replicates: Integers) -> Draws:
        if self.same_numbers:
            return Draws(seed, replicates)
        return _AreaDraws(seed, replicates, area, self)

    def tie(self, process: str) -> Tie | None:
        if _OF_RECRUITMENT.fullmatch(process):
            return self.recruitment
        return self.mortality if _OF_MORTALITY.fullmatch(process) else None


class _AreaDraws(Draws):
    def __init__(self, seed: int, replicates: Integers, area: str, coupling: Coupling) -> None:
        super().__init__(seed, replicates)
        self._area, self._coupling, self._common = area, coupling, Draws(seed, replicates)

    def _key(self, process: str, year: int) -> np.uint64:
        is_shared = _NAMED_BY_A_USER.match(process)
        return super()._key(process if is_shared else f"{process} in {self._area}", year)

    def normal(self, process: str, year: int) -> Array:
        if not (tie := self._coupling.tie(process)):
            return super().normal(process, year)
        areas = self._coupling.areas
        weights = zip(tie.weights[areas.index(self._area)], areas)
        return total([own * self._common.normal(f"{process} in {at}", year) for own, at in weights])

    def uniform(self, process: str, year: int) -> Array:
        own = super().uniform(process, year)
        if not (tie := self._coupling.tie(process)):
            return own
        is_shared = self._common.uniform(f"whether areas share {process}", year) < tie.together
        return np.where(is_shared, self._common.uniform(process, year), own)
