"""The operating models of an experiment: each one's true stock, and the source of its starts."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mse.stocks import load_stock
from operating_models.catalog import locate_stock
from operating_models.common.arrays import Array
from operating_models.common.errors import InputError, located
from operating_models.common.refit_settings import RefitSettings
from operating_models.data.monitoring import Monitoring, main_survey_fleets, plan_monitoring
from operating_models.population.history import History, replay
from operating_models.population.linked_rates import Links
from operating_models.population.start import Starts
from operating_models.simulation.discrepancy import Residuals, residuals_of
from operating_models.simulation.operating_model import ModelSettings, OperatingModel
from operating_models.stock import Stock
from procedures.assessment.engine.evaluator import one_thread
from procedures.assessment.refits import Refit, changes_of, search

if TYPE_CHECKING:
    from procedures.assessment.fitted_assessment import FittedAssessment

_NOTABLE_GAP = 0.1
_NOTABLE_STEP_IN_SURVEY = 1.25


@dataclass
class TrueStock:
    """Models share it, so that a stock is fitted once."""

    stock: Stock
    history: History
    cautions: list[str] = field(default_factory=list)
    _starts: dict[str, Starts | None] = field(default_factory=lambda: {"estimates": None})
    notes: list[str] = field(default_factory=list)
    refit: Refit | None = None
    """What made it, if it is another stock's assessment refitted."""
    refits: dict[str, "TrueStock"] = field(default_factory=dict)
    _refitted_residuals: Residuals = field(default_factory=dict)
    _linked_years: int = 0

    @classmethod
    def of(cls, stock: Stock) -> "TrueStock":
        return cls(stock, replay(stock))

    @cached_property
    def assessment(self) -> tuple["FittedAssessment", list[str]]:
        """What refits start from, with any caution about it."""
        from procedures.assessment.model_choice import fitted_assessment

        saying = "Refits are of our simple assessment, not the run's own model"
        with located("refit"):
            return fitted_assessment(self.stock, self.history, saying=saying)

    def refitted(self, settings: RefitSettings | None) -> "TrueStock":
        if not (settings and settings.changes_anything):
            if settings and settings.weights:
                changes_of(self.assessment[0], settings)  # A wrong name is wrong at any weight.
            return self
        if (key := settings.model_dump_json()) not in self.refits:
            original, cautions = self.assessment
            refit = Refit.of(original, settings)
            self.refits[key] = TrueStock(refit.stock, replay(refit.stock), [*cautions], refit=refit)
            self.refits[key].cautions += _about_a_missed_survey(self, self.refits[key])
            if not original.is_own_model:
                self.cautions += _about_a_simple_refit(self, original)
        return self.refits[key]

    def starts(self, kind: str) -> Starts | None:
        if kind not in self._starts:
            with located(f'start = "{kind}"'):
                self._starts[kind] = self._prepare(kind)
        return self._starts[kind]

    def residuals_of_draws(self) -> Residuals:
        """Of the real indices, about the fit that starts are drawn around."""
        return {**residuals_of(self.stock, self.history), **self._refitted_residuals}

    def links(self, monitoring: Monitoring) -> Links | None:
        if not (self.stock.gmacs and self.stock.gmacs.variables):
            return None
        from procedures.assessment.gmacs.refitting.linked_future import linked_future

        links, cautions = linked_future(monitoring, self.refit.own_fit if self.refit else None)
        # A self-test comes later and runs for other years, of which the report should not speak.
        self._linked_years = self._linked_years or len(monitoring.years)
        if len(monitoring.years) == self._linked_years:
            self.cautions += cautions
        return links

    def _prepare(self, kind: str) -> Starts | None:
        from procedures.assessment.draws.hessian_draws import HessianDraws
        from procedures.assessment.model_choice import fitted_assessment

        saying = "Starts are drawn from our simple assessment, not the run's own model"
        try:
            if self.refit:
                fitted, cautions = self.refit.fitted, list[str]()
            else:
                fitted, cautions = fitted_assessment(self.stock, self.history, saying=saying)
            starts: Starts
            if kind == "hessian":
                starts = HessianDraws(fitted)
            else:
                from procedures.assessment.draws.posterior_draws import PosteriorDraws

                starts = posterior = PosteriorDraws(fitted)
                cautions += [*posterior.cautions, *_about_another_mode(fitted, posterior.thetas)]
        except InputError as error:
            if kind != "hessian":
                raise
            # The built-in studies ask for draws, and must run on any stock.
            self.cautions.append(
                f"Starts are NOT drawn: every replicate begins from the estimates of "
                f"{self.stock.name}, so the intervals here are too narrow. The cause: {error}"
            )
            return None
        gap = fitted.start(fitted.theta[None], False).mmb[0, -1] / self.history.outcome.mmb[-1] - 1
        if abs(gap) > _NOTABLE_GAP:
            self.notes.append(
                f"Starts are drawn around our assessment's fit to the data of {self.stock.name}. "
                f"Its MMB in {self.stock.last_year} is {abs(gap):.0%} "
                f"{'above' if gap > 0 else 'below'} that of the stock's own assessment."
            )
        self.cautions += cautions
        self._refitted_residuals = fitted.index_residuals()
        return starts


def _about_a_simple_refit(true: TrueStock, original: "FittedAssessment") -> list[str]:
    if abs(gap := original.mmb[-1] / true.history.outcome.mmb[-1] - 1) < _NOTABLE_GAP:
        return []
    return [
        f"Refits start from our simple assessment of {true.stock.name}, whose last MMB is already "
        f"{gap:+.0%} from the stock's own. A model that is not refitted shares that only if it "
        "has drawn starts."
    ]


