"""The true rates under a run's links. They are those of the model that its last refit has."""

from collections.abc import Iterable, Iterator

import numpy as np

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.data.monitoring import Monitoring
from operating_models.gmacs.input_files.later_control import fitted_until, links_of
from operating_models.gmacs.input_files.parameter_rows import Varying
from operating_models.population.linked_rates import LinkedRates
from operating_models.population.start import Start
from procedures.assessment.gmacs.own_fit import OwnFit, matching_rows, own_fit
from procedures.assessment.gmacs.parameter_list import years_of
from procedures.assessment.gmacs.refitting.later_model import (
    carried_by,
    carried_deviations,
    later_model,
)
from procedures.assessment.gmacs.refitting.new_rows import NewRows

_RECRUITMENT = "recruitment"
_NOTABLE_MULTIPLIER = 1.1


class LinkedFuture:
    def __init__(self, own: OwnFit, rows: NewRows, last_year: int) -> None:
        self.model = model = later_model(own, rows, last_year + 1)
        self.carried, self._first_year = carried_by(own, rows), rows.stock.last_year + 1
        self._years = last_year - rows.stock.last_year
        self._evaluator = model.evaluator()
        links = links_of(model.inputs.control, self.carried)
        self.linked = [one for one in links if self._goes_on(one)]
        """The parameters whose links act in some future year."""
        self._watch(own, rows)
        names, sources = model.parameters.names, carried_deviations(model.parameters, self.carried)
        places = {name: at for at, name in enumerate(own.model.names)}
        wanted = [names[sources.get(at, at)] for at in model.estimated.tolist()]
        self._sources = np.array([places.get(name, -1) for name in wanted])
        self._at_estimates = self._values(own.fit.theta[None])
        self._require_possible_rates()

    def _goes_on(self, one: Varying) -> bool:
        open_end = self.model.inputs.open_end
        return any(years_of(span, open_end).stop > self._first_year for span in one.years)

    def _moves(self, parameters: Iterable[Varying]) -> bool:
        return any(one in self.linked for one in parameters)

    def _watch(self, own: OwnFit, rows: NewRows) -> None:
        model, dynamics, control = self.model, self.model.dynamics, self.model.inputs.control
        future, life = slice(len(rows.stock.past), len(model.layout.years)), control.life
        curves = [one for curve in control.curves.values() for one in curve.parameters]
        families = {
            "natural_mortality": (control.varying_mortality, dynamics.mortality),
            "growth": ([p for one in life.growth for p in one.parameters], dynamics.molting.growth),
            "molt": ([p for one in life.molting for p in one.parameters], dynamics.molt),
            "capture": (curves, dynamics.gear.capture),
            "retention": (curves, dynamics.gear.retention),
        }
        self._slots = {
            name: rates.slots[future]
            for name, (parameters, rates) in families.items()
            if self._moves(parameters)
        }
        self._usual_catchability, yearly = {}, model.indices.yearly_catchability
        for series in (one for one in rows.stock.series if one.kind == "index"):
            if (row := matching_rows(own.model, series)[1]) is not None:
                number = own.model.indices.rows[row].series
                if self._moves([control.indices[number].catchability]):
                    self._usual_catchability[series.name] = series.catchability[-1]
                    self._slots[series.name] = yearly.slots[number, future]
        if self._moves(control.leading.values()):
            self._slots[_RECRUITMENT] = dynamics.recruitment.level.slots

    def _values(self, thetas: Array) -> dict[str, Array]:
        if not self._slots:
            return {}
        later = self.model.theta_of(self.model.values)
        later = np.where(self._sources >= 0, thetas[:, self._sources], later)
        slots = np.unique(np.concatenate([own.ravel() for own in self._slots.values()]))
        watched = self._evaluator.at(later, slots, gradients=False).watched
        return {name: watched[:, slots.searchsorted(own)] for name, own in self._slots.items()}

    def _require_possible_rates(self) -> None:
        for name, (values,) in self._at_estimates.items():
            possible = np.isfinite(values) & ((values > -1e-9) | (name == _RECRUITMENT))
            if not possible.all():
                first = self.model.layout.first_year if name == _RECRUITMENT else self._first_year
                what = f"the catchability of {name}" if name in self._usual_catchability else name
                raise InputError(
                    f"in {first + np.argwhere(~possible)[0, 0]}, {what.replace('_', ' ')} would be "
                    "negative or undefined. Check that the variable is in the data file's units."
                )

    def on_recruits(self, variable: int) -> Array:
        """By future year, the multiplier on mean recruitment if this variable has a part in it."""
        leading = self.model.inputs.control.leading.values()
        terms = (term for one in leading if one in self.linked for term in one.terms)
        if all(term.variable != variable for term in terms):
            return np.ones(1)
        means = np.exp(self._at_estimates[_RECRUITMENT][0])
        past = self._first_year - self.model.layout.first_year
        multipliers: Array = means[past : past + self._years] / means[:past].mean()
        return multipliers

    def rates(self, start: Start) -> LinkedRates:
        values = dict(self._at_estimates)
        if start.thetas is not None:
            # A draw may give no rate in some year, as with a negative increment. It then has the
            # estimated one. An added link stops at zero.
            drawn = self._values(start.thetas).items()
            values = {name: np.where(np.isfinite(own), own, values[name]) for name, own in drawn}
        recruitment = values.pop(_RECRUITMENT, None)
        values = {name: own.clip(0) for name, own in values.items()}
        if "retention" in values:
            retains = self.model.dynamics.retains[..., None]
            values["retention"] = values["retention"].clip(0, 1) * retains
        scales = {name: values.pop(name) / q for name, q in self._usual_catchability.items()}
        return LinkedRates(values, scales, recruitment)


