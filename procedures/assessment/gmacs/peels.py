"""A GMACS model without its last years, and what a forecast from it needs."""

from dataclasses import replace

import numpy as np

from operating_models.common.arrays import Array, log_sd
from operating_models.population.start import Start
from operating_models.stock import Series, Stock
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.own_fit import matching_rows
from procedures.assessment.gmacs.run import with_inputs


class PastViewer:
    """As a `Viewer`, for what needs no projection file."""

    def __init__(self, model: GmacsModel) -> None:
        self.model, self.mating = model, model.mating_slots
        self.recruits = model.dynamics.recruitment.numbers.slots[:, : model.areas]

    def at(self, evaluator: Evaluator, thetas: Array) -> Array:
        slots = np.concatenate([self.recruits.ravel(), self.mating.ravel()])
        return evaluator.at(thetas, slots, gradients=False).watched

    def quantities(self, watched: Array) -> dict[str, Array]:
        recruits, mating = np.split(watched, [self.recruits.size], axis=1)
        return {
            "mmb": self.model.mmb_of(mating.reshape(-1, *self.mating.shape)),
            "recruits": recruits.reshape(-1, *self.recruits.shape).sum(axis=2),
        }


def peeled_model(model: GmacsModel, values: Array, years: int) -> GmacsModel:
    return with_inputs(model, values, model.inputs.peeled(years))


def forgetting_later_years(model: GmacsModel) -> GmacsModel:
    """A parameter that only the peeled years inform would keep its estimate from them. It goes
    back to the control file's start."""
    values = model.values.copy()
    idle = model.estimated[model.evaluator().evaluate(model.theta_of(values))[1] == 0]
    values[idle] = model.parameters.column("start")[idle]
    return model.starting_at(values)


def last_row(model: GmacsModel, series: Series, stop: int | None = None) -> int:
    until = replace(series, years=series.years[:stop], values=series.values[:stop])
    row = matching_rows(model, until)[1]
    assert row is not None  # The series was made from the model's own rows.
    return row


def log_sds(model: GmacsModel, index: Series, added_cv: float) -> Array:
    """Of each value, as a fitted stock has them, and so as its studies sample them."""
    stops = range(1, len(index.years) + 1)
    rows = [model.indices.rows[last_row(model, index, stop)] for stop in stops]
    return log_sd(np.array([row.cv for row in rows]) + added_cv)


def as_last_surveyed(
    start: Start, model: GmacsModel, evaluator: Evaluator, stock: Stock, thetas: Array
) -> Start:
    """Each index goes on with the gear and catchability of its last value. The year after a peel
    may have none that mean anything, as when yearly curves are zero for a year with no survey."""
    indices = [series for series in stock.series if series.kind == "index"]
    last = {one.fleet: one.years[-1] for one in sorted(indices, key=lambda one: one.years[-1])}
    fleets, years = list(last), [year - stock.first_year for year in last.values()]
    rows = [last_row(model, series) for series in indices]
    gear = model.dynamics.gear
    slots = [gear.capture.slots[years, fleets], gear.retention.slots[years, fleets]]
    slots.append(model.indices.catchability.slots[rows])
    distinct = np.unique(np.concatenate([own.ravel() for own in slots]))
    watched = evaluator.at(thetas, distinct, gradients=False).watched
    capture, retention, catchability = (watched[:, distinct.searchsorted(s)] for s in slots)
    start.capture[:, fleets] = capture
    start.retention[:, fleets] = retention.clip(0, 1) * model.dynamics.retains[fleets, :, None]
    multipliers = {
        series.name: catchability[:, at] / series.catchability[-1]
        for at, series in enumerate(indices)
    }
    return start._replace(catchability=multipliers)
