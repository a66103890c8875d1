"""The true state of a block of replicates, stepped a year at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Flags, divide, log_sd, packed, row_means, row_sums
from operating_models.population.averaging import smallest_mature_male
from operating_models.population.bycatch import Allowance
from operating_models.population.dynamics import Detail, Outcome, Year, advance, without_bycatch
from operating_models.population.fleet_shares import FleetShares
from operating_models.population.growth import each_scaled, each_shifted, shifted
from operating_models.population.past_fishing import catch_rates
from operating_models.population.projection import Population, at_f, f_landing, under_rule
from operating_models.simulation.areas import Fished, Ground, Split, as_one
from operating_models.simulation.bycatch import Bycatch, BycatchFleets
from operating_models.simulation.directed_fleets import DirectedFleets, Landings
from operating_models.simulation.draws import Draws
from operating_models.simulation.effects import trend_of_multipliers
from operating_models.simulation.fleet import first_catch_rate
from operating_models.simulation.mortality import FutureMortality
from operating_models.simulation.operating_model import OperatingModel
from operating_models.simulation.real_catches import FishingYear, take_catches
from operating_models.simulation.recruitment import FutureRecruitment
from operating_models.simulation.sampling import Conditions
from operating_models.simulation.user_functions import PROCESSES, UserProcess
from operating_models.simulation.variation import Path
from operating_models.stock import MALE

_CHANGES = ("catchability", "maturity", "survey_selectivity", "fishery_selectivity")


class Fishing(NamedTuple):
    f: Array
    shortfall: Array
    """What the fleet set out to land, and could not at its largest F or lowest catch rate."""
    outcome: Outcome


class Targets(NamedTuple):
    """Reference points, with the rates, M and recruits that they assume."""

    f_msy: Array
    b_msy: Array
    population: Population


class Truth:
    def __init__(self, model: OperatingModel, draws: Draws, all_years: bool = True) -> None:
        """Without `all_years`, `start` need not hold the numbers of past years."""
        self.model, self.draws = model, draws
        start = model.draw_start(draws, all_years)
        self.fixed = model.draw_replicates(draws, start)
        self._drawn, self._links = start, model.links.rates(start) if model.links else None
        self.start = self.now = start = model.limited(start)
        """`now` has this year's rates and gear, where links to the environment move them."""
        stock, settings, history = model.stock, model.settings, model.monitoring.history
        count, past = len(draws.replicates), len(stock.past)
        self.year, self.rates, self.reference_rates = stock.last_year, start.year, start.reference
        self.f_msy, self.b_msy = self.fixed.f_msy, self.fixed.b_msy
        self.moving: Targets | None = None
        self.numbers = start.numbers[:, -1] * self.fixed.abundance[:, None, None, None, None]
        self._mean_recruits = model.reference_means(start)[1] * np.ones((count, 1))
        self._mmb: Array = np.full((count, len(model.monitoring.years)), np.nan)
        self._recruits = self._mmb.copy()
        self._mmb[:, :past], self._recruits[:, :past] = start.mmb, stock.of_males(start.recruits)
        self._parents = self._mmb.copy()
        self._parents[:, :past] = parents = model.past_spawners(start)
        self._effects = {name: own.drawn(draws, name) for name, own in model.environment.items()}
        self._recruitment = FutureRecruitment(
            settings.recruitment,
            stock,
            draws,
            self.fixed.curve,
            parents,
            start.recruits,
            self._on_recruits(),
            model.m_centre.recruit_gain,
        )
        self._start_scale: Array | float = 1.0
        if settings.start_status:
            # The last years' spawners are scaled too, or their recruits would undo the depletion.
            scale = (
                settings.start_status
                * self.fixed.b_msy
                * self.fixed.abundance
                / at_f(self.population, 0.0).mmb
            )
            self.numbers *= scale[:, None, None, None, None]
            self._parents *= scale[:, None]
            self._start_scale = scale
        self.split: Split | None = None
        if model.shares:
            self.split = Split(model.shares, model.between_areas, stock, draws, self.numbers)
        usual_males = row_sums(history.numbers[:, stock.males]).mean()
        self._mortality = FutureMortality(
            settings.natural_mortality, stock, draws, usual_males, model.m_centre.mean_of_noise
        )
        self._lowest_catch_rate = settings.fishery.min_catch_rate
        if self._lowest_catch_rate:
            self._lowest_catch_rate *= catch_rates(stock, history).mean()
        self._fleets: BycatchFleets | None = None
        self.bycatch: Bycatch | None = None
        self._directed: DirectedFleets | None = None
        self.landings: Landings | None = None
        self._paths = {
            name: Path(change, draws, name, self.year + 1)
            for name in _CHANGES
            if (change := getattr(settings, name))
            and not getattr(change, "follows_index_alone", False)
        }
        self._users = {
            name: UserProcess(name, table.function, table.arguments, stock, draws)
            for name in PROCESSES
            if (table := getattr(settings, name)).function
        }

    def _on_recruits(self) -> dict[int, Array | float]:
        """The multipliers of the model's index and of the run's link, by year."""
        stock, recruitment = self.model.stock, self.model.settings.recruitment
        found: dict[int, Array | float] = {}
        if effects := self._effects.get("recruitment"):
            years = range(stock.last_year, int(self.model.monitoring.years[-1]) + 1)
            found = {year: effects.multiplier(year)[:, 0] for year in years}
        if self._links:
            linked = self._links.on_recruits(stock, recruitment.past_years(stock))
            found |= {year: own * found.get(year, 1.0) for year, own in linked.items()}
        return found

    @property
    def population(self) -> Population:
        """The true numbers, with the M and recruits of reference points: what could be known."""
        return Population(
            self.rates, self.numbers, self.fixed.reference_m_multiplier, self._mean_recruits
        )

    @property
    def numbers_by_area(self) -> list[Array]:
        return self.split.numbers if self.split else [self.numbers]

    @property
    def last_mating_scale(self) -> Array | float:
        """`start_status` leaves `past_mmb` as it was, but the status that the stock starts with
        must follow it."""
        return self._start_scale if self._elapsed == len(self.model.stock.past) else 1.0

    @property
    def past_mmb(self) -> Array:
        return self._mmb[:, : self._elapsed]

    @property
    def past_recruits(self) -> Array:
        return self._recruits[:, : self._elapsed]

    @property
    def _elapsed(self) -> int:
        return self.year - self.model.stock.first_year

    @property
    def natural_mortality(self) -> Array:
        smallest = smallest_mature_male(self.model.stock.future)
        usual: Array = self.rates.natural_mortality[:, MALE, -1, smallest]
        return usual * self.m_multiplier[:, MALE, -1]

    def begin_year(self) -> None:
        """Draw all that this year holds, none of which depends on this year's fishing."""
        self.year += 1
        if self._links:
            stock = self.model.stock
            linked = self._links.in_year(stock, self._drawn, self.year - stock.last_year - 1)
            self.now = self.model.limited(linked)
            self.rates = self.now.year
        changes = {name: path.step(self.year) for name, path in self._paths.items()}
        self.recruits = self._recruitment.step(self.year, self._parents[:, : self._elapsed])
        self.m_multiplier = self.fixed.mean_m_multiplier * self._mortality.step(
            self.year, self.numbers, self._recruitment.source
        )
        if effects := self._effects.get("natural_mortality"):
            self.m_multiplier *= effects.multiplier(self.year, self._density())[:, None]
        if self._users:
            self._ask_users_functions()
        catchability = changes.get("catchability", np.ones(len(self.numbers)))
        self.conditions = Conditions(
            catchability * self.model.settings.survey.catchability_multiplier,
            changes.get("survey_selectivity"),
            changes.get("fishery_selectivity"),
        )
        shifts = (changes.get("maturity"), self.conditions.fishery_shift)
        self.rates = self.reference_rates = self._shifted_rates(self.now.year, *shifts)
        if self.start.reference is not self.now.year:
            self.reference_rates = self._shifted_rates(self.start.reference, *shifts)
        if self.rates is not self.now.year:
            self.f_msy, self.b_msy = self.model.reference_points(
                self.reference_rates,
                self.fixed.reference_m_multiplier,
                self.fixed.curve,
                self.start,
            )
        if self._effects.keys() & {"growth", "maturity"}:
            self.rates = self._under_indices(self.now.year, *shifts)
        if self.model.settings.reference_points == "moving":
            now = self._prevailing()
            points = self.model.moving_points(
                now.year, now.m_multiplier, now.recruits, self.start, self.fixed
            )
            self.moving = Targets(*points, now)

    @property
    def targets(self) -> Targets:
        """The true ones. Procedures never see those that are `moving`."""
        population = self.population._replace(year=self.reference_rates)
        return self.moving or Targets(self.f_msy, self.b_msy, population)

    def _prevailing(self) -> Population:
        """The true numbers, with what this year would hold but for yearly noise, die-offs, and the
        effects of the stock's own size."""
        year, stock = self.year, self.model.stock
        mortality = self._mortality.prevailing(year, self._recruitment)
        mortality = mortality * self.fixed.reference_m_multiplier
        recruits = self._recruitment.prevailing(year) * np.ones((len(self.numbers), 1))
        if effects := self._effects.get("natural_mortality"):
            mortality *= effects.multiplier(year, trend=True)[:, None]
        if effects := self._effects.get("recruitment"):
            recruits *= effects.multiplier(year, trend=True)
        if self._links:
            usual_years = self.model.settings.recruitment.past_years(stock)
            if linked := self._links.on_recruits(stock, usual_years):
                yearly = np.column_stack(list(linked.values()))
                recruits *= trend_of_multipliers(yearly, self._elapsed)[:, None]
            if (rates := self._links.rates.get("natural_mortality")) is not None:
                usual = self.start.year.natural_mortality.mean(axis=-1) * self.start.m_multiplier
                yearly = divide(rates.mean(axis=-1), usual[:, None], 1.0)
                mortality *= trend_of_multipliers(yearly, year - stock.last_year - 1)
        trends = {name: path.trend(year) for name, path in self._paths.items()}
        shifts = (trends.get("maturity"), trends.get("fishery_selectivity"))
        reference = self._under_indices(self.start.reference, *shifts, trend=True)
        return Population(reference, self.numbers, mortality, recruits)

    def _density(self) -> Array | None:
        """Over its past mean. A drawn past has its own scale, which its MMB gives."""
        if not (density := self.model.settings.natural_mortality.density):
            return None
        stock, history = self.model.stock, self.model.monitoring.history
        usual = density.count(stock, history.numbers[:-1]).mean()
        scale = row_means(self.start.mmb) / history.outcome.mmb.mean()
        relative: Array = density.count(stock, self.numbers) / (usual * scale)
        return relative

    def _under_indices(
        self, rates: Year, maturity: Array | None, selectivity: Array | None, *, trend: bool = False
    ) -> Year:
        """As `_shifted_rates`, with what indices do to maturity and growth."""
        if effects := self._effects.get("maturity"):
            shift = effects.change(self.year, trend=trend)[:, 0]
            maturity = shift if maturity is None else maturity + shift
        if effects := self._effects.get("growth"):
            factors = effects.multiplier(self.year, trend=trend)[:, 0]
            rates = rates._replace(
                growth=each_scaled(rates.growth, self.model.stock.sizes, factors)
            )
        return self._shifted_rates(rates, maturity, selectivity)

    def _ask_users_functions(self) -> None:
        """Each takes the place of what was drawn."""
        state = {
            "numbers": self.numbers,
            "mmb": self.past_mmb,
            "recruits": self.past_recruits,
            "spawners": self._parents[:, : self._elapsed],
        }
        if mortality := self._users.get("natural_mortality"):
            smallest = smallest_mature_male(self.model.stock.future)
            usual = self.rates.natural_mortality[..., smallest] * self.m_multiplier
            over_mature_males = divide(usual, usual[:, MALE, -1, None, None], 1.0)
            rates = mortality.step(self.year, state, usual, over_mature_males)
            self.m_multiplier *= divide(rates, usual, 1.0)
        if recruitment := self._users.get("recruitment"):
            usual = self.model.stock.of_males(self.recruits)[:, None]
            ratio = np.where(usual > 0, divide(self.recruits, usual), self._recruitment.sex_ratio)
            self.recruits = recruitment.step(self.year, state, usual[:, 0])[:, None] * ratio

    def _shifted_rates(
        self, rates: Year, maturity: Array | None, selectivity: Array | None
    ) -> Year:
        stock = self.model.stock
        if selectivity is not None:
            rates = rates._replace(directed=each_shifted(rates.directed, stock.sizes, selectivity))
        if maturity is None:
            return rates
        if stock.shape[1] == 2:
            return rates._replace(maturing=each_shifted(rates.maturing, stock.sizes, maturity))
        mature = shifted(stock.future.mature[stock.males], stock.sizes, maturity)
        return rates._replace(spawning=packed(mature * stock.future.weight[stock.males]))

    def ofl(self) -> Array:
        rules = self.model.stock.management
        f_msy, b_msy, population = self.targets
        return under_rule(population, f_msy, b_msy, rules.alpha, rules.beta).total

    def share_among_fleets(self, shares: FleetShares) -> None:
        """From now on each directed fleet has its own F, and `landings` holds its last year."""
        model, limit = self.model, self.model.size_limit
        self._directed = DirectedFleets(
            limit.for_stock(model.stock) if limit else model.stock,
            model.monitoring.history,
            shares,
            model.settings.fishery.min_catch_rate,
        )

    def fish(
        self,
        tac: Array,
        f: Array | None,
        *,
        bycatch: bool,
        keep_seasons: bool,
        by_size: bool = False,
        limits: Sequence[Allowance] = (),
        by_fleet: bool = False,
        by_area: bool = False,
    ) -> Fishing:
        """Finish the year, at `f` if the procedure sets one and otherwise at the F that lands
        `tac`, which is (area, replicate) for a split stock. `areas` then holds each area's year.
        With `by_size`, `detail` holds the landings. With `limits`, `by_fleet` or unobserved
        mortality, `bycatch` holds each fleet's. `by_area` is for an F that will be averaged with
        those of other stocks."""
        fishery, count = self.model.settings.fishery, len(self.numbers)
        rates = self.rates if bycatch else without_bycatch(self.rates)
        if fishery.bycatch_multiplier != 1:
            rates = rates._replace(bycatch=rates.bycatch * fishery.bycatch_multiplier)
        error = np.ones(count)
        if sigma := log_sd(fishery.implementation_cv):
            error = np.exp(sigma * self.draws.normal("implementation", self.year) - sigma**2 / 2)
        grounds = [Ground(self.numbers, self.recruits)]
        if self.split:
            grounds = self.split.grounds(self.year, self.recruits)
        wanted = np.atleast_2d(tac * error) if f is None else np.zeros((len(grounds), count))
        fixed_f = None if f is None else f * error

        if directed := self._directed:
            directed.begin_year(self.now, rates.directed, self.conditions.fishery_shift)

        def directed_f(own: Year, ground: Ground, landings: Array) -> tuple[Year, Array]:
            """With the rates that it applies to."""
            if fixed_f is not None:
                return own, fixed_f
            if not directed:
                return own, self._f_landing(own, ground, landings)
            population = Population(own, ground.numbers, self.m_multiplier, ground.recruits)
            efforts = directed.efforts(population, landings, self.fixed.max_f)
            self.landings = directed.landings(population, landings, efforts)
            return directed.together(own, efforts)

        def trial(own: Year) -> list[Outcome]:
            outcomes = []
            for ground, landings in zip(grounds, wanted):
                year, f = directed_f(own, ground, landings)
                state = (ground.numbers.copy(), self.m_multiplier)
                outcomes.append(advance(year, *state, f, ground.recruits, keep_seasons=True))
            return outcomes

        def fished(ground: Ground, landings: Array) -> Fished:
            (year, f), (numbers, recruits, share) = directed_f(rates, ground, landings), ground
            fishable = np.zeros(count)
            if (by_area or self.split) and not f.all():
                population = Population(rates, numbers, self.m_multiplier, recruits)
                fishable[f == 0] = first_catch_rate(population, np.flatnonzero(f == 0))
            detail = Detail.blank(numbers, fishery=by_size, mating=bool(self.model.spawners))
            outcome = advance(
                year,
                numbers,
                self.m_multiplier,
                f,
                recruits,
                keep_seasons=keep_seasons or fleets is not None,
                detail=detail,
            )
            np.divide(outcome.retained, f, out=fishable, where=f > 0)
            untaken = landings - outcome.retained
            shortfall = np.where(untaken > 1e-10 * landings, untaken, 0.0)
            shortfall = self.landings.shortfall if self.landings else shortfall
            return Fished(f, shortfall, outcome, detail, recruits, fishable, share * f)

        fleets, self.bycatch = None, None
        if bycatch and (limits or by_fleet or fishery.unobserved_mortality):
            fleets = self._bycatch_fleets()
            efforts = fleets.efforts_within(limits, rates, count, trial)
            rates = fleets.rates(rates, efforts)
        self.areas = list(map(fished, grounds, wanted))
        if fleets:
            self.bycatch = fleets.tally(rates, efforts, *(area.outcome for area in self.areas))
        if self.split:
            self.numbers = self.split.end_year()
        whole = as_one(self.areas)
        self.detail = whole.detail
        self._remember(whole.outcome)
        return Fishing(whole.f, whole.shortfall, whole.outcome)

    def _f_landing(self, rates: Year, ground: Ground, wanted: Array) -> Array:
        population = Population(rates, ground.numbers, self.m_multiplier, ground.recruits)
        # A pot meets the crab of its own area, so the same density is a smaller biomass.
        lowest_rate = self._lowest_catch_rate * ground.share
        return f_landing(population, wanted, self.fixed.max_f, lowest_rate)

    def _bycatch_fleets(self) -> BycatchFleets:
        if not self._fleets or self._fleets.start is not self.now:
            fishery = self.model.settings.fishery
            self._fleets = BycatchFleets(
                self.model.stock, self.now, fishery.bycatch_multiplier, fishery.unobserved_mortality
            )
        return self._fleets

    def fish_as(self, real: FishingYear) -> tuple[Outcome, Flags]:
        """Finish the year with each fleet's real catch. Flags the replicates that fall short."""
        stock = self.model.stock
        now = self.now._replace(year=self.rates, m_multiplier=self.m_multiplier)
        if (shift := self.conditions.fishery_shift) is not None:
            capture, retention = (
                np.where(stock.directed[:, None, None], each_shifted(own, stock.sizes, shift), own)
                for own in (now.capture, now.retention)
            )
            now = now._replace(capture=capture, retention=retention)
        self.detail = Detail.blank(self.numbers, mating=bool(self.model.spawners))
        outcome, short = take_catches(stock, now, self.numbers, self.recruits, real, self.detail)
        self._remember(outcome)
        return outcome, short

    def _remember(self, outcome: Outcome) -> None:
        self._mmb[:, self._elapsed] = self._parents[:, self._elapsed] = outcome.mmb
        if spawners := self.model.spawners:
            self._parents[:, self._elapsed] = spawners.amount(self.detail.at_mating)
        self._recruits[:, self._elapsed] = self.model.stock.of_males(self.recruits)
