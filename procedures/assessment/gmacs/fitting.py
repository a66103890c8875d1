"""Fitting a GMACS model: from near its optimum, from the control file's starts, or from a jitter.

These objectives have several minima, so a cold fit tries more than one way down.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.engine.search import Optimum, Space, converge, descend
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.run import Run

SAME_OPTIMUM = 0.01
_JITTER_SD = 0.1
_LARGE_MODEL = 300
_MOST_ATTEMPTS = 8


def space_of(model: GmacsModel) -> Space:
    return Space(model.lower, model.upper, np.ones(len(model.lower), bool))


def evaluate_only(model: GmacsModel) -> Optimum:
    """At `model.values`, with no search."""
    theta = model.theta_of(model.values)
    value, gradient = model.evaluator().evaluate(theta)
    held = space_of(model).pressed(theta, gradient)
    largest = float(abs(gradient[~held]).max(initial=0)) if np.isfinite(value) else np.inf
    return Optimum(theta, np.zeros((0, 0)), value, largest, 1)


def fit_near(model: GmacsModel, evaluator: Evaluator | None = None) -> Optimum:
    """From `model.values`, to the optimum that they lie by."""
    return converge(evaluator or model.evaluator(), space_of(model), model.theta_of(model.values))


def fit_run(run: Run, seed: int = 1) -> Optimum:
    return best_of(optima_of(run, seed))


def optima_of(run: Run, seed: int = 1) -> list[Optimum]:
    """Where each attempt ended, with the best first."""
    model, evaluator = run.model, run.model.evaluator()
    start = model.theta_of(model.values).clip(model.lower, model.upper)
    if not np.isfinite(evaluator.evaluate(start)[0]):
        faulty = [name for name, part in model.parts(evaluator).items() if not np.isfinite(part)]
        raise InputError(
            f"{run.folder}: the objective has no value at the start ({run.start}), in "
            f"{', '.join(faulty) or 'its gradient'}. "
            "Check for an increment below zero, and for data that the model predicts to be zero."
        )
    if run.start != "control":
        near = fit_near(model, evaluator)
        if near.converged or not run.edited:
            return [near]
    return cold_optima(model, evaluator, run.printed.get("total"), seed)


def best_of(found: list[Optimum]) -> Optimum:
    return replace(found[0], evaluations=sum(one.evaluations for one in found))


def fit_cold(
    model: GmacsModel, evaluator: Evaluator, target: float | None = None, seed: int = 1
) -> Optimum:
    return best_of(cold_optima(model, evaluator, target, seed))


def cold_optima(
    model: GmacsModel, evaluator: Evaluator, target: float | None = None, seed: int = 1
) -> list[Optimum]:
    """A few attempts, with the best first. They stop at the run's own objective, if that is known
    as the `target`; otherwise once two have ended at the best optimum."""
    most = 16 if target is not None else 3 if len(model.lower) > _LARGE_MODEL else _MOST_ATTEMPTS
    found: list[Optimum] = []
    for attempt in _attempts(model, evaluator, found, seed):
        found.append(attempt)
        found.sort(key=_rank)
        best, second = found[0], found[1].objective if len(found) > 1 else np.inf
        if target is None:
            reached = abs(second - best.objective) < SAME_OPTIMUM
        else:
            reached = best.objective < target + SAME_OPTIMUM / 2
        if (best.converged and reached) or len(found) == most:
            break
    return found


def further_optima(model: GmacsModel, seed: int = 1) -> list[Optimum]:
    """Every attempt that a cold fit may make; none for a large model, as they take too long."""
    found: list[Optimum] = []
    attempts = _attempts(model, model.evaluator(), found, seed)
    for attempt in islice(attempts, 0 if len(model.lower) > _LARGE_MODEL else _MOST_ATTEMPTS):
        found.append(attempt)
        found.sort(key=_rank)
    return found


def _rank(optimum: Optimum) -> tuple[bool, float]:
    return not optimum.converged, optimum.objective


def _attempts(
    model: GmacsModel, evaluator: Evaluator, found: list[Optimum], seed: int
) -> Iterator[Optimum]:
    start = model.theta_of(model.values).clip(model.lower, model.upper)
    yield _descent(model, evaluator, start, in_phases=True)
    yield _descent(model, evaluator, start, in_phases=False)
    for number in range(1000):
        # A curve that has run into its bounds is the usual mark of a poor minimum.
        best = found[0].theta
        freed = np.where(space_of(model).inside(best), best, start)
        moved = jittered(model, evaluator, freed, [seed, number], 1.0 if number else 0.0)
        yield _descent(model, evaluator, moved, in_phases=False)
        moved = jittered(model, evaluator, start, [seed, number])
        yield _descent(model, evaluator, moved, in_phases=number % 2 == 0)


def _descent(model: GmacsModel, evaluator: Evaluator, start: Array, in_phases: bool) -> Optimum:
    theta, inverse, evaluations = start.copy(), np.zeros((len(start), len(start))), 0
    phases = model.phases if in_phases else np.ones(len(start))
    for phase in np.unique(phases):
        new = np.flatnonzero(phases == phase)
        space = Space(model.lower, model.upper, phases <= phase)
        curvature = abs(np.diag(evaluator.hessian(theta, new, central=False)))
        inverse[new, new] = 1 / np.maximum(np.nan_to_num(curvature), 1.0)
        budget, tolerance = (2 * space.free.sum() + 20, 0.1) if in_phases else (len(theta), 1.0)
        stop = descend(evaluator, space, theta, inverse, int(budget), tolerance)
        evaluations += len(new) + stop.evaluations
    found = converge(evaluator, space_of(model), theta)
    return replace(found, evaluations=found.evaluations + evaluations)


def jittered(
    model: GmacsModel, evaluator: Evaluator, theta: Array, seed: list[int], scale: float = 1.0
) -> Array:
    """A normal step in every parameter, halved until the objective has a value there."""
    step = scale * _JITTER_SD * np.random.default_rng(seed).standard_normal(len(theta))
    for _ in range(12):
        moved: Array = (theta + step).clip(model.lower, model.upper)
        if np.isfinite(evaluator.evaluate(moved)[0]):
            break
        step /= 2
    return moved


def fit_jittered(model: GmacsModel, theta: Array, seed: int, number: int) -> Optimum:
    evaluator = model.evaluator()
    return _descent(model, evaluator, jittered(model, evaluator, theta, [seed, number], 2.0), False)
