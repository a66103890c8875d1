"""All that is known before a projection starts: the real data, and the plan for collecting more."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from operating_models.common.arrays import Array, Integers, divide
from operating_models.common.errors import InputError
from operating_models.data.schedule import (
    CatchSettings,
    SurveySettings,
    extend_ogives,
    extend_series,
    indices_of,
    is_area_swept,
    main_index,
)
from operating_models.data.series import counted, expected_in_history, seen_in_history
from operating_models.data.surveyed_crab import surveyed_crab
from operating_models.population.history import History
from operating_models.population.measures import Measure
from operating_models.stock import MALE, SEXES, Ogives, Series, Stock

CATCH_NAMES = ("retained", "discard_mortality", "bycatch", "mature_male_discard_mortality")
_DEFAULT_CATCH_CV = 0.1


@dataclass(frozen=True)
class Monitoring:
    """Arrays by year run from the stock's first year. Past surveys include the first future year.

    A past survey's numbers follow its observed size compositions, and agree with its index.
    """

    stock: Stock
    history: History
    years: Integers
    """Past and future."""
    series: tuple[Series, ...]
    """With rows for the future."""
    main: tuple[Series | None, ...]
    """By sex: the index that rules read as the survey."""
    past_survey: Array
    """(year, sex, maturity, shell, size); NaN where there was none."""
    past_expected: Array
    """What the stock's history would have those surveys find."""
    past_source: Integers
    """(year, sex): which of `series` it came from, or -1."""
    survey_cv: Array
    """(year, sex), past and future. That of males is the mean over areas."""
    past_catches: Array
    """(4, year), in the order of `CATCH_NAMES`."""
    catch_cv: Array
    """(4,), of future catch reports."""
    _memo: dict[tuple[str, Measure], Array] = field(default_factory=dict)
    environment: dict[int, dict[int, float]] = field(default_factory=dict)
    """By variable of a GMACS run and year: future values, in place of its data file's."""
    ogives: tuple[Ogives, ...] = ()
    """With rows for the future."""
    lags: dict[str, int] = field(default_factory=dict)
    """By series: the years by which its future rows are later than the other data."""
    new_block: int | None = None
    """The year from which an assessment is to estimate the gear of the `main_fleets` anew."""

    @property
    def main_fleets(self) -> set[int]:
        return {index.fleet for index in self.main if index}

    @property
    def area_swept(self) -> bool:
        index = self.main[MALE]
        return index is not None and is_area_swept(self.stock, index)

    def surveys(self, sex: int) -> bool:
        return (sex == MALE or self.stock.has_females) and self.main[sex] is not None

    def sees(self, measure: Measure) -> bool:
        if measure.area is None:
            return self.surveys(measure.sex_index)
        return self.main[measure.area] is not None

    def over_areas(self, measure: Measure, survey: Callable[[Measure], Array]) -> Array:
        """(..., year): the sum of each area's `survey`, in the stock's units. An area that has
        none in some year is given its share in the stock's history, or in the end of that."""
        parts = measure.by_area(self.stock)
        found = np.array([self.in_stock_units(part, survey(part)) for part in parts])
        if ("areas", measure) not in self._memo:
            history = [part.by_year(self.history.numbers, self.stock) for part in parts]
            self._memo["areas", measure] = divide(np.array(history), sum(history), 1 / len(parts))
        shares = self._memo["areas", measure]
        shares = shares[:, np.minimum(np.arange(found.shape[-1]), shares.shape[1] - 1)]
        covered = sum(np.isfinite(own) * share for own, share in zip(found, shares))
        return divide(np.nansum(found, axis=0), covered, np.nan)

    def surveyed(self, measure: Measure) -> Array:
        """(past year + 1,). Where the stock has a real series of these very crab, that is used,
        with the expected share of old shell."""
        if len(measure.by_area(self.stock)) > 1:
            return self.over_areas(measure, self.surveyed)
        if ("surveyed", measure) not in self._memo:
            values = measure.by_year(self.past_survey, self.stock)
            any_shell = replace(measure, old_shell=1.0)
            for series in self.stock.series:
                if series.above and self._reports(series, any_shell):
                    at = series.years - self.stock.first_year
                    counting = divide(values, any_shell.by_year(self.past_survey, self.stock), 1.0)
                    values[at] = series.values * np.nan_to_num(counting[at], nan=1.0)
            self._memo["surveyed", measure] = values
        return self._memo["surveyed", measure]

    def _reports(self, series: Series, measure: Measure) -> bool:
        future, sex = self.stock.future, measure.sex_index
        same = np.array_equal(
            counted(self.stock, future, series)[sex], measure.weights(self.stock, future)
        )
        return same and series.kind == "index" and series.sex == SEXES[sex]

    def in_stock_units(self, measure: Measure, surveyed: Array) -> Array:
        """(..., year). A survey stays as it is. A catch rate has units of its own until it is
        divided by catchability."""
        if self.area_swept or not self.sees(measure):
            return surveyed
        return surveyed / self.catchability(measure)[: surveyed.shape[-1]]

    def catchability(self, measure: Measure) -> Array:
        """(year,): the share of this measure that the survey meets, selectivity included."""
        if len(parts := measure.by_area(self.stock)) > 1:
            # A sum of catch rates has been expanded already, each by its own catchability.
            if not self.area_swept:
                return np.ones(len(self.years))
            seen = [part for part in parts if self.sees(part)]
            sizes = [part.by_year(self.history.numbers, self.stock).sum() for part in seen]
            mean: Array = np.average([self.catchability(part) for part in seen], 0, sizes)
            return mean
        if ("catchability", measure) not in self._memo:
            met = measure.by_year(self.past_expected, self.stock)
            present = measure.by_year(self.history.numbers, self.stock)
            source = self.past_source[:, measure.sex_index]
            shares = {
                s: float(divide(met[source == s].sum(), present[source == s].sum(), np.nan))
                for s in source[source >= 0]
            }
            current = shares[source[source >= 0][-1]]
            by_year = [shares.get(s, current) for s in source]
            self._memo["catchability", measure] = np.array(
                by_year + [current] * (len(self.years) - len(source))
            )
        return self._memo["catchability", measure]