def _about_a_missed_survey(true: TrueStock, refitted: TrueStock) -> list[str]:
    """Future surveys centre on what the refit expects, so a lasting misfit becomes a step."""
    before, after = _mean_survey_residual(true), _mean_survey_residual(refitted)
    if abs(after) - abs(before) < np.log(_NOTABLE_STEP_IN_SURVEY):
        return []
    return [
        f"The refit of {refitted.stock.name} does NOT follow the main survey: on average it "
        f"expects {np.exp(-after):.2f} times what was seen. Fixed parameters or other data hold "
        "the stock's scale. As a truth, it acts partly as a change in future surveys; as an "
        "assumption, it changes less than was asked."
    ]


def _mean_survey_residual(true: TrueStock) -> float:
    residuals, fleets = residuals_of(true.stock, true.history), main_survey_fleets(true.stock)
    main = (residuals.get(one.name, {}) for one in true.stock.series if one.fleet in fleets)
    values = [value for by_year in main for value in by_year.values()]
    return float(np.mean(values)) if values else 0.0


def _about_another_mode(fitted: "FittedAssessment", thetas: Array) -> list[str]:
    some = thetas[:: max(len(thetas) // 200, 1)]
    drawn, best = (fitted.start(one, False).mmb[:, -1] for one in (some, fitted.theta[None]))
    if abs(gap := np.median(drawn) / best[0] - 1) < _NOTABLE_GAP / 2:
        return []
    return [
        f"The posterior's median last MMB is {gap:+.0%} from the assessment's optimum, so true "
        "stocks differ from the assessed one from the start. `mse.sample()` says whether its "
        "chains found a better mode."
    ]


class Truths:
    """`assessed` is the experiment's stock, which procedures assume."""

    def __init__(self, assessed: Stock, folder: Path) -> None:
        self.assessed, self._folder = TrueStock.of(assessed), folder
        self._others: dict[str, TrueStock] = {}
        self._warnings = list(assessed.warnings)

    @property
    def warnings(self) -> list[str]:
        """Those of every stock, which come before anything else."""
        return list(self._warnings)

    @property
    def cautions(self) -> list[str]:
        return list(dict.fromkeys(caution for one in self._stocks for caution in one.cautions))

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for one in self._stocks for note in one.notes))

    @property
    def _stocks(self) -> list[TrueStock]:
        read = (self.assessed, *self._others.values())
        return [one for stock in read for one in (stock, *stock.refits.values())]

    def search_refits(
        self, models: Iterable[ModelSettings], assumed: Iterable[RefitSettings | None], workers: int
    ) -> None:
        """At once, into the cache. A mistake is left to show under the name of its table."""
        wanted = [(self.assessed, table) for table in assumed]
        for settings in (settings for settings in models if settings.refit):
            with suppress(InputError):
                wanted.append((self._as_read(settings), settings.refit))
        distinct = {}
        for true, table in wanted:
            if table and table.changes_anything and table.model_dump_json() not in true.refits:
                with suppress(InputError):
                    distinct[id(true), table.model_dump_json()] = (true.assessment[0], table)
        if workers > 1 and len(distinct) > 1:
            # The kernels release Python's lock, so threads suffice.
            with one_thread(), ThreadPoolExecutor(workers) as threads:
                for found in [threads.submit(search, *one) for one in distinct.values()]:
                    with suppress(InputError):
                        found.result()

    def assuming(
        self, model: OperatingModel, table: RefitSettings | None, years: int
    ) -> tuple[OperatingModel, Refit | None]:
        """The model as a procedure with this table meets it."""
        if (assumed := self.assessed.refitted(table)) is self.assessed:
            return model, None
        plans = (model.settings.survey, model.settings.catches)
        monitoring = plan_monitoring(assumed.stock, assumed.history, years, *plans)
        return model.assessed_as(monitoring), assumed.refit

    def model(self, settings: ModelSettings, years: int) -> OperatingModel:
        true, assessed = self.stock_of(settings), self.assessed
        model = OperatingModel.build(true.stock, true.history, settings, years, self._folder)
        if true is not assessed:
            plans = (settings.survey, settings.catches)
            model = model.assessed_as(
                plan_monitoring(assessed.stock, assessed.history, years, *plans)
            )
        if (starts := true.starts(settings.start)) and settings.survey.discrepancy:
            model = model.with_residuals(true.residuals_of_draws())
        with located("links"):
            return replace(model, starts=starts, links=true.links(model.monitoring))

    def stock_of(self, settings: ModelSettings) -> TrueStock:
        return self._as_read(settings).refitted(settings.refit)

    def _as_read(self, settings: ModelSettings) -> TrueStock:
        if settings.stock is None:
            return self.assessed
        source, assessed = settings.stock, self.assessed
        if isinstance(source, Stock):
            stock = load_stock(source)
            key, name = stock.identity, stock.name
        else:
            folder = locate_stock(source, self._folder).resolve()
            key, name = str(folder), folder.name
        if key not in self._others:
            stock = stock if isinstance(source, Stock) else load_stock(folder)
            if not stock.units.known:
                stock = replace(stock, units=assessed.stock.units)
            same = stock.identity == assessed.stock.identity
            if not same or stock.warnings != assessed.stock.warnings:
                self._warnings += [f"Of {name}: {warning}" for warning in stock.warnings]
            self._others[key] = assessed if same else TrueStock.of(stock)
        return self._others[key]
