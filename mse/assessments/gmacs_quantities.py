"""A GMACS model's biomass and recruits, and its limits where the run has a projection file."""

from typing import cast

import numpy as np

from mse.assessments.quantities import Uncertainty
from operating_models.common.arrays import Array
from operating_models.stock import Stock
from procedures.assessment.engine.curvature import Curvature
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.outlook import Viewer
from procedures.assessment.gmacs.peels import PastViewer
from procedures.assessment.gmacs.run import projection_of
from procedures.assessment.gmacs.standard_errors import with_errors


def _viewer(model: GmacsModel, stock: Stock | None) -> Viewer:
    if stock is None:
        return cast(Viewer, PastViewer(model))
    return Viewer(model, stock, projection_of(model.inputs))


def quantities(model: GmacsModel, stock: Stock | None, theta: Array) -> dict[str, Array]:
    """With no `stock`, only MMB and recruits."""
    viewer = _viewer(model, stock)
    found = viewer.quantities(viewer.at(model.evaluator(), theta[None]))
    return {name: values[0] for name, values in found.items()}


def uncertainty(
    model: GmacsModel, stock: Stock | None, theta: Array, curvature: Curvature | None
) -> Uncertainty:
    """The SDs are on the scale of gmacs.par. With no `curvature`, every error is NaN."""
    sd = np.zeros(len(model.values))
    if curvature is None or not curvature.positive_definite:
        values, sd[model.estimated] = quantities(model, stock, theta), np.nan
        return Uncertainty(False, sd, values, {name: one * np.nan for name, one in values.items()})
    sd[model.estimated] = curvature.sd(len(theta)) * model.scale
    return Uncertainty(
        True, sd, *with_errors(_viewer(model, stock), model.evaluator(), theta, curvature)
    )
