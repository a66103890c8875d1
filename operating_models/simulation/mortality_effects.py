"""The effects of indices and of density on M: as stated, or fitted to the stock's yearly M."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from operating_models.common.arrays import Array, Flags, Integers, row_sums
from operating_models.common.errors import InputError
from operating_models.common.periods import as_periods
from operating_models.common.settings import NotNegative, Settings
from operating_models.simulation.effects import Effects
from operating_models.simulation.environment import Index
from operating_models.stock import Stock

_SPARE_YEARS = 5
"""That a fit needs, beyond one for each thing that it estimates."""
_FEW_VALUES, _HIGHEST_CORRELATION = 5, 0.9


class OnMortality(Settings):
    effect: float | Literal["fitted"]
    """The change in log M for one unit of the index, or for a density that is higher by its past
    mean. "fitted" estimates it from the stock's yearly M, for immature and mature crab apart."""
    immature_effect: float | Literal["fitted"] | None = None
    """For immature crab, if it differs."""
    effect_sd: NotNegative = 0.0
    """Each replicate adds its own normal error, of this SD, to the stated effects other than 0.
    Fitted effects are drawn with the errors of the fit."""

    @model_validator(mode="after")
    def _has_a_stated_effect(self) -> Self:
        if self.effect_sd and {self.effect, self.immature_effect} <= {"fitted", None, 0}:
            raise ValueError("effect_sd needs a stated effect other than 0. Remove it.")
        return self

    @property
    def is_fitted(self) -> bool:
        return "fitted" in (self.effect, self.immature_effect)

    def by_state(self, states: int) -> list[float]:
        """NaN for one that is to be fitted."""
        immature = self.effect if self.immature_effect is None else self.immature_effect
        return [np.nan if one == "fitted" else one for one in (immature, self.effect)[-states:]]


class MortalityIndex(OnMortality, Index):
    """Each year's multiplier is exp(effect * (index - baseline))."""


class Density(OnMortality):
    """Each year's multiplier is exp(effect * (number / its past mean - 1))."""

    of: Literal["mature-males", "immature-males", "males"] = "mature-males"
    """The crab whose number counts, at the start of the year."""

    def count(self, stock: Stock, numbers: Array) -> Array:
        """From (row, sex, maturity, shell, size)."""
        mature = stock.future.mature[stock.males, :, None]
        shares = {"mature-males": mature, "immature-males": 1 - mature, "males": np.ones(1)}
        return row_sums(numbers[:, stock.males] * shares[self.of])


class Fit(NamedTuple):
    values: Array
    """(term, state)."""
    errors: Array
    """(source, term, state), as in `Effects`."""
    residual_sd: Array
    correlation: float


def regression(years: Integers, design: Array, logs: Array, free: Flags) -> Fit:
    """Least squares of `logs` (year, state) on the terms of `design` (year, term) that are `free`
    (term, state). The errors allow for residuals that last from year to year, and that the states
    share."""
    estimators, residuals = np.zeros((*free.shape, len(years))), np.zeros(logs.shape)
    for state in np.flatnonzero(free.any(axis=0)):
        estimators[free[:, state], state] = np.linalg.pinv(design[:, free[:, state]])
        residuals[:, state] = logs[:, state] - design @ estimators[:, state] @ logs[:, state]
    follows, count, terms = np.diff(years) == 1, len(years), free.sum(axis=0).max()
    seen = (residuals[1:] * residuals[:-1])[follows].sum() / max((residuals**2).sum(), 1e-20)
    # Residuals of a fit understate the correlation, to first order by this much.
    rho = float(np.clip(seen + (terms + (terms + 2) * seen) / count, 0, _HIGHEST_CORRELATION))
    over_years = rho ** abs(years[:, None] - years)
    absorbed = np.einsum("yt,tsz,zy->s", design, estimators, over_years)
    scaled = residuals / np.sqrt(count - absorbed)
    over_states = scaled.T @ scaled
    covariance = np.einsum("tsy,yz,urz->tsur", estimators, over_years, estimators)
    covariance *= over_states[None, :, None, :]
    variances, axes = np.linalg.eigh(covariance.reshape(free.size, -1))
    root = (axes * np.sqrt(variances.clip(0))) @ axes.T
    return Fit(
        np.einsum("tsy,ys->ts", estimators, logs),
        root.reshape(-1, *free.shape) * free,
        np.sqrt(over_states.diagonal()),
        rho,
    )


