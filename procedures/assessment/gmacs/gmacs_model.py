"""A run's own model, as a description for the engine."""

from copy import copy

import numpy as np

from operating_models.common.arrays import Array, Flags, Integers, row_sums
from operating_models.common.errors import InputError
from operating_models.gmacs.areas import areas_of
from procedures.assessment.engine.description import Description
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.gmacs.changes import Context
from procedures.assessment.gmacs.dynamics import Dynamics
from procedures.assessment.gmacs.growth import increment_loss, tag_loss
from procedures.assessment.gmacs.ogives import OgiveFit
from procedures.assessment.gmacs.parameter_list import ParameterList
from procedures.assessment.gmacs.penalties import penalties, priors
from procedures.assessment.gmacs.sampling import Sampling
from procedures.assessment.gmacs.sizes import Joined
from procedures.assessment.gmacs.totals import Catches, Indices
from procedures.assessment.gmacs.versions import Conventions


class GmacsModel:
    """`values` has one for each parameter, on the scale of gmacs.par; the fixed ones stay at
    theirs. The engine's `theta` holds the estimated ones, each divided by its `scale`."""

    def __init__(
        self,
        parameters: ParameterList,
        values: Array,
        conventions: Conventions,
        estimated: Flags | None = None,
    ) -> None:
        self.parameters, self.values, self.conventions = parameters, values, conventions
        self.inputs, self.layout = parameters.inputs, parameters.inputs.layout
        self.estimated = np.flatnonzero(parameters.estimated if estimated is None else estimated)
        self.names = [parameters.names[at] for at in self.estimated]
        lower, upper = (parameters.column(name)[self.estimated] for name in ("lower", "upper"))
        for at in self.estimated[~(lower < upper)].tolist():
            row, source = parameters.entries[at].row, self.inputs.control.source
            place = source.place(row.at) if row else source.path
            raise InputError(
                f"{place}: the lower bound of {parameters.names[at]} is not below its upper."
            )
        self.scale = np.minimum(upper - lower, 1.0)
        self.lower, self.upper = lower / self.scale, upper / self.scale
        self.phases = parameters.column("phase")[self.estimated]

        layout = self.layout
        model = Description((layout.sexes, layout.states, layout.shells, layout.sizes))
        formulas = model.constant(values)
        formulas.slots[self.estimated] = (model.parameter(len(self.estimated)) * self.scale).slots
        context = Context(model, parameters, formulas, conventions)
        self.dynamics = dynamics = Dynamics(context)
        sampling = Sampling(dynamics)
        self.catches, self.indices = Catches(sampling), Indices(sampling)
        numbers = dict.fromkeys(one.joined for one in context.control.compositions)
        self.sizes = [Joined(sampling, at, self.indices.yearly_catchability) for at in numbers]
        self.penalties = penalties(dynamics)
        tags = tag_loss(context, dynamics.molting, dynamics.gear.capture)
        increments = increment_loss(context)
        if not conventions.increments_apart:
            tags, increments = tags + increments, model.constant(0.0)
        self.components = {
            "catch": self.catches.losses.sum(),
            "index": self.indices.losses.sum(),
            "size": model.stack([one.loss for one in self.sizes]).sum(),
            "recruitment": dynamics.recruitment.loss,
            "tagging": tags * context.control.tag_emphasis,
            "growth": increments,
            "penalties": model.stack(
                [*self.penalties.values(), dynamics.recruitment.centring]
            ).sum(),
            "priors": priors(context),
            "initial_size": dynamics.start.shrinkage,
        }
        """As GMACS prints them, with their emphasis."""
        self.ogives: OgiveFit | None = None
        if ogives := context.data.ogives:
            self.ogives = OgiveFit(sampling, ogives, self.indices.yearly_catchability)
            self.components["ogives"] = self.ogives.loss
        total = model.stack(list(self.components.values())).sum()
        self.program = model.finish(dynamics.start.numbers, total)

    def evaluator(self) -> Evaluator:
        """With the data file's observations."""
        evaluator = Evaluator(self.program)
        sizes = [[part.observed for part in one.parts] for one in self.sizes]
        self.observe(evaluator, self.catches.observed, self.indices.observed, sizes)
        for slots, values in self.ogives.data(self.ogives.observed) if self.ogives else ():
            evaluator.set(slots, values)
        return evaluator

    def observe(
        self, evaluator: Evaluator, catches: Array, indices: Array, sizes: list[list[Array]]
    ) -> None:
        pairs = [*self.catches.data(catches), *self.indices.data(indices)]
        for one, observed in zip(self.sizes, sizes):
            pairs += one.data(observed)
        for slots, values in pairs:
            evaluator.set(slots, values)

    def parts(self, evaluator: Evaluator) -> dict[str, float]:
        """The components of the objective at the last evaluation."""
        return {name: float(evaluator.values[one.slots]) for name, one in self.components.items()}

    @property
    def held(self) -> list[str]:
        """The parameters that are fixed here, although the control file estimates them."""
        places = np.setdiff1d(np.flatnonzero(self.parameters.estimated), self.estimated)
        return [self.parameters.names[at] for at in places]

    def starting_at(self, values: Array) -> "GmacsModel":
        """With other values of the estimated parameters."""
        moved = copy(self)
        moved.values = self.values_of(self.theta_of(values))
        return moved

    @property
    def mature(self) -> Array:
        """(sex, maturity, size): the share that counts towards mature biomass."""
        life = self.inputs.control.life
        if self.layout.states == 1:
            return life.mature[:, None]
        mature = life.mature if life.functional_maturity else np.ones(life.mature.shape)
        return np.stack([0 * mature, mature], axis=1)

    @property
    def areas(self) -> int:
        return areas_of(self.inputs.control.controls.male_weight, self.layout.sexes)

    @property
    def spawning_weight(self) -> Array:
        """(year + 1, area, maturity, size), of males."""
        weight: Array = (self.dynamics.weight * self.mature)[:, : self.areas]
        return weight

    @property
    def mating_slots(self) -> Integers:
        """(year, area, maturity, shell, size), of males."""
        return self.numbers_slots(self.layout.seasons.mating)[
            : len(self.layout.years), : self.areas
        ]

    def mmb_of(self, mating: Array) -> Array:
        """(..., year), from the values of `mating_slots`."""
        biomass = mating * self.spawning_weight[:-1, :, :, None]
        return row_sums(biomass.reshape(-1, *biomass.shape[-4:])).reshape(biomass.shape[:-4])

    def theta_of(self, values: Array) -> Array:
        theta: Array = values[self.estimated] / self.scale
        return theta

    def values_of(self, theta: Array) -> Array:
        values = self.values.copy()
        values[self.estimated] = theta * self.scale
        return values

    def numbers_slots(self, season: int) -> Integers:
        """(year, sex, maturity, shell, size) at the start of a season. For the first season the
        year after the last is included."""
        rows = [year[season].numbers for year in self.dynamics.moments if season < len(year)]
        return self.program.numbers_slots(np.array(rows))
