"""What the stages of a procedure are given, and what they hand on.

Arrays have one entry for each replicate of a block, unless their shape is given.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from operating_models.common.arrays import Array, Flags, divide
from operating_models.common.refit_settings import RefitSettings
from operating_models.common.settings import Settings
from operating_models.data.monitoring import Monitoring
from operating_models.data.observations import Observations
from operating_models.population.bycatch import Allowance
from operating_models.population.dynamics import Year
from operating_models.population.measures import Measure
from operating_models.population.projection import Population
from operating_models.stock import Stock
from procedures.constraints import Constraints
from procedures.limited_by import ABC, RATE, Codes, Decision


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
    log_sd_of: "Callable[[Quantity], Array] | None" = None
    """The error that the estimator itself would state for a quantity."""
    last_mating_scale: Array | float = 1.0
    """For status: what the last MMB of `structure` lacks of an error or scaling of this year's."""
    b_msy_scale: Array | float = 1.0
    f_msy_scale: Array | float = 1.0
    """A stand-in's errors in the reference points of a limit that projects by size."""

    @property
    def limit_rates(self) -> Year:
        assert self.structure
        return self.reference or self.structure.population.year


Quantity = Callable[[Estimate, Observations], Array]
"""By row of the estimate. One replicate's observations may go with many estimates of it."""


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
    biomass: Array | float = float("nan")
    """What status is judged by, in the currency of `b_msy`."""
    deaths_with: Callable[[Array], Array] | None = None
    """The deaths expected with a TAC, which paired stocks need to share one ABC."""
    f_msy: Array | float = float("nan")
    """Of a limit that projects by size."""

    @property
    def status(self) -> Array:
        return divide(self.biomass * np.ones(len(self.ofl)), np.asarray(self.b_msy), np.nan)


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
    ofl_log_sd: Callable[[], Array] | None = None
    """For the buffer: the assessment's own error in the OFL, which takes time to work out."""
    under_plan: Flags | None = None
    """Whether a rebuilding plan is in force, if the procedure has one."""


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
    bycatch_limits: tuple[Allowance, ...] = ()
    under_plan: Flags | None = None
    status_estimated: Array | None = None
    area_tac: Array | None = None  # (area, replicate), for a split stock
    limited_by: Codes | None = None
    area_limited_by: Codes | None = None  # (area, replicate), for a split stock


class Needs(NamedTuple):
    """What the rest of the procedure will ask of the estimator."""

    shell: bool = False
    data_lag: int = 0
    refit: Any = None
    """The assessment's `Refit`, if the stock that the procedure assumes is one."""


@dataclass(frozen=True)
class Stages:
    """A whole procedure, as each of its stages may look at it."""

    tac: "TacRule"
    estimator: "Estimator | None"
    limit: "OverfishingLimit | None"
    buffer: "Buffer | None"
    constraints: Constraints
    until_rebuilt: "TacRule | None" = field(default=None, kw_only=True)
    """The rule that takes the place of `tac` under a rebuilding plan."""


AnyStages = TypeVar("AnyStages", bound=Stages)


class Review(NamedTuple):
    """A prepared procedure beside the stock's real data, before anything is simulated."""

    stages: Stages
    prepared: dict[str, Any]
    """By role."""
    observations: Observations
    judged_by_proxy: bool
    """Whether some model takes the proxies of the stock's tier as its true reference points."""
    from_history: frozenset[str]
    """The experiment's keys that were estimated from the stock, and not stated."""


class SmoothedSurvey(NamedTuple):
    """Of one replicate."""

    biomass: Array  # (1, year)
    process_sd: float
    likely_series: Callable[[], Array]
    """(draw, year)."""


