"""What the stages of a procedure are given, and what they hand on.

Arrays have one entry for each replicate of a block, unless their shape is given.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from operating_models.common.arrays import Array, Flags
from operating_models.common.settings import Settings
from operating_models.data.monitoring import Monitoring
from operating_models.data.observations import Observations
from operating_models.population.dynamics import Year
from operating_models.population.measures import Measure
from operating_models.population.projection import Population


class Structure(NamedTuple):
    """An estimate by size: enough to project, and to find reference points."""

    population: Population
    mmb: Array  # (replicate, past year), at mating
    recruits: Array  # (replicate, past year), males


@dataclass(frozen=True)
class Estimate:
    amount: Callable[[Measure], Array]
    """(replicate, year) at the start of each year, on the scale of the population; NaN if
    unknown."""
    structure: Structure | None = None
    fitted: bool = False
    retried: Flags | bool = False
    failed: Flags | bool = False
    equilibrium: Year | None = None
    """The rates that F35% is found with, if they are not the population's."""
    ofl_at: Callable[[Population, Array], Array] | None = None
    """The OFL at an F, if it is not the deaths."""
    reference: Year | None = None
    """The rates that limits are found with, if they are not the population's."""

    @property
    def limit_rates(self) -> Year:
        assert self.structure
        return self.reference or self.structure.population.year


@dataclass(frozen=True)
class Limit:
    ofl: Array
    landings_within: Callable[[Array], Array]
    """The largest TAC whose expected deaths, with discards and bycatch, stay within an amount."""
    mmb_after: Callable[[Array], Array] | None = None
    """The MMB expected at mating if a TAC is taken."""
    landings_at: Callable[[Array], Array] | None = None
    """The landings expected at an F."""
    f_ofl: Array | float = float("nan")
    b_msy: Array | float = float("nan")
    fitted: bool = False
    failed: Flags | bool = False
    largest_abc_share: float = 1.0
    """Of the OFL: the most that P* may give."""


class Oracle(NamedTuple):
    """The truth, for the estimators that are marked as seeing it."""

    estimate: Estimate
    f_msy: Array
    normal: Callable[[str], Array]
    """This year's standard normal draws for a named process."""


@dataclass
class Situation:
    """One year's inputs. Each stage finds here what the stages before it have decided."""

    observations: Observations
    previous_tac: Array
    prepared: Any = None
    """What this stage's `prepare` gave."""
    memory: dict[str, Any] = field(default_factory=dict)
    """This stage's own, kept from year to year."""
    oracle: Oracle | None = None
    estimate: Estimate | None = None
    limit: Limit | None = None
    abc: Array | None = None


class Advice(NamedTuple):
    """NaN stands for what the procedure does not work out."""

    tac: Array
    f: Array | None  # Set in place of a TAC, by reference procedures that fish at an exact F.
    bycatch: bool
    ofl: Array
    abc: Array
    mmb_estimated: Array
    b_msy_estimated: Array
    fitted: Flags
    fit_retried: Flags
    fit_failed: Flags


class Needs(NamedTuple):
    """What the rest of the procedure will ask of the estimator."""

    shell: bool = False
    data_lag: int = 0


class Stage(Settings):
    sees_truth: ClassVar[bool] = False
    reads_all_series: ClassVar[bool] = False

    def prepare(self, monitoring: Monitoring, needs: Needs) -> Any:
        """Check the stage against the stock, and do the work that all replicates share."""
        return None


class Estimator(Stage):
    by_size: ClassVar[bool] = False

    def estimate(self, situation: Situation) -> Estimate:
        raise NotImplementedError


class OverfishingLimit(Stage):
    def needs_sizes(self) -> bool:
        return False

    def limit(self, situation: Situation) -> Limit:
        raise NotImplementedError


class Buffer(Stage):
    def abc(self, situation: Situation) -> Array:
        raise NotImplementedError


class TacRule(Stage):
    sets_f: ClassVar[bool] = False
    allows_bycatch: ClassVar[bool] = True
    needs_limit: ClassVar[bool] = False
    is_the_cap: ClassVar[bool] = False

    def needs(self, monitoring: Monitoring) -> Needs:
        return Needs()

    def tac(self, situation: Situation) -> Array:
        """The TAC wanted, before any cap; or the F, if `sets_f`."""
        raise NotImplementedError
