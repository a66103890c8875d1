"""Natural mortality in future years: its mean, its fluctuations, and die-offs."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.common.arrays import Array, Integers, divide, row_sums
from operating_models.common.errors import InputError
from operating_models.common.settings import (
    Multiplier,
    Rate,
    Settings,
    Share,
    YearList,
    Years,
    year_slice,
)
from operating_models.population.averaging import mature_male_mortality
from operating_models.simulation.draws import Draws
from operating_models.simulation.environment import OneOrMore
from operating_models.simulation.mortality_effects import Density, MortalityIndex
from operating_models.simulation.recruitment import FutureRecruitment
from operating_models.simulation.resampling import resampled
from operating_models.simulation.user_functions import Arguments, Function
from operating_models.simulation.variation import Path, ScaleChange
from operating_models.stock import FEMALE, Stock


class Event(Settings):
    """A die-off, scheduled or random. Where a stock has one maturity state, all count as mature."""

    years: YearList = Field(default_factory=list)
    """Years in which it starts."""
    probability: Share = 0.0
    """The chance that it starts in a year when it is not under way."""
    abundance_effect: Annotated[float, Field(ge=0, le=10)] = 0.0
    """The chance is multiplied by (males / their historical mean number) to this power."""
    duration: Annotated[int, Field(ge=1, le=100)] = 1
    """In years."""
    multiplier: Multiplier = 1.0
    """On M, for the groups not named below."""
    immature_males: Multiplier | None = None
    """On M."""
    mature_males: Multiplier | None = None
    """On M."""
    immature_females: Multiplier | None = None
    """On M."""
    mature_females: Multiplier | None = None
    """On M."""

    @model_validator(mode="after")
    def _happens(self) -> Self:
        if not {"years", "probability"} & self.model_fields_set:
            raise ValueError("an event needs years, or a probability.")
        if self.model_fields_set <= {"years", "probability", "abundance_effect", "duration"}:
            raise ValueError("an event needs a multiplier on M, or it changes nothing.")
        if self.abundance_effect and "probability" not in self.model_fields_set:
            raise ValueError("abundance_effect needs a probability.")
        return self

    def check(self, stock: Stock) -> None:
        absent = [] if stock.has_females else ["immature_females", "mature_females"]
        absent += ["immature_males", "immature_females"] if stock.shape[1] == 1 else []
        for group in absent:
            if getattr(self, group) not in (None, self.multiplier):
                raise InputError(
                    f"natural_mortality.events.{group}: this stock has no such group. Remove it."
                )

    def multipliers(self, stock: Stock) -> Array:
        """(sex, maturity)."""
        groups = [
            *[[self.immature_males, self.mature_males]] * stock.areas,
            [self.immature_females, self.mature_females],
        ]
        table = np.array([[value or self.multiplier for value in row] for row in groups])
        return table[: stock.shape[0], -stock.shape[1] :]

    @property
    def share_of_years(self) -> float:
        return self.probability * self.duration / (1 + self.probability * (self.duration - 1))


class MortalitySettings(ScaleChange):
    """True natural mortality. Both sexes share its drift, step and fluctuations."""

    mean: Rate | None = None
    """M of mature males; all crab change in proportion. Default: the stock's."""
    female_mean: Rate | None = None
    """M of mature females, if they are not to follow the males."""
    years: Years | None = None
    """Past years to resample: each projected year has the M of one of them, by sex and maturity."""
    block: Annotated[int, Field(ge=1, le=100)] = 1
    """Resample runs of this many years."""
    with_recruits: bool = False
    """In place of `years`: each projected year has the M of the past year whose recruits it has.
    It needs `recruitment.kind = "resample"`."""
    centre: Literal["mean", "biomass"] = "mean"
    """What the fluctuations leave as it was: mean M, or the mean MMB at F_MSY. Since
    survival is convex in M, "mean" lifts the stock above its reference points."""
    events: list[Event] = Field(default_factory=list)
    """Die-offs."""
    events_in_reference_points: bool = False
    """Whether true reference points use the mean M with random events."""
    environment: OneOrMore[MortalityIndex] | None = None
    density: Density | None = None
    function: Function | None = None
    """Your own, which gives each year's M. True reference points stay those of the other keys."""
    arguments: Arguments = Field(default_factory=dict)
    """Keyword arguments for that function."""

    @model_validator(mode="after")
    def _has_one_level(self) -> Self:
        if self.years and self.with_recruits:
            raise ValueError("with_recruits takes its years from recruitment.years. Remove years.")
        if self.block > 1 and not self.years:
            raise ValueError("block needs years. With with_recruits, use recruitment.block.")
        if self.resamples and (self.mean or self.female_mean):
            raise ValueError("resampled M is that of past years. Remove mean and female_mean.")
        terms = [*(self.environment or ()), self.density]
        if self.resamples and any(term and term.is_fitted for term in terms):
            raise ValueError(
                "resampled M and fitted effects would count the same past twice. Keep one."
            )
        return self

    @property
    def resamples(self) -> bool:
        return bool(self.years or self.with_recruits)

    def past_years(self, stock: Stock) -> Integers:
        """Those of `years`, counted from 0."""
        places = np.arange(len(stock.past))
        if not self.years:
            return places
        key = "natural_mortality.years"
        return places[year_slice(self.years, stock.first_year, stock.last_year, key)]

    def mean_multiplier(self, stock: Stock) -> Array:
        """(sex, maturity): the mean M over the stock's."""
        by_sex: Array = np.full(
            stock.shape[0], self.mean / mature_male_mortality(stock.future) if self.mean else 1.0
        )
        if self.female_mean and len(by_sex) == 2:
            by_sex[FEMALE] = self.female_mean / np.median(
                stock.future.natural_mortality[FEMALE, -1]
            )
        multiplier: Array = by_sex[:, None] * np.ones(stock.shape[:2])
        return multiplier

    def reference_multiplier(self, stock: Stock) -> Array:
        """(sex, maturity): the M of reference points over the mean M."""
        multiplier = np.ones(stock.shape[:2])
        for event in self.events if self.events_in_reference_points else ():
            multiplier = multiplier * (1 + event.share_of_years * (event.multipliers(stock) - 1))
        return multiplier

    def check(self, stock: Stock) -> None:
        if self.female_mean and not stock.has_females:
            raise InputError("natural_mortality.female_mean: this stock has no females. Remove it.")
        self.past_years(stock)
        for event in self.events:
            event.check(stock)
        for year in (
            year for event in self.events for year in event.years if year <= stock.last_year
        ):
            raise InputError(
                f"natural_mortality.events: {year} is past. Use years from {stock.last_year + 1}."
            )


