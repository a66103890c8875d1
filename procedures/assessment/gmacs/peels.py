"""A GMACS model refitted without its last years."""

import numpy as np

from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from procedures.assessment.engine.evaluator import Evaluator
from procedures.assessment.gmacs.fitting import fit_near
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.run import with_inputs


class PastViewer:
    """As a `Viewer`, for what needs no projection file."""

    def __init__(self, model: GmacsModel) -> None:
        self.model, self.mating = model, model.mating_slots
        self.recruits = model.dynamics.recruitment.numbers.slots[:, : model.areas]

    def at(self, evaluator: Evaluator, thetas: Array) -> Array:
        slots = np.concatenate([self.recruits.ravel(), self.mating.ravel()])
        return evaluator.at(thetas, slots, gradients=False).watched

    def quantities(self, watched: Array) -> dict[str, Array]:
        recruits, mating = np.split(watched, [self.recruits.size], axis=1)
        return {
            "mmb": self.model.mmb_of(mating.reshape(-1, *self.mating.shape)),
            "recruits": recruits.reshape(-1, *self.recruits.shape).sum(axis=2),
        }


def peeled_mmb(model: GmacsModel, theta: Array, number: int) -> tuple[Array, bool]:
    """By year, from the optimum `theta`; and whether the refit converged."""
    converged = True
    if number:
        try:
            model = with_inputs(model, model.values_of(theta), model.inputs.peeled(number))
        except InputError:  # The years that are left do not make a model.
            return np.full(len(model.layout.years) - number, np.nan), False
        fit = fit_near(model)
        theta, converged = fit.theta, fit.converged
    viewer = PastViewer(model)
    return viewer.quantities(viewer.at(model.evaluator(), theta[None]))["mmb"][0], converged
