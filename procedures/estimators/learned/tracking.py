"""An estimate's errors from one assessment to the next, and the cues that foretell them.

The real assessment and its stand-in are tracked by the same code, so that what is learned from the
one holds for the other. Errors are on the log scale.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Flags, divide, packed, row_means
from operating_models.data.observations import Observations
from operating_models.equilibrium.per_recruit import MAX_REFERENCE_F
from operating_models.population.dynamics import advance
from operating_models.population.measures import MMB, Measure
from operating_models.population.projection import Population, taking
from procedures.contract import Estimate, Structure
from procedures.estimators.learned.baseline import GROUPS, Baseline, log_ratio, past_amounts
from procedures.estimators.learned.pulls import Pulls

ERRORS = (*GROUPS, "last_mating", "past_males", "past_females", "b_msy", "f_msy")
"""The groups, and MMB at the last mating, are against the truth; the rest, against the baseline."""
IN_GROUPS, LAST_MATING, PAST, B_MSY, F_MSY = slice(0, 4), 4, slice(5, 7), 7, 8


class Cues(NamedTuple):
    carried: Array
    """(replicate, error): what they would be if the new data told nothing. The last estimate is
    projected through the catches, so it misses this replicate's M noise and recruits."""
    surprises: Array
    """(replicate, group): the new surveys over that projection. NaN where there are none."""
    pulls: Array
    """(replicate, kind of data and group)."""
    informed: Flags
    """Whether there are any data beyond the real ones."""