def effects_on_mortality(
    stock: Stock,
    indices: Sequence[MortalityIndex],
    anomalies: list[dict[int, float]],
    density: Density | None,
    past_numbers: Array,
    past_multipliers: Array,
    *,
    years: int,
    fit_level: bool,
) -> Effects:
    """`past_multipliers` (year, state) are the males' M over the projected M. Without `fit_level`,
    the constant of a fit is left out of the future."""
    states, none = stock.shape[1], OnMortality(effect=0.0)
    terms: list[OnMortality] = [none, *indices, density or none]
    if states == 1 and any(term.immature_effect is not None for term in terms):
        raise InputError("immature_effect: this stock has one maturity state. Remove it.")
    counts = density.count(stock, past_numbers) if density else np.ones(len(past_numbers))
    if density and not counts.any():
        raise InputError(f'density.of = "{density.of}": this stock has none. Count others.')
    values = np.array([term.by_state(states) for term in terms])
    free, values = np.isnan(values), np.nan_to_num(values)
    errors = np.diag([term.effect_sd for term in terms])[:, :, None] * (values != 0)
    if not free.any():
        return Effects(anomalies, values, errors)

    past, relative = np.arange(stock.first_year, stock.last_year + 1), counts / counts.mean()
    by_index = [[own.get(year, np.nan) for year in past.tolist()] for own in anomalies]
    design = np.column_stack([np.ones(len(past)), *by_index, relative - 1])
    known, free[0] = np.isfinite(design).all(axis=1), free.any(axis=0)
    past, design, logs = past[known], design[known], np.log(past_multipliers[known])
    _check_estimable(stock, past, design[:, free.any(axis=1)], logs[:, free[0]])
    fit = regression(past, design, logs - design @ values, free)
    if not fit_level:
        fit.values[0] = fit.errors[:, 0] = 0
    effects = Effects(anomalies, values + fit.values, np.concatenate([errors, fit.errors]))
    if density and density.is_fitted:
        effects = replace(effects, highest_density=float(relative[known].max()))
    names = ["", *(f'"{index.column}"' for index in indices), "density"]
    projected = range(stock.last_year + 1, stock.last_year + 1 + years)
    return replace(
        effects,
        notes=(_account(fit, free, names, past, fit_level),),
        cautions=(
            *_about_few_values(stock, logs[:, free[0]]),
            *(
                f"The effect of {names[term]} on M is carried beyond the values that it was fitted "
                f"to, in {len(beyond)} of {years} projected years."
                for term, own in enumerate(anomalies, 1)
                if free[term].any() and (beyond := _outside(design[:, term], own, projected))
            ),
        ),
    )


def _outside(fitted: Array, by_year: dict[int, float], years: range) -> list[int]:
    return [year for year in years if not fitted.min() <= by_year[year] <= fitted.max()]


def _check_estimable(stock: Stock, years: Integers, design: Array, logs: Array) -> None:
    opening, terms = 'effect = "fitted"', design.shape[1]
    if len(years) < terms + _SPARE_YEARS:
        raise InputError(
            f"{opening} needs every index in at least {terms + _SPARE_YEARS} of the stock's past "
            f"years, and has {len(years)}. Add years, or state the effects."
        )
    if np.ptp(logs, axis=0).max() < 1e-6:
        raise InputError(
            f"{opening}: the M of {stock.name} is the same in all of {as_periods(years)}. Use a "
            "run whose M varies by year, or state the effects."
        )
    if np.linalg.matrix_rank(design / abs(design).max(axis=0).clip(1e-12), 1e-6) < terms:
        raise InputError(
            f"{opening}: in {as_periods(years)} an index is constant, or follows from the others, "
            "so their effects cannot be told apart. Remove it, or state its effect."
        )


def _about_few_values(stock: Stock, logs: Array) -> list[str]:
    if (count := len(np.unique(logs.round(6), axis=0))) > _FEW_VALUES:
        return []
    return [
        f"The M of {stock.name} takes only {count} values. So the effects fitted to it rest on a "
        "few periods that its authors chose, and their errors are too small."
    ]


def _account(fit: Fit, free: Flags, names: list[str], years: Integers, with_level: bool) -> str:
    standard, parts = np.sqrt((fit.errors**2).sum(axis=0)), []
    for state, crab in enumerate(["Immature", "Mature"] if free.shape[1] == 2 else ["All"]):
        found = [
            f"{names[term]} {fit.values[term, state]:+.3g} ({standard[term, state]:.2g})"
            for term in np.flatnonzero(free[:, state])[1:]
        ]
        if found and with_level:
            found.append(f"constant {fit.values[0, state]:+.2f} ({standard[0, state]:.2g})")
        if found:
            parts.append(f"{crab}: {', '.join(found)}; residual SD {fit.residual_sd[state]:.2f}.")
    return (
        f"Effects on log M, with standard errors, fitted to the males' M of {as_periods(years)}. "
        f"{' '.join(parts)} The residuals have an autocorrelation of {fit.correlation:.2f}, and "
        "are in the future only as natural_mortality.sigma."
    )
