"""The engine's evaluator, in the simple model's own terms."""

from typing import NamedTuple

from operating_models.common.arrays import Array, Integers, divide
from procedures.assessment.engine.description import Program
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.engine.formulas import Formula
from procedures.assessment.engine.layout import Reach
from procedures.assessment.simple.fitted_series import ROBUSTNESS
from procedures.assessment.simple.parameters import PriorFormulas, Priors
from procedures.assessment.simple.rows import RowFormulas


class ReplicateData(NamedTuple):
    values: Array  # (row, size): a logarithm in the first column, proportions, or logarithms
    weight: Array  # (row,): the precision, or sample size; 0 if missing
    emphasis: Array  # (row,): a multiplier on the loss
    f: Array  # (opening,): F over its parameter; 0 if closed


class Extent(NamedTuple):
    """How much of each is in play."""

    years: int
    parameters: int
    fishing: int
    rows: int
    priors: int


class Described(NamedTuple):
    """The finished model, and the formulas that take its data and hold its results."""

    program: Program
    reaches: list[Reach]
    """By the number of completed years."""
    starts: Integers
    """(year, season): the row of numbers at its start."""
    rows: RowFormulas
    priors: PriorFormulas
    base_f: Formula
    f: Formula
    curves: Formula
    roughness: Formula


class Workspace:
    """Its arrays are those of the last evaluation."""

    def __init__(self, described: Described) -> None:
        self.described, self.evaluator = described, Evaluator(described.program)
        self._loaded: tuple[object, ...] = (None, None, None)
        self.result_slots: dict[tuple[int, bool], list[Integers]] = {}
        """Those that the last reconstruction read, which serve a year's other replicates too."""

    def holding(self, data: ReplicateData, priors: Priors, extent: Extent) -> Evaluator:
        """Rows and priors beyond the extent get no weight."""
        evaluator, model = self.evaluator, self.described
        if any(new is not old for new, old in zip((data, priors, extent), self._loaded)):
            self._loaded = (data, priors, extent)
            evaluator.reach = model.reaches[extent.years]._replace(parameters=extent.parameters)
            evaluator.set(model.rows.values.slots, data.values)
            evaluator.set(model.rows.weight.slots, data.weight)
            evaluator.set(model.rows.weight.slots[extent.rows :], 0.0)
            evaluator.set(model.rows.emphasis.slots, data.emphasis)
            evaluator.set(model.base_f.slots, data.f)
            evaluator.set(model.priors.mean.slots, priors.mean)
            evaluator.set(model.priors.precision.slots, priors.precision)
            evaluator.set(model.priors.precision.slots[extent.priors :], 0.0)
        return evaluator

    def value(self, formula: Formula) -> Array:
        return self.evaluator.values[formula.slots]

    @property
    def f(self) -> Array:
        """(opening,)."""
        return self.value(self.described.f)

    @property
    def curves(self) -> Array:
        """(curve, size)."""
        return self.value(self.described.curves)

    @property
    def loss(self) -> Array:
        """(row,)."""
        return self.value(self.described.rows.loss)

    @property
    def prior_loss(self) -> Array:
        """(prior,)."""
        return self.value(self.described.priors.loss)

    @property
    def roughness(self) -> float:
        """The penalty on the probabilities of maturing."""
        return float(self.value(self.described.roughness))

    @property
    def predicted(self) -> Array:
        """(row, size), on the scale of `ReplicateData.values`."""
        rows = self.described.rows
        values = self.value(rows.predicted)
        seen = values[rows.of_proportions]
        values[rows.of_proportions] = divide(seen, seen.sum(axis=1, keepdims=True)) + ROBUSTNESS
        return values
