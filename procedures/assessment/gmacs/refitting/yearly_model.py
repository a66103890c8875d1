"""The run's model as it stands in one year of a simulation, and its refit from the year before."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from operating_models.common.arrays import Array, Flags
from operating_models.gmacs.input_files.codes import SexCode
from operating_models.gmacs.input_files.data_file import Catch, Composition, Index, Ogive
from operating_models.gmacs.input_files.dimensions import year_known
from procedures.assessment.engine.added_parameters import Kept, extended_inverse
from procedures.assessment.engine.search import Optimum, Space, converge, descend
from procedures.assessment.gmacs.outlook import Viewer
from procedures.assessment.gmacs.own_fit import OwnFit
from procedures.assessment.gmacs.refitting.f_levels import FLevels
from procedures.assessment.gmacs.refitting.later_model import later_inputs as later_inputs
from procedures.assessment.gmacs.refitting.later_model import later_model
from procedures.assessment.gmacs.refitting.new_rows import Entered, NewRows
from procedures.assessment.gmacs.refitting.stiff_catches import StiffCatches

_WARM_BUDGET = 600
_MATCHING_PASSES = 12
_MATCHED = 0.3
_MATCHED_SDS = 20.0
"""Once every catch is within both, one more step leaves it nearer than the search will move it."""


def first_fit(own: OwnFit) -> Optimum:
    """The run's optimum, as the first refit starts from it."""
    model = own.model
    stiff = StiffCatches(model, model.evaluator(), model.catches.observed)
    space = Space(model.lower, model.upper, np.ones(len(model.lower), bool))
    return stiff.with_eased_curvature(space, own.fit)


class YearlyModel:
    """It has a row for all that might have been sampled. A replicate leaves out those that were
    not, with the F of any fleet that did not fish, which gives the model that never had them."""

    def __init__(self, own: OwnFit, rows: NewRows, year: int) -> None:
        self.year, self.own = year, own
        self.model = model = later_model(own, rows, year)
        self.evaluator = model.evaluator()
        future = rows.future(own.projection).after(year - 1 - own.model.layout.last_year)
        self.projection, self.viewer = future.projection, Viewer(model, rows.stock, future)
        self.places = {name: at for at, name in enumerate(model.names)}
        self._rows = {
            id(totals): _RowSources(totals.rows) for totals in (model.catches, model.indices)
        } | {id(part): _RowSources(part.rows) for joined in model.sizes for part in joined.parts}
        if model.ogives:
            self._rows[id(model.ogives)] = _RowSources(model.ogives.rows)
        self._continued_sizes = [
            joined
            for joined in model.sizes
            if any(row.at < 0 for part in joined.parts for row in part.rows)
        ]
        self._lag: int | None = None
        self._kept: tuple[list[str], Kept] | None = None
        self._index_fishing()
        self._levels = FLevels(model)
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
        # A series that has ended is the same in every replicate, unless the lag hides some of it.
        changing, self._lag = (self._continued_sizes if lag == self._lag else model.sizes), lag
        for joined in changing:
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
        model, evaluator = self.model, self.evaluator
        kept = self._kept_from(names)
        theta, fresh = model.theta_of(model.values), space.free.copy()
        theta[kept.now], fresh[kept.now] = previous.theta[kept.before], False
        new = np.flatnonzero(fresh)
        # A fixed start for the share of males would not be centred with the estimated ones.
        theta[new] = np.clip(self._first_values[new], space.lower[new], space.upper[new])
        directions, unmatched = self._levels.directions(new, space.inside(theta)), theta.copy()
        self._levels.start_as_lately(theta, new, space.free & ~fresh)
        evaluations = self._match_catches(space, theta, fresh) + len(new) + 1
        theta = unmatched + ((theta - unmatched)[new, None] * directions).sum(axis=0)
        theta = np.where(space.free, theta.clip(space.lower, space.upper), theta)

        extend = partial(extended_inverse, evaluator, theta, previous.inverse_hessian, kept)
        if stiff := StiffCatches(model, evaluator, self._catches):
            fitted = model.catches.modelled.copy()
            fitted[self._catch_rows[np.append(fresh, False)[self._deviations]]] = False
            stiff.pull_as_now(fitted)
            with stiff.eased():
                inverse, _ = extend(directions)
            found = stiff.descend(space, theta, inverse, _WARM_BUDGET)
        else:
            inverse, known = extend(directions)
            found = descend(evaluator, space, theta, inverse, _WARM_BUDGET, known=known)
        return replace(found, evaluations=found.evaluations + evaluations)

    def _kept_from(self, names: list[str]) -> Kept:
        """The run may have blocks for years that it never reached, which this model drops."""
        if self._kept is None or self._kept[0] is not names:
            places = np.array([self.places.get(name, -1) for name in names])
            self._kept = (names, Kept(np.flatnonzero(places >= 0), places[places >= 0]))
        return self._kept[1]

    def refit_afresh(self, space: Space, theta: Array) -> Optimum:
        """With new curvature: from `theta`, and then from the run's own estimates."""
        found = converge(self.evaluator, space, theta)
        if not found.converged:
            theta = self.model.theta_of(self.model.values) * space.free
            fresh = space.free & ~np.isin(self.model.names, self.own.model.names)
            theta[fresh] = self._first_values[fresh]
            self._match_catches(space, theta, fresh)
            found = converge(self.evaluator, space, theta)
        stiff = StiffCatches(self.model, self.evaluator, self._catches)
        return stiff.with_eased_curvature(space, found)

    def _match_catches(self, space: Space, theta: Array, fresh: Flags) -> int:
        """Move each new F to where it about takes its catch. Gives the evaluations used."""
        usable = self._steers & np.append(fresh, False)[self._deviations]
        usable &= self._catches[self._catch_rows] > 0
        places, first = np.unique(self._deviations[usable], return_index=True)
        rows, males = self._catch_rows[usable][first], self._males_of[usable][first]
        slots, step, before = self.model.catches.predicted.slots[rows], None, None
        per_sd = np.sqrt(abs(self.model.catches.precision[rows]))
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
            if ((abs(shortfall) < _MATCHED) & (abs(shortfall) * per_sd < _MATCHED_SDS)).all():
                return passes
        return _MATCHING_PASSES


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
