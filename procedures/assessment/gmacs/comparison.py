"""A run's inputs against its output, by value: parameters, tables, series and the objective."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array, Flags
from operating_models.common.errors import InputError
from operating_models.gmacs.areas import as_gmacs_prints
from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.finished_run.rates import Printed, read_printed
from operating_models.stock import MALE
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.parameter_list import Parameter, ParameterList

AGREES = 0.005
"""Of the objective, or a part of it."""


class Searched(NamedTuple):
    """By parameter, as the output has them. Bounds are NaN where it gives none."""

    estimated: Flags
    bounds: Array


def searched_in(output: Output, parameters: ParameterList) -> Searched:
    """Only the row of an estimated parameter goes on after its estimate and phase."""
    estimated, bounds = parameters.estimated, np.full((len(parameters.entries), 2), np.nan)
    places = np.flatnonzero(parameters.column("printed"))
    for at, (_, words) in zip(places, output.parameter_rows()):
        limits = " ".join(words).rpartition(":")[2].split()[2:4]
        estimated[at] = len(limits) == 2
        if estimated[at] and all(re.fullmatch(r"-?\d+\.\d+", word) for word in limits):
            bounds[at] = [float(word) for word in limits]
    return Searched(estimated, bounds)


def search_differences(parameters: ParameterList, run: Searched) -> Iterator[str]:
    """Of phases and bounds. GMACS does not print the true bounds of parameters with no row."""
    for entry, now, before, bounds in zip(parameters.entries, parameters.estimated, *run):
        ours = np.array([entry.lower, entry.upper])
        if now != before:
            states = ("estimated", "fixed") if now else ("fixed", "estimated")
            yield f"{entry.name} is {states[0]} by the inputs' phases, and was {states[1]}"
        elif entry.row and (abs(np.maximum(ours, -30) - np.maximum(bounds, -30)) > 1e-5).any():
            new, old = (" to ".join(_entered(entry, x) for x in pair) for pair in (ours, bounds))
            yield f"the bounds of {entry.name} are {new}, and were {old}"


def differing(parameters: ParameterList, values: Array, others: Array) -> Flags:
    """Which fixed parameters have other values that matter."""
    unused = [
        entry.name.startswith("male_share") and parameters.inputs.layout.sexes == 1
        for entry in parameters.entries
    ]
    both_zero = np.maximum(values, others) < -600
    same = np.isclose(values, others, 1e-6, 1e-7) | both_zero | np.array(unused)
    found: Flags = ~parameters.estimated & ~same
    return found


def value_differences(
    parameters: ParameterList, where: Flags, sides: dict[str, Array]
) -> Iterator[str]:
    """`sides` has the values of all parameters, by the file that gives them."""
    for at in np.flatnonzero(where).tolist():
        entry = parameters.entries[at]
        each = (f"{_entered(entry, values[at])} in {name}" for name, values in sides.items())
        yield f"{entry.name} is fixed at {' and '.join(each)}"


def _entered(entry: Parameter, value: float) -> str:
    return f"{np.exp(value) if entry.logged else value:.6g}"


def objective_misses(model: GmacsModel, printed: dict[str, float]) -> dict[str, float]:
    """Ours less the run's, for each component that differs at the run's estimates."""
    if not printed:
        return {}
    evaluator = model.evaluator()
    evaluator.evaluate(model.theta_of(model.values))
    misses = {
        name: value - printed.get(name, 0.0) for name, value in model.parts(evaluator).items()
    }
    misses["tagging"] += misses.pop("growth")
    return {name: miss for name, miss in misses.items() if not abs(miss) < AGREES}


def table_differences(model: GmacsModel, output: Output, *, objective_differs: bool) -> list[str]:
    """At the run's estimates. Rates that enter the objective are named only if it or MMB differs,
    since a build may print those that it never uses in its own way."""
    try:
        run = read_printed(output, model.layout, None)
    except InputError:  # Reading the output as a stock names the damage.
        return []
    evaluator, dynamics, years = model.evaluator(), model.dynamics, model.layout.years
    evaluator.evaluate(model.theta_of(model.values))
    values = evaluator.values

    def changed(name: str, field: str, ours: Array, rounding: float = 1e-5) -> Iterator[str]:
        theirs = np.array([getattr(year, field) for year in run.past])
        apart = ~np.isclose(ours[: len(years)], theirs, 1e-5, rounding)
        if apart.any():
            yield f"{name}, first in {years[int(np.argwhere(apart)[0, 0])]}"

    found = [
        *changed("the weights at size", "weight", dynamics.weight, 1e-8),
        *changed("the seasons' shares of M", "season_share", model.layout.season_share),
    ]
    if not np.allclose(model.inputs.control.life.mature, run.ogive, 0, 1e-4):
        found.append("the maturity at size")
    mmb = list(_mmb_difference(model, values, run))
    if mmb or objective_differs:
        retention = values[dynamics.gear.retention.slots][: len(years)]
        retention = np.minimum(retention * dynamics.retains[:, :, None], 1.0)
        found += [
            *changed("natural mortality", "natural_mortality", values[dynamics.mortality.slots]),
            *changed("the probability of molting", "molt", values[dynamics.molt.slots]),
            *changed("selectivity", "capture", values[dynamics.gear.capture.slots]),
            *changed("retention", "retention", retention),
            *_growth_difference(values[dynamics.molting.growth.slots], run),
        ]
        if model.layout.states == 2:
            maturing = values[dynamics.molting.maturing.slots]
            found += changed("the probability of maturing", "maturing", maturing)
    if objective_differs and not found and not mmb:
        found += _composition_differences(model, values, output)
    return [*found, *mmb]


def _mmb_difference(model: GmacsModel, values: Array, run: Printed) -> Iterator[str]:
    years = model.layout.years
    mating = values[model.numbers_slots(model.layout.seasons.mating)[: len(years)]]
    by_sex = mating * (model.dynamics.weight * model.mature)[:-1, :, :, None]
    mmb = as_gmacs_prints(by_sex.sum(axis=(2, 3, 4)), model.inputs.control.controls.male_weight)
    if len(apart := np.flatnonzero(~np.isclose(mmb, run.mmb, 1e-4, 1e-6 * abs(run.mmb).max()))):
        at = int(apart[-1])
        yield (
            f"at the run's estimates the MMB of {years[at]} is {mmb[at]:.6g}, and the output has "
            f"{run.mmb[at]:.6g}"
        )


def _growth_difference(growth: Array, run: Printed) -> Iterator[str]:
    """The output does not say which matrix is of which year."""
    for sex, blocks in enumerate(run.growth_blocks):
        gaps = abs(growth[: len(run.past), sex, None] - blocks).max(axis=(2, 3))
        if gaps.min(axis=1).max() > 1e-4:
            yield f"the growth matrix of {'males' if sex == MALE else 'females'}"


def _composition_differences(model: GmacsModel, values: Array, output: Output) -> Iterator[str]:
    numbers = [str(at + 1) for at in range(len(model.sizes))]
    for number, joined in zip(numbers, model.sizes):
        raw, emphasis = output.likelihood("Size_composition", number, numbers)
        rows = joined.parts[0].rows
        if raw and rows and not abs(values[joined.loss.slots] - raw * emphasis) < AGREES:
            fleet = model.layout.fleets[rows[0].fleet]
            yield f"size composition {number}, of {fleet}, or its weight or likelihood"
