"""An operating model: a stock, and one hypothesis about its future."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, InstanceOf, PlainSerializer, model_validator

from operating_models.common.arrays import Array, divide, packed, row_means
from operating_models.common.errors import InputError, located
from operating_models.common.labels import Label
from operating_models.common.periods import YearIndex
from operating_models.common.refit_settings import RefitSettings
from operating_models.common.settings import NotNegative, Settings, Wording, Years, year_slice
from operating_models.data.choices import Choices
from operating_models.data.monitoring import Monitoring, plan_monitoring
from operating_models.data.schedule import CatchSettings, SurveySettings
from operating_models.data.survey_groups import check_groups
from operating_models.equilibrium.msy import at_msy
from operating_models.equilibrium.per_recruit import per_recruit
from operating_models.equilibrium.reference_points import proxies_from
from operating_models.equilibrium.spawners import Spawners
from operating_models.population.dynamics import Year, compile_year
from operating_models.population.history import History
from operating_models.population.linked_rates import Links
from operating_models.population.past_fishing import believable_f, catch_rates
from operating_models.population.size_limit import SizeLimit
from operating_models.population.start import Start, Starts
from operating_models.population.stock_recruit import Curve
from operating_models.simulation.between_areas import BetweenAreas
from operating_models.simulation.bycatch import unobserved_multiples
from operating_models.simulation.discrepancy import Discrepancy, Residuals, residuals_of
from operating_models.simulation.draws import Draws
from operating_models.simulation.effects import Effects
from operating_models.simulation.environment import (
    SCENARIO,
    Environment,
    Index,
    check_effect,
    in_scenario,
    in_use,
    names_scenario,
)
from operating_models.simulation.fleet import FisherySettings as FisherySettings
from operating_models.simulation.gear import Counterpart, counterparts
from operating_models.simulation.gear_change import (
    CatchabilityChange,
    SurveyShift,
    catch_rates_of,
    fleets_changed,
)
from operating_models.simulation.index_errors import Misfit
from operating_models.simulation.links import Link, stated_values
from operating_models.simulation.mortality import MortalitySettings, past_multipliers
from operating_models.simulation.mortality_centre import Centre, neutral_centre
from operating_models.simulation.mortality_effects import effects_on_mortality
from operating_models.simulation.recent_starts import drawn_once, name_of
from operating_models.simulation.recruitment import RecruitmentSettings
from operating_models.simulation.variation import (
    Distribution,
    GrowthChange,
    MaturityChange,
    ShiftChange,
)
from operating_models.stock import MALE, Stock

_INDEXED = ("recruitment", "natural_mortality", "growth", "maturity")
StockObject = Annotated[
    InstanceOf[Stock], PlainSerializer(lambda stock: stock.name), Wording("in Python a stock")
]


class UncertaintySettings(Settings):
    """Drawn once for each replicate."""

    abundance: Distribution | None = None
    """A multiplier on numbers at the start of the projection. With `survey.discrepancy`, surveys
    still go on from the last real one."""
    natural_mortality: Distribution | None = None
    """A multiplier on future M."""
    steepness: Distribution | None = None
    """Steepness itself; uniform or beta."""


class ModelSettings(Settings):
    """One hypothesis about the truth."""

    label: Label | None = Field(default=None, exclude=True)
    """What the report calls it. Changing it repeats no simulation. Default: its name."""
    weight: NotNegative = 1.0
    """In the average over the reference set."""
    role: Literal["reference", "robustness"] = "reference"
    """A robustness test is reported apart, and left out of that average."""
    optional: bool = False
    """Leave this model out where its "history" keys find no die-off, or recent recruitment within
    25% of the long-term mean."""
    stock: str | StockObject | None = None
    """Another run of the assessment, to be this model's truth. Procedures go on assuming the
    experiment's stock. Default: the experiment's."""
    refit: RefitSettings | None = None
    """Take as the truth the assessment refitted to the real data under these assumptions.
    Procedures go on assuming the experiment's stock, unless they have this table too."""
    start: Literal["estimates", "hessian", "posterior"] = "estimates"
    """The truth of each replicate: the stock's estimates, or one joint draw of its assessment's
    parameters, from their normal approximation or from the sample of `mse sample`."""
    b_msy_years: Years | None = None
    """Years whose mean recruitment (Tier 3) or MMB (Tier 4) gives the true B_MSY. Default: the
    stock's reference years."""
    reference_points: Literal["proxy", "msy", "moving"] = "proxy"
    """The true F_MSY and B_MSY: the proxies of the stock's tier; those of the recruitment curve; or
    the proxies at each year's prevailing recruitment and M, with the fixed ones beside them."""
    start_status: Annotated[float, Field(gt=0, le=10)] | None = None
    """Scale the stock so that its first MMB, with no directed fishing, is this share of B_MSY.
    Any `uncertainty.abundance` then multiplies it."""
    sampling_error: bool = True
    """If false, future data are exact, though procedures still weigh them by their CVs."""
    recruitment: RecruitmentSettings = Field(default_factory=RecruitmentSettings)
    natural_mortality: MortalitySettings = Field(default_factory=MortalitySettings)
    fishery: FisherySettings = Field(default_factory=FisherySettings)
    survey: SurveySettings = Field(default_factory=SurveySettings)
    catches: CatchSettings = Field(default_factory=CatchSettings)
    uncertainty: UncertaintySettings = Field(default_factory=UncertaintySettings)
    links: list[Link] = Field(default_factory=list)
    """For a GMACS run with links to the environment. By default each stays as it last was."""
    scenario: Annotated[str, Field(min_length=1)] | None = None
    """It takes the place of "{scenario}" in the table, column and sheet of every index and link.
    So a list makes one model for each scenario, however many indices there are."""
    catchability: CatchabilityChange | None = None
    """Of every index, or of one fleet's."""
    growth: GrowthChange | None = None
    maturity: MaturityChange | None = None
    """The probability of maturing or, with one maturity state, the fraction mature."""
    survey_selectivity: SurveyShift | None = None
    """Of every survey, or of one."""
    fishery_selectivity: ShiftChange | None = None
    """Capture and retention by the directed fleets, together."""
    between_areas: BetweenAreas | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        steepness = self.uncertainty.steepness
        if self.recruitment.kind == "resample" and (steepness or self.reference_points == "msy"):
            raise ValueError(
                'uncertain steepness and reference_points = "msy" need a recruitment curve.'
            )
        if self.natural_mortality.with_recruits and self.recruitment.kind != "resample":
            raise ValueError('natural_mortality.with_recruits needs recruitment.kind = "resample".')
        if self.b_msy_years and self.reference_points == "msy":
            raise ValueError('reference_points = "msy" does not use b_msy_years. Remove it.')
        if steepness and not (steepness.low and steepness.low > 0.2):
            raise ValueError(
                'uncertainty.steepness must be of kind "uniform" or "beta", with low above 0.2.'
            )
        sources = [*self.links, *(index for own in self.indices.values() for index in own)]
        if any(map(names_scenario, sources)) != bool(self.scenario):
            raise ValueError(
                f'scenario, and "{SCENARIO}" in the table, column or sheet of an index, need each '
                "other."
            )
        return self

    @property
    def indices(self) -> dict[str, list[Index]]:
        """By process, of those that follow any."""
        tables = {name: getattr(self, name) for name in _INDEXED}
        return {name: own.environment for name, own in tables.items() if own and own.environment}