def linked_future(
    monitoring: Monitoring, own: OwnFit | None = None
) -> tuple[LinkedFuture | None, list[str]]:
    """None if no link goes on; and what to say of the variables that the model does not state."""
    stock, stated, last_year = monitoring.stock, monitoring.environment, int(monitoring.years[-1])
    try:
        own = own or own_fit(stock)
    except InputError as error:
        if stated:
            raise
        return None, [f"Any links of {stock.name} to the environment stay as they were: {error}"]
    rows, future = NewRows(own.model, monitoring), None
    if links_of(own.model.inputs.control, carried_by(own, rows)):
        future = LinkedFuture(own, rows, last_year)
    for variable in stated.keys() - (future.carried.environment if future else {}).keys():
        if not stated[variable]:
            raise InputError(
                f"the data file has no future values of variable {variable + 1} that a link uses. "
                "Give a value or a table."
            )
    acting = {term.variable for one in (future.linked if future else ()) for term in one.terms}
    for variable in stated.keys() - acting:
        raise InputError(
            f"variable {variable + 1} would change nothing: no link of {stock.name} uses it in "
            f"{stock.last_year}. Remove it, or extend the link's block in the control file."
        )
    if future is None:
        return None, []
    return future if acting else None, list(_cautions(own, future, monitoring, acting))


def _cautions(
    own: OwnFit, future: LinkedFuture, monitoring: Monitoring, acting: set[int]
) -> Iterator[str]:
    last_year, carried = int(monitoring.years[-1]), future.carried
    for variable, known in fitted_until(own.model.inputs.control, carried).items():
        # Not by the stock's name, which each refit of it changes: this is said once.
        said = f"Environmental variable {variable + 1} of {own.model.inputs.files.data.name}"
        value = future.model.inputs.data.environment[variable].get(last_year, 0.0)
        given = max(own.model.inputs.data.environment[variable], default=known)
        on_recruits = _on_recruits(future.on_recruits(variable))
        if variable in monitoring.environment:
            if not monitoring.environment[variable]:
                then = f", and then stays at {value:g}" if given < last_year else ""
                yield f"{said} follows the data file to {given}{then}.{on_recruits}"
            continue
        if variable in acting:
            said += f" stays at {value:g}"
        else:
            said += " has no effect on future years"
        said = f"In a model with no links for it, {said[0].lower()}{said[1:]}.{on_recruits}"
        if given > known + 1:
            said += (
                f" The data file has values to {given}. To follow them, give the model "
                f"links = [{{ variable = {variable + 1}, from_data_file = true }}]."
            )
        yield said


def _on_recruits(multipliers: Array) -> str:
    """A run's files may hold a scenario that its reader knows nothing of."""
    low, high = multipliers.min(), multipliers.max()
    if max(high, 1 / low) < _NOTABLE_MULTIPLIER:
        return ""
    span = " to ".join(dict.fromkeys(f"{one:.3g}" for one in (low, high)))
    return f" Future recruits are then {span} times their past mean, and all results rest on that."
