"""The closed loop: one block of replicates of one model and procedure, through every year.

A loop holds one assessed stock, or one for each area of a pair. A stock holds one area, or those
that it is split into.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mse.areas import Block as Block
from mse.areas import Place, Results, as_stored
from operating_models.common.arrays import Array, Flags, Integers, divide
from operating_models.common.errors import located
from operating_models.data.choices import GearChange
from operating_models.data.observations import Observations, Record
from operating_models.population.fleet_shares import directed_labels
from operating_models.population.measures import MMB, Measure
from operating_models.simulation.areas import AreaSurveys, total
from operating_models.simulation.draws import Draws
from operating_models.simulation.gear import TrueGear
from operating_models.simulation.gear_change import ChangedGear
from operating_models.simulation.operating_model import OperatingModel
from operating_models.simulation.outputs import Outputs
from operating_models.simulation.real_catches import FishingYear
from operating_models.simulation.sampling import Sampler
from operating_models.simulation.truth import Truth
from procedures.chain import Procedure
from procedures.contract import Advice, Estimate, Oracle, Structure
from procedures.estimators.learned.baseline import Baseline
from procedures.estimators.learned.notes import NoteTaker
from procedures.manager import Evidence, Manager, advise

_ADVISED = ("ofl", "abc", "mmb_estimated", "b_msy_estimated", "fitted", "fit_retried", "fit_failed")
NOTES = "notes on errors"
"""In the blocks of a job that has a `baseline`. No variable has such a name."""


@dataclass(frozen=True)
class Job:
    model_name: str
    procedure_name: str
    model: OperatingModel
    procedure: Procedure
    seed: int
    years: int
    outputs: Outputs | None = None
    place: Place | None = None
    """In a pair, of the area that the model and procedure are for."""
    others: tuple["Job", ...] = ()
    """Those of the pair's other areas."""
    refits: int = 0
    """If a run gives it a stand-in: how many replicates that learns from."""
    baseline: Baseline | None = None
    """With it, notes are taken for a stand-in."""

    @property
    def by_stock(self) -> tuple["Job", ...]:
        return (self, *self.others)

    def draws(self, replicates: Integers) -> Draws:
        if self.place:
            return self.place.coupling.draws(self.place.name, self.seed, replicates)
        return Draws(self.seed, replicates)


class World:
    """The truth, and the data that are collected from it."""

    def __init__(
        self,
        model: OperatingModel,
        draws: Draws,
        *,
        all_years: bool,
        all_series: bool,
        gear_change: GearChange | None = None,
    ) -> None:
        self.draws, self.truth = draws, Truth(model, draws, all_years)
        self.record = Record(model.observed, draws.replicates)
        by_area = None
        if model.shares:
            error = model.between_areas.survey_error
            by_area = AreaSurveys(model.shares, error, model.observed, draws)
        self.sampler = Sampler(
            self.record,
            draws,
            everything=all_series,
            errors=model.settings.sampling_error,
            test_fishery=model.settings.survey.test_fishery,
            gear=TrueGear(model.stock, self.truth.start, model.counterparts),
            survey=model.settings.survey,
            misfit=model.misfit and model.misfit._replace(abundance=self.truth.fixed.abundance),
            usual=model.usual,
            changed=ChangedGear(
                model.observed,
                draws,
                model.settings.catchability,
                model.settings.survey_selectivity,
                gear_change,
            ),
            by_area=by_area,
        )

    def open_year(self) -> int:
        """Up to the survey that comes in time for advice."""
        truth = self.truth
        truth.begin_year()
        if truth.now is not self.sampler.gear.start:
            self.sampler.gear = TrueGear(truth.model.stock, truth.now, truth.model.counterparts)
        self.sampler.survey(truth.year, truth.numbers, truth.conditions, truth.numbers_by_area)
        return truth.year

    def step_as_fished(self, real: FishingYear) -> tuple[Array, Flags]:
        """A year whose catches are known, so that no advice is needed. Gives MMB, and flags the
        replicates that could not yield them."""
        year = self.open_year()
        outcome, short = self.truth.fish_as(real)
        self.sampler.fishery(year, outcome, np.ones(len(short)), 1.0, self.truth.conditions)
        return outcome.mmb, short


class Loop:
    """Worlds that a procedure manages. `truth`, `record` and the like are those of the first."""

    def __init__(self, job: Job, replicates: Integers) -> None:
        self.job, self.stocks = job, [Managed(own, replicates) for own in job.by_stock]
        self.surveys = {name: own for stock in self.stocks for name, own in stock.surveys.items()}
        first = self.stocks[0]
        self.truth, self.record, self.manager = first.truth, first.record, first.manager
        self.draws, self.sampler, self.witness = first.draws, first.sampler, first.witness
        self.total_mature_target = first.total_mature_target

    def open_year(self) -> int:
        for stock in self.stocks:
            stock.open_year()
        return self.truth.year

    def step(self) -> Block:
        """One year: survey, advice, fishery."""
        self.open_year()
        advice = advise(
            [stock.manager for stock in self.stocks],
            [stock.evidence(self.surveys) for stock in self.stocks],
        )
        notes = self.stocks[0].notes()
        return self._stored([stock.fish(own) for stock, own in zip(self.stocks, advice)]) | notes

    def at_the_end(self) -> Block:
        """The surveys of every year so far, and what was drawn once."""
        return self._stored([stock.at_the_end() for stock in self.stocks])

    def _stored(self, results: list[Results]) -> Block:
        for at, job in enumerate(self.job.by_stock):
            if job.place and job.outputs:
                results[at] = results[at].in_units_of_the_sum(job.place, job.outputs)
        return as_stored(results, self.job.outputs)