class Replicates(NamedTuple):
    """What holds for the whole of each replicate's future."""

    abundance: Array
    mortality: Array
    steepness: Array | None
    mean_m_multiplier: Array  # (replicate, sex, maturity)
    reference_m_multiplier: Array
    curve: Curve | None
    f_msy: Array  # Both before any shift in maturity or selectivity.
    b_msy: Array
    max_f: Array


@dataclass(frozen=True)
class OperatingModel:
    settings: ModelSettings
    monitoring: Monitoring
    year: Year
    starts: Starts | None = None
    """What each replicate's start is drawn from, if it is drawn."""
    assessed: Monitoring | None = None
    """Of the stock that procedures assume, if that is another."""
    counterparts: dict[str, Counterpart] = field(default_factory=dict)
    environment: dict[str, Effects] = field(default_factory=dict)
    """By process, of those that follow an index or density."""
    size_limit: SizeLimit | None = None
    links: Links | None = None
    m_centre: Centre = field(default_factory=Centre)
    misfit: Misfit | None = None
    """If future surveys have a discrepancy."""
    usual: Monitoring | None = None
    """What would be `observed`, had the procedure not chosen its own monitoring."""
    shares: dict[str, float] = field(default_factory=dict)
    """By area, if the stock is split."""
    _starts_name: str = field(default="", init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.starts is not None:
            object.__setattr__(self, "_starts_name", name_of(self.starts))

    @classmethod
    def build(
        cls,
        stock: Stock,
        history: History,
        settings: ModelSettings,
        years: int,
        folder: Path = Path(),
    ) -> "OperatingModel":
        """Tables that the settings name are relative to `folder`."""
        settings.natural_mortality.check(stock)
        monitoring = plan_monitoring(stock, history, years, settings.survey, settings.catches)
        links = [in_scenario(link, settings.scenario) for link in settings.links]
        with located("links"):
            monitoring.environment.update(stated_values(links, folder, stock, years))
        model = cls(settings, monitoring, compile_year(stock, stock.future))
        model = replace(model, environment=model._effects(folder, years))
        drawn = settings.uncertainty.steepness
        extremes = np.array([drawn.low, drawn.high]) if drawn else None
        settings.recruitment.past_recruits(stock)
        model.reference_years()
        if settings.fishery.min_catch_rate and not len(catch_rates(stock, history)):
            raise InputError("fishery.min_catch_rate needs landings in the stock's history.")
        unobserved_multiples(stock, settings.fishery.unobserved_mortality)
        model.usual_curve(np.ones(2), extremes)
        check_groups(monitoring, settings.survey.group_errors)
        for change in (settings.catchability, settings.survey_selectivity):
            fleets_changed(monitoring, change)
        if settings.survey.catch_rate_power != 1 and not catch_rates_of(monitoring):
            raise InputError(
                f"survey.catch_rate_power: no catch rate of {stock.name} goes on. Remove it."
            )
        model = replace(model, m_centre=model._m_centre())
        return model.with_residuals(residuals_of(stock, history))

    def _effects(self, folder: Path, years: int) -> dict[str, Effects]:
        stock, settings, found = self.stock, self.settings, {}

        def anomalies(name: str) -> list[dict[int, float]]:
            read = []
            for index in settings.indices.get(name, ()):
                with located(f"{name}.environment"):
                    fitted = getattr(index, "is_fitted", False)
                    own = in_scenario(index, settings.scenario)
                    read.append(own.anomalies(folder, stock, years, fitted=fitted))
                    for key in ("effect", "immature_effect"):
                        if isinstance(effect := getattr(index, key, None), float):
                            used = in_use(read[-1], stock, years)
                            check_effect(effect, used, in_mm=name == "maturity")
            return read

        for name, indices in settings.indices.items():
            if stated := [index for index in indices if isinstance(index, Environment)]:
                found[name] = Effects.stated(stated, anomalies(name))
        mortality = settings.natural_mortality
        if mortality.environment or mortality.density:
            read = anomalies("natural_mortality")
            with located("natural_mortality"):
                found["natural_mortality"] = effects_on_mortality(
                    stock,
                    [in_scenario(one, settings.scenario) for one in mortality.environment or ()],
                    read,
                    mortality.density,
                    self.monitoring.history.numbers[:-1],
                    past_multipliers(stock)[:, MALE],
                    years=years,
                    fit_level=not mortality.mean,
                )
        return found

    def _m_centre(self) -> Centre:
        """At the stock's estimates, for all replicates."""
        noise, usual = self.settings.natural_mortality, np.ones(1)
        if noise.centre == "mean" or not noise.sigma:
            return Centre()
        year = compile_year(self.stock, self.stock.reference_rates)
        mortality, curve = self.mean_m_multiplier(usual), self.usual_curve(usual)
        (f_msy,), _ = self.reference_points(year, mortality, curve)
        on_mmb = None if self.spawners else curve
        return neutral_centre(year, mortality, f_msy, noise.sigma, noise.autocorrelation, on_mmb)

    def with_residuals(self, residuals: Residuals) -> "OperatingModel":
        """Of the real indices, about the past that replicates start from."""
        if not (sd := self.settings.survey.discrepancy):
            return self
        posterior = Discrepancy.given(self.stock, residuals, None if sd == "fitted" else sd)
        return replace(self, misfit=Misfit(residuals, posterior))

    @property
    def stock(self) -> Stock:
        return self.monitoring.stock

    @property
    def max_f(self) -> float:
        return self.settings.fishery.max_f or believable_f(self.stock)

    @property
    def between_areas(self) -> BetweenAreas:
        return self.settings.between_areas or BetweenAreas()

    def split_by(self, shares: dict[str, float]) -> "OperatingModel":
        self.between_areas.moving(self.stock)
        return replace(self, shares=shares)

    @property
    def observed(self) -> Monitoring:
        """The data that procedures have, and are to get."""
        return self.assessed or self.monitoring

    def assessed_as(self, monitoring: Monitoring) -> "OperatingModel":
        monitoring = replace(monitoring, environment=self.monitoring.environment)
        return replace(
            self, assessed=monitoring, counterparts=counterparts(monitoring, self.monitoring)
        )

    def under(self, size_limit: SizeLimit | None) -> "OperatingModel":
        """Procedures know of the limit. The stock-recruit curve stays as it was."""
        if size_limit is None:
            return self
        stock, history = size_limit.for_stock(self.observed.stock), self.observed.history
        years = len(self.observed.years) - len(stock.past)
        known = plan_monitoring(stock, history, years, self.settings.survey, self.settings.catches)
        known = replace(known, environment=self.monitoring.environment)
        return replace(self, assessed=known, size_limit=size_limit)

    def monitored(self, choices: Choices | None) -> "OperatingModel":
        """As a procedure chooses. The truth, and the random numbers behind its data, stay."""
        if choices is None:
            return self
        chosen = choices.applied(self.observed, self.settings.survey, self.settings.catches)
        model = self.assessed_as(chosen) if self.counterparts else replace(self, assessed=chosen)
        return replace(model, usual=self.observed)

    def reference_years(self) -> YearIndex:
        stock, years = self.stock, self.settings.b_msy_years
        if years is None:
            return stock.reference_slice
        return year_slice(years, stock.first_year, stock.last_year, "b_msy_years")

    @cached_property
    def spawners(self) -> Spawners | None:
        """None for mature males."""
        return self.settings.recruitment.other_spawners(self.stock)

    def past_spawners(self, start: Start | None = None) -> Array:
        """(replicate, year)."""
        history = self.monitoring.history
        if self.spawners:
            return self.spawners.in_past(history, start.numbers if start and self.starts else None)
        return start.mmb if start else history.outcome.mmb[None]

    def usual_curve(self, mortality: Array, steepness: Array | None = None) -> Curve | None:
        """At the stock's estimates, with these multipliers on M."""
        return self.settings.recruitment.curve(
            self.stock,
            compile_year(self.stock, self.stock.reference_rates),
            self.mean_m_multiplier(mortality),
            steepness,
            parents=self.past_spawners(),
        )

    def draw_start(self, draws: Draws, all_years: bool = True) -> Start:
        if self.starts is None:
            return Start.of(self.stock, self.monitoring.history, self.year)
        all_years = all_years or bool(self.spawners)
        numbers = partial(draws.normal, year=0), partial(draws.uniform, year=0)
        draw = partial(self.starts.draw, *numbers, all_years)
        return drawn_once(self._starts_name, draws, all_years, draw)

    def limited(self, start: Start) -> Start:
        return self.size_limit.for_start(self.stock, start) if self.size_limit else start

    def reference_means(self, start: Start) -> tuple[Array, Array]:
        """MMB (replicate,) and recruits (replicate, sex) over the years of the true B_MSY."""
        years = self.reference_years()
        return row_means(start.mmb[:, years]), packed(start.recruits[:, years]).mean(axis=1)

    def mean_m_multiplier(self, scale: Array) -> Array:
        return scale[:, None, None] * self.settings.natural_mortality.mean_multiplier(self.stock)

    def reference_points(
        self, year: Year, m_multiplier: Array, curve: Curve | None, start: Start | None = None
    ) -> tuple[Array, Array]:
        """The true F_MSY and B_MSY, by replicate."""
        if curve and self.settings.reference_points == "msy":
            if not self.spawners:
                return at_msy(year, m_multiplier, curve)[:2]
            ratio = self.settings.recruitment.sex_ratio(self.stock, start and start.recruits)
            return self.spawners.at_msy(year, m_multiplier, curve, ratio)[:2]
        mmb, recruits = self.reference_means(
            start or Start.of(self.stock, self.monitoring.history, year)
        )
        stock = self.stock
        year = year._replace(area_shares=packed(stock.area_shares(recruits)))
        return proxies_from(stock.management, year, m_multiplier, mmb, stock.of_males(recruits))

    def moving_points(
        self, year: Year, m_multiplier: Array, recruits: Array, start: Start, fixed: Replicates
    ) -> tuple[Array, Array]:
        """F_MSY and B_MSY at these rates and mean `recruits` (replicate, sex). Tier 4's mean MMB
        changes as the equilibrium at F_MSY does."""
        stock, rules = self.stock, self.stock.management
        mmb, usual = self.reference_means(start)
        year = year._replace(area_shares=packed(stock.area_shares(recruits)))
        f_msy, b_msy = proxies_from(rules, year, m_multiplier, mmb, stock.of_males(recruits))
        if rules.tier != 4:
            return f_msy, b_msy
        first = start.reference._replace(area_shares=packed(stock.area_shares(usual)))
        before = per_recruit(first, fixed.reference_m_multiplier, fixed.f_msy).mmb
        now = per_recruit(year, m_multiplier, f_msy).mmb
        return f_msy, b_msy * divide(
            now * stock.of_males(recruits), before * stock.of_males(usual), 1.0
        )

    def draw_replicates(self, draws: Draws, start: Start | None = None) -> Replicates:
        start = start or self.draw_start(draws)
        settings, stock, count = self.settings, self.stock, len(draws.replicates)
        drawn = {
            name: value.draw(draws, f"{name} of replicate")
            for name, value in settings.uncertainty
            if value
        }
        # Unless the start, M or steepness is drawn, one replicate stands for all.
        distinct = count if self.starts or drawn.keys() - {"abundance"} else 1
        rows = np.arange(count) % distinct
        mortality = drawn.get("natural_mortality", np.ones(distinct))
        mean = self.mean_m_multiplier(mortality) * start.m_multiplier
        reference = mean * settings.natural_mortality.reference_multiplier(stock)
        curve = settings.recruitment.curve(
            stock,
            start.reference,
            mean,
            drawn.get("steepness"),
            start.recruits,
            self.past_spawners(start),
        )
        f_msy, b_msy = self.reference_points(self.limited(start).reference, reference, curve, start)
        curve, f_msy, b_msy = curve and curve.take(rows), f_msy[rows], b_msy[rows]
        if curve and settings.recruitment.drawn_parameters:
            level = settings.recruitment.process(stock, draws).level
            curve = curve.scaled(level)
            b_msy = b_msy * level if settings.reference_points == "msy" else b_msy
        return Replicates(
            drawn.get("abundance", np.ones(count)),
            mortality[rows],
            drawn.get("steepness"),
            mean[rows],
            reference[rows],
            curve,
            f_msy,
            b_msy,
            np.full(count, self.max_f),
        )
