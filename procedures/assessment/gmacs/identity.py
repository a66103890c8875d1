"""What makes two GMACS models, or two fits of them, the same."""

import numpy as np

from operating_models.common.arrays import Array
from operating_models.files.digests import digest_of, digest_of_words
from operating_models.gmacs.input_files.projection_file import ProjectionFile
from operating_models.stock import as_plain
from procedures.assessment.gmacs.gmacs_model import GmacsModel


def identity_of_model(model: GmacsModel) -> str:
    """Of its inputs, its build's rules and its fixed values, which a start file may have set."""
    inputs = model.inputs
    files = [digest_of_words(path) for path in (inputs.files.data, inputs.files.control)]
    fixed = np.delete(model.values, model.estimated).round(7) + 0.0  # There is a negative zero.
    return digest_of(files, inputs.setup, model.conventions, fixed.tolist())


def identity_of_fit(
    model: GmacsModel, projection: ProjectionFile, objective: float, mmb: Array
) -> str:
    """An optimum is known by figures coarse enough to be the same from any start that reaches it,
    on any machine."""
    optimum = f"{objective:.2f} {mmb[-1]:.3g}"
    return digest_of(identity_of_model(model), as_plain(projection), optimum)