def past_multipliers(stock: Stock) -> Array:
    """(past year, sex, maturity): M over the projected M, each a mean over sizes."""
    past = np.array([year.natural_mortality.mean(axis=2) for year in stock.past])
    return divide(past, stock.future.natural_mortality.mean(axis=2), 1.0)


class FutureMortality:
    """The yearly multipliers on M in a block of replicates."""

    def __init__(
        self,
        settings: MortalitySettings,
        stock: Stock,
        draws: Draws,
        usual_males: float,
        mean_of_noise: float = 1.0,
    ) -> None:
        self.mean_of_noise = mean_of_noise
        self.events = [(event, event.multipliers(stock)) for event in settings.events]
        self.draws, self.males, self.usual_males = draws, stock.males, usual_males
        self.path = Path(settings, draws, "natural mortality", stock.last_year + 1)
        self.years_left = np.zeros((len(self.events), len(draws.replicates)), int)
        self.settings, self.first_year = settings, stock.last_year + 1
        self.past = past_multipliers(stock) if settings.resamples else None
        self.period = settings.past_years(stock)

    def _source(self, year: int) -> Integers:
        count, run = len(self.period), self.settings.block
        return self.period[resampled(self.draws, "year of M", year, self.first_year, count, run)]

    def prevailing(self, year: int, recruitment: FutureRecruitment) -> Array:
        """(replicate, sex, maturity): as `step`, without fluctuations and events, and with the mean
        of any resampled years."""
        multiplier: Array = self.path.trend(year)[:, None, None]
        if self.past is None:
            return multiplier
        if self.settings.with_recruits:
            multiplier = multiplier * recruitment.mean_over_sources(year, self.past)
        else:
            multiplier = multiplier * self.past[self.period].mean(axis=0)
        return multiplier

    def step(self, year: int, numbers: Array, year_of_recruits: Integers | None = None) -> Array:
        """(replicate, sex, maturity), given the numbers at the start of the year, and the past
        year, counted from 0, that its recruits come from."""
        shared = self.mean_of_noise * self.path.step(year)
        multiplier = shared[:, None, None] * np.ones(numbers.shape[:3])
        if self.past is not None:
            together = self.settings.with_recruits
            multiplier *= self.past[year_of_recruits if together else self._source(year)]
        for place, ((event, factors), left) in enumerate(zip(self.events, self.years_left)):
            chance: Array | float = event.probability
            if event.abundance_effect:
                chance = (
                    chance
                    * (row_sums(numbers[:, self.males]) / self.usual_males)
                    ** event.abundance_effect
                )
            struck = (self.draws.uniform(f"event {place}", year) < chance) & (left == 0)
            left[struck | (year in event.years)] = event.duration
            multiplier[left > 0] *= factors
            left[left > 0] -= 1
        return multiplier
