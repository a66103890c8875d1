"""The run's model as it stands in one year of a simulation, and its refit from the year before."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from operating_models.common.arrays import Array, Flags, Integers
from operating_models.gmacs.future import Future
from operating_models.gmacs.input_files.codes import SexCode
from operating_models.gmacs.input_files.data_file import Catch, Composition, Index, Ogive
from operating_models.gmacs.input_files.dimensions import year_known
from procedures.assessment.engine.evaluator import one_thread
from procedures.assessment.engine.search import Optimum, Space, converge, descend
from procedures.assessment.gmacs.outlook import Viewer
from procedures.assessment.gmacs.own_fit import OwnFit
from procedures.assessment.gmacs.refitting.later_model import later_inputs as later_inputs
from procedures.assessment.gmacs.refitting.later_model import later_model
from procedures.assessment.gmacs.refitting.new_rows import Entered, NewRows

_WARM_BUDGET = 600
_LEAST_CURVATURE = 0.1
_MATCHING_PASSES = 12
_MATCHED = 0.02


class YearlyModel:
    """It has a row for all that might have been sampled. A replicate leaves out those that were
    not, with the F of any fleet that did not fish, which gives the model that never had them."""

    def __init__(self, own: OwnFit, rows: NewRows, year: int) -> None:
        self.year, self.own = year, own
        self.model = model = later_model(own, rows, year)
        self.evaluator = model.evaluator()
        future = Future.of(rows.stock, own.projection).after(year - 1 - own.model.layout.last_year)
        self.projection, self.viewer = future.projection, Viewer(model, rows.stock, future)
        self.places = {name: at for at, name in enumerate(model.names)}
        self._rows = {
            id(totals): _RowSources(totals.rows) for totals in (model.catches, model.indices)
        } | {id(part): _RowSources(part.rows) for joined in model.sizes for part in joined.parts}
        if model.ogives:
            self._rows[id(model.ogives)] = _RowSources(model.ogives.rows)
        self._index_fishing()
        has_row = [model.parameters.entries[at].row is not None for at in model.estimated]
        self._first_values = np.where(has_row, model.theta_of(model.values), 0.0)
        """Of parameters that are new: a deviation begins at zero, and a block at its row's."""

    @cached_property
    def latest_viewer(self) -> Viewer:
        """For many estimates at once, as it leaves out the numbers of past years."""
        return Viewer(self.model, self.viewer.stock, self.viewer.future, all_years=False)

    def _index_fishing(self) -> None:
        """For each catch row, the slot that opens its season's fishing and that of the females'."""
        model, first = self.model, self.model.layout.first_year
        rows = [row for row, used in zip(model.catches.rows, model.catches.modelled) if used]
        when = tuple(np.array([(row.year - first, row.season, row.fleet) for row in rows]).T)
        female = np.array([row.sex == SexCode.FEMALE for row in rows])
        of_theta = np.full(len(model.values) + 1, -1)
        of_theta[model.estimated] = np.arange(len(model.estimated))
        dynamics, used = model.dynamics, np.flatnonzero(model.catches.modelled)
        self._catch_rows = np.concatenate([used, used[female]])
        self._open_slots = np.concatenate(
            [dynamics.open.slots[0][when], dynamics.open.slots[1][when][female]]
        )
        deviations = dynamics.deviation_places
        self._deviations = of_theta[
            np.concatenate([deviations[0][when], deviations[1][when][female]])
        ]
        of_males = self._deviations[: len(used)]
        self._males_of = np.concatenate([np.full(len(used), -1), of_males[female]])
        # Female rows steer the female deviations, and the first of the others the male one.
        self._steers = np.concatenate([~female, female[female]])

    def observe(self, entered: Entered, replicate: int, lag: int) -> Space:
        """Put one replicate's data in place. Gives the parameters that its model has."""
        model, evaluator, newest = self.model, self.evaluator, self.year - lag
        self._catches = self._rows[id(model.catches)].filled(
            model.catches.observed, entered.totals[replicate]
        )
        indices = self._rows[id(model.indices)].filled(
            model.indices.observed, entered.totals[replicate], newest
        )
        for slots, values in (*model.catches.data(self._catches), *model.indices.data(indices)):
            evaluator.set(slots, values)
        for joined in model.sizes:
            observed, sample_sizes = [], []
            for part in joined.parts:
                rows, added = self._rows[id(part)], part.number in entered.sizes
                new = entered.sizes[part.number][replicate] if added else part.observed
                observed.append(rows.filled(part.observed, new, newest))
                new = entered.sample_sizes[part.number][replicate] if added else part.sample_sizes
                sample_sizes.append(rows.filled(part.sample_sizes, new))
            joined.observe(evaluator, observed, sample_sizes)
        if model.ogives and entered.ogives is not None:
            rows = self._rows[id(model.ogives)]
            shares = rows.filled(model.ogives.observed, entered.ogives[replicate], newest)
            for slots, values in model.ogives.data(shares):
                evaluator.set(slots, values)
        reported = np.isfinite(self._catches[self._catch_rows])
        evaluator.set(self._open_slots, 0.0)
        evaluator.set(self._open_slots[reported], 1.0)
        free = np.ones(len(model.lower) + 1, bool)
        free[self._deviations], free[self._deviations[reported]] = False, True
        return Space(model.lower, model.upper, free[:-1])

    def refit(self, space: Space, previous: Optimum, names: list[str]) -> Optimum:
        """From the optimum and curvature of an earlier model, whose parameters are `names`."""
        # The run may have blocks for years that it never reached, which this model drops.
        kept = np.array([at for at, name in enumerate(names) if name in self.places])
        old, count = np.array([self.places[names[at]] for at in kept]), len(space.free)
        theta, inverse = self.model.theta_of(self.model.values), np.zeros((count, count))
        theta[old] = previous.theta[kept]
        inverse[np.ix_(old, old)] = (
            previous.inverse_hessian
            if len(kept) == len(names)
            else previous.inverse_hessian[np.ix_(kept, kept)]
        )
        fresh = space.free.copy()
        fresh[old] = False
        new = np.flatnonzero(fresh)
        # A fixed start for the share of males would not be centred with the estimated ones.
        theta[new] = np.clip(self._first_values[new], space.lower[new], space.upper[new])
        evaluations = self._match_catches(space, theta, fresh) + self._add_curvature(
            theta, inverse, new
        )
        found = descend(self.evaluator, space, theta, inverse, _WARM_BUDGET)
        return replace(found, evaluations=found.evaluations + evaluations)

    def refit_afresh(self, space: Space, theta: Array) -> Optimum:
        """With new curvature: from `theta`, and then from the run's own estimates."""
        found = converge(self.evaluator, space, theta)
        if found.converged:
            return found
        theta = self.model.theta_of(self.model.values) * space.free
        fresh = space.free & ~np.isin(self.model.names, self.own.model.names)
        theta[fresh] = self._first_values[fresh]
        self._match_catches(space, theta, fresh)
        return converge(self.evaluator, space, theta)

    def _match_catches(self, space: Space, theta: Array, fresh: Flags) -> int:
        """Move each new F to where it about takes its catch. Gives the evaluations used."""
        usable = self._steers & np.append(fresh, False)[self._deviations]
        usable &= self._catches[self._catch_rows] > 0
        places, first = np.unique(self._deviations[usable], return_index=True)
        rows, males = self._catch_rows[usable][first], self._males_of[usable][first]
        slots, step, before = self.model.catches.predicted.slots[rows], None, None
        for passes in range(1, _MATCHING_PASSES + 1):
            self.evaluator.evaluate(theta)
            with np.errstate(all="ignore"):
                shortfall = np.nan_to_num(
                    np.log(self._catches[rows] / self.evaluator.values[slots])
                )
                # Catch rises less than F does, once F is high.
                slope = 1.0 if step is None else np.nan_to_num((before - shortfall) / step, nan=1.0)
            step, before = (shortfall / np.clip(slope, 0.2, 1.0)).clip(-10, 2), shortfall
            moved = np.zeros(len(theta) + 1)
            moved[places] = step
            # The females' F is a multiple of the males'.
            moved[places] -= moved[males]
            theta[:] = (theta + moved[:-1]).clip(space.lower, space.upper)
            if abs(shortfall).max(initial=0) < _MATCHED:
                return passes
        return _MATCHING_PASSES

    def _add_curvature(self, theta: Array, inverse: Array, new: Integers) -> int:
        """The old parameters keep their covariance, and the new ones follow them as the Hessian's
        new columns say. Gives the evaluations used."""
        if not len(new):
            return 0
        points = np.tile(theta, (len(new) + 1, 1))
        points[1 + np.arange(len(new)), new] += 1e-6
        gradients = self.evaluator.at(points).gradients
        columns = np.nan_to_num((gradients[1:] - gradients[0]) / 1e-6, posinf=0, neginf=0)
        with one_thread():
            curvatures, axes = np.linalg.eigh(columns[:, new] + columns[:, new].T)
            own = (axes / np.maximum(abs(curvatures) / 2, _LEAST_CURVATURE)) @ axes.T
            following = -own @ columns
            shared = following @ inverse
            inverse[new], inverse[:, new] = shared, shared.T
            inverse[np.ix_(new, new)] = own + (shared @ following.T + following @ shared.T) / 2
        return len(points)


class _RowSources:
    """Which of a model's rows are new, and when each is known."""

    def __init__(self, rows: Sequence[Catch | Index | Composition | Ogive]) -> None:
        marks = np.array([row.at for row in rows], int)
        self.new, self.sources = marks < 0, -1 - marks[marks < 0]
        self.known_in = np.array(
            [year_known(row.year, row.season, getattr(row, "timing", 0)) for row in rows]
        )

    def filled(self, real: Array, entered: Array, newest: int | None = None) -> Array:
        values = real.copy()
        values[self.new] = entered[self.sources]
        if newest is not None:
            values[self.known_in > newest] = np.nan
        return values
