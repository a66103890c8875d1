"""Where to centre fluctuations in M so that they leave the stock's long-run level as it was.

Survival is convex in M. So noise whose mean is 1 raises mean biomass, and noise whose median is 1
usually lowers it. Reference points hold for the centre that does neither.
"""

from math import comb

import numpy as np

from operating_models.common.arrays import Array
from operating_models.equilibrium.per_recruit import per_recruit
from operating_models.population.dynamics import Year, advance

_STATES = 21
_MOST_YEARS, _MOST_STEPS = 1000, 30
_TOLERANCE = 1e-5


def neutral_mean(year: Year, m_multiplier: Array, f: float, sigma: float, rho: float) -> float:
    """The mean of the noise at which MMB per recruit, at `f`, averages what it is without noise.
    `m_multiplier` is (1, sex, maturity)."""
    normals, moves, shares = _chain(rho)
    noise = np.exp(sigma * normals - sigma**2 / 2)[:, None, None] * m_multiplier
    steady = per_recruit(year, m_multiplier, f)
    numbers = np.zeros((_STATES, m_multiplier.shape[1], *steady.numbers.shape[2:]))
    recruits, areas = np.zeros(numbers.shape[:2]), year.area_shares.shape[1]
    recruits[:, :areas] = shares[:, None] * year.area_shares
    numbers[:, :areas] = recruits[:, :areas, None, None, None] * steady.numbers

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
