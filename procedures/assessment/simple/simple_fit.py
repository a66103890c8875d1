"""Our simple model as a fitted assessment."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from operating_models.common.arrays import Array, log_sd, mean_over
from operating_models.common.errors import InputError
from operating_models.data.monitoring import main_survey_fleets, plan_monitoring
from operating_models.population.averaging import mature_male_mortality
from operating_models.population.history import History, replay
from operating_models.population.productivity import estimate_productivity
from operating_models.population.start import Start
from operating_models.stock import MALE, SEXES, Series, Stock
from procedures.assessment.engine.curvature import Curvature, unbounded_curvature
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.engine.search import Optimum, Space
from procedures.assessment.fit_account import FitAccount
from procedures.assessment.fitted_assessment import Changes, FittedAssessment, ParameterValues
from procedures.assessment.named_limits import limits_of_tier
from procedures.assessment.options import AssessmentOptions
from procedures.assessment.simple.earlier_stock import earlier_stock
from procedures.assessment.simple.estimated_stock import estimated_stock
from procedures.assessment.simple.fitting import Fit, Problem, real_data
from procedures.assessment.simple.francis import first_fit
from procedures.assessment.simple.laplace import StateSpaceFit, fit_state_space
from procedures.assessment.simple.reconstruction import fitted_gear, reconstruct_all, structure_of
from procedures.assessment.simple.simple_model import FEWEST_MODELLED_YEARS, Model
from procedures.assessment.start_parts import shared_where_alike, with_shells

_WIDEST_LOG = 30.0
_JITTER_SD = 0.3


@dataclass(frozen=True, eq=False, repr=False)
class SimpleFit(FittedAssessment):
    optimum: Fit
    """Its `theta` has places for later years' parameters too."""
    stock: Stock
    problem: Problem
    data_lag: int = 0
    state_space: StateSpaceFit | None = None

    kind = "simple"
    is_own_model = False
    _delta_step = 1e-5

    @classmethod
    def of(cls, model: Model, year: int, data_lag: int = 0) -> Self:
        """To the real data, as they stood at the start of `year`."""
        problem, fit = first_fit(model, real_data(model, year, data_lag))
        marginal = fit_state_space(problem, fit) if model.options.state_space else None
        if marginal:
            problem, fit = marginal.problem, marginal.fit
        return cls(fit, model.monitoring.stock, problem, data_lag, marginal)

    @classmethod
    def of_stock(
        cls, stock: Stock, history: History | None = None, *, as_assessed: bool = False
    ) -> Self:
        """With the default keys. Unless it is fitted `as_assessed`, its recruits are as
        autocorrelated as the stock's: taken as independent, their errors would cancel, and draws
        be too narrow."""
        model = _default_model(stock, history or replay(stock), as_assessed)
        if not (fitted := cls.of(model, stock.last_year + 1)).converged:
            raise InputError(f"our assessment of {stock.name} does not converge")
        return fitted

    @cached_property
    def names(self) -> list[str]:
        return self.problem.model.parameters.names[: self.problem.extent.parameters]

    @property
    def space(self) -> Space:
        free = self.problem.priors.free[: len(self.names)] > 0
        return Space(self.theta - _WIDEST_LOG, self.theta + _WIDEST_LOG, free)

    @property
    def evaluator(self) -> Evaluator:
        return self.problem.evaluator

    @property
    def converged(self) -> bool:
        return self.optimum.converged and (not self.state_space or self.state_space.converged)

    @property
    def first_year(self) -> int:
        return self.problem.model.first_year

    @property
    def mmb(self) -> Array:
        fits = reconstruct_all(self.problem, self.theta[None], all_years=False)
        return fits.mmb[0, -self.problem.extent.years :]

    @property
    def parameters(self) -> ParameterValues:
        return ParameterValues(self.names, self.theta, np.ones(len(self.names), bool))

    @property
    def components(self) -> dict[str, float]:
        from procedures.assessment.simple.predictions import likelihood_components

        table = likelihood_components(self.problem, self.optimum.theta)
        return dict(table.groupby("kind", sort=False)["value"].sum())

    def quantities(self, thetas: Array) -> dict[str, Array]:
        model, stock = self.problem.model, self.problem.model.stock
        fits = reconstruct_all(self.problem, thetas, all_years=False)
        population, mmb, recruits = structure_of(model, fits, np.ones(len(thetas)))
        rules, modelled = stock.management, slice(-self.problem.extent.years, None)
        usual = rules.natural_mortality if rules.tier == 4 else mature_male_mortality(stock.future)
        means = (mean_over(yearly, stock.reference_slice) for yearly in (mmb, recruits))
        return {
            "mmb": mmb[:, modelled],
            "recruits": recruits[:, modelled],
            "natural_mortality": usual * population.m_multiplier[:, MALE, -1],
            **limits_of_tier(rules, population, population.year, *means),
        }

    @cached_property
    def curvature(self) -> Curvature:
        return unbounded_curvature(self.evaluator, self.problem.free, self.theta)

    def account(self, best_jitter: Optimum | None = None) -> FitAccount:
        from procedures.assessment.simple.simple_account import account_of

        return account_of(self, self.problem, self.state_space)

    @property
    def seconds_per_refit(self) -> float:
        return 0.3

    @property
    def most_peels(self) -> int:
        return max(self.problem.extent.years - FEWEST_MODELLED_YEARS, 0)

    def peeled(self, years: int) -> Self:
        return self._refit(self.problem.peeled(years, self.data_lag), self.optimum.theta)

    def blind_peel(self, years: int, found: Optimum | None = None) -> Self:
        """Its priors come from the stock, so it is fitted afresh to the stock of that time."""
        earlier = _with_own_productivity(earlier_stock(self.stock, years))
        if found:
            model, year = _default_model(earlier, replay(earlier), False), earlier.last_year + 1
            problem = Problem.of(model, model.data(real_data(model, year, 0))[0], year)
            peel = type(self)(Fit(**vars(found), extent=problem.extent), earlier, problem)
        else:
            peel = self.of_stock(earlier)
        return replace(peel, stock=_with_own_productivity(peel.as_stock()))

    def survey_errors(self, peel: Self, seen: Series, whole: Series) -> Array | None:
        return log_sd(whole.precision) if seen.name in peel.problem.model.catchability else None

    def jittered(self, seed: int, number: int) -> Self:
        free, start = self.problem.free, self.optimum.theta.copy()
        # A size at half selection moves a tenth as far: it is itself ten times a curve's width.
        reach = np.array([0.1 if self.names[at].endswith("size_at_half") else 1.0 for at in free])
        normals = np.random.default_rng([seed, number]).standard_normal(len(free))
        start[free] += _JITTER_SD * reach * normals
        return self._refit(self.problem, start)

    @property
    def key_parameters(self) -> dict[str, str]:
        names = {"natural_mortality": "natural_mortality.male"}
        if main := self.problem.model.monitoring.main[MALE]:
            names["catchability"] = f"catchability.{main.name}"
        return {key: name for key, name in names.items() if name in self.names}

    @property
    def key_groups(self) -> dict[str, list[str]]:
        stock = self.problem.model.monitoring.stock
        fleets = main_survey_fleets(stock)
        members = {
            "natural_mortality": [f"natural_mortality.{sex}" for sex in SEXES],
            "catchability": [
                f"catchability.{one.name}" for one in stock.series if one.fleet in fleets
            ],
        }
        return {
            key: [name for name in self.names if name == leader or name in members[key]]
            for key, leader in self.key_parameters.items()
        }

    @property
    def series_names(self) -> list[str]:
        return [one.series.name for one in self.problem.model.fitted]

    def searched_with(self, changes: Changes) -> Self:
        return self._refit(*self._problem_with(changes, self.theta))

    def changed(self, changes: Changes, values: Array) -> Self:
        problem, theta = self._problem_with(changes, values)
        objective, gradient = problem.evaluate(theta)
        optimum = Fit(theta, np.zeros((0, 0)), problem.extent, objective, abs(gradient).max(), 1)
        return replace(self, optimum=optimum, problem=problem)

    def _problem_with(self, changes: Changes, values: Array) -> tuple[Problem, Array]:
        (held, factors), priors, data = changes, self.problem.priors, self.problem.data
        start, free, emphasis = self.optimum.theta.copy(), priors.free.copy(), data.emphasis.copy()
        start[: len(values)], places = values, list(held)
        start[places], free[places] = list(held.values()), 0.0
        if not free[: len(self.names)].any():
            raise InputError("every parameter would be held. Leave at least one to estimate.")
        for one, factor in zip(self.problem.model.fitted, factors):
            emphasis[one.rows[one.rows >= 0]] *= factor
        precision = np.where(np.isin(priors.parameters[:, 0], places), 0.0, priors.precision)
        work = self.problem.model.new_work()
        problem = replace(self.problem, data=data._replace(emphasis=emphasis), work=work)
        return problem.with_priors(free=free, precision=precision), start

    def _refit(self, problem: Problem, start: Array) -> Self:
        return replace(self, optimum=problem.fit_cold(start), problem=problem)

    def index_residuals(self) -> dict[str, dict[int, float]]:
        problem, found = self.problem, {}
        problem.evaluate(self.optimum.theta)
        for one in (one for one in problem.model.fitted if one.series.kind == "index"):
            years, rows = problem.rows_of(one)
            if len(years):
                logs = problem.data.values[rows, 0] - problem.work.predicted[rows, 0]
                found[one.series.name] = dict(zip(years.tolist(), logs.tolist()))
        return found

    def as_stock(self) -> Stock:
        return estimated_stock(self.problem, self.optimum.theta)

    def start(self, thetas: Array, all_years: bool) -> Start:
        """It draws males. Females, and any years before its data, stay as the stock has them."""
        model, stock, count = self.problem.model, self.stock, len(thetas)
        fits, history = reconstruct_all(self.problem, thetas, all_years=all_years), self._history
        population, *yearly = structure_of(model, fits, np.ones(count))
        mmb, males = (one[:, -len(stock.past) :] for one in yearly)
        drawn = fits.numbers[:, -len(history.numbers) :, stock.males]
        drawn = with_shells(drawn, history, model.shape[2])
        numbers = np.repeat(history.numbers[None, -drawn.shape[1] :], count, axis=0)
        numbers[:, :, stock.males] = np.where(np.isnan(drawn), numbers[:, :, stock.males], drawn)
        recruits = np.repeat(stock.recruits[None], count, axis=0)
        by_area = males[..., None] * stock.area_shares(stock.recruits)
        recruits[..., stock.males] = np.where(
            np.isnan(by_area), recruits[..., stock.males], by_area
        )
        # The multiplier is on the M of `stock`, which may not be the one that the model assumed.
        moved = stock.management.natural_mortality / model.stock.management.natural_mortality
        year = population.year._replace(natural_mortality=population.year.natural_mortality * moved)
        gear = fitted_gear(model, fits)
        return Start(
            shared_where_alike(year),
            population.m_multiplier / moved,
            numbers,
            np.where(np.isnan(mmb), history.outcome.mmb, mmb),
            recruits,
            gear.capture,
            gear.retention,
            stock.future.f[None],
            {
                one.name: np.exp(thetas[:, model.catchability[one.name]]) / one.catchability[-1]
                for one in stock.series
                if one.name in model.catchability
            },
        )

    @cached_property
    def _history(self) -> History:
        return replay(self.stock)


def _default_model(stock: Stock, history: History, as_assessed: bool) -> Model:
    carried = 0.0 if as_assessed else float(stock.productivity.autocorrelation)
    options = AssessmentOptions(recruitment_autocorrelation=carried)
    return Model(plan_monitoring(stock, history, 1), options)


def _with_own_productivity(stock: Stock) -> Stock:
    """The spread and autocorrelation of its own recruits, and not of a longer history's."""
    usual = stock.productivity
    own = estimate_productivity(stock.of_males(stock.recruits)[stock.reference_slice], usual.lag)
    return replace(stock, productivity=replace(own, steepness=usual.steepness))
