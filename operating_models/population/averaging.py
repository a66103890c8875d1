"""The biology of future years, from averages of past ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from operating_models.common.arrays import Array, Flags
from operating_models.stock import MALE, Biology


def future_f(
    recent: Sequence[Biology], fishing: Flags, directed: Flags, female_ratio: Array
) -> Array:
    """(season, fleet, sex): bycatch fleets at their mean F, and directed fleets in proportion to
    theirs, or equally if all were closed. `fishing` (season, fleet) says when each will fish."""
    mean = np.mean([_last_positive(year.f[:, :, MALE]) for year in recent], axis=0)
    directed_mean = mean[directed] if mean[directed].any() else np.ones(directed.sum())
    mean[directed] = directed_mean / directed_mean.sum()
    by_sex = np.column_stack([mean, mean * female_ratio])[:, : recent[0].f.shape[2]]
    by_season: Array = fishing[:, :, None] * by_sex
    return by_season


def _last_positive(f: Array) -> Array:
    """A fleet that fishes in several seasons of a year is known by its F in the last of them."""
    season = len(f) - 1 - (f[::-1] > 0).argmax(axis=0)
    last: Array = f[season, np.arange(f.shape[1])]
    return last


def with_mean(biology: Biology, name: str, years: Sequence[Biology]) -> Biology:
    return replace(biology, **{name: np.mean([getattr(year, name) for year in years], axis=0)})


def mature_male_mortality(biology: Biology) -> float:
    """M of the smallest mature males."""
    return float(biology.natural_mortality[MALE, -1, smallest_mature_male(biology)])


def smallest_mature_male(biology: Biology) -> int:
    return int((biology.mature[MALE, -1] >= 0.5).argmax())
