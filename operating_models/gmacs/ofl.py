"""The OFL as GMACS reports it, which is not what its own dynamics remove."""

import numpy as np

from operating_models.data.series import available
from operating_models.equilibrium.reference_points import current_population
from operating_models.population.dynamics import KILLED, advance
from operating_models.population.history import History
from operating_models.stock import THROUGHOUT, Stock

EXPLANATION = (
    "ofl is the crab that die at F_OFL, as simulations count them. ofl_gmacs is the figure in a "
    "GMACS report: for the OFL alone, GMACS puts the capture rate into the catch equation where "
    "its dynamics use the death rate. The two part when discards survive and F is high. "
    "abc is buffered from ofl."
)


def ofl_as_gmacs_reports(stock: Stock, history: History, f_ofl: float) -> float:
    year, numbers, m_multiplier, recruits = current_population(stock, history)
    f = np.array([f_ofl])
    starts = advance(
        year, numbers.copy(), m_multiplier, f, recruits, keep_seasons=True
    ).season_numbers
    # GMACS's formula takes each season's rate as though the season were of the other type.
    other = year._replace(instantaneous=~year.instantaneous)
    rates = advance(
        other, numbers.copy(), m_multiplier, f, recruits, keep_seasons=True
    ).season_rates
    killed = f_ofl * year.directed[0, :, :, KILLED] + year.bycatch[0, :, :, KILLED]
    exposed = available(starts[0], rates[0], THROUGHOUT).sum(axis=3)
    return float((exposed * year.weight * killed[:, :, None]).sum())
