"""A run's own GMACS model as a fitted assessment."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.data.monitoring import main_survey_fleets, plan_monitoring
from operating_models.edited_stocks import sealed
from operating_models.gmacs.input_files.held_control import with_edited_control
from operating_models.gmacs.input_files.projection_file import ProjectionFile
from operating_models.gmacs.input_files.run_inputs import RunInputs
from operating_models.population.history import History, replay
from operating_models.population.start import Start
from operating_models.stock import MALE, Series, Stock
from procedures.assessment.engine.curvature import Curvature, curvature_at
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.engine.search import Optimum, Space
from procedures.assessment.fit_account import FitAccount
from procedures.assessment.fitted_assessment import Changes, FittedAssessment, ParameterValues
from procedures.assessment.gmacs import peels
from procedures.assessment.gmacs.fitted_stock import fitted_stock, labels_of
from procedures.assessment.gmacs.fitting import evaluate_only, fit_jittered, fit_near, space_of
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.outlook import Viewer
from procedures.assessment.gmacs.own_fit import OwnFit, matching_rows
from procedures.assessment.gmacs.parameter_list import ParameterList, years_of
from procedures.assessment.gmacs.run import Run, projection_of, with_inputs
from procedures.assessment.start_parts import joined_years, with_shells

_PARAMETERS_OF_A_ONE_SECOND_FIT = 300
_AT_ONCE = 32
"""Draws whose working values fit in the processor's cache."""


