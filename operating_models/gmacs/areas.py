"""A run whose two sexes are the males of two areas. It says so by a negative weight of males."""

import numpy as np

from operating_models.common.arrays import Array
from operating_models.data.schedule import indices_of, is_current
from operating_models.stock import SEXES, Stock


def areas_of(male_weight: float, sexes: int) -> int:
    return sexes if male_weight < 0 else 1


def as_gmacs_prints(by_sex: Array, male_weight: float) -> Array:
    """Its spawning biomass, from mature biomass (..., sex). It weights a negative value as it does
    any other, so that -1 gives twice the second area less the first."""
    weights = np.array([male_weight, 1 - male_weight] if by_sex.shape[-1] == 2 else [1.0])
    weighted: Array = by_sex @ weights
    return weighted


def about_areas(stock: Stock) -> list[str]:
    if stock.areas == 1:
        return []
    said = (
        "The weight of males in spawning biomass is negative, so the run's two sexes are taken as "
        'the males of two areas: "male" is the first and "female" the second. MMB, recruits, '
        "catches and limits are of both together. GMACS's own MMB and reference points are not "
        "that sum, and are not compared."
    )
    return [said]


def unfollowed_areas(stock: Stock) -> list[str]:
    """A warning for each whose abundance rests on no current index."""
    return [
        f'AREA {area + 1} ("{sex}") HAS NO CURRENT INDEX, so its part of MMB and the OFL is poorly '
        f"known. If one of the other area's indices is its own, give that sex {area + 1} in the "
        "data file."
        for area, sex in enumerate(SEXES[: stock.areas])
        if stock.areas > 1 and not any(is_current(stock, one) for one in indices_of(stock, sex))
    ]
