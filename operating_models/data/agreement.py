"""Whether a stock's description agrees with its own data, and with its assessment's limits."""

import numpy as np

from operating_models.common.errors import InputError
from operating_models.data.series import expected_in_history
from operating_models.equilibrium.reference_points import Specification
from operating_models.population.history import History
from operating_models.stock import Stock

_FAR_FROM_DATA = 2.0
_FAR_FROM_LIMITS = 0.01


def check_against_data(stock: Stock, history: History) -> list[str]:
    """Refuse data that the history could not have given; note any that it is far from."""
    notes = []
    for series in stock.series:
        replayed = expected_in_history(stock, history, series)
        nothing = ~(replayed.reshape(len(series.years), -1).sum(axis=1) > 0)
        if nothing.any():
            fleet = stock.fleets[series.fleet].name
            raise InputError(
                f'series "{series.name}" has a value for {series.years[nothing][0]}, when fleet '
                f'"{fleet}" meets no such crab. Check its rows in '
                f"{'fishing.csv and ' if series.kind == 'catch' else ''}selectivity.csv."
            )
        # Assessments often fit discards and bycatch loosely, so only these two tell of a mistake.
        if series.kind == "index" or (series.kind, series.part) == ("catch", "retained"):
            ratio = float(np.median(replayed / series.values))
            if not 1 / _FAR_FROM_DATA < ratio < _FAR_FROM_DATA:
                notes.append(
                    f'The replayed history gives {ratio:.3g} times the data of "{series.name}". '
                    "Check the units of weight, selectivity, F and catchability."
                )
    return notes


def departures_from_run(
    stock: Stock, limits: Specification, ofl_gmacs: float | None = None
) -> list[str]:
    """A GMACS run's limits are computed from its projection file, which may have been edited."""
    ours = {"f_msy": limits.f_msy, "b_msy": limits.b_msy, "f_ofl": limits.f_ofl}
    if ofl_gmacs is not None:
        ours["ofl_gmacs"] = ofl_gmacs
    differing = [
        f"{name} is {value:.5g} against its {own:.5g}"
        for name, value in ours.items()
        if (own := stock.published.get(name)) and abs(value / own - 1) > _FAR_FROM_LIMITS
    ]
    if not (stock.gmacs and differing):
        return []
    return [
        f"Our limits differ from the run's own: {', '.join(differing)}. The projection file may "
        "have been changed since the run; ours follow the file."
    ]