class Managed(World):
    """One assessed stock, with its manager."""

    def __init__(self, job: Job, replicates: Integers) -> None:
        self.job, monitoring, chain = job, job.model.observed, job.procedure.chain
        in_total = job.outputs is not None and job.outputs.total_mature_years is not None
        shows_truth = chain.sees_truth or job.baseline is not None
        super().__init__(
            job.model,
            job.draws(replicates),
            all_years=shows_truth or in_total,
            all_series=chain.reads_all_series,
            gear_change=chain.constraints.gear_change,
        )
        self.total_mature_target: Array | None = None
        if job.outputs and in_total:
            target = job.outputs.total_mature_target(job.model.stock, self.truth.start)
            self.total_mature_target = target * np.ones(len(replicates))
        if shares := chain.constraints.fleet_shares:
            self.truth.share_among_fleets(shares)
        last_catch = np.full(len(replicates), monitoring.past_catches[0, -1])
        self.manager = Manager(job.procedure, last_catch, job.place.biomass if job.place else 1.0)
        self.witness = _Witness(self.truth) if shows_truth else None
        self._note_taker = NoteTaker(job.baseline, chain.limit) if job.baseline else None
        self.surveys = {job.place.name: self.record} if job.place else {}
        """By area, if the experiment has areas."""
        if self.sampler.by_area:
            self.surveys = self.sampler.by_area.records

    def evidence(self, surveys: Mapping[str, Record]) -> Evidence:
        year, place = self.truth.year, self.job.place
        return Evidence(
            Observations(self.record, year, 0, surveys, place.name if place else None),
            self.witness.oracle() if self.witness else None,
            partial(self.draws.uniform, year=year),
        )

    def notes(self) -> Block:
        """On this year's assessment, once the advice has been given."""
        return {NOTES: self.manager.noted_by(self._note_taker)} if self._note_taker else {}

    def fish(self, advice: Advice) -> Results:
        """The rest of the year, and its results."""
        truth, sampler, year = self.truth, self.sampler, self.truth.year
        ofl_true, outputs = truth.ofl(), self.job.outputs
        large_males = []
        if outputs and self.surveys:
            large_males = [outputs.large_males(own) for own in truth.numbers_by_area]
        by_size = outputs.at_start(truth.numbers) if outputs else {}
        if outputs and self.total_mature_target is not None:
            by_size["total_mature_biomass"] = outputs.total_mature(truth.model.stock, truth.numbers)
            by_size["total_mature_target"] = self.total_mature_target
        declared: Block = {}
        if advice.under_plan is not None and advice.status_estimated is not None:
            declared = {
                "under_plan": advice.under_plan,
                "status_estimated": advice.status_estimated,
                "status_true": truth.past_mmb[:, -1] * truth.last_mating_scale / truth.b_msy,
            }
        f, shortfall, outcome = truth.fish(
            advice.tac if advice.area_tac is None else advice.area_tac,
            advice.f,
            bycatch=advice.bycatch,
            keep_seasons=sampler.needs_seasons(year),
            by_size=bool(outputs),
            limits=advice.bycatch_limits,
            by_fleet=outputs is not None and outputs.bycatch_fleets is not None,
            by_area=bool(self.surveys),
        )
        tac = advice.tac if advice.f is None else outcome.retained
        # A fleet that stays open in a closure gives no catch rate of the fishery.
        effort = np.where(tac == 0, 0.0, total([area.effort for area in truth.areas]))
        by_size |= outputs.of_fishery(effort, outcome, truth.detail) if outputs else {}
        by_size |= outputs.of_bycatch(len(f), truth.bycatch) if outputs else {}
        bycatch = advice.bycatch * self.job.model.settings.fishery.bycatch_multiplier
        efforts = truth.landings.efforts if truth.landings else None
        sampler.fishery(
            year, outcome, f, bycatch, truth.conditions, truth.bycatch, truth.areas, efforts
        )
        if truth.landings:
            by_size |= truth.landings.as_stored(directed_labels(self.job.model.observed.stock))
        # A TAC that the fleet could not land is no error of the assessment's.
        if (untaken := (shortfall > 0) & np.isfinite(advice.mmb_estimated)).any():
            expected = self.manager.mmb_after(outcome.retained)
            advice = advice._replace(
                mmb_estimated=np.where(untaken, expected, advice.mmb_estimated)
            )
        assert advice.limited_by is not None
        whole = {name: getattr(advice, name) for name in _ADVISED} | {
            **by_size,
            **declared,
            "mmb": outcome.mmb,
            "recruits": truth.model.stock.of_males(truth.recruits),
            "natural_mortality": truth.natural_mortality,
            "f": f,
            "ofl_true": ofl_true,
            "tac": tac,
            "retained": outcome.retained,
            "total_catch": outcome.total_catch,
            "shortfall": shortfall,
            "closed": tac == 0,
            "limited_by": advice.limited_by,
            "b_msy": (truth.moving or truth).b_msy,
            "f_msy": (truth.moving or truth).f_msy,
            "b_msy_fixed": truth.b_msy,
            "f_msy_fixed": truth.f_msy,
        }
        return Results(
            whole, [self._in_area(at, advice, own) for at, own in enumerate(large_males)]
        )

    def _in_area(self, at: int, advice: Advice, large_males: Array) -> dict[str, Any]:
        truth, outputs, area = self.truth, self.job.outputs, self.truth.areas[at]
        assert outputs
        share = [*truth.model.shares.values(), 1.0][at]
        tac = advice.tac if advice.area_tac is None else advice.area_tac[at]
        tac = tac if advice.f is None else area.outcome.retained
        at_opening, by_area = outputs.large_at_opening(area.detail), advice.area_limited_by
        return {
            "mmb": area.outcome.mmb,
            "b_msy": share * (truth.moving or truth).b_msy,
            "b_msy_fixed": share * truth.b_msy,
            "recruits": truth.model.stock.of_males(area.recruits),
            "large_males": large_males,
            "large_at_opening": at_opening,
            "fishable": area.fishable,
            "tac": tac,
            "closed": tac == 0,
            "limited_by": advice.limited_by if by_area is None else by_area[at],
            "retained": area.outcome.retained,
            "total_catch": area.outcome.total_catch,
            "shortfall": area.shortfall,
            "f": area.f,
            "exploitation_rate": divide(outputs.large_landed(area.detail), at_opening),
            "cpue": divide(area.outcome.retained, np.where(tac == 0, 0.0, area.effort), np.nan),
        }

    def at_the_end(self) -> Results:
        truth, fixed, observed = self.truth, self.truth.fixed, self.job.model.observed
        years = slice(len(observed.stock.past), truth.year + 1 - observed.stock.first_year)

        def surveyed(record: Record) -> dict[str, Array]:
            return {"survey_mmb": observed.in_stock_units(MMB, record.survey(MMB))[:, years].copy()}

        unknown = np.full(len(fixed.abundance), np.nan)
        whole: Block = {
            **surveyed(self.record),
            "abundance_multiplier": fixed.abundance,
            "natural_mortality_multiplier": fixed.mortality,
            "steepness": unknown if fixed.steepness is None else fixed.steepness,
        }
        weight = {"last_mmb": truth.start.mmb[:, -1]}
        return Results(whole, [surveyed(own) | weight for own in self.surveys.values()])


