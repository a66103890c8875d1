"""Quantities that drift, step or fluctuate over the years, or are drawn once for a replicate."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.common.arrays import Array, log_sd
from operating_models.common.settings import Correlation, Multiplier, Positive, Settings, Spread
from operating_models.simulation.draws import Autoregression, Draws
from operating_models.simulation.environment import Environment, OneOrMore

Millimetres = Annotated[float, Field(ge=-100, le=100)]


class _Change(Settings):
    step_after: Annotated[int, Field(ge=0)] = 0
    """Projected years before the step."""
    autocorrelation: Correlation = 0.0
    """Of the fluctuations, from one year to the next."""

    @model_validator(mode="after")
    def _counts_years(self) -> Self:
        if self.step_after >= 1000:
            raise ValueError(
                f"step_after = {self.step_after} looks like a calendar year. "
                "Give the number of projected years before the step."
            )
        return self


class ScaleChange(_Change):
    """A multiplier that changes over the projection."""

    drift: Annotated[float, Field(ge=-0.2, le=0.2)] = 0.0
    """Proportional change each year: 0.01 is 1% a year."""
    step: Multiplier = 1.0
    """The multiplier after the step."""
    sigma: Spread = 0.0
    """SD of lognormal fluctuations, whose mean is 1."""


class ShiftChange(_Change):
    """A curve over size that moves, towards larger crab if positive."""

    drift: Millimetres = 0.0
    """In mm a year."""
    step: Millimetres = 0.0
    """In mm."""
    sigma: Annotated[float, Field(ge=0, le=100)] = 0.0
    """SD of fluctuations, in mm."""


class MaturityChange(ShiftChange):
    environment: OneOrMore[Environment] | None = None
    """Each year's shift is effect * (index - baseline), in mm."""

    @property
    def follows_index_alone(self) -> bool:
        return bool(self.environment) and not (self.drift or self.step or self.sigma)


class GrowthChange(Settings):
    """Of every molt increment."""

    environment: OneOrMore[Environment]


class Path:
    """The course of one change in a block of replicates."""

    def __init__(
        self, change: ScaleChange | ShiftChange, draws: Draws, process: str, first_year: int
    ) -> None:
        self.change, self.first_year = change, first_year
        self.noise = Autoregression(draws, process, change.autocorrelation)
        self.count = len(draws.replicates)

    def step(self, year: int) -> Array:
        """(replicate,): this year's multiplier, or shift in mm."""
        change = self.change
        noise = change.sigma * self.noise.step(year) if change.sigma else np.zeros(self.count)
        if isinstance(change, ShiftChange):
            return self._shift(year, noise)
        return self.trend(year) * np.exp(noise - change.sigma**2 / 2)

    def trend(self, year: int) -> Array:
        """As `step`, without the fluctuations."""
        change, elapsed = self.change, year - self.first_year
        if isinstance(change, ShiftChange):
            return self._shift(year, np.zeros(self.count))
        step = change.step if elapsed >= change.step_after else 1.0
        return np.full(self.count, (1 + change.drift) ** (elapsed + 1) * step)

    def _shift(self, year: int, noise: Array) -> Array:
        change, elapsed = self.change, year - self.first_year
        step = change.step if elapsed >= change.step_after else 0.0
        return noise + change.drift * (elapsed + 1) + step


class Distribution(Settings):
    """Of a positive quantity."""

    kind: Literal["lognormal", "uniform", "beta"] = "lognormal"
    """Lognormal takes `cv` and `median`; uniform `low` and `high`; beta those, `mean` and `sd`."""
    median: Positive = 1.0
    """Lognormal."""
    cv: Spread | None = None
    """Lognormal."""
    low: Positive | None = None
    """Uniform and beta."""
    high: Positive | None = None
    """Uniform and beta."""
    mean: Positive | None = None
    """Beta."""
    sd: Positive | None = None
    """Beta."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needed = {
            "lognormal": {"cv"},
            "uniform": {"low", "high"},
            "beta": {"low", "high", "mean", "sd"},
        }[self.kind]
        given = {
            name for name in ("cv", "low", "high", "mean", "sd") if getattr(self, name) is not None
        }
        if given != needed or (self.kind != "lognormal" and self.median != 1):
            raise ValueError(
                f'kind = "{self.kind}" takes {", ".join(sorted(needed))}, and no other keys.'
            )
        if self.low and self.high and self.low > self.high:
            raise ValueError("low must not be above high.")
        if self.kind == "beta" and min(self._shapes()) <= 0:
            raise ValueError("no beta distribution between low and high has this mean and sd.")
        return self

    def _shapes(self) -> tuple[float, float]:
        assert self.low and self.high and self.mean and self.sd
        if not self.low < self.mean < self.high or self.sd < 1e-9:
            return 0.0, 0.0
        place = (self.mean - self.low) / (self.high - self.low)
        total = (self.mean - self.low) * (self.high - self.mean) / self.sd / self.sd - 1
        return place * total, (1 - place) * total

    def draw(self, draws: Draws, process: str) -> Array:
        if self.kind == "lognormal":
            assert self.cv is not None
            return self.median * np.exp(log_sd(self.cv) * draws.normal(process, 0))
        assert self.low and self.high
        place = draws.uniform(process, 0)
        if self.kind == "beta":
            from scipy.special import betaincinv

            place = betaincinv(*self._shapes(), place)
        return self.low + (self.high - self.low) * place
