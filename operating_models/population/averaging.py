"""The biology of future years, from averages of past ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from operating_models.common.arrays import Array, Flags, row_sums
from operating_models.stock import MALE, Biology


def future_f(
    recent: Sequence[Biology], fishing: Flags, directed: Flags, female_ratio: Array
) -> Array:
    """`future_fs` for one estimate."""
    past = np.array([[year.f[:, :, MALE] for year in recent]])
    return future_fs(past, fishing, directed, female_ratio[None])[0, ..., : recent[0].f.shape[2]]


def future_fs(past: Array, fishing: Flags, directed: Flags, female_ratio: Array) -> Array:
    """(estimate, season, fleet, sex), from the males' F (estimate, year, season, fleet). Bycatch
    fleets are at their mean F, and directed fleets in proportion to theirs, or equal if all were
    closed. `fishing` (season, fleet) says when each will fish."""
    # A fleet that fishes in several seasons of a year is known by its F in the last of them.
    season = past.shape[2] - 1 - (past[:, :, ::-1] > 0).argmax(axis=2)
    mean = mean_of_years(np.take_along_axis(past, season[:, :, None], axis=2)[:, :, 0])
    shares = np.where(mean[:, directed].any(axis=1, keepdims=True), mean[:, directed], 1.0)
    mean[:, directed] = shares / row_sums(shares)[:, None]
    f: Array = fishing[:, :, None] * np.stack([mean, mean * female_ratio], axis=-1)[:, None]
    return f


def mean_of_years(values: Array) -> Array:
    """Over the second axis, in an order that does not depend on the length of the first."""
    total: Array = sum((values[:, at] for at in range(1, values.shape[1])), values[:, 0])
    mean: Array = total / values.shape[1]
    return mean


def with_mean(biology: Biology, name: str, years: Sequence[Biology]) -> Biology:
    return replace(biology, **{name: np.mean([getattr(year, name) for year in years], axis=0)})


def mature_male_mortality(biology: Biology) -> float:
    """M of the smallest mature males."""
    return float(biology.natural_mortality[MALE, -1, smallest_mature_male(biology)])


def smallest_mature_male(biology: Biology) -> int:
    return int((biology.mature[MALE, -1] >= 0.5).argmax())
