"""Rules that scale past landings by an index of MMB (Geromont and Butterworth 2015)."""

from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.common.arrays import Array, Flags, Integers, divide, mean_over, row_means
from operating_models.common.errors import InputError
from operating_models.common.periods import YearIndex, as_periods
from operating_models.common.settings import Multiplier, Positive, Share, Years, year_slice
from operating_models.data.monitoring import Monitoring
from operating_models.population.measures import MMB
from procedures.contract import Needs, Review, Situation
from procedures.tac_rules.sourced import SourcedRule

_CATCH_YEARS, _MEAN_YEARS = 5, 10
_CLOSED_BELOW = 0.01
"""Of mean landings. A closed fishery may still land a little, as in a test fishery."""
_EMPTY_SURVEY = 0.01
"""What a survey that met no crab counts for in a slope, as a share of the largest beside it."""


class Reference(NamedTuple):
    """What a rule takes from the stock's real past."""

    catch: float
    years: YearIndex
    """Of the mean index that goes with that catch."""
    starts_closed: bool


def _open_years(monitoring: Monitoring) -> Integers:
    """The last few, counted from the stock's first year."""
    landed = monitoring.past_catches[0]
    return np.flatnonzero(landed > _CLOSED_BELOW * landed.mean())[-_CATCH_YEARS:]


def _last_place(present: Flags) -> Integers:
    """In each row; -1 if there is none."""
    places: Integers = np.where(present, np.arange(present.shape[1]), -1).max(axis=1)
    return places


def _from_place(index: Array, first: Integers) -> Array:
    return np.where(np.arange(index.shape[1]) >= first[:, None], index, np.nan)


def recent_mean(index: Array, years: int) -> Array:
    """Of (replicate, year), over the years that end with its latest value."""
    return row_means(_from_place(index, _last_place(np.isfinite(index)) - years + 1))


def recent_slope(index: Array, years: int) -> Array:
    """Of its logarithm, for each year. If those years hold one value, the one before joins it."""
    places, present = np.arange(index.shape[1]), np.isfinite(index)
    newest = _last_place(present)
    before = _last_place(present & (places < newest[:, None]))
    recent = _from_place(index, np.minimum(newest - years + 1, before))
    times = np.where(np.isfinite(recent), places, np.nan)
    times -= row_means(times)[:, None]
    shares = divide(recent, np.fmax.reduce(recent, axis=1, keepdims=True))
    logs = np.log(np.where(shares == 0, _EMPTY_SURVEY, shares))
    return divide(row_means(times * logs), row_means(times**2))


class IndexRule(SourcedRule):
    kind: str
    recent_years: Annotated[int, Field(ge=1, le=50)] = 5
    """How many years of the index are read. They end with its latest value."""
    reference_catch: Positive | None = None
    """Retained, in the stock's units of biomass. Default: the mean of the last five years in which
    the real fishery was open."""
    catch_multiple: Multiplier = 1.0
    """The TAC at the target, as a multiple of `reference_catch`."""

    def _index_years(self, monitoring: Monitoring, opened: Integers) -> YearIndex:
        raise NotImplementedError

    def prepare(self, monitoring: Monitoring, needs: Needs) -> Reference:
        landed, opened = monitoring.past_catches[0], _open_years(monitoring)
        if not (len(opened) or self.reference_catch):
            raise InputError(
                f'"{self.kind}" starts from past landings, and this stock has none. '
                "Give reference_catch."
            )
        if np.isnan(monitoring.surveyed(MMB)[: len(landed)]).all():
            raise InputError(
                f'"{self.kind}" compares the index with its past, and this stock has none before '
                f"{monitoring.stock.last_year + 1}. Use another rule."
            )
        catch = self.reference_catch or float(landed[opened].mean())
        years = opened if len(opened) else np.arange(len(landed))[-_CATCH_YEARS:]
        return Reference(
            self.catch_multiple * catch,
            self._index_years(monitoring, years),
            starts_closed=len(landed) - 1 not in opened,
        )

    def cautions(self, review: Review) -> Iterator[str]:
        monitoring = review.observations.monitoring
        stock, opened = monitoring.stock, _open_years(monitoring)
        if self.reference_catch is None and opened[-1] < len(stock.past) - 1:
            landed = float(f"{monitoring.past_catches[0, opened].mean():.3g}")
            yield (
                f'The fishery was closed in {stock.last_year}, and "{self.kind}" has no threshold '
                "to keep it so. It scales the mean landings of "
                f"{as_periods(stock.first_year + opened)}, "
                f"{landed:,.10g} {stock.units.biomass}, by the index. reference_catch gives "
                "another amount."
            )

    def _past_mean(self, index: Array, situation: Situation) -> Array:
        """It is taken afresh each year, since an estimator revises the past."""
        past = len(situation.observations.stock.past)
        return mean_over(index[:, :past], situation.prepared.years)


