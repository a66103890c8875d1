"""Future recruitment: a stock-recruit curve with autocorrelated noise, or past years resampled."""

from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.common.arrays import Array, Flags, log_sd, packed, row_means
from operating_models.common.errors import InputError
from operating_models.common.periods import YearIndex
from operating_models.common.settings import (
    Correlation,
    Multiplier,
    Positive,
    Settings,
    Share,
    Size,
    Spread,
    Years,
    year_slice,
)
from operating_models.equilibrium.msy import steepness_for_f_msy
from operating_models.equilibrium.per_recruit import at_target_ratio, unfished_mmb_per_recruit
from operating_models.equilibrium.spawners import SpawnerKind, Spawners
from operating_models.population.dynamics import Year
from operating_models.population.productivity import log_recruits
from operating_models.population.stock_recruit import (
    Curve,
    CurveKind,
    fitted_unfished_recruits,
    from_steepness,
    lowest_steepness,
)
from operating_models.simulation.draws import Autoregression, Draws
from operating_models.simulation.environment import Environment, OneOrMore
from operating_models.simulation.resampling import resampled
from operating_models.simulation.user_functions import Arguments, Function
from operating_models.stock import Stock

_CURVE_KEYS = {
    *("steepness", "cv", "autocorrelation", "lag", "unfished_recruits", "start"),
    *("spawners", "males_above", "mates"),
}
RECENT_CLASSES = 15
_LATEST_RESIDUALS, _FARTHEST_START = 3, 2.0


class Process(NamedTuple):
    """Of recruits, by replicate if it is drawn."""

    level: Array
    """A multiplier on the long-run mean."""
    sigma: Array | float
    correlation: Array | float


class Regimes(Settings):
    """Two levels of recruitment that switch at random."""

    low: Multiplier
    """The multiplier on recruits in the low regime."""
    high: Multiplier = 1.0
    """The multiplier in the high regime."""
    to_low: Share = 0.1
    """The yearly chance of leaving the high regime."""
    to_high: Share = 0.1
    """The yearly chance of leaving the low regime."""
    start: Literal["random", "low", "high"] = "random"
    """The regime of the first year; "random" follows the long-run shares."""


