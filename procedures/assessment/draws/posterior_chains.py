"""Chains of the No-U-Turn sampler, run by nutpie in threads.

Each chain has its own seed, start and evaluator, so no draw depends on how many run at once.
"""

import copy
import logging
import os
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from operating_models.common.arrays import Array, Flags
from operating_models.common.errors import RunStoppedError
from operating_models.common.settings import Settings
from procedures.assessment.draws.posterior_density import Whitened, whitened_by_hessian
from procedures.assessment.engine.evaluator import Evaluator, one_thread
from procedures.assessment.fitted_assessment import FittedAssessment

Advance = Callable[[float], None]
"""Called with each number of iterations done."""

MOST_DIVERGENT = 0.01
"""As a share of the draws."""

_STAGES = ((0.1, 6), (0.25, 7), (0.45, 8))
"""The share of the warm-up, and the deepest tree, of each stage that ends in a new whitening. The
rest of the warm-up tunes the step for the last whitening."""
_DEEPEST = 9
_ACCEPTANCE, _CAREFUL_ACCEPTANCE = 0.85, 0.97
_WEIGHT_OF_EARLIER_WHITENING = 10
_MOST_DRAWS_MATCHED = 4000


class Effort(Settings):
    chains: Annotated[int, Field(ge=2, le=64)] = 4
    draws: Annotated[int, Field(ge=20, le=100_000)] = 2000
    warmup: Annotated[int, Field(ge=100, le=100_000)] = 1000
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1

    @property
    def iterations(self) -> int:
        return self.chains * (self.warmup + self.draws)


class Chains(NamedTuple):
    thetas: Array  # (chain, draw, parameter)
    objectives: Array  # (chain, draw)
    diverged: Flags  # (chain, draw)


def library(name: str) -> Any:
    """Imported late, as it is slow to load and has no wheel on some machines."""
    try:
        # ArviZ announces its next release once a day.
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            return import_module(name)
    except ModuleNotFoundError as error:
        raise RunStoppedError(
            f"Sampling a posterior needs {error.name}, which is not installed. Try "
            '`pip install ".[posterior]"`, or draw from the Hessian instead.'
        ) from error


def run_chains(
    fitted: FittedAssessment,
    effort: Effort,
    workers: int | None = None,
    advance: Advance = lambda _: None,
) -> Chains:
    evaluator, workers = fitted.evaluator, workers or os.cpu_count() or 1

    def run(stage: int, xs: Array, **options: float) -> tuple[Array, Flags]:
        chains = [
            _Chain(whitened, evaluator, z, [effort.seed, stage, at], options)
            for at, z in enumerate(whitened.z(xs))
        ]
        _run_all(chains, workers, advance)
        zs, diverged = zip(*(chain.result for chain in chains))
        return whitened.x(np.array(zs)), np.array(diverged)

    with one_thread():
        whitened = whitened_by_hessian(evaluator, fitted.space, fitted.theta)
        unbounded, left = whitened.unbounded, effort.warmup
        starts = np.array(
            [_start(whitened, evaluator, [effort.seed, at]) for at in range(effort.chains)]
        )
        for stage, (share, depth) in enumerate(_STAGES, 1):
            length = int(share * effort.warmup)
            tune = min(length // 2, 60 + length // 10)
            xs, _ = run(
                stage,
                starts,
                tune=tune,
                draws=length - tune,
                maxdepth=depth,
                target_accept=_ACCEPTANCE,
            )
            starts, left, seen = xs[:, -1], left - length, xs.reshape(-1, xs.shape[2])
            seen = seen[:: -(-len(seen) // _MOST_DRAWS_MATCHED)]
            gradients = np.array([unbounded.log_density(evaluator, x)[1] for x in seen])
            whitened = whitened.matched_to(seen, gradients, _WEIGHT_OF_EARLIER_WHITENING)
        last = {"tune": left, "draws": effort.draws, "maxdepth": _DEEPEST}
        xs, diverged = run(len(_STAGES) + 1, starts, target_accept=_ACCEPTANCE, **last)
        if diverged.mean() > MOST_DIVERGENT:
            logging.getLogger("crab_mse").warning(
                "%d draws diverged, so all are being taken again with shorter steps.",
                diverged.sum(),
            )
            advance(-effort.chains * (left + effort.draws))
            xs, diverged = run(len(_STAGES) + 2, starts, target_accept=_CAREFUL_ACCEPTANCE, **last)
    thetas = np.array([unbounded.thetas(x) for x in xs])
    return Chains(thetas, np.array([evaluator.at(one).objectives for one in thetas]), diverged)


def _start(whitened: Whitened, evaluator: Evaluator, seed: list[int]) -> Array:
    """A draw from the normal approximation, pulled in if it has landed far up a wall."""
    z = np.random.default_rng(seed).standard_normal(len(whitened.centre))
    lowest = whitened.log_density(evaluator, 0 * z)[0] - 2 * len(z) - 10
    for _ in range(40):
        if whitened.log_density(evaluator, z)[0] > lowest:
            break
        z *= 0.7
    return whitened.x(z)


class _Chain:
    def __init__(
        self,
        whitened: Whitened,
        evaluator: Evaluator,
        start: Array,
        seed: list[int],
        options: dict[str, float],
    ) -> None:
        self.whitened, self.evaluator, self.start = whitened, evaluator, start
        state = np.random.SeedSequence(seed).generate_state(1, np.uint64)
        self.options = options | {"seed": int(state[0])}
        self.done = 0
        self.result: tuple[Array, Flags]

    def begin(self) -> Any:
        evaluator, count = copy.deepcopy(self.evaluator), len(self.start)

        def record(z: Array) -> dict[str, Array]:
            self.done += 1
            return {"z": z.copy()}

        model = library("nutpie.compiled_pyfunc").from_pyfunc(
            count,
            lambda: partial(self.whitened.log_density, evaluator),
            lambda *_: record,
            [np.dtype(float)],
            [(count,)],
            ["z"],
            make_initial_point_fn=lambda _: self.start.copy(),
        )
        return library("nutpie").sample(
            model,
            chains=1,
            cores=1,
            save_warmup=False,
            progress_bar=False,
            blocking=False,
            **self.options,
        )


def _run_all(chains: Sequence[_Chain], workers: int, advance: Advance) -> None:
    waiting, shown = list(chains), 0
    running: dict[_Chain, Any] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                chain = waiting.pop(0)
                running[chain] = chain.begin()
            for chain, sampler in list(running.items()):
                try:
                    trace = sampler.wait(timeout=0.05)
                except TimeoutError:
                    continue
                del running[chain]
                chain.result = (
                    trace.posterior["z"].values[0],
                    trace.sample_stats["diverging"].values[0],
                )
            done = sum(chain.done for chain in chains)
            advance(done - shown)
            shown = done
    finally:
        for sampler in running.values():
            sampler.cancel()
