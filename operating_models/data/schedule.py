"""Which of a stock's data series go on into the future, how often, and how precisely."""

from dataclasses import replace
from typing import Annotated, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from operating_models.common.arrays import Array, Integers
from operating_models.common.errors import InputError
from operating_models.common.name_patterns import matching
from operating_models.common.settings import Multiplier, Settings, Size, Spread, YearList
from operating_models.stock import SEXES, THROUGHOUT, Ogives, Series, Stock

SampleSize = Annotated[float, Field(gt=0, le=100_000)]

AnySeries = TypeVar("AnySeries", bound=Series)

_RECENT = 5
_LANDINGS_CV = 0.05


class GroupErrors(Settings):
    """Sampling error of groups of crab within the main index, which they still add up to. Each is
    the SD of the log of the group's ratio to the rest of what that index counts."""

    large_males: Spread = 0.0
    """Males above `males_above`."""
    males_above: Size | None = None
    """In mm. Default: the stock's preferred size."""
    females: Spread = 0.0
    """Mature females, where their index counts other crab too."""
    old_shell: Spread = 0.0
    """Old-shell males."""

    @model_validator(mode="after")
    def _has_effect(self) -> Self:
        if self.males_above is not None and "large_males" not in self.model_fields_set:
            raise ValueError("males_above needs large_males.")
        return self


class SurveyPlan(Settings):
    """How often and how precisely to survey. A procedure's keys win over a model's, but a year
    that either one misses is missed."""

    cv: Spread | None = None
    """CV of every index. Default: the median of each one's last five."""
    sample_size: SampleSize | None = None
    """Of survey size compositions. Default: the median of each one's last five."""
    effort: Annotated[float, Field(ge=0.01, le=100)] | None = None
    """A multiplier on stations: sample sizes are times this, and the CV of every index is over its
    square root. Default: 1."""
    every: Annotated[int, Field(ge=1, le=50)] | None = None
    """Years between surveys. Default: each series' recent interval."""
    missing_years: YearList = Field(default_factory=list)
    """Future years with no survey."""
    revive: Annotated[str, Field(min_length=1)] | None = None
    """Indices and size compositions that have ended, and are to be collected again: a name in
    which * is anything, such as "BSFRF*"."""


class SurveySettings(SurveyPlan):
    """Future indices and survey size compositions."""

    catchability_multiplier: Multiplier = 1.0
    """True future catchability over the stock's own, which procedures go on assuming."""
    catch_rate_power: Annotated[float, Field(ge=0, le=3)] = 1.0
    """The fishery's catch rates follow the stock to this power, about their last real value. Below
    1, they fall more slowly than the stock."""
    autocorrelation: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Of each index's log errors, from one year to the next."""
    start: Literal["stationary", "last-residual"] = "stationary"
    """Whether autocorrelated errors begin afresh, or go on from each index's last real residual."""
    discrepancy: Annotated[float, Field(ge=0, le=5)] | Literal["fitted"] = 0.0
    """SD of a lasting gap between the log of each index and the stock, on top of its sampling
    error. It goes on from the real surveys, whose residuals give each replicate its correlation
    and, if "fitted", its SD."""
    group_errors: GroupErrors = Field(default_factory=GroupErrors)
    test_fishery: bool = False
    """Whether the fishery's catch rates go on being measured while it is closed."""


class CatchSettings(Settings):
    """Future catch data."""

    cv: Spread | None = None
    """CV of every catch series. Default: the median of each one's last five."""
    sample_size: SampleSize | None = None
    """Of fishery size compositions. Default: the median of each one's last five."""


def is_survey(stock: Stock, series: Series) -> bool:
    return stock.fleets[series.fleet].role == "survey"


def is_area_swept(stock: Stock, series: Series) -> bool:
    """Whether an index is on the scale of the population, unlike catch per pot."""
    return is_survey(stock, series) and 0.05 <= series.catchability[-1] <= 20


def is_surveyed(stock: Stock, series: list[Series]) -> bool:
    """A pot survey beside the fishery's own catch rates gives no abundance, and does not count."""
    indices = [one for one in series if one.kind == "index"]
    if all(is_survey(stock, index) for index in indices):
        return any(fleet.role == "survey" for fleet in stock.fleets)
    return any(is_area_swept(stock, index) for index in indices)


def is_current(stock: Stock, series: Series) -> bool:
    """Whether a series was still collected when its fleet last worked, and has no successor."""
    end = stock.last_year
    if not is_survey(stock, series):
        if not stock.future.f[:, series.fleet].any():
            return False
        fished = np.flatnonzero([year.f[:, series.fleet].any() for year in stock.past])
        end = stock.first_year + int(fished.max(initial=0))
    return bool(series.years[-1] > end - _RECENT) and not _is_succeeded(stock, series)


def _is_succeeded(stock: Stock, series: Series) -> bool:
    return any(
        _subject(other) == _subject(series) and other.years[0] > series.years[-1]
        for other in stock.series
    )


def goes_on(series: Series) -> bool:
    """Whether a planned series has rows for the future."""
    return bool(np.isnan(series.values[-1]).all())


def _revived(stock: Stock, pattern: str | None) -> set[str]:
    if not pattern:
        return set()
    ended = [
        one.name
        for one in (*stock.series, *stock.ogives)
        if one.kind != "catch"
        and not (one.above or is_current(stock, one) or _is_succeeded(stock, one))
        and (is_survey(stock, one) or stock.future.f[:, one.fleet].any())
    ]
    if not ended:
        raise InputError(
            f"survey.revive: no index or size composition of {stock.name} has ended without a "
            "successor. Remove it."
        )
    return {ended[at] for at in matching(pattern, ended, "survey.revive, of the ended series")}


