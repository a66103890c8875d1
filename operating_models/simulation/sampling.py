"""Surveys and catch reports: the truth, seen with error."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, divide, log_sd, row_sums
from operating_models.common.numerics import weighted_sums
from operating_models.data.monitoring import CATCH_NAMES, Monitoring
from operating_models.data.observations import Record
from operating_models.data.schedule import SurveySettings
from operating_models.data.series import (
    available,
    expected,
    expected_in_history,
    expected_ogives,
)
from operating_models.population.dynamics import Outcome, compile_year
from operating_models.population.growth import each_shifted
from operating_models.population.history import replay
from operating_models.population.start import Start
from operating_models.simulation.areas import AreaSurveys, Fished, total
from operating_models.simulation.bycatch import Bycatch
from operating_models.simulation.draws import Draws
from operating_models.simulation.gear import TrueGear
from operating_models.simulation.gear_change import ChangedGear, catch_rates_of
from operating_models.simulation.group_errors import GroupSampler
from operating_models.simulation.index_errors import IndexErrors, Misfit
from operating_models.stock import Ogives, Series, Stock


class Conditions(NamedTuple):
    """This year's true departures from the stock's gear, by replicate."""

    catchability: Array
    survey_shift: Array | None
    fishery_shift: Array | None


def with_error(series: Series, row: int, exact: Array, draws: Draws) -> Array:
    """Lognormal errors have median 1, as in the likelihoods that estimated catchability."""
    year, process = int(series.years[row]), f"series {series.name}"
    if series.kind == "composition":
        return draws.multinomial(process, year, exact, series.precision[row])
    return exact * np.exp(log_sd(series.precision[row]) * draws.normal(process, year))


def _with_binomial_error(ogives: Ogives, row: int, exact: Array, draws: Draws) -> Array:
    sampled, year = np.empty(exact.shape), int(ogives.years[row])
    for at, crab in enumerate(ogives.precision[row].tolist()):
        shares = np.column_stack([exact[:, at], 1 - exact[:, at]])
        sampled[:, at] = draws.multinomial(f"bin {at} of {ogives.name}", year, shares, crab)[:, 0]
    return sampled


class Sampler:
    """Writes to a record. Series other than the main survey are sampled only if `everything`."""

    def __init__(
        self,
        record: Record,
        draws: Draws,
        *,
        everything: bool,
        errors: bool,
        test_fishery: bool,
        gear: TrueGear | None = None,
        survey: SurveySettings | None = None,
        misfit: Misfit | None = None,
        usual: Monitoring | None = None,
        changed: ChangedGear | None = None,
        by_area: AreaSurveys | None = None,
    ) -> None:
        self.by_area = by_area
        self.record, self.draws, self.everything, self.errors = record, draws, everything, errors
        self.test_fishery = test_fishery
        self.monitoring, self.stock = record.monitoring, record.monitoring.stock
        own = Start.of(
            self.stock, self.monitoring.history, compile_year(self.stock, self.stock.future)
        )
        self.gear = gear or TrueGear(self.stock, own, {})
        survey = survey or SurveySettings()
        self.index_errors = IndexErrors(survey, self.monitoring, draws, misfit, usual)
        self.changed = changed or ChangedGear(self.monitoring, draws)
        self._multiplier, self._power = survey.catchability_multiplier, survey.catch_rate_power
        self._last_catch_rates = catch_rates_of(self.monitoring) if self._power != 1 else {}
        self.groups = GroupSampler(survey.group_errors, self.stock, draws)
        self._due: dict[tuple[int, bool], list[tuple[Series, int]]] = {}
        for series in (*self.monitoring.series, *self.monitoring.ogives):
            if everything or any(series is index for index in self.monitoring.main):
                for row in np.flatnonzero(
                    np.isnan(series.values.reshape(len(series.years), -1)[:, 0])
                ).tolist():
                    self._due.setdefault((series.years[row], series.opens_year), []).append(
                        (series, row)
                    )

    def needs_seasons(self, year: int) -> bool:
        return (year, False) in self._due

    def survey(
        self, year: int, numbers: Array, conditions: Conditions, areas: Sequence[Array] = ()
    ) -> None:
        """What is sampled at the start of the year, in time for its advice. `areas` holds the
        numbers in each."""
        for series, row in self._due.get((year, True), ()):
            self._sample(series, row, numbers, conditions, areas)

    def fishery(
        self,
        year: int,
        outcome: Outcome,
        f: Array,
        bycatch: float,
        conditions: Conditions,
        fleets: Bycatch | None = None,
        areas: Sequence[Fished] = (),
        directed: Mapping[str, Array] | None = None,
    ) -> None:
        """What is sampled during the year, and seen in the next. `bycatch` multiplies the F of
        those fleets, and `fleets` says what limits left of it and what went unobserved.
        `outcome` and `f` are of all the `areas` together. `directed` takes the place of `f` for
        each fleet that it names."""
        outcomes = [area.outcome for area in areas] or [outcome]
        outcome = fleets.as_observed(outcome) if fleets else outcome
        for kind, name in enumerate(CATCH_NAMES):
            reported = getattr(outcome, name)
            if self.errors:
                deviation = self.draws.normal(name.removeprefix("mature_male_"), year)
                reported = reported * np.exp(log_sd(self.monitoring.catch_cv[kind]) * deviation)
            self.record.catches[kind, :, year - self.stock.first_year] = reported
        for series, row in self._due.get((year, False), ()):
            season, role = series.season, self.stock.fleets[series.fleet].role
            present = [
                available(
                    own.season_numbers[:, season],
                    own.season_rates[:, season].copy(),
                    series.timing[row],
                )
                for own in outcomes
            ]
            numbers = total(present)
            pressures: list[Array] = []
            if len(areas) > 1 and role == "directed":
                # Its data come from where the fleet fished: catches by F, a catch rate by effort.
                mean = total([area.effort for area in areas]) if series.kind == "index" else f
                pressures = [divide(area.f, mean, 1.0) for area in areas]
                numbers = total(
                    [own * one[:, None, None, None, None] for own, one in zip(present, pressures)]
                )
            effort = (
                f if role == "directed" else np.full(len(f), bycatch if role == "bycatch" else 1.0)
            )
            if directed:
                effort = directed.get(self.gear.fleet(series), effort)
            if fleets and (taken := fleets.by_fleet.get(self.gear.fleet(series))):
                effort = effort * taken.effort
            if series.follows_f:
                effort = effort[:, None] * self.gear.f(series)
            elif series.kind == "index" and self.test_fishery:
                effort = np.ones((len(f), 1))
            else:
                effort = np.sign(effort)[:, None]
            needs_fishing = role == "directed" and not self.test_fishery
            efforts = [area.f for area in areas] if needs_fishing else []
            met = numbers * effort[:, :, None, None, None]
            self._sample(series, row, met, conditions, present, efforts, pressures)

    def _gear(self, series: Series, row: int, conditions: Conditions) -> Array:
        usual = gear = self.gear.selectivity(series) * series.catchability[row]
        shifts = {"directed": conditions.fishery_shift}
        if series.fleet in self.changed.shifted_fleets:
            shifts["survey"] = conditions.survey_shift
        if (shift := shifts.get(self.stock.fleets[series.fleet].role)) is not None:
            gear = each_shifted(gear, self.stock.sizes, shift)
        return self.changed.converted(series, int(series.years[row]), gear, usual)

    def _sample(
        self,
        series: Series,
        row: int,
        numbers: Array,
        conditions: Conditions,
        areas: Sequence[Array] = (),
        efforts: Sequence[Array] = (),
        pressures: Sequence[Array] = (),
    ) -> None:
        gear = self._gear(series, row, conditions)
        if isinstance(series, Ogives):
            exact = expected_ogives(self.stock, series, numbers * gear)
            self.record.values(series)[:, row] = (
                _with_binomial_error(series, row, exact, self.draws) if self.errors else exact
            )
            return
        weights = self.gear.weights(series)
        if series.kind == "composition":
            met = numbers * (gear * weights)
            exact, crab = expected(series, met), row_sums(met)
            if self.errors:
                chance = self.draws.normal(f"crab of {series.name}", int(series.years[row]))
                crab = crab * np.exp(chance / np.sqrt(max(series.precision[row], 1.0)))
            self.record.crab(series)[:, row] = crab
            self.record.values(series)[:, row] = (
                with_error(series, row, exact, self.draws) if self.errors else exact
            )
            return
        scale = np.ones(len(numbers))
        if series.kind == "index":
            changes = series.fleet in self.changed.scaled_fleets
            scale = conditions.catchability if changes else scale * self._multiplier
        if last := self._last_catch_rates.get(series.name):
            usual_gear = self.gear.selectivity(series) * series.catchability[row]
            level = weighted_sums(numbers * usual_gear, weights) / last
            scale = scale * np.where(level > 0, level, 1.0) ** (self._power - 1)
        if self.errors and series.kind == "index":
            scale = scale * self.index_errors.factor(series, row)
        elif self.errors:
            scale = with_error(series, row, scale, self.draws)
        main_for = [sex for sex, index in enumerate(self.monitoring.main) if index is series]
        # Below, no crab at all means that there was no fishery to report a catch rate.
        if self.everything:
            exact = weighted_sums(numbers * gear, weights)
            if series.kind == "index" and not series.opens_year:
                exact = np.where(row_sums(numbers) > 0, exact, np.nan)
            self.record.values(series)[:, row] = exact * scale
        by_sex = {sex: numbers[:, sex] * gear[:, sex] for sex in main_for}
        if self.errors:
            scale = scale * self.groups.disturb(by_sex, weights, int(series.years[row]))
        for sex, seen in by_sex.items():
            if not series.opens_year:
                scale = np.where(row_sums(seen) > 0, scale, np.nan)
            seen *= scale[:, None, None, None]
            self.record.add_survey(int(series.years[row]), sex, seen)
            if self.by_area:
                cv = series.precision[row] if self.errors else 0.0
                self.by_area.add(int(series.years[row]), sex, cv, seen, areas, efforts, pressures)


def with_simulated_data(stock: Stock, seed: int | None) -> Stock:
    """The stock with every real series replaced by a sample from its replay; exact if no seed."""
    history, simulated = replay(stock), []
    for series in stock.series:
        values = expected_in_history(stock, history, series)
        if seed is not None:
            draws = Draws(seed, np.zeros(1, int))
            values = np.array(
                [with_error(series, row, exact[None], draws)[0] for row, exact in enumerate(values)]
            )
        simulated.append(replace(series, values=np.nan_to_num(values)))
    return replace(stock, series=tuple(simulated))
