"""Checks of an experiment against itself, made through the loop before anything is simulated.

A refitted assessment is given exact data from a truth that it describes, and should find that
truth. Drawn starts should centre on the estimates that they are drawn around.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from mse.experiment.plan import Plan
from mse.loop import Job, Loop, simulate
from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.common.first_warnings import say_first
from operating_models.common.refit_settings import RefitSettings
from operating_models.common.remembered import remembered
from operating_models.population.start import Start
from operating_models.simulation.operating_model import ModelSettings, OperatingModel
from procedures.assessment.fitted_assessment import TITLES, FittedAssessment
from procedures.assessment.model_choice import fit_of
from procedures.assessment.refits import Refit
from procedures.assessment.simple.simple_fit import SimpleFit
from procedures.assessment.simple.simple_model import Model
from procedures.buffers import FixedBuffer
from procedures.chain import Chain, Constraints
from procedures.contract import Estimator
from procedures.estimators.assessment import Assessment
from procedures.estimators.from_truth import Perfect
from procedures.estimators.gmacs import Gmacs
from procedures.limits.own_tier import OwnTier
from procedures.tac_rules.simple import TakeAbc

LARGEST_ERROR = 0.15
_YEARS = 6
_DRAWS = 201
_SEED = 1
_REFITS = {"gmacs": Gmacs(), "simple": Assessment()}

_Errors = tuple[dict[str, float], int]
"""And the number of fits that failed."""


@dataclass(frozen=True)
class SelfTest:
    kind: str
    """"refit" or "starts"."""
    subject: str
    errors: dict[str, float]
    """Over the truth or the estimates, less 1: of MMB by year, or by quantity."""
    failed_fits: int = 0
    obstacle: str = "It gave no result."
    """Why there are no errors, if there are none."""

    @property
    def worst(self) -> tuple[str, float]:
        return max(self.errors.items(), key=lambda pair: abs(pair[1]))

    @property
    def passed(self) -> bool:
        return bool(self.errors) and abs(self.worst[1]) <= LARGEST_ERROR and not self.failed_fits

    @property
    def sentence(self) -> str:
        if not self.errors:
            return f"SELF-TEST FAILED: {self.subject} could not be checked. {self.obstacle}"
        where, error = self.worst
        size = f"{abs(error):.1%} {'above' if error > 0 else 'below'}"
        opening = "Self-test passed" if self.passed else "SELF-TEST FAILED"
        if self.kind == "starts":
            found = (
                f"{opening}: the medians of {self.subject} were set beside the estimates, "
                f"in indices, reference points and first catch. The largest gap is in {where}, "
                f"which is {size} them."
            )
            doubt = 'So they are not the assessed stock. Compare start = "estimates".'
        else:
            found = (
                f"{opening}: {self.subject} was given {_YEARS} years of exact data from "
                f"a truth that matches it. At worst, in {where}, its MMB was {size} the truth."
            )
            if self.failed_fits:
                found += f" {self.failed_fits} of its fits failed."
            doubt = "Procedures that use it have an error that no better survey would remove."
        return found if self.passed else f"{found} {doubt}"

    def recorded(self) -> dict[str, Any]:
        known = {name: value for name, value in vars(self).items() if name != "obstacle"}
        return known | {"passed": self.passed, "sentence": self.sentence}


def self_tests(plan: Plan) -> list[SelfTest]:
    """Those that bear on this experiment. Each is kept for the next run on the same stock, and one
    that fails is said at once."""
    found = (
        _of_one_stock(plan)
        if not plan.areas
        else [
            replace(test, subject=f"{test.subject} in {name}")
            for name, own in plan.areas.items()
            for test in _of_one_stock(own)
        ]
    )
    say_first(test.sentence for test in found if not test.passed)
    return found


def _of_one_stock(plan: Plan) -> list[SelfTest]:
    chains = [job.procedure.chain for job in plan.jobs.values()]
    found = {}
    for kind, estimator in _REFITS.items():
        for stated in (one.refit for one in chains if type(one.estimator) is type(estimator)):
            table = stated if stated and stated.changes_anything else None
            subject = TITLES[kind] + (f" with {table.in_words}" if table else "")
            key = table.model_dump_json() if table else ""
            if kind + key not in found:
                test = partial(_of_refit, plan, kind, table)
                found[kind + key] = _run(plan, "refit", subject, key, test)
    for model in plan.models.values():
        source = "Hessian" if model.settings.start == "hessian" else "posterior"
        subject = f"starts drawn from the {source} of {model.stock.name}"
        key = f"{subject} {model.stock.identity} {getattr(model.starts, 'fingerprint', '')}"
        if model.starts and key not in found:
            found[key] = _run(plan, "starts", subject, key, partial(_of_starts, plan, model))
    return list(found.values())


def _run(plan: Plan, kind: str, subject: str, key: str, test: Callable[[], _Errors]) -> SelfTest:
    def outcome() -> dict[str, Any]:
        try:
            errors, failed_fits = test()
        except InputError as error:
            return {"errors": {}, "obstacle": str(error)}
        finite = {name: error for name, error in errors.items() if np.isfinite(error)}
        return {"errors": finite, "failed_fits": max(failed_fits, len(errors) - len(finite))}

    stock = plan.stock
    named = repr((stock.identity, stock.units, subject, key))
    found = remembered("self-tests", named, outcome) if stock.identity else outcome()
    return SelfTest(kind, subject, **found)


def _exact_model(plan: Plan, years: int, **keys: Any) -> OperatingModel:
    exact = {"sampling_error": False, "recruitment": {"cv": 0.0}}
    return plan.truths.model(ModelSettings.model_validate(exact | keys), years)


def _job(
    model: OperatingModel,
    estimator: Estimator,
    tac: TakeAbc,
    years: int,
    refit: Refit | None = None,
) -> Job:
    chain = Chain(tac, estimator, OwnTier(), FixedBuffer(), Constraints())
    return Job("self-test", "self-test", model, chain.prepare(model.observed, refit), _SEED, years)


@dataclass(frozen=True)
class _AtOptimum:
    fitted: FittedAssessment

    def draw(
        self, normal: Callable[[str], Array], uniform: Callable[[str], Array], all_years: bool
    ) -> Start:
        return self.fitted.start(self.fitted.theta[None], all_years)


def _matched_to(model: OperatingModel, fitted: FittedAssessment) -> OperatingModel:
    """The truth that a fit describes: the stock's estimates, unless those are another model's."""
    return replace(model, starts=None if fitted.is_own_model else _AtOptimum(fitted))


def _of_refit(plan: Plan, kind: str, table: RefitSettings | None = None) -> _Errors:
    model, refit = plan.truths.assuming(_exact_model(plan, _YEARS, refit=table), table, _YEARS)
    if not refit:
        fitted = fit_of(kind, model.stock, model.monitoring.history, as_assessed=True)
    elif kind == "gmacs":
        fitted = refit.fitted
    else:
        held = Model(model.observed, Assessment().holding(refit))
        fitted = SimpleFit.of(held, plan.stock.last_year + 1)
    job = _job(_matched_to(model, fitted), _REFITS[kind], TakeAbc(), _YEARS, refit)
    block = simulate(job, 0, 1)
    errors = block["mmb_estimated"][0] / block["mmb"][0] - 1
    years = map(str, range(plan.stock.last_year + 1, plan.stock.last_year + 1 + _YEARS))
    return dict(zip(years, errors.tolist())), int(block["fit_failed"].sum())


class _TakeAbcAndSampleAll(TakeAbc):
    reads_all_series: ClassVar[bool] = True


def _of_starts(plan: Plan, model: OperatingModel) -> _Errors:
    settings = model.settings
    survey = {"every": 1, "test_fishery": True}
    keys = {"stock": settings.stock, "refit": settings.refit, "survey": survey}
    drawn = _exact_model(plan, 2, start=settings.start, **keys)
    ours = _first_years(drawn, _DRAWS)
    fitted = getattr(drawn.starts, "fitted", None)
    usual = _first_years(_matched_to(drawn, fitted) if fitted else drawn, 1)
    return {name: ours[name] / value - 1 for name, value in usual.items() if value > 0}, 0


def _first_years(model: OperatingModel, replicates: int) -> dict[str, float]:
    """Medians, with the fishery taking the true ABC."""
    loop = Loop(_job(model, Perfect(), _TakeAbcAndSampleAll(), 2), np.arange(replicates))
    first, _ = loop.step(), loop.step()
    found = {
        "B_MSY": first["b_msy"],
        "F_MSY": first["f_msy"],
        "the first catch": first["total_catch"],
    }
    for series in model.observed.series:
        if series.kind == "index" and np.isnan(series.values).any():
            found[f'"{series.name}"'] = loop.record.values(series)[
                :, np.isnan(series.values).argmax()
            ]
    return {name: float(np.median(values)) for name, values in found.items()}
