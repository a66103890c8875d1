"""A stock's assessment fitted again to the real data under another assumption, and kept."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from operating_models.catalog import check_fishable
from operating_models.common.errors import InputError, located
from operating_models.common.name_patterns import matching
from operating_models.common.refit_settings import RefitSettings
from operating_models.common.remembered import remembered
from operating_models.edited_stocks import sealed
from operating_models.files.digests import digest_of
from operating_models.stock import Series, Stock
from procedures.assessment.fitted_assessment import Changes, FittedAssessment
from procedures.assessment.gmacs.gmacs_fit import GmacsFit
from procedures.assessment.gmacs.own_fit import OwnFit

_STEPS = 4
_BY_YEAR = ("years", "values", "precision", "timing")


@dataclass(frozen=True, eq=False)
class Refit:
    settings: RefitSettings
    changes: Changes
    original: FittedAssessment
    fitted: FittedAssessment
    """Its `stock` is what it describes."""

    @classmethod
    def of(cls, original: FittedAssessment, settings: RefitSettings) -> "Refit":
        """From what `search` found, which is done now unless it is kept."""
        changes, found = changes_of(original, settings), search(original, settings)
        with located(f"refit with {settings.in_words}"):
            if found["values"] is None:
                raise InputError(
                    f"the fit does not converge; its largest gradient is {found['gradient']:.2g}. "
                    "Use values nearer the assessment's own."
                )
            fitted = original.changed(changes, np.array(found["values"])).with_own_stock()
            assert original.stock and fitted.stock
            stock = _as_variant_of(original.stock, fitted.stock, settings, fitted.mmb[-1])
            _require_possible(stock)
        stock = sealed(stock if original.is_own_model else replace(stock, gmacs=None))
        return cls(settings, changes, original, replace(fitted, stock=stock))

    @property
    def stock(self) -> Stock:
        assert self.fitted.stock
        return self.fitted.stock

    @property
    def original_stock(self) -> Stock:
        assert self.original.stock
        return self.original.stock

    @property
    def held(self) -> dict[str, float]:
        """By name, on the scale that a user would give."""
        parameters = self.fitted.parameters
        return {parameters.names[at]: float(parameters.natural[at]) for at in self.changes.held}

    @cached_property
    def own_fit(self) -> OwnFit:
        """Of a GMACS model, for a procedure to go on from."""
        assert isinstance(self.fitted, GmacsFit)
        return self.fitted.as_own_fit(self.changes)

    @cached_property
    def misfit(self) -> dict[str, float]:
        """The parts of the objective, less the original's. Both have the original's weights and
        lack the priors of what is held, so that any two refits can be compared."""
        usual, values = np.ones(len(self.changes.factors)), self.original.parameters.values
        before = Changes({at: float(values[at]) for at in self.changes.held}, usual)
        theirs = self.original.changed(before, values).components
        after = self.changes._replace(factors=usual)
        ours = self.original.changed(after, self.fitted.parameters.values).components
        return {name: float(part - theirs.get(name, 0.0)) for name, part in ours.items()}


def changes_of(original: FittedAssessment, settings: RefitSettings) -> Changes:
    for key in settings.multiples.keys() - original.key_groups.keys():
        raise InputError(f"refit.{key}: this assessment has no such parameter to hold.")
    for name in settings.parameters:
        if name not in original.key_groups:
            matching(name, original.parameters.names, "refit.parameters")
    for name in settings.weights:
        matching(name, original.series_names, "refit.weights")
    with located("refit"):
        by_value = original.changes({}, settings.parameters, {}).held
        for key, multiple in settings.multiples.items():
            if original.changes({key: multiple}, {}, {}).held.keys() <= by_value.keys():
                raise InputError(f"parameters would override {key}. Keep one of the two.")
        return original.changes(settings.multiples, settings.parameters, settings.weights)


def search(original: FittedAssessment, settings: RefitSettings) -> dict[str, Any]:
    """Every parameter's value at the new optimum, or None. Threads may search at once."""
    changes, stock = changes_of(original, settings), original.stock

    def find() -> dict[str, Any]:
        fit = original.searched_with(changes)
        if not fit.converged:
            fit = _in_steps(original, changes)
        values = fit.parameters.values.tolist() if fit.converged else None
        return {"values": values, "gradient": float(fit.optimum.max_gradient)}

    if not (stock and stock.identity):
        return find()
    key = digest_of(stock.identity, original.kind, original.theta.tolist(), settings.model_dump())
    found: dict[str, Any] = remembered("refits", key, find)
    return found


def _in_steps(original: FittedAssessment, changes: Changes) -> FittedAssessment:
    """Each fit starts from the last, where one leap from the original's optimum is too far."""
    fit, start = original, original.parameters.values
    for step in range(_STEPS):
        left = 1 - (step + 1) / _STEPS
        held = {at: value + left * (start[at] - value) for at, value in changes.held.items()}
        factors = np.ones(len(changes.factors)) if step else changes.factors
        fit = fit.searched_with(Changes(held, factors))
    return fit


def _as_variant_of(stock: Stock, refitted: Stock, settings: RefitSettings, mmb: float) -> Stock:
    """The data keep their precision, so that every truth and procedure meets the same errors."""
    twins = {series.name: series for series in refitted.series}

    def rescaled(series: Series) -> Series:
        twin, kept = twins.get(series.name, series), series.years >= refitted.first_year
        own = {name: getattr(series, name)[kept] for name in _BY_YEAR}
        catchability = np.interp(own["years"], twin.years, twin.catchability)
        return replace(series, **own, catchability=catchability, weight=twin.weight)

    series = [one for one in stock.series if one.years[-1] >= refitted.first_year]
    rule = {key: getattr(stock.management, key) for key in ("state_rule", "state_rule_guessed")}
    return replace(
        refitted,
        name=f"{stock.name} with {settings.in_words}",
        series=tuple(map(rescaled, series)),
        units=stock.units,
        species=stock.species,
        management=replace(refitted.management, **rule),
        published={},
        edits=stock.edits,
        folder=stock.folder,
        identity=digest_of(stock.identity, settings.model_dump(), f"{mmb:.2g}"),
    )


def _require_possible(stock: Stock) -> None:
    for year in (*stock.past, stock.future):
        for name, rates in vars(year).items():
            if not (np.isfinite(rates) & (rates > -1e-9)).all():
                raise InputError(f"its {name} is below zero or has no value, as no stock's can.")
    check_fishable(stock, "the refitted stock")
