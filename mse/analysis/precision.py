"""Whether the replicates suffice."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from mse.analysis.moments import Z95
from mse.analysis.summary import Summary
from mse.experiment.metrics import METRICS
from operating_models.common.arrays import divide

DECISION_METRICS = ("mean_catch", "share_closed", "p_overfished", "p_overfishing", "mmb_over_b_msy")
SHARE_TOLERANCE, RELATIVE_TOLERANCE = 0.02, 0.05


class Precision(NamedTuple):
    model: str
    metric: str
    least_certain: str
    half_width: float
    wanted: float
    replicates_needed: float
    """NaN where the interval has no upper end to judge by."""
    enough: bool


def judged(
    summary: Summary, model: str, metric: str, least_certain: str, half_width: float, wanted: float
) -> Precision:
    """For an interval that narrows with the square root of the replicates."""
    needed = np.ceil(summary.replicates * (half_width / wanted) ** 2)
    enough = bool(needed <= summary.replicates)
    return Precision(model, metric, least_certain, half_width, wanted, needed, enough)


def metric_precision(summary: Summary) -> Iterator[Precision]:
    for model, name in product(summary.models, DECISION_METRICS):
        mean, error = summary.value(name, model)
        wanted = (
            np.full(len(mean), SHARE_TOLERANCE)
            if METRICS[name].unit == "share"
            else RELATIVE_TOLERANCE * abs(mean)
        )
        needed = summary.replicates * divide(Z95 * error, wanted) ** 2
        needed[np.isnan(error)] = np.nan
        worst = int(np.nan_to_num(needed).argmax())
        count, procedure = np.ceil(needed[worst]), summary.procedures[worst]
        enough = bool(count <= summary.replicates)
        yield Precision(model, name, procedure, Z95 * error[worst], wanted[worst], count, enough)
