"""A fit of GMACS inputs, and whether another mode, or another build, would give another OFL."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from operating_models.common.errors import InputError
from operating_models.equilibrium.reference_points import specify
from operating_models.population.history import replay
from procedures.assessment.engine.search import Optimum
from procedures.assessment.gmacs.builds import STATED
from procedures.assessment.gmacs.fitted_stock import fitted_stock
from procedures.assessment.gmacs.fitting import (
    SAME_OPTIMUM,
    best_of,
    fit_near,
    further_optima,
    optima_of,
)
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.run import Run
from procedures.assessment.gmacs.versions import (
    JOINING_CHANGED,
    Conventions,
    builds_with_layout,
    named_build,
)

_PLAUSIBLE = 1.92
"""The data reject a mode whose objective is further above the chosen one's, at the 5% level."""
_NOTABLE_GAP = 0.05


class _Mode(NamedTuple):
    objective: float
    ofl: float
    oddities: list[str]

    def __str__(self) -> str:
        odd = f", with {' and '.join(self.oddities)}" if self.oddities else ""
        return f"an OFL of {self.ofl:.5g} (objective {self.objective:.2f}{odd})"


def fit_with_doubts(run: Run, seed: int = 1) -> tuple[Optimum, list[str]]:
    attempts = optima_of(run, seed)
    best = best_of(attempts)
    if len(attempts) == 1 or run.printed or not best.converged:
        return best, []
    try:
        doubts = [*_of_the_mode(run.model, attempts, seed), *_of_the_build(run, best, seed)]
    except InputError:  # There is no projection file, or none that can be used.
        return best, []
    advice = "To settle it, put the run's Gmacsall.out or gmacs.par in the folder."
    return best, [" ".join([*doubts, advice])] if doubts else []


def _of_the_mode(model: GmacsModel, attempts: list[Optimum], seed: int) -> list[str]:
    """More are sought only if the attempts of a cold fit part ways, or its curves are odd."""
    if not _oddities(model, attempts[0]) and len(_distinct(attempts)) == 1:
        return []
    chosen, *others = _modes(model, [*attempts, *further_optima(model, seed)])
    rivals = [mode for mode in others if mode.objective < chosen.objective + _PLAUSIBLE]
    if not chosen.oddities and all(_are_near(mode, chosen) for mode in rivals):
        return []
    return [
        f"THIS FIT MAY BE IN THE WRONG MODE. From the control file's starts it ends at {chosen}, "
        f"which is used. Other modes found: {'; '.join(map(str, others)) or 'none'}."
    ]


def _of_the_build(run: Run, best: Optimum, seed: int) -> list[str]:
    """Inputs alone may not tell how their build joins compositions."""
    model, rules = run.model, _other_joining(run)
    if rules is None:
        return []
    other = GmacsModel(model.parameters, model.values_of(best.theta), rules)
    (chosen,), near = _modes(model, [best]), fit_near(other)
    if all(_are_near(mode, chosen) for mode in _modes(other, [near])):
        return []
    modes = _modes(other, [near, *further_optima(other.starting_at(model.values), seed)])
    when = "from" if model.conventions.build < JOINING_CHANGED else "before"
    return [
        f"THIS FIT MAY BE OF THE WRONG BUILD. As {model.conventions.version}, it ends at {chosen}, "
        f"which is used. If the run's build joins compositions as GMACS does {when} "
        f"2.20.{JOINING_CHANGED}, the modes found are: {'; '.join(map(str, modes))}."
    ]


def _other_joining(run: Run) -> Conventions | None:
    """One layout of the files spans the change. Copies of GMACS have also joined by the later rule
    under an earlier number."""
    model, inputs = run.model, run.model.inputs
    is_known = inputs.files.output or run.version_source == STATED
    if is_known or all(len(one.parts) < 2 for one in model.sizes):
        return None
    if model.conventions.build < JOINING_CHANGED:
        build = JOINING_CHANGED
    elif JOINING_CHANGED - 1 in builds_with_layout(inputs)[0] and not named_build(inputs):
        build = JOINING_CHANGED - 1
    else:
        return None
    return replace(model.conventions, joining=Conventions.of(build).joining)


def _are_near(mode: _Mode, chosen: _Mode) -> bool:
    return abs(mode.ofl - chosen.ofl) <= _NOTABLE_GAP * chosen.ofl


def _distinct(optima: list[Optimum]) -> list[Optimum]:
    kept: list[Optimum] = []
    for one in optima:
        if all(abs(one.objective - other.objective) >= SAME_OPTIMUM for other in kept):
            kept.append(one)
    return kept


def _modes(model: GmacsModel, optima: list[Optimum]) -> list[_Mode]:
    modes = []
    for one in _distinct([one for one in optima if one.converged]):
        stock = fitted_stock(model, one.theta)
        modes.append(_Mode(one.objective, specify(stock, replay(stock)).ofl, _oddities(model, one)))
    return modes


def _oddities(model: GmacsModel, optimum: Optimum) -> list[str]:
    """A fleet that would keep under half of even the largest crab."""
    values, found = model.values_of(optimum.theta), []
    for at in model.estimated.tolist():
        entry = model.parameters.entries[at]
        is_size = entry.logged and entry.name.startswith("retention") and "at_half" in entry.name
        if is_size and np.exp(values[at]) > model.layout.size_breaks[-1]:
            found.append(f"{entry.name} above the largest size class")
    return found
