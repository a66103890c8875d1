"""What a fitted assessment can do, whichever model it is of."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from operating_models.common.arrays import Array, Flags
from operating_models.common.errors import InputError
from operating_models.common.name_patterns import matching
from operating_models.equilibrium.reference_points import caution_about
from operating_models.population.start import Start
from operating_models.stock import Series, Stock
from procedures.assessment.delta_method import Uncertainty, uncertainty_at
from procedures.assessment.engine.curvature import Curvature
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.engine.search import Optimum, Space
from procedures.assessment.fit_account import FitAccount

TITLES = {"simple": "our simple assessment", "gmacs": "the run's own GMACS model"}
"""By `FittedAssessment.kind`."""


class ParameterValues(NamedTuple):
    """Of every parameter, estimated or fixed."""

    names: list[str]
    values: Array
    logged: Flags
    """Whether a value is the logarithm of what a user would give."""

    @property
    def natural(self) -> Array:
        return np.exp(self.values, out=self.values.copy(), where=self.logged)


class Changes(NamedTuple):
    held: dict[int, float]
    """By place among a fit's `parameters`, and on their scale."""
    factors: Array
    """On the likelihoods of its `series_names`."""


@dataclass(frozen=True, eq=False, repr=False)
class FittedAssessment(ABC):
    """A refit gives a new fit, and leaves this one as it was. One that fails to converge is given
    all the same, so look at its `optimum.converged`."""

    optimum: Optimum
    stock: Stock | None
    """What `start` and the limits take as given. Without one, there are only MMB and recruits."""

    kind: ClassVar[str]
    is_own_model: ClassVar[bool]
    """Whether it is the model that made the stock, and so takes nothing from its estimates."""
    _delta_step: ClassVar[float]

    def __repr__(self) -> str:
        return f"<Fit of {TITLES[self.kind]}: objective {self.optimum.objective:.3f}>"

    # The objective, as a search or a sampler sees it.

    @property
    def theta(self) -> Array:
        return self.optimum.theta[: len(self.names)]

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """Of the entries of `theta`."""

    @property
    @abstractmethod
    def space(self) -> Space: ...

    @property
    @abstractmethod
    def evaluator(self) -> Evaluator: ...

    # What it estimates, and how well.

    @property
    def converged(self) -> bool:
        return self.optimum.converged

    @property
    @abstractmethod
    def first_year(self) -> int: ...

    @property
    @abstractmethod
    def mmb(self) -> Array:
        """At mating, from `first_year`."""

    @property
    @abstractmethod
    def parameters(self) -> ParameterValues: ...

    @property
    @abstractmethod
    def components(self) -> dict[str, float]:
        """The parts of the objective, with their weights."""

    @abstractmethod
    def quantities(self, thetas: Array) -> dict[str, Array]:
        """For each row: MMB and male recruits by year, and the limits of the stock's own tier."""

    @property
    @abstractmethod
    def curvature(self) -> Curvature | None:
        """None if the model was only evaluated."""

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return uncertainty_at(
            self.quantities, self.theta, self.space.free, self.curvature, self._delta_step
        )

    @property
    def on_bounds(self) -> list[str]:
        return [self.names[at] for at in self.curvature.on_bounds] if self.curvature else []

    @property
    def flat_directions(self) -> list[list[str]]:
        """The parameters that make up most of each."""
        flat = self.curvature.flat if self.curvature else []
        return [[self.names[at] for at in direction] for direction in flat]

    @property
    def cautions_about_proxy(self) -> list[str]:
        if not self.stock or (rules := self.stock.management).tier != 3:
            return []
        return caution_about(float(self.uncertainty.values["f_msy"]), rules.target_ratio)

    @abstractmethod
    def account(self, best_jitter: Optimum | None = None) -> FitAccount: ...

    # Refits.

    @property
    @abstractmethod
    def seconds_per_refit(self) -> float:
        """Roughly."""

    @property
    @abstractmethod
    def most_peels(self) -> int: ...

    def check_peels(self, peels: int) -> None:
        if peels > self.most_peels:
            raise InputError(
                f"peels = {peels} would leave too few years. Use up to {self.most_peels}."
            )

    @abstractmethod
    def peeled(self, years: int) -> Self:
        """Refitted without its last years. `with_own_stock` gives it a stock that ends there."""

    def peeled_mmb(self, years: int) -> tuple[Array, bool]:
        """And whether that peel converged."""
        try:
            peel = self.peeled(years) if years else self
        except InputError:  # The years that are left do not make a model.
            return np.full(len(self.mmb) - years, np.nan), False
        return peel.mmb, peel.optimum.converged

    @abstractmethod
    def blind_peel(self, years: int, found: Optimum | None = None) -> Self:
        """A peel to forecast from: it keeps no start or prior that the later years gave, and its
        stock is its own. An InputError says why there is none. With the optimum that an earlier
        call `found`, there is no search."""

    @abstractmethod
    def survey_errors(self, peel: Self, seen: Series, whole: Series) -> Array | None:
        """The log SD that a blind peel's stock would give each value of the `whole` of an index, of
        which it has `seen` the first years. None if it does not fit that index."""

    @abstractmethod
    def jittered(self, seed: int, number: int) -> Self:
        """Refitted from a start near this optimum."""

    @property
    @abstractmethod
    def key_parameters(self) -> dict[str, str]:
        """The names of "natural_mortality", that of mature males, and of "catchability", that of
        the main index in its last year; if the model has them."""

    @property
    @abstractmethod
    def key_groups(self) -> dict[str, list[str]]:
        """For each of the `key_parameters`, all that must move for the whole of it to move: the
        main survey's catchability in every year and sex, and the usual M of all crab."""

    @property
    @abstractmethod
    def series_names(self) -> list[str]:
        """Of the data that can be reweighted."""

    def refitted(
        self,
        *,
        multiples: Mapping[str, float] | None = None,
        values: Mapping[str, float] | None = None,
        weights: Mapping[str, float] | None = None,
    ) -> Self:
        """With parameters held at `multiples` of their estimates or at `values`, and so without
        their priors; and with series' likelihoods multiplied by `weights`. In a name, * matches
        anything, and each of the `key_groups` moves as one. Peels and further refits keep these
        changes."""
        return self.searched_with(self.changes(multiples or {}, values or {}, weights or {}))

    def changes(
        self,
        multiples: Mapping[str, float],
        values: Mapping[str, float],
        weights: Mapping[str, float],
    ) -> Changes:
        names, estimates, logged = parameters = self.parameters
        held, factors, groups = {}, np.ones(len(self.series_names)), self.key_groups
        for key, given in (("multiples", multiples), ("values", values)):
            for name, number in given.items():
                is_multiple, amount = key == "multiples", number
                if name not in groups:
                    places = matching(name, names, key)
                else:
                    places = [names.index(member) for member in groups[name]]
                    if not is_multiple:
                        leader = names.index(self.key_parameters[name])
                        is_multiple, amount = True, number / parameters.natural[leader]
                for at in places:
                    if not np.isfinite(amount) or (logged[at] and amount <= 0):
                        raise InputError(f"{key}: {number} is not allowed for {names[at]}.")
                    if logged[at]:
                        held[at] = float(np.log(amount) + (estimates[at] if is_multiple else 0.0))
                    else:
                        held[at] = float(amount * (estimates[at] if is_multiple else 1.0))
        for name, weight in weights.items():
            if not 0 <= weight < np.inf:
                raise InputError(f"weights: {weight} is not allowed for {name}. Use 0 or more.")
            factors[matching(name, self.series_names, "weights")] *= weight
        return Changes(held, factors)

    @abstractmethod
    def searched_with(self, changes: Changes) -> Self:
        """From this optimum. It shares no working space with this fit."""

    @abstractmethod
    def changed(self, changes: Changes, values: Array) -> Self:
        """With no search, at these values of the `parameters`, as an earlier search found them."""

    # A truth, for simulations.

    @abstractmethod
    def start(self, thetas: Array, all_years: bool) -> Start:
        """Where each row of `thetas` has the future of `stock` begin. `draws/` chooses the rows."""

    def index_residuals(self) -> dict[str, dict[int, float]]:
        """Of log indices by name and year, where they are not those of the history of `stock`."""
        return {}

    @abstractmethod
    def as_stock(self) -> Stock:
        """The estimates as a stock's past and future, with the data that were fitted."""

    def with_own_stock(self) -> Self:
        """The same fit, whose `stock` is `as_stock`, so that draws centre on that stock."""
        return replace(self, stock=self.as_stock())