@dataclass(frozen=True, eq=False, repr=False)
class GmacsFit(FittedAssessment):
    run: Run
    projection: ProjectionFile | None = None
    """It comes with the stock, since a worker may not see the run's folder."""
    searched: bool = True
    """False if the model was only evaluated at its start."""
    blind: bool = False

    kind = "gmacs"
    is_own_model = True
    _delta_step = 1e-6

    @property
    def model(self) -> GmacsModel:
        return self.run.model

    @property
    def gmacs_version(self) -> str:
        return self.model.conventions.version

    @property
    def names(self) -> list[str]:
        return self.model.names

    @property
    def space(self) -> Space:
        return space_of(self.model)

    @cached_property
    def evaluator(self) -> Evaluator:
        return self.model.evaluator()

    @property
    def first_year(self) -> int:
        return self.model.layout.first_year

    @property
    def mmb(self) -> Array:
        mmb: Array = self._past(self.theta[None])["mmb"][0]
        return mmb

    @property
    def parameters(self) -> ParameterValues:
        listing, values = self.model.parameters, self.model.values_of(self.theta)
        return ParameterValues(listing.names, values, listing.column("logged") > 0)

    @property
    def components(self) -> dict[str, float]:
        self.evaluator.evaluate(self.theta)
        return self.model.parts(self.evaluator)

    def quantities(self, thetas: Array) -> dict[str, Array]:
        if not (self.stock and self.projection):
            return self._past(thetas)
        viewer = Viewer(self.model, self.stock, self.projection, all_years=False)
        return viewer.quantities(viewer.at(self.evaluator, thetas))

    def _past(self, thetas: Array) -> dict[str, Array]:
        viewer = peels.PastViewer(self.model)
        return viewer.quantities(viewer.at(self.evaluator, thetas))

    @cached_property
    def curvature(self) -> Curvature | None:
        return curvature_at(self.evaluator, self.space, self.theta) if self.searched else None

    def account(self, best_jitter: Optimum | None = None) -> FitAccount:
        from procedures.assessment.gmacs.gmacs_account import account_of

        return account_of(self, self.run, best_jitter)

    @property
    def seconds_per_refit(self) -> float:
        return (len(self.names) / _PARAMETERS_OF_A_ONE_SECOND_FIT) ** 2

    @property
    def most_peels(self) -> int:
        return self.model.inputs.most_peels

    def peeled(self, years: int) -> Self:
        return self._refit(peels.peeled_model(self.model, self.parameters.values, years))

    def blind_peel(self, years: int, found: Optimum | None = None) -> Self:
        model = peels.peeled_model(self.model, self.parameters.values, years)
        peel = self._refit(peels.forgetting_later_years(model), found=found)
        if not peel.converged:
            gradient = peel.optimum.max_gradient
            raise InputError(f"the fit does not converge; its largest gradient is {gradient:.2g}")
        return replace(peel, blind=True).with_own_stock()

    def survey_errors(self, peel: Self, seen: Series, whole: Series) -> Array:
        peel.evaluator.evaluate(peel.theta)
        added_cvs = peel.evaluator.values[peel.model.indices.added_cv.slots]
        return peels.log_sds(self.model, whole, added_cvs[peels.last_row(peel.model, seen)])

    def jittered(self, seed: int, number: int) -> Self:
        optimum = fit_jittered(self.model, self.theta, seed, number)
        return replace(self, optimum=optimum, stock=self.stock if optimum.converged else None)

    @property
    def key_parameters(self) -> dict[str, str]:
        model, control = self.model, self.model.inputs.control
        rows = {"natural_mortality": control.mortality[0].base}
        if (series := self._main_index) is not None:
            year = max(row.year for row in model.indices.rows if row.series == series)
            own, last = control.indices[series].catchability, model.layout.last_year + 1
            blocks = [row for span, row in own.blocks if year in years_of(span, last)]
            rows["catchability"] = blocks[-1] if blocks else own.base
        return {key: row.name for key, row in rows.items() if row}

    @property
    def key_groups(self) -> dict[str, list[str]]:
        """Rows that are relative to another follow it. A block of M that ended before the last
        year is a die-off, and no part of the usual M."""
        model, control, last = self.model, self.model.inputs.control, self.model.layout.last_year
        mortality = []
        for group in control.mortality:
            if group.base and not group.relative_to:
                mortality += [group.base, *(row for _, row in group.breaks)]
            if not group.blocks_multiply:
                mortality += [row for span, row in group.blocks if last in years_of(span, last)]
        rows = model.indices.rows
        fleets = {row.fleet for row in rows if row.series == self._main_index}
        fleets |= main_survey_fleets(self.stock) if self.stock else set()
        surveyed = dict.fromkeys(row.series for row in rows if row.fleet in fleets)
        catchability = [
            row
            for own in (control.indices[series].catchability for series in surveyed)
            for row in (own.base, *(row for _, row in own.blocks if not row.relative))
        ]
        groups = {"natural_mortality": mortality, "catchability": catchability}
        return {
            key: list(dict.fromkeys(row.name for row in own)) for key, own in groups.items() if own
        }

    @cached_property
    def _main_index(self) -> int | None:
        """The one that procedures read; failing that, the longest of males."""
        model, stock = self.model, self.stock
        rows = [row for row in model.indices.rows if labels_of(model, row)["sex"] != "female"]
        with suppress(InputError):
            if stock and (main := plan_monitoring(stock, self._history, 1).main[MALE]):
                seen = set(zip(main.years.tolist(), main.values.tolist()))
                rows = [row for row in rows if (row.year, row.value) in seen] or rows
        return Counter(row.series for row in rows).most_common(1)[0][0] if rows else None

    @property
    def series_names(self) -> list[str]:
        """Numbered as in the data file. Joined compositions are one, under their last number."""
        control = self.model.inputs.control
        return [
            *(f"catch.{at + 1}" for at in range(len(control.catch_emphasis))),
            *(f"index.{at + 1}" for at in range(len(control.indices))),
            *(f"composition.{one.parts[-1].number + 1}" for one in self.model.sizes),
        ]

    def searched_with(self, changes: Changes) -> Self:
        return self._refit(self._model_with(changes, self.parameters.values), self.stock)

    def changed(self, changes: Changes, values: Array) -> Self:
        model = self._model_with(changes, values)
        return replace(self, optimum=evaluate_only(model), run=self.run.with_model(model))

    def _model_with(self, changes: Changes, values: Array) -> GmacsModel:
        model, values, places = self.model, values.copy(), list(changes.held)
        values[places] = list(changes.held.values())
        estimated = np.isin(np.arange(len(values)), np.setdiff1d(model.estimated, places))
        if not estimated.any():
            raise InputError("every parameter would be held. Leave at least one to estimate.")
        inputs = _reweighted(model.inputs, dict(zip(self.series_names, changes.factors.tolist())))
        parameters = ParameterList(inputs, model.conventions)
        return GmacsModel(parameters, values, model.conventions, estimated)

    def as_own_fit(self, changes: Changes) -> OwnFit:
        """For yearly refits, which extend the control file's text: with the `changes` that made
        this fit written into it."""
        assert self.stock and self.projection
        model, entered = self.model, self.parameters.natural
        rows = {
            row: float(entered[at])
            for at in changes.held
            if (row := model.parameters.entries[at].row)
        }
        factors = dict(zip(self.series_names, changes.factors.tolist()))
        model = with_inputs(model, model.values, with_edited_control(model.inputs, rows, factors))
        if not (fit := fit_near(model)).converged:
            raise InputError(f"the fit of {self.stock.name} does not converge")
        run = self.run.with_model(model.starting_at(model.values_of(fit.theta)))
        key = f"{self.stock.identity} {model.conventions} {fit.theta.tobytes().hex()}"
        return OwnFit(run.model, fit, self.projection, key, run)

    def _refit(
        self, model: GmacsModel, stock: Stock | None = None, found: Optimum | None = None
    ) -> Self:
        optimum, run = found or fit_near(model), self.run.with_model(model)
        stock = stock if optimum.converged else None
        return replace(self, optimum=optimum, stock=stock, run=run, searched=True)

    def as_stock(self) -> Stock:
        return sealed(fitted_stock(self.model, self.theta))

    def with_own_stock(self) -> Self:
        return replace(self, stock=self.as_stock(), projection=projection_of(self.model.inputs))

    def start(self, thetas: Array, all_years: bool) -> Start:
        assert self.stock
        parts = [
            self._few_starts(thetas[at : at + _AT_ONCE], all_years)
            for at in range(0, len(thetas), _AT_ONCE)
        ]
        years, *arrays, catchabilities, averaged, _ = zip(*parts)
        multiplier, numbers, mmb, recruits, capture, retention, f = map(np.concatenate, arrays)
        by_index = {
            name: np.concatenate([one[name] for one in catchabilities]) for name in self._indices
        }
        start = Start(
            joined_years(years), multiplier, numbers, mmb, recruits, capture, retention, f, by_index
        )
        start = start._replace(thetas=thetas)
        if self.stock.averaged:
            start = start._replace(averaged=joined_years(averaged))
        if self.blind:
            return peels.as_last_surveyed(start, self.model, self.evaluator, self.stock, thetas)
        return start

    def _few_starts(self, thetas: Array, all_years: bool) -> Start:
        seen = self._viewers[all_years].at(self.evaluator, thetas)
        return Start(
            seen.population.year,
            seen.population.m_multiplier,
            with_shells(seen.numbers, self._history, self.model.layout.shells),
            seen.mmb,
            seen.recruits,
            seen.capture,
            seen.retention,
            seen.f,
            {name: seen.catchability[:, at] / usual for name, (at, usual) in self._indices.items()},
            seen.reference,
        )

    @cached_property
    def _history(self) -> History:
        assert self.stock
        return replay(self.stock)

    @cached_property
    def _viewers(self) -> dict[bool, Viewer]:
        """By whether they give the numbers of all years."""
        assert self.stock and self.projection
        return {
            every: Viewer(self.model, self.stock, self.projection, as_gmacs=False, all_years=every)
            for every in (False, True)
        }

    @cached_property
    def _indices(self) -> dict[str, tuple[int, float]]:
        """By the stock's name for each: the model's number, and the stock's last catchability."""
        assert self.stock
        return {
            series.name: (self.model.indices.rows[row].series, series.catchability[-1])
            for series in self.stock.series
            if series.kind == "index" and (row := matching_rows(self.model, series)[1]) is not None
        }


def _reweighted(inputs: RunInputs, factors: dict[str, float]) -> RunInputs:
    def times(emphasis: float, kind: str, at: int) -> float:
        return emphasis * factors.get(f"{kind}.{at + 1}", 1.0)

    control = replace(
        inputs.control,
        catch_emphasis=[
            times(one, "catch", at) for at, one in enumerate(inputs.control.catch_emphasis)
        ],
        indices=[
            one._replace(emphasis=times(one.emphasis, "index", at))
            for at, one in enumerate(inputs.control.indices)
        ],
        compositions=[
            one._replace(emphasis=times(one.emphasis, "composition", at))
            for at, one in enumerate(inputs.control.compositions)
        ],
    )
    return replace(inputs, control=control)
