"""The real surveys that a study began with."""

import numpy as np

from mse.analysis.summary import Summary
from mse.experiment.cautions import STOPS_IN_A_CLOSURE


def is_catch_rate(summary: Summary) -> bool:
    """Whether the main index is one, and so is stored over its catchability."""
    older_sign = STOPS_IN_A_CLOSURE in summary.stock.get("cautions", ())
    return bool(summary.stock.get("catch_rate", older_sign))


def past_surveys(summary: Summary) -> dict[int, float]:
    """By year, in the summary's unit. The first projected year often has a real survey too."""
    stock, first = summary.stock, int(summary.years[0])
    past = np.array(stock.get("survey_mmb", []), float) * summary.to_unit
    found = dict(enumerate(past.tolist(), stock.get("first_year", 0)))
    if "survey_mmb" in summary.results and first - 1 == stock.get("last_year"):
        values = summary.sample("survey_mmb", summary.stored_models[0])[..., 0]
        # An older store does not say, but only a real survey is the same in every replicate.
        if stock.get("first_survey_is_real", summary.replicates > 1 and np.ptp(values) == 0):
            found[first] = float(values.flat[0])
    return {year: value for year, value in found.items() if value > 0}
