"""Where to centre fluctuations in M so that they leave the stock's long-run level as it was.

Survival is convex in M. So noise whose mean is 1 raises mean biomass, and noise whose median is 1
usually lowers it. Reference points hold for the centre that does neither. Spawners that fluctuate
also give fewer recruits than steady ones, since the curve is concave, and that is made good too.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from operating_models.common.arrays import Array
from operating_models.equilibrium.per_recruit import per_recruit
from operating_models.population.dynamics import Year, advance
from operating_models.population.stock_recruit import Curve
from operating_models.simulation.draws import Autoregression, Draws

_STATES = 21
_MOST_YEARS, _MOST_STEPS = 1000, 30
_TOLERANCE = 1e-5
_REPLICATES, _YEARS, _SETTLING = 200, 70, 20


class Centre(NamedTuple):
    mean_of_noise: float = 1.0
    recruit_gain: float = 1.0
    """A multiplier on the recruits of the curve."""


def neutral_centre(
    year: Year, m_multiplier: Array, f: float, sigma: float, rho: float, curve: Curve | None
) -> Centre:
    """At which MMB, fished at `f`, averages what it is without noise. `m_multiplier` is
    (1, sex, maturity), and `curve` is on MMB."""
    mean = _neutral_mean(year, m_multiplier, f, sigma, rho)
    steady = per_recruit(year, m_multiplier, f)
    if curve is None or not (recruits := curve.equilibrium_recruits(steady.mmb)[0]):
        return Centre(mean)
    numbers, one_male = _males(year, steady.numbers, np.ones(_REPLICATES))
    noise, mmb = Autoregression(Draws(0, np.arange(_REPLICATES)), "centre of M", rho), []
    for at in range(_YEARS):
        factor = mean * np.exp(sigma * noise.step(at) - sigma**2 / 2)[:, None, None]
        mmb.append(
            advance(year, numbers, factor * m_multiplier, np.full(_REPLICATES, f), one_male).mmb
        )
    swings = np.concatenate(mmb[_SETTLING:])
    spawners = recruits * steady.mmb * swings / swings.mean()
    return Centre(mean, float(recruits / curve.recruits(spawners).mean()))


def _neutral_mean(year: Year, m_multiplier: Array, f: float, sigma: float, rho: float) -> float:
    """The mean of the noise at which MMB per recruit averages what it is without noise."""
    normals, moves, shares = _chain(rho)
    noise = np.exp(sigma * normals - sigma**2 / 2)[:, None, None] * m_multiplier
    steady = per_recruit(year, m_multiplier, f)
    numbers, recruits = _males(year, steady.numbers, shares)

    def excess(log_mean: float) -> float:
        """Row by row, `numbers` holds the expected crab of the years that are in each state."""
        mmb = 0.0
        for _ in range(_MOST_YEARS):
            outcome = advance(
                year, numbers, np.exp(log_mean) * noise, np.full(_STATES, f), recruits
            )
            before = mmb
            numbers[:], mmb = np.tensordot(moves.T, numbers, 1), outcome.mmb.sum()
            if abs(mmb - before) < _TOLERANCE / 10 * mmb:
                break
        return float(np.log(mmb / steady.mmb[0]))

    # The secant method, from the two usual centres.
    last, tried = 0.0, sigma**2 / 2
    last_excess = excess(last)
    for _ in range(_MOST_STEPS):
        found = excess(tried)
        if abs(found) < 10 * _TOLERANCE or found == last_excess:
            break
        last, last_excess, tried = (
            tried,
            found,
            tried - found * (tried - last) / (found - last_excess),
        )
    return float(np.exp(tried))


def _males(year: Year, each: Array, recruits: Array) -> tuple[Array, Array]:
    """Numbers and yearly recruits of both sexes, with a row for each amount of male `recruits`,
    from the numbers of each area for one recruit."""
    by_area, areas = recruits[:, None] * year.area_shares, each.shape[1]
    by_sex = np.zeros((len(recruits), year.weight.shape[0]))
    numbers = np.zeros((*by_sex.shape, *each.shape[2:]))
    by_sex[:, :areas], numbers[:, :areas] = by_area, by_area[:, :, None, None, None] * each
    return numbers, by_sex


def _chain(correlation: float) -> tuple[Array, Array, Array]:
    """Rouwenhorst's Markov chain for a standard autoregression: its values, the chances of moving
    (from, to), and the long-run share of each state."""
    stay, coins = (1 + correlation) / 2, _STATES - 1

    def binomial(count: int, chance: float) -> list[float]:
        return [comb(count, k) * chance**k * (1 - chance) ** (count - k) for k in range(count + 1)]

    moves = [
        np.convolve(binomial(up, stay), binomial(coins - up, 1 - stay)) for up in range(_STATES)
    ]
    values = np.linspace(-1, 1, _STATES) * np.sqrt(coins)
    return values, np.array(moves), np.array(binomial(coins, 0.5))