def _subject(series: Series) -> tuple[object, ...]:
    return (
        series.kind,
        series.fleet,
        series.season,
        series.sex,
        series.maturity,
        series.shell,
        series.part,
        series.above,
    )


def main_index(stock: Stock, sex: str) -> Series | None:
    """The index that rules read as "the survey" of this sex."""
    return max(
        indices_of(stock, sex),
        key=lambda s: (is_current(stock, s), is_area_swept(stock, s), s.opens_year, len(s.years)),
        default=None,
    )


def indices_of(stock: Stock, sex: str) -> list[Series]:
    return [
        s
        for s in stock.series
        if s.kind == "index" and s.sex in (sex, "both") and s.maturity != "immature" and not s.above
    ]


def extend_series(
    stock: Stock, years: int, survey: SurveySettings, catches: CatchSettings
) -> tuple[Series, ...]:
    """The stock's series with a row, of unknown value, for each future year that is sampled."""
    future = np.arange(stock.last_year + 1, stock.last_year + 1 + years)
    # Rules need an index of each sex, even a lapsed one. A second area can go without.
    needed = SEXES if stock.has_females else SEXES[:1]
    main = {index.name for sex in needed if (index := main_index(stock, sex))}
    surveyed_to = max([stock.last_year, *(s.years[-1] for s in stock.series if s.kind == "index")])
    if early := [year for year in survey.missing_years if year <= surveyed_to]:
        raise InputError(
            f"survey.missing_years: {early[0]} is past, or has its real survey. "
            f"Use years from {surveyed_to + 1}."
        )
    extended, wanted = [], main | _revived(stock, survey.revive)
    for series in stock.series:
        if series.above or not (series.name in wanted or is_current(stock, series)):
            extended.append(series)
            continue
        sampled = _years_open_to(stock, series, future)
        effort = 1.0
        if series.kind == "index" or is_survey(stock, series):
            effort = survey.effort or 1.0
            sampled = _when_due(stock, series, sampled, survey)
            chosen = survey.cv if series.kind == "index" else survey.sample_size
        else:
            chosen = catches.cv if series.kind == "catch" else catches.sample_size
        precision = np.median(series.precision[-_RECENT:]) if chosen is None else chosen
        precision *= effort if series.kind == "composition" else effort**-0.5
        extended.append(_with_rows(series, sampled, precision))
    return (*extended, *_missing_landings(stock, extended, future, catches))


def extend_ogives(stock: Stock, years: int, survey: SurveySettings) -> tuple[Ogives, ...]:
    """As `extend_series`. Each bin keeps the median of its last sample sizes."""
    future, extended = np.arange(stock.last_year + 1, stock.last_year + 1 + years), []
    for own in stock.ogives:
        sampled = _when_due(stock, own, _years_open_to(stock, own, future), survey)
        wanted = is_current(stock, own) or own.name in _revived(stock, survey.revive)
        crab = np.median(own.precision[-_RECENT:], axis=0) * (survey.effort or 1.0)
        extended.append(_with_rows(own, sampled[(sampled > own.years[-1]) & wanted], crab))
    return tuple(extended)


def _years_open_to(stock: Stock, series: Series, future: Integers) -> Integers:
    already_surveyed = any(other.years[-1] == future[0] for other in stock.series)
    return future[1:] if already_surveyed and series.opens_year else future


def _when_due(stock: Stock, series: Series, years: Integers, survey: SurveySettings) -> Integers:
    usual = int(np.median(np.diff(series.years[-_RECENT - 1 :]))) if len(series.years) > 1 else 1
    interval = survey.every or (usual if is_survey(stock, series) else 1)
    due = (years - series.years[-1]) % interval == 0
    chosen: Integers = years[due & ~np.isin(years, survey.missing_years)]
    return chosen


def _with_rows(series: AnySeries, years: Integers, precision: float | Array) -> AnySeries:
    def padded(values: Array, value: float | Array) -> Array:
        return np.concatenate([values, np.full((len(years), *values.shape[1:]), value)])

    # A survey inside a fishing season falls at a different point of it each year.
    timing = 0.0 if series.opens_year else np.median(series.timing[-_RECENT:])
    return replace(
        series,
        years=np.concatenate([series.years, years]),
        values=padded(series.values, np.nan),
        precision=padded(series.precision, precision),
        timing=padded(series.timing, timing),
        catchability=padded(series.catchability, series.catchability[-1]),
    )


def is_landings(stock: Stock, series: Series) -> bool:
    counts_males = series.kind == "catch" and stock.counts_males(series)
    return (
        counts_males and series.part == "retained" and stock.fleets[series.fleet].role == "directed"
    )


def _missing_landings(
    stock: Stock, series: list[Series], future: Integers, catches: CatchSettings
) -> list[Series]:
    """Directed landings are always reported, whatever the history held."""
    reported = {
        (s.season, s.fleet, area)
        for s in series
        for area in range(stock.areas)
        if is_landings(stock, s) and s.years[-1] == future[-1] and s.sex in (SEXES[area], "both")
    }
    ones, fishing = np.ones(len(future)), stock.future.f[..., stock.males] * stock.directed[:, None]
    cv = _LANDINGS_CV if catches.cv is None else catches.cv
    return [
        Series(
            f"{stock.fleets[fleet].name} future landings in season {season + 1}"
            + (f", area {area + 1}" if stock.areas > 1 else ""),
            "catch",
            fleet,
            season,
            future,
            ones * np.nan,
            ones * cv,
            ones * THROUGHOUT,
            ones,
            sex="female" if area else "male",
            part="retained",
        )
        for season, fleet, area in np.argwhere(fishing).tolist()
        if (season, fleet, area) not in reported
    ]
