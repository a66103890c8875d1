"""The closed loop: one block of replicates of one model and procedure, through every year."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from operating_models.common.arrays import Array, Flags, Integers
from operating_models.common.errors import located
from operating_models.data.choices import GearChange
from operating_models.data.observations import Observations, Record
from operating_models.population.measures import MMB, Measure
from operating_models.simulation.draws import Draws
from operating_models.simulation.gear import TrueGear
from operating_models.simulation.gear_change import ChangedGear
from operating_models.simulation.operating_model import OperatingModel
from operating_models.simulation.outputs import Outputs
from operating_models.simulation.real_catches import FishingYear
from operating_models.simulation.sampling import Sampler
from operating_models.simulation.truth import Truth
from procedures.chain import Procedure
from procedures.contract import Estimate, Oracle, Structure
from procedures.manager import Manager

Block = dict[str, NDArray[np.float64 | np.bool_]]
"""Results by name: (replicate, year, ...), or (replicate,) for what is drawn once."""

_ADVISED = ("ofl", "abc", "mmb_estimated", "b_msy_estimated", "fitted", "fit_retried", "fit_failed")


@dataclass(frozen=True)
class Job:
    model_name: str
    procedure_name: str
    model: OperatingModel
    procedure: Procedure
    seed: int
    years: int
    outputs: Outputs | None = None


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
        )

    def open_year(self) -> int:
        """Up to the survey that comes in time for advice."""
        truth = self.truth
        truth.begin_year()
        if truth.now is not self.sampler.gear.start:
            self.sampler.gear = TrueGear(truth.model.stock, truth.now, truth.model.counterparts)
        self.sampler.survey(truth.year, truth.numbers, truth.conditions)
        return truth.year

    def step_as_fished(self, real: FishingYear) -> tuple[Array, Flags]:
        """A year whose catches are known, so that no advice is needed. Gives MMB, and flags the
        replicates that could not yield them."""
        year = self.open_year()
        outcome, short = self.truth.fish_as(real)
        self.sampler.fishery(year, outcome, np.ones(len(short)), 1.0, self.truth.conditions)
        return outcome.mmb, short


class Loop(World):
    """A world that a procedure manages."""

    def __init__(self, job: Job, replicates: Integers) -> None:
        self.job, monitoring, chain = job, job.model.observed, job.procedure.chain
        in_total = job.outputs is not None and job.outputs.total_mature_years is not None
        super().__init__(
            job.model,
            Draws(job.seed, replicates),
            all_years=chain.sees_truth or in_total,
            all_series=chain.reads_all_series,
            gear_change=chain.constraints.gear_change,
        )
        self.total_mature_target: Array | None = None
        if job.outputs and in_total:
            target = job.outputs.total_mature_target(job.model.stock, self.truth.start)
            self.total_mature_target = target * np.ones(len(replicates))
        self.manager = Manager(
            job.procedure, np.full(len(replicates), monitoring.past_catches[0, -1])
        )
        self.witness = _Witness(self.truth) if chain.sees_truth else None

    def step(self) -> Block:
        """One year: survey, advice, fishery."""
        truth, sampler, year = self.truth, self.sampler, self.open_year()
        advice = self.manager.advise(
            Observations(self.record, year),
            self.witness.oracle() if self.witness else None,
            partial(self.draws.uniform, year=year),
        )
        ofl_true, outputs = truth.ofl(), self.job.outputs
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
            advice.tac,
            advice.f,
            bycatch=advice.bycatch,
            keep_seasons=sampler.needs_seasons(year),
            by_size=bool(outputs),
            limits=advice.bycatch_limits,
            by_fleet=outputs is not None and outputs.bycatch_fleets is not None,
        )
        by_size |= outputs.of_fishery(f, outcome, truth.detail) if outputs else {}
        by_size |= outputs.of_bycatch(len(f), truth.bycatch) if outputs else {}
        bycatch = advice.bycatch * self.job.model.settings.fishery.bycatch_multiplier
        sampler.fishery(year, outcome, f, bycatch, truth.conditions, truth.bycatch)
        # A TAC that the fleet could not land is no error of the assessment's.
        if (untaken := (shortfall > 0) & np.isfinite(advice.mmb_estimated)).any():
            expected = self.manager.mmb_after(outcome.retained)
            advice = advice._replace(
                mmb_estimated=np.where(untaken, expected, advice.mmb_estimated)
            )
        tac = advice.tac if advice.f is None else outcome.retained
        return {name: getattr(advice, name) for name in _ADVISED} | {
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
            "b_msy": (truth.moving or truth).b_msy,
            "f_msy": (truth.moving or truth).f_msy,
            "b_msy_fixed": truth.b_msy,
            "f_msy_fixed": truth.f_msy,
        }


def simulate(job: Job, start: int, stop: int, years: int | None = None) -> Block:
    """Replicates `start` to `stop`, for the job's years or only the first `years`."""
    with located(f'procedure "{job.procedure_name}", model "{job.model_name}"'):
        loop = Loop(job, np.arange(start, stop))
        steps = [loop.step() for _ in range(years or job.years)]
    fixed, past = loop.truth.fixed, len(job.model.observed.stock.past)
    surveyed = job.model.observed.in_stock_units(MMB, loop.record.survey(MMB))
    yearly: Block = {name: np.stack([step[name] for step in steps], axis=1) for name in steps[0]}
    return yearly | {
        "survey_mmb": surveyed[:, past : past + len(steps)].copy(),
        "abundance_multiplier": fixed.abundance,
        "natural_mortality_multiplier": fixed.mortality,
        "steepness": np.full(stop - start, np.nan) if fixed.steepness is None else fixed.steepness,
    }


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
