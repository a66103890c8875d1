"""The made-up king crab stock behind `example-run`, in plain NumPy.

It shares no code with the models that are fitted to its data, so it can test them.
Arrays by sex have males first. Numbers are in thousands, weights in kg and biomass in t.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit
from scipy.stats import gamma

from operating_models.common.arrays import Array

YEARS = range(1995, 2025)
NEW_POTS = 2012
"""From this year the pots select larger crab, and catch more of them in a lift."""
BREAKS = np.arange(65.0, 166.0, 10.0)
SIZES = BREAKS[:-1] + 5
SEASON_SHARES = (0.3, 0.3, 0.4)
"""Of natural mortality. The survey opens the first, fishing fills the second, and mating opens
the third, which ends with the molt and recruitment."""

WEIGHT = np.array([7e-7 * SIZES**3.03, 6e-6 * SIZES**2.55])
MATURE_MALES = np.interp(SIZES, [110, 130], [0, 1])
MORTALITY = np.array([0.2, 0.25])
INCREMENT = np.array([17 - 0.01 * SIZES, 16 - 0.085 * SIZES])
INCREMENT_SCALE = (0.8, 1.0)
HALF_MOLT_SIZE = 140.0
MEAN_RECRUITS, RECRUITMENT_SD = 9000.0, np.exp(-0.7)
RECRUIT_SIZE, RECRUIT_SCALE, RECRUIT_CLASSES = 74.0, 0.6, 3

POT_HALF_SIZE, NEW_POT_HALF_SIZE, POT_WIDTH = 112.0, 130.0, 8.0
SURVEY_HALF_SIZE, RETAINED_HALF_SIZE = 76.0, 135.0
SURVEY_CATCHABILITY, POT_CATCHABILITY, NEW_POT_CATCHABILITY = 0.9, 0.003, 0.005
POT_HANDLING, TRAWL_HANDLING = 0.2, 0.8
POT_F = np.interp(YEARS, [1995, 2003, 2008, 2014, 2024], [0.25, 0.8, 0.6, 0.2, 0.3])
"""The fishery grows, overshoots, and is cut back."""
FEMALE_POT_RATIO, TRAWL_F = 0.08, 0.008


def selectivity(size_at_half: float, width: float) -> Array:
    curve: Array = expit((SIZES - size_at_half) / width)
    return curve / float(curve[-1])


SURVEY_SELECTIVITY, TRAWL_SELECTIVITY = selectivity(SURVEY_HALF_SIZE, 9), selectivity(105, 15)
RETENTION = np.array([expit((SIZES - RETAINED_HALF_SIZE) / 2), 0 * SIZES])


@dataclass(frozen=True)
class Year:
    """What happened in a year. Arrays are (sex, size)."""

    in_pots: Array
    in_trawls: Array
    catch_rate: float
    """Legal males in a pot, as the fishery opens."""
    mmb: float
    recruits: float
    """Of each sex."""
    next_numbers: Array


@dataclass(frozen=True)
class History:
    years: dict[int, Year]
    numbers: dict[int, Array]
    """At the start of each year, and of the one after the last."""


def _transition(sex: int) -> Array:
    """(size before, size after) a year, whether or not the crab molts."""
    molting = expit((HALF_MOLT_SIZE - SIZES) / (0.1 * HALF_MOLT_SIZE))
    if sex == 1:
        molting = np.ones(len(SIZES))
    scale = INCREMENT_SCALE[sex]
    below = gamma.cdf(BREAKS - SIZES[:, None], INCREMENT[sex, :, None] / scale, scale=scale)
    below[:, -1] = 1
    transition: Array = molting[:, None] * np.diff(below) + np.diag(1 - molting)
    return transition


def _live_through(year: int, numbers: Array, pot_f: Array, trawl_f: float, recruits: float) -> Year:
    before, during, after = (share * MORTALITY[:, None] for share in SEASON_SHARES)
    new_pots = year >= NEW_POTS
    pot = selectivity(NEW_POT_HALF_SIZE if new_pots else POT_HALF_SIZE, POT_WIDTH)
    pot_rate, trawl_rate = pot_f[:, None] * pot, trawl_f * TRAWL_SELECTIVITY
    dying = RETENTION + (1 - RETENTION) * POT_HANDLING
    total = during + pot_rate * dying + trawl_rate * TRAWL_HANDLING

    opening = numbers * np.exp(-before)
    mating = opening * np.exp(-total)
    mean_numbers = (opening - mating) / total
    survivors = mating * np.exp(-after)
    entering = np.diff(gamma.cdf(BREAKS, RECRUIT_SIZE / RECRUIT_SCALE, scale=RECRUIT_SCALE))
    entering[RECRUIT_CLASSES:] = 0
    grown = np.array([survivors[sex] @ _transition(sex) for sex in range(2)])
    catchability = NEW_POT_CATCHABILITY if new_pots else POT_CATCHABILITY
    return Year(
        in_pots=mean_numbers * pot_rate,
        in_trawls=mean_numbers * trawl_rate,
        catch_rate=catchability * float((opening * pot * RETENTION).sum()),
        mmb=float(mating[0] @ (MATURE_MALES * WEIGHT[0])),
        recruits=recruits,
        next_numbers=grown + recruits * entering / entering.sum(),
    )


def simulate_history(random: np.random.Generator) -> History:
    """It starts from the equilibrium of the first year's fishing."""
    numbers, by_sex = np.zeros((2, len(SIZES))), np.array([1, FEMALE_POT_RATIO])
    for _ in range(100):
        steady = _live_through(YEARS[0], numbers, POT_F[0] * by_sex, TRAWL_F, MEAN_RECRUITS)
        numbers = steady.next_numbers
    history = History({}, {YEARS[0]: numbers})
    for year, usual_f in zip(YEARS, POT_F):
        pot_f = usual_f * random.lognormal(0, 0.1) * by_sex * [1, random.lognormal(0, 0.3)]
        trawl_f = TRAWL_F * random.lognormal(0, 0.3)
        recruits = MEAN_RECRUITS * random.lognormal(-(RECRUITMENT_SD**2) / 2, RECRUITMENT_SD)
        history.years[year] = _live_through(year, history.numbers[year], pot_f, trawl_f, recruits)
        history.numbers[year + 1] = history.years[year].next_numbers
    return history
