"""Which series the assessment fits, and their values in the form that the objective reads."""

from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from operating_models.common.arrays import Array, Integers, divide, log_sd, row_sums
from operating_models.common.errors import InputError
from operating_models.common.name_patterns import matching
from operating_models.data.observations import Observations
from operating_models.data.series import counted
from operating_models.stock import SEXES, Series, Stock
from procedures.assessment.options import AssessmentOptions
from procedures.assessment.simple.assessed_data import AssessedData

ROBUSTNESS = 1e-5
"""Added to observed and expected proportions alike, so that the best fit is still the truth."""
_SMALLEST_SD = 0.01
"""A total is fitted no more tightly than this, weight included. Tighter only slows the search."""


class Form(IntEnum):
    """Of a series' likelihood."""

    LOGNORMAL = 0
    MULTINOMIAL = 1
    ROBUST_NORMAL = 2
    ROBUST_LOGNORMAL = 3

    @property
    def of_proportions(self) -> bool:
        """The others are of logarithms."""
        return self in (Form.MULTINOMIAL, Form.ROBUST_NORMAL)


@dataclass(frozen=True)
class FittedSeries:
    series: Series
    form: Form
    weight: float = 1.0
    sample_size_multiplier: float = 1.0
    index: Series | None = None
    """For the robust likelihood: the index that turns these proportions into numbers."""
    constant: float = 0.0
    rows: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    """Each year's row in the objective; -1 if the model does not reach it."""

    @property
    def bins(self) -> int:
        return int(self.series.values.shape[1]) if self.series.kind == "composition" else 1

    def data(
        self, source: AssessedData, observations: Observations, robust_cv: float
    ) -> tuple[Array, Array]:
        """Values (replicate, year, bin) and weights (replicate, year), both 0 where missing."""
        values, precision = source.read(observations, self.series), self.series.precision
        if self.form == Form.LOGNORMAL:
            present = values > 0
            weights = np.maximum(log_sd(precision), _SMALLEST_SD * np.sqrt(self.weight or 1)) ** -2
            values = np.log(np.where(present, values, 1.0))[:, :, None]
        elif self.index is None:
            present, weights = np.any(values > 0, axis=2), precision * self.sample_size_multiplier
            values = values + ROBUSTNESS
        else:
            numbers = numbers_at_size(
                observations.stock,
                self.series,
                values,
                self.index,
                source.read(observations, self.index),
            )
            present, weights = np.any(numbers > 0, axis=2), robust_cv**-2
            values = np.log(numbers + self.constant)
        values = np.where(present[:, :, None], values, 0.0)
        return values, present * (weights if self.weight else 0.0)


def numbers_at_size(
    stock: Stock, sizes: Series, proportions: Array, index: Series, totals: Array
) -> Array:
    """(replicate, year, bin): proportions scaled so that they add up to the index."""
    row = np.minimum(np.searchsorted(index.years, sizes.years), len(index.years) - 1)
    totals = np.where(index.years[row] == sizes.years, totals[:, row], np.nan)
    bins = proportions.shape[2]
    each = np.array(
        [
            counted(stock, stock.biology(year), index).max(axis=(0, 1, 2))[:bins]
            for year in sizes.years
        ]
    )
    mean_each = row_sums((proportions * each).reshape(-1, bins)).reshape(totals.shape)
    return proportions * divide(totals, mean_each, np.nan)[:, :, None]


def choose_series(
    source: AssessedData, options: AssessmentOptions, sexes: int
) -> list[FittedSeries]:
    stock = source.stock
    chosen = [
        FittedSeries(series, _form(series, options), series.weight, options.composition_weight)
        for series in source.series
        if _is_fitted(stock, series, options, sexes)
    ]
    if options.size_likelihood == "robust-lognormal":
        chosen = _with_numbers_at_size(stock, chosen, options)
    weights = np.array([one.weight for one in chosen])
    for pattern, weight in options.weights.items():
        weights[matching(pattern, [one.series.name for one in chosen], "weights")] *= weight
    return [replace(one, weight=weight) for one, weight in zip(chosen, weights)]


def _form(series: Series, options: AssessmentOptions) -> Form:
    if series.kind != "composition":
        return Form.LOGNORMAL
    robust = {"multinomial": False, "robust-normal": True}.get(
        options.size_likelihood, series.robust
    )
    return Form.ROBUST_NORMAL if robust else Form.MULTINOMIAL


def _is_fitted(stock: Stock, series: Series, options: AssessmentOptions, sexes: int) -> bool:
    if series.above:
        return False
    if series.kind == "catch":
        if stock.fleets[series.fleet].role == "bycatch" and options.bycatch_f == "assumed":
            return False
        # Female F is male F times an assumed ratio, which female catches would only distort.
        whole = sexes == stock.shape[0] or series.part == "retained"
        return series.sex == "male" or (series.sex == "both" and whole)
    return series.sex in SEXES[:sexes] or sexes == stock.shape[0]


def _with_numbers_at_size(
    stock: Stock, chosen: list[FittedSeries], options: AssessmentOptions
) -> list[FittedSeries]:
    def crab(series: Series) -> tuple[object, ...]:
        return (series.fleet, series.season, series.sex, series.maturity, series.shell, series.part)

    indices = {
        crab(one.series): one.series
        for one in chosen
        if one.series.kind == "index" and stock.fleets[one.series.fleet].role == "survey"
    }
    result, replaced = [], set()
    for one in chosen:
        index = indices.get(crab(one.series))
        if one.series.kind == "composition" and index:
            numbers = numbers_at_size(
                stock, one.series, one.series.values[None], index, index.values[None]
            )
            if (numbers > 0).any():
                one = replace(
                    one,
                    form=Form.ROBUST_LOGNORMAL,
                    weight=index.weight,
                    index=index,
                    constant=options.robust_constant * np.nanmax(numbers),
                )
                replaced.add(index.name)
        result.append(one)
    if not replaced:
        raise InputError(
            'size_likelihood = "robust-lognormal" needs a survey index and size compositions of '
            "the same crab, and this stock has none."
        )
    return [one for one in result if one.series.name not in replaced]
