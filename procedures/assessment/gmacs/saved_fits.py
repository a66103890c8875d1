"""Fits of GMACS inputs, kept outside the user's folder for next time."""

import logging
from typing import Any

import numpy as np

from operating_models.common.errors import InputError
from operating_models.common.remembered import remembered
from operating_models.files.digests import digest_of, digest_of_words
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.identity import identity_of_model
from procedures.assessment.gmacs.modes import fit_with_doubts
from procedures.assessment.gmacs.run import Run


def fitted_model(run: Run) -> GmacsModel:
    """The run's model, with its optimum as its values."""
    return saved_fit(run)[0]


def saved_fit(run: Run) -> tuple[GmacsModel, list[str]]:
    """That model, and any warning that its mode is in doubt."""
    model, projection = run.model, run.model.inputs.files.projection

    def fit() -> dict[str, Any]:
        logging.getLogger("crab_mse").warning("Fitting the GMACS inputs in %s.", run.folder)
        best, doubts = fit_with_doubts(run)
        values = model.values_of(best.theta).tolist() if best.converged else None
        return {"values": values, "gradient": float(best.max_gradient), "doubts": doubts}

    start = [run.start == "control", run.edited, model.values.tolist()]
    key = digest_of(identity_of_model(model), start, projection and digest_of_words(projection))
    found = remembered("fits", key, fit)
    if found["values"] is None:
        raise InputError(
            f"{run.folder}: the fit of these GMACS inputs did not converge; its largest gradient "
            f"is {found['gradient']:.2g}. Study it with `mse.assess(model='gmacs')`."
        )
    return model.starting_at(np.array(found["values"])), found["doubts"]