class IndexTarget(IndexRule):
    """The TAC follows the recent index, from a limit to a target and beyond. The defaults are those
    of openMSE's Itarget1."""

    kind: Literal["index-target"] = "index-target"
    mean_years: Years | None = None
    """Of the mean index, within the real past. Default: the ten that end with the last year in
    which the fishery was open."""
    index_target: Multiplier = 1.5
    """As a multiple of that mean."""
    index_limit: Multiplier = 0.8
    """As a multiple of that mean. Below it, the TAC falls with the square of the index."""
    share_at_limit: Share = 0.5
    """The TAC at the limit, as a share of that at the target."""

    @model_validator(mode="after")
    def _target_is_above_limit(self) -> Self:
        if self.index_target <= self.index_limit:
            raise ValueError(
                f"index_target ({self.index_target:g}) must be above index_limit "
                f"({self.index_limit:g})."
            )
        return self

    def _index_years(self, monitoring: Monitoring, opened: Integers) -> YearIndex:
        if not self.mean_years:
            end = int(opened[-1]) + 1
            return slice(max(end - _MEAN_YEARS, 0), end)
        stock = monitoring.stock
        years = year_slice(self.mean_years, stock.first_year, stock.last_year, "mean_years")
        if self.source == "survey" and np.isnan(monitoring.surveyed(MMB)[years]).all():
            raise InputError(f'mean_years = "{self.mean_years}" holds no survey. Use other years.')
        return years

    def share(self, status: Array) -> Array:
        """Of the TAC at the target, from the recent index over its mean."""
        limit, least = self.index_limit, self.share_at_limit
        above = least + (1 - least) * (status - limit) / (self.index_target - limit)
        return np.where(status < limit, least * (status / limit) ** 2, above)

    def tac(self, situation: Situation) -> Array:
        index, reference = self._source(situation)(MMB), situation.prepared
        status = divide(recent_mean(index, self.recent_years), self._past_mean(index, situation))
        tac: Array = np.nan_to_num(reference.catch * self.share(status))
        return tac


class IndexSlope(IndexRule):
    """Each new value of the index moves the TAC by its recent trend. The defaults are those of
    openMSE's Islope1."""

    kind: Literal["index-slope"] = "index-slope"
    recent_years: Annotated[int, Field(ge=2, le=50)] = 5
    """How many years the slope is fitted to. They end with the latest value of the index."""
    catch_multiple: Multiplier = 0.8
    """The TAC that it starts from, as a multiple of `reference_catch`."""
    gain: Annotated[float, Field(gt=0, le=100)] = 0.4
    """The TAC is multiplied by 1 + gain times the yearly slope of the log index."""

    def _index_years(self, monitoring: Monitoring, opened: Integers) -> YearIndex:
        return opened

    def tac(self, situation: Situation) -> Array:
        index, reference, memory = (
            self._source(situation)(MMB),
            situation.prepared,
            situation.memory,
        )
        if not memory:
            reopens = reference.starts_closed and self.reference_catch is None
            memory["tac"] = np.full(len(index), 0.0 if reopens else reference.catch)
            memory["newest"] = np.full(len(index), -1)
        # From its own last answer, or tac_share would compound, and one closure last for ever.
        last, level = memory["tac"], recent_mean(index, self.recent_years)
        fallen = np.minimum(divide(level, self._past_mean(index, situation), 1.0), 1)
        start = np.where(last > 0, last, reference.catch * fallen)
        change = np.maximum(1 + self.gain * recent_slope(index, self.recent_years), 0)
        moved = np.where(level > 0, np.nan_to_num(start * change), 0.0)
        newest = _last_place(np.isfinite(index))
        tac = np.where(newest > memory["newest"], moved, last)
        memory.update(tac=tac, newest=newest)
        return tac.copy()