class RecruitmentSettings(Settings):
    """Future male recruits. Females follow in their historical ratio."""

    kind: Literal["beverton-holt", "ricker", "resample"] = "beverton-holt"
    """A curve on the spawners at mating, or past years drawn at random."""
    spawners: SpawnerKind | None = None
    """The biomass that drives recruitment. Default: large males if `males_above` is given, and
    otherwise mature males."""
    males_above: Size | None = None
    """In mm. For large males, the default is the stock's preferred size. For effective spawning
    biomass, smaller males do not mate; by default all mature ones do."""
    mates: Annotated[list[Positive], Field(min_length=1, max_length=50)] | None = None
    """Effective spawning biomass: females for each male, by 5 mm from the smallest that mates.
    Default: the state's table for red king crab, and otherwise 1."""
    steepness: Annotated[float, Field(gt=0.2, le=20)] | Literal["f35"] | None = None
    """Up to 1 for Beverton-Holt. "f35" solves for F_MSY = F35%. Default: the stock's."""
    cv: Spread | None = None
    """Of recruits around the curve. Default: the stock's."""
    autocorrelation: Correlation | None = None
    """Of the log deviations. Default: the stock's."""
    lag: Annotated[int, Field(ge=1, le=30)] | None = None
    """Years from mating to recruitment. Default: the stock's."""
    years: Years | None = None
    """Years to resample, or whose mean the curve gives at B35%. Default: the reference years."""
    unfished_recruits: Positive | Literal["fitted"] | None = None
    """R0 of males, in place of the one that follows from B35%. "fitted" makes the past spawners
    give the mean recruits of `years`, with R0 at most 5 times that mean; it is the default for
    spawners other than mature males."""
    start: Literal["stationary", "last-residual", "recent-residuals"] = "stationary"
    """Whether the first deviation is drawn afresh; or continues from the last historical one, whose
    recruits count as at least 1% of the mean; or from the mean of the last three, held within 2
    SDs, so that no single estimate decides the first years."""
    drawn_parameters: bool = False
    """Whether each replicate draws its own long-run mean and, for a curve, its CV and
    autocorrelation, with the errors of estimates from as many years as `years` has."""
    recent_share: Share = 0.0
    """The share of replicates that instead resample their own 15 year classes before the last."""
    recent_for: Annotated[int, Field(ge=1)] | None = None
    """Projected years after which those replicates join the others. Default: never."""
    block: Annotated[int, Field(ge=1, le=100)] = 1
    """Resample runs of this many years."""
    regimes: Regimes | None = None
    environment: OneOrMore[Environment] | None = None
    function: Function | None = None
    """Your own, which gives each year's male recruits. True reference points stay those of the
    other keys."""
    arguments: Arguments = Field(default_factory=dict)
    """Keyword arguments for that function."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        unused = self.model_fields_set & (_CURVE_KEYS if self.kind == "resample" else {"block"})
        if unused:
            raise ValueError(
                f'kind = "{self.kind}" does not use {", ".join(sorted(unused))}. Remove it.'
            )
        if (
            self.kind == "beverton-holt"
            and isinstance(self.steepness, float)
            and self.steepness > 1
        ):
            raise ValueError(
                f"steepness = {self.steepness} is not allowed. Use a number above 0.2 and up to 1."
            )
        if self.recent_for and "recent_share" not in self.model_fields_set:
            raise ValueError("recent_for needs recent_share.")
        kind = self.spawner_kind
        if self.males_above is not None and kind in ("mature-males", "mature-females"):
            raise ValueError(f'spawners = "{kind}" does not use males_above. Remove it.')
        if self.mates and kind != "effective-spawning-biomass":
            raise ValueError('mates needs spawners = "effective-spawning-biomass".')
        if self.steepness == "f35" and kind != "mature-males":
            raise ValueError('steepness = "f35" is for mature males as spawners. Give a number.')
        return self

    @property
    def spawner_kind(self) -> SpawnerKind:
        return self.spawners or ("mature-males" if self.males_above is None else "large-males")

    @property
    def fits_r0(self) -> bool:
        usual = None if self.spawner_kind == "mature-males" else "fitted"
        return (self.unfished_recruits or usual) == "fitted"

    def other_spawners(self, stock: Stock) -> Spawners | None:
        """None for mature males."""
        if self.spawner_kind == "mature-males":
            return None
        return Spawners.of(stock, self.spawner_kind, self.males_above, self.mates)

    def sex_ratio(self, stock: Stock, drawn: Array | None = None) -> Array:
        """(replicate, sex): the recruits that go with one male."""
        past = self.past_recruits(stock, stock.recruits[None] if drawn is None else drawn)
        ratio: Array = past.mean(axis=1) / row_means(stock.of_males(past))[:, None]
        return ratio

    def past_recruits(self, stock: Stock, drawn: Array | None = None) -> Array:
        """(year, sex); or (replicate, year, sex), of the recruits that were `drawn`."""
        chosen = self.past_years(stock)
        return stock.recruits[chosen] if drawn is None else packed(drawn[:, chosen])

    def past_years(self, stock: Stock) -> YearIndex:
        chosen = stock.reference_slice
        if self.years:
            chosen = year_slice(self.years, stock.first_year, stock.last_year, "recruitment.years")
        if not stock.of_males(stock.recruits[chosen]).any():
            raise InputError(
                f'recruitment.years = "{self.years}" holds no male recruits. Use other years.'
            )
        return chosen

    def process(self, stock: Stock, draws: Draws) -> Process:
        """Drawn errors are the large-sample ones of a first-order autoregression."""
        usual, males = stock.productivity, stock.of_males(self.past_recruits(stock))
        cv = usual.cv if self.cv is None else self.cv
        rho = usual.autocorrelation if self.autocorrelation is None else self.autocorrelation
        if self.kind == "resample":
            cv, rho = males.std() / males.mean(), 0.0
        sigma, years = float(log_sd(cv)), len(males)
        if not self.drawn_parameters:
            return Process(np.ones(1), sigma, rho)
        # However few or alike the years, they tell as much as one would.
        of_mean = sigma * min((1 + rho) / (1 - rho) / years, 1) ** 0.5
        of_sigma = min((1 + rho**2) / (1 - rho**2) / years, 1) ** 0.5 / np.sqrt(2)
        of_rho = min(1 / (1 - rho**2) / years, 1) ** 0.5
        first, second, third = (
            draws.normal(f"{name} of recruits", 0) for name in ("mean", "spread", "correlation")
        )
        return Process(
            np.exp(of_mean * first - of_mean**2 / 2),
            sigma * np.exp(of_sigma * second),
            np.tanh(np.arctanh(rho) + of_rho * third),
        )

    def curve(
        self,
        stock: Stock,
        year: Year,
        m_multiplier: Array,
        steepness: Array | float | None,
        drawn: Array | None = None,
        parents: Array | None = None,
    ) -> Curve | None:
        """By replicate. `steepness` holds values drawn for them, if it is uncertain, `drawn` their
        past recruits, and `parents` their past spawners, which a fitted R0 needs."""
        if self.kind == "resample":
            return None
        kind, ratio = self.kind, stock.management.target_ratio
        if steepness is None:
            steepness = self._steepness(kind, stock, year, m_multiplier)
        if kind == "beverton-holt" and np.max(steepness) > 1:
            raise InputError("uncertainty.steepness: high must be 1 or less for Beverton-Holt.")
        unfished = self.unfished_per_recruit(stock, year, m_multiplier, drawn)
        past = self.past_recruits(stock, stock.recruits[None] if drawn is None else drawn)
        mean = row_means(stock.of_males(past))
        if self.fits_r0:
            assert parents is not None
            born = np.arange(len(stock.past)) - (self.lag or stock.productivity.lag)
            parents = parents[:, born[self.past_years(stock)].clip(0)]
            recruits = fitted_unfished_recruits(kind, steepness, unfished, parents, mean)
            return from_steepness(kind, steepness, recruits, recruits * unfished)
        if isinstance(self.unfished_recruits, float):
            return from_steepness(
                kind, steepness, self.unfished_recruits, self.unfished_recruits * unfished
            )
        if np.min(steepness) <= (lowest := lowest_steepness(kind, ratio)):
            raise InputError(
                f"recruitment: with steepness {np.min(steepness):g} the stock cannot replace "
                f"itself at F{100 * ratio:g}%, so no R0 gives the historical mean at "
                f"B{100 * ratio:g}%. Use a steepness above {lowest:.3f}, or give unfished_recruits "
                "in an experiment's model."
            )
        share = from_steepness(kind, steepness, 1.0, unfished).equilibrium_recruits(
            ratio * unfished
        )
        recruits = mean / share
        return from_steepness(kind, steepness, recruits, recruits * unfished)

    def unfished_per_recruit(
        self, stock: Stock, year: Year, m_multiplier: Array, drawn: Array | None = None
    ) -> Array:
        if spawners := self.other_spawners(stock):
            return spawners.unfished(year, m_multiplier, self.sex_ratio(stock, drawn))
        return unfished_mmb_per_recruit(year, m_multiplier)

    def _steepness(
        self, kind: CurveKind, stock: Stock, year: Year, m_multiplier: Array
    ) -> Array | float:
        if self.steepness != "f35":
            return self.steepness or stock.productivity.steepness
        ratio = stock.management.target_ratio
        solved = steepness_for_f_msy(
            year, m_multiplier, kind, at_target_ratio(year, m_multiplier, ratio).f, ratio
        )
        if np.isnan(solved).any():
            raise InputError(
                'recruitment.steepness = "f35": no steepness puts F_MSY at F35%. Give a number.'
            )
        return solved


class FutureRecruitment:
    """Yearly recruits (replicate, sex) in a block of replicates."""

    def __init__(
        self,
        settings: RecruitmentSettings,
        stock: Stock,
        draws: Draws,
        curve: Curve | None,
        past_mmb: Array,
        drawn: Array | None = None,
        environment: Mapping[int, Array | float] | None = None,
        gain: float = 1.0,
    ) -> None:
        """`past_mmb` holds the curve's spawners. It may have a leading replicate axis, as the
        `drawn` past recruits have. `gain` multiplies the curve's recruits."""
        self.environment, self.gain = environment or {}, gain
        past_mmb, drawn = np.atleast_2d(past_mmb), stock.recruits[None] if drawn is None else drawn
        self.settings, self.draws, self.curve = settings, draws, curve
        self.first_year, self.past = stock.last_year + 1, settings.past_recruits(stock, drawn)
        self.lag = settings.lag or stock.productivity.lag
        self.level, self.sigma, correlation = settings.process(stock, draws)
        self.sex_ratio = settings.sex_ratio(stock, drawn)
        start = None
        if curve and np.all(self.sigma) and settings.start != "stationary":
            start = self._last_deviation(curve, past_mmb, stock.of_males(drawn))
        self.noise = Autoregression(draws, "recruitment", correlation, start)
        self.low: Flags | None = None
        self.recent = drawn[:, -1 - RECENT_CLASSES : -1] if drawn.shape[1] > 1 else drawn
        places = np.arange(drawn.shape[1])
        self._past_places = places[settings.past_years(stock)]
        self._recent_places = places[-1 - RECENT_CLASSES : -1] if len(places) > 1 else places
        self.source = np.zeros(len(draws.replicates), int)
        """The past year, counted from 0, whose recruits were last resampled."""
        self.stays_recent = draws.uniform("recent recruitment", 0) < settings.recent_share

    def _last_deviation(self, curve: Curve, past_mmb: Array, males: Array) -> Array:
        logs, years = np.array([log_recruits(own) for own in males]), past_mmb.shape[1]

        def deviation(back: int) -> Array:
            parents = np.full(
                len(self.draws.replicates), past_mmb[:, max(-back - self.lag, -years)]
            )
            expected = curve.recruits(parents) * self.environment.get(self.first_year - back, 1.0)
            found: Array = (logs[:, -back] - np.log(expected)) / self.sigma + self.sigma / 2
            return found

        if self.settings.start == "last-residual":
            return deviation(1)
        latest = [deviation(back + 1) for back in range(min(_LATEST_RESIDUALS, years))]
        return np.clip(sum(latest, np.zeros(1)) / len(latest), -_FARTHEST_START, _FARTHEST_START)

    def step(self, year: int, mmb: Array) -> Array:
        """`mmb` holds the spawners (replicate, year), up to last year."""
        if self.curve is None:
            recruits = self._resampled(year) * self.level[:, None]
        else:
            males = self.curve.recruits(mmb[:, max(-self.lag, -mmb.shape[1])].copy())
            males = (
                self.gain * males * np.exp(self.sigma * self.noise.step(year) - self.sigma**2 / 2)
            )
            recruits = males[:, None] * self.sex_ratio
        if self._some_stay_recent(year):
            recruits = np.where(self.stays_recent[:, None], self._recent(year), recruits)
        multiplier: Array = np.reshape(self.environment.get(year, 1.0), (-1, 1))
        recruits = recruits * multiplier
        regimes = self.settings.regimes
        return recruits * self._regime(regimes, year)[:, None] if regimes else recruits

    def _some_stay_recent(self, year: int) -> bool:
        lasts = self.settings.recent_for or np.inf
        return bool(self.settings.recent_share) and year - self.first_year < lasts

    def prevailing(self, year: int) -> Array:
        """The mean about which the last step's recruits were drawn, before the effects of spawners
        and of indices."""
        mean: Array = self.past.mean(axis=1) * self.level[:, None]
        if self._some_stay_recent(year):
            mean = np.where(self.stays_recent[:, None], packed(self.recent).mean(axis=1), mean)
        if (regimes := self.settings.regimes) and self.low is not None:
            mean = mean * np.where(self.low, regimes.low, regimes.high)[:, None]
        return mean

    def mean_over_sources(self, year: int, by_past_year: Array) -> Array:
        """(replicate, ...): over the past years that each resamples."""
        mean: Array = by_past_year[self._past_places].mean(axis=0)[None]
        if self._some_stay_recent(year):
            recent = by_past_year[self._recent_places].mean(axis=0)[None]
            mean = np.concatenate([mean, recent])[self.stays_recent.astype(int)]
        return mean

    def _resampled(self, year: int) -> Array:
        count, years, _ = self.past.shape
        run = self.settings.block
        chosen = resampled(self.draws, "recruitment year", year, self.first_year, years, run)
        self.source = self._past_places[chosen]
        recruits: Array = self.past[np.arange(count), chosen]
        return recruits

    def _recent(self, year: int) -> Array:
        count, years, _ = self.recent.shape
        chosen = (self.draws.uniform("recent year class", year) * years).astype(int)
        self.source = np.where(self.stays_recent, self._recent_places[chosen], self.source)
        recruits: Array = self.recent[np.arange(count), chosen]
        return recruits

    def _regime(self, regimes: Regimes, year: int) -> Array:
        chance = self.draws.uniform("regime", year)
        if self.low is None:
            switches = regimes.to_low + regimes.to_high
            long_run = regimes.to_low / switches if switches else 0.5
            self.low = chance < {"random": long_run, "low": 1.0, "high": 0.0}[regimes.start]
        else:
            self.low = np.where(self.low, chance >= regimes.to_high, chance < regimes.to_low)
        return np.where(self.low, regimes.low, regimes.high)
