"""Parameters through the years: blocks, links to the environment and deviations."""

from typing import NoReturn

import numpy as np

from operating_models.common.arrays import Array, Flags, Integers
from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.codes import DeviationKind, LinkKind
from operating_models.gmacs.input_files.parameter_rows import Row, Span, Varying
from procedures.assessment.engine.description import Description
from procedures.assessment.engine.formulas import Formula, exp
from procedures.assessment.gmacs.parameter_list import ParameterList, years_of
from procedures.assessment.gmacs.versions import Conventions


class Context:
    """What every part of the model is built from. Arrays by year include the one after the last."""

    def __init__(
        self,
        model: Description,
        parameters: ParameterList,
        values: Formula,
        conventions: Conventions,
    ) -> None:
        self.model, self.parameters, self.values = model, parameters, values
        self.conventions, self.inputs = conventions, parameters.inputs
        self.control, self.data = self.inputs.control, self.inputs.data
        self.layout = self.inputs.layout
        self.years = np.arange(self.layout.first_year, self.layout.last_year + 2)

    def refuse_control(self, at: int, problem: str) -> NoReturn:
        raise InputError(f"{self.control.source.place(at)}: {problem}.")

    def refuse_data(self, at: int, problem: str) -> NoReturn:
        raise InputError(f"{self.data.source.place(at)}: {problem}.")

    def value(self, row: Row) -> Formula:
        return self.values[self.parameters.of_row[row]]

    def is_logged(self, row: Row) -> bool:
        return self.parameters.entries[self.parameters.of_row[row]].logged

    def during(self, *spans: Span) -> Flags:
        years = [year for span in spans for year in years_of(span, self.inputs.open_end)]
        return np.isin(self.years, years)

    def yearly(self, one: Varying, *, additive: bool = False) -> Formula:
        """(year,). Only where `additive` may a deviation be added and not multiplied."""
        base = self.value(one.base)
        values = base.broadcast_to(len(self.years))
        for span, row in one.blocks:
            own = base * exp(self.value(row)) if row.relative else self.value(row)
            values = self.model.where(self.during(span), own, values)
        if one.in_turn:
            return self.changed(one, values)
        values = self._linked(one, values)
        if one.deviations:
            places = self.parameters.deviations[one]
            self._check_deviations(one, additive)
            deviations = self.values[[places.get(year, 0) for year in self.years.tolist()]]
            added = additive and one.deviations == DeviationKind.ADDED
            moved = base + deviations if added else base * exp(deviations)
            values = self.model.where(np.isin(self.years, list(places)), moved, values)
        return values

    def changed(self, one: Varying, values: Formula) -> Formula:
        """`values` (year, ...) under the link and then the deviations of one that is `in_turn`."""
        values = self._linked(one, values)
        if not one.deviations:
            return values
        places, accumulate = self.parameters.deviations[one], one.deviations > 10
        if not self.control.form.recipes:
            # Earlier builds double each deviation but the first, and never accumulate them.
            problem = f"a run of deviations on {one.base.name} is faulty in GMACS before 2.20.32"
            self.refuse_control(one.base.at, f"{problem}, so it is not fitted")
        years, own = self.years[:, None], np.array(list(places))
        counted = years == own
        for span in one.years if accumulate else ():
            counted |= self.during(span)[:, None] & (own >= span[0]) & (own <= years)
        deviations = self.values[list(places.values())] @ counted.T.astype(float)
        return self._applied(one, one.deviations % 10, values, deviations)

    def _linked(self, one: Varying, values: Formula) -> Formula:
        if not one.link:
            return values
        coefficients = self.model.stack([self.value(row) for row in one.coefficients])
        return self._applied(one, one.link, values, coefficients @ self._terms(one))

    def _applied(self, one: Varying, kind: int, values: Formula, effect: Formula) -> Formula:
        by_year = (-1, *[1] * (values.slots.ndim - 1))
        effect = effect.reshape(*by_year)
        if kind == LinkKind.ADDED:
            moved = values + effect
        else:
            moved = values * (effect if kind == LinkKind.MULTIPLIED else exp(effect))
        return self.model.where(self.during(*one.years).reshape(by_year), moved, values)

    def _check_deviations(self, one: Varying, additive: bool) -> None:
        faulty, name = "is faulty in GMACS itself, so it is not fitted", one.base.name
        if additive and one.deviations not in list(DeviationKind):
            self.refuse_control(
                one.base.at, f"deviation type {one.deviations} ({name}) is not supported"
            )
        if len(one.years) > 1 and not additive:
            self.refuse_control(
                one.base.at, f"a run of deviations in several blocks ({name}) {faulty}"
            )
        if sum(map(len, self.parameters.deviations.values())) >= 100:
            self.refuse_control(one.base.at, f"a model with 100 or more deviations {faulty}")

    def _terms(self, one: Varying) -> Array:
        """(coefficient, year): powers of the standardised variables."""
        rows = []
        for term in one.terms:
            series = self.data.environment[term.variable]
            standard = [
                series.get(year, 0.0) for year in range(term.first_year, term.last_year + 1)
            ]
            departures = np.array([series.get(year, 0.0) for year in self.years.tolist()])
            is_raw = self.conventions.raw_links and term.first_year == term.last_year
            departures -= 0.0 if is_raw else np.mean(standard or [0.0])
            spread = 1.0 if is_raw else np.std(standard or [0.0])
            if not spread and departures[:-1].any():
                problem = "its variable does not vary over the years that standardise it"
                self.refuse_control(
                    one.base.at, f"the link of {one.base.name} is not supported: {problem}"
                )
            scaled = departures / spread if spread else 0 * departures
            rows += [scaled**power for power in range(1, term.degree + 1)]
        return np.array(rows)

    def first_years(self, curve: list[Varying]) -> Integers:
        """Where each distinct period of a curve's parameters first stands among the years."""
        keys = [np.zeros(len(self.years), np.int64)]
        for one in curve:
            key = np.where(self.during(*one.years), self.years, 0)
            for number, (span, _) in enumerate(one.blocks):
                key = np.where(self.during(span), -1 - number, key)
            keys.append(key)
        return np.sort(np.unique(np.array(keys).T, axis=0, return_index=True)[1])