def simulate(job: Job, start: int, stop: int, years: int | None = None) -> Block:
    """Replicates `start` to `stop`, for the job's years or only the first `years`."""
    with located(f'procedure "{job.procedure_name}", model "{job.model_name}"'):
        loop = Loop(job, np.arange(start, stop))
        steps = [loop.step() for _ in range(years or job.years)]
    yearly: Block = {name: np.stack([step[name] for step in steps], axis=1) for name in steps[0]}
    return yearly | loop.at_the_end()


class _Witness:
    """Shows the truth to the reference procedures that may see it. Their years count from the first
    of the stock that they assume."""

    def __init__(self, truth: Truth) -> None:
        self.truth = truth
        self.numbers: list[Array] = []
        self.measured: dict[Measure, Array] = {}
        self.lead = truth.model.stock.first_year - truth.model.observed.stock.first_year

    def oracle(self) -> Oracle:
        truth = self.truth
        self.numbers.append(truth.numbers.copy())
        past = map(self._aligned, (truth.past_mmb, truth.past_recruits))
        structure = Structure(truth.population._replace(numbers=self.numbers[-1]), *past)
        amount = partial(self._amount, len(self.numbers))
        estimate = Estimate(
            amount,
            structure,
            reference=truth.reference_rates,
            last_mating_scale=truth.last_mating_scale,
        )
        return Oracle(estimate, truth.fixed.f_msy, partial(truth.draws.normal, year=truth.year))

    def _aligned(self, by_year: Array) -> Array:
        if self.lead <= 0:
            return by_year[:, -self.lead :]
        return np.pad(by_year, [(0, 0), (self.lead, 0)], constant_values=np.nan)

    def _amount(self, years: int, measure: Measure) -> Array:
        stock, count = self.truth.model.stock, len(self.truth.numbers)
        if measure not in self.measured:
            past = measure.by_year(self.truth.start.numbers[:, :-1], stock)
            self.measured[measure] = past * np.ones((count, 1))
        done = self.measured[measure].shape[1] - len(stock.past)
        added = [measure.of(numbers, stock, stock.future) for numbers in self.numbers[done:years]]
        self.measured[measure] = np.column_stack([self.measured[measure], *added])
        return self._aligned(self.measured[measure][:, : len(stock.past) + years])
