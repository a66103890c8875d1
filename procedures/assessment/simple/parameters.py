"""The simple model's parameters, and their priors.

Parameter 0 is always zero, so that a place of 0 means "none".
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.common.errors import InputError
from operating_models.common.name_patterns import matching
from procedures.assessment.engine.formulas import Formula, Graph
from procedures.assessment.engine.layout import ZERO
from procedures.assessment.options import Control, Deviations


@dataclass(frozen=True)
class LogParameter:
    """All values are logarithms."""

    name: str
    start: float
    stage: int = 0
    """The number of completed years from which it is in play."""
    free: bool = True
    variance: float = 0.01
    """A first guess at its uncertainty, for the optimiser."""


@dataclass(frozen=True)
class Prior:
    """parameter - coefficient * other is normal, with this mean and SD."""

    parameter: int
    mean: float
    sd: float
    group: str
    other: int = 0
    coefficient: float = 1.0
    previous: int = 0
    carried: float = 0.0
    """The share of the `previous` parameter's departure from `other` that is expected to last."""


class Priors(NamedTuple):
    """As a fit reads them. It may change the last three without building the model again."""

    parameters: Integers  # (prior, own | other)
    coefficient: Array
    mean: Array
    precision: Array
    free: Array  # (parameter,): 1 if estimated, else 0


class PriorFormulas(NamedTuple):
    """By prior. The first two are data."""

    mean: Formula
    precision: Formula
    loss: Formula


@dataclass
class Parameters:
    """Add them in the order of their stages."""

    entries: list[LogParameter] = field(default_factory=lambda: [LogParameter("", 0.0, free=False)])
    priors: list[Prior] = field(default_factory=list)
    graph: Graph = field(default_factory=Graph)

    def __post_init__(self) -> None:
        self.graph.parameter(len(self.entries))

    def __getitem__(self, places: int | list[int] | Integers) -> Formula:
        return Formula(self.graph, np.array([ZERO, *self.graph.parameters[1:]]))[places]

    @property
    def names(self) -> list[str]:
        return [entry.name for entry in self.entries]

    def add(self, parameter: LogParameter) -> int:
        self.entries.append(parameter)
        self.graph.parameter(1)
        return len(self.entries) - 1

    def add_with_prior(self, name: str, mean: float, sd: float, *, away: float, group: str) -> int:
        """Estimated from `away` off its prior mean; or fixed at that mean if `sd` is zero."""
        at = self.add(LogParameter(name, mean + away if sd > 0 else mean, free=sd > 0))
        if sd > 0:
            self.priors.append(Prior(at, mean, sd, group))
        return at

    def add_deviation(
        self, name: str, stage: int, previous: int, deviations: Deviations, group: str
    ) -> int:
        """`previous` is last year's deviation, or 0 in the first year."""
        at = self.add(LogParameter(name, 0.0, stage, variance=min(deviations.sigma, 0.2) ** 2))
        carried = {"independent": 0.0, "random-walk": 1.0, "ar1": deviations.autocorrelation}[
            deviations.kind
        ]
        narrowed = np.sqrt(1 - carried**2) if deviations.kind == "ar1" and previous else 1.0
        self.priors.append(Prior(at, 0.0, deviations.sigma * narrowed, group, previous, carried))
        return at

    def control(self, controls: Mapping[str, Control]) -> None:
        """Apply the user's choices. A parameter that is fixed keeps its ties to its neighbours."""
        for pattern, control in controls.items():
            for at in matching(pattern, self.names, "parameters"):
                entry = self.entries[at]
                self.entries[at] = replace(
                    entry,
                    free=not control.fixed,
                    start=np.log(control.fixed) if control.fixed else entry.start,
                )
                self.priors = [
                    prior
                    for prior in self.priors
                    if prior.parameter != at or (control.fixed and prior.other)
                ]
                if control.prior and control.sd:
                    self.priors.append(
                        Prior(at, np.log(control.prior), control.sd, "chosen priors")
                    )
        if not any(entry.free for entry in self.entries):
            raise InputError("parameters: all are fixed. Leave at least one to estimate.")
        self.priors.sort(key=lambda prior: self.entries[prior.parameter].stage)

    def compiled(self) -> Priors:
        return Priors(
            np.array([(one.parameter, one.other) for one in self.priors], np.int64).reshape(-1, 2),
            np.array([one.coefficient for one in self.priors], float),
            np.array([one.mean for one in self.priors], float),
            np.array([one.sd**-2 for one in self.priors], float),
            np.array([entry.free for entry in self.entries], float),
        )

    def formulas(self) -> PriorFormulas:
        priors = self.compiled()
        mean, precision = self.graph.data(priors.mean), self.graph.data(priors.precision)
        own, other = self[priors.parameters.T]
        if any(carried := [one.carried for one in self.priors]):
            own -= (self[[one.previous for one in self.priors]] - other) * np.array(carried)
        departures = own - other * priors.coefficient - mean
        return PriorFormulas(mean, precision, departures.squared() * (0.5 * precision))
