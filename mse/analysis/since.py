"""Where the surveys that came after a study fall among its futures."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.analysis.continuity import could_be_followed
from mse.analysis.new_surveys import NewSurveys
from mse.analysis.summary import Summary
from operating_models.common.arrays import divide

UNUSUAL = 0.05
FEWEST_REPLICATES = 20
"""With fewer, no share of the futures can be as small as `UNUSUAL`."""


class Standing(NamedTuple):
    table: pd.DataFrame
    """A row for each new survey that this model simulated."""
    as_far: float
    """The share of futures that stray as far from the medians, with the real one counted."""

    @property
    def outside(self) -> pd.DataFrame:
        return self.table[self.table["position"] != "inside"]

    @property
    def has_left(self) -> bool:
        return bool(len(self.outside)) and self.as_far <= UNUSUAL


def usual_procedure(summary: Summary) -> int:
    """The baseline, if it is a way to run the fishery."""
    usable, baseline = could_be_followed(summary), summary.procedures.index(summary.baseline)
    return baseline if usable[baseline] or not usable.any() else int(usable.argmax())


def nearest_procedure(summary: Summary, new: NewSurveys) -> int:
    """The one whose landings were most like the real ones; the usual one, if that is as near."""
    usual, years = usual_procedure(summary), np.isin(summary.years, list(new.landings))
    if not years.any():
        return usual
    real = [new.landings[year] for year in summary.years[years]]
    gaps = abs(np.median(summary.sample("retained")[..., years], axis=1) - real).sum(axis=1)
    # One that never fishes has no catch rate to compare.
    surveyed = np.isfinite(summary.sample("survey_mmb")).any(axis=1).sum(axis=1)
    gaps[surveyed < surveyed[usual]] = np.inf
    return usual if gaps[usual] <= gaps.min() else int(gaps.argmin())


def standing(summary: Summary, new: NewSurveys, model: str, procedure: int) -> Standing:
    futures = summary.sample("survey_mmb", model)[procedure]
    kept = np.isin(summary.years, list(new.surveys)) & np.isfinite(futures).any(axis=0)
    years, futures = summary.years[kept], futures[:, kept]
    real = np.array([new.surveys[year] for year in years])
    low, median, high = np.nanquantile(futures, [0.05, 0.5, 0.95], axis=0).reshape(3, -1)
    table = pd.DataFrame(
        {
            "model": model,
            "procedure": summary.procedures[procedure],
            "year": years,
            "survey": real,
            "low": low,
            "median": median,
            "high": high,
            "units": summary.unit,
            "share_below": (futures < real).sum(axis=0) / np.isfinite(futures).sum(axis=0),
            "position": np.select([real < low, real > high], ["below", "above"], "inside"),
        }
    )
    if not len(years):
        return Standing(table, np.nan)
    # Whole paths are compared, as one survey in ten falls outside by chance, and its neighbours
    # tend to follow it. The real path is scaled with the rest, so that it is judged as they are.
    paths = np.log(np.maximum(np.vstack([real, futures]), 1e-9 * real))
    squares = divide(paths - np.nanmedian(paths, axis=0), np.nanstd(paths, axis=0)) ** 2
    counts = np.isfinite(paths).sum(axis=1)
    distance = np.nansum(squares, axis=1)[counts > 0] / counts[counts > 0]
    return Standing(table, float((distance >= distance[0]).mean()))
