"""The assessment's growth, maturity, natural mortality, recruits and initial numbers."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from operating_models.common.arrays import Array, Integers
from operating_models.common.errors import InputError
from operating_models.equilibrium.per_recruit import per_recruit
from operating_models.population.averaging import mature_male_mortality
from operating_models.population.dynamics import compile_year
from operating_models.population.productivity import log_recruits
from operating_models.stock import MALE, SEXES, Biology, Stock
from procedures.assessment.engine.formulas import Formula, exp
from procedures.assessment.options import AssessmentOptions
from procedures.assessment.simple import life_formulas
from procedures.assessment.simple.assumptions import as_assumed as as_assumed
from procedures.assessment.simple.assumptions import modelled_sizes
from procedures.assessment.simple.parameters import LogParameter, Parameters, Prior

LEVEL, EVENT, DEVIATION = range(3)
_EVENT_SD = 2.0
_INITIAL = "initial numbers"


class LifeBuilder:
    def __init__(
        self,
        stock: Stock,
        years: Sequence[Biology],
        first_year: int,
        shape: tuple[int, ...],
        options: AssessmentOptions,
        parameters: Parameters,
        aged: Sequence[bool],
    ) -> None:
        """`aged` says, by sex, whether any data tell new shell from old."""
        self.stock, self.years, self.first_year, self.shape = stock, years, first_year, shape
        self.options, self.parameters = options, parameters
        self.sexes = SEXES[: shape[0]]
        self.states = ["immature", "mature"] if shape[1] == 2 else ["all"]
        self.usual = np.median([year.natural_mortality[: shape[0]] for year in stock.past], axis=0)
        self.usual_level = np.array(
            [
                mature_male_mortality(replace(stock.future, natural_mortality=self.usual)),
                *np.median(self.usual[1:, -1], axis=-1),
            ]
        )
        """By sex: the stock's value of the M parameter."""
        self.mortality = np.zeros((len(years), *shape[:3], 3), np.int64)
        """(year, sex, maturity, shell, LEVEL | EVENT | DEVIATION): the parameters of log M."""
        self.recruits = np.zeros((len(years), shape[0]), np.int64)
        """(year, sex): the parameter of log recruits."""
        self._add_mortality()
        self.mean_recruits = [
            parameters.add_with_prior(
                f"mean_recruits.{sex}",
                self._log_recruits(at).mean(),
                3.0,
                away=0.5,
                group="mean recruits",
            )
            for at, sex in enumerate(self.sexes)
        ]
        self.inside = modelled_sizes(stock, options)[: shape[0]]
        self._initial_levels = np.zeros(shape, np.int64)
        self._initial_shares = parameters.graph.constant(np.zeros(shape))
        self._add_initial_numbers(aged)
        growth, molt, maturing = (
            np.array([getattr(year, name)[: shape[0]] for year in years])
            for name in ("growth", "molt", "maturing")
        )
        self.growth = life_formulas.tilted_growth(
            parameters, options.growth_sd, stock.sizes, growth
        )
        self.molt = life_formulas.with_odds(parameters, "molting", options.molting_sd, molt)
        self.maturing = life_formulas.with_odds(
            parameters, "maturing", options.maturing_sd, maturing
        )
        self.recruit_share = parameters.graph.constant(stock.recruit_share[: shape[0]])
        for at, (sex, inside) in enumerate(zip(self.sexes, self.inside)):
            if options.maturing_smoothing is not None:
                self.maturing[:, at, inside] = life_formulas.maturing_by_size(
                    parameters, sex, stock.sizes[inside], maturing[:, at].mean(axis=0)[inside]
                )
            if options.recruit_sizes == "lognormal":
                name, usual = f"recruit_sizes.{sex}", stock.recruit_share[at]
                self.recruit_share[at] = life_formulas.lognormal_sizes(
                    parameters, name, "recruit sizes", stock.sizes, inside, usual
                )

    def roughness(self) -> Formula:
        """The penalty on the probabilities of maturing, where each size has its own."""
        total = self.parameters.graph.constant(0.0)
        if smoothing := self.options.maturing_smoothing:
            for own, inside in zip(self.maturing[-1], self.inside):
                total += own[inside].differences().differences().squared().sum()
            total *= smoothing
        return total

    def initial_numbers(self) -> Formula:
        """(sex, maturity, shell, size). Each class has a level, or a share of its group's."""
        return self._initial_shares * exp(self.parameters[self._initial_levels])

    def natural_mortality(self) -> Formula:
        """(year, sex, maturity, shell, size), once all years are added."""
        relative: Array = self.usual / self.usual_level[:, None, None]
        return exp(self.parameters[self.mortality].sum(4))[..., None] * relative[:, :, None]

    def _log_recruits(self, sex: int) -> Array:
        recruits = self.stock.recruits[:, sex]
        return log_recruits(recruits if recruits.any() else self.stock.recruits[:, MALE])

    def _add_mortality(self) -> None:
        options = self.options
        factor = (options.natural_mortality or self.usual_level[MALE]) / self.usual_level[MALE]
        for sex, name in enumerate(self.sexes):
            self.mortality[:, sex, ..., LEVEL] = self.parameters.add_with_prior(
                f"natural_mortality.{name}",
                np.log(factor * self.usual_level[sex]),
                options.natural_mortality_sd,
                away=0.2,
                group="natural mortality",
            )
        for sex, state, years, sd in self._events():
            year = self.first_year + years[0]
            name = f"mortality_event.{self.sexes[sex]}.{self.states[state]}.{year}"
            self.mortality[years, sex, state, :, EVENT] = self.parameters.add_with_prior(
                name, 0.0, sd, away=0.0, group="mortality events"
            )

    def _events(self) -> list[tuple[int, int, Integers, float]]:
        """Sex, maturity, modelled years and prior SD. Only the timing is taken from the stock."""
        groups = list(product(*map(range, self.shape[:2])))
        if (named := self.options.event_years) is not None:
            if early := [year for year in named if year < self.first_year]:
                raise InputError(
                    f"event_years: {early[0]} is before the data, which start in {self.first_year}."
                )
            modelled = sorted(
                {year - self.first_year for year in named} & set(range(len(self.years)))
            )
            return [
                (sex, state, np.array([at]), _EVENT_SD) for at in modelled for sex, state in groups
            ]
        past = np.array(
            [
                year.natural_mortality[: self.shape[0]]
                for year in self.stock.past[self.first_year - self.stock.first_year :]
            ]
        )
        logs = np.log(past.mean(axis=-1) / self.usual.mean(axis=-1)).round(4)
        departures = [
            (sex, state, value)
            for sex, state in groups
            for value in np.unique(logs[:, sex, state])
            if abs(value) > 0.02
        ]
        # Many small departures are yearly variation, which so wide a prior would leave loose.
        sd = _EVENT_SD if len(departures) <= 4 * len(groups) else float(np.sqrt(np.mean(logs**2)))
        return [
            (sex, state, np.flatnonzero(logs[:, sex, state] == value), sd)
            for sex, state, value in departures
        ]

    def _add_initial_numbers(self, aged: Sequence[bool]) -> None:
        """Their priors are wide, around a lightly fished equilibrium, and smooth over size."""
        stock, parameters, (sexes, states, shells, _) = self.stock, self.parameters, self.shape
        each = per_recruit(
            compile_year(stock, stock.future), np.ones((1, *stock.shape[:2])), 0.2, females=True
        ).numbers[0, :, :, 0]
        for sex, state, shell in product(range(sexes), range(states), range(shells)):
            logs = (
                np.log(each[sex, state] / shells + 1e-3 * each[sex].max())
                + self._log_recruits(sex).mean()
            )
            crab, inside = f"{self.sexes[sex]}.{self.states[state]}", self.inside[sex]
            if shells == 2:
                crab += ".old" if shell else ".new"
            name, place = f"initial_numbers.{crab}", (sex, state, shell)
            if self.options.initial_sizes == "free":
                self._add_initial_classes(name, logs, place)
            # Old shells are a stage of their own only if they are mature, and are seen.
            elif not shell or (aged[sex] and state == states - 1):
                usual = np.exp(logs) * inside
                self._initial_levels[place] = parameters.add_with_prior(
                    name, np.log(usual.sum()), 3.0, away=0.0, group=_INITIAL
                )
                self._initial_shares[place] = life_formulas.lognormal_sizes(
                    parameters, f"initial_sizes.{crab}", _INITIAL, stock.sizes, inside, usual
                )

    def _add_initial_classes(self, name: str, logs: Array, place: tuple[int, int, int]) -> None:
        classes = np.flatnonzero(self.inside[place[0]])
        self._initial_shares[place][classes] = self.parameters.graph.constant(1.0)
        for size in classes:
            at = self._initial_levels[place][size] = self.parameters.add_with_prior(
                f"{name}.{self.stock.sizes[size]:g}", logs[size], 3.0, away=0.0, group=_INITIAL
            )
            if size > classes[0]:
                step = logs[size] - logs[size - 1]
                self.parameters.priors.append(Prior(at, step, 1.0, _INITIAL, at - 1))

    def add_year(self, year: int) -> None:
        """The recruits, and any deviations in M, of a modelled year."""
        calendar, deviations = self.first_year + year, self.options.varying_mortality
        for sex, name in enumerate(self.sexes):
            mean, sd = (
                self.mean_recruits[sex],
                self.options.recruitment_sd or max(self._log_recruits(sex).std(), 0.3),
            )
            start = self.parameters.entries[mean].start
            at = self.parameters.add(
                LogParameter(f"recruits.{name}.{calendar}", start, year + 1, variance=0.1)
            )
            carried = self.options.recruitment_autocorrelation if year else 0.0
            sd *= np.sqrt(1 - carried**2)
            before = self.recruits[year - 1, sex]
            self.parameters.priors.append(
                Prior(at, 0.0, sd, f"{name} recruits", mean, previous=before, carried=carried)
            )
            self.recruits[year, sex] = at
            if deviations:
                previous = self.mortality[year - 1, sex, 0, 0, DEVIATION] if year else 0
                self.mortality[year, sex, ..., DEVIATION] = self.parameters.add_deviation(
                    f"mortality_deviation.{name}.{calendar}",
                    year + 1,
                    previous,
                    deviations,
                    f"{name} mortality deviations",
                )
