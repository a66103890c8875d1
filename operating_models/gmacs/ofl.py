"""The OFL as GMACS reports it, which is not what its own dynamics remove."""

import numpy as np

from operating_models.common.arrays import Array, divide, row_sums
from operating_models.data.agreement import departures_from_run
from operating_models.equilibrium.reference_points import current_population, specify
from operating_models.gmacs.input_files.build_table import Conventions
from operating_models.population.dynamics import KILLED, advance
from operating_models.population.history import History
from operating_models.population.projection import Population
from operating_models.stock import Stock

EXPLANATION = (
    "ofl is the crab that die at F_OFL, as simulations count them. ofl_gmacs is the figure in a "
    "GMACS report: for the OFL alone, GMACS puts the capture rate into the catch equation where "
    "its dynamics use the death rate. The two part when discards survive and F is high. "
    "abc is buffered from ofl."
)
ABOUT_SINGLE_OFL = (
    "From GMACS 3.00.01 the OFL uses the rates of the dynamics, so ofl_gmacs is ofl. That is by "
    "its source: we have no run of version 3.00."
)


def ofl_as_gmacs_reports(stock: Stock, history: History, f_ofl: float) -> float:
    population = current_population(stock, history)
    return float(ofl_by_gmacs_formula(population, np.array([f_ofl]), agreeing_seasons(stock))[0])


def agreeing_seasons(stock: Stock) -> tuple[int, ...]:
    """Those in which GMACS's formula takes the rates of the dynamics."""
    if has_single_ofl(stock):
        return tuple(range(len(stock.seasons.instantaneous)))
    return stock.seasons.averaged_apart


def has_single_ofl(stock: Stock) -> bool:
    return stock.gmacs is not None and Conventions.named(stock.gmacs.version).single_ofl


def departures_from_published(stock: Stock, history: History) -> list[str]:
    """In Tier 4, the years of selectivity can move the OFL and no reference point."""
    if not (stock.gmacs and stock.published):
        return []
    limits = specify(stock, history)
    return departures_from_run(stock, limits, ofl_as_gmacs_reports(stock, history, limits.f_ofl))


def ofl_by_gmacs_formula(population: Population, f: Array, agreeing: tuple[int, ...] = ()) -> Array:
    year, numbers, m_multiplier, recruits = population
    starts = advance(
        year, numbers.copy(), m_multiplier, f, recruits, keep_seasons=True
    ).season_numbers
    # GMACS's formula takes each season's rate as though the season were of the other type.
    agrees = np.isin(np.arange(len(year.instantaneous)), agreeing)
    other = year._replace(instantaneous=np.where(agrees, year.instantaneous, ~year.instantaneous))
    rates = advance(
        other, numbers.copy(), m_multiplier, f, recruits, keep_seasons=True
    ).season_rates
    killed = f[:, None, None, None] * year.directed[:, :, :, KILLED] + year.bycatch[:, :, :, KILLED]
    exposed = starts.sum(axis=4) * divide(-np.expm1(-rates), rates, 1.0)
    return row_sums(exposed * year.weight * killed[:, :, :, None])