class Tracker:
    """Of one block. Each assessment calls `cues`, and then `keep`."""

    def __init__(self, baseline: Baseline, observations: Observations) -> None:
        self.baseline, self.groups, count = baseline, baseline.groups, len(observations.replicates)
        self.stock, self._first_year = observations.stock, observations.stock.last_year + 1
        self._assumed = cache(partial(past_amounts, observations.monitoring))

        def for_each(values: Array) -> Array:
            return packed(np.repeat(values, count, axis=0))

        year, numbers, m_multiplier, recruits = baseline.structure.population
        self._population = Population(year, *map(for_each, (numbers, m_multiplier, recruits)))
        self._past = for_each(baseline.structure.mmb), for_each(baseline.structure.recruits)
        self.numbers, self._year = self._population.numbers, self._first_year
        self._mating = self._past[0][:, -1]
        self._errors = np.zeros((count, len(ERRORS)))
        self._errors[:, PAST] = baseline.past_errors
        self._pulls = Pulls(self.groups, observations)
        self._mmb_errors: list[Array] = []
        self._seen = np.zeros((len(GROUPS), count, 1), bool) | baseline.real_surveys[:, None, None]

    def cues(self, observations: Observations, truth: Estimate) -> Cues:
        assert truth.structure
        self._truth, self._true_numbers = truth, truth.structure.population.numbers
        self._true_groups = self.groups.of_numbers(self._true_numbers)
        self._true_mmb = MMB.of(self._true_numbers, self.stock, self.stock.future)
        self._project(observations)
        carried, is_first = self._errors.copy(), observations.year == self._first_year
        carried[:, IN_GROUPS] = self._group_errors(self.numbers)
        carried[:, LAST_MATING] = log_ratio(self._mating, self._true_mating())
        surprises = self._new_survey_errors(observations) - carried[:, IN_GROUPS]
        pulls = self._pulls.of_new_data(observations, self._true_numbers, carried[:, IN_GROUPS])
        informed = np.any(np.hstack([np.isfinite(surprises), pulls != 0]), axis=1) | (not is_first)
        return Cues(carried, surprises, pulls, np.asarray(informed))

    def _project(self, observations: Observations) -> None:
        landed, population = np.nan_to_num(observations.catch("retained")), self._population
        self.numbers = self.numbers.copy()
        for year in range(self._year, observations.year):
            catch = landed[:, year - self.stock.first_year]
            now = population._replace(numbers=self.numbers)
            f, self._mating, *_ = taking(now, catch, "retained", MAX_REFERENCE_F)
            advance(now.year, self.numbers, now.m_multiplier, f, now.recruits)
        self._year = observations.year

    def _new_survey_errors(self, observations: Observations) -> Array:
        """(replicate, group): the mean of those that have arrived since the last assessment."""
        past, years = len(self.stock.past), observations.year + 1 - self._first_year
        surveyed = self.groups.of_amounts(lambda one: observations.survey(one)[:, past:])
        seen = np.pad(self._seen, [(0, 0), (0, 0), (0, years - self._seen.shape[2])])
        is_new = np.isfinite(surveyed) & ~seen
        self._seen, new_years = seen | is_new, np.flatnonzero(is_new.any(axis=(0, 1)))
        true = self.groups.of_amounts(lambda one: self._truth.amount(one)[:, past + new_years])
        expanded = surveyed[:, :, new_years] / self.baseline.catchability[:, None, None]
        total, is_new = np.zeros(is_new.shape[:2]), is_new[:, :, new_years]
        for errors in np.moveaxis(np.where(is_new, log_ratio(expanded, true), 0.0), 2, 0):
            total += errors  # Year by year, so that no sum depends on the rest of the block.
        return divide(total, is_new.sum(axis=2), np.nan).T

    def _group_errors(self, numbers: Array) -> Array:
        return log_ratio(self.groups.of_numbers(numbers), self._true_groups)

    def _true_mating(self) -> Array:
        assert self._truth.structure
        return self._truth.structure.mmb[:, -1] * self._truth.last_mating_scale

    def errors_of(self, estimate: Estimate) -> Array:
        """Of a real estimate. Those of reference points are left at zero."""
        assert estimate.structure
        numbers, errors = estimate.structure.population.numbers, np.zeros_like(self._errors)
        errors[:, IN_GROUPS] = self._group_errors(numbers)
        errors[:, LAST_MATING] = log_ratio(estimate.structure.mmb[:, -1], self._true_mating())
        errors[:, PAST] = self.groups.past_errors(estimate.amount, self._assumed)
        return errors

    def numbers_with(self, errors: Array) -> Array:
        return self.groups.scaled(self._true_numbers, errors[:, IN_GROUPS])

    def keep(self, errors: Array, numbers: Array, where: Flags) -> None:
        """Elsewhere, the projection stands."""
        self._errors = errors
        self.numbers = np.where(where[:, None, None, None, None], numbers, self.numbers)
        mmb = MMB.of(self.numbers, self.stock, self.stock.future)
        self._mmb_errors.append(log_ratio(mmb, self._true_mmb))

    def estimate(self, errors: Array) -> Estimate:
        """Of the numbers that were last kept. The simulated years have their mean error."""
        truth, numbers, stock, past = self._truth, self.numbers, self.stock, len(self.stock.past)
        assert truth.structure
        level = np.exp(row_means(np.column_stack(self._mmb_errors)))[:, None]
        mmb, recruits = (
            np.hstack([assumed, level * true[:, past:]])
            for assumed, true in zip(self._past, truth.structure[1:])
        )

        @cache
        def amount(measure: Measure) -> Array:
            error = errors[:, PAST][:, int(measure.sex == "female"), None]
            since = level * truth.amount(measure)[:, past:-1]
            now = measure.of(numbers, stock, stock.future)
            return np.column_stack([np.exp(error) * self._assumed(measure), since, now])

        mating = self._true_mating() * np.exp(errors[:, LAST_MATING])
        return Estimate(
            amount,
            Structure(self._population._replace(numbers=numbers), mmb, recruits),
            equilibrium=self.baseline.equilibrium,
            ofl_at=self.baseline.ofl_at,
            reference=self.baseline.reference,
            last_mating_scale=divide(mating, mmb[:, -1], 1.0),
            b_msy_scale=np.exp(errors[:, B_MSY]),
            f_msy_scale=np.exp(errors[:, F_MSY]),
        )