class Stage(Settings):
    """A stage answers for itself, so that no other code need know its kind."""

    sees_truth: ClassVar[bool] = False
    reads_surveys: ClassVar[bool] = False
    reads_all_series: ClassVar[bool] = False
    can_fail: ClassVar[bool] = False
    rough_seconds: ClassVar[float] = 2e-5
    """For one replicate-year of a procedure in which this is the slowest stage."""
    cautions_name_procedures: ClassVar[bool] = False

    def problems(self, stages: Stages) -> Iterator[str]:
        """A sentence on each thing that it needs of the procedure, and lacks."""
        yield from ()

    def slows_by(self) -> float:
        """Roughly how many times longer it makes the other stages take."""
        return 1.0

    def idle_keys(self, stages: Stages, stock: Stock) -> Iterator[tuple[str, str]]:
        """Each of its keys that would have no effect here, whatever its value, with a sentence."""
        yield from ()

    def stand_in(self, stock: Stock) -> tuple["Stage", list[str]]:
        """The stage that runs in its place on this stock, and any caution about that choice."""
        return self, []

    def prepare(self, monitoring: Monitoring, needs: Needs) -> Any:
        """Check the stage against the stock, and do the work that all replicates share."""
        return None

    def cautions(self, review: Review) -> Iterator[str]:
        """What the reader of a run must know about how it meets the stock."""
        yield from ()

    def described(self) -> dict[str, Any]:
        """Every setting that bears on results, as values that JSON can hold."""
        return self.model_dump()


class Estimator(Stage):
    reads_surveys: ClassVar[bool] = True
    by_size: ClassVar[bool] = False
    fits_new_block: ClassVar[bool] = False
    gives_only_mmb: ClassVar[bool] = False
    writes_gmacs_files: ClassVar[bool] = False
    states_its_error: ClassVar[bool] = True

    def estimate(self, situation: Situation) -> Estimate:
        raise NotImplementedError

    def replicates_to_learn_from(self) -> int | None:
        """If its errors are those of a real assessment."""
        return None

    def assumed_refit(self, stated: RefitSettings | None) -> RefitSettings | None:
        """The procedure's table, with any key of its own that takes a refit."""
        return stated

    def assumed_mortality(self) -> float | None:
        """If it is not the stock's."""
        return None

    def whole_catchability_error(self, monitoring: Monitoring) -> float:
        """Of an estimate by size: the stock's catchability over the assumed."""
        return 1.0

    def smoothed(self, observations: Observations, measure: Measure) -> SmoothedSurvey | None:
        """None unless it smooths the survey, and the survey met such crab."""
        return None


class OverfishingLimit(Stage):
    usual_estimator: ClassVar[str | None] = None
    """The kind that it gets where a procedure names none. None if it needs no estimate."""
    gives_f: ClassVar[bool] = False
    errs_as_the_estimate: ClassVar[bool] = False
    """Whether the estimate's error is all of the OFL's."""
    largest_abc_share: ClassVar[float] = 1.0
    """Of the OFL, in the management plan."""

    def needs_sizes(self) -> bool:
        return False

    def projects_by_size(self, estimator: Estimator) -> bool:
        return self.needs_sizes()

    def problems(self, stages: Stages) -> Iterator[str]:
        if self.needs_sizes() and not (stages.estimator and stages.estimator.by_size):
            yield (
                "this limit needs an estimate by size. "
                'Use estimator = "assessment", "gmacs", "screening" or "perfect".'
            )
        elif self.usual_estimator and not stages.estimator:
            yield "this procedure needs an estimator."

    def fallback_keys(self) -> dict[str, Any]:
        """Those that Tier 4 keeps, where it stands in for a failed fit."""
        return {}

    def first_limit(self, review: Review, procedures: str) -> str | None:
        """A sentence on what it gives these procedures from the real data, with intervals."""
        return None

    def limit(self, situation: Situation) -> Limit:
        raise NotImplementedError


class Buffer(Stage):
    def abc(self, situation: Situation) -> Array:
        raise NotImplementedError


class TacRule(Stage):
    sets_f: ClassVar[bool] = False
    opens_fishery: ClassVar[bool] = True
    allows_bycatch: ClassVar[bool] = True
    needs_limit: ClassVar[bool] = False
    is_the_cap: ClassVar[bool] = False

    def with_stock_defaults(self, stages: AnyStages, stock: Stock) -> AnyStages:
        """The procedure, with what this rule takes on this stock unless told otherwise."""
        return stages

    def why_no_estimate_is_read(self) -> str | None:
        """What to tell a user who gave it an estimator to no purpose."""
        return None

    def needs(self, monitoring: Monitoring) -> Needs:
        return Needs()

    def tac(self, situation: Situation) -> Array:
        """The TAC wanted, before any cap; or the F, if `sets_f`."""
        raise NotImplementedError

    def decision(self, situation: Situation) -> Decision:
        """`tac`, with what set it."""
        return Decision.of(self.tac(situation), ABC if self.is_the_cap else RATE)