def plan_monitoring(
    stock: Stock,
    history: History,
    years: int,
    survey: SurveySettings | None = None,
    catches: CatchSettings | None = None,
) -> Monitoring:
    catches = catches or CatchSettings()
    series = extend_series(stock, years, survey or SurveySettings(), catches)
    names = [s.name for s in series]
    sexes = SEXES[: stock.shape[0]]
    expected = np.full(history.numbers.shape, np.nan)
    surveyed = expected.copy()
    source = np.full(expected.shape[:2], -1)
    cv = np.full((len(stock.past) + years, len(sexes)), np.nan)
    main: list[Series | None] = []
    for sex, name in enumerate(sexes):
        chain = _index_chain(stock, name)
        main.append(series[names.index(chain[-1].name)] if chain else None)
        for index in chain:
            at, planned = index.years - stock.first_year, series[names.index(index.name)]
            for row, year in enumerate(at):
                seen = seen_in_history(stock, history, index, row) * index.catchability[row]
                expected[year, sex] = seen[sex]
                surveyed[year, sex] = surveyed_crab(stock, index, row, seen)[sex]
            source[at, sex] = names.index(index.name)
            cv[planned.years - stock.first_year, sex] = planned.precision
    if main[MALE] is None:
        raise InputError(f"{stock.name} has no index of males, so no procedure could follow it.")
    if stock.areas > 1:
        cv[:, MALE] = divide(np.nansum(cv, axis=1), np.isfinite(cv).sum(axis=1), np.nan)
    return Monitoring(
        stock=stock,
        history=history,
        years=stock.first_year + np.arange(len(cv)),
        series=series,
        main=tuple(main),
        past_survey=surveyed,
        past_expected=expected,
        past_source=source,
        survey_cv=cv,
        past_catches=_past_catches(stock, history),
        catch_cv=_catch_cvs(stock, series, catches),
        ogives=extend_ogives(stock, years, survey or SurveySettings()),
    )


def _index_chain(stock: Stock, sex: str) -> list[Series]:
    """The main index last, after earlier ones of the same sort that it may overwrite."""
    main = main_index(stock, sex)
    if main is None:
        return []
    earlier = [
        index
        for index in indices_of(stock, sex)
        if index.years[0] < main.years[0]
        and is_area_swept(stock, index) == is_area_swept(stock, main)
    ]
    return [*sorted(earlier, key=lambda index: index.years[-1]), main]


def main_survey_fleets(stock: Stock) -> set[int]:
    """Those of the indices that rules read as the survey, in any year and of either sex."""
    males, *females = (_index_chain(stock, sex) for sex in SEXES[: stock.shape[0]])
    swept = {is_area_swept(stock, index) for index in males}
    alike = [index for chain in females for index in chain if is_area_swept(stock, index) in swept]
    return {index.fleet for index in (*males, *alike)}


def _reports_of(stock: Stock, series: tuple[Series, ...], name: str) -> list[Series]:
    role, part = {
        "retained": ("directed", "retained"),
        "discard_mortality": ("directed", "discarded"),
        "bycatch": ("bycatch", None),
    }.get(name, ("directed", "discarded"))
    return [
        s
        for s in series
        if s.kind == "catch"
        and stock.counts_males(s)
        and stock.fleets[s.fleet].role == role
        and part in (None, s.part)
    ]


def _past_catches(stock: Stock, history: History) -> Array:
    """The replay's catches, scaled to the real reports where there are some."""
    catches = []
    for name in CATCH_NAMES:
        reported, replayed = np.zeros((2, len(stock.past)))
        for series in _reports_of(stock, stock.series, name):
            ratio = divide(series.values, expected_in_history(stock, history, series), 1.0)
            biomass = expected_in_history(stock, history, replace(series, in_numbers=False))
            reported[series.years - stock.first_year] += biomass * ratio
            replayed[series.years - stock.first_year] += biomass
        catches.append(getattr(history.outcome, name) * divide(reported, replayed, 1.0))
    return np.array(catches)


def _catch_cvs(stock: Stock, series: tuple[Series, ...], catches: CatchSettings) -> Array:
    if catches.cv is not None:
        return np.full(len(CATCH_NAMES), catches.cv)
    return np.array(
        [
            np.median(
                [s.precision[-1] for s in _reports_of(stock, series, name)] or _DEFAULT_CATCH_CV
            )
            for name in CATCH_NAMES
        ]
    )
