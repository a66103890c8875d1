"""The parts of a life history that may be estimated. Each adds its parameters, and gives its
formula."""

import numpy as np

from operating_models.common.arrays import Array, Flags
from operating_models.common.errors import InputError
from operating_models.stock import SEXES
from procedures.assessment.engine.formulas import Formula, exp, logistic, maximum
from procedures.assessment.simple.parameters import Parameters

_MATURING_ODDS_SD = 3.0
"""Keeps the log odds finite at sizes where all crab mature, or none."""


def tilted_growth(parameters: Parameters, sd: float | None, sizes: Array, yearly: Array) -> Formula:
    """(year, sex, size before, size after). Each row is reweighted to larger steps, by tilts that
    are close to the log multipliers on the mean increment of the smallest and largest crab."""
    graph, steps = parameters.graph, sizes - sizes[:, None]
    blocks, block_of = np.unique(yearly, axis=0, return_inverse=True)
    matrices = graph.constant(blocks)
    if sd:
        places = [
            parameters.add_with_prior(f"growth.{sex}.{end}", 0.0, sd, away=0.0, group="growth")
            for end in ("small", "large")
            for sex in SEXES[: yearly.shape[1]]
        ]
        tilts, along = parameters[places].reshape(2, -1), np.linspace(0, 1, len(sizes))
        for sex, growth in enumerate(blocks.swapaxes(0, 1)):
            mean = (growth * steps).sum(axis=-1, keepdims=True)
            variance = (growth * (steps - mean) ** 2).sum(axis=-1, keepdims=True)
            reach = np.where(growth > 1e-12, (steps - mean) * mean.sum() / variance.sum(), 0.0)
            by_size = tilts[:, sex] @ np.array([1 - along, along])
            weighted = exp(by_size[:, None] * reach) * np.where(growth > 1e-12, growth, 0.0)
            matrices[:, sex] = weighted / maximum(weighted.sum(2), 1e-300)[:, :, None]
    return matrices[block_of.ravel()]


def with_odds(parameters: Parameters, process: str, sd: float | None, assumed: Array) -> Formula:
    """Probabilities (year, sex, ...) whose odds are multiplied by a factor for each sex."""
    probabilities, name = parameters.graph.constant(assumed), f"{process}_odds"
    if not sd:
        return probabilities
    can_move = (assumed > 0) & (assumed < 1)
    if not can_move.any():
        raise InputError(
            f"{process}_sd: this stock's probabilities of {process} are all 0 or 1, so there "
            "is nothing to estimate. Remove this key."
        )
    for at, sex in enumerate(SEXES[: assumed.shape[1]]):
        own, moves = assumed[:, at], can_move[:, at]
        if moves.any():
            place = parameters.add_with_prior(f"{name}.{sex}", 0.0, sd, away=0.0, group=name)
            raised = exp(parameters[place]) * np.where(moves, own, 0.0)
            probabilities[:, at] = parameters.graph.where(moves, raised / (raised + (1 - own)), own)
    return probabilities


def maturing_by_size(parameters: Parameters, sex: str, sizes: Array, usual: Array) -> Formula:
    """A probability for each of `sizes`, with a weak prior near the `usual` one."""
    places = [
        parameters.add_with_prior(
            f"maturing_odds.{sex}.{size:g}",
            np.log(own / (1 - own)),
            _MATURING_ODDS_SD,
            away=0.0,
            group="maturing odds",
        )
        for size, own in zip(sizes, usual.clip(0.01, 0.99))
    ]
    return logistic(parameters[places])


def lognormal_sizes(
    parameters: Parameters, name: str, group: str, sizes: Array, inside: Flags, usual: Array
) -> Formula:
    """Shares of the sizes that are `inside`, with weak priors near the `usual` numbers."""
    median = float(np.average(np.log(sizes), weights=usual + 1e-12))
    log_median, log_sd = (
        parameters[parameters.add_with_prior(f"{name}.{label}", mean, 1.0, away=0.0, group=group)]
        for label, mean in (("median", median), ("sd", np.log(0.2)))
    )
    distances = (log_median - np.log(sizes)) / exp(log_sd)
    density = exp(distances.squared() * -0.5) * (inside / sizes)
    return density / density.sum()
