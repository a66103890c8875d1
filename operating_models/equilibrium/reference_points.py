"""The reference points and this year's limits of a stock, taking its description as true."""

from dataclasses import dataclass

import numpy as np

from operating_models.common.arrays import Array
from operating_models.equilibrium.per_recruit import MAX_REFERENCE_F, at_target_ratio
from operating_models.population.dynamics import Year, compile_year
from operating_models.population.history import History
from operating_models.population.projection import Population, under_rule
from operating_models.stock import MALE, Management, Stock


@dataclass(frozen=True)
class Specification:
    """This year's limits. MMB and status are projected to mating under the OFL."""

    tier: int
    f_msy: float
    b_msy: float
    mmb: float
    status: float
    f_ofl: float
    ofl: float
    ofl_retained: float
    abc: float


def proxies(stock: Stock, history: History, year: Year, m_multiplier: Array) -> tuple[Array, Array]:
    """F_MSY and B_MSY by replicate, as the stock's own tier defines them."""
    mmb = history.outcome.mmb[stock.reference_slice].mean()
    recruits = stock.of_males(stock.mean_recruits)
    return proxies_from(stock.management, year, m_multiplier, mmb, recruits)


def proxies_from(
    rules: Management, year: Year, m_multiplier: Array, mmb: Array | float, recruits: Array | float
) -> tuple[Array, Array]:
    """From the mean MMB and male recruits of the reference years."""
    if rules.tier == 4:
        f_msy = rules.gamma * rules.natural_mortality * m_multiplier[:, MALE, -1]
        return f_msy, np.full(len(f_msy), mmb)
    target = at_target_ratio(year, m_multiplier, rules.target_ratio)
    return target.f, target.mmb * recruits


def current_population(stock: Stock, history: History) -> Population:
    year = compile_year(stock, stock.gmacs.projection if stock.gmacs else stock.reference_rates)
    return Population(
        year, history.numbers[-1:], np.ones((1, *stock.shape[:2])), stock.mean_recruits[None]
    )


def specify(stock: Stock, history: History) -> Specification:
    population, rules = current_population(stock, history), stock.management
    equilibrium = compile_year(stock, stock.gmacs.equilibrium) if stock.gmacs else population.year
    f_msy, b_msy = proxies(stock, history, equilibrium, population.m_multiplier)
    f, mmb, retained, total = (
        float(values[0]) for values in under_rule(population, f_msy, b_msy, rules.alpha, rules.beta)
    )
    return Specification(
        tier=rules.tier,
        f_msy=float(f_msy[0]),
        b_msy=float(b_msy[0]),
        mmb=mmb,
        status=mmb / float(b_msy[0]),
        f_ofl=f,
        ofl=total,
        ofl_retained=retained,
        abc=(1 - rules.buffer) * total,
    )


def caution_about(f_msy: float, target_ratio: float) -> list[str]:
    """What a reader must know about a Tier 3 proxy that is huge or does not exist."""
    name, why = f"F{100 * target_ratio:g}%", "because small mature males escape the gear"
    if f_msy >= MAX_REFERENCE_F:
        return [f"{name} does not exist, {why}. The maximum F of {MAX_REFERENCE_F:g} stands in."]
    if f_msy > 5:
        return [f"{name} is {f_msy:.3g}, {why}: it takes nearly every male that is fully selected."]
    return []
