"""A fit of GMACS inputs, and whether it may have ended in the wrong one of several modes."""

from typing import NamedTuple

import numpy as np

from operating_models.common.errors import InputError
from operating_models.equilibrium.reference_points import specify
from operating_models.population.history import replay
from procedures.assessment.engine.search import Optimum
from procedures.assessment.gmacs.fitted_stock import fitted_stock
from procedures.assessment.gmacs.fitting import SAME_OPTIMUM, best_of, further_optima, optima_of
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.run import Run
from procedures.assessment.gmacs.versions import LAST_CHECKED_BUILD, Conventions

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
    """More modes are sought only if the attempts of a cold fit part ways, or its curves are odd."""
    model, attempts = run.model, optima_of(run, seed)
    best = best_of(attempts)
    if len(attempts) == 1 or run.printed or not best.converged:
        return best, []
    if not _oddities(model, best) and len(_distinct(attempts)) == 1:
        return best, []
    try:
        chosen, *others = _modes(model, [best, *attempts, *further_optima(model, seed)])
    except InputError:  # There is no projection file, or none that can be used.
        return best, []
    rivals = [mode for mode in others if mode.objective < chosen.objective + _PLAUSIBLE]
    if not chosen.oddities and all(
        abs(mode.ofl - chosen.ofl) <= _NOTABLE_GAP * chosen.ofl for mode in rivals
    ):
        return best, []
    said = (
        f"THIS FIT MAY BE IN THE WRONG MODE. From the control file's starts it ends at {chosen}, "
        f"which is used. Other modes found: {'; '.join(map(str, others)) or 'none'}. "
    )
    advice = "To choose a mode, put the run's Gmacsall.out or gmacs.par in the folder."
    return best, [said + _under_the_later_rule(model, seed) + advice]


def _under_the_later_rule(model: GmacsModel, seed: int) -> str:
    """Copies of GMACS have joined compositions by the later rule under an earlier number."""
    later = Conventions.of(LAST_CHECKED_BUILD).joining
    if model.conventions.joining == later or all(len(one.parts) < 2 for one in model.sizes):
        return ""
    (rules,) = (one for one in model.conventions.alternatives("size") if one.joining == later)
    other = GmacsModel(model.parameters, model.values, rules)
    if not (modes := _modes(other, further_optima(other, seed))):
        return ""
    return (
        "If the run's build joins compositions as GMACS does from 2.20.20, the modes found are: "
        f"{'; '.join(map(str, modes))}. "
    )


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
